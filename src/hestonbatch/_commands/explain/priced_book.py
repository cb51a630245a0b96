"""One of the two books that are compared: an output of `run` or `price`, read back as it was priced."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.book import Book, open_table
from hestonbatch._book.earlier_run import options_in
from hestonbatch._book.exchanges import US_SESSION_DAYS
from hestonbatch._book.output_columns import MARK_FIELDS
from hestonbatch._book.plan import Prepared
from hestonbatch._book.priced_rules import PRICED_BOOK
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.explain.positions import Positions
from hestonbatch._commands.explain.spot_check import check_stored_values
from hestonbatch._core.arrays import Codes, Floats, Mask
from hestonbatch._core.faults import Faults
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.column import UNKNOWN_WORD, Column, Kind, Words
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import INPUTS, MARK
from hestonbatch._job.books import Books, Chunk
from hestonbatch._job.parts import Dataset, Part
from hestonbatch._job.skeleton import Job
from hestonbatch._job.user_columns import ColumnFinder
from hestonbatch._market.options import YEAR_BASES, InputOptions, ReadingOptions
from hestonbatch._pricing.names import STATUS_LABELS, Status
from hestonbatch._pricing.settings import DEFAULT_AMERICAN_TOLERANCE, Settings
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.formula_guard import as_it_was
from hestonbatch._tables.headers import Headers
from hestonbatch._tables.numbers import NumberReader
from hestonbatch._tables.parquet_output import stamp_in, stamp_of
from hestonbatch._tables.readers import BoundColumn, make_readers
from hestonbatch._tables.sources import reading
from hestonbatch._tables.words import read_words

_FIRST_STATUS_CODE = UNKNOWN_WORD + 1
_STATUS_WORDS = Words(
    {label: code for code, label in enumerate(STATUS_LABELS, _FIRST_STATUS_CODE)}, "it is no status of ours"
)
_UNKNOWN_STATUS = "its status is none that run writes; if the row is a total, delete it or leave it out with --where"
_RESULTS = ("price", "value", "error_estimate")
_DAY_ROUNDING = 1e-6  # far above the error of turning days into years and back, and far below an hour


class _StoredStatuses(NamedTuple):
    status: Codes
    message: pa.Array


class BookChunk(NamedTuple):
    part: Part
    book: Book
    chunk: Chunk
    result_readers: Mapping[str, NumberReader]


class PricedBook:
    """Parquet outputs record the options of their run. A frame or a CSV file has only its rows to go by."""

    def __init__(self, job: Job, options: ExplainOptions, dataset: Dataset) -> None:
        recorded = _recorded_options(dataset, options)
        self.name = dataset.given
        self.recorded_options = recorded
        self.valuation_date: str | None = recorded.get("valuation_date")
        self.base_currency: str | None = recorded.get("base_currency")
        """These two are as the run recorded them."""
        self.american_tolerance: float = recorded.get("american_tolerance") or DEFAULT_AMERICAN_TOLERANCE
        self._books = Books(job, _reading_options(options, recorded), kind=PRICED_BOOK, dataset=dataset)
        self.year_basis = self._books.first_plan.year_basis

    @property
    def has_marks(self) -> bool:
        """Whether the run wrote marks. A book's own column `mark` is none, unless the run was told so."""
        recorded = self.recorded_options
        was_told = recorded.get("marks") or MARK.name in recorded.get("columns", ())
        if recorded and not was_told:
            return False
        return any(_has_mark_columns(self._books.opened(part)) for part, _ in self._books.variants)

    @property
    def inputs(self) -> set[str]:
        """The inputs that the book gives. A side alone gives a quantity of 1 or −1."""
        inputs = self._books.first_plan.inputs
        return inputs | {"quantity"} if "side" in inputs else inputs

    @property
    def form(self) -> ForwardForm:
        form = ForwardForm.among(self.inputs)
        assert form, "a book that gives no forward is refused as it is opened"
        return form

    @property
    def has_base_currency(self) -> bool:
        """Whether the run had a base currency, be it recorded or not."""
        return self.base_currency is not None or "fx_rate" in self.inputs

    @property
    def valuation_day(self) -> float | None:
        """The recorded valuation date, in days since 1970."""
        if self.valuation_date is None:
            return None
        return float(Timestamps.of([datetime.fromisoformat(self.valuation_date)]).days[0])

    def finders(self) -> list[ColumnFinder]:
        """Return a finder for each set of columns that the book's files have."""
        return [_finder(part, self._books.opened(part)) for part, _ in self._books.variants]

    def scan(self, names: Sequence[str]) -> Iterator[list[pa.Array]]:
        """Read only some of the user's columns, batch by batch."""
        for part, book in self._books:
            finder = _finder(part, book)
            headers = [finder.find(name) for name in names]
            stored = [header for header in finder.schema.names if header in headers]
            # Even where the partitions give them all, some column must be read to count the rows.
            for batch in book.source.scan(stored or finder.schema.names[:1]):
                yield [_user_cells(header, batch, part, book) for header in headers]

    def chunks(self) -> Iterator[BookChunk]:
        has_marks = self.has_marks
        for part, book in self._books:
            names = [*_RESULTS, MARK.name] if has_marks and _has_mark_columns(book) else _RESULTS
            readers = _result_readers(book, names, self._books.reader.options)
            for chunk in self._books.reader.chunks(part, book):
                yield BookChunk(part, book, chunk, readers)

    def user_cells(self, names: Sequence[str], item: BookChunk) -> list[pa.Array]:
        """Return some of the user's columns of a chunk. One that its file lacks is null."""
        finder = _finder(item.part, item.book)
        return [_user_cells(finder.find(name), item.chunk.batch.cells, item.part, item.book) for name in names]

    def positions(self, item: BookChunk, settings: Settings) -> Positions:
        """Read a chunk's inputs and results. Raises InputError if the results do not follow from the inputs."""
        plan = item.book.plan
        cells = item.chunk.batch.cells
        prepared = plan.prepare(item.chunk.batch)
        with reading(plan.source):
            results = {name: x.read(cells[name], Faults(len(cells))) for name, x in item.result_readers.items()}
            stored = _stored_statuses(cells, price=results["price"], value=results["value"])
            positions = Positions(
                rows=prepared.rows,
                price=results["price"],
                value=np.where(stored.status == Status.INVALID, np.nan, results["value"]),
                mark=results.get(MARK.name, np.full(len(cells), np.nan)),
                status=stored.status,
                message=stored.message,
                underlying=_texts_or_nulls(prepared.underlying, len(cells)),
                currency=_texts_or_nulls(prepared.currency, len(cells)),
                valuation_day=self._valuation_days(prepared, cells),
            )
        file_rows = item.chunk.batch.rows_in_file(item.chunk.start)
        check_stored_values(positions, results["error_estimate"], settings, source=plan.source, file_rows=file_rows)
        return positions

    def possible_year_bases(self, item: BookChunk, positions: Positions) -> frozenset[int]:
        """Return the run's days in a year or, if it is not recorded, those that give whole days to each expiry."""
        if self.recorded_options:
            return frozenset({self.year_basis})
        maturities = positions.rows.maturity[~np.isnan(_expiry_days(item.chunk.batch.cells) + positions.rows.maturity)]
        return frozenset(basis for basis in YEAR_BASES.values() if _end_at_a_close(maturities * basis).all())

    def _valuation_days(self, prepared: Prepared, cells: pa.RecordBatch) -> Floats:
        recorded = self.valuation_day
        if recorded is not None:
            return np.broadcast_to(recorded, len(cells))
        if "valuation_date" in prepared.dates:
            return prepared.dates["valuation_date"].days
        return _days_before_expiries(cells, prepared.rows.maturity * self.year_basis)


