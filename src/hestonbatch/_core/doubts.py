"""Doubts: warnings that an input may have been misread, although it can be priced. Importing this is cheap."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from hestonbatch._core.text import shell_word, tidy


class DoubtKind(StrEnum):
    """Every kind of doubt. Users name them in `--accept`, so a value never changes. The manual explains each."""

    # Any table
    OTHER_TABLE = "other-table"
    FILTER = "filter"
    UNUSED_COLUMN = "unused-column"
    UNIT = "unit"
    PERCENT = "percent"
    UNCALCULATED = "uncalculated"

    # A dataset
    UNFINISHED = "unfinished"
    LEFT_OUT = "left-out"

    # A book
    GREEK = "greek"
    PRICED_BEFORE = "priced-before"
    TOTALS = "totals"
    TIME_ZONE = "time-zone"
    EXPIRED = "expired"
    MULTIPLIER = "multiplier"
    ASSUMED_MULTIPLIER = "assumed-multiplier"
    ASSUMED_EXERCISE = "assumed-exercise"
    AMBIGUOUS_EXERCISE = "ambiguous-exercise"
    ASSUMED_EXCHANGE = "assumed-exchange"
    NOTIONAL = "notional"
    ADJUSTED_ROOT = "adjusted-root"
    UNDERLYING_KIND = "underlying-kind"
    ASSET_CLASS = "asset-class"
    CURRENCY = "currency"

    # Market data
    MARKET_DATE = "market-date"
    MISSPELLING = "misspelling"
    CURVE_GAP = "curve-gap"
    DIVIDENDS = "dividends"
    IMPLIED_SPOT = "implied-spot"
    ASSUMED_SPREAD = "assumed-spread"
    OTHER_FIT = "other-fit"

    # Quotes
    ASSUMED_RATE = "assumed-rate"
    INFERRED_EXERCISE = "inferred-exercise"

    # Scenarios
    UNSHOCKED = "unshocked"
    HISTORY_GAP = "history-gap"
    JUMP = "jump"
    ASSUMED_UNDERLYING = "assumed-underlying"

    # A night
    STALE = "stale"

    # The two books of `explain`
    ORDER = "order"
    KEYS = "keys"
    BASE_CURRENCY = "base-currency"
    DAY_COUNT = "day-count"
    SPLIT = "split"

    @property
    def is_about_a_unit(self) -> bool:
        return self in (DoubtKind.UNIT, DoubtKind.PERCENT)


class Acceptance(NamedTuple):
    """One `--accept`: it confirms the doubts of a kind, or only those about one column."""

    kind: DoubtKind
    column: str | None = None

    def __str__(self) -> str:
        return f"{self.kind}:{self.column}" if self.column else str(self.kind)

    def as_json(self) -> str:
        return str(self)

    def covers(self, doubt: "Doubt") -> bool:
        if doubt.kind != self.kind:
            return False
        if self.column is None:
            return True
        return tidy(self.column).casefold() == tidy(doubt.column or "").casefold()


@dataclass(frozen=True)
class Doubt:
    """A doubt as it is raised. Whoever raises it ignores what the user has confirmed: `_job/doubts.py` sees to that."""

    kind: DoubtKind
    column: str | None
    """The user's own name for what is in doubt: mostly a header, sometimes a file or a key."""
    evidence: str
    """A sentence, without its full stop, on what was seen and what was made of it."""
    correction: str
    """A sentence, likewise, on what to do if the reading is wrong."""
    scalable: Collection[str] = ()
    """The inputs whose `--scale` can settle this doubt; see `is_settled_by`."""
    where_flags: tuple[str, ...] = ()
    """If the remedy is to leave rows out, these flags end the sentence of `correction`."""

    @property
    def acceptance(self) -> Acceptance:
        """The `--accept` that confirms this doubt and no other."""
        return Acceptance(self.kind, self.column or None)

    @property
    def remedy(self) -> str:
        correction = " ".join([self.correction, *self.where_flags])
        return f"{correction}; if nothing is wrong, give --accept {shell_word(str(self.acceptance))}"

    @property
    def message(self) -> str:
        return f"{self.evidence}. {self.remedy}"

    def is_settled_by(self, scales: Mapping[str, float]) -> bool:
        """Say whether the user's scales answer this doubt.

        Any scale states an input's unit, which settles a doubt about that unit. A scale of 1 also confirms some doubts
        of other kinds, because programs written for release 0.2.0 have no other way to do so.
        """
        factors = [scales[name] for name in self.scalable if name in scales]
        if self.kind.is_about_a_unit:
            return bool(factors)
        return 1 in factors
