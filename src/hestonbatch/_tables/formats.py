"""Opening a table: a frame by its type, and a file by its content."""

import gzip
import os
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location, Sort
from hestonbatch._tables.binary import STREAM_START, ArrowIpc, Parquet
from hestonbatch._tables.frames import frame_source
from hestonbatch._tables.sources import SUPPORTED, Source, check_width, reading

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_ARROW_SUFFIXES = (".arrow", ".arrows", ".feather", ".ipc")
_TEXT_SUFFIXES = (".csv", ".tsv")
BOOK_SUFFIXES = tuple(
    suffix + packed for suffix in _PARQUET_SUFFIXES + _ARROW_SUFFIXES + _TEXT_SUFFIXES for packed in ("", ".gz")
)
"""How the names of the books in a folder end, in lower case. A file that is named outright may be called anything."""

_GZIP = b"\x1f\x8b"
_FOREIGN = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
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


def open_source(source: Any, role: str, known: frozenset[str], encoding: str | None) -> Source:
    """A file or a frame. `role` names a frame in messages, and `known` holds the keys that mark a header line."""
    if isinstance(source, Source):
        opened = source
    elif isinstance(source, str | os.PathLike | Location):
        with reading(str(source)):
            opened = _open_file(source if isinstance(source, Location) else Location(source), known, encoding)
    else:
        opened = frame_source(source, role)
    with reading(opened.name):  # a damaged name is not decoded until now
        check_width(opened.name, len(opened.schema.names))
    return opened


def _open_file(path: Location, known: frozenset[str], encoding: str | None) -> Source:
    # A pipe could be read only once, and opening one may wait for ever.
    if (sort := path.status().sort) != Sort.FILE:
        raise InputError(f"{path} is {sort.value}, not a file")
    with path.open() as file:
        start = file.read(16)
        if packed := start.startswith(_GZIP):
            file.seek(0)
            start = gzip.GzipFile(fileobj=file).read(16)

    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith(b"PAR1"):
        return Parquet(path, packed)
    if start.startswith((b"ARROW1", STREAM_START)):
        return ArrowIpc(path, packed)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}; {SUPPORTED}. Save it as one of those")
    if path.shown.suffix.lower() in _PARQUET_SUFFIXES + _ARROW_SUFFIXES:
        what = "a parquet" if path.shown.suffix.lower() in _PARQUET_SUFFIXES else "an Arrow IPC"
        raise InputError(f"{path} is not {what} file, despite its name; {SUPPORTED}")

    from hestonbatch._tables.delimited import Delimited

    return Delimited(path, packed, known, encoding)
