"""Time zones, from zoneinfo: Arrow knows no summer time after 2037, or with slim zone files."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache

from hestonbatch._errors import InputError

# Python's datetime holds the years 1 to 9999. These seconds since 1970 lie safely within them.
_EARLIEST_SECOND = -6 * 10**10
_LATEST_SECOND = 25 * 10**10


def is_utc(name: str) -> bool:
    return name.upper() in ("UTC", "Z", "GMT", "ETC/UTC", "+00:00")


@cache
def zone_of(name: str) -> tzinfo:
    """Return the zone with a name or an offset. Raises InputError for a name that is not known."""
    from zoneinfo import ZoneInfo

    if is_utc(name):  # it needs no database
        return UTC
    if match := re.fullmatch(r"(?P<sign>[+-])(?P<hours>[01]\d):?(?P<minutes>[0-5]\d)", name):
        offset = timedelta(hours=int(match["hours"]), minutes=int(match["minutes"]))
        return timezone(-offset if match["sign"] == "-" else offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"time zone {name!r} is not known; examples are UTC, Europe/Zurich and +09:00") from None


def in_zone(value: date, zone: str | None) -> date:
    """Return a timestamp on that zone's clock. One that has no zone is taken to be on it."""
    if zone is None or not isinstance(value, datetime):
        return value
    try:
        return value.astimezone(zone_of(zone)) if value.tzinfo else value.replace(tzinfo=zone_of(zone))
    except OverflowError:  # the year 1 or 9999
        return value.replace(tzinfo=zone_of(zone))


def offset_at(zone: str, seconds: int, *, is_local: bool) -> int:
    """Return how many seconds a zone is ahead of UTC at a time, which is in seconds since 1970: local or in UTC."""
    naive = datetime(1970, 1, 1) + timedelta(seconds=min(max(seconds, _EARLIEST_SECOND), _LATEST_SECOND))
    tz = zone_of(zone)
    local = naive.replace(tzinfo=tz) if is_local else naive.replace(tzinfo=UTC).astimezone(tz)
    return int((local.utcoffset() or timedelta()).total_seconds())
