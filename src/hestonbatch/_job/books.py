"""Opening the parts of a source with one set of options, and what is known of them before any row is priced."""

from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hestonbatch._book.binding import Binding
from hestonbatch._book.book import Book, open_book, possible_inputs
from hestonbatch._book.book_binding import BookBinding
from hestonbatch._book.evidence import Evidence
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._book.plan import Plan
from hestonbatch._book.review import ASSUMED, review
from hestonbatch._declarations.inputs import BOOK_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._job.engines import LocalEngine
from hestonbatch._job.parts import Dataset, Part, inherited_partitions
from hestonbatch._job.skeleton import Job
from hestonbatch._market.market import Market, load_market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.frames import frame_source
from hestonbatch._tables.headers import Headers, flag_text, key
from hestonbatch._tables.notes import Doubt
from hestonbatch._tables.parquet_output import rows_at_a_time

# Opening a small file is a good share of its cost, so that many are opened once only. Memory stays bounded.
_KEPT_PARTS = 4096
_KEPT_BYTES = 1 << 20


@dataclass(frozen=True)
class Chunk:
    start: int
    """The index of its first row within its part."""
    batch: pa.RecordBatch
    fraction: float
    """How much of the part is read by its end."""

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickling a slice would copy the whole batch that it was cut from.
        sink = pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, self.batch.schema) as writer:
            writer.write_batch(self.batch)
        return _unpacked, (self.start, sink.getvalue(), self.fraction)


def _unpacked(start: int, packed: pa.Buffer, fraction: float) -> Chunk:
    return Chunk(start, pa.ipc.open_stream(packed).read_next_batch(), fraction)


@dataclass(frozen=True)
class Reader:
    """How every part is read. Picklable, so that a worker can open a part for itself."""

    options: InputOptions
    market: Market | None
    greeks: bool
    chunk_rows: int | None
    binding: type[Binding] = BookBinding

    def open(self, part: Part, source: Any = None) -> Book:
        return open_book(
            source or part.location,
            self.options,
            self.market,
            greeks=self.greeks,
            constants=part.constants,
            binding=self.binding,
        )

    def rows_for(self, book: Book) -> int:
        return min(self.chunk_rows or rows_at_a_time(book.plan.output_schema), 2**31 - 1)

    def chunks(self, part: Part, book: Book) -> Iterator[Chunk]:
        start = 0
        for batch in book.source.batches(self.rows_for(book)):
            yield Chunk(start, batch, book.source.progress)
            start += batch.num_rows
        part.check_unchanged()


class Books:
    """A job's book. All parts are opened first, so that a fault in the last is found before any is priced."""

    def __init__(
        self,
        job: Job,
        options: InputOptions,
        *,
        greeks: bool = False,
        by: Collection[str] = (),
        binding: type[Binding] = BookBinding,
        dataset: Dataset | None = None,
    ) -> None:
        """Of a frame, only the inputs, the columns to group `by` and the IDs are read. `dataset` is by default the
        job's.
        """
        dataset, market = dataset or job.dataset, load_market(options)
        job.stamp["market_fingerprint"] = market and market.fingerprint
        self.parts, self.reader = dataset.parts, Reader(options, market, greeks, job.options.chunk_rows, binding)
        self.layouts: list[tuple[Part, Plan]] = []
        """The first part with each set of columns and of partitions."""
        self._notes = job.notes
        self._open: dict[int, Book] = {}
        is_input, groups = possible_inputs(options), {key(name.removeprefix(KEPT_PREFIX)) for name in by}

        def wanted(name: str) -> bool:
            return (
                binding is not BookBinding
                or is_input(name)
                or key(name.removeprefix(KEPT_PREFIX)) in groups
                or key(name).endswith("id")
            )

        def open_part(part: Part) -> Book:
            return self.reader.open(part, None if part.location else frame_source(dataset.frame, binding.role, wanted))

        with closing(LocalEngine().map(open_part, self.parts, ahead=64)) as books:
            for part, book in zip(self.parts, books, strict=True):
                if self._is_new_layout(part, book.plan):
                    self.layouts.append((part, book.plan))
                    book.plan.notes.doubts.extend(review(book.source, book.plan, options, binding.assumes))
                    book.plan.notes.doubts.extend(_unread_partitions(dataset, binding.assumes - book.plan.inputs))
                job.notes.add(book.plan.notes, f"{book.plan.source}: " if dataset.is_folder else "")
                if not dataset.is_folder or (part.size <= _KEPT_BYTES and len(self._open) < _KEPT_PARTS):
                    self._open[part.index] = book

    def judge(self, evidence: Evidence) -> None:
        """Add the doubts that all the rows together give rise to."""
        self._notes.doubts.extend(self.layouts[0][1].examiner.judge(evidence))

    def already_open(self, part: Part) -> Book | None:
        return self._open.pop(part.index, None)

    def opened(self, part: Part) -> Book:
        return self._open.get(part.index) or self.reader.open(part)

    def __iter__(self) -> Iterator[tuple[Part, Book]]:
        return ((part, self.opened(part)) for part in self.parts)

    def chunks(self) -> Iterator[tuple[Part, Book, Chunk]]:
        return ((part, book, chunk) for part, book in self for chunk in self.reader.chunks(part, book))

    def _is_new_layout(self, part: Part, plan: Plan) -> bool:
        first = self.layouts[0][1] if self.layouts else plan
        for name in sorted((plan.positions.keys() ^ first.positions.keys()) - {"contract"}):
            having, lacking = (plan, first) if name in plan.positions else (first, plan)
            raise InputError(
                f"{having.source} has a column for {name} and {lacking.source} has none; "
                "the files of a dataset must give the same inputs"
            )
        return not any(
            plan.output_schema.equals(other.output_schema) and part.constants.keys() == known.constants.keys()
            for known, other in self.layouts
        )


def _unread_partitions(dataset: Dataset, assumed: Collection[str]) -> Iterator[Doubt]:
    """A file that is named outright takes nothing from the folders that it lies in, as in pyarrow and polars."""
    if dataset.is_folder or not dataset.root:
        return
    values = inherited_partitions(dataset.root.plain().parent)
    folders = Headers("", list(values), BOOK_INPUTS, {})
    for name in sorted(assumed):
        for header in [folders.names[at] for at in folders.candidates(name)][:1]:
            evidence = (
                f"{dataset.given} lies in the folder {header}={values[header]}, which is not read: {ASSUMED[name][0]}"
            )
            remedy = (
                f"Give the folder, or {flag_text('--set', name, str(values[header]))}; or confirm with --set "
                f"{name}={ASSUMED[name][1]}"
            )
            yield Doubt("unused-column", header, evidence, remedy)
