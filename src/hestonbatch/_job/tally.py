"""What a job remembers of a priced book's statuses: counts, kinds of fault and a few examples, in bounded memory.

A tally is made of each chunk, and tallies are merged in the order of the rows. How the rows were cut has no effect.
"""

from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa

from hestonbatch._book.book import is_an_id
from hestonbatch._book.evidence import Evidence
from hestonbatch._book.plan import Plan, Prepared
from hestonbatch._core.arrays import Codes, Indices
from hestonbatch._core.faults import Fault, Reason
from hestonbatch._job.fault_tally import FaultCount, FaultTally
from hestonbatch._job.summary import MessageCount, Row
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.names import STATUS_LABELS, Status
from hestonbatch._pricing.rows import Priced
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import day_text

_LONGEST_TEXT = 300


@dataclass
class Tally:
    rows: int = 0
    counts: dict[str, list[int]] = field(default_factory=dict)
    """Rows by status, and by whatever else a command counts."""
    faults: FaultTally[Row] = field(default_factory=FaultTally)
    builds: list[str] = field(default_factory=list)
    """The builds of the kernels that priced the rows."""
    evidence: Evidence = field(default_factory=Evidence)

    def merge(self, later: "Tally") -> None:
        self.rows += later.rows
        self.faults.merge(later.faults)
        self.builds = sorted({*self.builds, *later.builds})
        self.evidence.merge(later.evidence)
        for name, counts in later.counts.items():
            self.counts[name] = np.add(self.counts.get(name, 0), counts).tolist()

    def counted(self, name: str, labels: tuple[str, ...]) -> dict[str, int]:
        if name not in self.counts:
            return dict.fromkeys(labels, 0)
        return dict(zip(labels, self.counts[name], strict=True))

    def findings(self) -> dict[str, Any]:
        """Return the fields of `PricedSummary` that come from the rows."""
        messages = [
            MessageCount(
                status=STATUS_LABELS[Status.of(count.first.reason)],
                rows=count.rows,
                message=count.first.message[:_LONGEST_TEXT],
                examples=count.examples,
            )
            for count in self.faults.commonest()
        ]
        return {"rows": self.rows, "status_counts": self.counted("status", STATUS_LABELS), "messages": messages}

    def to_plain(self) -> dict[str, Any]:
        """Return the tally in types that JSON keeps."""
        faults = [asdict(count) for count in self.faults.counts.values()]
        return vars(self) | {"faults": faults, "evidence": self.evidence.to_plain()}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        faults: FaultTally[Row] = FaultTally()
        for count in plain["faults"]:
            first = Fault(Reason(count["first"]["reason"]), count["first"]["message"], count["first"]["subject"])
            faults.counts[first.kind] = FaultCount(first, count["rows"], [Row(**row) for row in count["examples"]])
        return cls(plain["rows"], plain["counts"], faults, plain["builds"], Evidence.from_plain(plain["evidence"]))


def count_codes(codes: Codes, labels: tuple[str, ...]) -> list[int]:
    return [int(np.count_nonzero(codes == code)) for code in range(len(labels))]


@dataclass(frozen=True)
class PricedChunk:
    file: str
    start: int
    """The index of its first row within the file."""
    plan: Plan
    prepared: Prepared
    priced: Priced

    @cached_property
    def output(self) -> pa.RecordBatch:
        return self.plan.assemble(self.prepared, self.priced)

    def tally(self) -> Tally:
        return Tally(
            rows=len(self.prepared.rows),
            counts={"status": count_codes(self.priced.status, STATUS_LABELS)},
            faults=FaultTally.of(self.priced.faults, self._examples),
            builds=[kernel_build()],
            evidence=self.prepared.evidence,
        )

    def example(self, row: int) -> Row:
        """Return where a user can find one of these rows, with its message."""
        faults = self.priced.faults
        message = faults.at(row).message[:_LONGEST_TEXT] if faults.mask[row] else None
        return example_row(self.file, self.start, self.plan, self.prepared, row, message)

    def contract(self, row: int) -> str:
        """Return the symbol of a valid row, or else its type, strike and expiry, as far as it has them."""
        prepared = self.prepared
        position = self.plan.own_position("contract")
        if position is not None and prepared.symbols and prepared.symbols.is_symbol[row]:
            return cell_text(prepared.table.column(position), row) or ""
        rows = prepared.rows
        (instrument,) = rows.instruments.take(slice(row, row + 1)).present
        terms = [instrument.name]
        if instrument.is_option:
            terms.append(f"{rows.strike[row]:.10g}")
        if instrument.expires:
            expiry = prepared.dates.get("expiry")
            day = np.nan if expiry is None else np.broadcast_to(expiry.days, len(rows))[row]
            terms.append(f"{rows.maturity[row]:.4g}y" if np.isnan(day) else day_text(day))
        return " ".join(terms)

    def _examples(self, rows: Indices) -> list[Row]:
        return [self.example(row) for row in rows.tolist()]


def example_row(file: str, start: int, plan: Plan, prepared: Prepared, row: int, message: str | None = None) -> Row:
    """Return where a user can find a row of a chunk that starts at row `start` of a file."""
    label = _label_column(plan)
    return Row(
        file=file,
        row=prepared.row_number(start, row),
        label=None if label is None else cell_text(prepared.table.column(label), row),
        underlying=None if prepared.underlying is None else cell_text(prepared.underlying, row),
        message=message,
    )


def _label_column(plan: Plan) -> int | None:
    """Return the column that best names a position: an ID, or else the first column of text that is no input."""
    inputs = set(plan.positions.values())
    others = [position for position in range(plan.width) if position not in inputs]
    ids = (position for position in others if is_an_id(plan.table_schema.field(position).name))
    texts = (position for position in others if arrow.is_string(plan.table_schema.field(position).type))
    return next(ids, next(texts, None))


def cell_text(column: pa.Array, row: int) -> str | None:
    try:
        value = column[row].as_py()
    except (ValueError, OverflowError):  # text that is not UTF-8, or a date beyond Python's
        return None
    return None if value is None else str(value)[:_LONGEST_TEXT]
