"""What an explanation reports, and how that is worded."""

from dataclasses import dataclass

from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import amount, counted, so_many_more

MOST_MOVERS = 10
MOST_LISTED_CHANGES = 10_000
_MOST_MESSAGES_SHOWN = 5
_MOST_IN_A_HEADLINE = 3
HOLDING = "Holding P&L"
CAPTIONS = {
    "pnl_time": "Time",
    "pnl_spot": "Spot",
    "pnl_rate": "Rates",
    "pnl_dividend": "Dividends",
    "pnl_v0": "Volatility",
    "pnl_model": "Model",
    "pnl_spread": "Spread",
    "pnl_trades": "Trades",
    "pnl_expiry": "Expiry",
    "pnl_fx": "Exchange",
}


@dataclass(frozen=True)
class Change:
    """Exact sums over the positions of one currency, or of a group within it, that have a price on both days."""

    currency: str | None
    """The base currency if the amounts are in one, and otherwise the positions' own. It is None if it is not known."""
    group: dict[str, str | None]
    positions: int
    value_before: float
    value_after: float
    pnl: float
    steps: dict[str, float]
    cash_flow: float
    settlement: float
    """The part of `cash_flow` that expiries paid. The rest is dividends."""
    holding_pnl: float
    """What the earlier day's positions made: `pnl` without the trades, and with `cash_flow`."""
    marked_pnl: float | None
    marked: int
    """The P&L by the marks, and the number of positions that have one on both days. Without any, the P&L is None."""
    marked_holding_pnl: float | None
    """The holding P&L of those same positions, which is what `marked_pnl` can be compared with."""
    unpriced: int
    left_out_before: float
    left_out_after: float
    """What the unpriced positions were worth on whichever day they had a value."""


@dataclass(frozen=True)
class Mover:
    """One of the positions whose value moved most."""

    key: str
    underlying: str | None
    currency: str | None
    pnl: float
    steps: dict[str, float]
    cash_flow: float
    settlement: float
    holding_pnl: float


@dataclass(frozen=True)
class FaultyPositions:
    """The positions that have one kind of fault."""

    status: str
    positions: int
    message: str
    """The message of the first of them."""
    keys: list[str]
    """The keys of the first few."""


@dataclass(frozen=True, kw_only=True)
class ExplainSummary(Summary):
    """`source` is the later book, and `rows` counts the keys in either."""

    source_before: str
    valuation_date_before: str | None
    valuation_date_after: str | None
    in_base_currency: bool
    """Whether every amount is converted to one currency."""
    base_currency: str | None
    """That currency, if it is known."""
    status_counts: dict[str, int]
    new: int
    gone: int
    settled_at_the_earlier_spot: int
    """The positions that have expired, and for which neither book has a later spot."""
    totals_by_currency: list[Change]
    totals_by_group: list[Change]
    totals_by_underlying: list[Change]
    """These two lists have the largest moves first, up to `MOST_LISTED_CHANGES`."""
    largest_moves: list[Mover]
    largest_holding_moves: list[Mover]
    """These two are ranked by the size of `pnl`, and by that of `holding_pnl`."""
    messages: list[FaultyPositions]

    def headline(self) -> str:
        """Return the holding P&L of each currency, or of the first few."""
        totals = sorted(self.totals_by_currency, key=lambda total: -total.positions)
        figures = [
            f"{amount(as_shown(x.holding_pnl, x))} {x.currency or ''}".strip() for x in totals[:_MOST_IN_A_HEADLINE]
        ]
        if len(totals) > len(figures):
            figures.append(f"and {so_many_more(len(totals) - len(figures), 'currency')}")
        return "; ".join(figures)

    def attention(self) -> list[str]:
        """Return a line for each currency whose totals leave positions out, and for each of the commonest faults."""
        lines = [_describe_left_out(total) for total in self.totals_by_currency if total.unpriced]
        for faulty in self.messages[:_MOST_MESSAGES_SHOWN]:
            lines.append(f"{faulty.positions:,} {faulty.status}, such as {faulty.keys[0]!r}: {faulty.message}")
        return lines


def as_shown(part: float, change: Change) -> float:
    """Round part of a change to cents, unless the values are so small that cents would hide it."""
    is_in_cents = max(abs(change.value_before), abs(change.value_after)) >= 1
    return round(part, 2) + 0.0 if is_in_cents else part


def waterfall_of(change: Change) -> list[tuple[str, float]]:
    """Return the earlier value, what changed it and the later value, with their captions."""
    steps = [
        (HOLDING, change.holding_pnl),
        ("Cash paid out", 0.0 - change.cash_flow),
        ("Trades", change.steps["pnl_trades"]),
    ]
    shown = [(caption, as_shown(value, change)) for caption, value in steps]
    return [("Before", change.value_before), *shown, ("After", change.value_after)]


def largest_holdings_first(changes: list[Change]) -> list[Change]:
    return sorted(changes, key=lambda change: -abs(change.holding_pnl))


def holding_steps(change: Change | Mover) -> list[tuple[str, float]]:
    """Return the parts that add up to `holding_pnl`, with their captions.

    Trades are none of them. An expiry is net of its settlement, and the dividends include those that stock paid.
    """
    parts = {step: value for step, value in change.steps.items() if step != "pnl_trades"}
    parts["pnl_dividend"] += change.cash_flow - change.settlement
    parts["pnl_expiry"] += change.settlement
    return [(CAPTIONS[step], value) for step, value in parts.items()]


def _describe_left_out(total: Change) -> str:
    positions = counted(total.unpriced, "position")
    if total.currency:
        positions += f" in {total.currency}"
    before = amount(total.left_out_before)
    after = amount(total.left_out_after)
    return f"{positions} left out, with known values of {before} before and {after} after"
