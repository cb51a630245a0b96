"""One date or timestamp, as people write it."""

import re
import unicodedata
from datetime import UTC, date, datetime, time, timedelta, timezone
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
_BOTH_ORDERS = (DAY_FIRST, MONTH_FIRST)
ORDER_ADVICE = f"give --date-order {DAY_FIRST} or {MONTH_FIRST} (date_order= in Python)"

SERIAL_ORIGIN = date(1899, 12, 30)
"""A spreadsheet's serial numbers count the days from this one, unless its workbook says otherwise."""

_LONGEST_DATE = 64  # room for a weekday, a month in full, nanoseconds and a zone
_CENTURY_PIVOT = 69  # as in POSIX: 68 is 2068, and 69 is 1969
# A number such as 20270319 is a date only within these years, so that few other numbers pass for one.
FIRST_COMPACT = 1900_01_01
LAST_COMPACT = 2999_12_31

# For the same reason, a spreadsheet's serial number or a Unix time is a date only from 1990 to 2099.
_SERIAL_OF_1990 = 32_874
_SERIAL_OF_2100 = 73_051
_UNIX_TIME_OF_1990 = 631_152_000
_UNIX_TIME_OF_2100 = 4_102_444_800
_COUNT = re.compile(r"[1-9]\d{4,18}(\.\d*)?|\d\.\d+[eE]\+?\d\d?", re.ASCII)

_MONTH_NAMES = "january february march april may june july august september october november december"
_DAY_NAMES = "monday tuesday wednesday thursday friday saturday sunday"
_MONTHS = {name[:n]: i for i, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 9)} | {"sept": 9}
_WEEKDAYS = {name[:n]: i for i, name in enumerate(_DAY_NAMES.split()) for n in (3, 9)} | {"tues": 1, "thurs": 3}

_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:[0-5]\d)?", re.ASCII)
_COMPACT_TIME = re.compile(r"^(\d{8})t(\d\d)(\d\d)(\d\d)", re.ASCII)
_TIME = re.compile(
    r"(?:(?<=\d)[t:-]|\s)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?P<utc>z|utc|gmt)?\s*(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>[0-5]\d)?)?(?=\s|$)",
    re.ASCII,
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:\.0+)?", re.ASCII)
_YEAR_FIRST = re.compile(r"(\d{4}) ?[-/.年] ?(\d{1,2}) ?[-/.月] ?(\d{1,2})[.日]?", re.ASCII)
_YEAR_LAST = re.compile(r"(\d{1,2}) ?[-/.] ?(\d{1,2}) ?[-/.] ?(\d{4}|\d\d)", re.ASCII)
_GAP = r"[-/., ]*"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"'?(?P<year>\d{4}|\d\d)"
_NAMED = tuple(
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_DAY}{_GAP}(?P<month>[a-z]+){_GAP}{_YEAR}",
        rf"(?P<month>[a-z]+){_GAP}{_DAY}[-/., ]+{_YEAR}",
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>[a-z]+){_GAP}{_DAY}",
    )
)
_WEEKDAY = re.compile(r"([a-z]+)[., ]+")


class _Fields(NamedTuple):
    """These numbers need not make a valid date."""

    year: int
    month: int
    day: int


def readings(text: str, serial_origin: date = SERIAL_ORIGIN) -> dict[str, date]:
    """Return what a text means if days come first and if months do. An order in which it is no date is left out."""
    if len(text) > _LONGEST_DATE:
        return {}
    try:
        if _ISO.fullmatch(text):  # timestamps may all differ, so they get a short cut instead of the cache
            return dict.fromkeys(_BOTH_ORDERS, datetime.fromisoformat(text))
        if _COUNT.fullmatch(text) and (counted := _from_count(Fraction(text), serial_origin)):
            return dict.fromkeys(_BOTH_ORDERS, counted)
        return _readings(text)
    except ValueError:  # such as hour 25
        return {}


def _from_count(count: Fraction, serial_origin: date) -> date | None:
    """Return the date that a spreadsheet's serial number or a Unix time stands for, if the number can be either."""
    serial = count + (serial_origin - SERIAL_ORIGIN).days
    if _SERIAL_OF_1990 <= serial < _SERIAL_OF_2100:
        moment = datetime.combine(SERIAL_ORIGIN, time()) + timedelta(seconds=round(serial * 86_400))
        return moment.date() if moment.time() == time() else moment
    for per_second in (1, 10**3, 10**6, 10**9):
        if _UNIX_TIME_OF_1990 <= count / per_second < _UNIX_TIME_OF_2100:
            return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=count * 10**6 // per_second)
    return None


def has_short_year(text: str) -> bool:
    """Say whether a text is like 19/03/27, where only convention says which number is the year."""
    match = _YEAR_LAST.match(text.strip())
    return match is not None and len(match[3]) == 2


@lru_cache(maxsize=1 << 15)
def _readings(text: str) -> dict[str, date]:
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split())
    text = _COMPACT_TIME.sub(r"\1 \2:\3:\4", text)
    clock = None
    weekday = None
    if match := _TIME.search(text):
        clock = _clock(match)
        text = (text[: match.start()] + " " + text[match.end() :]).strip(", ")
    if (match := _WEEKDAY.match(text)) and match[1] in _WEEKDAYS:
        weekday = _WEEKDAYS[match[1]]
        text = text[match.end() :]

    found: dict[str, date] = {}
    for order, fields in _fields(text).items():
        try:
            day = date(*fields)
        except ValueError:
            continue
        if weekday in (None, day.weekday()):
            found[order] = day if clock is None else datetime.combine(day, clock)
    return found


def _fields(text: str) -> dict[str, _Fields]:
    """Return the year, month and day of a text, for each order."""
    if match := _YEAR_LAST.fullmatch(text):
        year = _year(match[3])
        return {
            DAY_FIRST: _Fields(year, month=int(match[2]), day=int(match[1])),
            MONTH_FIRST: _Fields(year, month=int(match[1]), day=int(match[2])),
        }
    compact = _COMPACT.fullmatch(text)
    if compact and not FIRST_COMPACT <= int(text[:8]) <= LAST_COMPACT:
        return {}
    if match := compact or _YEAR_FIRST.fullmatch(text):
        return dict.fromkeys(_BOTH_ORDERS, _Fields(int(match[1]), int(match[2]), int(match[3])))
    for pattern in _NAMED:
        if (match := pattern.fullmatch(text)) and match["month"] in _MONTHS:
            fields = _Fields(_year(match["year"]), _MONTHS[match["month"]], int(match["day"]))
            return dict.fromkeys(_BOTH_ORDERS, fields)
    return {}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < _CENTURY_PIVOT else 1900)


def _clock(match: re.Match[str]) -> time:
    hour = int(match["hour"])
    if match["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("not on a 12-hour clock")
        hour = hour % 12 + (12 if match["half"] == "pm" else 0)
    zone = None
    if match["sign"] or match["utc"]:
        offset = timedelta(hours=int(match["hours"] or 0), minutes=int(match["minutes"] or 0))
        zone = timezone(-offset if match["sign"] == "-" else offset)
    microseconds = int((match["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(match["minute"]), int(match["second"] or 0), microseconds, zone)
