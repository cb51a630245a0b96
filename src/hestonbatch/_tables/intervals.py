"""Intervals, which count months apart from days, since a month has no fixed number of them."""

import re
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._core.arrays import Floats
from hestonbatch._tables import arrow

INTERVAL = pa.month_day_nano_interval()
DURATION = pa.duration("ms")
AS_STRUCT = pa.struct([("months", pa.int32()), ("days", pa.int32()), ("nanoseconds", pa.int64())])
"""Arrow cannot write an interval to parquet, so an output holds its parts. They are read as an interval again."""

_IN_PARQUET = np.dtype([("months", "<i4"), ("days", "<i4"), ("milliseconds", "<i4")])
_IN_ARROW = np.dtype([("months", "i4"), ("days", "i4"), ("nanoseconds", "i8")])
_MILLISECONDS_PER_DAY = 86_400_000
_NANOSECONDS_PER_MILLISECOND = 10**6
_NANOSECONDS_PER_DAY = _MILLISECONDS_PER_DAY * _NANOSECONDS_PER_MILLISECOND

_TEXT = re.compile(
    r"(?:(?P<years>-?\d{1,9}) years? ?)?(?:(?P<months>-?\d{1,9}) months? ?)?"
    r"(?:(?P<days>-?\d{1,12}(?:\.\d+)?(?:e-\d+)?) days? ?)?"
    r"(?:(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d):(?P<seconds>[0-5]\d(?:\.\d+)?))?",
    re.ASCII,
)


class MonthsAndDays(NamedTuple):
    """Both are NaN for null."""

    months: Floats
    days: Floats


def is_interval(kind: pa.DataType) -> bool:
    return kind in (INTERVAL, AS_STRUCT)


def months_and_days(column: pa.Array) -> MonthsAndDays:
    months, days, nanoseconds = map(arrow.to_floats, as_struct(column).flatten())
    return MonthsAndDays(months, days + nanoseconds / _NANOSECONDS_PER_DAY)


def as_struct(column: pa.Array) -> pa.Array:
    if column.type == AS_STRUCT:
        return column
    parts = _records(column, _IN_ARROW)
    children = [arrow.from_numpy(parts[field.name], field.type) for field in AS_STRUCT]
    return pa.StructArray.from_arrays(children, fields=list(AS_STRUCT), mask=column.is_null())


def as_text(column: pa.Array) -> pa.Array:
    """Return texts such as "3 months", "91.5 days" and "3 months 1.0 days"."""

    def text(months: float, days: float) -> str:
        if np.isnan(days):
            return ""
        if not months:
            return f"{days!r} days"
        return f"{months:.0f} months {days!r} days" if days else f"{months:.0f} months"

    spans = months_and_days(column)
    return arrow.from_texts(map(text, spans.months.tolist(), spans.days.tolist()))


def from_text(text: str) -> MonthsAndDays | None:
    """Read one interval as we, DuckDB or pandas write it to a CSV file. A bare time of day is none."""
    match = _TEXT.fullmatch(text)
    if not (match and any(match.group("years", "months", "days"))):
        return None
    count = {unit: float(digits or 0) for unit, digits in match.groupdict().items()}
    hours = count["hours"] + count["minutes"] / 60 + count["seconds"] / 3600
    return MonthsAndDays(np.array([12 * count["years"] + count["months"]]), np.array([count["days"] + hours / 24]))


def has_months(stored: pa.Array) -> bool:
    """Say whether any of parquet's intervals, which Arrow reads as 12 bytes, counts months."""
    return bool(_records(stored.drop_null(), _IN_PARQUET)["months"].any())


def from_parquet(stored: pa.Array, kind: pa.DataType) -> pa.Array:
    """Convert parquet's intervals to INTERVAL, or to DURATION if they have no months."""
    parts = _records(stored, _IN_PARQUET)
    valid = arrow.to_mask(stored.is_valid())
    milliseconds = parts["milliseconds"].astype(np.int64)
    if kind == DURATION:
        return arrow.from_numpy(parts["days"].astype(np.int64) * _MILLISECONDS_PER_DAY + milliseconds, kind, valid)
    converted = np.empty(len(stored), _IN_ARROW)
    converted["months"] = parts["months"]
    converted["days"] = parts["days"]
    converted["nanoseconds"] = milliseconds * _NANOSECONDS_PER_MILLISECOND
    return arrow.from_numpy(converted, kind, valid)


def from_durations(column: pa.Array) -> pa.Array:
    days, milliseconds = np.divmod(arrow.view(column.cast(DURATION), np.int64), _MILLISECONDS_PER_DAY)
    converted = np.zeros(len(column), _IN_ARROW)
    converted["days"] = days
    converted["nanoseconds"] = milliseconds * _NANOSECONDS_PER_MILLISECOND
    return arrow.from_numpy(converted, INTERVAL, arrow.to_mask(column.is_valid()))


def _records(column: pa.Array, layout: np.dtype[Any]) -> NDArray[Any]:
    if not len(column):
        return np.empty(0, layout)
    return np.frombuffer(column.buffers()[1], layout, len(column), column.offset * layout.itemsize)
