"""Reading a dividend file, and what is doubtful about it whatever the book."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Fault, Reason
from hestonbatch._core.text import shortened
from hestonbatch._declarations.column import names
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.midnights import moved_dates
from hestonbatch._market.unread_columns import unread_dates, unread_names, unread_positions
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import headers_of, normalise_header, words_of
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Names, SmallTable
from hestonbatch._tables.sql import condition_excluding

_NOT_CASH = re.compile(r"\bsplit|stock div", re.IGNORECASE)
_MOST_EXCLUDED = 200  # texts in one piece of advice
_EVERY_UNDERLYING = "(every underlying)"
# A column with one of these words in its header describes a dividend, and does not say whose it is.
_DESCRIBING_WORDS = frozenset(
    names(
        "type kind event action frequency period status source currency ccy note notes remark remarks comment comments"
    )
)


class DividendRows(NamedTuple):
    tickers: KeyIndex
    payers: Indices
    """Each row's index into `tickers`. A file without tickers has one payer."""
    days: Floats
    amounts: Floats
    headers: dict[str, str]
    """The file's own header for `ex_date`, and for `underlying` if it has that."""


def read_dividends(table: SmallTable) -> DividendRows:
    """Raises InputError for any faulty row."""
    ticker_column = table.find("underlying", fallback=True)
    if ticker_column is None and table.headers.hinted("underlying"):
        raise table.missing("underlying")
    date_column = _ex_date_column(table)
    amount_column = table.require("amount")

    payers = table.names(ticker_column) if ticker_column else Names(np.zeros(table.rows, np.intp), [_EVERY_UNDERLYING])
    ex_dates, faults = table.dates(date_column)
    amounts, unreadable = table.numbers_of(amount_column)
    tickers = KeyIndex.of_tickers(table, payers.texts)
    payer_of_row = tickers.of_rows(payers)
    faults.extend(unreadable)
    bad_amount = Fault(Reason.OUT_OF_RANGE, f"{amount_column.label} must be a number, 0 or more")
    faults.add_where(~((amounts >= 0) & (amounts < np.inf)), bad_amount)
    faults.add_where(payer_of_row == tickers.unknown, Fault(Reason.MISSING, "there is no underlying"))
    if faults:
        row = faults.first_row()
        raise table.row_error(row, faults.at(row).message)

    headers = {"ex_date": date_column.header}
    if ticker_column:
        headers["underlying"] = ticker_column.header
    else:
        table.notes.choices.append("no underlying is named, so the dividends are those of every position")
        table.notes.doubts += _unread_payers(table)
    if not table.rows:
        table.notes.warnings.append(f"{table.name} has no rows, so no underlying pays a cash dividend")
    table.notes.doubts += moved_dates(table, date_column, ex_dates, may_have_hours=False)
    _check_other_columns(table)
    return DividendRows(tickers, payer_of_row, ex_dates.days, amounts, headers)


def _ex_date_column(table: SmallTable) -> BoundColumn:
    """A file's only dates may do without a header, as a series that pandas has written does."""
    if column := table.find("ex_date", fallback=True):
        return column
    dated = unread_dates(table)
    if len(dated) == 1 and not normalise_header(table.headers.names[dated[0]]):
        return table.at(dated[0], table.headers.vocabulary["ex_date"])
    raise table.missing("ex_date")


def _unread_payers(table: SmallTable) -> Iterator[Doubt]:
    for header, example in unread_names(table):
        if words_of(header).isdisjoint(_DESCRIBING_WORDS):
            evidence = f"{header!r} ({shortened(example)}) in {table.name} is not read, "
            evidence += "so every dividend applies to every underlying"
            correction = f"If it names the underlying, give {table.advice(columns={'underlying': header})}"
            yield Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction)


def _check_other_columns(table: SmallTable) -> None:
    for position in unread_positions(table):
        header = table.headers.names[position]
        if normalise_header(header) in headers_of(INPUTS, {}, ["currency"]):
            table.notes.warnings.append(f"{header!r} in {table.name} is ignored: an amount is in its spot's currency")
        elif not_cash := _mentions_of_stock(table, position):
            evidence = f"{header!r} in {table.name} has {not_cash[0]!r}, but every amount is taken for cash"
            only_cash = table.advice(where=condition_excluding(header, not_cash))
            correction = f"Keep only the rows of cash dividends, with {only_cash}"
            table.notes.doubts.append(Doubt(DoubtKind.DIVIDENDS, header, evidence, correction))


def _mentions_of_stock(table: SmallTable, position: int) -> list[str]:
    """Return the texts of a column that speak of a split or a stock dividend. One in any row would move a price."""
    if not arrow.is_text(table.head(position).type):
        return []
    try:
        _, texts = arrow.distinct_texts(table.column(position))
    except pa.ArrowInvalid:  # bytes that are no text
        return []
    return list(filter(_NOT_CASH.search, texts))[:_MOST_EXCLUDED]
