"""Some rows of a table, as a source gives them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.arrays import Indices, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._tables import arrow


@dataclass(frozen=True)
class Batch:
    cells: pa.RecordBatch
    malformed: pa.Array | None = None
    """For a text file: what is wrong with each row's line, such as a cell too many, or null for a sound line."""
    file_rows: Indices | None = None
    """Where a filter has left rows out: the index that each row has in the whole table."""

    @staticmethod
    def joined(batches: Sequence["Batch"]) -> "Batch":
        """Join batches of one source."""
        first = batches[0]
        return Batch(
            pa.concat_batches([batch.cells for batch in batches]),
            None if first.malformed is None else pa.concat_arrays([batch.malformed for batch in batches]),
            None if first.file_rows is None else np.concatenate([batch.rows_in_file(0) for batch in batches]),
        )

    def __len__(self) -> int:
        return len(self.cells)

    def rows_in_file(self, start: int) -> Indices:
        """Return each row's index in the whole table. `start` is the number of rows that were read before these."""
        return np.arange(start, start + len(self)) if self.file_rows is None else self.file_rows

    def slice(self, start: int, length: int) -> "Batch":
        malformed = None if self.malformed is None else self.malformed.slice(start, length)
        file_rows = None if self.file_rows is None else self.file_rows[start : start + length]
        return Batch(self.cells.slice(start, length), malformed, file_rows)

    def filter(self, is_kept: Mask) -> "Batch":
        flags = arrow.from_mask(is_kept)
        malformed = None if self.malformed is None else self.malformed.filter(flags)
        file_rows = None if self.file_rows is None else self.file_rows[is_kept]
        return Batch(self.cells.filter(flags), malformed, file_rows)

    def faults(self) -> Faults:
        """Return new faults for these rows, with one for each malformed line."""
        faults = Faults(len(self))
        if self.malformed is not None and self.malformed.null_count < len(self):
            rows = np.flatnonzero(arrow.to_mask(self.malformed.is_valid()))
            messages = self.malformed.drop_null().to_pylist()
            faults.add(rows, [Fault(Reason.MALFORMED_LINE, message) for message in messages])
        return faults

    def trusted(self, column: pa.Array) -> pa.Array:
        """Return a column without the cells of malformed lines, which may have slipped in from another column."""
        if self.malformed is None or self.malformed.null_count == len(self):
            return column
        return pc.if_else(self.malformed.is_null(), column, pa.nulls(len(column), column.type))

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling a slice would copy the whole batch that it was cut from. Arrow's own format holds just its rows.
        malformed = None if self.malformed is None else _packed(pa.record_batch([self.malformed], ["malformed"]))
        return _unpickled, (_packed(self.cells), malformed, self.file_rows)


def _packed(batch: pa.RecordBatch) -> pa.Buffer:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return sink.getvalue()


def _unpickled(cells: pa.Buffer, malformed: pa.Buffer | None, file_rows: Indices | None) -> Batch:
    def unpacked(buffer: pa.Buffer) -> pa.RecordBatch:
        return pa.ipc.open_stream(buffer).read_next_batch()

    return Batch(unpacked(cells), None if malformed is None else unpacked(malformed).column(0), file_rows)
