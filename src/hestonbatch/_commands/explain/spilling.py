"""Spilling a book's positions to the disk by key range, and reading them back."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.schedule_text import DIVIDEND_SCHEDULE, read_schedules, write_schedules
from hestonbatch._commands.explain.base_currency import ParCurrencies
from hestonbatch._commands.explain.book_market import BookMarket
from hestonbatch._commands.explain.columns import NamedColumns, conformed, schema_of
from hestonbatch._commands.explain.matching import KeyRanges
from hestonbatch._commands.explain.positions import Positions
from hestonbatch._commands.explain.priced_book import BookChunk, PricedBook
from hestonbatch._core.arrays import Codes, Floats
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import BOOK_INPUTS
from hestonbatch._job.engines import LocalEngine
from hestonbatch._market.options import YEAR_BASES
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._pricing.names import NULL_CODE
from hestonbatch._pricing.rows import Rows
from hestonbatch._pricing.settings import Settings
from hestonbatch._storage.spill import Spill
from hestonbatch._tables import arrow

_POSITION_FIELDS = (
    pa.field("instrument", pa.int8()),
    pa.field("price", pa.float64()),
    pa.field("value", pa.float64()),
    pa.field("status", pa.int8()),
    pa.field("message", pa.string()),
    pa.field("underlying", pa.string()),
    pa.field("currency", pa.string()),
)


@dataclass(frozen=True, kw_only=True)
class SpillFormat:
    """How one book's positions are laid out on the disk."""

    columns: NamedColumns
    form: ForwardForm
    inputs: tuple[str, ...]
    """The numbers of `Rows` that are kept. They and the form are the same for both books."""
    has_schedules: bool
    """Whether the dates of the dividends are kept too."""
    has_marks: bool
    have_currencies: bool
    """Whether both books have marks, and whether both have currencies."""
    valuation_day: float | None
    """The day of every row, if the run recorded it. Otherwise each row's own is kept."""

    @staticmethod
    def of(book: PricedBook, other: PricedBook, columns: NamedColumns, *, in_base_currency: bool) -> "SpillFormat":
        """Keep every declared number that either book gives, so a new input needs no mention here."""
        form = book.form if book.form is other.form else ForwardForm.FORWARD_AND_DISCOUNT_FACTOR
        unwanted = {"days_to_maturity", *book.form.inputs, *other.form.inputs} - set(form.inputs)
        if not in_base_currency:
            unwanted.add("fx_rate")
        wanted = (book.inputs | other.inputs | {"maturity", form.level, form.discounting}) - unwanted
        inputs = tuple(name for name, column in BOOK_INPUTS.items() if column.kind.is_number and name in wanted)
        return SpillFormat(
            columns=columns,
            form=form,
            inputs=inputs,
            has_schedules=form.has_spot and DIVIDEND_SCHEDULE in wanted,
            has_marks=book.has_marks and other.has_marks,
            have_currencies="currency" in book.inputs & other.inputs,
            valuation_day=book.valuation_day,
        )

    @property
    def schema(self) -> pa.Schema:
        fields = [*schema_of(self.columns.distinct), *_POSITION_FIELDS]
        fields += [pa.field(name, pa.float64()) for name in self.inputs]
        if self.has_schedules:
            fields.append(pa.field(DIVIDEND_SCHEDULE, pa.string()))
        if self.has_marks:
            fields.append(pa.field("mark", pa.float64()))
        if self.valuation_day is None:
            fields.append(pa.field("valuation_day", pa.float64()))
        return pa.schema(fields)

    def pack(self, named: pa.RecordBatch, positions: Positions) -> pa.RecordBatch:
        """Return one batch of the user's named columns and their positions."""
        if positions.rows.form is not self.form:
            positions = positions.by_forward_and_discount_factor()
        numbers = {name: _given_or_default(positions.rows, name) for name in self.inputs}
        numbers |= {"price": positions.price, "value": positions.value, "mark": positions.mark}
        if self.valuation_day is None:
            numbers["valuation_day"] = positions.valuation_day

        arrays = dict(zip(named.schema.names, named.columns, strict=True))
        arrays |= {name: arrow.from_numpy(values, pa.float64()) for name, values in numbers.items()}
        arrays |= {
            "instrument": arrow.from_numpy(positions.rows.instruments.codes, pa.int8()),
            "status": arrow.from_numpy(positions.status, pa.int8()),
            "message": positions.message,
            "underlying": positions.underlying,
            "currency": positions.currency,
        }
        if self.has_schedules:
            arrays[DIVIDEND_SCHEDULE] = write_schedules(positions.rows)
        schema = self.schema
        return pa.record_batch([arrays[name] for name in schema.names], schema)

    def unpack(self, batch: pa.RecordBatch) -> Positions:
        """Return the positions in a batch, which may have gained rows of nulls in the join."""
        instruments = Instruments(_codes(batch["instrument"], null=UNKNOWN_WORD))
        numbers = {name: arrow.to_floats(batch[name]) for name in self.inputs}
        if self.valuation_day is None:
            valuation_day = arrow.to_floats(batch["valuation_day"])
        else:
            valuation_day = np.broadcast_to(self.valuation_day, len(batch))
        dividends = read_schedules(batch[DIVIDEND_SCHEDULE]).schedules if self.has_schedules else None
        return Positions(
            rows=Rows(instruments, numbers, shared_models=True, dividends=dividends),
            price=arrow.to_floats(batch["price"]),
            value=arrow.to_floats(batch["value"]),
            mark=arrow.to_floats(batch["mark"]) if self.has_marks else np.full(len(batch), np.nan),
            status=_codes(batch["status"], null=NULL_CODE),
            message=batch["message"],
            underlying=batch["underlying"],
            currency=batch["currency"],
            valuation_day=valuation_day,
        )


