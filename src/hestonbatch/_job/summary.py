"""The summary of a run: typed for `hestonbatch.run`, and as JSON for `--summary`."""

import json
import math
from dataclasses import asdict, dataclass
from typing import Any

SUMMARY_FORMAT_VERSION = 1

UNITS = {"value": "currency: price × signed quantity × multiplier"}
GREEK_UNITS = {
    "cash_delta": "currency held in the underlying: delta × spot × signed quantity × multiplier",
    "cash_gamma": "change in cash delta for a 1% rise in spot: gamma × spot² × 0.01 × signed quantity × multiplier",
    "cash_vega": "change in value for one point (0.01) of √v0: vega × 0.01 × signed quantity × multiplier",
}


@dataclass(frozen=True)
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
    """Rows whose messages differ only in a number or a quoted text."""

    status: str
    rows: int
    message: str
    """The first row's."""
    examples: list[Row]


@dataclass(frozen=True)
class Total:
    """Sums over rows of one currency. Each is exact, then rounded once. Cash greeks are None without greeks."""

    currency: str | None
    underlying: str | None
    """None in a currency's own total, and for rows that name no underlying."""
    rows: int
    unpriced: int
    """Invalid rows, which add nothing to the sums."""
    value: float
    without_greeks: int | None = None
    """Priced rows whose delta, gamma or vega does not exist, and is left out."""
    cash_delta: float | None = None
    cash_gamma: float | None = None
    cash_vega: float | None = None


@dataclass(frozen=True)
class Inputs:
    """How the book was read."""

    mapped: dict[str, str]
    joined: list[str]
    defaults: dict[str, float]
    choices: list[str]


@dataclass(frozen=True)
class Timings:
    started: str
    """ISO 8601, in UTC."""
    seconds: float
    opening_seconds: float
    """Finding the files, reading the market file and settling the columns."""
    pricing_seconds: float
    """Reading, pricing and writing the rows, which overlap."""


@dataclass(frozen=True)
class RunSummary:
    """What `hestonbatch.run` did. `to_dict` gives the content of the `--summary` file."""

    format_version: int
    command: str
    version: str
    source: str
    output: str
    exit_code: int
    """0 if every row is ok or expired, else 3."""
    rows: int
    parts: int
    parts_resumed: int
    status_counts: dict[str, int]
    method_counts: dict[str, int]
    evaluations: int
    messages: list[MessageCount]
    """The commonest kinds, commonest first."""
    totals_by_currency: list[Total]
    totals_by_underlying: list[Total]
    units: dict[str, str]
    worst_error_estimate: float | None
    """The largest `error_estimate`, which is absolute."""
    worst_relative_error_estimate: float | None
    """The largest `error_estimate` / scale, to set beside the tolerance."""
    worst_row: Row | None
    """The first row with that relative estimate."""
    inputs: Inputs
    warnings: list[str]
    options: dict[str, Any]
    kernel_build: str
    timings: Timings

    def to_dict(self) -> dict[str, Any]:
        """The summary as JSON data. A number beyond the range of a float is None."""
        data: dict[str, Any] = _finite(asdict(self))
        return data


def to_json(data: dict[str, Any]) -> str:
    return json.dumps(_finite(data), indent=2, allow_nan=False, default=str) + "\n"


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {name: _finite(value) for name, value in data.items()}
    if isinstance(data, list):
        return [_finite(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
