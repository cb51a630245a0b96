"""The summary of a stress test, which `--summary` writes as JSON."""

from dataclasses import dataclass
from enum import StrEnum, auto

from hestonbatch._commands.stress.measures import Tail
from hestonbatch._job.summary import PricedSummary, Row

GroupValues = dict[str, str | None]
"""A group's value in each of its columns, as text."""


class ScenarioKind(StrEnum):
    """Where the scenarios come from."""

    FILE = auto()
    HISTORY = auto()
    LADDER = auto()


@dataclass(frozen=True, kw_only=True)
class GroupPnl:
    group: GroupValues
    pnl: float


@dataclass(frozen=True, kw_only=True)
class ScenarioPnl:
    scenario: str
    pnl: float
    unpriced: int
    losers: list[GroupPnl]
    """The groups that lose most in this scenario."""


@dataclass(frozen=True, kw_only=True)
class GroupRisk:
    group: GroupValues
    value_at_risk: float
    expected_shortfall: float
    """These two are measured as if the group were the whole book."""
    contribution: float
    """The group's mean loss in the scenarios that make up the whole's expected shortfall. These add up to that."""


@dataclass(frozen=True, kw_only=True)
class GroupLoss:
    """A group's own worst scenario."""

    group: GroupValues
    scenario: str
    pnl: float
    pnl_in_worst_scenario: float
    """The group's P&L in the scenario that is worst for its whole currency."""


@dataclass(frozen=True, kw_only=True)
class CurrencyRisk:
    """The risk of the positions in one currency, or of the whole book in its base currency."""

    currency: str | None
    base_value: float
    """The value of all the positions that are `ok` today."""
    unpriced: int
    """The most positions that one scenario leaves out."""
    value_at_risk: float
    expected_shortfall: float
    worst_scenarios: list[ScenarioPnl]
    largest_losses: list[GroupLoss]
    risk_by_group: list[GroupRisk]
    """The groups with the largest contributions, in that order."""
    other_contributions: float
    """The sum of the contributions of any groups that are too many to list."""


@dataclass(frozen=True)
class ScenarioFailure:
    """A position that is `ok` today, and a scenario in which it is not."""

    scenario: str
    row: Row


@dataclass(frozen=True, kw_only=True)
class StressSummary(PricedSummary):
    """What `stress` did. Its statuses and messages are those of today's prices."""

    scenario_source: str
    scenario_kind: ScenarioKind
    scenarios: int
    groups: int
    confidence: float
    convention: str
    caveat: str | None
    """Why the two measures should not be taken at face value, if there is a reason."""
    too_few_scenarios: bool
    scenarios_needed: int
    risk_by_currency: list[CurrencyRisk]
    risk_in_base_currency: CurrencyRisk | None
    """The risk of the whole book, if a base currency is given."""
    clipped: dict[str, int]
    """How often a shock was clipped, counting each option in each scenario, by the names in `CLIP_LABELS`."""
    unpriced_in_scenarios: int
    """How often a position that is `ok` today was not in a scenario."""
    scenario_failures: list[ScenarioFailure]
    """The first few such cases."""

    @property
    def tail(self) -> Tail:
        return Tail(self.scenarios, self.confidence)
