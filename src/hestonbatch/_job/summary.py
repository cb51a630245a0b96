"""What every job's summary holds. `--summary` writes it as JSON."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any

from hestonbatch._core.doubts import Doubt
from hestonbatch._core.statements import FilterCount

SUMMARY_FORMAT_VERSION = 1


@dataclass(frozen=True, order=True)
class Row:
    """Where to find a row."""

    file: str
    row: int
    """Counted from 1 within the file, without its header."""
    label: str | None
    """From the book's ID column, or else its first column of text that is no input."""
    underlying: str | None
    message: str | None


@dataclass(frozen=True)
class MessageCount:
    """The rows that have one kind of fault: one reason, and one input or underlying."""

    status: str
    rows: int
    message: str
    """The message of the first of them."""
    examples: list[Row]


@dataclass(frozen=True)
class ReportedDoubt:
    kind: str
    column: str | None
    evidence: str
    remedy: str
    """How to correct the reading, and how to accept it."""
    message: str
    """The evidence and the remedy together."""

    @staticmethod
    def of(doubt: Doubt) -> "ReportedDoubt":
        return ReportedDoubt(doubt.kind.value, doubt.column, doubt.evidence, doubt.remedy, doubt.message)


@dataclass(frozen=True)
class Inputs:
    """How the book was read."""

    mapped: dict[str, str]
    joined: list[str]
    defaults: dict[str, float]
    choices: list[str]
    sources: dict[str, list[str]]
    filters: list[FilterCount] = field(default_factory=list)


@dataclass(frozen=True)
class Timings:
    started: str
    """ISO 8601, in UTC."""
    seconds: float
    opening_seconds: float
    """Finding the files, reading the market file and settling the columns."""
    pricing_seconds: float
    """Reading, pricing and writing the rows, which overlap."""


@dataclass(frozen=True, kw_only=True)
class Summary:
    format_version: int
    command: str
    version: str
    source: str
    output: str | None
    exit_code: int
    """0, or 3 if some of the result needs attention."""
    rows: int
    rows_left_out: int = 0
    """By `where`, from the main input. They are not among `rows`."""
    parts: int
    inputs: Inputs
    warnings: list[str]
    """The doubts are among them, as text."""
    doubts: list[ReportedDoubt]
    accepted_doubts: list[ReportedDoubt]
    """The doubts that the options confirmed. They are not among `doubts` or `warnings`."""
    options: dict[str, Any]
    kernel_build: str
    timings: Timings

    @property
    def other_warnings(self) -> list[str]:
        return self.warnings[: len(self.warnings) - len(self.doubts)]

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as JSON data. A number beyond the range of a float is None."""
        data: dict[str, Any] = _finite(asdict(self))
        return data

    def to_json(self) -> str:
        return json.dumps(self.to_dict(), indent=2, allow_nan=False, default=str) + "\n"


@dataclass(frozen=True, kw_only=True)
class PricedSummary(Summary):
    """The summary of a job that prices every row of a book."""

    status_counts: dict[str, int]
    messages: list[MessageCount]
    """The commonest kinds, commonest first."""

    @property
    def faulty_rows(self) -> int:
        return self.status_counts["invalid"] + self.status_counts["inaccurate"]

    @property
    def faults(self) -> list[MessageCount]:
        return [kind for kind in self.messages if kind.status != "expired"]


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {name: _finite(value) for name, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
