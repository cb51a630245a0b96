"""Parsing a batch of a book: from its cells to instruments, numbers, dates and names.

A row keeps the first fault that it is given, so the order of the steps decides which of several a user is told.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.asset_classes import fill_blank_types, reject_other_classes
from hestonbatch._book.binder import Partitions
from hestonbatch._book.blank_terms import FilledTerm, fill_blank_terms
from hestonbatch._book.columns import Constant, VirtualColumn
from hestonbatch._book.contracts import Contracts, IsInMarket
from hestonbatch._book.settlement import days_on_the_exchanges, days_to_settlement
from hestonbatch._book.symbols import Symbols
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.text import quoted
from hestonbatch._declarations.column import NO_WORDS, Kind
from hestonbatch._declarations.inputs import INPUTS, Side
from hestonbatch._declarations.instruments import ASSET_CLASS, CALL, DEFAULT_TERMS
from hestonbatch._errors import InputError
from hestonbatch._market.maturities import days_between
from hestonbatch._pricing import validation
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.date_text import FIRST_COMPACT, LAST_COMPACT
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.expressions import Expression
from hestonbatch._tables.readers import BoundColumn, Readers
from hestonbatch._tables.similarity import means_the_same, texts_of
from hestonbatch._tables.words import WordColumn, read_words, word_codes


class StatedTerm(NamedTuple):
    """A column of words for `exercise` or `underlying_kind`, which may have blanks."""

    label: str
    cells: pa.Array


@dataclass
class Parsed:
    """A batch's inputs, each under our name for it. The steps of parsing fill this in, and then the join adds to it."""

    cells: dict[str, pa.Array]
    """As the book has them, but for the names and words that the symbols give."""
    symbols: Symbols | None
    instruments: Instruments
    """They are the plain ones until `variants.choose_variants` has run."""
    rejected: Faults
    filled: dict[str, FilledTerm] = field(default_factory=dict)
    """The terms that some rows take from their symbols, because their own cells are blank."""
    numbers: dict[str, Floats] = field(default_factory=dict)
    """As they were read: `quantity` is not yet signed by `side`."""
    dates: dict[str, Timestamps] = field(default_factory=dict)
    names: dict[str, pa.Array] = field(default_factory=dict)
    """Dictionary arrays of trimmed text, with nulls in the indices. Their entries may repeat or be unused."""
    signed_quantity: Floats | None = None
    """If the book has a `side`."""
    dividends: DividendSchedules | None = None
    """The dates behind `dividend_pv`, if the batch holds American options."""
    stated_terms: dict[str, list[StatedTerm]] = field(default_factory=dict)
    """All that states each of the `DEFAULT_TERMS`, in the order in which a row takes them."""
    unstated_terms: dict[str, Mask] = field(default_factory=dict)
    """The rows in which all of those are blank."""
    ambiguous_terms: dict[str, Mask] = field(default_factory=dict)
    """The rows that take their `exercise` from a word that has another meaning too."""
    unreadable_income: dict[str, Faults] = field(default_factory=dict)
    """These faults wait for the variants, since a row on a future has no need of a yield or of dividends."""

    def __len__(self) -> int:
        return len(self.instruments)

    def are_described_by_symbols(self) -> Mask:
        """Return the options that take their type, strike or expiry from their symbol, for want of their own."""
        rows = np.zeros(len(self), np.bool_)
        for name in self.filled.keys() - {"underlying"}:
            rows |= self.filled[name].rows & self.instruments.are_options()
        return rows

    def state_term(self, name: str, label: str, cells: pa.Array) -> None:
        """Give a term to the rows for which nothing has stated it yet."""
        self.stated_terms.setdefault(name, []).append(StatedTerm(label, cells))

    def reject_where_needed(self, name: str, faults: Faults) -> None:
        """Take over the faults of one input, except in the rows that can do without it, or have it from a symbol."""
        if faults:
            excused = self.instruments.not_needing(INPUTS[name]) if name in INPUTS else None
            if term := self.filled.get(name):
                excused = term.rows if excused is None else excused | term.rows
            self.rejected.extend(faults, excused=excused)


