"""The summary of a stress test, which `--summary` writes as JSON, and reading it off the totals."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
import pyarrow as pa

from hestonbatch._commands.stress.measures import Tail
from hestonbatch._commands.stress.sums import Outcomes
from hestonbatch._job.exact import Key
from hestonbatch._job.grouping import labels
from hestonbatch._job.summary import PricedSummary, Row
from hestonbatch._pricing.rows import Floats
from hestonbatch._tables import arrow

MOST_LISTED = 10


@dataclass(frozen=True)
class Outcome:
    scenario: str
    pnl: float
    unpriced: int


@dataclass(frozen=True)
class GroupLoss:
    """A group's own worst scenario."""

    group: dict[str, str | None]
    """Its values as text, by column."""
    scenario: str
    pnl: float
    pnl_in_worst_scenario: float
    """Its P&L in the scenario that is worst for its whole currency."""


@dataclass(frozen=True)
class CurrencyRisk:
    currency: str | None
    base_value: float
    """Of all the positions that are `ok` today."""
    unpriced: int
    """The most positions that one scenario leaves out."""
    value_at_risk: float
    expected_shortfall: float
    worst_scenarios: list[Outcome]
    largest_losses: list[GroupLoss]


@dataclass(frozen=True)
class ScenarioFailure:
    scenario: str
    row: Row


@dataclass(frozen=True, kw_only=True)
class StressSummary(PricedSummary):
    """Its statuses and messages are of today's prices."""

    scenario_source: str
    scenarios: int
    groups: int
    confidence: float
    convention: str
    too_few_scenarios: bool
    scenarios_needed: int
    risk_by_currency: list[CurrencyRisk]
    clipped: dict[str, int]
    """Pairs of a position and a scenario, by what was clipped."""
    unpriced_in_scenarios: int
    """Pairs of a position that is `ok` today and a scenario in which it is not."""
    scenario_failures: list[ScenarioFailure]

    @property
    def tail(self) -> Tail:
        return Tail(self.scenarios, self.confidence)


def risk_by_currency(
    names: Sequence[str],
    tail: Tail,
    base_values: Floats,
    by_currency: Outcomes,
    keys: Sequence[Key],
    by_group: Outcomes,
    columns: dict[str, pa.Array],
) -> list[CurrencyRisk]:
    """`keys` are the groups, sorted, and `columns` their values but for the currency."""
    found, start = [], 0
    for at, (currency, members) in enumerate(groupby(key[0] for key in keys)):
        own = range(start, start := start + len(list(members)))
        pnl, unpriced = by_currency.pnl[:, at], by_currency.unpriced[:, at]
        order = np.argsort(pnl, kind="stable")
        found.append(
            CurrencyRisk(
                None if currency is None else str(currency),
                float(base_values[at]),
                int(unpriced.max()),
                *tail.measures((0.0 - pnl[order[: tail.rank]]).tolist()),
                [Outcome(names[i], float(pnl[i]), int(unpriced[i])) for i in order[:MOST_LISTED]],
                _largest_losses(names, by_group.pnl, own, int(order[0]), columns) if columns else [],
            )
        )
    return found


def _largest_losses(
    names: Sequence[str], pnl: Floats, groups: range, worst: int, columns: dict[str, pa.Array]
) -> list[GroupLoss]:
    lowest = pnl[:, groups.start : groups.stop].min(axis=0)
    ranked = np.argsort(lowest, kind="stable")[:MOST_LISTED]
    ranked = groups.start + ranked[lowest[ranked] < 0]
    indices = arrow.from_numpy(ranked.astype(np.int64), pa.int64())
    texts = {name: labels(column.take(indices)) for name, column in columns.items()}
    return [
        GroupLoss(
            {name: values[at] for name, values in texts.items()},
            names[int(pnl[:, group].argmin())],
            float(pnl[:, group].min()),
            float(pnl[worst, group]),
        )
        for at, group in enumerate(ranked)
    ]
