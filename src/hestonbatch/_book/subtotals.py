"""Doubts that some rows of a broker's export are totals of others, or their tax lots, and so count twice."""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from hestonbatch._book.advice import leaving_out, where_flag
from hestonbatch._book.book import Book
from hestonbatch._book.lookalikes import UnusedColumn
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.text import quoted
from hestonbatch._tables import arrow
from hestonbatch._tables.sql import quoted_name

_A_TOTAL = re.compile(r"(.*\b|sub)?totals?:?|totals?( for|:) .*|summary|aggregate", re.IGNORECASE)
_A_LOT = re.compile(r"(tax ?)?lot( ?#?\d+)?", re.IGNORECASE)
_IDENTIFY_A_CONTRACT = ("contract", "underlying", "option_type", "strike", "expiry")
_FEWEST_ROWS_WITH_A_TOTAL = 3  # two equal rows are as likely to be two trades
_LABELS_SHOWN = 3
_QUANTITIES_SHOWN = 5


def labelled_totals(unused: list[UnusedColumn]) -> Iterator[Doubt]:
    """Doubt each column in which some rows, but not all, are called totals or lots."""
    for column in unused:
        texts = column.texts or []
        totals = list(filter(_A_TOTAL.fullmatch, texts))
        lots = list(filter(_A_LOT.fullmatch, texts))
        if 0 < len(totals) < len(texts) or 0 < len(lots) < len(texts):
            shown = ", ".join(map(quoted, dict.fromkeys(totals[:1] + texts[:_LABELS_SHOWN])))
            evidence = f"{column.header!r} has {shown}: some rows may be totals of others, and are added to them"
            yield _doubt(column.header, evidence, _leaving_out_repeats(column.header, texts, totals, lots))


def _leaving_out_repeats(header: str, texts: list[str], totals: list[str], lots: list[str]) -> str:
    """Return the flag that keeps each position once. A position may have no lots, so its summary is what stays."""
    summaries = [text for text in totals if "total" not in text.casefold()]
    has_positions = len(totals) + len(lots) < len(texts)
    if lots and (summaries or has_positions):
        totals = [text for text in totals if text not in summaries]
    else:
        lots = []
    labels: list[str] = []
    patterns = []
    for word, found in (("total", totals), ("lot", lots)):
        if len(found) > _LABELS_SHOWN and found == [text for text in texts if word in text.casefold()]:
            patterns.append(f"%{word}%")  # later rows may have more such labels
        else:
            labels += found
    return leaving_out(header, labels, patterns)


def unlabelled_totals(book: Book, unused: list[UnusedColumn]) -> list[Doubt]:
    """Without a label it shows in the sums: the rows of each contract start or end with the total of the rest."""
    quantities = first_quantities(book)
    if quantities is None:
        return []
    runs = _runs_of_one_contract(book, len(quantities))
    totals = [_row_of_the_total(run, quantities) for run in runs]
    if len(runs) < 2 or None in totals:
        return []
    header = book.plan.parser.bound["quantity"].header
    example = ", ".join(f"{quantities[row]:g}" for row in runs[0][:_QUANTITIES_SHOWN])
    evidence = (
        f"in {header!r}, one row of each contract is the sum of its others, as in {example}: those may be its lots"
    )
    lots = {row for run in runs for row in run}.difference(totals)
    flags = (_leaving_out_lots(book, column, lots, set(totals)) for column in unused if column.texts)
    return [_doubt(header, evidence, next(filter(None, flags), "--where a condition that keeps one sort of row"))]


def _leaving_out_lots(book: Book, column: UnusedColumn, lots: set[int], totals: set[int | None]) -> str | None:
    """Return the flag that keeps the totals, if a column tells them from their lots: by its blanks, or by a word."""
    text_of_row, texts = arrow.distinct_texts(book.source.head(column.position))
    of_lots = {texts[text_of_row[row]] for row in lots}
    of_totals = {texts[text_of_row[row]] for row in totals}
    if not of_lots.isdisjoint(of_totals):
        return None
    # A contract without lots is neither, and must stay.
    of_the_rest = {texts[index] for row, index in enumerate(text_of_row.tolist()) if row not in lots}
    if of_the_rest == {""}:
        return where_flag(f"{quoted_name(column.header)} IS NULL")
    if of_lots == {""} and "" not in of_the_rest:
        return where_flag(f"{quoted_name(column.header)} IS NOT NULL")
    is_one_word = len(of_lots) == 1 and all(map(str.isalpha, of_lots))
    return leaving_out(column.header, of_lots) if is_one_word and of_lots.isdisjoint(of_the_rest) else None


def first_quantities(book: Book) -> Floats | None:
    """Return the quantities of the first rows, if the book has a column of them."""
    position = book.plan.own_position("quantity")
    if position is None:
        return None
    cells = book.source.head(position)
    return book.plan.parser.readers.numbers["quantity"].read(cells, Faults(len(cells)))


def _doubt(header: str, evidence: str, flag: str) -> Doubt:
    return Doubt(DoubtKind.TOTALS, header, evidence, "If so, give", scalable=("quantity",), where_flags=(flag,))


def _runs_of_one_contract(book: Book, size: int) -> list[list[int]]:
    """Return each run of the first `size` rows that is of one contract, and long enough to hold a total."""
    positions = [book.plan.own_position(name) for name in _IDENTIFY_A_CONTRACT]
    terms = [_numbered(book.source.head(position)) for position in positions if position is not None]
    if not terms:
        return []
    changes = np.flatnonzero(np.diff(terms).any(axis=0)) + 1
    bounds = np.concatenate([[0], changes, [size]])
    long_runs = np.flatnonzero(np.diff(bounds) >= _FEWEST_ROWS_WITH_A_TOTAL)
    return [list(range(bounds[run], bounds[run + 1])) for run in long_runs.tolist()]


def _numbered(cells: pa.Array) -> Indices:
    """Return a number for each cell, which equal cells share."""
    if pa.types.is_timestamp(cells.type):
        cells = cells.view(pa.int64())
    elif cells.type == pa.float16():
        cells = cells.cast(pa.float64())
    return arrow.distinct(cells)[0]


def _row_of_the_total(rows: list[int], quantities: Floats) -> int | None:
    total = sum(quantities[rows].tolist())
    return next((row for row in (rows[0], rows[-1]) if total != 0 and total == 2 * float(quantities[row])), None)
