"""What a calibration reports, and how that is worded."""

import math
from dataclasses import dataclass

from hestonbatch._declarations.fits import FitStatus
from hestonbatch._declarations.model import MODEL
from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import counted, describe_statuses

MOST_REPORTED_FITS = 1000
MOST_REPORTED_REASONS = 30
MOST_REPORTED_ARBITRAGE = 1000
POINTS = 100
"""The points in a volatility of 1."""

FIT_HEADINGS = ("Underlying", "Status", "Quotes", *MODEL, "Error, points", "Largest")
ARBITRAGE_HEADINGS = ("Underlying", "Arbitrage in", "Kind", "Days", "Strikes", "Profit, of the forward")
DAYS_IN_A_YEAR = 365


@dataclass(frozen=True, kw_only=True)
class ReportedFit:
    underlying: str | None
    valuation_date: str | None
    status: str
    message: str | None
    parameters: dict[str, float]
    rmse_vol: float
    max_error_vol: float
    quotes: int
    quotes_dropped: int
    share_inside: float | None
    share_inside_with_spreads: float | None


@dataclass(frozen=True, kw_only=True)
class ReportedArbitrage:
    underlying: str | None
    valuation_date: str | None
    found_in: str
    kind: str
    tenor: float
    low_strike: float
    high_strike: float
    profit: float


@dataclass(frozen=True)
class DroppedQuotes:
    """The quotes that are left out for one kind of fault."""

    reason: str
    """The message of one of them."""
    quotes: int


@dataclass(frozen=True, kw_only=True)
class CalibrateSummary(Summary):
    """The summary of a calibration, in which `rows` counts the quotes."""

    surfaces: int
    is_history: bool
    quote_digests: dict[str, str]
    """For a single day: a digest of each underlying's strikes and prices."""
    status_counts: dict[str, int]
    quotes_used: int
    median_rmse_vol: float
    dropped: list[DroppedQuotes]
    """The commonest kinds, commonest first."""
    fits: list[ReportedFit]
    """The worst fits, worst first."""
    weighting: str
    share_inside: float | None
    """Of the fitted quotes that have a bid and an ask, those that the model alone prices between the two."""
    share_inside_with_spreads: float | None
    arbitrage_counts: dict[str, int]
    """The number of places, in the `quotes` and in the `spreads`."""
    arbitrage: list[ReportedArbitrage]
    """The largest, largest first."""

    def name_of(self, fit: ReportedFit | ReportedArbitrage) -> str:
        name = fit.underlying or "(unnamed)"
        if self.is_history:
            return f"{name} on {fit.valuation_date}"
        return name

    def statuses(self) -> str:
        return describe_statuses(self.status_counts)

    def attention(self, most: int) -> list[str]:
        """Return a line for each of the worst fits that are not ok, and one that counts the rest."""
        shown = [fit for fit in self.fits[:most] if fit.status != FitStatus.OK]
        lines = [f"{self.name_of(fit)}: {fit.status}: {fit.message}" for fit in shown]
        others = self.surfaces - self.status_counts[FitStatus.OK] - len(shown)
        if others:
            lines.append(f"and {counted(others, 'more fit')} not ok; see the output's status")
        return lines

    def describe_arbitrage(self) -> str:
        """Say in how many places arbitrage was found. The text is empty if there are none."""
        counts = self.arbitrage_counts
        return " and ".join(f"{counted(count, 'place')} in the {where}" for where, count in counts.items() if count)

    def arbitrage_rows(self, most: int) -> list[list[str]]:
        """Return the largest as rows of text, under `ARBITRAGE_HEADINGS`."""
        return [
            [
                self.name_of(place),
                place.found_in,
                place.kind,
                f"{place.tenor * DAYS_IN_A_YEAR:.0f}",
                " to ".join(dict.fromkeys(f"{strike:.5g}" for strike in (place.low_strike, place.high_strike))),
                f"{place.profit:.3%}",
            ]
            for place in self.arbitrage[:most]
        ]

    def fit_rows(self, most: int) -> list[list[str]]:
        """Return the worst fits as rows of text, under `FIT_HEADINGS`."""
        return [
            [
                self.name_of(fit),
                fit.status,
                f"{fit.quotes:,}",
                *(_cell(value, ".4g") for value in fit.parameters.values()),
                _cell(POINTS * fit.rmse_vol, ".2f"),
                _cell(POINTS * fit.max_error_vol, ".2f"),
            ]
            for fit in self.fits[:most]
        ]


def describe_inside(of: ReportedFit | CalibrateSummary) -> str:
    """Say what share of the quotes is priced inside its bid and ask. The text is empty if they have none."""
    if of.share_inside is None:
        return ""
    words = f"{of.share_inside:.0%} of the fitted quotes by the model alone"
    if of.share_inside_with_spreads is None:
        return words
    return f"{words}, and {of.share_inside_with_spreads:.1%} with the spreads"


def _cell(number: float, number_format: str) -> str:
    return "" if math.isnan(number) else format(number, number_format)
