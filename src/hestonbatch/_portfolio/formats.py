"""Telling a file's format by its content, and reading the binary ones: parquet and Arrow IPC."""

import gzip
import mmap
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import pyarrow as pa
import pyarrow.parquet as pq

from hestonbatch._errors import InputError
from hestonbatch._portfolio import arrays
from hestonbatch._portfolio.sources import Source, check_width, reading

_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_ARROW_SUFFIXES = (".arrow", ".arrows", ".feather", ".ipc")
_TEXT_SUFFIXES = (".csv", ".tsv")
BOOK_SUFFIXES = tuple(
    suffix + packed for suffix in _PARQUET_SUFFIXES + _ARROW_SUFFIXES + _TEXT_SUFFIXES for packed in ("", ".gz")
)
"""How the names of the books in a folder end, in lower case. A file that is named outright may be called anything."""

SUPPORTED = "supported are parquet, Arrow IPC, and CSV or TSV (also gzipped)"
_GZIP = b"\x1f\x8b"
_STREAM_START = b"\xff\xff\xff\xff"
_STREAM_END = _STREAM_START + bytes(4)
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
# With no buffer, or with pre-buffering, pyarrow holds a whole row group in memory.
_PARQUET_READING = {"buffer_size": 1 << 17, "pre_buffer": False, "page_checksum_verification": True}
_SPARK = b"org.apache.spark.version"
_NANOSECOND_REACH = 2**63 // 1000  # in microseconds: from 1677 to 2262


def open_source(source: Any, role: str, known: frozenset[str], encoding: str | None) -> Source:
    """A file or a frame. `role` names a frame in messages, and `known` holds the keys that mark a header line."""
    if isinstance(source, Source):
        opened = source
    elif isinstance(source, str | os.PathLike):
        with reading(str(source)):
            opened = _open_file(Path(source), known, encoding)
    else:
        from hestonbatch._portfolio.frame_sources import frame_source

        opened = frame_source(source, role)
    with reading(opened.name):  # a damaged name is not decoded until now
        check_width(opened.name, len(opened.schema.names))
    return opened


def _open_file(path: Path, known: frozenset[str], encoding: str | None) -> Source:
    # A pipe could be read only once, and opening one may wait for ever.
    if not stat.S_ISREG(path.stat().st_mode):
        raise InputError(f"{path} is {'a folder' if path.is_dir() else 'a pipe or a device'}, not a file")
    with path.open("rb") as file:
        start = file.read(16)
    if packed := start.startswith(_GZIP):
        with gzip.open(path) as unpacked:
            start = unpacked.read(16)

    if not start:
        raise InputError(f"{path} is empty")
    if start.startswith(b"PAR1"):
        return _Parquet(path, packed)
    if start.startswith((b"ARROW1", _STREAM_START)):
        return _ArrowIpc(path, packed)
    for magic, what in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {what}; {SUPPORTED}. Save it as one of those")
    if path.suffix.lower() in _PARQUET_SUFFIXES + _ARROW_SUFFIXES:
        what = "a parquet" if path.suffix.lower() in _PARQUET_SUFFIXES else "an Arrow IPC"
        raise InputError(f"{path} is not {what} file, despite its name; {SUPPORTED}")

    from hestonbatch._portfolio.delimited import Delimited

    return Delimited(path, packed, known, encoding)


@contextmanager
def _unpacked(path: Path, packed: bool) -> Iterator[BinaryIO | Any]:
    """The file, or a temporary copy of what it holds: the binary formats are read from the end."""
    if not packed:
        with path.open("rb") as file:
            yield file
        return
    with gzip.open(path) as unpacked, tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(unpacked, copy)
        copy.flush()
        yield copy


@contextmanager
def _mapped(path: Path, packed: bool) -> Iterator[mmap.mmap]:
    with _unpacked(path, packed) as file:
        # Not closed here: batches point into it, and it goes with the last of them.
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _release(pages: mmap.mmap) -> None:
    """Pages that were read would otherwise count as ours. One that is still needed comes back by itself."""
    if hasattr(mmap, "MADV_DONTNEED"):
        pages.madvise(mmap.MADV_DONTNEED)


