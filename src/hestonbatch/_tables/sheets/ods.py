"""Surveying an ods workbook, whose sheets are all in one file, and whose rows and cells may be repeated."""

import re
from array import array
from datetime import date
from itertools import product

from hestonbatch._tables.sheets.survey import (
    MAX_CELLS,
    Calculation,
    DamagedWorkbookError,
    Flaw,
    FlawedCells,
    SheetSurvey,
    WorkbookSurvey,
    error_shown_as,
    uncalculated,
)
from hestonbatch._tables.sheets.zipped_xml import Attributes, XmlWalk, ZippedXml

CONTENT = "content.xml"

_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = ("office:value", "office:string-value", "office:date-value", "office:time-value", "office:boolean-value")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:\d+")
_ROW_REPEATS = re.compile(rb"""number-rows-repeated\s*=\s*["'](\d+)""")


class Ods(WorkbookSurvey):
    def __init__(self, data: bytes, files: ZippedXml) -> None:
        xml = files.read(CONTENT)
        walk = _ContentWalk()
        walk.walk(xml)
        self.loaded_at_once = walk.sheets
        self.serial_origin = walk.serial_origin or self.serial_origin
        self.data = files.with_member(CONTENT, _without_repeats(xml, walk.gaps)) if walk.gaps else data

    def sheet(self, index: int) -> SheetSurvey:
        return self.loaded_at_once[index]


def _without_repeats(xml: bytes, row_starts: list[int]) -> bytes:
    """Return the XML with a single row in place of each repeated one that begins at one of these bytes."""
    changed = bytearray(xml)
    for start in row_starts:
        if match := _ROW_REPEATS.search(xml, start):
            changed[match.start(1) : match.end(1)] = b"1".zfill(len(match[1]))
    return bytes(changed)


def _count(attributes: Attributes, name: str, least: int = 1) -> int:
    """Return how often something is repeated. Too low a count would hide from the survey what calamine loads."""
    count = int(attributes.get(name, 1))
    if count < least:
        raise DamagedWorkbookError(f"it repeats something {count} times")
    return count


class _ContentWalk(XmlWalk):
    def __init__(self) -> None:
        super().__init__()
        self.parser.EndElementHandler = self._end
        self.sheets: list[SheetSurvey] = []
        self.serial_origin: date | None = None
        self.gaps: list[int] = []
        """The repeated blank rows that should be closed up begin at these bytes."""
        self._flawed_cells = 0
        self._cell: Attributes = {}
        self._text: list[str] | None = None
        """This is None for a cell without a paragraph."""
        self._spaces = 0
        self._is_in_a_comment = False
        self._begin_sheet()

    def _begin_sheet(self) -> None:
        self._survey = SheetSurvey()
        self._remaining_rows = array("q")  # the start and the stop of each range of rows that closing up would leave
        self._blank_repeats: list[int] = []
        self._rows = range(0)
        self._row_start = 0
        self._column = 0

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag in _CELLS:
            self._cell = attributes
            self._text = None
            self._spaces = 0
        elif tag == "text:p" and not self._is_in_a_comment:
            self._text = self._text or []
            self.parser.CharacterDataHandler = self._text.append
        elif tag == "text:s":
            self._spaces += _count(attributes, "text:c", least=0)
        elif tag == "table:table-row":
            self._rows = range(self._rows.stop, self._rows.stop + _count(attributes, "table:number-rows-repeated"))
            self._row_start = self.parser.CurrentByteIndex
            self._column = 0
        elif tag == "office:annotation":
            self._is_in_a_comment = True
        elif tag == "table:table" and "table:name" in attributes:
            self._begin_sheet()
            self.sheets.append(self._survey)
        elif tag == "table:null-date" and "table:date-value" in attributes:
            self.serial_origin = date.fromisoformat(attributes["table:date-value"][: len("1904-01-01")])

    def _end(self, tag: str) -> None:
        if tag == "text:p":
            self.parser.CharacterDataHandler = None
        elif tag in _CELLS:
            self._end_cell()
        elif tag == "table:table-row":
            self._end_row()
        elif tag == "office:annotation":
            self._is_in_a_comment = False
        elif tag == "table:table":
            self._end_sheet()

    def _end_cell(self) -> None:
        cell = self._cell
        columns = range(self._column, self._column + _count(cell, "table:number-columns-repeated"))
        self._column = columns.stop
        has_a_value = any(name in cell for name in _VALUES)
        if not (has_a_value or "office:value-type" in cell or "table:formula" in cell):
            return
        survey = self._survey
        survey.include(self._rows.stop - 1, columns.stop - 1)
        text = "".join(self._text or ())
        if not has_a_value or "office:string-value" in cell:
            length = len(cell.get("office:string-value", text)) + self._spaces
            survey.text_bytes += length * len(self._rows) * len(columns)

        # OpenOffice stores an error as the number 0, and only its text tells.
        if cell.get("calcext:value-type") == "error" or ("table:formula" in cell and _ERROR.fullmatch(text)):
            shown = text.encode("latin-1").decode(errors="replace")
            self._add(survey.errors, columns, error_shown_as(shown))
        elif "table:formula" in cell and self._text is None and float(cell.get("office:value", has_a_value)) == 0:
            # A program that calculates a formula also writes how its result is shown.
            self._add(
                survey.zeros if has_a_value else survey.uncalculated, columns, uncalculated(cell["table:formula"])
            )
        elif "table:formula" in cell:
            survey.has_results = True

    def _add(self, cells: FlawedCells, columns: range, flaw: Flaw) -> None:
        self._flawed_cells += len(self._rows) * len(columns)
        if self._flawed_cells <= MAX_CELLS:  # or else the workbook is refused
            for row, column in product(self._rows, columns):
                cells.add(row, column, flaw)

    def _end_row(self) -> None:
        rows = self._rows
        is_blank = self._survey.height < rows.stop
        if is_blank and len(rows) > 1:
            self._blank_repeats.append(self._row_start)
            rows = rows[:1]
        self._remaining_rows.extend((rows.start, rows.stop))

    def _end_sheet(self) -> None:
        survey = self._survey
        survey.judge_zeros(Calculation.UNKNOWN)
        bounds = zip(self._remaining_rows[::2], self._remaining_rows[1::2], strict=True)
        ranges = [range(start, stop) for start, stop in bounds if start < survey.height]
        remaining = sum(map(len, ranges))
        if survey.is_worth_closing_up(remaining, survey.width) and remaining <= MAX_CELLS:
            survey.rows_to_load = array("q", (row for rows in ranges for row in rows))
            self.gaps += self._blank_repeats
