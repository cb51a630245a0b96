"""The work that `run` hands to an engine: pricing a chunk, and pricing a whole part of a dataset."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hestonbatch._job.books import Chunk, Reader
from hestonbatch._job.engines import Engine, LocalEngine, read_ahead
from hestonbatch._job.folder import Shelf
from hestonbatch._job.layout import Layout
from hestonbatch._job.parquet import ParquetOutput, stamped
from hestonbatch._job.parts import Part
from hestonbatch._job.progress import Progress
from hestonbatch._job.tally import PricedChunk, Tally
from hestonbatch._portfolio.book import Book
from hestonbatch._portfolio.plan import Plan
from hestonbatch._pricing.engine import kernel_build, price_rows
from hestonbatch._pricing.settings import Settings


@dataclass(frozen=True)
class PriceChunk:
    """The one batch function, on every engine."""

    file: str
    plan: Plan
    settings: Settings

    def __call__(self, chunk: Chunk) -> tuple[pa.RecordBatch, Tally, float]:
        prepared = self.plan.prepare(chunk.batch)
        priced = price_rows(prepared.rows, self.settings)
        output = self.plan.assemble(prepared, priced)
        tally = PricedChunk(self.file, chunk.start, self.plan, prepared, priced, output).tally(kernel_build())
        return output, tally, chunk.fraction


def stream(
    part: Part,
    book: Book,
    reader: Reader,
    settings: Settings,
    *,
    engine: Engine | None,
    write: Callable[[pa.RecordBatch], None],
    progress: Progress,
) -> Tally:
    """Price a part into `write`. With an engine, reading, pricing and writing overlap; without, they take turns."""
    price = PriceChunk(part.name, book.plan, settings)
    tally = Tally.empty(settings.greeks)
    with ExitStack() as stack:
        chunks = reader.chunks(part, book)
        if engine is not None:
            chunks = stack.enter_context(closing(read_ahead(chunks)))
        results = map(price, chunks) if engine is None else stack.enter_context(closing(engine.map(price, chunks)))
        for output, more, fraction in results:
            write(output)
            tally.merge(more)
            progress.update(part.index, fraction, tally.rows)
    return tally


@dataclass(frozen=True)
class PartOrder:
    part: Part
    name: str
    """Its path in the output folder."""
    key: str
    book: Book | None
    """The part, if it is open already."""


@dataclass(frozen=True)
class PricePart:
    """Put a part on the shelf unless it is there. Safe to retry. Gives its tally, and whether it was there."""

    reader: Reader
    settings: Settings
    layout: Layout
    stamp: dict[str, Any]
    shelf: Shelf
    progress: Progress

    def __call__(self, order: PartOrder) -> tuple[Tally, bool]:
        part = order.part
        if record := self.shelf.find(order.key):
            return Tally.from_plain(record), True
        book = order.book or self.reader.open(part)
        # Threads cost more than they save on a part of one chunk.
        short = (part.size // 64 if book.rows is None else book.rows) <= self.reader.rows_for(book)
        schema = stamped(self.layout.schema, **self.stamp, part=order.name)
        with self.shelf.temporary() as temporary:
            with ParquetOutput(temporary, schema, shown_as=self.shelf.shown_as) as output:
                tally = stream(
                    part,
                    book,
                    self.reader,
                    self.settings,
                    engine=None if short else LocalEngine(),
                    write=lambda batch: output.write(self.layout.conform(batch, part, order.name)),
                    progress=self.progress,
                )
            self.shelf.put(order.key, temporary, tally.to_plain())
        return tally, False
