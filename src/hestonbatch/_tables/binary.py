"""Parquet and Arrow IPC files, as batches."""

import mmap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.parquet as pq

from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.content import Content
from hestonbatch._tables.sources import Source, too_deep

STREAM_START = b"\xff\xff\xff\xff"
_STREAM_END = STREAM_START + bytes(4)
# With no buffer, or with pre-buffering, pyarrow holds a whole row group in memory.
_PARQUET_READING = {"buffer_size": 1 << 17, "pre_buffer": False, "page_checksum_verification": True}
_SPARK = b"org.apache.spark.version"
_NANOSECOND_REACH = 2**63 // 1000  # in microseconds: from 1677 to 2262


@contextmanager
def _mapped(content: Content) -> Iterator[mmap.mmap]:
    with content.seekable() as file:
        # Not closed here: batches point into it, and it goes with the last of them.
        yield mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _release(pages: mmap.mmap) -> None:
    """Pages that were read would otherwise count as ours. One that is still needed comes back by itself."""
    if hasattr(mmap, "MADV_DONTNEED"):
        pages.madvise(mmap.MADV_DONTNEED)


class Parquet(Source):
    def __init__(self, content: Content) -> None:
        self.name, self._content = str(content), content
        self._int96_unit = "us"
        with self._open() as file:
            in_nanoseconds = _int96_fits_nanoseconds(file)
            self.schema = file.schema_arrow
            self.rows = file.metadata.num_rows
        if in_nanoseconds:
            self._int96_unit = "ns"
            with self._open() as file:
                self.schema = file.schema_arrow

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with self._content.seekable() as file:
            try:
                parquet = pq.ParquetFile(file, coerce_int96_timestamp_unit=self._int96_unit, **_PARQUET_READING)
            except (pa.ArrowInvalid, OSError) as error:
                if "nest" in str(error).lower() and "limit" in str(error).lower():  # Arrow has no other sign of it
                    raise too_deep(self.name) from None
                if isinstance(error, OSError):
                    raise
                raise InputError(f"{self.name} is a truncated or damaged parquet file: {error}") from None
            yield parquet

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        with self._open() as file:
            if file.schema_arrow != self.schema:
                raise InputError(f"{self.name} has changed since it was opened")
            if not file.num_row_groups:
                return
            # Arrow cannot make one batch of a nested dictionary from two row groups.
            nested = any(arrow.holds(kind, pa.types.is_dictionary) for kind in self.schema.types if kind.num_fields)
            for groups in [[group] for group in range(file.num_row_groups)] if nested else [None]:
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
        return not (abs(arrow.to_floats(column.view(pa.int64()))) >= _NANOSECOND_REACH).any()
    return all(map(_within_nanoseconds, column.flatten() if pa.types.is_struct(column.type) else [column.values]))


class ArrowIpc(Source):
    """Mapped rather than read, so that a file of one huge record batch needs no more memory than any other."""

    def __init__(self, content: Content) -> None:
        self.name, self._content = str(content), content
        with _mapped(content) as pages:
            self.schema = self._open(pages)[0]

    def _open(self, pages: mmap.mmap) -> tuple[pa.Schema, Iterator[tuple[pa.RecordBatch, float]]]:
        """The schema, and each batch with the part of the file that is read once it is."""
        file = pa.BufferReader(pa.py_buffer(pages))
        if pages[:4] == STREAM_START:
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

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        with _mapped(self._content) as pages:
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
