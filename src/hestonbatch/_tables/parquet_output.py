"""Writing parquet quickly, in row groups that do not depend on how the rows were chunked."""

import json
from collections.abc import Mapping
from contextlib import suppress
from types import TracebackType
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from hestonbatch._errors import InputError
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import Sink, writing
from hestonbatch._tables import arrow, intervals
from hestonbatch._version import __version__

METADATA_KEY = b"hestonbatch"
OUTPUT_FORMAT_VERSION = 1

_MOST_ROWS = 1 << 16
_MOST_CELLS = 1 << 22  # 32 MiB of doubles
_MOST_BYTES = 1 << 26  # ends a row group early where cells are long
_FEWEST_ROWS = 256  # however wide the table is, since each row group adds to the footer
_SAMPLE_ROWS = 1 << 14
# A dictionary pays for itself once each value occurs about this often.
_LEAST_REPEATS = 4
# Compression that leaves more than this share of the bytes is not worth its time.
_MOST_COMPRESSED_SHARE = 0.95
_COMPRESSION = "snappy"
_DICTIONARY_BYTES = 1 << 18  # a column of IDs soon passes this, and goes on without a dictionary
_PLAIN_TYPES = {kind.id for kind in (pa.float64(), pa.float32(), pa.int64(), pa.int32())}


