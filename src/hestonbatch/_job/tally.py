"""What a run remembers of its rows: counts, exact totals and a few examples, in memory that does not grow.

A tally is made of each chunk, and tallies are merged in the order of the rows. The result is the same however
the rows were cut.
"""

from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hestonbatch._job.exact import ExactSums
from hestonbatch._job.groups import Groups, crossed, groups_of
from hestonbatch._portfolio.plan import Plan, Prepared
from hestonbatch._pricing.names import BRANCH_LABELS, METHOD_LABELS, STATUS_LABELS, Status
from hestonbatch._pricing.rows import Floats, Priced, Rows

MOST_GROUPS = 50_000
MOST_KINDS = 1_000
EXAMPLES = 5
_LONGEST_TEXT = 300

# The columns of the sums. The last four are there with greeks only.
SUMS = ("rows", "unpriced", "value", "without_greeks", "cash_delta", "cash_gamma", "cash_vega")
PER_POINT = 0.01

# Upper ends, in years. The first bucket holds expired rows, and a last one what lies beyond.
MATURITY_ENDS = (-5e-324, 7 / 365, 31 / 365, 92 / 365, 183 / 365, 366 / 365, 731 / 365, 1827 / 365)
MATURITY_LABELS = ("expired", "to 1w", "1w–1m", "1m–3m", "3m–6m", "6m–1y", "1y–2y", "2y–5y", "over 5y")
EVALUATION_ENDS = (0, 64, 96, 128, 192, 256, 384, 512, 1024, 4096)
ERROR_ENDS = tuple(float(f"1e{power}") for power in range(-17, -5))

# Messages that differ only in a number or a quoted text are of one kind.
_VALUES = r"""'[^']*'|"[^"]*"|[-+−]?\b\d[\d.,]*(?:[eE][-+]?\d+)?"""

Example = dict[str, Any]
"""The fields of `summary.Row`."""


