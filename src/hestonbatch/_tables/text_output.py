"""Writing CSV and TSV, with numbers that read back exactly and text that a spreadsheet takes for text."""

import json
import math
import re
import zlib
from contextlib import suppress
from datetime import timezone
from types import TracebackType
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._errors import InputError
from hestonbatch._storage.outputs import Sink, writing
from hestonbatch._tables import arrow, intervals
from hestonbatch._tables.date_hints import StoredClock, stored_clock_of
from hestonbatch._tables.dates import offsets_at
from hestonbatch._tables.formula_guard import guarded
from hestonbatch._tables.numbers import SECONDS_PER_DAY, TICKS_PER_SECOND, duration_in_days
from hestonbatch._tables.zones import zone_of

_NAME = re.compile(r"\.(?P<kind>[ct]sv)(?P<packed>\.gz)?$", re.IGNORECASE)
_GZIP_FORMAT = 16 + zlib.MAX_WBITS


def is_text_name(name: str) -> bool:
    return bool(_NAME.search(name))


class TextOutput:
    """This file is finished only if the context ends without an error. Its name says if it is TSV, and if gzipped."""

    def __init__(self, sink: Sink, schema: pa.Schema, name: str) -> None:
        match = _NAME.search(name)
        assert match
        self._sink = sink
        self._names = schema.names
        self._in_utc = [position for position, field in enumerate(schema) if stored_clock_of(field) == StoredClock.UTC]
        self._delimiter = "\t" if match["kind"].lower() == "tsv" else ","
        self._packer = zlib.compressobj(zlib.Z_BEST_SPEED, wbits=_GZIP_FORMAT) if match["packed"] else None

    def __enter__(self) -> Self:
        self._write([guarded(arrow.from_texts([name])) for name in self._names])
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        try:
            if error is None:
                with writing(self._sink.shown_as):
                    self._sink.stream.write(self._packer.flush() if self._packer else b"")
                self._sink.finish()
        finally:
            self._sink.abandon()

    def write(self, batch: pa.RecordBatch) -> None:
        columns = list(map(_writable, self._names, batch.columns))
        for position in self._in_utc:
            columns[position] = _marked_as_utc(columns[position])
        self._write(columns)

    def _write(self, columns: list[pa.Array]) -> None:
        from pyarrow import csv

        text = pa.BufferOutputStream()
        options = csv.WriteOptions(include_header=False, delimiter=self._delimiter)
        csv.write_csv(pa.RecordBatch.from_arrays(columns, self._names), text, options)
        with writing(self._sink.shown_as):
            self._sink.stream.write(self._packer.compress(text.getvalue()) if self._packer else text.getvalue())
        self._sink.start_writeback()


def _writable(name: str, column: pa.Array) -> pa.Array:
    """Return a column in a type that Arrow writes well. It writes the shortest digits that give a double back."""
    column = arrow.plain(column)
    kind = column.type
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    if pa.types.is_duration(kind):  # Arrow would write bare ticks
        days = duration_in_days(column).tolist()
        return arrow.from_texts("" if math.isnan(count) else f"{count!r} days" for count in days)
    if intervals.is_interval(kind):
        return intervals.as_text(column)
    if pa.types.is_timestamp(kind) and kind.tz and not isinstance(zone_of(kind.tz), timezone):
        return _with_offsets(column)
    if (pa.types.is_primitive(kind) or pa.types.is_decimal(kind)) and not pa.types.is_interval(kind):
        return column
    if arrow.is_text(kind):
        with suppress(pa.ArrowInvalid):  # bytes that are no text
            return guarded(column.cast(pa.string()))
    try:
        return guarded(arrow.from_texts(map(_cell, column.to_pylist())))
    except (ValueError, OverflowError) as error:
        raise InputError(f"column {name!r}, of type {kind}, cannot be written as text: {error}") from None


def _marked_as_utc(times: pa.Array) -> pa.Array:
    """Return times that count in UTC with a Z. A midnight goes without, since it mostly stands for a plain date."""
    texts = times.cast(pa.string())
    is_midnight = arrow.view(times, np.int64) % (TICKS_PER_SECOND[times.type.unit] * SECONDS_PER_DAY) == 0
    return arrow.texts_where(is_midnight, texts, pc.replace_substring_regex(texts, r"(\d)$", r"\1Z"))


def _with_offsets(times: pa.Array) -> pa.Array:
    """Return zoned times as Arrow would write them, if it knew of summer time after 2037."""
    kind = times.type
    per_second = TICKS_PER_SECOND[kind.unit]
    ticks = arrow.view(times.cast(pa.int64()).fill_null(0), np.int64)
    minutes_ahead = offsets_at(kind.tz, ticks // per_second, is_local=False) // 60
    local_ticks = ticks + minutes_ahead * 60 * per_second
    clock = arrow.from_numpy(local_ticks, pa.timestamp(kind.unit), arrow.to_mask(times.is_valid())).cast(pa.string())
    offsets, offset_of_row = np.unique(minutes_ahead, return_inverse=True)
    labels = arrow.from_texts(map(_offset_text, offsets.tolist()))
    return pc.binary_join_element_wise(clock, arrow.take(labels, offset_of_row), "")


def _offset_text(minutes_ahead: int) -> str:
    sign = "-" if minutes_ahead < 0 else "+"
    hours, minutes = divmod(abs(minutes_ahead), 60)
    return f"{sign}{hours:02}{minutes:02}"


def _cell(value: object) -> str:
    if isinstance(value, list | dict):
        return json.dumps(value, default=_cell, ensure_ascii=False)
    if isinstance(value, bytes):
        try:
            return value.decode()
        except UnicodeDecodeError:
            return "0x" + value.hex()
    return "" if value is None else str(value)
