"""Parquet files, as batches."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.content import Content
from hestonbatch._tables.parquet_types import changed_types, int96_fits_nanoseconds, restored, restored_schema
from hestonbatch._tables.sources import CHUNK_BYTES, Source, reading, too_deep

# With no buffer, or with pre-buffering, pyarrow holds a whole row group in memory.
_BUFFER_BYTES = 1 << 17
_REMOTE_BUFFER_BYTES = 1 << 21  # each refill is a request to the store
_PROBED_ROWS = 128  # the first batch, which shows how large the rows are in memory
_USUAL_VALUE_BYTES = 8
_LONGEST_ASSUMED_TEXT = 1 << 16  # for a dictionary whose texts are too long to have statistics
_FIXED_BYTES = {"BOOLEAN": 1, "INT32": 4, "FLOAT": 4}
_PARQUET_READING = {"pre_buffer": False, "page_checksum_verification": True}


class Parquet(Source):
    def __init__(self, content: Content) -> None:
        self.name = str(content)
        self._content = content
        self._int96_unit = "us"
        self._as_dictionaries: list[str] | None = None
        with self._open() as file:
            in_nanoseconds = int96_fits_nanoseconds(file)
            self._take_schema(file)
            self.rows = file.metadata.num_rows
            self.warnings = tuple(f"{self.name}: {text}" for text in changed_types(file))
        if in_nanoseconds:
            self._int96_unit = "ns"
            with self._open() as file:
                self._take_schema(file)

    def with_encoded_texts(self, names: Sequence[str]) -> Source:
        encoded = copy(self)
        encoded._as_dictionaries = [x.name for x in self.schema if x.name in names and arrow.is_string(x.type)]
        with reading(self.name), encoded._open() as file:
            encoded._take_schema(file)
        return encoded

    def _take_schema(self, file: pq.ParquetFile) -> None:
        self._schema_as_read = file.schema_arrow
        self.schema = restored_schema(file)

    @contextmanager
    def _open(self) -> Iterator[pq.ParquetFile]:
        with self._content.seekable() as file:
            try:
                size = _BUFFER_BYTES if self._content.location.is_local else _REMOTE_BUFFER_BYTES
                parquet = pq.ParquetFile(
                    file,
                    buffer_size=size,
                    coerce_int96_timestamp_unit=self._int96_unit,
                    read_dictionary=self._as_dictionaries,
                    **_PARQUET_READING,
                )
            except (pa.ArrowInvalid, OSError) as error:
                if "nest" in str(error).lower() and "limit" in str(error).lower():  # Arrow has no other sign of it
                    raise too_deep(self.name) from None
                if isinstance(error, OSError):
                    raise
                raise InputError(f"{self.name} is a truncated or damaged parquet file: {error}") from None
            yield parquet

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        with self._open() as file:
            if file.schema_arrow != self._schema_as_read:
                raise InputError(f"{self.name} has changed since it was opened")
            if not file.num_row_groups:
                return
            size = _row_size(file, names)
            rows = max(min(chunk_rows, CHUNK_BYTES // size.estimate), 1)
            done = 0
            is_retyped = self.schema != self._schema_as_read
            schema = pa.schema(map(self.schema.field, names)) if is_retyped and names is not None else self.schema
            for groups in self._row_groups_read_together(file):
                first_rows = min(rows, _PROBED_ROWS) if size.may_be_far_larger else rows
                for batch in file.iter_batches(first_rows, groups, names, use_threads=False):
                    if size.may_be_far_larger:
                        # The next batch stops at the end of the chunk, so that chunks do not depend on the probe.
                        done += len(batch)
                        rows_that_fit = max(CHUNK_BYTES * len(batch) // max(batch.nbytes, 1), 1)
                        file.reader.set_batch_size(min(rows - done % rows, rows_that_fit))
                    cells = batch if names is None else batch.select(names)
                    yield Batch(restored(cells, schema) if is_retyped else cells)

    def _row_groups_read_together(self, file: pq.ParquetFile) -> list[list[int]]:
        """Return all the row groups in one list, unless Arrow would have to unite nested dictionaries: it cannot."""
        groups = list(range(file.num_row_groups))
        nested_types = [kind for kind in self.schema.types if kind.num_fields]
        if any(arrow.holds(kind, pa.types.is_dictionary) for kind in nested_types):
            return [[group] for group in groups]
        return [groups]


class _RowSize(NamedTuple):
    estimate: int
    """A row's cells of no fixed size take this many bytes of memory, in the widest row group."""
    may_be_far_larger: bool
    """A text that is repeated is stored once, so only reading it shows its size."""


def _row_size(file: pq.ParquetFile, names: Sequence[str] | None) -> _RowSize:
    columns = {index: column for index, column in enumerate(file.schema) if _has_no_fixed_size(column)}
    if names is not None:
        columns = {index: column for index, column in columns.items() if _is_part_of(column, names)}
    if not columns:
        return _RowSize(1, may_be_far_larger=False)

    widest = 1
    may_be_far_larger = False
    for group in map(file.metadata.row_group, range(file.num_row_groups)):
        group_bytes = 0
        for index, column in columns.items():
            chunk = group.column(index)
            if column.physical_type == "BYTE_ARRAY":
                may_be_far_larger |= chunk.total_uncompressed_size * chunk.num_values > CHUNK_BYTES
                value_bytes = _longest_text(chunk)
            else:
                value_bytes = column.length or _FIXED_BYTES.get(column.physical_type, _USUAL_VALUE_BYTES)
            group_bytes += max(chunk.total_uncompressed_size, chunk.num_values * value_bytes)
        widest = max(widest, group_bytes // max(group.num_rows, 1))
    return _RowSize(widest, may_be_far_larger)


def _has_no_fixed_size(column: pq.ColumnSchema) -> bool:
    return bool(column.max_repetition_level or "BYTE_ARRAY" in column.physical_type)


def _is_part_of(column: pq.ColumnSchema, names: Sequence[str]) -> bool:
    return any(column.path == name or column.path.startswith(name + ".") for name in names)


def _longest_text(chunk: pq.ColumnChunkMetaData) -> int:
    """Estimate the bytes of a chunk's longest text from its least and greatest, which Arrow leaves out if long."""
    statistics = chunk.statistics
    if statistics is None or statistics.null_count == chunk.num_values:
        return _USUAL_VALUE_BYTES
    if statistics.has_min_max:
        return max(len(statistics.min_raw), len(statistics.max_raw), _USUAL_VALUE_BYTES)
    if chunk.has_dictionary_page:
        return int(min(chunk.total_uncompressed_size, _LONGEST_ASSUMED_TEXT))
    return _USUAL_VALUE_BYTES
