"""Surveying an xlsb workbook, whose parts are lists of records. [MS-XLSB] specifies them.

Only Excel writes the format, so its formulas have their results.
"""

import struct
from collections.abc import Iterator
from enum import IntEnum

from hestonbatch._tables.sheets.survey import (
    ORIGIN_1904,
    DamagedWorkbookError,
    SheetSurvey,
    WorkbookSurvey,
    error_with_code,
)
from hestonbatch._tables.sheets.xlsx import parts_by_id
from hestonbatch._tables.sheets.zipped_xml import ZippedXml

WORKBOOK = "xl/workbook.bin"
_SHARED_TEXTS = "xl/sharedStrings.bin"


class _Record(IntEnum):
    ROW = 0
    FIRST_CELL = 2
    ERROR = 3
    SHARED_TEXT_CELL = 7
    FORMULA_ERROR = 11
    LAST_CELL = 11
    SHARED_TEXT = 19
    WORKBOOK_SETTINGS = 153
    SHEET = 156


_CELL_HEAD = 8  # bytes, for the column and the format


class Xlsb(WorkbookSurvey):
    def __init__(self, data: bytes, files: ZippedXml) -> None:
        self.data = data
        self._files = files
        self._parts = []
        parts = parts_by_id(files, "xl/_rels/workbook.bin.rels")
        for kind, body in _records(files.read_bytes(WORKBOOK)):
            if kind == _Record.WORKBOOK_SETTINGS and _number(body, 0) & 1:
                self.serial_origin = ORIGIN_1904
            elif kind == _Record.SHEET:
                link = body[12 : 12 + 2 * _number(body, 8)].decode("utf-16-le", "replace")
                if link in parts:
                    self._parts.append(parts[link])
        shared = _records(files.read_bytes(_SHARED_TEXTS)) if _SHARED_TEXTS in files else ()
        self._shared_lengths = [_number(body, 1) for kind, body in shared if kind == _Record.SHARED_TEXT]

    def sheet(self, index: int) -> SheetSurvey:
        survey = SheetSurvey()
        row = 0
        for kind, body in _records(self._files.read_bytes(self._parts[index])):
            if kind == _Record.ROW:
                row = _number(body, 0)
            elif _Record.FIRST_CELL <= kind <= _Record.LAST_CELL and len(body) > _CELL_HEAD:
                column = _number(body, 0)
                survey.include(row, column)
                if kind in (_Record.ERROR, _Record.FORMULA_ERROR):
                    survey.errors.add(row, column, error_with_code(body[_CELL_HEAD]))
                elif kind == _Record.SHARED_TEXT_CELL and 0 <= _number(body, _CELL_HEAD) < len(self._shared_lengths):
                    survey.text_bytes += self._shared_lengths[_number(body, _CELL_HEAD)]
        return survey


def _number(body: bytes, start: int) -> int:
    try:
        return int(struct.unpack_from("<i", body, start)[0])
    except struct.error:
        raise DamagedWorkbookError("one of its records is cut short") from None


def _records(part: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the kind and the body of each record."""
    position = 0
    while position < len(part):
        kind, position = _seven_bit_number(part, position)
        size, position = _seven_bit_number(part, position)
        yield kind, part[position : position + size]
        position += size


def _seven_bit_number(part: bytes, start: int) -> tuple[int, int]:
    """Return a number, and the position after it. The high bit of each byte says whether another follows."""
    number = 0
    for count, byte in enumerate(part[start : start + 4]):
        number |= (byte & 0x7F) << (7 * count)
        if byte < 0x80:
            return number, start + count + 1
    raise DamagedWorkbookError("one of its records is cut short")