@dataclass
class Tally:
    by_maturity: ExactSums | None
    """By currency, maturity bucket and whether the position is short. None once there are too many groups."""
    by_underlying: ExactSums | None
    """By currency and underlying. None likewise."""
    rows: int = 0
    counts: dict[str, list[int]] = field(default_factory=dict)
    """Rows by status, method, branch, and bucket of evaluations and of error."""
    evaluations: int = 0
    kinds: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The first kinds of message met, each with its status, its count and its first rows."""
    worst: dict[str, tuple[float, Example]] = field(default_factory=dict)
    """The largest error estimate, "absolute" and "relative" to scale, with the first row that has it."""
    builds: list[str] = field(default_factory=list)

    @classmethod
    def empty(cls, greeks: bool) -> Self:
        width = len(SUMS) if greeks else SUMS.index("without_greeks")
        return cls(ExactSums(width), ExactSums(width))

    def merge(self, later: "Tally") -> None:
        """Add the tally of the rows that follow, which must not be used again."""
        self.rows += later.rows
        self.evaluations += later.evaluations
        self.builds = sorted({*self.builds, *later.builds})
        self.by_maturity = _merged(self.by_maturity, later.by_maturity)
        self.by_underlying = _merged(self.by_underlying, later.by_underlying)
        for name, counts in later.counts.items():
            self.counts[name] = [a + b for a, b in zip(self.counts.get(name, [0] * len(counts)), counts, strict=True)]
        for name, worst in later.worst.items():
            if name not in self.worst or worst[0] > self.worst[name][0]:
                self.worst[name] = worst
        for pattern, kind in later.kinds.items():
            if known := self.kinds.get(pattern):
                known["rows"] += kind["rows"]
                known["examples"] = (known["examples"] + kind["examples"])[:EXAMPLES]
            elif len(self.kinds) < MOST_KINDS:
                self.kinds[pattern] = dict(kind)

    def to_plain(self) -> dict[str, Any]:
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value.to_plain() if isinstance(value, ExactSums) else value for name, value in values.items()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        sums = {name: plain[name] and ExactSums.from_plain(plain[name]) for name in ("by_maturity", "by_underlying")}
        state: dict[str, Any] = plain | sums
        return cls(**state)


def _merged(sums: ExactSums | None, more: ExactSums | None) -> ExactSums | None:
    if sums is None or more is None:
        return None
    if not len(sums):
        return more
    sums.merge(more)
    return sums if len(sums) <= MOST_GROUPS else None


@dataclass(frozen=True)
class PricedChunk:
    file: str
    start: int
    plan: Plan
    prepared: Prepared
    priced: Priced
    output: pa.RecordBatch

    def tally(self, build: str) -> Tally:
        rows, priced = self.prepared.rows, self.priced
        with np.errstate(all="ignore"):  # invalid rows may hold anything
            size = np.broadcast_to(rows.numbers.get("quantity", 1.0) * rows.numbers.get("multiplier", 1.0), len(rows))
            columns = _summands(rows, priced, size)
            relative = priced.error_estimate / rows.scale()

        currency = groups_of(self.prepared.currency, len(rows))
        buckets = _buckets(rows.numbers["maturity"], MATURITY_ENDS).astype(np.intp)
        slots: Groups = (
            [(i, short) for i in range(len(MATURITY_LABELS)) for short in (False, True)],
            2 * buckets + (size < 0),
        )
        tally = Tally(
            _sums(crossed(currency, slots), columns),
            _sums(crossed(currency, groups_of(self.prepared.underlying, len(rows))), columns),
            rows=len(rows),
            evaluations=int(np.maximum(priced.evaluations, 0).sum(dtype=np.int64)),
            kinds=self._kinds() if priced.message else {},
            builds=[build],
        )
        tally.counts = {
            "status": _counts(priced.status, len(STATUS_LABELS)),
            "method": _counts(priced.method, len(METHOD_LABELS)),
            "branch": _counts(priced.chf_branch, len(BRANCH_LABELS)),
            "evaluations": _histogram(priced.evaluations, EVALUATION_ENDS),
            "error": _histogram(np.where(priced.method >= 0, relative, np.nan), ERROR_ENDS),
        }
        for name, errors in (("absolute", priced.error_estimate), ("relative", relative)):
            row = int(np.fmax(errors, -1.0).argmax())
            if errors[row] >= 0:
                tally.worst[name] = float(errors[row]), self.example(row)
        return tally

    def _kinds(self) -> dict[str, dict[str, Any]]:
        flagged = np.flatnonzero(self.priced.message.mask)
        messages = self.output.column("message").drop_null().dictionary_encode()
        patterns = pc.utf8_slice_codeunits(
            pc.replace_substring_regex(messages.dictionary, _VALUES, "…"), 0, _LONGEST_TEXT
        )
        statuses: Groups = [(label,) for label in STATUS_LABELS], self.priced.status[flagged].astype(np.intp)
        keys, group = crossed(statuses, groups_of(patterns.take(messages.indices), len(flagged)))

        order = np.argsort(group, kind="stable")
        counts = np.bincount(group, minlength=len(keys))
        starts = np.cumsum(counts) - counts
        return {
            "{}: {}".format(*keys[kind]): {
                "status": keys[kind][0],
                "rows": int(counts[kind]),
                "examples": [
                    self.example(row) for row in flagged[order[starts[kind] :][: min(EXAMPLES, counts[kind])]].tolist()
                ],
            }
            for kind in np.argsort(order[starts]).tolist()
        }

    def example(self, row: int) -> Example:
        label, underlying = label_column(self.plan), self.prepared.underlying
        return {
            "file": self.file,
            "row": self.start + row + 1,
            "label": None if label is None else cell_text(self.output.column(label), row),
            "underlying": None if underlying is None else cell_text(underlying, row),
            "message": cell_text(self.output.column("message"), row),
        }


def _summands(rows: Rows, priced: Priced, size: Floats) -> list[NDArray[Any]]:
    unpriced = priced.status == Status.INVALID
    columns = [np.ones(len(rows), np.bool_), unpriced, np.where(unpriced, 0.0, priced.value)]
    if not priced.greeks:
        return columns
    level = rows.numbers["spot" if "spot" in rows.numbers else "forward"]
    delta, gamma, vega = (priced.greeks[name] for name in ("delta", "gamma", "vega"))
    live = priced.status <= Status.INACCURATE
    cash = (delta * level, gamma * level * level * PER_POINT, vega * PER_POINT)
    return [
        *columns,
        live & (np.isnan(delta) | np.isnan(gamma) | np.isnan(vega)),
        *(np.where(live & ~np.isnan(each), each * size, 0.0) for each in cash),
    ]


def _sums(groups: Groups, columns: list[NDArray[Any]]) -> ExactSums | None:
    if len(groups[0]) > MOST_GROUPS:
        return None
    sums = ExactSums(len(columns))
    sums.add(*groups, columns)
    return sums


def _buckets(values: NDArray[Any], ends: tuple[float, ...]) -> NDArray[np.int8]:
    """The number of ends below each value. For so few, comparing with each beats a binary search."""
    bucket = np.zeros(len(values), np.int8)
    for end in ends:
        bucket += values > end
    return bucket


def _counts(codes: NDArray[np.int8], count: int) -> list[int]:
    return [int(np.count_nonzero(codes == code)) for code in range(count)]


def _histogram(values: NDArray[Any], ends: tuple[float, ...]) -> list[int]:
    """How many values lie up to each end, and beyond the last. Negative values and NaNs are nulls."""
    beyond = [int(np.count_nonzero(values >= 0)), *(int(np.count_nonzero(values > end)) for end in ends)]
    return [here - further for here, further in zip(beyond, [*beyond[1:], 0], strict=True)]


def label_column(plan: Plan) -> int | None:
    """The column that best tells a user which position a row is: one named like an ID, or else the first text."""
    inputs = set(plan.positions.values())
    own = [(at, plan.output_schema.field(at)) for at in range(plan.width) if at not in inputs]
    named = (
        at
        for at, column in own
        if column.name.lower().endswith("id") and not column.name.lower().endswith(("bid", "mid"))
    )
    texts = (at for at, column in own if "string" in str(column.type))
    return next(named, next(texts, None))


def cell_text(column: pa.Array, row: int) -> str | None:
    try:
        value = column[row].as_py()
    except (ValueError, OverflowError):  # text that is not UTF-8, or a date beyond Python's
        return None
    return None if value is None else str(value)[:_LONGEST_TEXT]
