"""What `nightly` returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date
from enum import StrEnum, auto

from hestonbatch._night.backtest import Backtest


class Status(StrEnum):
    OK = auto()
    ATTENTION = auto()
    FAILED = auto()
    SKIPPED = auto()


@dataclass(frozen=True, kw_only=True)
class StepOutcome:
    name: str
    status: Status
    lines: list[str]
    """Its main figures; or why it failed, or was skipped."""
    concerns: list[str] = field(default_factory=list)
    """Why its results need attention."""
    remarks: list[str] = field(default_factory=list)
    """What is worth a look, but does not put the results in question."""

    @property
    def is_done(self) -> bool:
        return self.status in (Status.OK, Status.ATTENTION)


@dataclass(frozen=True, kw_only=True)
class Night:
    day: date
    page: str | None = None
    """The path of the morning page. There is none if the night could not begin."""
    error: str | None = None
    """Why it could not begin, or could not be written."""
    steps: list[StepOutcome] = field(default_factory=list)
    backtests: list[Backtest] = field(default_factory=list)

    @property
    def exit_code(self) -> int:
        statuses = {step.status for step in self.steps}
        if self.error or Status.FAILED in statuses:
            return 1
        return 3 if Status.ATTENTION in statuses or self.concerns else 0

    @property
    def concerns(self) -> list[str]:
        return _distinct(concern for step in self.steps for concern in step.concerns)

    @property
    def remarks(self) -> list[str]:
        return _distinct(remark for step in self.steps for remark in step.remarks)


@dataclass(frozen=True)
class NightlySummary:
    """What `hestonbatch.nightly` did, night by night."""

    nights: list[Night]

    @property
    def exit_code(self) -> int:
        """The worst of the nights' codes: 1 if any failed, else 3 if any needs attention, else 0."""
        codes = {night.exit_code for night in self.nights}
        return 1 if 1 in codes else max(codes)


def _distinct(sentences: Iterable[str]) -> list[str]:
    """Two steps that read one book raise the same doubts."""
    return list(dict.fromkeys(sentences))
