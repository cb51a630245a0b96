"""Doubts about whole columns: counts that are gathered from every chunk, and judged once at the end."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from hestonbatch._market.checks import HIGH_RATE, percent_doubt
from hestonbatch._pricing.rows import Floats, Mask
from hestonbatch._tables.dates import Clock, Moments, day_text
from hestonbatch._tables.notes import Doubt

Evidence = dict[str, list[float]]
"""By what was looked for: how many rows show it, and the least and the greatest of their values. JSON keeps it."""

FAR = 20  # no listed strike is so many times the spot, or that much smaller
LONG_YEARS = 15
HIGH_VOL = 4
# Seconds after midnight UTC at which it is midnight further east. 20:00 and 21:00 are left out, as New York's close.
_SURE_MIDNIGHTS = (18.5 * 3600, 22 * 3600, 23 * 3600)
_LIKELY_MIDNIGHTS = tuple(3600 * hour for hour in (11, 12, 13, 14, 15, 16, 17))
_WESTERN_MIDNIGHTS = tuple(3600 * hour for hour in (3, 4, 5, 6, 7))
_EVES = (0, 3)  # Thursday, as 1 January 1970 was, and Sunday


def note(evidence: Evidence, name: str, rows: Mask, values: Floats | None = None) -> None:
    if count := int(np.count_nonzero(rows)):
        shown = np.zeros(1) if values is None else values if count == len(values) else values[rows]
        evidence[name] = [count, float(shown.min()), float(shown.max())]


def merge(evidence: Evidence, more: Evidence) -> None:
    for name, (count, low, high) in more.items():
        known = evidence.get(name, [0, low, high])
        evidence[name] = [known[0] + count, min(known[1], low), max(known[2], high)]


@dataclass(frozen=True)
class Examiner:
    headers: Mapping[str, str]
    """What the user calls each input that is open to doubt: one that is not set, scaled or in a unit of its own."""
    valuation_has_time: bool
    dated_files: Mapping[str, float]
    date_doubts: Mapping[str, Doubt]
    """By market file of one date: that day, and the doubt if a row has another."""

    @np.errstate(all="ignore")
    def examine(self, numbers: Mapping[str, Floats], expiry: Moments | None, is_dated: Mask, basis: int) -> Evidence:
        """`is_dated` says which rows are not stock."""
        found: Evidence = {}
        maturity, level = numbers["maturity"], numbers.get("spot", numbers.get("forward"))
        live = is_dated & (maturity >= 0)
        note(found, "live", live)
        note(found, "expired", is_dated & (maturity < 0), maturity * basis)
        if "strike" in self.headers and level is not None:
            ratio = numbers["strike"] / level
            struck = live & (ratio > 0) & (ratio < np.inf)
            note(found, "struck", struck)
            note(found, "high", struck & (ratio > FAR), ratio)
            note(found, "low", struck & (ratio < 1 / FAR), ratio)
        for name, unit in (("maturity", 1), ("days_to_maturity", basis)):
            if name in self.headers:
                given = maturity * unit
                note(found, "whole", live & (abs(given - np.rint(given)) < 1e-9), given)
                note(found, "long", live & (maturity > (LONG_YEARS if unit == 1 else 100)), given)
                note(
                    found,
                    "weeks" if unit == 1 else "short",
                    live & ((given % 7 == 0) & (given > 0) if unit == 1 else given < 5),
                    given,
                )
        for name in self.headers.keys() & {"rate", "dividend_yield", "implied_vol"}:
            size = abs(numbers[name])
            note(found, name, size > 0)
            note(found, f"high {name}", size > (HIGH_VOL if name == "implied_vol" else HIGH_RATE), numbers[name])
        if "expiry" in self.headers and expiry and expiry.clocks.any():
            in_utc = is_dated & (expiry.clocks == Clock.ZONED) & (expiry.offsets == 0) & ~np.isnan(expiry.days)
            sure = _SURE_MIDNIGHTS + _WESTERN_MIDNIGHTS * self.valuation_has_time
            # An afternoon is taken for a midnight only on the eve of a Friday or a Monday.
            likely = np.isin(expiry.seconds, _LIKELY_MIDNIGHTS) & np.isin(expiry.days % 7, _EVES)
            note(found, "utc", in_utc)
            note(
                found,
                "midnight",
                in_utc & (np.isin(expiry.seconds, sure) | likely),
                expiry.days * 86_400 + expiry.seconds,
            )
        if "moved date" in self.headers and expiry and expiry.clocks.any():
            note(found, "moved", is_dated & (expiry.seconds == 86_400), expiry.days + 1)
        return found

    def judge(self, evidence: Evidence, *, whole_book: bool = True) -> Iterator[Doubt]:
        def count(name: str) -> float:
            return evidence.get(name, [0])[0]

        def share(name: str, of: str = "live") -> float:
            return count(name) / max(count(of), 1)

        def span(name: str) -> str:
            return " to ".join(dict.fromkeys(f"{value:.6g}" for value in evidence[name][1:]))

        def unit(name: str, what: str, otherwise: str, factor: str) -> Doubt:
            remedy = f"If {otherwise}, give --scale {name}={factor}; if it is right, give --scale {name}=1"
            return Doubt("unit", self.headers[name], f"{self.headers[name]!r} {what}", remedy)

        for side in ("high", "low"):
            if share(side, "struck") >= 0.9:
                power = round(sum(map(math.log10, evidence[side][1:])) / 2)
                what = f"is {span(side)} times the spot or forward in {count(side):,.0f} of {count('struck'):,.0f} rows"
                yield unit("strike", what, "it is in another unit", f"{10.0**-power:g}")
        if "maturity" in self.headers:
            is_whole = share("whole") == 1 and (evidence["whole"][2] > 2 * LONG_YEARS or share("weeks") == 1)
            if is_whole or share("long") > 0.5:
                what = f"is read as years, but holds {span('whole' if is_whole else 'long')}"
                yield unit("maturity", what, "those are days", "1/365")
        if "days_to_maturity" in self.headers:
            if share("short") >= 0.9 and share("whole") <= 0.5:
                yield unit("days_to_maturity", f"is read as days, but holds {span('short')}", "those are years", "365")
            elif share("long") > 0.5:
                yield unit(
                    "days_to_maturity", f"is read as days, but holds {span('long')}", "those are seconds", "1/86400"
                )
        for name in ("rate", "dividend_yield"):
            if share(f"high {name}", name) >= 0.5:
                yield percent_doubt(
                    name, self.headers[name], "", count(f"high {name}"), count(name), span(f"high {name}")
                )
        if share("high implied_vol", "implied_vol") >= 0.5:
            yield unit("implied_vol", f"holds {span('high implied_vol')}", "it is in percent", "0.01")
        yield from (doubt for name, doubt in self.date_doubts.items() if count(f"other date {name}"))
        if share("midnight", "utc") >= 0.9:
            days, seconds = divmod(int(evidence["midnight"][1]), 86_400)
            yield Doubt(
                "time-zone",
                self.headers["expiry"],
                f"{self.headers['expiry']!r} has times like {day_text(days)} "
                f"{seconds // 3600:02}:{seconds // 60 % 60:02} UTC, "
                "which look like midnights of another zone",
                "If so, name it, as in --time-zone Europe/Zurich; if they are right, give --time-zone UTC",
            )
        if count("moved") >= max(count("live"), 1):
            evidence_text = (
                f"{self.headers['moved date']!r} holds midnights of UTC, and the time zone makes "
                f"{day_text(evidence['moved'][1])} the day before"
            )
            remedy = "If they are dates, give --time-zone UTC; if it is right, give --scale maturity=1"
            yield Doubt("time-zone", self.headers["moved date"], evidence_text, remedy)
        if count("adjusted"):
            yield Doubt(
                "adjusted-root",
                self.headers["contract"],
                f"{self.headers['contract']!r} has a root that ends in a digit in {count('adjusted'):,.0f} rows: "
                f"such an "
                "option was adjusted, and does not deliver the plain stock",
                "Give those rows an underlying of their own in the market data; or, if their inputs allow for it, "
                "confirm the column with --column underlying=NAME",
            )
        if count("multiplied stock"):
            yield Doubt(
                "multiplier",
                None,
                f"the multiplier that was set also multiplies {count('multiplied stock'):,.0f} rows of stock",
                "If it is for the options alone, give it as a column; if it is right, add --scale multiplier=1",
            )
        if whole_book and "time" in self.headers and count("expired") and not count("live"):
            yield Doubt(
                "expired",
                self.headers["time"],
                f"every option has expired, by {-evidence['expired'][2]:,.0f} days or more, and is worth 0",
                "Check --valuation-date and --date-order; if it is right, give --scale maturity=1",
            )
