"""A broker's column of asset classes. It gives the type of a hedge whose own is blank, and names what has no price."""

import re
from collections.abc import Callable, Mapping
from enum import IntEnum, auto
from functools import lru_cache

import numpy as np
import pyarrow as pa

from hestonbatch._book.advice import leaving_out
from hestonbatch._book.blank_terms import FilledTerm
from hestonbatch._core.arrays import Codes, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.text import is_placeholder, quoted
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.instruments import CASH, FUTURE, STOCK
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import normalise_header


class AssetClass(IntEnum):
    UNKNOWN = 0
    OPTION = auto()
    OPTION_ON_FUTURE = auto()
    EXOTIC_OPTION = auto()
    STOCK = auto()
    FUTURE = auto()
    CASH = auto()
    OTHER = auto()  # a bond, a swap and so on


_ON = "(equity|equities|stock|share|index|etf|fx|currency|commodity|equityandindex)?"
_OPTION = "(options?|optn?)"
_FUTURE = "(futures?|fut)"
_EXOTIC = "(barrier|binary|digital|asian|lookback|knock(in|out)|(one|no)touch|quanto)"
# Each is matched to a whole cell, without its case, spaces and punctuation.
_SPELLINGS = {
    AssetClass.OPTION: rf"(listed|otc|vanilla)?{_ON}{_OPTION}|optionen|opt(idx|stk|cur)",
    AssetClass.OPTION_ON_FUTURE: rf"{_ON}{_FUTURE}{_OPTION}|{_OPTION}(on|ona)?{_ON}{_FUTURE}|fop|fsfop|oof",
    AssetClass.EXOTIC_OPTION: rf"{_ON}{_EXOTIC}{_OPTION}?|swaptions?",
    AssetClass.STOCK: r"(common|preferred|ordinary)?(stocks?|shares?|equity|equities)|common|stk|eq|cs|adrs?|reits?"
    r"|etfs?|(mutual)?funds?|etfsclosedendfunds|aktien?",
    AssetClass.FUTURE: rf"{_ON}{_FUTURE}|fut(idx|stk|cur|com)",
    AssetClass.CASH: r"cash(balance|(and)?(cash)?equivalents?|(and)?moneymarket)?",
    AssetClass.OTHER: r"(corporate|government|municipal|convertible|treasury)?bonds?|fixedincome|(t|treasury)?bills?"
    r"|treasury|treasuries|(interestrate|creditdefault)?swaps?|irs|cds?|warrants?|war|anleihen?",
}
_PATTERNS = {asset_class: re.compile(pattern) for asset_class, pattern in _SPELLINGS.items()}
_ZERO = re.compile(r"[$€£]?0*[.,]?0*")
_DIGITS_OF_A_CONTRACT = re.compile(r"\d.*\d.*\d.*\d.*\d")  # more than any ticker has
_TIMES = ("expiry", "maturity", "days_to_maturity")
_HEDGES = (STOCK, FUTURE, CASH)
_HEDGE_WORDS = arrow.from_texts(hedge.name for hedge in _HEDGES)


@lru_cache(maxsize=1 << 10)
def class_of(text: str) -> AssetClass:
    spelling = normalise_header(text)
    return next((each for each, pattern in _PATTERNS.items() if pattern.fullmatch(spelling)), AssetClass.UNKNOWN)


def classes_of(cells: pa.Array) -> Codes:
    text_of_row, texts = arrow.distinct_texts(cells)
    return np.array(list(map(class_of, texts)), np.int8).take(text_of_row)


def are_asset_classes(texts: list[str], *, is_named: bool) -> bool:
    """Say whether a column's values are asset classes. Cash alone shows nothing, as it is a sort of account too."""
    classes = [class_of(text) for text in texts if not is_placeholder(text)]
    if is_named:
        return not set(classes) <= {AssetClass.UNKNOWN, AssetClass.CASH}
    return AssetClass.OPTION in classes and 2 * classes.count(AssetClass.UNKNOWN) < len(classes)


def fill_blank_types(
    cells: Mapping[str, pa.Array], by_symbols: FilledTerm | None, is_sound: Mask
) -> dict[str, FilledTerm]:
    """Add to the types that the symbols give those of the hedges that have none, and no term of an option either."""
    is_open = is_sound & _where(cells["option_type"], is_placeholder)
    if by_symbols:
        is_open &= ~by_symbols.rows
    if not is_open.any():
        return {}

    classes = classes_of(cells["asset_class"])
    is_open &= _are_void(cells["strike"])
    never_expires = is_open.copy()
    for name in cells.keys() & _TIMES:
        never_expires &= _are_void(cells[name])
    is_stock = never_expires & (classes == AssetClass.STOCK)
    is_cash = never_expires & (classes == AssetClass.CASH)
    if "contract" in cells:  # "Equity" also stands beside options, whose symbols may be in a form that is not known
        is_stock &= ~_where(cells["contract"], _DIGITS_OF_A_CONTRACT.search)
    for name in cells.keys() & {"underlying", "contract"}:  # "Cash" also stands beside stock and currency pairs
        is_cash &= _where(cells[name], _may_name_cash)
    is_future = is_open & (classes == AssetClass.FUTURE)

    word_of_row = np.select([is_stock, is_future, is_cash], range(len(_HEDGES)), -1).astype(np.int8)
    filled = FilledTerm(word_of_row >= 0, arrow.from_codes(word_of_row, _HEDGE_WORDS))
    if by_symbols:
        words = arrow.texts_where(filled.rows, filled.cells, by_symbols.cells)
        filled = FilledTerm(filled.rows | by_symbols.rows, words)
    return {"option_type": filled} if filled.rows.any() else {}


def reject_other_classes(cells: pa.Array, header: str, types: Codes, rejected: Faults) -> None:
    """Tell a bond or a swap that it cannot be priced, and not that it lacks an option's type."""
    has_no_type = types == UNKNOWN_WORD
    if not has_no_type.any():
        return
    text_of_row, texts = arrow.distinct_texts(cells)
    rows = np.flatnonzero(has_no_type & (classes_of(cells) == AssetClass.OTHER))

    def fault(text: str) -> Fault:
        rule = f"that cannot be priced. To leave it out, give {leaving_out(header, [text])}"
        return Fault(Reason.UNREADABLE, f"{header} is {quoted(text)}: {rule}", "asset_class")

    faults = {index: fault(texts[index]) for index in np.unique(text_of_row[rows]).tolist()}
    if faults:
        rejected.add(rows, [faults[index] for index in text_of_row[rows].tolist()])


def _may_name_cash(text: str) -> bool:
    return is_placeholder(text) or Currency.of(text).is_well_known or class_of(text) is AssetClass.CASH


def _are_void(cells: pa.Array) -> Mask:
    """Return the cells that are blank, a placeholder or 0."""
    kind = arrow.value_type(cells.type)
    if arrow.is_text(kind):
        return _where(cells, lambda text: is_placeholder(text) or _ZERO.fullmatch(text))
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        is_void: Mask = ~(abs(arrow.to_floats(arrow.plain(cells))) > 0)
        return is_void
    return arrow.to_mask(arrow.plain(cells).is_null())


def _where(cells: pa.Array, test: Callable[[str], object]) -> Mask:
    text_of_row, texts = arrow.distinct_texts(cells)
    return np.array([bool(test(text)) for text in texts]).take(text_of_row)
