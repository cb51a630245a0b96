"""`hestonbatch.price`: a frame in, and the same kind of frame out."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from functools import partial, wraps
from typing import Any, Protocol, TypeVar

import pyarrow as pa

from hestonbatch._book.book import open_book, possible_inputs
from hestonbatch._book.evidence import Evidence, merge
from hestonbatch._book.plan import Plan
from hestonbatch._book.review import review
from hestonbatch._declarations.option import Arguments, Option, Values, documented
from hestonbatch._errors import InputError
from hestonbatch._job.doubts import log, tell_doubts
from hestonbatch._job.options import DoubtOptions
from hestonbatch._market.market import load_market
from hestonbatch._market.options import InputOptions
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.settings import GreekOptions, Settings
from hestonbatch._tables.frames import FRAMES, Wanted, frame_source, is_a, polars_table

Frame = TypeVar("Frame")

_CHUNK_ROWS = 1 << 17


class PriceOptions(InputOptions, GreekOptions, DoubtOptions):
    pass


class _KeepsType(Protocol[Arguments]):
    def __call__(self, frame: Frame, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> Frame: ...


def _takes_frame(options: Callable[Arguments, PriceOptions]) -> Callable[[Callable[..., Any]], _KeepsType[Arguments]]:
    """As `takes`, for a function that returns the kind of frame that it is given."""

    class WithFrame(PriceOptions):
        frame: Option[Any, Any] = Option(Values(lambda name, given: given), FRAMES, kw_only=False)

    def decorate(function: Callable[..., Any]) -> _KeepsType[Arguments]:
        @wraps(function)
        def call(frame: Any, *arguments: Any, **keywords: Any) -> Any:
            return function(frame, options(*arguments, **keywords))

        return documented(call, WithFrame, Frame)

    return decorate


@_takes_frame(PriceOptions)
def price(frame: Any, options: PriceOptions) -> Any:
    """Price a book of European options under the Heston model, given as a frame with one row for each position.

    Returns the same kind of frame with the same rows: its columns, then any that were joined or derived, then `price`,
    `value`, `status`, `message` and the diagnostics. A LazyFrame or a stream is priced as it is read, and any stream
    comes back as a pyarrow RecordBatchReader. A row that cannot be priced says why in `status` and `message`. Raises
    InputError for a fault of the whole input.
    """
    if isinstance(frame, str | os.PathLike):
        raise InputError(f"price takes {FRAMES}; for a file, call hestonbatch.run")
    wanted, settings = possible_inputs(options), options.settings()
    book = open_book(frame_source(frame, "the book", wanted), options, load_market(options), greeks=options.greeks)
    plan = book.plan
    for warning in plan.notes.warnings + plan.notes.renamed:
        log.warning("%s", warning)
    for choice in plan.notes.choices:
        log.info("%s", choice)
    tell_doubts(plan.notes.doubts + review(book.source, plan, options), strict=options.strict)

    def judge(evidence: Evidence, *, whole_book: bool = True) -> None:
        doubts = [
            each
            for each in plan.examiner.judge(evidence, whole_book=whole_book)
            if (each.kind, each.column) not in told
        ]
        told.update((each.kind, each.column) for each in doubts)
        tell_doubts(doubts, strict=options.strict)

    told: set[tuple[str, str | None]] = set()
    if is_a(frame, "polars", "LazyFrame"):
        if options.strict:  # the query runs once more, since nothing could stop it as a whole later
            evidence: Evidence = {}
            for batch in book.source.batches(_CHUNK_ROWS):
                merge(evidence, plan.prepare(batch).evidence)
            judge(evidence)
        return _price_lazily(
            frame, wanted, plan, settings, (lambda _: None) if options.strict else partial(judge, whole_book=False)
        )
    batches = _priced(book.source.batches(_CHUNK_ROWS), plan, settings, judge)
    if book.source.is_stream:
        return pa.RecordBatchReader.from_batches(plan.output_schema, batches)
    table = pa.Table.from_batches(batches, plan.output_schema)
    if isinstance(frame, pa.Table):
        return table
    if isinstance(frame, pa.RecordBatch):
        return pa.RecordBatch.from_arrays([each.combine_chunks() for each in table.columns], schema=plan.output_schema)
    return (_extend_polars if is_a(frame, "polars", "DataFrame") else _extend_pandas)(frame, table, plan)


def _priced(
    batches: Iterable[pa.RecordBatch], plan: Plan, settings: Settings, judge: Callable[[Evidence], None]
) -> Iterator[pa.RecordBatch]:
    evidence: Evidence = {}
    for batch in batches:
        prepared = plan.prepare(batch)
        merge(evidence, prepared.evidence)
        yield plan.assemble(prepared, price_rows(prepared.rows, settings))
    judge(evidence)


def _price_lazily(frame: Any, wanted: Wanted, plan: Plan, settings: Settings, judge: Callable[[Evidence], None]) -> Any:
    def price_chunk(chunk: Any) -> Any:
        batches = filter(len, polars_table(chunk, wanted).to_batches(_CHUNK_ROWS))
        return _extend_polars(
            chunk, pa.Table.from_batches(_priced(batches, plan, settings, judge), plan.output_schema), plan
        )

    empty = sys.modules["polars"].DataFrame(schema=frame.collect_schema())
    # Rows are priced independently, so a slice may be taken first. A filter may not: it could be on our columns.
    return frame.map_batches(price_chunk, schema=price_chunk(empty).schema, streamable=True, slice_pushdown=True)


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
    result.index, result.attrs = frame.index, frame.attrs
    return result
