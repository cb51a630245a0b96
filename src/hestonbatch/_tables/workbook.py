"""A sheet of an xlsx, xls or ods workbook, as the text of a CSV file, so that it is read by the same rules.

calamine reads the values. It takes an error for a blank, trusts whatever is stored as a formula's result, and cannot
be stopped once it loads a sheet. So each sheet is first surveyed by the modules in `sheets`.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile
from typing import IO, Any

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing
from hestonbatch._errors import InputError
from hestonbatch._tables.content import Content, check_size, open_archive
from hestonbatch._tables.date_hints import with_serial_origin
from hestonbatch._tables.date_text import SERIAL_ORIGIN
from hestonbatch._tables.headers import HeaderDetection, normalise_header
from hestonbatch._tables.sheets import ods, xls, xlsb, xlsx
from hestonbatch._tables.sheets.rows import Row, filled_rows
from hestonbatch._tables.sheets.survey import (
    MAX_CELLS,
    MAX_TEXT_BYTES,
    UNCALCULATED,
    DamagedWorkbookError,
    FlawedCells,
    SheetSurvey,
    WorkbookSurvey,
    cell_name,
)
from hestonbatch._tables.sheets.zipped_xml import ZippedXml
from hestonbatch._tables.sources import MAX_COLUMNS, Source
from hestonbatch._tables.text_layout import MAX_TITLE_LINES

MAX_WORKBOOK_BYTES = 512 << 20

_CHUNK_BYTES = 1 << 20
_MOST_ROWS = 1 << 24  # the most that any spreadsheet program allows
_RECALCULATE = "open the workbook in Excel or LibreOffice, recalculate it (Ctrl+Alt+F9 or Ctrl+Shift+F9) and save it"


@dataclass(frozen=True)
class Sheet(Content):
    text: bytes = field(default=b"", repr=False)
    """Each row of the sheet begins a line, and a blank row is an empty one."""
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    serial_origin: date = SERIAL_ORIGIN

    def __str__(self) -> str:
        return f"{self.location} (sheet {self.member!r})"

    @contextmanager
    def stream(self) -> Iterator[IO[bytes]]:
        yield io.BytesIO(self.text)

    def annotate(self, table: Source) -> Source:
        """Tell the table that was read from this sheet what its text does not show."""
        table.is_sheet = True
        table.warnings += self.warnings
        table.doubts += self.doubts
        if UNCALCULATED.text in table.schema.names:
            position = table.schema.names.index(UNCALCULATED.text) + 1
            evidence = f"{self}: the header of column {position} is a formula without a result, so it is not read"
            table.doubts += (_uncalculated_doubt(self.member, evidence),)
        table.schema = with_serial_origin(table.schema, self.serial_origin)
        return table


def read_sheet(content: Content, detection: HeaderDetection) -> Sheet:
    try:
        import python_calamine
    except ImportError:
        raise InputError(
            f"{content} is a workbook, which needs python-calamine: in hestonbatch's checkout, run "
            "pip install '.[excel]'; or save the sheet as CSV"
        ) from None
    try:
        book = _Workbook(content, _survey(content))
        name = _detect_sheet(book, detection) if detection.sheet is None else _sheet_named(book, detection.sheet)
        survey = book.survey_of(name)
        shown = str(Sheet(content.location, name))
        _check_padding(shown, survey)
        text = _as_csv(book.rows(name, detection))
    except (python_calamine.CalamineError, DamagedWorkbookError, OverflowError) as error:
        raise _damaged(content, error) from None
    except BaseException as error:
        if type(error).__name__ != "PanicException":  # how calamine fails where it has no check; it cannot be imported
            raise
        raise _damaged(content, error) from None
    if not text:
        raise InputError(f"{shown} is empty")
    return Sheet(
        content.location,
        name,
        text=text,
        warnings=tuple(_warnings(shown, survey)),
        doubts=tuple(_doubts(shown, name, survey)),
        serial_origin=book.surveys.serial_origin,
    )


def _damaged(content: Content, error: BaseException) -> InputError:
    return InputError(f"{content} cannot be read as a workbook: {error}. Save it anew, or save the sheet as CSV")


def _read_whole(content: Content) -> bytes:
    data = io.BytesIO()
    with content.stream() as file:
        while chunk := file.read(_CHUNK_BYTES):  # to read up to the limit at once would reserve that much memory
            data.write(chunk)
            if data.tell() > MAX_WORKBOOK_BYTES:
                raise InputError(f"{content} is a workbook of more than {MAX_WORKBOOK_BYTES:,} bytes, the limit")
    return data.getvalue()


def _survey(content: Content) -> WorkbookSurvey:
    data = _read_whole(content)
    if not data.startswith(b"PK"):
        return xls.Xls(data)
    check_size(content, open_archive(io.BytesIO(data)).infolist(), MAX_WORKBOOK_BYTES)
    files = ZippedXml(data)
    if sum(part in files for part in (xlsx.WORKBOOK, xlsb.WORKBOOK, ods.CONTENT)) > 1:
        raise DamagedWorkbookError("it has the parts of two formats")  # and calamine might load the other
    if xlsb.WORKBOOK in files:
        return xlsb.Xlsb(data, files)
    return xlsx.Xlsx(data, files) if xlsx.WORKBOOK in files else ods.Ods(data, files)


class _Workbook:
    """This lets calamine load a sheet only once its survey shows that it fits in memory."""

    def __init__(self, content: Content, surveys: WorkbookSurvey) -> None:
        self.content = content
        self.surveys = surveys
        _check_cost(str(content), surveys.loaded_at_once)
        self._opened = _open(surveys.data)
        self.names: list[str] = self._opened.sheet_names

    @property
    def visible_names(self) -> set[str]:
        return {sheet.name for sheet in self._opened.sheets_metadata if sheet.visible == type(sheet.visible).Visible}

    def survey_of(self, name: str) -> SheetSurvey:
        try:
            return self.surveys.sheet(self.names.index(name))
        except IndexError:
            raise DamagedWorkbookError(f"it lacks its sheet {name!r}") from None

    def rows(self, name: str, detection: HeaderDetection) -> Iterator[Row]:
        survey = self.survey_of(name)
        _check_cost(str(Sheet(self.content.location, name)), [survey])
        other_data = self.surveys.data_for_sheet(self.names.index(name))
        opened = self._opened if other_data is None else _open(other_data)
        return filled_rows(opened.get_sheet_by_name(name), survey, detection)


def _open(data: bytes) -> Any:
    from python_calamine import CalamineWorkbook

    return CalamineWorkbook.from_filelike(io.BytesIO(data))


def _check_cost(name: str, sheets: Sequence[SheetSurvey]) -> None:
    """Raise InputError unless these sheets can be in memory together."""
    for sheet in sheets:
        if sheet.height > _MOST_ROWS:
            raise _too_large(name, sheet, f"{_MOST_ROWS:,} rows")
    if sum(sheet.cells_to_load for sheet in sheets) > MAX_CELLS:
        raise _too_large(name, max(sheets, key=lambda sheet: sheet.cells_to_load), f"{MAX_CELLS:,} cells in memory")
    text_bytes = sum(sheet.text_bytes for sheet in sheets)
    if text_bytes > MAX_TEXT_BYTES:
        raise InputError(
            f"{name} has {text_bytes:,} bytes of text, counting each cell that repeats one; the limit is "
            f"{MAX_TEXT_BYTES:,}. Delete the column of long texts, or save the table as CSV or parquet"
        )


def _check_padding(name: str, sheet: SheetSurvey) -> None:
    """Raise InputError if a sheet's text would be too large, since every line has a cell for each column."""
    if sheet.width > MAX_COLUMNS:
        raise _too_large(name, sheet, f"{MAX_COLUMNS:,} columns")
    if sheet.height_to_load * sheet.width > MAX_CELLS:
        raise _too_large(name, sheet, f"{MAX_CELLS:,} cells")


