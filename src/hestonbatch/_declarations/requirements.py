"""The columns that each sort of table must have, as the help and the manual state them. Importing this is cheap.

The rules that bind a table's columns are in `_book`. `tests/test_help.py` holds these statements to them.
"""

from typing import NamedTuple

from hestonbatch._declarations.column import Vocabulary, names
from hestonbatch._declarations.inputs import INPUTS, QUOTE_INPUTS
from hestonbatch._declarations.model import MODEL


class Requirement(NamedTuple):
    subject: str
    forms: tuple[tuple[str, ...], ...]
    """Each form is a set of columns that meets the requirement."""


class Requirements(NamedTuple):
    introduction: str
    columns: Vocabulary
    required: tuple[Requirement, ...]
    optional: tuple[str, ...]
    """The optional columns that are used most."""


def _one_of(subject: str, *forms: str) -> Requirement:
    return Requirement(subject, tuple(map(names, forms)))


_TERMS = _one_of("its terms", "option_type strike", "contract")
_TIME = _one_of("its time left", "expiry valuation_date", "maturity", "days_to_maturity")

OF_A_BOOK = Requirements(
    "Each option needs these columns. Its forward and its model may come from a market file instead, which is joined "
    "by underlying.",
    INPUTS,
    (
        _TERMS,
        _TIME,
        _one_of("its forward", "spot rate", "forward rate", "forward discount_factor"),
        Requirement("its model", (MODEL,)),
    ),
    names("underlying quantity multiplier currency dividend_yield exercise"),
)
OF_QUOTES = Requirements(
    "Each quote needs these columns. Where a forward is not given, calls and puts at one strike give it by parity.",
    QUOTE_INPUTS,
    (_TERMS, _TIME, _one_of("its quote", "bid ask", "price", "implied_vol spot rate")),
    names("underlying spot rate dividend_yield forward exercise weight"),
)