class BookFacts(NamedTuple):
    """What is learnt of a book, or of some of its rows, in the course of spilling it."""

    rows: int
    valuation_day: float
    """The latest of the rows' valuation days, or NaN if none is known."""
    par_currencies: ParCurrencies
    """These are sought only in a book that does not record its base currency."""
    market: BookMarket
    year_bases: frozenset[int]
    """The days in a year that its maturities may have been counted with."""

    def merged(self, other: "BookFacts") -> "BookFacts":
        return BookFacts(
            rows=self.rows + other.rows,
            valuation_day=float(np.fmax(self.valuation_day, other.valuation_day)),
            par_currencies=self.par_currencies.merged(other.par_currencies),
            market=self.market.merged(other.market),
            year_bases=self.year_bases & other.year_bases,
        )


@dataclass(frozen=True, kw_only=True)
class Spiller:
    """Reads one book into a spill, with a bucket for each key range."""

    book: PricedBook
    format: SpillFormat
    ranges: KeyRanges
    spill: Spill
    settings: Settings

    def run(self, workers: int, report_rows: Callable[[int], None]) -> BookFacts:
        recorded_day = self.book.valuation_day
        facts = BookFacts(
            rows=0,
            valuation_day=np.nan if recorded_day is None else recorded_day,
            par_currencies=ParCurrencies(),
            market=BookMarket.empty(),
            year_bases=frozenset(YEAR_BASES.values()),
        )
        with closing(LocalEngine().map(self._spill_chunk, self.book.chunks(), workers=workers)) as results:
            for chunk_facts in results:
                facts = facts.merged(chunk_facts)
                report_rows(facts.rows)
        return facts

    def _spill_chunk(self, item: BookChunk) -> BookFacts:
        columns = self.format.columns.distinct
        cells = self.book.user_cells([column.name for column in columns], item)
        named = conformed(columns, cells, self.book.name)
        positions = self.book.positions(item, self.settings)
        self.spill.scatter(self.format.pack(named, positions), self.ranges.range_of_rows(named))

        par_currencies = ParCurrencies()
        if "fx_rate" in self.format.inputs and self.book.base_currency is None:
            par_currencies = ParCurrencies.of(positions)
        return BookFacts(
            rows=len(positions),
            valuation_day=float(np.fmax.reduce(positions.valuation_day)),
            par_currencies=par_currencies,
            market=BookMarket.of(positions, by_currency=self.format.have_currencies),
            year_bases=self.book.possible_year_bases(item, positions),
        )


def _given_or_default(rows: Rows, name: str) -> Floats:
    """Return an input that perhaps only the other book gives. Without a default, it is null here."""
    if name in rows.numbers or BOOK_INPUTS[name].default is not None:
        return rows.number(name)
    return np.full(len(rows), np.nan)


def _codes(column: pa.Array, *, null: int) -> Codes:
    return np.where(arrow.to_mask(column.is_valid()), arrow.view(column, np.int8), np.int8(null))
