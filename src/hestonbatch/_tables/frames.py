"""Frames of pyarrow, polars and pandas as sources."""

import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import IO, Any

import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._storage.location import scratch_file
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.number_text import unmistakable
from hestonbatch._tables.sources import HEAD_ROWS, Source, check_width, reading

Wanted = Callable[[str], bool]
"""This says, from its name, whether a column is needed."""

FRAMES = "a frame of polars, pyarrow or pandas, or any Arrow stream, such as a DuckDB relation"
# pandas infers these types for columns of objects that are read as text.
_AS_TEXT = ("date", "datetime", "mixed", "mixed-integer")


def is_a(frame: object, library: str, kind: str) -> bool:
    """Do `isinstance` without importing the library: a frame of it cannot exist unless it has been imported."""
    return library in sys.modules and isinstance(frame, getattr(sys.modules[library], kind))


def _every_column(name: str) -> bool:
    return True


def frame_source(frame: Any, name: str, wanted: Wanted = _every_column) -> Source:
    """Columns of polars and pandas that are not `wanted` are not converted: they are read as null."""
    if isinstance(frame, pa.RecordBatchReader):
        return _Reader(frame, name)
    if is_a(frame, "polars", "LazyFrame"):
        return _Lazy(frame, name, wanted)
    if is_a(frame, "polars", "DataFrame"):
        return _Table(polars_table(frame, wanted), name, lambda: polars_table(frame.head(HEAD_ROWS), _every_column))
    if is_a(frame, "pandas", "DataFrame"):
        check_width(name, frame.shape[1])
        source = _Table(_pandas_table(frame, wanted), name, lambda: _pandas_table(frame.head(HEAD_ROWS), _every_column))
        source.index_columns = len(source.schema) - frame.shape[1]
        return source
    if isinstance(frame, pa.Table | pa.RecordBatch):
        return _Table(frame if isinstance(frame, pa.Table) else pa.Table.from_batches([frame]), name)
    if hasattr(type(frame), "__arrow_c_stream__"):
        with reading(name):
            return _Reader(pa.RecordBatchReader.from_stream(frame), name)
    raise InputError(f"{name} is of type {type(frame).__name__}, but must be {FRAMES}")


def polars_table(frame: Any, wanted: Wanted) -> pa.Table:
    columns = [_polars_array(column) if wanted(column.name) else pa.nulls(frame.height) for column in frame]
    return pa.Table.from_arrays(columns, frame.columns)


def _polars_array(column: Any) -> pa.Array:
    if str(column.dtype) in ("Int128", "UInt128", "Object"):  # Arrow has no such types
        return arrow.from_texts("" if value is None else unmistakable(value) for value in column)
    return column.to_arrow()


def _pandas_table(frame: Any, wanted: Wanted) -> pa.Table:
    """Convert a frame. The named levels of its index follow its columns."""
    named = [(str(label), column) for label, column in frame.items()]
    for level, name in enumerate(frame.index.names):
        if isinstance(name, str) and name not in frame.columns:
            named.append((name, frame.index.get_level_values(level).to_series()))
    columns = [_pandas_array(column) if wanted(name) else pa.nulls(len(frame)) for name, column in named]
    return pa.Table.from_arrays(columns, [name for name, _ in named])


def _pandas_array(column: Any) -> pa.Array | pa.ChunkedArray:
    if column.dtype == float and column.isna().all():  # pandas's type for a column without values, text or not
        return pa.nulls(len(column))
    # Among objects pyarrow would take the first one's type or zone for all, and drop the others' times of day.
    if column.dtype != object or sys.modules["pandas"].api.types.infer_dtype(column) not in _AS_TEXT:
        try:
            return pa.array(column, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):  # such as numbers among text
            pass
    filled = column.notna().to_numpy()
    return arrow.from_texts(map(unmistakable, column[filled]), filled)


class _Table(Source):
    def __init__(self, table: pa.Table, name: str, head: Callable[[], pa.Table] | None = None) -> None:
        """`head` gives the first rows of every column, where `table` has only those that were wanted."""
        self.name = name
        self.schema = table.schema
        self.rows = table.num_rows
        self._table = table
        self._whole_head = head

    def _first_batches(self) -> Generator[pa.RecordBatch, None, None]:
        try:
            table = self._whole_head() if self._whole_head else self._table
        except (pa.ArrowException, TypeError, ValueError):  # a column that Arrow cannot hold is no input
            table = self._table
        yield from table.to_batches()

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        yield from map(Batch, (self._table if names is None else self._table.select(names)).to_batches())


class _Lazy(Source):
    is_stream = True

    def __init__(self, frame: Any, name: str, wanted: Wanted) -> None:
        self.name = name
        self._frame = frame
        self._wanted = wanted
        self._polars = sys.modules["polars"]
        try:
            self.schema = polars_table(self._polars.DataFrame(schema=frame.collect_schema()), wanted).schema
        except (OSError, self._polars.exceptions.PolarsError) as error:
            raise InputError(f"cannot read {name}: {error}") from error

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        frame = self._frame
        if names is not None:
            # By position, since polars takes some names for patterns.
            frame = frame.select(self._polars.nth([self.schema.names.index(name) for name in names]))
        try:
            for chunk in frame.collect_batches(chunk_size=chunk_rows):
                yield from map(Batch, polars_table(chunk, self._wanted).to_batches())
        except self._polars.exceptions.PolarsError as error:
            raise InputError(f"cannot read {self.name}: {error}") from error


class _Reader(Source):
    """A stream can be read only once, so looking ahead copies it to a temporary file."""

    is_stream = True
    joins_small_batches = False  # a live stream's rows must not wait for later ones

    def __init__(self, reader: pa.RecordBatchReader, name: str) -> None:
        self.name = name
        self.schema = reader.schema
        self._reader = reader
        self._copy: IO[bytes] | None = None

    def _first_batches(self) -> Generator[pa.RecordBatch, None, None]:
        self.keep()
        yield from super()._first_batches()

    def keep(self) -> None:
        if self._copy is None:
            self._copy = scratch_file()
            with pa.ipc.new_stream(self._copy, self.schema) as writer:
                for batch in self._reader:
                    writer.write_batch(batch)

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        if names is not None:
            self.keep()
        if self._copy is None:
            yield from map(Batch, self._reader)
            return
        self._copy.seek(0)
        for batch in pa.ipc.open_stream(self._copy):
            yield Batch(batch if names is None else batch.select(names))

    def __del__(self) -> None:
        if self._copy is not None:
            self._copy.close()
