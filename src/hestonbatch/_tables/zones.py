"""Time zones, from zoneinfo: Arrow knows no summer time after 2037, or with slim zone files."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache

from hestonbatch._errors import InputError


@cache
def zone_of(name: str) -> tzinfo:
    """Raises InputError for a name that is not known."""
    from zoneinfo import ZoneInfo

    if name.upper() in ("UTC", "Z", "GMT", "ETC/UTC"):  # these need no database
        return UTC
    if match := re.fullmatch(r"([+-])([01]\d):?([0-5]\d)", name):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError(f"time zone {name!r} is not known; examples are UTC, Europe/Zurich and +09:00") from None


def in_zone(value: date, zone: str | None) -> date:
    """A timestamp on that zone's clock. One that has no zone is taken to be on it."""
    if zone is None or not isinstance(value, datetime):
        return value
    try:
        return value.astimezone(zone_of(zone)) if value.tzinfo else value.replace(tzinfo=zone_of(zone))
    except OverflowError:  # the year 1 or 9999
        return value.replace(tzinfo=zone_of(zone))


def offset_at(zone: str, seconds: int, *, on_its_clock: bool) -> int:
    """Seconds ahead of UTC, at so many seconds from 1970: in UTC, or `on_its_clock`."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=min(max(seconds, -6 * 10**10), 25 * 10**10))
    local = (
        moment.replace(tzinfo=zone_of(zone)) if on_its_clock else moment.replace(tzinfo=UTC).astimezone(zone_of(zone))
    )
    return int((local.utcoffset() or timedelta()).total_seconds())