def _too_large(name: str, sheet: SheetSurvey, limit: str) -> InputError:
    return InputError(
        f"{name} spans {sheet.extent}; the limit is {limit}. "
        "Delete any stray cells beside and below the table, or save the table as CSV or parquet"
    )


def _as_csv(rows: Iterable[Row]) -> bytes:
    data = io.BytesIO()
    text = io.TextIOWrapper(data, "utf-8", errors="replace", newline="")
    writer = csv.writer(text)
    written = 0
    for row in rows:
        text.write("\r\n" * (row.row - written))
        writer.writerow(row.cells)
        written = row.row + 1
    text.flush()
    return data.getvalue()


def _warnings(sheet: str, survey: SheetSurvey) -> Iterator[str]:
    if survey.errors:
        error = next(iter(survey.errors)).flaw.text
        yield f"{sheet} has an error such as {error} in {_cells(survey.errors)}, which is read as that text"
    if survey.uncalculated:
        yield (
            f"{sheet} has a formula that was never calculated in {_cells(survey.uncalculated)}, which is read as "
            f"{UNCALCULATED.text}; {_RECALCULATE}"
        )
    if survey.may_be_stale and not survey.zeros:
        yield f"{sheet} is due to be calculated when it is opened; its formulas are read as their stored results"


def _doubts(sheet: str, name: str, survey: SheetSurvey) -> Iterator[Doubt]:
    if survey.zeros:
        evidence = (
            f"{sheet} has a formula whose result is 0 or empty in {_cells(survey.zeros)}, but the workbook is due "
            "to be calculated when it is opened, so that may be no real result"
        )
        yield _uncalculated_doubt(name, evidence)


def _uncalculated_doubt(name: str | None, evidence: str) -> Doubt:
    return Doubt(DoubtKind.UNCALCULATED, name, evidence, f"To be sure, {_RECALCULATE}")


def _cells(cells: FlawedCells) -> str:
    first = next(iter(cells))
    name = cell_name(first.row, first.column)
    return f"cell {name}" if len(cells) == 1 else f"cell {name} and {len(cells) - 1:,} more"


def _sheet_named(book: _Workbook, wanted: str) -> str:
    """Return the sheet with exactly this name, or else the first with the same normalised one."""
    if wanted in book.names:
        return wanted
    for name in book.names:
        if normalise_header(name) == normalise_header(wanted):
            return name
    raise InputError(f"{book.content} has no sheet {wanted!r}; its sheets are {listing(book.names)}")


def _detect_sheet(book: _Workbook, detection: HeaderDetection) -> str:
    """Return the one sheet that is not empty. Among several, those with the header count, and then the visible."""
    candidates = [name for name in book.names if book.survey_of(name).width]
    if not candidates:
        raise InputError(f"{book.content} is empty")
    if len(candidates) > 1:
        candidates = [name for name in candidates if _has_the_header(book, name, detection)] or candidates
    candidates = [name for name in candidates if name in book.visible_names] or candidates
    if len(candidates) > 1:
        raise InputError(f"{book.content} has the sheets {listing(candidates)}; {detection.sheet_advice}")
    return candidates[0]


def _has_the_header(book: _Workbook, name: str, detection: HeaderDetection) -> bool:
    first_rows = takewhile(lambda row: row.row <= MAX_TITLE_LINES, book.rows(name, detection))
    return any(detection.is_header(set(map(normalise_header, row.cells))) for row in first_rows)
