"""Opening the parts of a source with one set of options, and what is known of them before any row is priced."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._job.engines import LocalEngine
from hestonbatch._job.parquet import rows_at_a_time
from hestonbatch._job.parts import Part, Source
from hestonbatch._portfolio.book import Book, open_book
from hestonbatch._portfolio.market import Market
from hestonbatch._portfolio.notes import Notes
from hestonbatch._portfolio.options import BookOptions

# Opening a small file is a good share of its cost, so that many are opened once only. Memory stays bounded.
_KEPT_PARTS = 4096
_KEPT_BYTES = 1 << 20
_MOST_NOTES = 50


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

    options: BookOptions
    market: Market | None
    greeks: bool
    chunk_rows: int | None
    folder: Path
    """What relative paths start from: a worker's own working folder may be another."""

    def open(self, part: Part) -> Book:
        path = part.path if Path.cwd() == self.folder else self.folder / part.path
        return open_book(path, self.options, self.market, greeks=self.greeks, constants=part.constants)

    def rows_for(self, book: Book) -> int:
        return self.chunk_rows or rows_at_a_time(book.plan.output_schema)

    def chunks(self, part: Part | None, book: Book) -> Iterator[Chunk]:
        """A book in a frame has no `part`."""
        start = 0
        for batch in book.batches(self.rows_for(book)):
            yield Chunk(start, batch, book.progress())
            start += batch.num_rows
        if part is not None:
            replace(part, path=self.folder / part.path).check_unchanged()


def make_reader(options: BookOptions, market: Market | None, *, greeks: bool, chunk_rows: int | None) -> Reader:
    # A market frame has done its work, and need not travel with the options.
    options = options if isinstance(options.market, Path) else replace(options, market=None)
    return Reader(options, market, greeks, check_chunk_rows(chunk_rows), Path.cwd())


def check_chunk_rows(chunk_rows: int | None) -> int | None:
    if chunk_rows is not None and (not isinstance(chunk_rows, Integral) or chunk_rows < 1):
        raise InputError(f"chunk_rows must be a whole number, 1 or more, not {chunk_rows!r}")
    return None if chunk_rows is None else min(int(chunk_rows), 2**31 - 1)


@dataclass(frozen=True)
class Survey:
    schemas: list[tuple[Part, pa.Schema]]
    """Each distinct output schema, with the first part that has it."""
    notes: Notes
    books: dict[int, Book]
    """Parts that need not be opened again, by index. A lone file is always among them."""


def survey(source: Source, reader: Reader) -> Survey:
    """Open every part, so that a fault in the last one's layout is found before the first is priced."""
    found = Survey([], Notes(warnings=list(source.warnings)), {})
    first: tuple[Part, set[str]] | None = None
    with closing(LocalEngine().map(reader.open, source.parts, ahead=64)) as books:
        for part, book in zip(source.parts, books, strict=True):
            plan = book.plan
            inputs = set(plan.positions)
            first = first or (part, inputs)
            if inputs != first[1]:
                name = min(inputs ^ first[1])
                having, lacking = (part, first[0]) if name in inputs else (first[0], part)
                raise InputError(
                    f"{having.path} has a column for {name} and {lacking.path} has none; "
                    "the files of a dataset must give the same inputs"
                )
            if not any(plan.output_schema.equals(schema) for _, schema in found.schemas):
                found.schemas.append((part, plan.output_schema))
            _add_notes(found.notes, plan.notes, plan.source if source.is_dataset else None)
            if not source.is_dataset or (part.size <= _KEPT_BYTES and len(found.books) < _KEPT_PARTS):
                found.books[part.index] = book
    return found


def _add_notes(notes: Notes, more: Notes, file: str | None) -> None:
    for ours, theirs in more.mapped.items():
        notes.mapped.setdefault(ours, theirs)
    notes.defaults.update(more.defaults)
    for have, texts in ((notes.joined, more.joined), (notes.choices, more.choices), (notes.warnings, more.warnings)):
        for text in texts:
            # Without the file's name, what is true of a thousand files is said once.
            general = text.removeprefix(f"{file}: ") if file else text
            if general not in have and len(have) <= _MOST_NOTES:
                have.append(general if len(have) < _MOST_NOTES else f"and more, beyond these first {_MOST_NOTES}")
