"""A book's plan: from a batch of its rows to pricing's inputs, and from the prices to the output's rows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._book.columns import Constant
from hestonbatch._book.contracts import Contracts
from hestonbatch._book.evidence import ColumnCheck, Evidence, Observed
from hestonbatch._book.exchange_terms import take_exchange_terms
from hestonbatch._book.joining import Joined, add_exchange_rates, join_numbers, join_spreads, join_words
from hestonbatch._book.mark_keys import OptionTerms
from hestonbatch._book.marks import Marks, MarkTable
from hestonbatch._book.parsing import Parsed, Parser
from hestonbatch._book.schedule_text import DIVIDEND_SCHEDULE, checked_schedules, write_schedules
from hestonbatch._book.stored_yields import allow_stored_yields
from hestonbatch._book.strike_units import settle_strikes
from hestonbatch._book.symbols import Symbols
from hestonbatch._book.variants import choose_variants, term_as_priced
from hestonbatch._core.arrays import Indices, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.model import MODEL_WITH_PREMIUM
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._pricing.rows import Priced, Rows
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.expressions import Expression


@dataclass(frozen=True, kw_only=True)
class Prepared:
    """A batch that is ready to be priced."""

    rows: Rows
    table: pa.RecordBatch
    """The book's columns as they will be written, followed by the inputs that were joined or derived."""
    underlying: pa.Array | None
    currency: pa.Array | None
    root: pa.Array | None
    """These three are as in `Parsed.names`. The root is from a column of its own, which only quotes have."""
    dates: Mapping[str, Timestamps]
    symbols: Symbols | None
    marks: Marks | None
    joined: Joined | None
    unstated_terms: Mapping[str, Mask]
    evidence: Evidence
    file_rows: Indices | None
    """This is as in `Batch`."""

    def row_number(self, start: int, row: int) -> int:
        """Return the number of a row in its file, counted from 1. `start` rows were read before this batch."""
        return 1 + (start + row if self.file_rows is None else int(self.file_rows[row]))


