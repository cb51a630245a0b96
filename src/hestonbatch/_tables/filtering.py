"""The rows of a table for which the condition of `--where` holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.statements import FilterCount
from hestonbatch._core.text import shell_word
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.expressions import Expression, Gives, Scope, compile_expression
from hestonbatch._tables.options import TableOptions
from hestonbatch._tables.sources import CHUNK_BYTES, SCAN_ROWS, Source, View, joined_if_possible


@dataclass
class _Tally:
    rows: int = 0
    kept: int = 0
    undecided: int = 0
    malformed: int = 0
    """The malformed lines that are left out. A line of one cell is a remark, and does not count."""
    first_malformed: str | None = None


class RowFilter:
    """This is a condition that has been made ready for one table. Making it raises InputError if it cannot be."""

    def __init__(self, condition: str, scope: Scope, options: TableOptions, notes: Notes) -> None:
        self.condition = condition
        self.expression: Expression = compile_expression(
            condition, f"--where {shell_word(condition)}", scope, options, notes, Gives.CONDITION
        )
        if self.expression.type not in (pa.bool_(), pa.null()):
            raise InputError(
                f"{self.expression.label}: it is no condition, since it is not true or false; "
                "compare it with a value, as in Level = 'SUMMARY'"
            )

    def verdicts(self, columns: Mapping[int, pa.Array], rows: int) -> pa.Array:
        """Return true for each row that is kept. As in SQL, a blank cell leaves a comparison null."""
        return self.expression.evaluate(columns, rows).cast(pa.bool_())

    def rows_of(self, cells: pa.RecordBatch) -> Batch:
        """Return the rows that are kept of some that have all the table's columns."""
        verdicts = self.verdicts({at: cells.column(at) for at in self.expression.positions}, len(cells))
        return Batch(cells, None, np.arange(len(cells))).filter(arrow.to_mask(verdicts))


class Filtered(View):
    """Its batches know which of the table's rows they hold, so that messages can say where a row is."""

    def __init__(self, source: Source, row_filter: RowFilter, role: str) -> None:
        super().__init__(source)
        self.schema = source.schema
        self.index_columns = source.index_columns
        self.row_filter = row_filter
        self._role = role
        self._tally: _Tally | None = None
        source.keep()  # the rows are counted before they are used

    def note_what_is_left_out(self, notes: Notes) -> None:
        """Count the rows, unless all have been read already, and note how many are left out."""
        if self._tally is None:
            for _ in self.batches(SCAN_ROWS, []):
                pass
        tally = self._tally
        assert tally
        condition = self.row_filter.condition
        count = FilterCount(self._role, condition, tally.rows, tally.rows - tally.kept, tally.undecided)
        notes.statements.filters[self._role, self.name] = count
        if tally.malformed:
            evidence = f"{self.name}: --where leaves out {tally.malformed:,} malformed lines, whose cells may have "
            evidence += f"shifted; {tally.first_malformed}"
            notes.doubts.append(
                Doubt(DoubtKind.FILTER, self.name, evidence, "If their rows matter, correct those lines")
            )

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        batches = self._kept_rows(chunk_rows, names)
        return _in_whole_chunks(batches, chunk_rows) if names is None and not self.delimiter else batches

    def _kept_rows(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        headers = self.schema.names
        operands = self.row_filter.expression.positions
        needed = None
        if names is not None and not self.delimiter:  # text is parsed whole in any case
            needed = list(dict.fromkeys([*names, *(headers[position] for position in operands)])) or headers[:1]
        tally = _Tally()
        only_counts = names is not None and not names
        source = self.inner.with_encoded_texts(needed) if needed and only_counts else self.inner
        for batch in source.batches(chunk_rows, needed):
            self.progress = source.progress
            cells = batch.cells
            columns = {at: cells.column(at if needed is None else needed.index(headers[at])) for at in operands}
            verdicts = self.row_filter.verdicts(columns, len(batch))
            is_kept = arrow.to_mask(verdicts)
            _count_malformed(batch, is_kept, tally)
            if names is not None:
                cells = cells.select([cells.schema.names.index(name) for name in names])
            file_rows = np.arange(tally.rows, tally.rows + len(batch))
            tally.rows += len(batch)
            tally.kept += int(np.count_nonzero(is_kept))
            tally.undecided += verdicts.null_count
            numbered = Batch(cells, batch.malformed, file_rows)
            yield numbered if is_kept.all() else numbered.filter(is_kept)
        self._tally = tally


def _in_whole_chunks(batches: Iterable[Batch], chunk_rows: int) -> Iterator[Batch]:
    """Fill up each chunk from the next. Else the writer must, and its rows are several times as wide."""
    short: Batch | None = None
    for batch in batches:
        if short is not None:
            lacking = chunk_rows - len(short)
            yield from joined_if_possible([short, batch.slice(0, lacking)])
            batch = batch.slice(lacking, len(batch))
        short = batch if chunk_rows > len(batch) > 0 and batch.cells.nbytes < CHUNK_BYTES // 2 else None
        if short is None:
            yield batch
    if short is not None:
        yield short


def _count_malformed(batch: Batch, is_kept: Mask, tally: _Tally) -> None:
    if batch.malformed is None or batch.malformed.null_count == len(batch):
        return
    filled_cells = sum(arrow.to_mask(column.is_valid()).astype(np.intp) for column in batch.cells.columns)
    rows = np.flatnonzero(arrow.to_mask(batch.malformed.is_valid()) & ~is_kept & (filled_cells > 1))
    if len(rows):
        tally.malformed += len(rows)
        tally.first_malformed = tally.first_malformed or batch.malformed[int(rows[0])].as_py()
