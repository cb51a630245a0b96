"""What an explanation reports, and how that is worded."""

from dataclasses import dataclass

from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import amount, counted

MOST_MOVERS = 10
MOST_LISTED = 10_000
CAPTIONS = {
    "pnl_time": "Time",
    "pnl_spot": "Spot",
    "pnl_rate": "Rates",
    "pnl_dividend": "Dividends",
    "pnl_v0": "Volatility",
    "pnl_model": "Model",
    "pnl_trades": "Trades",
    "pnl_expiry": "Expiry",
    "pnl_fx": "Exchange",
}


@dataclass(frozen=True)
class Change:
    """Exact sums over the positions of one currency, or of a group within it, that have a price on both days."""

    currency: str | None
    """The base currency, where there is one."""
    group: dict[str, str | None]
    positions: int
    value_before: float
    value_after: float
    pnl: float
    steps: dict[str, float]
    unpriced: int
    left_out_before: float
    left_out_after: float
    """What the unpriced positions were worth on whichever day they had a value."""


@dataclass(frozen=True)
class Mover:
    key: str
    underlying: str | None
    currency: str | None
    pnl: float
    steps: dict[str, float]


@dataclass(frozen=True)
class Fault:
    status: str
    positions: int
    message: str
    keys: list[str]


@dataclass(frozen=True, kw_only=True)
class ExplainSummary(Summary):
    """`source` is the later book, and `rows` counts the keys in either."""

    source_before: str
    valuation_date_before: str | None
    valuation_date_after: str | None
    base_currency: str | None
    status_counts: dict[str, int]
    new: int
    gone: int
    totals_by_currency: list[Change]
    totals_by_group: list[Change]
    totals_by_underlying: list[Change]
    """These two have the largest moves first, up to MOST_LISTED."""
    largest_moves: list[Mover]
    messages: list[Fault]

    def statuses(self) -> str:
        return ", ".join(f"{count:,} {name}" for name, count in self.status_counts.items() if count)

    def attention(self) -> list[str]:
        lines = [
            f"{counted(each.unpriced, 'position')}{f' in {each.currency}' * bool(each.currency)} left out, with "
            f"known values of "
            f"{amount(each.left_out_before)} before and {amount(each.left_out_after)} after"
            for each in self.totals_by_currency
            if each.unpriced
        ]
        return lines + [f"{x.positions:,} {x.status}, such as {x.keys[0]!r}: {x.message}" for x in self.messages[:5]]


def waterfall_of(change: Change) -> list[tuple[str, float]]:
    steps = [(CAPTIONS[name], value) for name, value in change.steps.items()]
    return [("Before", change.value_before), *steps, ("After", change.value_after)]
