"""The work that `run` hands to an engine: pricing a chunk, and pricing a whole part of a dataset."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Any, NamedTuple

import pyarrow as pa

from hestonbatch._book.book import Book
from hestonbatch._book.earlier_run import INPUT_COLUMNS_KEY
from hestonbatch._book.plan import Plan
from hestonbatch._commands.run.output_schema import OutputSchema
from hestonbatch._commands.run.totals import RunTotals
from hestonbatch._job.books import Chunk, Reader
from hestonbatch._job.engines import Engine, LocalEngine, read_ahead
from hestonbatch._job.parts import Part
from hestonbatch._job.progress import Progress
from hestonbatch._job.tally import PricedChunk
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._storage.outputs import FinishedParts
from hestonbatch._tables.parquet_output import ParquetOutput, stamped

_TYPICAL_ROW_BYTES = 64  # for a guess at the rows of a text file, which does not say how many it has


class ChunkResult(NamedTuple):
    output: pa.RecordBatch
    totals: RunTotals
    fraction: float
    """How much of the part is read by the end of the chunk."""


@dataclass(frozen=True)
class PriceChunk:
    """The one function that every engine runs on each chunk."""

    file: str
    plan: Plan
    settings: Settings

    def __call__(self, chunk: Chunk) -> ChunkResult:
        prepared = self.plan.prepare(chunk.batch)
        priced = PricedChunk(self.file, chunk.start, self.plan, prepared, price_rows(prepared.rows, self.settings))
        return ChunkResult(priced.output, RunTotals.of(priced), chunk.fraction)


@dataclass(frozen=True, kw_only=True)
class PartPricer:
    """Reads, prices and writes the parts of a book, a chunk at a time."""

    reader: Reader
    settings: Settings
    output_schema: OutputSchema
    progress: Progress

    def stream(
        self, part: Part, book: Book, write: Callable[[pa.RecordBatch], None], output_name: str, engine: Engine | None
    ) -> RunTotals:
        """Price a part into `write`. With an engine, reading, pricing and writing overlap; without, they take turns."""
        price = PriceChunk(part.name, book.plan, self.settings)
        chunks = self.reader.chunks(part, book)
        totals = RunTotals.empty(greeks=self.settings.greeks, marks=book.plan.has_marks)
        with ExitStack() as stack:
            results: Iterator[ChunkResult]
            if engine is None:
                results = map(price, chunks)
            else:
                chunks = stack.enter_context(closing(read_ahead(chunks)))
                results = stack.enter_context(closing(engine.map(price, chunks)))
            for result in results:
                write(self.output_schema.conform(result.output, part, output_name))
                totals.merge(result.totals)
                self.progress.update(part.index, result.fraction, totals.tally.rows)
        return totals


@dataclass(frozen=True, kw_only=True)
class PartTask:
    part: Part
    output_name: str
    """The part's path within the output folder."""
    resume_key: str
    """A digest of all that the part's output depends on. A finished part is kept under it."""
    book: Book | None
    """The part itself, if it is open already."""


@dataclass(frozen=True)
class PartResult:
    totals: RunTotals
    was_resumed: bool


@dataclass(frozen=True, kw_only=True)
class PricePart:
    """Prices a part into a file of its own, unless an earlier run has finished it. It is safe to retry."""

    pricer: PartPricer
    stamp: dict[str, Any]
    finished: FinishedParts

    def __call__(self, task: PartTask) -> PartResult:
        record = self.finished.find(task.resume_key)
        if record:
            return PartResult(RunTotals.from_plain(record), was_resumed=True)

        book = task.book or self.pricer.reader.open(task.part)
        # For a single chunk, threads would cost more than they save.
        engine = None if self._is_one_chunk(task.part, book) else LocalEngine()
        facts = self.stamp | {INPUT_COLUMNS_KEY: book.plan.input_columns, "part": task.output_name}
        with self.finished.open(task.resume_key) as sink:
            with ParquetOutput(sink, stamped(self.pricer.output_schema.schema, **facts)) as output:
                totals = self.pricer.stream(task.part, book, output.write, task.output_name, engine)
            self.finished.put(task.resume_key, sink, totals.to_plain())
        return PartResult(totals, was_resumed=False)

    def _is_one_chunk(self, part: Part, book: Book) -> bool:
        rows = part.size // _TYPICAL_ROW_BYTES if book.source.rows is None else book.source.rows
        return rows <= self.pricer.reader.rows_for(book)
