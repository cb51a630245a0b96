"""Surveying an xlsx workbook, one sheet at a time."""

import re
from array import array
from bisect import bisect_left
from collections.abc import Sequence
from functools import cache, cached_property

from hestonbatch._tables.sheets.survey import (
    ORIGIN_1904,
    Calculation,
    DamagedWorkbookError,
    SheetSurvey,
    WorkbookSurvey,
    column_letters,
    error_shown_as,
    uncalculated,
)
from hestonbatch._tables.sheets.zipped_xml import Attributes, Elements, XmlWalk, ZippedXml

WORKBOOK = "xl/workbook.xml"

_TRUE = ("1", "true")
_SHARED_TEXTS = "xl/sharedStrings.xml"
_ATTRIBUTE = rb"""[^\s=<>]+\s*=\s*(?:"[^"<]*"|'[^'<]*')\s+"""
_POSITION = re.compile(rb"""(<(?:[^\s<>]*:)?(?:c|row)\s+(?:%s)*?r\s*=\s*["'])([A-Za-z]*)(\d+)""" % _ATTRIBUTE)
_ZERO = re.compile(r"0(\.0*)?")
_LAST_COLUMN = "ZZZ"


class Xlsx(WorkbookSurvey):
    def __init__(self, data: bytes, files: ZippedXml) -> None:
        self.data = data
        self._files = files
        self._surveys: dict[int, SheetSurvey] = {}
        workbook = Elements(files.read(WORKBOOK))
        if any(settings.get("date1904") in _TRUE for settings in workbook.named("workbookPr")):
            self.serial_origin = ORIGIN_1904
        self._calculation = _calculation(workbook.named("calcPr"))
        parts = parts_by_id(files, "xl/_rels/workbook.xml.rels")
        self._parts = [parts.get(sheet.get("id", ""), "") for sheet in workbook.named("sheet")]

    def sheet(self, index: int) -> SheetSurvey:
        if index not in self._surveys:
            walk = _SheetWalk(self._shared_lengths)
            walk.walk(self._files.read(self._parts[index]))
            self._surveys[index] = walk.finish(self._calculation)
        return self._surveys[index]

    def data_for_sheet(self, index: int) -> bytes | None:
        rows = self.sheet(index).rows_to_load
        columns = self.sheet(index).columns_to_load
        if rows is None:
            return None

        def renumbered(match: re.Match[bytes]) -> bytes:
            start, letters, number = match.groups()
            if letters and columns:
                letters = column_letters(bisect_left(columns, _column_index(letters.decode()))).encode()
            return b"%s%s%d" % (start, letters, bisect_left(rows, int(number) - 1) + 1)

        part = self._parts[index]
        return self._files.with_member(part, _POSITION.sub(renumbered, self._files.read(part)))

    @cached_property
    def _shared_lengths(self) -> Sequence[int]:
        walk = _SharedTextWalk()
        if _SHARED_TEXTS in self._files:
            walk.walk(self._files.read(_SHARED_TEXTS))
        return walk.lengths


def parts_by_id(files: ZippedXml, relationships: str) -> dict[str, str]:
    """Return the names of the files to which a workbook refers."""
    parts = {}
    for link in Elements(files.read(relationships)).named("Relationship"):
        target = link.get("Target", "").encode("latin-1").decode(errors="replace").lstrip("/")
        parts[link.get("Id", "")] = target if target.startswith("xl/") else f"xl/{target}"
    return parts


def _calculation(settings: list[Attributes]) -> Calculation:
    """Excel and LibreOffice always write these settings, and never leave a calculation due."""
    if not settings:
        return Calculation.UNKNOWN
    if settings[0].get("fullCalcOnLoad") in _TRUE:
        return Calculation.DUE
    return Calculation.DONE if settings[0].get("calcOnSave", "1") in _TRUE else Calculation.UNKNOWN


@cache
def _column_index(letters: str) -> int:
    """Return 0 for column A, and 26 for column AA."""
    if not (letters.isascii() and letters.isalpha() and len(letters) <= len(_LAST_COLUMN)):
        raise DamagedWorkbookError(f"it has a cell in a column called {letters[:20]!r}")
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


