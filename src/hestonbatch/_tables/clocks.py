"""Telling whether a column of INT96 timestamps counts in UTC or on the local clock.

Spark and Hive turn a date into its local midnight, and store that in UTC. East of Greenwich, it is on the day before.
"""

from calendar import SUNDAY, THURSDAY
from dataclasses import replace

import numpy as np
import pyarrow as pa

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.notes import Notes
from hestonbatch._tables.date_hints import StoredClock
from hestonbatch._tables.dates import DateReader, fall_on
from hestonbatch._tables.zones import is_utc

_HOUR = 3600
# Hours of UTC at which it is midnight elsewhere. Those of the afternoon are usual times of day too.
_MIDNIGHT_IN_INDIA_OR_EUROPE = (18.5, 22, 23)
_MIDNIGHT_FURTHER_EAST = (11, 12, 13, 14, 15, 16, 17)


class ClockSurvey:
    """This gathers the times of day in a whole column."""

    def __init__(self, reader: DateReader, stored: StoredClock) -> None:
        self._reader = reader
        self._stored = stored
        self._times = 0
        """This counts the values that are not at midnight as they stand. The next four count some of those."""
        self._midnights_of_the_zone = 0
        self._evenings = 0
        self._thursday_afternoons = 0
        self._sunday_afternoons = 0
        self._example = ""

    def add(self, column: pa.Array) -> None:
        column = column.drop_null()
        as_stored = replace(self._reader, zone=None).read(column, Faults(len(column)))
        has_a_time = as_stored.seconds != 0
        if not has_a_time.any():
            return
        if not self._example:
            first = int(has_a_time.argmax())
            self._example = column[first : first + 1].cast(pa.timestamp("s"), safe=False).cast(pa.string())[0].as_py()
        self._times += int(has_a_time.sum())

        hours = as_stored.seconds / _HOUR
        self._evenings += int(np.isin(hours, _MIDNIGHT_IN_INDIA_OR_EUROPE).sum())
        days = as_stored.days[np.isin(hours, _MIDNIGHT_FURTHER_EAST)]
        self._thursday_afternoons += int(fall_on(days, THURSDAY).sum())
        self._sunday_afternoons += int(fall_on(days, SUNDAY).sum())
        if self._reader.zone:
            moved = replace(self._reader, is_in_utc=True).read(column, Faults(len(column)))
            self._midnights_of_the_zone += int((has_a_time & (moved.seconds + moved.offsets == 0)).sum())

    def settle(self, source: str, header: str, notes: Notes) -> DateReader:
        """Return the column's reader. A column of nothing but midnights holds dates, whatever wrote it."""
        if not self._times:
            return self._reader
        zone = self._reader.zone
        seen = f"{source}: {header!r} has INT96 timestamps such as {self._example}, which name no zone"
        if zone and self._counts_in_utc():
            notes.warnings.append(f"{seen}; they are taken to be in UTC, and moved to {zone}")
            return replace(self._reader, is_in_utc=True)

        if self._look_like_midnights() and not (zone and is_utc(zone)):
            evidence = f"{seen}. They look like local midnights that were stored in UTC, on the day before"
            correction = "If so, give the zone in which they were written, as with --time-zone Europe/Zurich"
            notes.doubts.append(Doubt(DoubtKind.TIME_ZONE, header, evidence, correction))
        elif zone and self._stored == StoredClock.UNKNOWN:
            notes.warnings.append(f"{seen}; they are taken to be on the clock of {zone}")
        elif self._stored != StoredClock.LOCAL:
            notes.warnings.append(f"{seen}; they are read as they stand. If they are in UTC, give your --time-zone")
        return self._reader

    def _counts_in_utc(self) -> bool:
        if self._stored == StoredClock.UTC:
            return True
        # A local clock's 16:00 is Hong Kong's midnight if it is taken for UTC, so that alone proves too little.
        is_possible = self._stored == StoredClock.UNKNOWN or self._look_like_midnights()
        return is_possible and self._are_most(self._midnights_of_the_zone)

    def _look_like_midnights(self) -> bool:
        """An afternoon is taken for a midnight only on the eve of a Friday or a Monday."""
        if self._are_most(self._evenings):
            return True
        return self._sunday_afternoons > 0 or self._are_most(self._thursday_afternoons)

    def _are_most(self, count: int) -> bool:
        return 2 * count > self._times
