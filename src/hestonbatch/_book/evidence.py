"""Evidence for doubts about whole columns: counts that are gathered from every batch, and judged once at the end."""

import math
import re
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pyarrow as pa

from hestonbatch._book.marks import Marks
from hestonbatch._book.symbols import Symbols
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.doubts import Doubt
from hestonbatch._core.text import range_text
from hestonbatch._market.lookup import Lookup
from hestonbatch._pricing.rows import Rows
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import Timestamps


class Count(NamedTuple):
    """How many rows show something, and the range of their values."""

    rows: int = 0
    least: float = math.inf
    greatest: float = -math.inf

    @classmethod
    def of(cls, is_shown: Mask, values: Floats | None = None) -> Self:
        rows = int(np.count_nonzero(is_shown))
        if values is None or not rows:
            return cls.of_rows(rows)
        shown = values if rows == len(values) else values[is_shown]
        return cls(rows, float(shown.min()), float(shown.max()))

    @classmethod
    def of_rows(cls, rows: int) -> Self:
        """Count rows whose values are of no interest. The range is finite, so that JSON can hold it."""
        return cls(rows, 0.0, 0.0)

    def plus(self, other: "Count") -> "Count":
        return Count(self.rows + other.rows, min(self.least, other.least), max(self.greatest, other.greatest))

    def share_of(self, whole: "Count") -> float:
        return self.rows / max(whole.rows, 1)

    @property
    def extent(self) -> str:
        return range_text(self.least, self.greatest)


Counts = Mapping[str, Count]

SEEN = Count.of_rows(1)
"""The count of a name of which it matters only that it occurs."""


def count_by_name(names: pa.Array, rows: Mask) -> dict[str, Count]:
    """Count some rows under each of the names that they have in a column."""
    if not rows.any():
        return {}
    name_of_row, texts = arrow.distinct_texts(names)
    counts: dict[str, Count] = {}
    sizes = np.bincount(name_of_row[rows])
    for index in np.flatnonzero(sizes).tolist():
        counts[texts[index]] = counts.get(texts[index], Count()).plus(Count.of_rows(int(sizes[index])))
    return counts


@lru_cache(maxsize=1 << 16)
def _matches(name: str, pattern: str) -> bool:
    """Every batch repeats the same names, and Arrow would compile the pattern anew for each."""
    return re.search(pattern, name.upper()) is not None


def names_matching(names: pa.Array, pattern: str) -> Mask:
    """Return the rows of a column of `Parsed.names` that, in capitals, match a pattern."""
    matches = np.array([_matches(name, pattern) for name in names.dictionary.to_pylist()], np.bool_)
    if not matches.any():
        return np.zeros(len(names), np.bool_)
    return arrow.to_mask(arrow.from_mask(matches).take(names.indices).fill_null(False))


@dataclass(frozen=True)
class Observed:
    """What the checks see of one batch."""

    rows: Rows
    cells: pa.RecordBatch
    """The book's own columns."""
    expiry: Timestamps | None
    valuation_days: Floats
    """One for each row, or one for them all."""
    symbols: Symbols | None
    unstated_terms: Mapping[str, Mask]
    ambiguous_terms: Mapping[str, Mask]
    """These two are as in `Parsed`."""
    underlying: pa.Array | None
    currency: pa.Array | None
    asset_class: pa.Array | None
    """These three are as in `Parsed.names`."""
    marks: Marks | None
    described_by_symbols: Mask
    """The options whose symbols stand in for blank cells of their terms."""
    takes_exchange_terms: Mask | None
    """The rows to which `--listed` has given an input."""
    lookup: Lookup | None

    @cached_property
    def expires(self) -> Mask:
        return ~self.rows.instruments.never_expire()

    @cached_property
    def is_live(self) -> Mask:
        """The rows that have an expiry, which has not passed."""
        return self.expires & (self.rows.maturity >= 0)

    def without_rejected(self, chosen: Mask) -> Mask:
        """Leave out of some rows those that could not be read. They have a fault already, and need no doubt."""
        return chosen & ~self.rows.rejected.mask if self.rows.rejected else chosen


@dataclass(frozen=True)
class ColumnCheck(ABC):
    """A test of all the rows of a book together. The files of a dataset may differ in the checks that they have."""

    header: str
    """The user's name for the column in question."""

    needs_the_whole_book: ClassVar[bool] = False
    """Whether some of the rows alone could raise a doubt that all of them would not."""

    spans_chunks: ClassVar[bool] = False
    """Whether the chunks of a lazy frame are counted together, since none alone need show the doubt."""

    @property
    def key(self) -> str:
        """The rows of all the files that have a check with this key are counted together."""
        return f"{type(self).__name__} {self.header}"

    @abstractmethod
    def count(self, batch: Observed) -> Counts:
        """Count what the verdict will rest on, under names of the check's own choosing."""

    @abstractmethod
    def judge(self, counts: Counts) -> Doubt | None:
        """Judge the counts of all the batches. A name that was never counted has no rows."""


@dataclass
class Evidence:
    counts: dict[str, dict[str, Count]] = field(default_factory=dict)
    """By the key of a check, and then by its own names. Only counts that have rows are held."""

    @classmethod
    @np.errstate(all="ignore")  # invalid rows may hold anything
    def gather(cls, checks: Iterable[ColumnCheck], batch: Observed) -> Self:
        evidence = cls()
        for check in checks:
            evidence.counts[check.key] = {name: count for name, count in check.count(batch).items() if count.rows}
        return evidence

    def merge(self, other: "Evidence") -> None:
        for key, counts in other.counts.items():
            known = self.counts.setdefault(key, {})
            for name, count in counts.items():
                known[name] = known.get(name, Count()).plus(count)

    def doubts(self, checks: Iterable[ColumnCheck]) -> Iterator[Doubt]:
        for check in checks:
            if doubt := check.judge(defaultdict(Count, self.counts.get(check.key, {}))):
                yield doubt

    def to_plain(self) -> dict[str, Any]:
        """Return the evidence in types that JSON keeps."""
        return dict(self.counts)

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls({key: {name: Count(*count) for name, count in counts.items()} for key, counts in plain.items()})
