"""The multiplier that a broker's own figures show: a market value is the quantity times a price times that."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.advice import derive_flag
from hestonbatch._book.book import Book
from hestonbatch._book.subtotals import first_quantities
from hestonbatch._book.symbols import holds_listed_options
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import range_text
from hestonbatch._declarations.column import Kind
from hestonbatch._tables import arrow, number_text
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.sql import quoted_name

_A_VALUE = re.compile("val|^mv|mv$|mtm|amount|amt|proceeds|cost|basis|total|wert|montant")
_A_PRICE = re.compile(
    "price|prc|px|mark(?!et)|last|close|mid|bid|ask|premium|ltp|settle|avg|average|kurs|cours|preis|prix"
)
_ROWS = 200
_MOST_COLUMNS = 12
_LEAST_MULTIPLIER = 5
_LISTED_MULTIPLIER = 100
_USUAL_MULTIPLIERS = np.array([1, 5, 10, 20, 25, 50, 100, 250, 500, 1000, 5000, 10_000])
# A price is rounded, and a cost includes fees. An unusual multiplier must be met closely, as an exchange rate is not.
_NEAR_A_USUAL_ONE = 0.02
_NEAR_ANY_OTHER = 1e-6
_NEARLY_ALL = 0.8


class _Shown(NamedTuple):
    value: str
    price: str
    multipliers: Floats
    """The distinct ones."""
    rows: int
    """How many rows show one."""


def doubt_multiplier_by_values(book: Book) -> Iterator[Doubt]:
    """The book has no multiplier. Each value is explained by the price that fits the most rows."""
    quantities = first_quantities(book)
    if quantities is None or not len(quantities):
        return
    rows = np.unique(np.linspace(0, len(quantities) - 1, _ROWS).astype(np.intp))
    values = _columns(book, _A_VALUE, rows)
    prices = _columns(book, _A_PRICE, rows) if values else {}
    for value in values:
        shown = []
        for price in [header for header in prices if header != value]:
            for amounts, unit_prices in zip(values[value], prices[price], strict=True):
                multipliers = _multipliers(amounts, quantities[rows], unit_prices)
                if len(multipliers):
                    shown.append(_Shown(value, price, np.unique(multipliers), len(multipliers)))
        best = min(shown, key=lambda each: (-each.rows, each.multipliers.max()), default=None)
        if best and best.multipliers.max() > 1:
            if not _symbols_show_as_much(book, best):
                yield _doubt(book, best)
            return


def _symbols_show_as_much(book: Book, shown: _Shown) -> bool:
    """Listed symbols raise a doubt of their own, which advises their usual multiplier."""
    position = book.plan.own_position("contract")
    if position is None or set(shown.multipliers.tolist()) - {1, _LISTED_MULTIPLIER}:
        return False
    return holds_listed_options(book.source.head(position))


def _columns(book: Book, pattern: re.Pattern[str], rows: Indices) -> dict[str, list[Floats]]:
    """Return these rows of the columns with such a header as numbers, once for each decimal mark."""
    own_mark = book.plan.parser.bound.get("mark")
    used = set(book.plan.used_headers) - {own_mark and own_mark.header}
    found: dict[str, list[Floats]] = {}
    for position, header in enumerate(book.source.schema.names):
        if header not in used and len(found) < _MOST_COLUMNS and pattern.search(normalise_header(header)):
            try:
                text_of_row, texts = arrow.distinct_texts(arrow.take(book.source.head(position), rows))
            except (pa.ArrowException, ValueError):  # a type that has no text
                continue
            readings = [number_text.readings(text, Kind.MONEY) for text in texts]
            marks = (number_text.POINT, number_text.COMMA)
            found[header] = [np.array([x.get(mark, np.nan) for x in readings]).take(text_of_row) for mark in marks]
    return found


@np.errstate(all="ignore")
def _multipliers(values: Floats, quantities: Floats, prices: Floats) -> Floats:
    """Return the multiplier of each row that shows one, if nearly all the rows that have these three numbers do."""
    ratios = abs(values / (quantities * prices))
    ratios = ratios[np.isfinite(ratios) & (ratios > 0)]
    usual = _USUAL_MULTIPLIERS[abs(np.log(ratios[:, None] / _USUAL_MULTIPLIERS)).argmin(axis=1)]
    is_usual = abs(ratios / usual - 1) <= _NEAR_A_USUAL_ONE
    is_whole = (abs(ratios / np.rint(ratios) - 1) <= _NEAR_ANY_OTHER) & (ratios > _LEAST_MULTIPLIER)
    shown: Floats = np.where(is_whole, np.rint(ratios), usual)[is_usual | is_whole]
    return shown if len(shown) >= _NEARLY_ALL * len(ratios) else shown[:0]


def _doubt(book: Book, shown: _Shown) -> Doubt:
    quantity = book.plan.parser.bound["quantity"].header
    of_options = shown.multipliers[shown.multipliers > 1]
    evidence = f"{shown.value!r} is {range_text(of_options[0], of_options[-1])} times {quantity!r} times "
    evidence += f"{shown.price!r}, but every multiplier is taken as 1"
    has_stock = len(of_options) < len(shown.multipliers)
    if len(of_options) == 1 and (book.plan.contracts or not has_stock):  # among symbols, stock keeps its own
        flag = f"--set multiplier={of_options[0]:.0f}"
    elif len(of_options) == 1 and book.plan.own_position("strike") is not None:
        strike = quoted_name(book.plan.parser.bound["strike"].header)
        flag = derive_flag("multiplier", f"CASE WHEN {strike} > 0 THEN {of_options[0]:.0f} ELSE 1 END")
    else:
        value, count, price = map(quoted_name, (shown.value, quantity, shown.price))
        flag = derive_flag("multiplier", f"ROUND(ABS(1.0 * {value} / ({count} * {price})))")
    return Doubt(DoubtKind.ASSUMED_MULTIPLIER, shown.value, evidence, f"If that is the multiplier, give {flag}")
