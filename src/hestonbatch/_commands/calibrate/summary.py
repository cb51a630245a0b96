"""What a calibration reports, and how that is worded."""

from dataclasses import dataclass

from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import counted

MOST_FITS = 1000


@dataclass(frozen=True)
class Fit:
    underlying: str | None
    valuation_date: str | None
    status: str
    message: str | None
    parameters: dict[str, float]
    rmse_vol: float
    max_error_vol: float
    quotes: int
    quotes_dropped: int


@dataclass(frozen=True)
class Dropped:
    """Quotes whose reasons differ only in a number or a quoted text."""

    reason: str
    quotes: int


@dataclass(frozen=True, kw_only=True)
class CalibrateSummary(Summary):
    """`rows` counts the quotes."""

    surfaces: int
    is_history: bool
    status_counts: dict[str, int]
    quotes_used: int
    median_rmse_vol: float
    dropped: list[Dropped]
    fits: list[Fit]
    """The worst first, up to MOST_FITS."""

    def name_of(self, fit: Fit) -> str:
        return (fit.underlying or "(unnamed)") + f" on {fit.valuation_date}" * self.is_history

    def statuses(self) -> str:
        return ", ".join(f"{count:,} {name}" for name, count in self.status_counts.items() if count)

    def attention(self, most: int) -> list[str]:
        lines = [f"{self.name_of(fit)}: {fit.status}: {fit.message}" for fit in self.fits[:most] if fit.status != "ok"]
        others = self.surfaces - self.status_counts["ok"] - len(lines)
        return lines + [f"and {counted(others, 'more fit')} not ok; see the output's status"] * bool(others)

    def fit_rows(self, most: int) -> list[list[str]]:
        """With headings. Errors are in points of volatility."""
        rows = [
            [self.name_of(fit), fit.status, f"{fit.quotes:,}"]
            + [f"{x:.4g}" if x == x else "" for x in fit.parameters.values()]
            + [f"{100 * x:.2f}" if x == x else "" for x in (fit.rmse_vol, fit.max_error_vol)]
            for fit in self.fits[:most]
        ]
        names = self.fits[0].parameters if self.fits else {}
        return [["Underlying", "Status", "Quotes", *names, "Error, points", "Largest"], *rows]
