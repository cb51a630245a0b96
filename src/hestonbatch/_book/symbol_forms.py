"""The fixed forms of option symbols, in all of which the strike is the last number."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hestonbatch._book.exchanges import US_OPEN, Convention, Venue, convention_of, is_us_index
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.exchanges import US
from hestonbatch._declarations.instruments import CALL, PUT
from hestonbatch._tables.dates import day_number

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LONGEST = 80

ROOT = r"(?:[-.]|(?P<index_mark>[$^]))?(?:O:)?(?P<root>[A-Z0-9][A-Z0-9./_]{0,11}?)"
_TYPE = r"(?P<type>CALL|PUT|C|P)"
MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*"
_DATES = (
    r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4}|\d\d)",  # always the month first
    rf"(?P<day>\d\d?) ?{MONTH} ?'?(?P<year>\d{{4}}|\d\d)",
    rf"{MONTH} ?(?P<day>\d\d?)(?: ?'|,? )(?P<year>\d{{4}}|\d\d)",
    r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)",
)
# "#" stands for the strike.
_QUALIFIER = r"(?: (?P<market>[A-Z]{2})|(?P<size> 100)(?: \((?P<cycle>[A-Z0-9 ]+)\))?)?"
_SUFFIX = r"(?: \[(?P<session>[AP]M)\]| (?P<sector>EQUITY|INDEX|COMDTY))?"
_FORMS = [
    (re.compile(pattern, re.ASCII), venue)
    for pattern, venue in (
        (rf"{ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){_TYPE}#", Venue.US),  # TD Ameritrade
        # OCC, Fidelity, Polygon and others
        (rf"{ROOT}(?P<gap> ?)(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d){_TYPE}#", Venue.US),
        (rf"{ROOT}-{_DATES[1]}-(?:(?P<whole>\d+)D)?#-{_TYPE}", Venue.DERIBIT),  # 0d625 is 0.625
        # Schwab, Interactive Brokers, thinkorswim with its size and series, and Bloomberg with its market and sector.
        # Only in the US does a date begin with the number of its month.
        *(
            (rf"{ROOT}{_QUALIFIER} {day} {rest}{_SUFFIX}", Venue.US if day is _DATES[0] else Venue.UNSTATED)
            for day in _DATES
            for rest in (rf"\$?# ?{_TYPE}", rf"{_TYPE} ?\$?#")
        ),
    )
]
_SETTLEMENT_OF_SESSION = {"AM": US_OPEN, "PM": US.close}
_WEEKLY_CYCLES = ("WEEKLY", "QUARTERLY", "EOM")


NEVER = 99  # more digits than any strike has
# The OCC writes a strike in thousandths, with eight digits. OptionMetrics leaves out its leading zeros, after a gap.
_THOUSANDTHS_DIGITS = {"": 8, " ": 5}


class Series(NamedTuple):
    """All of a symbol but its strike."""

    root: str
    expiry: float
    """In days since 1970."""
    code: int
    """Its instrument's."""
    thousandths_digits: int = NEVER
    """A strike with so many digits or more, and with no point, is in thousandths."""
    whole_part: float = np.nan
    """The strike's whole part, if the symbol's last number is only its decimals."""
    venue: Venue = Venue.OTHER
    convention: Convention | None = None
    """That of its exchange, if it is known."""
    market: str = ""
    """Its own word for where it is listed, such as Bloomberg's GR."""
    sector: str = ""
    """Bloomberg's, such as EQUITY."""
    is_description: bool = False
    """Whether it was read from free text, and not from one of the fixed forms."""


NO_SERIES = Series("", np.nan, UNKNOWN_WORD)


@lru_cache(maxsize=1 << 16)
def series_around(before: str, after: str) -> Series:
    """Read what stands before and after a strike."""
    text = " ".join(f"{before}#{after}".upper().split())
    if len(text) > _LONGEST:
        return NO_SERIES
    for form, usual_venue in _FORMS:
        match = form.fullmatch(text)
        if match and (expiry := expiry_of(match.groupdict())):
            return series_of(match.groupdict(), expiry, usual_venue)
    return NO_SERIES


def series_of(parts: Mapping[str, str], expiry: date, usual_venue: Venue) -> Series:
    """`parts` holds the named groups of a form."""
    venue = _venue(parts, usual_venue)
    return Series(
        root=parts["root"],
        expiry=day_number(expiry),
        code=CALL.code if parts["type"].startswith("C") else PUT.code,
        thousandths_digits=_THOUSANDTHS_DIGITS[parts["gap"]] if "gap" in parts else NEVER,
        whole_part=float(parts.get("whole") or np.nan),
        venue=venue,
        convention=_convention(parts, venue),
        market=parts.get("market") or "",
        sector=parts.get("sector") or "",
    )


def _venue(parts: Mapping[str, str], usual: Venue) -> Venue:
    """Return where a symbol is listed: where its form usually is, unless one of its parts says more."""
    market = parts.get("market")
    sector = parts.get("sector")
    if usual in (Venue.DERIBIT, Venue.OTHER):
        return usual
    if market not in (None, "US") or sector == "COMDTY":
        return Venue.OTHER
    if sector == "INDEX" or parts.get("index_mark") or is_us_index(parts["root"]):
        return Venue.US_INDEX
    if market or parts.get("size"):
        return Venue.US
    return Venue.UNSTATED if sector else usual  # Bloomberg puts the month first in every country


def _convention(parts: Mapping[str, str], venue: Venue) -> Convention | None:
    is_weekly = (parts.get("cycle") or "").startswith(_WEEKLY_CYCLES)
    convention = convention_of(parts["root"], venue, is_weekly=is_weekly)
    if convention and (session := parts.get("session")):
        return replace(convention, settlement=_SETTLEMENT_OF_SESSION[session])
    return convention


def expiry_of(parts: Mapping[str, str]) -> date | None:
    year = int(parts["year"])
    month = int(parts["month"]) if parts["month"].isdigit() else _MONTHS.index(parts["month"]) + 1
    try:
        return date(year + 2000 if year < 100 else year, month, int(parts["day"]))
    except ValueError:
        return None
