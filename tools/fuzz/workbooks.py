"""Workbooks and archives. The parts within a zip archive are changed too, since its checksums stop other changes."""

import csv
import gzip
import io
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from unittest import mock

from hestonbatch._book.book import header_detection, open_table
from hestonbatch._book.book_rules import BOOK
from hestonbatch._market.options import InputOptions
from hestonbatch._storage.location import Location
from hestonbatch._tables import workbook
from hestonbatch._tables.content import Content
from hestonbatch._tables.sheets.compound_file import find_stream
from tools import workbooks as writers
from tools.fuzz.target import Choices, Target, file_that_may_be_refused, some_choices

OPTIONS = InputOptions()
DETECTION = header_detection(OPTIONS, BOOK)
ROWS = (["option_type", "strike", "qty"], ["call", 105, "#REF!"], [], ["put", 0.5, "=5*2"])
NEXT_PART = b"\n@@@"
# The fuzzer's time is not spent on parts that no reader opens.
_UNREAD_PARTS = ("docProps", "xl/theme", "[Content")
_STYLES = '<styleSheet><cellXfs count="2"><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>'


def _written(write: Callable[..., Path]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        return write(Path(folder), *ROWS).read_bytes()


def _unzipped(write: Callable[..., Path], others: dict[str, str]) -> list[bytes]:
    """Return a workbook as one run of bytes, in which each part follows a line with its name."""
    with zipfile.ZipFile(io.BytesIO(_written(write))) as archive:
        parts = {name: archive.read(name) for name in archive.namelist() if not name.startswith(_UNREAD_PARTS)}
    parts |= {name: text.encode() for name, text in others.items()}
    return [NEXT_PART.join(name.encode() + b"\n" + content for name, content in parts.items())]


def _zipped(data: bytes, method: int = zipfile.ZIP_STORED) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for part in data.split(NEXT_PART):
            name, _, content = part.partition(b"\n")
            archive.writestr(zipfile.ZipInfo(name.decode(errors="ignore")), content, method)
    return file.getvalue()


def _read(data: bytes) -> None:
    """Read a file. The limits on memory rest on the survey, so calamine must load no more than that has found."""
    filled_rows = workbook.filled_rows

    def checked(sheet, survey, detection):
        assert sheet.height * sheet.width <= survey.cells_to_load, (sheet.start, sheet.end, survey.cells_to_load)
        return filled_rows(sheet, survey, detection)

    with file_that_may_be_refused(data) as path, mock.patch.object(workbook, "filled_rows", checked):
        for _ in open_table(path, OPTIONS, BOOK).batches(1000):
            pass


def xlsx_parts(data: bytes) -> None:
    _read(_zipped(data))


def xlsb_parts(data: bytes) -> None:
    _read(_zipped(data))


def ods_parts(data: bytes) -> None:
    _read(_zipped(data))


def compound_files(data: bytes) -> None:
    _read(data)


_XLS = _written(writers.xls)


def xls_records(data: bytes) -> None:
    """The records are put into a sound compound file."""
    file = bytearray(_XLS)
    stream = find_stream(file, ["Workbook"])
    stream.content[:] = data[: len(stream.content)].ljust(len(stream.content), b"\0")
    stream.write_back()
    _read(bytes(file))


def archives(data: bytes) -> None:
    _read(data)


def _archives() -> list[bytes]:
    text = b"option_type,strike\ncall,105\n"
    methods = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    zipped = [_zipped(b"book.csv\n" + text, method) for method in methods]
    return [*zipped, gzip.compress(text, mtime=0), _written(writers.ods), _written(writers.xlsb)]


def written_sheets(data: bytes) -> None:
    """Each cell that is written is read in its own row and column, however far apart they are."""
    choices = Choices(data)
    write = choices.among([writers.xlsx, writers.xls, writers.ods, writers.xlsb])
    rows = [["first"]]
    for _ in range(choices.below(5)):
        rows += [[]] * choices.among([0, 0, 1, 7, 6000])
        blanks = [""] * choices.among([0, 0, 2, 200])
        rows.append([*blanks, *(choices.among(["é,x", 'a"b', 7, -0.5, "#REF!"]) for _ in range(3)), "last"])
    with tempfile.TemporaryDirectory() as folder:
        sheet = workbook.read_sheet(Content(Location(write(Path(folder), *rows))), DETECTION)
    assert _filled(csv.reader(io.StringIO(sheet.text.decode()))) == _filled(rows)


def _filled(rows) -> dict[tuple[int, int], str]:
    return {(row, at): str(cell) for row, cells in enumerate(rows) for at, cell in enumerate(cells) if cell != ""}


_XML_WORDS = ("&#49;", "&amp;", "<!---->", "<![CDATA[1]]>", "x:", "99999", "4294967295", "-1", "1e999", "²")
_XLSX_WORDS = (
    *('<c r="Z9"><v>1</v></c>', "<c><v>1</v></c>", '<row r="9">', "<row/>", ' t="s"', ' t="e"', ' t="d"', ' t="b"'),
    *(' s="1"', '<f t="shared" ref="A1:B9" si="0">A1</f>', '<mergeCell ref="A1:B9"/>', ' state="hidden"'),
)
_ODS_WORDS = (
    *(' table:number-columns-repeated="9"', ' table:number-rows-repeated="9"', '<text:s text:c="9"/>', "<text:p/>"),
    *("<table:covered-table-cell/>", "<office:annotation/>", '<table:table table:name="B"/>'),
    *(' office:date-value="2027-03-19"', ' office:time-value="PT9H"', ' office:boolean-value="true"'),
)
_SHARED = {"xl/styles.xml": _STYLES, "xl/sharedStrings.xml": '<sst uniqueCount="1"><si><t>a</t></si></sst>'}
TARGETS = [
    Target(xlsx_parts, lambda: _unzipped(writers.xlsx, _SHARED), (*_XML_WORDS, *_XLSX_WORDS)),
    Target(xlsb_parts, lambda: _unzipped(writers.xlsb, {})),
    Target(ods_parts, lambda: _unzipped(writers.ods, {}), (*_XML_WORDS, *_ODS_WORDS)),
    Target(xls_records, lambda: [bytes(find_stream(bytearray(_XLS), ["Workbook"]).content).rstrip(b"\0")]),
    Target(compound_files, lambda: [_XLS]),
    Target(archives, _archives),
    Target(written_sheets, some_choices),
]
