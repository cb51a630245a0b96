"""`hestonbatch.price`: a frame in, and the same kind of frame out."""

import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa

from hestonbatch._book.book import open_book, possible_inputs
from hestonbatch._book.book_rules import BOOK
from hestonbatch._book.evidence import ColumnCheck, Evidence
from hestonbatch._book.marks import MarkTable
from hestonbatch._book.plan import Plan
from hestonbatch._book.review import review_book
from hestonbatch._commands.price.options import PriceOptions
from hestonbatch._core.notes import Notes
from hestonbatch._errors import InputError
from hestonbatch._job.doubts import DoubtTeller, log
from hestonbatch._job.marks import load_marks, no_marks_warning
from hestonbatch._job.parts import find_parts
from hestonbatch._job.statements import judge_statements
from hestonbatch._market.loading import load_market
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.filtering import Filtered, RowFilter
from hestonbatch._tables.frames import FRAMES, Wanted, frame_source, is_a, polars_table

_CHUNK_ROWS = 1 << 18  # a chunk costs Python as much time as 7,000 listed rows take


def price_frame(frame: Any, options: PriceOptions) -> Any:
    """Price a book of options under the Heston model, given as a frame with one row for each position.

    Returns the same kind of frame with the same rows: its columns, then any that were joined or derived, then `price`,
    `value`, `status`, `message` and the diagnostics. A LazyFrame or a stream is priced as it is read, and any stream
    comes back as a pyarrow RecordBatchReader. A row that cannot be priced says why in `status` and `message`. Raises
    InputError for a fault of the whole input.
    """
    if isinstance(frame, str | os.PathLike):
        raise InputError(f"price takes {FRAMES}; for a file, call hestonbatch.run")
    wanted = possible_inputs(options)
    # The small tables are read whole first, since a database connection may allow only one open stream.
    market = load_market(options)
    marks = _load_marks(options)
    book = open_book(frame_source(frame, BOOK.role, wanted), options, market, greeks=options.greeks, marks=marks)
    pricing = _Pricing(book.plan, options.settings(), DoubtTeller(options))
    judge_statements(options, book.plan.notes)
    _log_notes(book.plan.notes)
    pricing.teller.tell(book.plan.notes.doubts + review_book(book, options, BOOK.assumes))

    if is_a(frame, "polars", "LazyFrame"):
        if options.strict:  # the query runs once more, since nothing could stop it as a whole later
            pricing.check(book.source.batches(_CHUNK_ROWS))
        row_filter = book.source.row_filter if isinstance(book.source, Filtered) else None
        return _price_lazily(frame, wanted, pricing, row_filter, is_checked=options.strict)
    given: Iterable[Batch] = book.source.batches(_CHUNK_ROWS)
    if options.where and not book.source.is_stream:
        given = list(given)
        frame = _rows_of(frame, given)
    batches = pricing.priced(given, book.plan.checks)
    if book.plan.has_marks:
        batches = _warning_of_no_marks(batches, options)
    if book.source.is_stream:
        return pa.RecordBatchReader.from_batches(book.plan.output_schema, batches)
    return _like(frame, pa.Table.from_batches(batches, book.plan.output_schema), book.plan)


@dataclass(frozen=True)
class _Pricing:
    plan: Plan
    settings: Settings
    teller: DoubtTeller
    across_chunks: Evidence = field(default_factory=Evidence)

    def priced(self, batches: Iterable[Batch], checks: Sequence[ColumnCheck]) -> Iterator[pa.RecordBatch]:
        """Yield the output's batches, and then tell of the doubts that these checks find in them all."""
        evidence = Evidence()
        for batch in batches:
            prepared = self.plan.prepare(batch)
            evidence.merge(prepared.evidence)
            yield self.plan.assemble(prepared, price_rows(prepared.rows, self.settings))
        self._judge(evidence, checks)

    def check(self, batches: Iterable[Batch]) -> None:
        """Tell of the doubts about whole columns, without pricing anything."""
        evidence = Evidence()
        for batch in batches:
            evidence.merge(self.plan.prepare(batch).evidence)
        self._judge(evidence, self.plan.checks)

    def _judge(self, evidence: Evidence, checks: Sequence[ColumnCheck]) -> None:
        # A lazy frame is judged a chunk at a time, and each doubt is told once.
        spanning = {check.key: evidence.counts.get(check.key, {}) for check in checks if check.spans_chunks}
        self.across_chunks.merge(Evidence(spanning))
        evidence.counts |= self.across_chunks.counts
        self.teller.tell([doubt for doubt in evidence.doubts(checks) if not self.teller.has_seen(doubt)])