@dataclass(frozen=True, kw_only=True)
class Plan:
    """Everything that is settled for a whole book. It never changes, so threads and processes can share it."""

    source: str
    """What messages call the book."""
    notes: Notes
    parser: Parser
    market: Market | None
    marks: MarkTable | None
    joined: tuple[str, ...]
    """The inputs that are taken from the market data."""
    from_exchange: tuple[str, ...]
    """The inputs that `--listed` gives to each row that has them from nowhere else."""
    base_currency: str | None
    labels: Mapping[str, str]
    """What messages call each input."""
    checks: tuple[ColumnCheck, ...]
    used_headers: tuple[str, ...]
    """The headers of the columns that are inputs, whether they are read or overridden, or operands, or ignored."""
    status_position: int | None
    """This is as in `Binding`."""

    greeks: bool
    width: int
    """The number of the book's own columns, with which both schemas start."""
    table_schema: pa.Schema
    """The schema of `Prepared.table`."""
    output_schema: pa.Schema
    """The same, followed by the results."""
    input_columns: Mapping[str, str]
    """The output's column, or the partition, that holds each input as it is priced."""

    @property
    def positions(self) -> dict[str, int]:
        """The column of each input that is not joined. A position of `width` or more is a virtual column's."""
        return {name: column.position for name, column in self.parser.bound.items()}

    @property
    def inputs(self) -> set[str]:
        return {*self.parser.bound, *self.joined, *self.from_exchange}

    @property
    def has_marks(self) -> bool:
        return self.marks is not None or "mark" in self.parser.bound

    @property
    def contracts(self) -> Contracts | None:
        return self.parser.contracts

    @property
    def year_basis(self) -> int:
        """The days in a year: 365 or 360."""
        return self.parser.year_basis

    def own_position(self, name: str) -> int | None:
        """Return the position of an input among the book's own columns, if it is one of them."""
        column = self.parser.bound.get(name)
        return column.position if column and column.position < self.width else None

    def is_derived(self, name: str) -> bool:
        column = self.parser.bound.get(name)
        return column is not None and isinstance(self.parser.virtual.get(column.position), Expression)

    def prepare(self, batch: Batch) -> Prepared:
        """Read one of the book's batches. A fault of a row goes into `rows.rejected`."""
        try:
            return self._prepare(batch)
        except (pa.ArrowInvalid, UnicodeDecodeError) as error:  # such as a text column that is not UTF-8
            raise InputError(f"{self.source}: a column holds data that cannot be read: {error}") from None

    def assemble(self, prepared: Prepared, priced: Priced) -> pa.RecordBatch:
        """Return the output's rows, in `output_schema`."""
        results = output_columns.result_arrays(priced, self.greeks, self.inputs)
        if marks := prepared.marks:
            results += map(arrow.from_floats, (marks.mark, marks.values(prepared.rows, priced)))
            if self.marks and self.marks.has_bids_and_asks:
                results += map(arrow.from_floats, (marks.bid, marks.ask))
        if self.base_currency:
            results.append(arrow.from_floats(prepared.rows.in_base_currency(priced.value)))
        return pa.RecordBatch.from_arrays([*prepared.table.columns, *results], schema=self.output_schema)

    def _prepare(self, batch: Batch) -> Prepared:
        parsed = self.parser.parse(batch, self._is_in_market)
        # Taken before the join, so that a position that lacks market data still finds its quote.
        terms = OptionTerms.of(parsed, self.parser) if self.marks else None
        valuation_days = self.parser.valuation_days(parsed)
        lookup = join_words(parsed, self.market, self.joined, valuation_days) if self.market else None
        takes_exchange_terms = None
        if self.from_exchange:
            takes_exchange_terms = take_exchange_terms(parsed, self.from_exchange, self.labels["contract"])
        choose_variants(parsed)
        joined = None
        if lookup:
            joined = join_numbers(
                parsed,
                lookup,
                self.joined,
                valuation_days=valuation_days,
                expiry_days=self.parser.expiry_days(parsed),
                year_basis=self.year_basis,
                greeks=self.greeks,
            )
        settle_strikes(parsed, self.parser)
        if lookup and "vol_spread" in self.joined:
            join_spreads(parsed, lookup)
        if self.status_position is not None and "dividend_yield" in self.parser.bound:
            allow_stored_yields(parsed, batch.cells.column(self.status_position))
        if self.base_currency:
            add_exchange_rates(parsed, Currency.of(self.base_currency), self.source)

        rows = self._rows(parsed)
        marks = self._marks(parsed, terms)
        observed = Observed(
            rows=rows,
            cells=batch.cells,
            expiry=parsed.dates.get("expiry"),
            valuation_days=valuation_days,
            symbols=parsed.symbols,
            underlying=parsed.names.get("underlying"),
            currency=parsed.names.get("currency"),
            asset_class=parsed.names.get("asset_class"),
            marks=marks,
            unstated_terms=parsed.unstated_terms,
            ambiguous_terms=parsed.ambiguous_terms,
            described_by_symbols=parsed.are_described_by_symbols(),
            takes_exchange_terms=takes_exchange_terms,
            lookup=lookup,
        )
        return Prepared(
            rows=rows,
            table=self._table(batch, parsed, rows),
            underlying=parsed.names.get("underlying"),
            currency=parsed.names.get("currency"),
            root=parsed.names.get("root"),
            marks=marks,
            dates=parsed.dates,
            symbols=parsed.symbols,
            joined=joined,
            unstated_terms=parsed.unstated_terms,
            evidence=Evidence.gather(self.checks, observed),
            file_rows=batch.file_rows,
        )

    def _marks(self, parsed: Parsed, terms: OptionTerms | None) -> Marks | None:
        if self.marks and terms:
            return self.marks.join(terms, parsed.names.get("currency"))
        return Marks.of_column(parsed.numbers["mark"]) if "mark" in parsed.numbers else None

    def _is_in_market(self, ticker: str) -> bool:
        return self.market is not None and self.market.knows(ticker)

    def _varies_by_row(self, name: str) -> bool:
        column = self.parser.bound.get(name)
        return column is not None and not isinstance(self.parser.virtual.get(column.position), Constant)

    def _rows(self, parsed: Parsed) -> Rows:
        numbers = {name: values for name, values in parsed.numbers.items() if name not in ("days_to_maturity", "mark")}
        if parsed.signed_quantity is not None:
            numbers["quantity"] = parsed.signed_quantity
        has_own_models = any(self._varies_by_row(name) for name in MODEL_WITH_PREMIUM)
        rows = Rows(
            parsed.instruments,
            numbers,
            parsed.rejected or None,
            self.labels,
            shared_models=not has_own_models,
            dividends=parsed.dividends,
        )
        if DIVIDEND_SCHEDULE in parsed.names and parsed.instruments.any_american:
            dividends = checked_schedules(parsed.names[DIVIDEND_SCHEDULE], rows, parsed.rejected)
            return replace(rows, dividends=dividends, rejected=parsed.rejected or None)
        return rows

    def _table(self, batch: Batch, parsed: Parsed, rows: Rows) -> pa.RecordBatch:
        columns = batch.cells.columns
        for name in self.parser.retyped:
            if name in parsed.dates:
                dates = parsed.dates[name]
                if name in parsed.filled:  # among times, a date would be written as a midnight
                    dates = dates.with_dates(parsed.filled[name].rows, np.full(1, np.nan))
                column = self.parser.readers.dates[name].to_arrow(dates)
            else:
                column = arrow.from_floats(parsed.numbers[name])
            columns[self.parser.bound[name].position] = column
        for name, term in parsed.filled.items():
            position = self.own_position(name)
            reader = self.parser.readers.numbers.get(name)
            if position is not None and not (reader and reader.converts):
                columns[position] = term.shown_in(columns[position])
        for name in self.table_schema.names[self.width :]:
            if name in parsed.numbers:
                columns.append(arrow.from_floats(parsed.numbers[name]))
            elif name == DIVIDEND_SCHEDULE and name not in parsed.names:
                columns.append(write_schedules(rows))
            elif name in parsed.stated_terms:
                columns.append(term_as_priced(parsed, name))
            else:
                columns.append(arrow.plain(parsed.names[name] if name in parsed.names else parsed.cells[name]))
        return pa.RecordBatch.from_arrays(columns, schema=self.table_schema)