def _recorded_options(dataset: Dataset, options: ExplainOptions) -> Mapping[str, Any]:
    """Return the options of the run that wrote a book, or nothing if the book does not record them."""
    location = dataset.parts[0].location
    stamp: Mapping[str, Any] = {}
    if location:
        # A plain parquet file is the usual case. An Arrow file and a compressed one can hold the record too.
        stamp = stamp_of(location) or stamp_in(open_table(location, _reading_options(options, {}), PRICED_BOOK).schema)
    elif isinstance(dataset.frame, pa.Table | pa.RecordBatch | pa.RecordBatchReader):
        stamp = stamp_in(dataset.frame.schema)
    return options_in(stamp)


def _reading_options(options: ExplainOptions, recorded: Mapping[str, Any]) -> InputOptions:
    """Return how to read a book: as its run did, and by the user's options where the run's are not known."""
    given = vars(options)
    keywords = {name: recorded.get(name) or given[name] for name in ReadingOptions.declared()}
    # The run's own options of these names were for the file that it read, and not for the one that it wrote.
    keywords |= {name: given[name] for name in ("sheet", "table", "encoding", "where", "columns", "ignore")}
    return InputOptions(**keywords).for_file(replace(options.own, values={}))


def _finder(part: Part, book: Book) -> ColumnFinder:
    return ColumnFinder(book.plan, book.source.schema, part.partitions)


