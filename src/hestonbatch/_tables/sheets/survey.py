"""The findings about a sheet, in any format. Rows and columns count from 0."""

import re
from abc import ABC, abstractmethod
from array import array
from collections.abc import Iterator, Sequence
from datetime import date
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from hestonbatch._tables.date_text import SERIAL_ORIGIN

ORIGIN_1904 = date(1904, 1, 1)

# calamine holds a sheet as a full rectangle, at 32 bytes a cell, with a copy of its text in each cell.
MAX_CELLS = 30_000_000
MAX_TEXT_BYTES = 512 << 20
_SMALL_RECTANGLE = 1 << 20  # cells, whose gaps are not worth closing up

# The binary formats store an error as one of these codes.
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_LONGEST_ERROR = 20
_SUM = re.compile(r"(of:)?=?\s*(SUM|SUMPRODUCT|SUBTOTAL)\(", re.IGNORECASE)


class DamagedWorkbookError(Exception):
    """The text says what is wrong."""


class Flaw(NamedTuple):
    """This is what a cell has in place of a value."""

    text: str
    is_a_sum: bool = False


UNCALCULATED = Flaw("#UNCALCULATED")
_UNCALCULATED_SUM = UNCALCULATED._replace(is_a_sum=True)


def uncalculated(formula: str) -> Flaw:
    return _UNCALCULATED_SUM if _SUM.match(formula) else UNCALCULATED


def error_shown_as(text: str) -> Flaw:
    return Flaw(text.strip()[:_LONGEST_ERROR] or "#ERROR!")


def error_with_code(code: int) -> Flaw:
    return error_shown_as(_ERRORS.get(code, ""))


def cell_name(row: int, column: int) -> str:
    return f"{column_letters(column)}{row + 1}"


def column_letters(column: int) -> str:
    letters = ""
    remaining = column + 1
    while remaining:
        remaining, letter = divmod(remaining - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return letters


class FlawedCell(NamedTuple):
    row: int
    column: int
    flaw: Flaw


class FlawedCells:
    """This is a compact list, since every cell of a large sheet may be in it."""

    def __init__(self) -> None:
        self._rows = array("i")
        self._columns = array("i")
        self._flaws: list[Flaw] = []
        self._distinct: dict[Flaw, Flaw] = {}

    def __len__(self) -> int:
        return len(self._flaws)

    def __iter__(self) -> Iterator[FlawedCell]:
        """Yield the cells from top to bottom."""
        for index in np.lexsort((self._columns, self._rows)):
            yield FlawedCell(self._rows[index], self._columns[index], self._flaws[index])

    def outermost_columns(self) -> list[int]:
        return [min(self._columns), max(self._columns)] if self else []

    def add(self, row: int, column: int, flaw: Flaw) -> None:
        self._rows.append(row)
        self._columns.append(column)
        self._flaws.append(self._distinct.setdefault(flaw, flaw))

    def extend(self, other: "FlawedCells") -> None:
        self._rows += other._rows
        self._columns += other._columns
        self._flaws += other._flaws


class Calculation(Enum):
    """This is what a workbook says of the results that it stores with its formulas."""

    DONE = auto()
    UNKNOWN = auto()
    DUE = auto()
    """It is to be calculated when it is opened."""


class SheetSurvey:
    def __init__(self) -> None:
        self.height = 0
        self.width = 0
        self.text_bytes = 0
        self.row_of_last_column = 0
        self.rows_to_load: Sequence[int] | None = None
        """If blank rows are left out of what calamine is given, this holds the number of each row that remains."""
        self.columns_to_load: Sequence[int] | None = None
        self.errors = FlawedCells()
        self.uncalculated = FlawedCells()
        self.zeros = FlawedCells()
        """These formulas have 0 or an empty text as their result, which may only stand in for one."""
        self.has_results = False
        """This is true if some formula has a result that no program would store without calculating it."""
        self.may_be_stale = False
        """This is true if there are such results, in a workbook whose calculation is due."""

    @property
    def height_to_load(self) -> int:
        return self.height if self.rows_to_load is None else len(self.rows_to_load)

    @property
    def cells_to_load(self) -> int:
        width = self.width if self.columns_to_load is None else len(self.columns_to_load)
        return self.height_to_load * width

    @property
    def extent(self) -> str:
        corner = cell_name(self.row_of_last_column, self.width - 1)
        return f"{self.height:,} rows by {self.width:,} columns, of which the last has the cell {corner}"

    def include(self, row: int, column: int) -> None:
        """Note that a cell is filled."""
        if row >= self.height:
            self.height = row + 1
        if column >= self.width:
            self.width = column + 1
            self.row_of_last_column = row

    def is_worth_closing_up(self, rows: int, columns: int) -> bool:
        """Say whether it would save much to load only so many rows and columns."""
        return self.height * self.width > max(_SMALL_RECTANGLE, 2 * rows * columns)

    def judge_zeros(self, calculation: Calculation) -> None:
        """Decide which zeros are results. Those that remain in `zeros` are in doubt.

        A library that cannot calculate stores 0 for every formula, so one real result speaks for the rest.
        """
        if calculation != Calculation.DONE and not self.has_results:
            self.uncalculated.extend(self.zeros)
        self.may_be_stale = calculation == Calculation.DUE and self.has_results
        if not self.may_be_stale:
            self.zeros = FlawedCells()


class WorkbookSurvey(ABC):
    """Making one, or asking it about a sheet, raises DamagedWorkbookError if the file makes no sense."""

    data: bytes
    """This is the file that calamine should open."""
    serial_origin: date = SERIAL_ORIGIN
    loaded_at_once: Sequence[SheetSurvey] = ()
    """In some formats, calamine loads all the sheets as it opens the file."""

    @abstractmethod
    def sheet(self, index: int) -> SheetSurvey: ...

    def data_for_sheet(self, index: int) -> bytes | None:
        """Return another file from which to load a sheet, if `data` would not do."""
        return None