def _load_marks(options: PriceOptions) -> MarkTable | None:
    if not options.joins_marks:
        return None
    dataset = find_parts(options.marks)
    _log_notes(Notes(warnings=list(dataset.warnings)))
    DoubtTeller(options).tell(list(dataset.doubts))
    return load_marks(dataset, options)


def _warning_of_no_marks(batches: Iterable[pa.RecordBatch], options: PriceOptions) -> Iterator[pa.RecordBatch]:
    rows = 0
    unmarked = 0
    for batch in batches:
        rows += len(batch)
        unmarked += batch.column("mark").null_count
        yield batch
    if rows and unmarked == rows:
        log.warning("%s", no_marks_warning(options))


def _log_notes(notes: Notes) -> None:
    for warning in notes.warnings + notes.renamed:
        log.warning("%s", warning)
    for choice in notes.choices:
        log.info("%s", choice)


def _price_lazily(
    frame: Any, wanted: Wanted, pricing: _Pricing, row_filter: RowFilter | None, *, is_checked: bool
) -> Any:
    plan = pricing.plan
    checks = [] if is_checked else [check for check in plan.checks if not check.needs_the_whole_book]

    def price_chunk(chunk: Any) -> Any:
        table = polars_table(chunk, wanted)
        if row_filter and len(table):
            (cells,) = table.combine_chunks().to_batches()
            batches = [batch for batch in [row_filter.rows_of(cells)] if len(batch)]
            chunk = _rows_of(chunk, batches)
        else:
            batches = [Batch(cells) for cells in table.to_batches(_CHUNK_ROWS) if len(cells)]
        return _extend_polars(chunk, pa.Table.from_batches(pricing.priced(batches, checks), plan.output_schema), plan)

    empty = sys.modules["polars"].DataFrame(schema=frame.collect_schema())
    # Rows are priced independently, so a slice may be taken first, unless we leave rows out. A filter may not: it could
    # be on our columns.
    schema = price_chunk(empty).schema
    return frame.map_batches(price_chunk, schema=schema, streamable=True, slice_pushdown=row_filter is None)


def _rows_of(frame: Any, kept: Sequence[Batch]) -> Any:
    """Return the rows of a frame that a filter has kept. The columns of pyarrow's frames are in the batches already."""
    rows = np.concatenate([batch.rows_in_file(0) for batch in kept] or [np.empty(0, np.intp)])
    if is_a(frame, "polars", "DataFrame"):
        return frame[rows]
    return frame.iloc[rows] if is_a(frame, "pandas", "DataFrame") else frame


def _like(frame: Any, priced: pa.Table, plan: Plan) -> Any:
    """Return the priced table as the kind of frame that was given."""
    if isinstance(frame, pa.Table):
        return priced
    if isinstance(frame, pa.RecordBatch):
        return pa.RecordBatch.from_arrays([each.combine_chunks() for each in priced.columns], schema=priced.schema)
    if is_a(frame, "polars", "DataFrame"):
        return _extend_polars(frame, priced, plan)
    return _extend_pandas(frame, priced, plan)


def _extend_polars(frame: Any, priced: pa.Table, plan: Plan) -> Any:
    added = sys.modules["polars"].DataFrame(priced.select(range(plan.width, priced.num_columns)))
    return frame.rename(dict(zip(frame.columns, priced.column_names, strict=False))).hstack(added)


def _extend_pandas(frame: Any, priced: pa.Table, plan: Plan) -> Any:
    pandas = sys.modules["pandas"]
    added = priced.select(range(plan.width, priced.num_columns)).to_pandas(
        ignore_metadata=True, types_mapper={pa.int32(): pandas.Int32Dtype()}.get
    )
    labels = [
        label if str(label) == name else name for label, name in zip(frame.columns, priced.column_names, strict=False)
    ]
    # Side by side without the index, which may have duplicates.
    result = pandas.concat([frame.set_axis(labels, axis=1).reset_index(drop=True), added], axis=1)
    result.index = frame.index
    result.attrs = frame.attrs
    return result