class _Parquet(Source):
    def __init__(self, path: Path, packed: bool) -> None:
        self.name, self._path, self._packed = str(path), path.absolute(), packed
        self._int96_unit = "us"
        with self._open() as file:
            in_nanoseconds = _int96_fits_nanoseconds(file)
            self.schema = file.schema_arrow
            self.rows = file.metadata.num_rows
            self.row_groups = tuple(file.metadata.row_group(group).num_rows for group in range(file.num_row_groups))
        if in_nanoseconds:
            self._int96_unit = "ns"
            with self._open() as file:
                self.schema = file.schema_arrow

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with _unpacked(self._path, True) if self._packed else pa.OSFile(os.fsencode(self._path)) as file:
            try:
                parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit=self._int96_unit, **_PARQUET_READING)
            except pa.ArrowInvalid as error:
                raise InputError(f"{self.name} is a truncated or damaged parquet file: {error}") from None
            yield parquet

    def _read(self, chunk_rows: int, names: Sequence[str] | None, row_groups: range | None) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            if file.schema_arrow != self.schema:
                raise InputError(f"{self.name} has changed since it was opened")
            if not file.num_row_groups or row_groups == range(0):
                return
            groups = None if row_groups is None else list(row_groups)
            for batch in file.iter_batches(chunk_rows, groups, names, use_threads=False):
                yield batch if names is None else batch.select(names)


def _int96_fits_nanoseconds(file: pq.ParquetFile) -> bool:
    """Whether a file, opened in microseconds, has INT96 timestamps that can be read in nanoseconds as is usual.

    Arrow would wrap a date like 9999-12-31 round to 1816 without a word. Spark has only microseconds.
    """
    paths = [column.path for column in file.schema if column.physical_type == "INT96"]
    if not paths or _SPARK in (file.metadata.metadata or {}):
        return False
    batches = file.iter_batches(columns=paths, use_threads=False) if file.num_row_groups else ()
    return all(_within_nanoseconds(column) for batch in batches for column in batch.columns)


def _within_nanoseconds(column: pa.Array) -> bool:
    if pa.types.is_timestamp(column.type):
        return not (abs(arrays.to_floats(column.view(pa.int64()))) >= _NANOSECOND_REACH).any()
    return all(map(_within_nanoseconds, column.flatten() if pa.types.is_struct(column.type) else [column.values]))


class _ArrowIpc(Source):
    """Mapped rather than read, so that a file of one huge record batch needs no more memory than any other."""

    def __init__(self, path: Path, packed: bool) -> None:
        self.name, self._path, self._packed = str(path), path.absolute(), packed
        with _mapped(self._path, packed) as pages:
            self.schema = self._open(pages)[0]

    def _open(self, pages: mmap.mmap) -> tuple[pa.Schema, Iterator[tuple[pa.RecordBatch, float]]]:
        """The schema, and each batch with the part of the file that is read once it is."""
        file = pa.BufferReader(pa.py_buffer(pages))
        if pages[:4] == _STREAM_START:
            # A stream that was cut between two batches would look whole.
            if pages[-8:] != _STREAM_END:
                raise InputError(f"{self.name} is a truncated Arrow IPC stream: it has no end marker")
            stream = pa.ipc.open_stream(file)
            return stream.schema, ((batch, file.tell() / len(pages)) for batch in stream)
        if pages[-6:] != b"ARROW1":
            raise InputError(f"{self.name} is a truncated Arrow IPC file: it has no footer")
        reader = pa.ipc.open_file(file)
        count = reader.num_record_batches
        return reader.schema, ((reader.get_batch(i), (i + 1) / count) for i in range(count))

    def _read(self, chunk_rows: int, names: Sequence[str] | None, row_groups: range | None) -> Iterator[pa.RecordBatch]:
        with _mapped(self._path, self._packed) as pages:
            before = 0.0
            for batch, after in self._open(pages)[1]:
                batch.validate()
                for start in range(0, batch.num_rows, chunk_rows):
                    piece = (batch if names is None else batch.select(names)).slice(start, chunk_rows)
                    piece.validate(full=True)  # the format is not checked as it is read
                    self.progress = before + (after - before) * (start + piece.num_rows) / batch.num_rows
                    yield piece
                    _release(pages)
                before = after
