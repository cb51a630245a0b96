"""An opened book: its plan, and its rows batch by batch."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa

from hestonbatch._portfolio.binding import Binding
from hestonbatch._portfolio.formats import BOOK_SUFFIXES, open_source
from hestonbatch._portfolio.headers import SYNONYMS, known_keys
from hestonbatch._portfolio.market import Market
from hestonbatch._portfolio.options import BookOptions
from hestonbatch._portfolio.plan import Plan
from hestonbatch._portfolio.planning import make_plan
from hestonbatch._portfolio.sources import Source

__all__ = ["BOOK_SUFFIXES", "Book", "open_book"]


class Book:
    """Holds a file open only while `batches` is being read. One that was opened from a path can be pickled."""

    def __init__(self, source: Source, plan: Plan) -> None:
        self._source = source
        self.plan = plan

    @property
    def rows(self) -> int | None:
        """The number of rows, if it is known without reading them."""
        return self._source.rows

    @property
    def row_groups(self) -> tuple[int, ...] | None:
        """The rows in each row group of a parquet file. None for a source that cannot be read in parts."""
        return self._source.row_groups

    def batches(self, chunk_rows: int, row_groups: range | None = None) -> Iterator[pa.RecordBatch]:
        """The rows in order, 1 to `chunk_rows` at a time, for `plan.prepare`. An empty book gives no batch.

        Raises InputError, naming the file, for any fault in reading it.
        """
        return self._source.batches(chunk_rows, row_groups=row_groups)

    def progress(self) -> float:
        """How far the latest call of `batches` has got, from 0 to 1."""
        return self._source.progress


def open_book(
    source: Any,
    options: BookOptions,
    market: Market | None,
    *,
    greeks: bool = False,
    constants: Mapping[str, str | None] | None = None,
) -> Book:
    """Open a file or a frame, and settle how its columns are read. Raises InputError if they cannot be.

    `constants` are the partition values of a file in a dataset: inputs, but not columns of the output.
    """
    opened = open_source(source, "the book", known_keys(SYNONYMS, options.columns), options.encoding)
    return Book(opened, make_plan(Binding(opened, options, market, constants or {}), options, market, greeks))
