"""The summary of a comparison."""

from dataclasses import dataclass
from enum import StrEnum, auto

from hestonbatch._job.summary import Row, Summary


class RowCategory(StrEnum):
    """What became of a sampled row. It is counted under the first of these that applies."""

    INVALID = auto()
    EXPIRED = auto()
    DEFAULT_UNSETTLED = auto()  # the default method could not price it within the tolerance
    SECOND_UNSETTLED = auto()  # the second method could not
    CLOSED_FORM = auto()  # it has a price that needs no integral, so neither method saw it
    COMPARED = auto()


@dataclass(frozen=True, kw_only=True)
class Difference:
    row: Row
    price: float
    second_price: float
    relative: float
    """The difference between the two, in units of scale."""


@dataclass(frozen=True, kw_only=True)
class Comparison(Summary):
    """What `hestonbatch.compare` found. Its exit code is 3 if any rows disagree, or if none could be compared."""

    sampled: int
    counts: dict[str, int]
    """Each sampled row under the first that applies of "invalid", "expired", "default_unsettled", "second_unsettled",
    "closed_form" (which no method saw) and "compared"."""
    allowed: float
    """The largest difference that two right prices can have, in units of scale."""
    disagreeing: int
    """The number of compared rows whose prices cannot both be within the tolerance."""
    differences: dict[str, int]
    """The number of compared rows, by the size of their difference."""
    worst: list[Difference]
    """The largest differences in descending order, and among equals the earliest first."""
