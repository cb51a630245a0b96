"""The rows of a sheet as text, with the cells that calamine hides or misreads put right."""

import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import timedelta
from itertools import count, groupby
from operator import attrgetter
from typing import Any, NamedTuple

from hestonbatch._tables.headers import HeaderDetection, normalise_header
from hestonbatch._tables.number_text import unmistakable
from hestonbatch._tables.sheets.survey import Flaw, FlawedCell, SheetSurvey

# A whole number below this is written without a decimal point. Python writes larger floats with an exponent.
_LARGEST_WRITTEN_IN_FULL = 1e16


class Row(NamedTuple):
    row: int
    """Rows count from 0."""
    cells: list[str]


def filled_rows(sheet: Any, survey: SheetSurvey, detection: HeaderDetection) -> Iterator[Row]:
    """Yield the rows of calamine's sheet that are not blank. All begin at its first filled column, and are as wide."""
    edges = [*survey.errors.outermost_columns(), *survey.uncalculated.outermost_columns()]
    loaded = _loaded_columns(sheet, survey)
    if loaded:
        edges += [loaded[0], loaded[-1]]
    if not edges:
        return
    columns = range(min(edges), max(edges) + 1)

    # A row's values come first, and then its flaws, since merging keeps the order of what is equal.
    row_of = attrgetter("row")
    pieces: Iterable[Row | FlawedCell] = heapq.merge(
        _rows_with_values(sheet, survey, columns), survey.errors, survey.uncalculated, key=row_of
    )
    keys = _KeyColumns(detection)
    has_flaws = bool(survey.errors or survey.uncalculated)
    for row, pieces_of_row in groupby(pieces, row_of):
        cells = [""] * len(columns)
        flaws = {}
        for piece in pieces_of_row:
            if isinstance(piece, Row):
                cells = piece.cells
            else:
                flaws[piece.column - columns.start] = piece.flaw
                cells[piece.column - columns.start] = piece.flaw.text
        has_values = len(flaws) + cells.count("") < len(cells)
        if has_flaws and has_values:
            keys.look_for_a_header(cells)
        if has_values or keys.may_be_a_row(flaws):
            yield Row(row, cells)


class _KeyColumns:
    """These columns identify a row of the table. Other formulas are often filled down far below it, and fail there."""

    def __init__(self, detection: HeaderDetection) -> None:
        self._detection = detection
        self._names = detection.identifying.union(*detection.identifying_together)
        self._positions: set[int] = set()

    def look_for_a_header(self, cells: list[str]) -> None:
        if any(map(str.isdigit, cells)):  # which spares most rows the cost
            return
        names = list(map(normalise_header, cells))
        if self._detection.is_header(set(names)):
            self._positions |= {position for position, name in enumerate(names) if name in self._names}

    def may_be_a_row(self, flaws: Mapping[int, Flaw]) -> bool:
        """Judge a line that has nothing but flaws. One of sums is a total, whatever their results would be."""
        if all(flaw.is_a_sum for flaw in flaws.values()):
            return False
        return not self._positions or not self._positions.isdisjoint(flaws)


def _loaded_columns(sheet: Any, survey: SheetSurvey) -> Sequence[int]:
    """Return the columns from which the values of calamine's rows come."""
    if not sheet.end:
        return ()
    return (survey.columns_to_load or range(sheet.end[1] + 1))[sheet.start[1] : sheet.end[1] + 1]


def _rows_with_values(sheet: Any, survey: SheetSurvey, columns: range) -> Iterator[Row]:
    positions = [column - columns.start for column in _loaded_columns(sheet, survey)]
    if not positions:
        return
    numbers = count() if survey.rows_to_load is None else survey.rows_to_load
    for number, values in zip(numbers, sheet.iter_rows(), strict=False):
        if values.count("") < len(values):
            cells = [""] * len(columns)
            for position, value in zip(positions, values, strict=True):
                cells[position] = value if type(value) is str else _as_text(value)
            yield Row(number, cells)


def _as_text(cell: object) -> str:
    if isinstance(cell, timedelta):
        cell = cell / timedelta(days=1)
    if not isinstance(cell, float):
        return str(cell)
    if cell.is_integer() and abs(cell) < _LARGEST_WRITTEN_IN_FULL:
        return str(int(cell))
    text = repr(cell)
    may_look_grouped = text[-4:-3] == "."
    return unmistakable(cell) if may_look_grouped else text
