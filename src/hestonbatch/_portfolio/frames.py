"""`hestonbatch.price`: a frame in, and the same kind of frame out."""

import logging
import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any, TypeVar, cast

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._portfolio.book import open_book
from hestonbatch._portfolio.columns import KEPT_PREFIX
from hestonbatch._portfolio.frame_sources import FRAMES, Wanted, frame_source, is_a, polars_table
from hestonbatch._portfolio.headers import SYNONYMS, key, known_keys
from hestonbatch._portfolio.market import load_market
from hestonbatch._portfolio.options import DEFAULT_DAY_COUNT, BookOptions
from hestonbatch._portfolio.plan import Plan
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.methods import Method
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings

Frame = TypeVar("Frame")

_CHUNK_ROWS = 1 << 17
_log = logging.getLogger("hestonbatch")


def price(
    frame: Frame,
    *,
    market: Any = None,
    valuation_date: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    greeks: bool = False,
    method: str | Method = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    day_count: str = DEFAULT_DAY_COUNT,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Frame:
    """Price a book of European options under the Heston model.

    Args:
        frame: One row per position: a polars DataFrame or LazyFrame, a pyarrow Table, RecordBatch or
            RecordBatchReader, or a pandas DataFrame.
        market: A path or a frame with spots, rates and model parameters by `underlying`.
        valuation_date: The date or time from which an `expiry` column is counted.
        columns: Your column's name by ours, such as `{"strike": "K"}`, where it is not recognised.
        greeks: Whether to add the sensitivities and the implied volatility.
        method: The name of a pricing method, or its settings.
        tolerance: The error allowed, relative to discount factor × max(forward, strike).
        threads: How many to price on; by default, the cores that the process may use.
        day_count: "act/365" or "act/360".
        date_order: "day-first" or "month-first", for text like 03/04/2027.
        decimal: "point" or "comma", for text like 1,234 where the table does not show which.
        encoding: Of a market file that is neither Unicode nor Windows-1252.

    Returns:
        The same kind of frame with the same rows: its columns, then any that were joined or derived, then
        `price`, `value`, `status`, `message` and the diagnostics. A LazyFrame or a reader is priced as it is
        read. A row that cannot be priced says why in `status` and `message`.

    Raises:
        InputError: For a fault of the whole input, such as a missing column.
    """
    settings = Settings.of(method=method, tolerance=tolerance, greeks=greeks, threads=threads)
    options = BookOptions.of(market, valuation_date, columns, day_count, date_order, decimal, encoding)
    if isinstance(frame, str | os.PathLike):
        raise InputError(f"price takes {FRAMES}; for a file, call hestonbatch.run")
    wanted = possible_inputs(options)
    book = open_book(frame_source(frame, "the book", wanted), options, load_market(options), greeks=settings.greeks)
    plan = book.plan
    for warning in plan.notes.warnings:
        _log.warning("%s", warning)
    for choice in plan.notes.choices:
        _log.info("%s", choice)

    if is_a(frame, "polars", "LazyFrame"):
        return cast(Frame, _price_lazily(frame, wanted, plan, settings))
    batches = _priced(book.batches(_CHUNK_ROWS), plan, settings)
    if isinstance(frame, pa.RecordBatchReader):
        return cast(Frame, pa.RecordBatchReader.from_batches(plan.output_schema, batches))
    table = pa.Table.from_batches(batches, plan.output_schema)
    if isinstance(frame, pa.Table):
        return cast(Frame, table)
    if isinstance(frame, pa.RecordBatch):
        whole = [column.combine_chunks() for column in table.columns]
        return cast(Frame, pa.RecordBatch.from_arrays(whole, schema=plan.output_schema))
    extend = _extend_polars if is_a(frame, "polars", "DataFrame") else _extend_pandas
    return cast(Frame, extend(frame, table, plan))


def possible_inputs(options: BookOptions) -> Wanted:
    """Other columns never leave their frame, so they cost nothing and keep even types that Arrow lacks."""
    known = known_keys(SYNONYMS, options.columns)
    return lambda name: key(name) in known or key(name.removeprefix(KEPT_PREFIX)) in known


def _priced(batches: Iterable[pa.RecordBatch], plan: Plan, settings: Settings) -> Iterator[pa.RecordBatch]:
    for batch in batches:
        prepared = plan.prepare(batch)
        yield plan.assemble(prepared, price_rows(prepared.rows, settings))


def _price_lazily(frame: Any, wanted: Wanted, plan: Plan, settings: Settings) -> Any:
    def price_chunk(chunk: Any) -> Any:
        batches = filter(len, polars_table(chunk, wanted).to_batches(_CHUNK_ROWS))
        return _extend_polars(chunk, pa.Table.from_batches(_priced(batches, plan, settings), plan.output_schema), plan)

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
