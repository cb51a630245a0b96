"""What a job remembers of a book's statuses: counts, kinds of message and a few examples, in bounded memory.

A tally is made of each chunk, and tallies are merged in the order of the rows. The result is the same however
the rows were cut.
"""

import re
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._book.evidence import Evidence, merge
from hestonbatch._book.plan import Plan, Prepared
from hestonbatch._job.groups import Groups, crossed, groups_of
from hestonbatch._job.summary import MessageCount, Row
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.names import STATUS_LABELS
from hestonbatch._pricing.rows import Codes, Priced
from hestonbatch._tables import arrow

MOST_KINDS = 1_000
MOST_MESSAGES = 20
EXAMPLES = 5
_LONGEST_TEXT = 300

# Messages that differ only in a number or a quoted text are of one kind.
_VALUES = r"""'[^']*'|"[^"]*"|[-+−]?\b\d[\d.,]*(?:[eE][-+]?\d+)?"""


@dataclass
class Tally:
    """Plain data, which JSON keeps."""

    rows: int = 0
    counts: dict[str, list[int]] = field(default_factory=dict)
    """Rows by status, and by whatever else a command counts."""
    kinds: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The first kinds of message met, each with its status, its count and its first rows."""
    builds: list[str] = field(default_factory=list)
    evidence: Evidence = field(default_factory=dict)

    def merge(self, later: "Tally") -> None:
        self.rows += later.rows
        merge(self.evidence, later.evidence)
        self.builds = sorted({*self.builds, *later.builds})
        for name, counts in later.counts.items():
            self.counts[name] = [a + b for a, b in zip(self.counts.get(name, [0] * len(counts)), counts, strict=True)]
        for pattern, kind in later.kinds.items():
            if known := self.kinds.get(pattern):
                known["rows"] += kind["rows"]
                known["examples"] = (known["examples"] + kind["examples"])[:EXAMPLES]
            elif len(self.kinds) < MOST_KINDS:
                self.kinds[pattern] = dict(kind)

    def counted(self, name: str, labels: tuple[str, ...]) -> dict[str, int]:
        return dict(zip(labels, self.counts.get(name, [0] * len(labels)), strict=True))

    def findings(self) -> dict[str, Any]:
        """The fields of `PricedSummary` that come from the rows."""
        kinds = sorted(self.kinds.values(), key=lambda kind: -kind["rows"])[:MOST_MESSAGES]
        examples = [[Row(**row) for row in kind["examples"]] for kind in kinds]
        messages = [
            MessageCount(kind["status"], kind["rows"], rows[0].message or "", rows)
            for kind, rows in zip(kinds, examples, strict=True)
        ]
        return {"rows": self.rows, "status_counts": self.counted("status", STATUS_LABELS), "messages": messages}


def message_kind(message: str) -> str:
    return re.sub(_VALUES, "…", message)[:_LONGEST_TEXT]


def count_codes(codes: Codes, labels: tuple[str, ...]) -> list[int]:
    return [int(np.count_nonzero(codes == code)) for code in range(len(labels))]


@dataclass(frozen=True)
class PricedChunk:
    file: str
    start: int
    plan: Plan
    prepared: Prepared
    priced: Priced

    @cached_property
    def output(self) -> pa.RecordBatch:
        return self.plan.assemble(self.prepared, self.priced)

    def tally(self) -> Tally:
        counts = {"status": count_codes(self.priced.status, STATUS_LABELS)}
        return Tally(
            len(self.prepared.rows),
            counts,
            self._kinds() if self.priced.message else {},
            [kernel_build()],
            self.prepared.evidence,
        )

    def example(self, row: int) -> Row:
        message = cell_text(self.output.column("message"), row) if self.priced.message.mask[row] else None
        return place_of(self.file, self.start, self.plan, self.prepared, row, message)

    def _kinds(self) -> dict[str, dict[str, Any]]:
        flagged = np.flatnonzero(self.priced.message.mask)
        messages = self.output.column("message").drop_null().dictionary_encode()
        patterns = pc.utf8_slice_codeunits(
            pc.replace_substring_regex(messages.dictionary, _VALUES, "…"), 0, _LONGEST_TEXT
        )
        statuses = Groups([(label,) for label in STATUS_LABELS], self.priced.status[flagged].astype(np.intp))
        keys, group = crossed(statuses, groups_of(patterns.take(messages.indices), len(flagged)))

        order = np.argsort(group, kind="stable")
        counts = np.bincount(group, minlength=len(keys))
        starts = np.cumsum(counts) - counts
        return {
            "{}: {}".format(*keys[kind]): {
                "status": keys[kind][0],
                "rows": int(counts[kind]),
                "examples": [
                    asdict(self.example(row))
                    for row in flagged[order[starts[kind] :][: min(EXAMPLES, counts[kind])]].tolist()
                ],
            }
            for kind in np.argsort(order[starts]).tolist()
        }


def place_of(file: str, start: int, plan: Plan, prepared: Prepared, row: int, message: str | None = None) -> Row:
    label = _label_column(plan)
    columns = (None if label is None else prepared.table.column(label), prepared.underlying)
    name, underlying = (None if column is None else cell_text(column, row) for column in columns)
    return Row(file, start + row + 1, name, underlying, message)


def _label_column(plan: Plan) -> int | None:
    """The column that best tells a user which position a row is: one named like an ID, or else the first text."""
    inputs = set(plan.positions.values())
    own = [(at, plan.output_schema.field(at)) for at in range(plan.width) if at not in inputs]
    named = (
        at
        for at, column in own
        if column.name.lower().endswith("id") and not column.name.lower().endswith(("bid", "mid"))
    )
    texts = (at for at, column in own if arrow.is_string(column.type))
    return next(named, next(texts, None))


def cell_text(column: pa.Array, row: int) -> str | None:
    try:
        value = column[row].as_py()
    except (ValueError, OverflowError):  # text that is not UTF-8, or a date beyond Python's
        return None
    return None if value is None else str(value)[:_LONGEST_TEXT]
