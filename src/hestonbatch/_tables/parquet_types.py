"""The types of parquet that Arrow lacks or reads without their meaning: intervals, INT96 timestamps and a few more."""

import base64
import re
from collections.abc import Iterator

import pyarrow as pa
import pyarrow.parquet as pq

from hestonbatch._tables import arrow, intervals
from hestonbatch._tables.date_hints import StoredClock, with_stored_clock
from hestonbatch._tables.zones import is_utc

_ARROW_SCHEMA = b"ARROW:schema"
_SPARK = b"org.apache.spark.version"
_SPARK_SCHEMA = b"org.apache.spark.sql.parquet.row.metadata"  # before Spark 2.4, its only sign
_NANOSECOND_REACH = 2**63 // 1000  # in microseconds: from 1677 to 2262


def restored_schema(file: pq.ParquetFile) -> pa.Schema:
    """Return the schema as Arrow reads it, but with what it loses of intervals and INT96 timestamps."""
    schema = file.schema_arrow
    with_months = _intervals_with_months(file)
    for column in _own_columns(file):
        for position in schema.get_all_field_indices(column.name):
            field = schema.field(position)
            if column.converted_type == "INTERVAL" and pa.types.is_fixed_size_binary(field.type):
                kind = intervals.INTERVAL if column.name in with_months else intervals.DURATION
                schema = schema.set(position, field.with_type(kind))
            elif column.physical_type == "INT96" and pa.types.is_timestamp(field.type) and not field.type.tz:
                schema = schema.set(position, _int96_field(file, field))
    return schema


def restored(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Return a batch in the types that `restored_schema` has given its columns."""

    def converted(column: pa.Array, kind: pa.DataType) -> pa.Array:
        if column.type == kind:
            return column
        return column.view(kind) if pa.types.is_timestamp(kind) else intervals.from_parquet(column, kind)

    return pa.RecordBatch.from_arrays(list(map(converted, batch.columns, schema.types)), schema=schema)


def _own_columns(file: pq.ParquetFile) -> Iterator[pq.ColumnSchema]:
    """Yield the columns that are not nested in another."""
    return (column for column in file.schema if column.path == column.name and not column.max_repetition_level)


def _intervals_with_months(file: pq.ParquetFile) -> set[str]:
    names = [column.name for column in _own_columns(file) if column.converted_type == "INTERVAL"]
    if not (names and file.num_row_groups):
        return set()
    batches = file.iter_batches(columns=names, use_threads=False)
    return {name for batch in batches for name in names if intervals.has_months(batch[batch.schema.names.index(name)])}


def _int96_field(file: pq.ParquetFile, field: pa.Field) -> pa.Field:
    """INT96 names no zone, so its clock must be told from the program that wrote it."""
    facts = file.metadata.metadata or {}
    written = _type_as_written(facts, field.name)
    zone = written.tz if written else None
    if zone and not is_utc(zone):
        return field.with_type(pa.timestamp(field.type.unit, zone))
    if zone or _SPARK in facts or _SPARK_SCHEMA in facts:
        return with_stored_clock(field, StoredClock.UTC)
    if written or (file.metadata.created_by or "").startswith("impala"):
        return with_stored_clock(field, StoredClock.LOCAL)
    return with_stored_clock(field, StoredClock.UNKNOWN)


def _type_as_written(facts: dict[bytes, bytes], name: str) -> pa.TimestampType | None:
    """Return the type that a column of timestamps had in Arrow, if Arrow wrote the file."""
    try:
        kind = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(facts[_ARROW_SCHEMA]))).field(name).type
    except (KeyError, ValueError, OSError):
        return None
    return kind if pa.types.is_timestamp(kind) else None


def changed_types(file: pq.ParquetFile) -> Iterator[str]:
    """Yield a warning for each column of a parquet type that Arrow lacks."""
    if _ARROW_SCHEMA in (file.metadata.metadata or {}):
        return
    for column in file.schema:
        if column.converted_type == "INTERVAL" and column.path != column.name:
            yield f"column {column.path!r} is a nested interval, which is read, and written, as 12 bytes"
        elif column.logical_type.type == "TIME" and "isAdjustedToUTC=true" in str(column.logical_type):
            yield f"column {column.path!r} is a time in UTC, which is read, and written, without its zone"
    for name in re.findall(r"(\S+) \(Variant", str(file.schema)):
        yield f"column {name!r} is a variant, which is read, and written, as a struct of bytes"


def int96_fits_nanoseconds(file: pq.ParquetFile) -> bool:
    """Say whether a file, opened in microseconds, has INT96 timestamps that can be read in nanoseconds as is usual.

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