def _user_cells(header: str | None, batch: pa.RecordBatch, part: Part, book: Book) -> pa.Array:
    if header is None:
        return arrow.repeat(None, len(batch))
    if header not in batch.schema.names:
        return arrow.repeat(part.partitions[header], len(batch))
    cells = batch.column(batch.schema.names.index(header))
    return as_it_was(cells) if book.source.delimiter else cells


def _has_mark_columns(book: Book) -> bool:
    return all(field.name in book.source.schema.names for field in MARK_FIELDS)


def _result_readers(book: Book, names: Sequence[str], options: InputOptions) -> Mapping[str, NumberReader]:
    """A file that a spreadsheet has saved again has its results in the same style of numbers as its inputs."""
    schema = book.source.schema
    columns = {}
    for name in names:
        position = schema.names.index(name)
        columns[name] = BoundColumn(Column(name, Kind.MONEY), position, name, schema.field(position).type)

    def scan(positions: Sequence[int]) -> Iterator[dict[int, pa.Array]]:
        for batch in book.source.scan([schema.names[position] for position in sorted(positions)]):
            yield {position: batch[schema.names[position]] for position in positions}

    return make_readers(book.source, columns, scan, options, Notes()).numbers


def _stored_statuses(cells: pa.RecordBatch, *, price: Floats, value: Floats) -> _StoredStatuses:
    """Read `status` and `message`. A row that no run can have written, such as a total, counts as invalid."""
    codes = read_words(_STATUS_WORDS, cells["status"], "status").codes
    is_unknown = codes == UNKNOWN_WORD
    is_invalid = is_unknown | ~np.isfinite(price + value)
    status = np.where(is_invalid, Status.INVALID, codes - _FIRST_STATUS_CODE).astype(np.int8)
    message = arrow.plain(cells["message"]).cast(pa.string())
    if is_unknown.any():
        message = arrow.texts_where(is_unknown, arrow.repeat(_UNKNOWN_STATUS, len(cells)), message)
    return _StoredStatuses(status, message)


def _texts_or_nulls(names: pa.Array | None, size: int) -> pa.Array:
    return pa.nulls(size, pa.string()) if names is None else arrow.plain(names)


def _days_before_expiries(cells: pa.RecordBatch, days_left: Floats) -> Floats:
    """Work out each row's valuation day from its expiry date. It is NaN unless it comes to a day's close."""
    return np.where(_end_at_a_close(days_left), np.rint(_expiry_days(cells) - days_left), np.nan)


def _end_at_a_close(days_left: Floats) -> Mask:
    """Return the times to expiry that are whole days, or whole days to a settlement in the morning."""
    shortfall = np.rint(days_left) - days_left
    return (abs(shortfall) < _DAY_ROUNDING) | (abs(shortfall - US_SESSION_DAYS) < _DAY_ROUNDING)


def _expiry_days(cells: pa.RecordBatch) -> Floats:
    expiry_columns = Headers("", cells.schema.names, INPUTS, {}).candidates("expiry")
    if expiry_columns:
        with suppress(pa.ArrowException):  # the column is not one of plain dates
            expiries = arrow.plain(cells.column(expiry_columns[0])).cast(pa.date32())
            return arrow.to_floats(expiries.view(pa.int32()))
    return np.full(len(cells), np.nan)
