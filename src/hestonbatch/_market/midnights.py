"""Dates that were stored as midnights, and that a change of clock has moved to the day before."""

from calendar import SUNDAY
from collections.abc import Iterator

import numpy as np

from hestonbatch._core.arrays import Floats
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._errors import InputError
from hestonbatch._tables.dates import Clock, Timestamps, day_text, fall_on
from hestonbatch._tables.numbers import SECONDS_PER_DAY
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import SmallTable
from hestonbatch._tables.zones import offset_at

# One market for each clock that is ahead of UTC. Midnight in the first three is no hour at which prices are taken.
_ZONES_OF_QUIET_MIDNIGHTS = ("Europe/Zurich", "Europe/London", "Asia/Kolkata")
_ZONES = (
    *_ZONES_OF_QUIET_MIDNIGHTS,
    *("Asia/Hong_Kong", "Asia/Tokyo", "Australia/Sydney", "Asia/Bangkok", "Africa/Johannesburg", "Europe/Helsinki"),
    *("Europe/Istanbul", "Asia/Dubai", "Asia/Karachi", "Australia/Brisbane", "Pacific/Auckland"),
)
_MOST_TRIED = 500
_HALF_AN_HOUR = 1800
_NOON = SECONDS_PER_DAY // 2


def moved_dates(table: SmallTable, column: BoundColumn, values: Timestamps, *, may_have_hours: bool) -> Iterator[Doubt]:
    """Doubt dates that look a day early. A price `may_have_hours` that mean something, but an ex-date has none."""
    if not values.clocks.any():
        return
    is_given = ~np.isnan(values.days)
    where = f"{column.header!r} in {table.name}"
    if table.time_zone:
        if is_given.any() and (values.seconds == SECONDS_PER_DAY)[is_given].all():
            evidence = f"{where} holds midnights of UTC, and the time zone makes "
            evidence += f"{day_text(np.nanmin(values.days) + 1)} the day before"
            correction = f"If they are dates, give {table.advice(time_zone='UTC')}"
            yield Doubt(DoubtKind.TIME_ZONE, column.header, evidence, correction)
        return

    is_in_utc = is_given & (values.clocks == Clock.ZONED) & (values.offsets == 0)
    instants = np.unique((values.days * SECONDS_PER_DAY + values.seconds)[is_in_utc])[-_MOST_TRIED:]
    midnights_by_zone = {zone: _midnights_in(zone, instants) for zone in _ZONES}
    zone = max(_ZONES, key=lambda zone: len(midnights_by_zone[zone]))
    midnights = midnights_by_zone[zone]
    if not len(midnights):
        return
    has_a_sunday = bool(fall_on(midnights // SECONDS_PER_DAY, SUNDAY).any())  # the eve of a Monday
    if may_have_hours:
        is_suspect = len(midnights) == len(instants) and (has_a_sunday or zone in _ZONES_OF_QUIET_MIDNIGHTS)
    else:  # some programs store a date as its noon, which is a midnight in New Zealand
        is_suspect = has_a_sunday or bool((midnights % SECONDS_PER_DAY != _NOON).any())
    if is_suspect:
        example = str(np.datetime64(int(midnights[0]) // 60, "m")).replace("T", " ")
        evidence = f"{where} has times like {example} UTC, which look like midnights of another zone, a day later"
        correction = f"If so, name it, as in --time-zone {zone}, or for this file alone {table.advice(time_zone=zone)}"
        yield Doubt(DoubtKind.TIME_ZONE, column.header, evidence, correction)


def _midnights_in(zone: str, instants: Floats) -> Floats:
    """Return those of some seconds since 1970 at which a day begins in a zone that is then ahead of UTC."""
    candidates = instants[(instants % _HALF_AN_HOUR == 0) & (instants % SECONDS_PER_DAY > 0)]
    try:
        offsets = np.array([offset_at(zone, int(instant), is_local=False) for instant in candidates])
    except InputError:  # the system has no database of zones
        return np.zeros(0)
    midnights: Floats = candidates[(candidates + offsets) % SECONDS_PER_DAY == 0]
    return midnights