def rows_at_a_time(schema: pa.Schema) -> int:
    """Return the length of a row group and, by default, of a chunk. A very wide table gets shorter ones."""
    return max(_FEWEST_ROWS, min(_MOST_ROWS, _MOST_CELLS // max(len(schema), 1)))


def stamped(schema: pa.Schema, **facts: Any) -> pa.Schema:
    """Return the schema with our record of how the file was made among its metadata."""
    record = {"format_version": OUTPUT_FORMAT_VERSION, "version": __version__, **facts}
    return schema.with_metadata({**(schema.metadata or {}), METADATA_KEY: json.dumps(record, default=str)})


def stamp_in(schema: pa.Schema) -> Mapping[str, Any]:
    """Return our record in a schema. It is empty if there is none."""
    try:
        record = json.loads(schema.metadata[METADATA_KEY])
    except (ValueError, TypeError, KeyError):
        return {}
    return record if isinstance(record, dict) else {}


def stamp_of(location: Location) -> Mapping[str, Any]:
    """Return our record in a parquet file. It is empty for any other file."""
    try:
        with location.open_for_arrow() as file:
            return stamp_in(pq.read_metadata(file))
    except (OSError, pa.ArrowException):
        return {}


class ParquetOutput:
    """This parquet file gets its footer, and is on the disk, only if the context ends without an error."""

    def __init__(self, sink: Sink, schema: pa.Schema) -> None:
        self._sink = sink
        self._shown_as = sink.shown_as
        others = [field for field in schema if field.type.id not in _PLAIN_TYPES]
        self._needs_cast = any(_storable_column(field) != field for field in others)
        self._schema = pa.schema(map(_storable_column, schema), schema.metadata) if self._needs_cast else schema
        self._unbounded_columns = [field.name for field in others if _is_unbounded(_storable(field).type)]
        self._group_rows = rows_at_a_time(schema)
        self._waiting: list[pa.RecordBatch] = []
        self._waiting_rows = 0
        self._waiting_bytes = 0
        self._writer: pq.ParquetWriter | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        try:
            if error is None:
                self._write_group()
                with writing(self._shown_as):
                    (self._writer or self._start(None)).close()
                self._sink.finish()
        finally:
            self._sink.abandon()
            if self._writer:
                with suppress(OSError, pa.ArrowException):
                    self._writer.close()
                self._writer.is_open = False

    def write(self, batch: pa.RecordBatch) -> None:
        if self._needs_cast:
            batch = pa.record_batch(list(map(_stored, batch.columns, self._schema.types)), self._schema)
        row_bytes = sum(batch.column(name).nbytes for name in self._unbounded_columns) // max(batch.num_rows, 1)
        while batch.num_rows:
            head = batch.slice(0, self._group_rows - self._waiting_rows)
            batch = batch.slice(head.num_rows)
            self._waiting.append(head)
            self._waiting_rows += head.num_rows
            self._waiting_bytes += row_bytes * head.num_rows
            if self._waiting_rows == self._group_rows or self._waiting_bytes > _MOST_BYTES:
                self._write_group()
                self._sink.start_writeback()

    def _write_group(self) -> None:
        if not self._waiting:
            return
        batches = self._waiting
        self._waiting = []
        self._waiting_rows = 0
        self._waiting_bytes = 0
        # Dictionaries that their index type cannot hold together stay in row groups of their own, or no reader could.
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            batches = [pa.concat_batches(batches)] if len(batches) > 1 else batches
        with writing(self._shown_as):
            try:
                for batch in batches:
                    (self._writer or self._start(batch)).write_batch(batch)
            except pa.ArrowNotImplementedError as error:
                raise _unwritable(self._schema, error) from None

    def _start(self, first: pa.RecordBatch | None) -> pq.ParquetWriter:
        """Open the writer. Each column of numbers is encoded as suits the first row group, if that can tell."""
        dictionary_columns = [field.name for field in self._schema if _usually_repeats(field.type)]
        has_nested_columns = any(kind.num_fields for kind in self._schema.types)
        if first is None or len(first) < _SAMPLE_ROWS or has_nested_columns:
            return self._open(dictionary_columns, _COMPRESSION)

        compression = dict.fromkeys(self._schema.names, _COMPRESSION)
        for field in self._schema:
            if field.type.id in _PLAIN_TYPES:
                sample = first[field.name][:_SAMPLE_ROWS].drop_null()
                if _LEAST_REPEATS * len(sample.unique()) <= len(sample):
                    dictionary_columns.append(field.name)
                elif _is_incompressible(sample):
                    compression[field.name] = "none"
        return self._open(dictionary_columns, compression)

    def _open(self, dictionary_columns: list[str], compression: str | dict[str, str]) -> pq.ParquetWriter:
        try:
            self._writer = pq.ParquetWriter(
                self._sink.stream,
                self._schema,
                compression=compression,
                use_dictionary=dictionary_columns,  # trying one on every float would triple the cost of the whole file
                dictionary_pagesize_limit=_DICTIONARY_BYTES,
                # The range of a float column seldom lets a reader skip rows, and finding it adds two thirds.
                write_statistics=[field.name for field in self._schema if not pa.types.is_floating(field.type)],
                write_batch_size=1 << 13,
            )
        except pa.ArrowNotImplementedError as error:
            raise _unwritable(self._schema, error) from None
        return self._writer


def _is_incompressible(numbers: pa.Array) -> bool:
    size = len(numbers) * numbers.type.byte_width
    data = numbers.buffers()[1].slice(numbers.offset * numbers.type.byte_width, size)
    return bool(len(pa.compress(data, _COMPRESSION)) > _MOST_COMPRESSED_SHARE * size)


def _storable_column(field: pa.Field) -> pa.Field:
    return field.with_type(intervals.AS_STRUCT) if field.type == intervals.INTERVAL else _storable(field)


def _storable(field: pa.Field) -> pa.Field:
    """Return the field in an encoding that the writer takes, and that older readers know, as polars's views are not."""
    kind = field.type
    if pa.types.is_run_end_encoded(kind):
        kind = _storable(field.with_type(kind.value_type)).type
    elif pa.types.is_dictionary(kind) and pa.types.is_string_view(kind.value_type):
        kind = pa.dictionary(kind.index_type, pa.string(), kind.ordered)
    elif kind in (pa.string_view(), pa.binary_view()):
        kind = pa.large_string() if kind == pa.string_view() else pa.large_binary()
    elif pa.types.is_struct(kind):
        kind = pa.struct([_storable(child) for child in kind])
    elif pa.types.is_fixed_size_list(kind):
        kind = pa.list_(_storable(kind.value_field), kind.list_size)
    elif pa.types.is_list(kind):
        kind = pa.list_(_storable(kind.value_field))
    elif pa.types.is_large_list(kind):
        kind = pa.large_list(_storable(kind.value_field))
    return field.with_type(kind)


def _stored(column: pa.Array, kind: pa.DataType) -> pa.Array:
    if column.type == intervals.INTERVAL:
        return intervals.as_struct(column)
    return (pc.run_end_decode(column) if pa.types.is_run_end_encoded(column.type) else column).cast(kind)


def _usually_repeats(kind: pa.DataType) -> bool:
    return arrow.is_string(kind) or bool(pa.types.is_dictionary(kind) or pa.types.is_date(kind))


def _is_unbounded(kind: pa.DataType) -> bool:
    """Say whether a cell can be of any size."""
    return not (pa.types.is_primitive(kind) or pa.types.is_decimal(kind) or pa.types.is_dictionary(kind))


def _unwritable(schema: pa.Schema, error: Exception) -> InputError:
    for field in schema:
        try:
            pq.write_table(pa.table([pa.nulls(1, field.type)], [field.name]), pa.MockOutputStream())
        except pa.ArrowException:
            return InputError(f"column {field.name!r} is of type {field.type}, which parquet cannot store")
    return InputError(f"the table has a column that parquet cannot store: {error}")
