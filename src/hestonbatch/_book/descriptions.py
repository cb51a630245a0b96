"""Descriptions of options: a ticker, a date, a type and a strike, in whatever order a broker puts them.

A text is read only if it holds those four and nothing that is not known, and can be taken apart in just one way.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from hestonbatch._book.exchanges import INDEX_OF_ROOT, US_OPTION_EXCHANGES, Venue, is_coin
from hestonbatch._book.symbol_forms import MONTH, Series, expiry_of, series_of
from hestonbatch._declarations.column import names

_A_TYPE = "(^|[^A-Z])(C|P|CE|PE|CALLS?|PUTS?)([^A-Z]|$)"
MAY_BE_A_DESCRIPTION = rf"(?is)\d.*\d.*{_A_TYPE}|{_A_TYPE}.*\d.*\d"
"""A quick test for Arrow, which every description passes, and tickers and most codes fail."""

_LONGEST = 120
_LISTED_SIZE = 100
_FEWEST_DIGITS_OF_THOUSANDTHS = 4


class Description(NamedTuple):
    series: Series
    strike: float
    may_be_in_thousandths: bool


class _DateForm(NamedTuple):
    pattern: re.Pattern[str]
    venue: Venue = Venue.UNSTATED
    follows_the_root: bool = False
    """Bare digits are a date only there. At the end, some exchanges put the day first."""


def _date_form(pattern: str, venue: Venue = Venue.UNSTATED, *, follows_the_root: bool = False) -> _DateForm:
    # The lookahead finds dates that overlap.
    whole = re.compile(rf"(?<![\d$])(?<!\d[.,/])(?=(?P<date>{pattern})(?!\d|[.,/]\d))", re.ASCII)
    return _DateForm(whole, venue, follows_the_root)


_YEAR = r"(?P<year>20\d\d|\d\d)"
_DAY = r"(?P<day>\d\d?)"
_MONTH = MONTH.removesuffix("[A-Z]*") + "(?:UARY|RUARY|CH|IL|E|Y|UST|T|TEMBER|OBER|EMBER)?"
_DATES = (
    _date_form(rf"(?P<month>\d\d?)/{_DAY}/{_YEAR}", Venue.US),
    _date_form(rf"{_DAY}\.(?P<month>\d\d?)\.{_YEAR}"),
    _date_form(r"(?P<year>20\d\d)[-/:](?P<month>\d\d?)[-/:]" + _DAY),
    _date_form(rf"{_DAY}(?:ST|ND|RD|TH)?[ -]?{_MONTH},?[ -]?'?{_YEAR}"),
    _date_form(rf"(?<![A-Z]){_MONTH}\.?[ -]?{_DAY}(?:ST|ND|RD|TH)?(?: ?'|, ?|[ -]){_YEAR}"),
    _date_form(r"(?P<year>20\d\d)(?P<month>\d\d)(?P<day>\d\d)"),
    _date_form(r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)", follows_the_root=True),
)

# With a comma, a strike needs a point or a dollar sign, which show that the comma groups thousands.
_STRIKE = (
    r"(?P<strike>\$\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d{1,3}(?:,\d{3})+\.\d+"
    r"|[$€£]?(?:(?:0|[1-9]\d{0,6})(?:\.\d+)?|\.\d+)|(?P<padded>0\d{7}))"
)
_PARTS = {
    # Interactive Brokers follows a ticker with its class of options, and crypto exchanges with its quote currency.
    "r": r"(?P<index_mark>[$^])?(?P<root>[A-Z]{1,10}[1-9]?(?:[./][A-Z])?|\d{4})"
    r"(?: \((?P<listed_as>[A-Z0-9]+)\)|-USD[TC]?)?",
    "d": "~",  # which stands for the date
    "k": _STRIKE,
    "t": r"(?P<type>CALL|PUT|CE|PE|C|P)(?:(?<=CALL)S|(?<=PUT)S)?",
}
# Two parts may touch only where a letter meets a date or a number. A root's last digit is no strike.
_GAP = r"(?:[ :_-]+|(?<=[A-Z])(?=~)|(?<=~)(?=[A-Z])|(?<=\d)(?=[CP])|(?<=[^A-Z][CP])(?=[\d$]))"
_ORDERS = [
    re.compile(_GAP.join(_PARTS[part] for part in order), re.ASCII)
    for order in names("rdkt rdtk rktd rtkd rkdt rtdk trdk trkd")
]
_WEEKLY = r"\((?:W|WEEKLYS?)\)"
_FILLER = re.compile(rf"(?<= )(?:EXP(?:IRY|IRES|IRING)?[.:]?|STRIKE:?|OPTION|@|{_WEEKLY})(?: |$)", re.ASCII)
_ENDING = re.compile(
    r"(?: \((?P<shares>\d+) SHS\))?(?: \((?:CASH|MARGIN|SHORT)\))?(?: @ ?(?P<exchange>[A-Z][A-Z0-9.]*)|-USD[TC])?$",
    re.ASCII,
)
# Fidelity puts the company's name, which may hold anything, between the ticker and the date.
_WITH_A_NAME = re.compile(
    rf"{_PARTS['t']} \((?P<root>[A-Z0-9./]{{1,8}})\) .*?{_MONTH} {_DAY} {_YEAR} (?=\$){_STRIKE}", re.ASCII
)


@lru_cache(maxsize=1 << 16)
def read_description(text: str) -> Description | None:
    text = " ".join(text.upper().split())
    if len(text) > _LONGEST or "~" in text:
        return None
    ending = _ENDING.search(text)
    assert ending
    readings = set()
    for parts, usual_venue in _ways_to_read(text[: ending.start()]):
        if expiry := expiry_of(parts):
            series = series_of(parts | {"root": _root(parts)}, expiry, _venue(parts, ending, usual_venue))
            series = series._replace(is_description=True, market=ending["exchange"] or "")
            readings.add(Description(series, _strike(parts), may_be_in_thousandths=_has_bare_digits(parts)))
    return readings.pop() if len(readings) == 1 else None


def _ways_to_read(text: str) -> Iterator[tuple[dict[str, str], Venue]]:
    if match := _WITH_A_NAME.fullmatch(text):
        yield match.groupdict(), Venue.US
        return
    cycle = {"cycle": "WEEKLY"} if re.search(_WEEKLY, text) else {}
    text = _FILLER.sub("", text).rstrip()
    for form in _DATES:
        for day in form.pattern.finditer(text):
            rest = f"{text[: day.start()]}~{text[day.end('date') :]}"
            for order in _ORDERS:
                match = order.fullmatch(rest)
                if match is None:
                    continue
                if not form.follows_the_root or day.start() < min(match.start("strike"), match.start("type")):
                    yield day.groupdict() | match.groupdict() | cycle, form.venue


def _venue(parts: dict[str, str], ending: re.Match[str], usual: Venue) -> Venue:
    """Return `usual`, unless the description shows that the conventions of the US hold, or that they do not."""
    exchange = ending["exchange"]
    has_another_size = ending["shares"] is not None and int(ending["shares"]) != _LISTED_SIZE
    is_indian = parts["type"] in ("CE", "PE")
    if has_another_size or is_indian or (is_coin(parts["root"]) and usual is not Venue.US):
        return Venue.OTHER
    if exchange in US_OPTION_EXCHANGES:
        return Venue.US
    return usual if exchange in (None, "SMART") else Venue.OTHER


def _root(parts: dict[str, str]) -> str:
    """A class of options is the root if it is weekly or adjusted: SPX (SPXW), or ACME (ACME1)."""
    root = parts["root"]
    listed_as = parts.get("listed_as") or root
    return listed_as if root in (INDEX_OF_ROOT.get(listed_as), listed_as.rstrip("123456789")) else root


def _has_bare_digits(parts: dict[str, str]) -> bool:
    return parts["strike"].isdigit() and not parts["padded"] and len(parts["strike"]) >= _FEWEST_DIGITS_OF_THOUSANDTHS


def _strike(parts: dict[str, str]) -> float:
    strike = float(parts["strike"].lstrip("$€£").replace(",", ""))
    return strike / 1000 if parts["padded"] else strike
