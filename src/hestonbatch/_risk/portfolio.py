"""The book of a stress test, in files or in a frame, as one stream of tiles."""

import os
from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from hestonbatch._job.books import Chunk, Reader, Survey, survey
from hestonbatch._job.engines import read_ahead
from hestonbatch._job.parts import Part, Source, find_parts
from hestonbatch._portfolio.book import open_book
from hestonbatch._portfolio.columns import KEPT_PREFIX
from hestonbatch._portfolio.frame_sources import frame_source
from hestonbatch._portfolio.frames import possible_inputs
from hestonbatch._portfolio.headers import key
from hestonbatch._portfolio.plan import Plan
from hestonbatch._risk.tiles import Tile, cut

FRAME = "<frame>"


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike)


def find_source(portfolio: Any, skip: Collection[Path]) -> Source:
    """A frame is a source without files."""
    return find_parts(portfolio, skip) if is_path(portfolio) else Source(FRAME, Path(), (), is_dataset=False)


class Portfolio:
    """Raises InputError if the columns of any file cannot be read."""

    def __init__(self, given: Any, source: Source, reader: Reader, by: Collection[str]) -> None:
        self._reader, self._in_files = reader, is_path(given)
        self.parts = source.parts or (Part(0, Path(FRAME), FRAME, {}, 1, ()),)
        self._found = survey(source, reader) if self._in_files else self._open_frame(given, by)
        self.notes = self._found.notes

    def layouts(self) -> list[tuple[Part, Plan]]:
        """The first part with each set of columns, and the first with each set of partitions."""
        firsts = {part.index for part, _ in self._found.schemas}
        firsts.update({tuple(part.constants): part.index for part in reversed(self.parts)}.values())
        books = self._found.books
        return [(self.parts[at], (books.get(at) or self._reader.open(self.parts[at])).plan) for at in sorted(firsts)]

    def tiles(self, scenarios: int, workers: int) -> Generator[Tile, None, None]:
        """Each chunk is read once, while the one before is being priced."""
        with closing(read_ahead(self._chunks())) as chunks:
            before = 0.0
            for part, plan, chunk in chunks:
                yield from cut(part, plan, chunk, before if chunk.start else 0.0, scenarios, workers)
                before = chunk.fraction

    def _chunks(self) -> Iterator[tuple[Part, Plan, Chunk]]:
        for part in self.parts:
            book = self._found.books.pop(part.index, None) or self._reader.open(part)
            for chunk in self._reader.chunks(part if self._in_files else None, book):
                yield part, book.plan, chunk

    def _open_frame(self, frame: Any, by: Collection[str]) -> Survey:
        is_input, groups = possible_inputs(self._reader.options), {key(name.removeprefix(KEPT_PREFIX)) for name in by}

        def wanted(name: str) -> bool:  # an ID tells the summary's reader which position a row is
            return is_input(name) or key(name.removeprefix(KEPT_PREFIX)) in groups or key(name).endswith("id")

        book = open_book(frame_source(frame, "the book", wanted), self._reader.options, self._reader.market)
        return Survey([(self.parts[0], book.plan.output_schema)], book.plan.notes, {0: book})
