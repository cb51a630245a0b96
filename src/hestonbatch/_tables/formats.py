"""Opening a table: a frame by its type, and a file by its content."""

import os
from dataclasses import replace
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._storage.address import locate
from hestonbatch._storage.location import FileKind, Location
from hestonbatch._tables.content import Content, choose_member, is_named, open_archive
from hestonbatch._tables.frames import frame_source
from hestonbatch._tables.headers import HeaderDetection
from hestonbatch._tables.ipc import STREAM_START, ArrowIpc
from hestonbatch._tables.parquet import Parquet
from hestonbatch._tables.sources import SUPPORTED, Source, check_width, reading

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_ARROW_SUFFIXES = (".arrow", ".arrows", ".feather", ".ipc")
_TEXT_SUFFIXES = (".csv", ".tsv")
TABLE_SUFFIXES = tuple(
    suffix + packed for suffix in _PARQUET_SUFFIXES + _ARROW_SUFFIXES + _TEXT_SUFFIXES for packed in ("", ".gz")
)
"""The tables in a folder have these endings, in lower case. A file that is named outright may be called anything."""
PACKED_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods", ".zip")
"""Files with these endings are read only where they are named outright."""

_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNSUPPORTED_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    _ZIP: "a zip archive within another",
    b"%PDF": "a PDF document",
    b"SQLite format": "an SQLite database",
    b"\x89HDF": "an HDF5 file",
    b"FEA1": "a Feather version 1 file",
    b"Obj\x01": "an Avro file",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    _GZIP: "gzipped twice",
}


def open_source(source: Any, role: str, detection: HeaderDetection, encoding: str | None) -> Source:
    """Open a file or a frame. `role` names a frame in messages."""
    if isinstance(source, Source):
        opened = source
    elif isinstance(source, str | os.PathLike | Location):
        with reading(str(source)):
            opened = _open_file(locate(source), detection, encoding)
    else:
        opened = frame_source(source, role)
    with reading(opened.name):  # a damaged name is not decoded until now
        check_width(opened.name, len(opened.schema.names))
    return opened


def _open_file(location: Location, detection: HeaderDetection, encoding: str | None) -> Source:
    # A pipe could be read only once, and opening one may wait for ever.
    if (kind := location.status().kind) != FileKind.FILE:
        raise InputError(f"{location} is {kind.value}, not a file")
    content = Content(location)
    start = _start(content)
    if start.startswith(_ZIP) and not _is_workbook(content, start):
        with location.open() as file, open_archive(file) as archive:
            member = choose_member(location, archive, TABLE_SUFFIXES + PACKED_SUFFIXES, detection.sheet)
        if is_named(member, detection.sheet):  # the option named the file, not a sheet in it
            detection = replace(detection, sheet=None)
        content = Content(location, member)
        start = _start(content)
    if start.startswith(_GZIP):
        content = replace(content, gzipped=True)
        start = _start(content)
    return _open_by_format(content, start, detection, encoding)


def _open_by_format(content: Content, start: bytes, detection: HeaderDetection, encoding: str | None) -> Source:
    """Open unpacked content by its first bytes. Whatever is in no other format is taken for text."""
    if not start:
        raise InputError(f"{content} is empty")
    if start.startswith(b"PAR1"):
        return Parquet(content)
    if start.startswith((b"ARROW1", STREAM_START)):
        return ArrowIpc(content)

    from hestonbatch._tables.delimited import Delimited
    from hestonbatch._tables.workbook import read_sheet

    if _is_workbook(content, start):
        sheet = read_sheet(content, detection)
        return sheet.annotate(Delimited(sheet, detection, None))
    for magic, what in _UNSUPPORTED_FORMATS.items():
        if start.startswith(magic):
            raise InputError(f"{content} is {what}; {SUPPORTED}")
    if (suffix := content.location.shown.suffix.lower()) in _PARQUET_SUFFIXES + _ARROW_SUFFIXES:
        what = "a parquet" if suffix in _PARQUET_SUFFIXES else "an Arrow IPC"
        raise InputError(f"{content} is not {what} file, despite its name; {SUPPORTED}")
    return Delimited(content, detection, encoding)


def _start(content: Content) -> bytes:
    with content.stream() as file:
        return file.read(16)


def _is_workbook(content: Content, start: bytes) -> bool:
    if not start.startswith(_ZIP):
        return start.startswith(_OLD_EXCEL)
    with content.stream() as file, open_archive(file) as archive:
        return not {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}.isdisjoint(archive.namelist())
