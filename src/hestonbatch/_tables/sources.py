"""A table that can be read batch by batch, whatever holds it."""

import lzma
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from types import MappingProxyType

import pyarrow as pa

from hestonbatch._core.doubts import Doubt
from hestonbatch._core.notes import Notes
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch

MAX_COLUMNS = 10_000
SUPPORTED = "supported are parquet, Arrow IPC, CSV or TSV (also gzipped or zipped), and xlsx, xls or ods workbooks"
MAX_DEPTH = 32
HEAD_ROWS = 2_048
SCAN_ROWS = 65_536
CHUNK_BYTES = 32 << 20
"""A chunk of wide rows is cut short at about this size."""


class Source(ABC):
    """A source is an opened table. A subclass sets `name` and `schema`, and yields its rows from `_read`."""

    name: str
    """Messages call it this."""
    schema: pa.Schema
    rows: int | None = None
    """The number of rows may be unknown until all have been read."""
    progress = 0.0
    """This share of the table has been read."""
    _head: list[pa.RecordBatch] | None = None
    choices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()
    titles: tuple[str, ...] = ()
    """These are the cells of the lines above a text file's header, without the empty ones."""
    index_columns = 0
    """So many of the last columns are a pandas index: inputs only where no other column is, and never written."""
    rows_per_line = 1
    """How many of its rows come from one line of the file. It is more than 1 for a table that has been reshaped."""
    origins: Mapping[str, str] = MappingProxyType({})
    """For each column that reshaping has named, the headers that it has in the file."""
    is_sheet = False
    is_stream = False
    """This is true if looking at any row has a cost that the user may not expect."""
    joins_small_batches = True
    delimiter: str | None = None
    """This is set for a text file or a sheet, all of whose columns are text."""

    def scan(self, names: Sequence[str], chunk_rows: int = SCAN_ROWS) -> Iterator[pa.RecordBatch]:
        """Look ahead at some columns. The cells of a malformed line are null here, so that they settle nothing."""
        for batch in self.batches(chunk_rows, names):
            yield pa.RecordBatch.from_arrays(list(map(batch.trusted, batch.cells.columns)), batch.cells.schema.names)

    def batches(self, chunk_rows: int, names: Sequence[str] | None = None) -> Iterator[Batch]:
        """Yield all the rows, 1 to `chunk_rows` at a time, with all the columns or with those that are named."""
        total = self.rows
        done = 0
        self.progress = 0.0
        with reading(self.name):
            batches = _cut(self._read(chunk_rows, names), chunk_rows)
            if self.joins_small_batches:
                batches = _join_small(batches, chunk_rows)
            for batch in batches:
                done += len(batch)
                if total:
                    self.progress = min(done / total, 1.0)
                yield batch
        if total not in (None, done):
            raise InputError(f"{self.name} is damaged or has changed: {done:,} rows were read, not {total:,}")
        self.progress = 1.0
        self.rows = done

    def notes(self) -> Notes:
        """Return what a user should be told about how it was opened."""
        return Notes(choices=list(self.choices), warnings=list(self.warnings), doubts=list(self.doubts))

    def head(self, position: int) -> pa.Array:
        """Return a column's first cells: HEAD_ROWS of them, or all that there are."""
        with reading(self.name):
            if self._head is None:
                self._head = self._read_head()
            pieces = [arrow.plain(batch.column(position)) for batch in self._head]
            return pa.concat_arrays(pieces) if pieces else pa.nulls(0)

    def _read_head(self) -> list[pa.RecordBatch]:
        head = []
        rows = 0
        with closing(self._first_batches()) as batches:
            for batch in batches:
                head.append(batch.slice(0, HEAD_ROWS - rows))
                rows += batch.num_rows
                if rows >= HEAD_ROWS:
                    break
        return head

    def forget_head(self) -> None:
        self._head = None

    def _first_batches(self) -> Generator[pa.RecordBatch, None, None]:
        for batch in self._read(HEAD_ROWS, None):
            yield batch.cells

    def with_encoded_texts(self, names: Sequence[str]) -> "Source":
        """Return the same rows, with these columns' texts as dictionaries if they are quicker to read so."""
        return self

    def keep(self) -> None:  # noqa: B027 - only a stream has anything to do
        """Make sure that the rows can be read more than once."""

    @abstractmethod
    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterable[Batch]:
        """Yield batches of any size, of all the columns or of those that are named."""


class View(Source):
    """A view shows another source in a new shape. It sets `schema`, and is in all else like that source."""

    def __init__(self, inner: Source) -> None:
        self.inner = inner
        self.name = inner.name
        self.choices = inner.choices
        self.warnings = inner.warnings
        self.doubts = inner.doubts
        self.titles = inner.titles
        self.delimiter = inner.delimiter
        self.is_sheet = inner.is_sheet
        self.is_stream = inner.is_stream

    def keep(self) -> None:
        self.inner.keep()

    def forget_head(self) -> None:
        super().forget_head()
        self.inner.forget_head()


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn any fault in reading a source into an InputError that names it."""
    try:
        yield
    except MemoryError:
        raise
    except (
        OSError,
        EOFError,
        UnicodeError,
        zlib.error,
        zipfile.BadZipFile,
        lzma.LZMAError,
        pa.ArrowException,
    ) as error:
        cause = getattr(error, "strerror", None) or " ".join(str(error).split())
        raise InputError(f"cannot read {name}: {cause}") from error


def too_deep(name: str) -> InputError:
    return InputError(f"{name} has a column that is nested too deeply; up to {MAX_DEPTH} levels are read")


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns; the limit is {MAX_COLUMNS:,}")


def _cut(batches: Iterable[Batch], chunk_rows: int) -> Iterator[Batch]:
    for batch in batches:
        for start in range(0, len(batch), chunk_rows):
            yield batch.slice(start, chunk_rows)


def _join_small(batches: Iterable[Batch], chunk_rows: int) -> Iterator[Batch]:
    """Join small batches, since each costs a fixed time."""
    waiting = _WaitingBatches()
    for batch in batches:
        if waiting.rows + len(batch) > chunk_rows:
            yield from waiting.release()
        waiting.add(batch)
        if waiting.rows == chunk_rows:
            yield from waiting.release()
            continue
        waiting.size += batch.cells.nbytes  # measuring takes time, so a full batch goes unmeasured
        if waiting.size > CHUNK_BYTES:
            yield from waiting.release()
    yield from waiting.release()


class _WaitingBatches:
    def __init__(self) -> None:
        self._batches: list[Batch] = []
        self.rows = 0
        self.size = 0

    def add(self, batch: Batch) -> None:
        self._batches.append(batch)
        self.rows += len(batch)

    def release(self) -> list[Batch]:
        """Return the batches, as one if they can be joined, and start afresh."""
        batches = self._batches
        self._batches = []
        self.rows = 0
        self.size = 0
        return joined_if_possible(batches)


def joined_if_possible(batches: list[Batch]) -> list[Batch]:
    try:
        return [Batch.joined(batches)] if len(batches) > 1 else batches
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # dictionaries that cannot be united
        return batches
