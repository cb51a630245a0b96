"""Columns of dates: dates, timestamps or text, with the order of day and month settled for the whole column."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from hestonbatch._core.arrays import Codes, Floats, Indices, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import quoted
from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, date_text, number_text
from hestonbatch._tables.date_text import DAY_FIRST, MONTH_FIRST, ORDER_ADVICE, SERIAL_ORIGIN
from hestonbatch._tables.numbers import SECONDS_PER_DAY, TICKS_PER_SECOND
from hestonbatch._tables.zones import in_zone, offset_at

EPOCH = date(1970, 1, 1).toordinal()

# Every zone changes its clock at a whole quarter of an hour.
_CLOCK_CHANGE_STEP = 15 * 60


class Clock(IntEnum):
    """This says whether a value is a plain date, a time with a zone or a time without one.

    The product of two clocks is 0 if either is a plain date, and negative if just one has a zone.
    """

    DATE = 0
    ZONED = 1
    NAIVE = -1


@dataclass(frozen=True)
class Timestamps:
    """Dates or instants. An array of one element stands for every row."""

    days: Floats
    """The date on the value's own clock, in days since 1970. NaN for null."""
    seconds: Floats
    """The seconds since that date's midnight. They count in UTC if the value has a zone, and so may be negative."""
    clocks: Codes
    offsets: Floats
    """How far the value's own clock is ahead of UTC, in seconds."""

    @classmethod
    def of(cls, values: list[date | None]) -> "Timestamps":
        days, seconds, clocks, offsets = np.array([_split(value) for value in values], np.float64).T
        return cls(days, seconds, clocks.astype(np.int8), offsets)

    @classmethod
    def of_days(cls, days: Floats) -> "Timestamps":
        return cls(days, np.zeros(1), np.zeros(1, np.int8), np.zeros(1))

    def take(self, rows: Indices) -> "Timestamps":
        def of_rows(values: NDArray[Any]) -> NDArray[Any]:
            return values if len(values) == 1 else values[rows]

        return Timestamps(self.days[rows], of_rows(self.seconds), of_rows(self.clocks), of_rows(self.offsets))

    def with_dates(self, rows: Mask, days: Floats) -> "Timestamps":
        """Return the values with plain dates in these rows."""
        return Timestamps(
            days=np.where(rows, days, self.days),
            seconds=np.where(rows, 0.0, self.seconds),
            clocks=np.where(rows, np.int8(Clock.DATE), self.clocks),
            offsets=np.where(rows, 0.0, self.offsets),
        )

    def midnights_as_dates(self) -> "Timestamps":
        if not self.clocks.any():
            return self
        return replace(self, clocks=np.where(self.seconds + self.offsets == 0, np.int8(Clock.DATE), self.clocks))

    def seconds_on_the_clock_of(self, zone: str) -> Floats:
        """Return what a zone's clock shows, in seconds since the midnight of `days`. Only zoned values are moved."""
        is_zoned = self.clocks == Clock.ZONED
        if not is_zoned.any():
            return self.seconds
        instants = np.nan_to_num(self.days * SECONDS_PER_DAY + self.seconds).astype(np.int64)
        return self.seconds + np.where(is_zoned, offsets_at(zone, instants, is_local=False), 0)


def day_number(day: date) -> float:
    """Return a date, or that of a timestamp on its own clock, in days since 1970."""
    return float(day.toordinal() - EPOCH)


def fall_on(days: Floats, weekday: int) -> Mask:
    """Return which of some days since 1970 fall on a weekday, which is numbered as in `calendar`."""
    do_so: Mask = (days + date.fromordinal(EPOCH).weekday()) % 7 == weekday
    return do_so


def day_text(days: float) -> str:
    return str(np.datetime64(int(days), "D"))


class _Timestamp(NamedTuple):
    """This is one row of `Timestamps`."""

    day: float
    seconds: float = 0
    clock: Clock = Clock.DATE
    offset: float = 0


def _split(value: date | None) -> _Timestamp:
    if value is None:
        return _Timestamp(np.nan)
    day = value.toordinal() - EPOCH
    if not isinstance(value, datetime):
        return _Timestamp(day)
    seconds = value.hour * 3600 + value.minute * 60 + value.second + value.microsecond / 1e6
    offset = value.utcoffset()
    if offset is None:
        return _Timestamp(day, seconds, Clock.NAIVE)
    return _Timestamp(day, seconds - offset.total_seconds(), Clock.ZONED, offset.total_seconds())


