"""The doubts about the currencies of a book's values: pairs that are quoted in several, and two files that disagree."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._book.advice import derive_flag, ignore_flag, is_among
from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed, count_by_name, names_matching
from hestonbatch._book.exchanges import LIKELY_COINS, US_CURRENCY
from hestonbatch._core.arrays import Mask
from hestonbatch._core.currency import WELL_KNOWN_CODES, Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import is_placeholder, listing
from hestonbatch._declarations.column import names
from hestonbatch._declarations.instruments import CASH
from hestonbatch._tables import arrow
from hestonbatch._tables.sql import quoted_name, text_literal

_DOLLAR_COINS = ("USDT", "USDC")
_LESSER_CODES = names("CLP COP PEN ARS IDR MYR PHP VND RON ISK SAR AED EGP NGN KZT XAU XAG XPT XPD")
_UNIT = "|".join([*_DOLLAR_COINS, *sorted(WELL_KNOWN_CODES), *_LESSER_CODES, *LIKELY_COINS])
_PAIR = rf"^(?:[A-Z]+:)?(?:{_UNIT})[ ./_-]?({_UNIT})(?:=X?| CURNCY|\.FX)?$"
_OTHER_UNDERLYINGS = ""  # no pair is called so


def currency_checks(binding: Binding) -> Iterator[ColumnCheck]:
    if binding.kind.holds_quotes:  # their values are never added
        return
    own = binding.bound.get("currency")
    if "underlying" in binding.bound:
        can_derive = binding.own_header("underlying") is not None and "currency" not in binding.joined
        yield CurrencyPairs(
            binding.underlying_header,
            has_currencies="currency" in binding.inputs,
            can_derive=can_derive,
            own_currency=binding.own_header("currency"),
        )
    if own and binding.own_header("currency") and "currency" in binding.joined:
        yield CurrenciesThatDisagree(own.header, own.position)


def _quote_currency(pair: str) -> str:
    """Return the currency of a pair's price, and so of its options' values: JPY for USDJPY."""
    match = re.match(_PAIR, pair.upper())
    return _major_code(match[1]) if match else ""


def _major_code(spelling: str) -> str:
    if is_placeholder(spelling):
        return ""
    code = Currency.of(spelling).major.code
    return US_CURRENCY if code in _DOLLAR_COINS else code


def _differ(first: pa.Array, first_code: Callable[[str], str], second: pa.Array) -> Mask:
    """Return the rows in which two columns both give a currency, and not the same."""
    numbers = {"": 0}
    sides = []
    for column, code_of in ((first, first_code), (second, _major_code)):
        text_of_row, texts = arrow.distinct_texts(column)
        sides.append(np.array([numbers.setdefault(code_of(text), len(numbers)) for text in texts]).take(text_of_row))
    differ: Mask = (sides[0] != sides[1]) & (sides[0] > 0) & (sides[1] > 0)
    return differ


@dataclass(frozen=True)
class CurrencyPairs(ColumnCheck):
    has_currencies: bool
    can_derive: bool
    own_currency: str | None
    """The header of the book's currencies."""

    def count(self, batch: Observed) -> Counts:
        assert batch.underlying is not None
        is_pair = names_matching(batch.underlying, _PAIR)
        if not is_pair.any():
            return {_OTHER_UNDERLYINGS: Count.of_rows(len(is_pair))}
        has_value = batch.without_rejected((batch.is_live | ~batch.expires) & ~batch.rows.instruments.are(CASH))
        if batch.currency is None:
            others = {_OTHER_UNDERLYINGS: Count.of(~is_pair)}
            return count_by_name(batch.underlying, is_pair & has_value) | others
        is_mislabelled = _differ(batch.underlying, _quote_currency, batch.currency)
        return count_by_name(batch.underlying, is_mislabelled & has_value)

    def judge(self, counts: Counts) -> Doubt | None:
        pairs = sorted(counts.keys() - {_OTHER_UNDERLYINGS})
        quoted_in = set(map(_quote_currency, pairs))
        if pairs and self.has_currencies:
            outcome = "their rows have another currency"
        elif len(quoted_in) > 1 or (_OTHER_UNDERLYINGS in counts and quoted_in - {US_CURRENCY}):
            outcome = "all values are added as one currency"
        else:
            return None
        evidence = (
            f"the values of positions in {listing(pairs)} are in {' and '.join(sorted(quoted_in))}, but {outcome}"
        )
        return Doubt(DoubtKind.CURRENCY, self.header, evidence, self._correction(pairs))

    def _correction(self, pairs: list[str]) -> str:
        if not self.can_derive:
            return "Give each underlying the currency of its price in the market data"
        cases = []
        for code in sorted(set(map(_quote_currency, pairs))):
            condition = is_among(self.header, [pair for pair in pairs if _quote_currency(pair) == code])
            cases.append(f"WHEN {condition} THEN {text_literal(code)}")
        if self.own_currency:
            cases.append(f"ELSE {quoted_name(self.own_currency)}")
        return f"To state that, give {derive_flag('currency', ' '.join(['CASE', *cases, 'END']))}"


@dataclass(frozen=True)
class CurrenciesThatDisagree(ColumnCheck):
    """The market data overrides the book's own column. A holding in pounds may well be quoted in pence."""

    position: int

    def count(self, batch: Observed) -> Counts:
        assert batch.currency is not None
        own = batch.cells.column(self.position)
        return {
            "rows": Count.of(_differ(own, lambda text: _major_code(text) if text.isalpha() else "", batch.currency))
        }

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["rows"].rows:
            return None
        evidence = f"{self.header!r} gives {counts['rows'].rows:,} of the positions another currency than the market "
        evidence += "data, whose own is used"
        correction = (
            f"If the column means something else, such as an account's currency, give {ignore_flag(self.header)}"
        )
        return Doubt(DoubtKind.CURRENCY, self.header, evidence, correction)