@dataclass(frozen=True, kw_only=True)
class Parser:
    source: str
    bound: Mapping[str, BoundColumn]
    virtual: Mapping[int, VirtualColumn]
    readers: Readers
    contracts: Contracts | None
    retyped: tuple[str, ...]
    """The inputs of a text file whose text is replaced, in the output, by what it was read as."""
    repeated_partitions: Partitions
    """What a folder's name says of each input that the file holds too."""
    valuation_date: Timestamps | None
    """The one that was given as an option."""
    year_basis: int
    counts_to_settlement: bool
    """Whether a symbol's option runs to its exchange's hour of settlement."""

    def parse(self, batch: Batch, is_in_market: IsInMarket) -> Parsed:
        rejected = batch.faults()
        cells = self._cells(batch)
        symbols = None
        filled: dict[str, FilledTerm] = {}
        is_sound = ~rejected.mask
        unread_symbols = Faults(len(batch))
        if self.contracts:
            symbols, terms = self.contracts.read(cells["contract"], is_in_market, unread_symbols)
            words = self.bound["option_type"].column.words if "option_type" in self.bound else NO_WORDS
            filled = fill_blank_terms(
                self.contracts, cells, symbols, type_words=words, is_sound=is_sound, is_in_market=is_in_market
            )
            cells |= terms | self._constants_of_one_underlying(symbols)
        if "asset_class" in cells and self.bound["option_type"].position not in self.virtual:
            filled |= fill_blank_types(cells, filled.get("option_type"), is_sound)
        for name in filled.keys() & {"underlying", "option_type"}:
            cells[name] = arrow.texts_where(filled[name].rows, filled[name].cells, cells[name])
        types = self._read_option_types(cells, len(batch))
        if "asset_class" in cells:
            reject_other_classes(cells["asset_class"], self.bound["asset_class"].header, types.codes, rejected)
        rejected.extend(unread_symbols)

        parsed = Parsed(cells, symbols, Instruments(types.codes), rejected, filled)
        self._read_values(parsed)
        self._work_out_maturity(parsed)
        rejected.extend(types.unreadable)
        self._check_against_symbols(parsed)
        self._check_asset_class(parsed)
        self._spare_stock_the_multiplier(parsed)
        blank_sides = self._sign_quantity(parsed)

        for blanks in (types.blank, blank_sides):
            if blanks:  # an expired row is worth 0 whatever it was
                has_expired = (parsed.numbers["maturity"] < 0) & ~parsed.instruments.never_expire()
                rejected.extend(blanks, excused=has_expired)
        return parsed

    def valuation_days(self, parsed: Parsed) -> Floats:
        """Return each row's valuation day, or one for them all, which is NaN if there is none."""
        times = self.valuation_date or parsed.dates.get("valuation_date")
        return np.full(1, np.nan) if times is None else self._days_of(times, parsed)

    def expiry_days(self, parsed: Parsed) -> Floats | None:
        """Return the day of each row's expiry, if the book gives dates."""
        times = parsed.dates.get("expiry")
        return None if times is None else self._days_of(times.midnights_as_dates(), parsed)

    def _days_of(self, times: Timestamps, parsed: Parsed) -> Floats:
        if not self.counts_to_settlement or parsed.symbols is None:
            return times.days
        return days_on_the_exchanges(times, parsed.symbols, parsed.cells["contract"], parsed.instruments)

    def _cells(self, batch: Batch) -> dict[str, pa.Array]:
        """Return the column of each input, apart from those that the symbols give."""
        cells = {}
        for name, column in self.bound.items():
            virtual = self.virtual.get(column.position)
            if virtual is None:
                cells[name] = batch.cells.column(column.position)
            elif isinstance(virtual, Constant):
                cells[name] = arrow.constant(virtual.value, len(batch))
            elif isinstance(virtual, Expression):
                cells[name] = virtual.of_batch(batch)
        for name in self.retyped:  # written out, the numbers of a malformed line would pass if priced again
            cells[name] = batch.trusted(cells[name])
        for name, value in self.repeated_partitions.items():
            self._check_partition(self.bound[name], cells[name], value)
        return cells

    def _constants_of_one_underlying(self, symbols: Symbols) -> dict[str, pa.Array]:
        cells = {}
        for name, column in self.bound.items():
            match self.virtual.get(column.position):
                case Constant(value=float(value), underlying=str(underlying)):
                    cells[name] = arrow.from_floats(np.where(symbols.are_on(underlying), value, np.nan))
        return cells

    def _check_partition(self, column: BoundColumn, cells: pa.Array, value: str | None) -> None:
        if not all(means_the_same(column.column, text, value or "") for text in texts_of(cells)):
            raise InputError(f"{self.source}: column {column.label!r} disagrees with its folder, which says {value!r}")

    def _read_option_types(self, cells: Mapping[str, pa.Array], size: int) -> WordColumn:
        if "option_type" not in cells:  # quotes of volatilities need none
            return WordColumn(np.full(size, CALL.code, np.int8), Faults(size), Faults(size))
        return self._read_words("option_type", cells)

    def _read_words(self, name: str, cells: Mapping[str, pa.Array]) -> WordColumn:
        return read_words(self.bound[name].column.words, cells[name], self.bound[name].label)

    def _read_values(self, parsed: Parsed) -> None:
        for name, column in self.bound.items():
            if name in DEFAULT_TERMS:
                parsed.state_term(name, column.label, parsed.cells[name])
            if column.column.kind == Kind.NAME and name != "contract":
                parsed.names[name] = arrow.trimmed(parsed.cells[name])
        self._read_numbers(parsed)
        self._read_dates(parsed)

    def _read_numbers(self, parsed: Parsed) -> None:
        for name, number_reader in self.readers.numbers.items():
            faults = Faults(len(parsed))
            parsed.numbers[name] = number_reader.read(parsed.cells[name], faults)
            if term := parsed.filled.get(name):
                parsed.numbers[name] = np.where(term.rows, arrow.to_floats(term.cells), parsed.numbers[name])
            if self.bound[name].column.is_income:
                parsed.unreadable_income[name] = faults
            else:
                parsed.reject_where_needed(name, faults)

    def _read_dates(self, parsed: Parsed) -> None:
        for name, date_reader in self.readers.dates.items():
            faults = Faults(len(parsed))
            parsed.dates[name] = date_reader.read(parsed.cells[name], faults)
            if name in parsed.filled and parsed.symbols:
                parsed.dates[name] = parsed.dates[name].with_dates(parsed.filled[name].rows, parsed.symbols.expiry)
            parsed.reject_where_needed(name, faults)

    def _work_out_maturity(self, parsed: Parsed) -> None:
        faults = Faults(len(parsed))
        if "expiry" in parsed.dates:
            today = self.valuation_date or parsed.dates["valuation_date"]
            expiry = parsed.dates["expiry"].midnights_as_dates()  # such an option lives through that day
            days = days_between(today, expiry, faults)
            if self.counts_to_settlement and parsed.symbols:
                days = days_to_settlement(parsed.symbols, today, expiry, days)
            parsed.numbers["maturity"] = days / self.year_basis
        elif "days_to_maturity" in parsed.numbers:
            parsed.numbers["maturity"] = parsed.numbers["days_to_maturity"] / self.year_basis
        else:
            _reject_compact_dates(parsed.numbers["maturity"], self.bound["maturity"].label, faults)
        parsed.reject_where_needed("maturity", faults)

    def _check_against_symbols(self, parsed: Parsed) -> None:
        if self.contracts is None or parsed.symbols is None:
            return
        contradictions = self.contracts.contradictions(
            parsed.symbols,
            parsed.instruments,
            strike=parsed.numbers["strike"],
            expiry=parsed.dates.get("expiry"),
            underlying=parsed.names.get("underlying"),
        )
        for name, differs in contradictions.items():
            if differs.any():
                rows = np.flatnonzero(differs)
                symbols = arrow.take(arrow.plain(parsed.cells["contract"]), rows).to_pylist()
                parsed.rejected.add(rows, [self._contradiction(name, symbol) for symbol in symbols])

    def _contradiction(self, name: str, symbol: str) -> Fault:
        message = f"{self.bound['contract'].label} is {quoted(symbol)}: it contradicts {self.bound[name].label}"
        return Fault(Reason.CONTRADICTION, message, name)

    def _check_asset_class(self, parsed: Parsed) -> None:
        if any(instrument.code in ASSET_CLASS.codes.values() for instrument in parsed.instruments.present):
            codes = word_codes(ASSET_CLASS, parsed.cells["option_type"])
            validation.check_asset_class(codes, parsed.numbers, self.bound["option_type"].label, parsed.rejected)

    def _spare_stock_the_multiplier(self, parsed: Parsed) -> None:
        """Among symbols, a multiplier that was set is meant for the options, and stock or cash may leave it blank."""
        filled = parsed.filled.get("option_type")
        if not (self.contracts or filled) or "multiplier" not in parsed.numbers:
            return
        multiplier = parsed.numbers["multiplier"]
        is_spared = parsed.instruments.never_expire()
        if filled and not self.contracts:  # so it is for stock that is known by its asset class
            is_spared = is_spared & filled.rows
        if not isinstance(self.virtual.get(self.bound["multiplier"].position), Constant):
            is_spared &= np.isnan(multiplier)
        parsed.numbers["multiplier"] = np.where(is_spared, 1.0, multiplier)

    def _sign_quantity(self, parsed: Parsed) -> Faults | None:
        """Apply `side`, and return the faults of the rows where it is blank.

        Short is short whatever the quantity's sign, as brokers write it both ways. Long and negative is neither.
        """
        if "side" not in parsed.cells:
            return None
        sides = self._read_words("side", parsed.cells)
        parsed.rejected.extend(sides.unreadable)
        quantity = parsed.numbers.get("quantity", np.ones(len(parsed)))

        def negative(value: float) -> Fault:
            rule = f"it must not be negative, since {self.bound['side'].label} says long"
            return Fault(Reason.CONTRADICTION, f"{self.bound['quantity'].label} is {value:.15g}: {rule}", "quantity")

        parsed.rejected.add_by_value((quantity < 0) & (sides.codes == Side.LONG), quantity, negative)
        parsed.signed_quantity = np.where(sides.codes == Side.SHORT, -abs(quantity), quantity)
        return sides.blank


def _reject_compact_dates(maturity: Floats, label: str, faults: Faults) -> None:
    """20270319 in a column of years is a date, not twenty million years."""

    def is_a_date(value: float) -> Fault:
        advice = "if the column holds dates, map it with --column expiry=NAME"
        message = f"{label} is {value:.0f}, which looks like a date, not years; {advice}"
        return Fault(Reason.AMBIGUOUS, message, "maturity")

    is_huge = maturity >= FIRST_COMPACT
    if is_huge.any():
        with np.errstate(invalid="ignore"):
            faults.add_by_value(is_huge & (maturity <= LAST_COMPACT) & (maturity % 1 == 0), maturity, is_a_date)
