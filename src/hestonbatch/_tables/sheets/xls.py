"""Surveying an xls workbook, which is a list of records. [MS-XLS] specifies them."""

import struct
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import takewhile

from hestonbatch._tables.sheets.compound_file import find_stream
from hestonbatch._tables.sheets.survey import (
    ORIGIN_1904,
    UNCALCULATED,
    Calculation,
    DamagedWorkbookError,
    SheetSurvey,
    WorkbookSurvey,
    error_with_code,
)


class _Record(IntEnum):
    FORMULA = 0x0006
    EOF = 0x000A
    DATE_1904 = 0x0022
    FILE_PASS = 0x002F
    CONTINUE = 0x003C
    BOUND_SHEET = 0x0085
    MUL_RK = 0x00BD
    R_STRING = 0x00D6
    SST = 0x00FC
    LABEL_SST = 0x00FD
    RECALC_ID = 0x01C1
    NUMBER = 0x0203
    LABEL = 0x0204
    BOOL_ERR = 0x0205
    RK = 0x027E


_PLAIN_CELLS = (_Record.NUMBER, _Record.RK, _Record.LABEL, _Record.R_STRING)
_CELLS = frozenset([*_PLAIN_CELLS, _Record.MUL_RK, _Record.LABEL_SST, _Record.BOOL_ERR, _Record.FORMULA])
_TWO_SHORTS = struct.Struct("<HH")
_CELL_HEAD = 6  # bytes, for the row, the column and the format

# A formula's result is a double, unless it ends in these bytes. Its first byte then says what it is.
_NO_NUMBER = b"\xff\xff"
_ERROR_RESULT = 2
_EMPTY_TEXT_RESULT = 3

_HAS_WIDE_LETTERS = 1
_HAS_PHONETICS = 4
_HAS_FONTS = 8


class Xls(WorkbookSurvey):
    def __init__(self, data: bytes) -> None:
        file = bytearray(data)
        try:
            stream = find_stream(file, ("Workbook", "Book", "WORKBOOK", "BOOK"))  # in calamine's order
            if stream is None:
                raise DamagedWorkbookError("it has a password, or is another sort of Office document")
            self.loaded_at_once = self._survey(stream.content)
        except (struct.error, IndexError):
            raise DamagedWorkbookError("one of its records is cut short") from None
        stream.write_back()
        self.data = bytes(file)

    def sheet(self, index: int) -> SheetSurvey:
        return self.loaded_at_once[index]

    def _survey(self, stream: memoryview) -> list[SheetSurvey]:
        sheet_starts = []
        shared_lengths: Sequence[int] = ()
        calculation = Calculation.UNKNOWN
        records = list(_records(stream, 0))
        for index, (kind, body) in enumerate(records):
            if kind == _Record.FILE_PASS:
                raise DamagedWorkbookError("it has a password")
            if kind == _Record.BOUND_SHEET:
                sheet_starts.append(_number(body[:4]))
            elif kind == _Record.DATE_1904 and body[0]:
                self.serial_origin = ORIGIN_1904
            elif kind == _Record.RECALC_ID:  # it names the program that last calculated the workbook
                calculation = Calculation.DONE
            elif kind == _Record.SST:
                rest = takewhile(lambda record: record[0] == _Record.CONTINUE, records[index + 1 :])
                shared_lengths = list(_SharedTexts([body[8:], *(more for _, more in rest)]).lengths())
        return [_survey_sheet(stream, start, shared_lengths, calculation) for start in sheet_starts]


def _number(data: bytes | memoryview) -> int:
    return int.from_bytes(data, "little")


def _records(stream: memoryview, start: int) -> Iterator[tuple[int, memoryview]]:
    """Yield the kind and the body of each record of a sheet, or of the workbook's own settings."""
    while start + _TWO_SHORTS.size <= len(stream):
        kind, size = _TWO_SHORTS.unpack_from(stream, start)
        if kind == _Record.EOF:
            return
        start += _TWO_SHORTS.size + size
        yield kind, stream[start - size : start]


def _survey_sheet(
    stream: memoryview, start: int, shared_lengths: Sequence[int], calculation: Calculation
) -> SheetSurvey:
    """Survey a sheet, and close up its blank rows in the stream if that is worth while."""
    survey = SheetSurvey()
    filled_rows = set()
    for kind, body in _records(stream, start):
        if kind not in _CELLS:
            continue
        row, column = _TWO_SHORTS.unpack_from(body)
        filled_rows.add(row)
        value = body[_CELL_HEAD:]
        survey.include(row, _number(body[-2:]) if kind == _Record.MUL_RK else column)
        if kind == _Record.LABEL_SST and _number(value[:4]) < len(shared_lengths):
            survey.text_bytes += shared_lengths[_number(value[:4])]
        elif kind == _Record.BOOL_ERR and value[1]:
            survey.errors.add(row, column, error_with_code(value[0]))
        elif kind == _Record.FORMULA:
            _judge_formula(survey, row, column, bytes(value[:8]))
    survey.judge_zeros(calculation)
    if survey.is_worth_closing_up(len(filled_rows), survey.width):
        survey.rows_to_load = sorted(filled_rows)
        _renumber_rows(stream, start, survey.rows_to_load)
    return survey


def _renumber_rows(stream: memoryview, start: int, rows: Sequence[int]) -> None:
    for kind, body in _records(stream, start):
        if kind in _CELLS:
            row, column = _TWO_SHORTS.unpack_from(body)
            _TWO_SHORTS.pack_into(body, 0, bisect_left(rows, row), column)


def _judge_formula(survey: SheetSurvey, row: int, column: int, result: bytes) -> None:
    """In place of a result, xlwt stores an empty text, and other libraries store 0."""
    is_a_number = not result.endswith(_NO_NUMBER)
    if not any(result) or (not is_a_number and result[0] == _EMPTY_TEXT_RESULT):
        survey.zeros.add(row, column, UNCALCULATED)
        return
    survey.has_results = True
    if not is_a_number and result[0] == _ERROR_RESULT:
        survey.errors.add(row, column, error_with_code(result[2]))


class _SharedTexts:
    """This steps through the texts that cells share. They run on from one record into the next."""

    def __init__(self, bodies: list[memoryview]) -> None:
        self._bodies = bodies[::-1]
        self._rest = memoryview(b"")

    def lengths(self) -> Iterator[int]:
        """Yield the number of bytes that each text is stored in."""
        while self._has_more():
            letters = _number(self._take(2))
            flags = _number(self._take(1))
            font_changes = _number(self._take(2)) if flags & _HAS_FONTS else 0
            phonetic_bytes = _number(self._take(4)) if flags & _HAS_PHONETICS else 0
            yield self._skip_letters(letters, flags)
            self._take(4 * font_changes + phonetic_bytes)

    def _skip_letters(self, letters: int, flags: int) -> int:
        skipped = 0
        while True:
            letter_bytes = 2 if flags & _HAS_WIDE_LETTERS else 1
            here = min(letters, len(self._rest) // letter_bytes)
            skipped += len(self._take(here * letter_bytes))
            letters -= here
            if not (letters and self._bodies):
                return skipped
            self._rest = self._bodies.pop()
            flags = _number(self._take(1))  # each record says anew how wide the letters are

    def _has_more(self) -> bool:
        while not self._rest and self._bodies:
            self._rest = self._bodies.pop()
        return bool(self._rest)

    def _take(self, size: int) -> bytes:
        taken = b""
        while len(taken) < size and self._has_more():
            piece = self._rest[: size - len(taken)]
            self._rest = self._rest[len(piece) :]
            taken += piece
        return taken
