"""Reading quotes in any order, and giving them back a few whole surfaces at a time.

This is a distribution sort on the disk, so memory grows with the largest surface and not with the input. The first pass
spills the quotes as they come, and counts each surface. The second moves them into buckets of whole surfaces.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.evidence import Evidence
from hestonbatch._commands.calibrate.digests import Digests, quote_hashes
from hestonbatch._commands.calibrate.quotes import QUOTE_SCHEMA, surfaces_in, with_surfaces
from hestonbatch._commands.calibrate.reading import NO_DAY, ParsedChunk, RawChunk, SurfaceKey, parse_chunk
from hestonbatch._core.arrays import Indices
from hestonbatch._core.text import tidy
from hestonbatch._errors import InputError
from hestonbatch._job.books import Books
from hestonbatch._job.engines import LocalEngine
from hestonbatch._job.skeleton import Job
from hestonbatch._pricing.groups import run_starts
from hestonbatch._storage.spill import Spill
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import day_text

# These bound the memory. A quote takes about 120 bytes, and each reader holds a block.
_BLOCK_QUOTES = 1 << 17
_BUCKET_QUOTES = 1 << 16
_MOST_READERS = 4
_MOST_ROOTS = 1000

# A batch should be large enough to hide numpy's overhead, and small enough for the threads to finish together.
_MOST_BATCH_QUOTES = 1 << 13
_LEAST_BATCH_QUOTES = 256
_BATCHES_PER_THREAD = 4


class PartOrigin(NamedTuple):
    """Where the quotes of one file lie among all the quotes."""

    first_index: int
    quotes_per_row: int
    """2 if each row holds a call and a put."""


@dataclass(frozen=True, kw_only=True)
class SortedQuotes:
    """All of a job's quotes, on the disk."""

    spill: Spill
    count: int
    surfaces: list[SurfaceKey]
    """They are sorted, and a quote's `surface` is an index into them."""
    chosen_day: int | None
    """The day that the valuation date picks from a history."""
    origins: list[PartOrigin]
    roots: set[str]
    """The first thousand or so."""
    evidence: Evidence
    digests: Digests
    """Of each surface."""

    def batches(self, threads: int) -> Iterator[pa.RecordBatch]:
        """Yield batches of whole surfaces, in the order of the surfaces."""
        even_share = self.count // (_BATCHES_PER_THREAD * threads)
        batch_quotes = max(min(_MOST_BATCH_QUOTES, even_share), _LEAST_BATCH_QUOTES)
        for bucket in self.spill.buckets:
            quotes = self.spill.take(bucket)
            surface = surfaces_in(quotes)
            order = np.argsort(surface, kind="stable")
            surface_starts = np.flatnonzero(run_starts(surface[order]))
            batch_starts = surface_starts[run_starts(surface_starts // batch_quotes)]
            for start, stop in pairwise([*batch_starts.tolist(), len(order)]):
                yield arrow.take(quotes, order[start:stop])


class _FirstPass:
    """Spills the quotes in blocks, in the order of the input. It numbers the surfaces as it meets them."""

    def __init__(self, spill: Spill) -> None:
        self.spill = spill
        self.count = 0
        self.surface_numbers: dict[SurfaceKey, int] = {}
        self.surface_sizes = np.zeros(0, np.int64)
        self.surface_digests = np.zeros(0, np.uint64)
        self.origins: list[PartOrigin] = []
        self.roots: set[str] = set()
        self.evidence = Evidence()

    def read(self, books: Books, readers: int) -> None:
        with closing(LocalEngine().map(parse_chunk, self._raw_chunks(books), workers=readers)) as chunks:
            for chunk in chunks:
                self._add(chunk)

    def _raw_chunks(self, books: Books) -> Iterator[RawChunk]:
        next_index = 0
        for part, book in books:
            origin = PartOrigin(next_index, book.source.rows_per_line)
            self.origins.append(origin)
            for chunk in books.reader.chunks(part, book):
                indices = origin.first_index + chunk.batch.rows_in_file(chunk.start)
                next_index = int(indices[-1]) + 1
                self.count += len(indices)
                yield RawChunk(book.plan, chunk.batch, indices)

    def _add(self, chunk: ParsedChunk) -> None:
        self.evidence.merge(chunk.evidence)
        if chunk.roots is not None and len(self.roots) < _MOST_ROOTS:
            _, roots = arrow.distinct_texts(chunk.roots)
            self.roots.update(roots[:_MOST_ROOTS])

        known = self.surface_numbers
        numbers = np.array([known.setdefault(key, len(known)) for key in chunk.keys], np.int64)
        surface = numbers[surfaces_in(chunk.quotes)]
        self.surface_sizes = np.pad(self.surface_sizes, (0, len(known) - len(self.surface_sizes)))
        np.add.at(self.surface_sizes, surface, 1)
        self.surface_digests = np.pad(self.surface_digests, (0, len(known) - len(self.surface_digests)))
        np.add.at(self.surface_digests, surface, quote_hashes(chunk.quotes))
        self.spill.add(with_surfaces(chunk.quotes, surface), chunk.first_index // _BLOCK_QUOTES)


def sort_into_surfaces(job: Job, books: Books, valuation_day: int | None, threads: int) -> SortedQuotes:
    """Read all the quotes. A valuation day picks one day of a history, or else overrides the quotes' own date."""
    readers = min(threads, _MOST_READERS)
    by_surface = job.stack.enter_context(closing(Spill(QUOTE_SCHEMA)))
    with closing(Spill(QUOTE_SCHEMA)) as unsorted:
        first_pass = _FirstPass(unsorted)
        first_pass.read(books, readers)

        keys = [SurfaceKey(tidy(key.underlying), key.day) for key in first_pass.surface_numbers]
        chosen_day = _day_chosen_from_history(keys, valuation_day, job.dataset.given)
        if valuation_day is not None and chosen_day is None:
            keys = [SurfaceKey(key.underlying, valuation_day) for key in keys]
        surfaces = sorted(set(keys))
        rank_of_key = {key: rank for rank, key in enumerate(surfaces)}
        ranks = np.array([rank_of_key[key] for key in keys], np.int64)
        _distribute(first_pass, ranks, by_surface, readers)

    digests = np.zeros(len(surfaces), np.uint64)
    np.add.at(digests, ranks, first_pass.surface_digests)
    return SortedQuotes(
        digests=digests,
        spill=by_surface,
        count=first_pass.count,
        surfaces=surfaces,
        chosen_day=chosen_day,
        origins=first_pass.origins,
        roots=first_pass.roots,
        evidence=first_pass.evidence,
    )


def _day_chosen_from_history(keys: list[SurfaceKey], valuation_day: int | None, source: str) -> int | None:
    days = {key.day for key in keys} - {NO_DAY}
    if valuation_day is None or len(days) <= 1:
        return None
    if valuation_day not in days:
        span = f"{day_text(min(days))} to {day_text(max(days))}"
        raise InputError(f"{source} has no quotes of {day_text(valuation_day)}; it runs from {span}")
    return valuation_day


def _distribute(first_pass: _FirstPass, ranks: Indices, by_surface: Spill, readers: int) -> None:
    """Move the quotes into buckets. `ranks` has the final number of each surface that the first pass met."""
    sizes = np.bincount(ranks, first_pass.surface_sizes).astype(np.int64)
    bucket_of_surface = (sizes.cumsum() - sizes) // _BUCKET_QUOTES

    def move(block: int) -> None:
        quotes = first_pass.spill.take(block)
        surface = ranks[surfaces_in(quotes)]
        by_surface.scatter(with_surfaces(quotes, surface), bucket_of_surface[surface])

    list(LocalEngine().map(move, first_pass.spill.buckets, workers=readers))
