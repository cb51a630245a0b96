"""The rows of a sheet as text, with the cells that calamine hides or misreads put right."""

import heapq
from collections.abc import Iterable, Iterator
from datetime import timedelta
from itertools import count, groupby
from operator import attrgetter
from typing import Any, NamedTuple

from hestonbatch._tables.number_text import unmistakable
from hestonbatch._tables.sheets.survey import FlawedCell, SheetSurvey

# A whole number below this is written without a decimal point. Python writes larger floats with an exponent.
_LARGEST_WRITTEN_IN_FULL = 1e16


class Row(NamedTuple):
    row: int
    """Rows count from 0."""
    cells: list[str]


def filled_rows(sheet: Any, survey: SheetSurvey) -> Iterator[Row]:
    """Yield the rows of calamine's sheet that are not blank. All begin at its first filled column, and are as wide."""
    edges = [*survey.errors.outermost_columns(), *survey.uncalculated.outermost_columns()]
    if sheet.end:
        edges += [sheet.start[1], sheet.end[1]]
    if not edges:
        return
    columns = range(min(edges), max(edges) + 1)

    # A row's values come first, and then its flaws, since merging keeps the order of what is equal.
    row_of = attrgetter("row")
    pieces: Iterable[Row | FlawedCell] = heapq.merge(
        _rows_with_values(sheet, survey, columns), survey.errors, survey.uncalculated, key=row_of
    )
    for row, pieces_of_row in groupby(pieces, row_of):
        cells = [""] * len(columns)
        sums = 0
        for piece in pieces_of_row:
            if isinstance(piece, Row):
                cells = piece.cells
            else:
                cells[piece.column - columns.start] = piece.flaw.text
                sums += piece.flaw.is_a_sum
        # A line of nothing but sums is a total of the other rows, whatever their results would be.
        if not sums or sums + cells.count("") < len(cells):
            yield Row(row, cells)


def _rows_with_values(sheet: Any, survey: SheetSurvey, columns: range) -> Iterator[Row]:
    if not sheet.end:
        return
    before = [""] * (sheet.start[1] - columns.start)
    after = [""] * (columns.stop - 1 - sheet.end[1])
    numbers = count() if survey.rows_to_load is None else survey.rows_to_load
    for number, values in zip(numbers, sheet.iter_rows(), strict=False):
        if values.count("") < len(values):
            texts = [value if type(value) is str else _as_text(value) for value in values]
            yield Row(number, before + texts + after)


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        cell = cell / timedelta(days=1)
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < _LARGEST_WRITTEN_IN_FULL:
        return str(int(cell))
    return unmistakable(cell)