class _SharedTextWalk(XmlWalk):
    def __init__(self) -> None:
        super().__init__()
        self.lengths = array("q")

    def start(self, tag: str, attributes: Attributes) -> None:
        if tag == "si" or tag.endswith(":si"):
            self.lengths.append(0)
            self.parser.CharacterDataHandler = self._add

    def _add(self, text: str) -> None:
        self.lengths[-1] += len(text)


class _SheetWalk(XmlWalk):
    """A cell is judged when the next begins, which saves being told of the end of every element."""

    def __init__(self, shared_lengths: Sequence[int]) -> None:
        super().__init__()
        self._shared_lengths = shared_lengths
        self._survey = SheetSurvey()
        self._filled_rows: set[int] = set()
        self._filled_columns: set[int] = set()
        self._rows_are_numbered = True
        self._cells_are_named = True
        self._row = -1
        self._column = -1
        self._type: str | None = None
        self._value: list[str] | None = None
        self._formula: list[str] | None = None

    def start(self, tag: str, attributes: Attributes) -> None:
        if ":" in tag:
            tag = "" if tag == "xm:f" else tag.rpartition(":")[2]  # that one is a formula of no cell
        if tag == "c":
            self._end_cell()
            self._begin_cell(attributes)
        elif tag in ("v", "is"):
            self._value = []
            self.parser.CharacterDataHandler = self._value.append
        elif tag == "f":
            self._formula = []
            self.parser.CharacterDataHandler = self._formula.append
        else:
            self.parser.CharacterDataHandler = None
            if tag == "row":
                self._end_cell()
                self._begin_row(attributes)

    def finish(self, calculation: Calculation) -> SheetSurvey:
        self._end_cell()
        survey = self._survey
        survey.judge_zeros(calculation)
        columns = sorted(self._filled_columns) if self._cells_are_named else range(survey.width)
        if self._rows_are_numbered and survey.is_worth_closing_up(len(self._filled_rows), len(columns)):
            survey.rows_to_load = sorted(self._filled_rows)
            survey.columns_to_load = columns if self._cells_are_named else None
        return survey

    def _begin_row(self, attributes: Attributes) -> None:
        self._column = -1
        if "r" in attributes:
            self._row = int(attributes["r"]) - 1
        else:
            self._row += 1
            self._rows_are_numbered = False

    def _begin_cell(self, attributes: Attributes) -> None:
        self._type = attributes.get("t")
        if name := attributes.get("r"):
            letters = name.rstrip("0123456789")
            self._column = _column_index(letters)
            self._row = int(name[len(letters) :]) - 1
        else:
            self._column += 1
            self._cells_are_named = False

    def _end_cell(self) -> None:
        if self._value is None and self._formula is None:
            return
        survey = self._survey
        survey.include(self._row, self._column)
        self._filled_rows.add(self._row)
        self._filled_columns.add(self._column)
        if self._type == "s" and self._value:
            index = "".join(self._value).strip()
            if index.isdecimal() and int(index) < len(self._shared_lengths):
                survey.text_bytes += self._shared_lengths[int(index)]
        elif self._type == "e" and self._value is not None:
            survey.errors.add(self._row, self._column, error_shown_as("".join(self._value)))
        if self._formula is not None:
            self._judge_formula("".join(self._formula))
        self._value = None
        self._formula = None

    def _judge_formula(self, formula: str) -> None:
        result = "".join(self._value or ()).strip()
        is_an_empty_text = not result and self._value is not None and self._type == "str"
        if self._type in ("e", "s", "inlineStr") and self._value is not None:
            self._survey.has_results = True
        elif not (result or is_an_empty_text):
            self._survey.uncalculated.add(self._row, self._column, uncalculated(formula))
        elif is_an_empty_text or _ZERO.fullmatch(result):
            self._survey.zeros.add(self._row, self._column, uncalculated(formula))
        else:
            self._survey.has_results = True