def is_temporal(kind: pa.DataType) -> bool:
    kind = arrow.value_type(kind)
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def mostly_dates(column: pa.Array) -> bool | None:
    """Say whether some text or integers are dates rather than years. Return None if none of them is either."""

    def vote(text: str) -> int:
        if date_text.readings(text):
            return 1
        return -1 if number_text.readings(text, Kind.YEARS) else 0

    codes, texts = arrow.distinct_texts(column)
    votes = np.array([vote(text) for text in texts])[codes]
    return bool(votes.sum() > 0) if votes.any() else None


@dataclass(frozen=True)
class DateReader:
    """This reads the batches of one column, by rules that were settled for all of it."""

    label: str
    type: pa.DataType | None
    """The type that holds all the column's values without loss, if any does."""
    order: str = DAY_FIRST
    zoned: bool | None = None
    """Whether the values have a zone, where all of them are timestamps that agree in this."""
    zone: str | None = None
    """The zone that the user has chosen overrides the values' own."""
    serial_origin: date = SERIAL_ORIGIN
    is_in_utc: bool = False
    """This is true for timestamps that count in UTC, though their type has no zone."""

    @classmethod
    def of_type(cls, label: str, kind: pa.DataType, zone: str | None) -> "DateReader":
        kind = arrow.value_type(kind)
        if pa.types.is_date(kind):
            return cls(label, pa.date32())
        return cls(label, None, zoned=bool(kind.tz or zone), zone=zone)

    def read(self, column: pa.Array, rejected: Faults) -> Timestamps:
        """Return the dates, and reject each row that has none."""
        if is_temporal(column.type):
            if column.null_count:
                rejected.add(np.flatnonzero(arrow.to_mask(column.is_null())), self._fault(""))
            column = arrow.plain(column)
            if self.is_in_utc:
                column = column.view(pa.timestamp(column.type.unit, "UTC"))
            return _from_dates(column) if pa.types.is_date(column.type) else _from_timestamps(column, self.zone)
        codes, texts = arrow.distinct_texts(column)
        found = Timestamps.of([self._parse(text) for text in texts])
        rejected.add_by_group(codes, np.isnan(found.days), lambda code: self._fault(texts[code]))
        if not found.clocks.any():
            return Timestamps.of_days(found.days.take(codes))
        return Timestamps(
            days=found.days.take(codes),
            seconds=found.seconds.take(codes),
            clocks=found.clocks.take(codes),
            offsets=found.offsets.take(codes),
        )

    def to_arrow(self, timestamps: Timestamps) -> pa.Array:
        if self.type == pa.date32():
            return arrow.from_days(timestamps.days)
        valid = ~np.isnan(timestamps.days)
        days = np.where(valid, timestamps.days, 0)
        micros = days.astype(np.int64) * (SECONDS_PER_DAY * 10**6) + np.rint(timestamps.seconds * 1e6).astype(np.int64)
        return arrow.from_numpy(micros, self.type, valid)

    def _parse(self, text: str) -> date | None:
        value = date_text.readings(text, self.serial_origin).get(self.order)
        return None if value is None else in_zone(value, self.zone)

    def _fault(self, text: str) -> Fault:
        if not text:
            return Fault(Reason.MISSING, f"{self.label} is null: it must be a date", self.label)
        is_date_in_other_order = bool(date_text.readings(text, self.serial_origin))
        wanted = self.order if is_date_in_other_order else "valid"
        message = f"{self.label} is {quoted(text)}: it must be a {wanted} date"
        return Fault(Reason.UNREADABLE, message, self.label)


def _from_dates(column: pa.Array) -> Timestamps:
    if column.type == pa.date32():
        return Timestamps.of_days(arrow.to_floats(column.view(pa.int32())))
    milliseconds = arrow.to_floats(column.view(pa.int64()))
    return Timestamps.of_days(milliseconds // (1000 * SECONDS_PER_DAY))


def _from_timestamps(column: pa.Array, chosen_zone: str | None) -> Timestamps:
    """Convert Arrow's timestamps, which count in UTC if their type has a zone, and otherwise on the local clock."""
    is_in_utc = bool(column.type.tz)
    zone = chosen_zone or column.type.tz
    is_null = arrow.to_mask(column.is_null())
    ticks_per_second = TICKS_PER_SECOND[column.type.unit]
    whole_seconds, ticks = np.divmod(np.where(is_null, 0, arrow.view(column, np.int64)), ticks_per_second)

    offsets = offsets_at(zone, whole_seconds, is_local=not is_in_utc) if zone else np.zeros(1, np.int64)
    local_seconds = whole_seconds + offsets if is_in_utc else whole_seconds
    days, time_of_day = np.divmod(local_seconds, SECONDS_PER_DAY)
    return Timestamps(
        days=np.where(is_null, np.nan, days),
        seconds=(time_of_day - offsets) + ticks / ticks_per_second,
        clocks=np.full(1, Clock.ZONED if zone else Clock.NAIVE, np.int8),
        offsets=offsets.astype(np.float64),
    )


def offsets_at(zone: str, seconds: NDArray[np.int64], *, is_local: bool) -> NDArray[np.int64]:
    """Return `offset_at` for many times. The zone is asked once a day, except on the days when its clock changes."""

    def at_start_of_step(times: NDArray[np.int64], step: int) -> NDArray[np.int64]:
        steps = arrow.from_numpy(times // step, pa.int64()).dictionary_encode()
        found = [offset_at(zone, count * step, is_local=is_local) for count in steps.dictionary.to_pylist()]
        return np.array(found, np.int64).take(arrow.view(steps.indices, np.int32))

    offsets = at_start_of_step(seconds, SECONDS_PER_DAY)
    changes_that_day = offsets != at_start_of_step(seconds + SECONDS_PER_DAY, SECONDS_PER_DAY)
    offsets[changes_that_day] = at_start_of_step(seconds[changes_that_day], _CLOCK_CHANGE_STEP)
    return offsets


class DateSurvey:
    """This gathers what a whole column of text shows about its dates."""

    def __init__(self, label: str, zone: str | None, serial_origin: date = SERIAL_ORIGIN) -> None:
        self.label = label
        self._serial_origin = serial_origin
        self._serial_example: str | None = None
        """This is a serial number that the workbook's own origin makes another date than the usual one would."""
        self._zone = zone
        self._proofs: dict[str, str] = {}
        """This holds, for each order, an example that is a date in that order alone."""
        self._ambiguous_example: str | None = None
        self._short_year_example: str | None = None
        self._clocks: set[Clock] = set()
        self._all_midnights = True
        self._utc_moves_a_date = False

    def add(self, column: pa.Array) -> None:
        codes, texts = arrow.distinct_texts(column)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            text = texts[code]
            found = date_text.readings(text, self._serial_origin)
            if not found:
                continue
            if self._serial_origin != SERIAL_ORIGIN and found != date_text.readings(text):
                self._serial_example = self._serial_example or text
            order, value = next(iter(found.items()))
            if len(found) == 1:
                self._proofs.setdefault(order, text)
            elif found[DAY_FIRST] != found[MONTH_FIRST]:
                self._ambiguous_example = self._ambiguous_example or text
            if date_text.has_short_year(text):
                self._short_year_example = self._short_year_example or text

            timestamp = _split(in_zone(value, self._zone))
            self._clocks.add(timestamp.clock)
            self._all_midnights &= timestamp.seconds + timestamp.offset == 0
            self._utc_moves_a_date |= not 0 <= timestamp.seconds < SECONDS_PER_DAY

    def settle(self, source: str, chosen_order: str | None, notes: Notes) -> DateReader:
        """Return the column's reader. Raises InputError if the order matters, and nothing gives it."""
        order = chosen_order or self._proven_order(source)
        if self._proofs or self._ambiguous_example:
            notes.choices.append(f"{self.label} is read {order}")
        if self._short_year_example:
            notes.warnings.append(
                f"{self.label} has dates like {self._short_year_example!r}: the last number is taken as the year"
            )
        if self._serial_example:
            meant = date_text.readings(self._serial_example, self._serial_origin)[order]
            notes.warnings.append(
                f"{source} counts its dates from {self._serial_origin}, so {self._serial_example} in {self.label} is "
                f"{meant}; if the numbers were pasted from a workbook that counts from 1900, write them as dates"
            )
        return replace(self._reader(order), serial_origin=self._serial_origin)

    def _proven_order(self, source: str) -> str:
        if len(self._proofs) == 2:
            both = " but ".join(f"{text!r} is {order}" for order, text in self._proofs.items())
            raise InputError(f"{source}: in {self.label}, {both}; correct the file, or {ORDER_ADVICE}")
        if self._proofs:
            return next(iter(self._proofs))
        if self._ambiguous_example:
            raise InputError(
                f"{source}: {self.label} has dates like {self._ambiguous_example!r}, and none that shows whether "
                f"the day or the month comes first; {ORDER_ADVICE}"
            )
        return DAY_FIRST  # either order gives the same dates

    def _reader(self, order: str) -> DateReader:
        if self._clocks <= {Clock.DATE}:
            return DateReader(self.label, pa.date32(), order)
        if len(self._clocks) > 1:
            return DateReader(self.label, None, order, zone=self._zone)
        zoned = Clock.ZONED in self._clocks
        lossless_type = None if self._utc_moves_a_date else pa.timestamp("us", "UTC" if zoned else None)
        return DateReader(
            self.label, lossless_type, order, zoned=None if self._all_midnights else zoned, zone=self._zone
        )
