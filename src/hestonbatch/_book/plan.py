"""A book's plan: from a batch of its rows to pricing's inputs, and from the prices to the output's rows."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np
import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._book.binding import Extra
from hestonbatch._book.contracts import Contracts
from hestonbatch._book.evidence import Evidence, Examiner, note
from hestonbatch._book.symbols import Symbols
from hestonbatch._declarations.column import Words
from hestonbatch._declarations.inputs import CALL, INPUTS, LONG, MODEL, SHORT, STOCK
from hestonbatch._errors import InputError
from hestonbatch._market.lookup import Lookup
from hestonbatch._market.market import Market
from hestonbatch._pricing.hedges import spared
from hestonbatch._pricing.rows import Codes, Floats, Messages, Priced, Rows
from hestonbatch._tables import arrow, words
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.date_text import FIRST_COMPACT, LAST_COMPACT
from hestonbatch._tables.dates import DateReader, Moments, days_between
from hestonbatch._tables.headers import listing
from hestonbatch._tables.likeness import means_the_same, texts_of
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.numbers import NumberReader

Value = TypeVar("Value")


@dataclass(frozen=True)
class Prepared:
    rows: Rows
    table: pa.RecordBatch
    """The input's columns as they will be written, then the joined and derived ones."""
    currency: pa.Array | None
    underlying: pa.Array | None
    """Both are dictionary arrays of trimmed strings, with nulls in the indices. Entries may repeat or be unused."""
    evidence: Evidence
    lookup: Lookup | None
    last_days: Floats | None
    """With cash dividends: each row's expiry, in days since 1970."""
    moments: Mapping[str, Moments]
    root: pa.Array | None
    """From a column of its own. It is like `underlying`."""
    symbols: Symbols | None


@dataclass(frozen=True)
class Plan:
    """Everything that is settled for a whole book. It never changes, so threads and processes can share it."""

    source: str
    output_schema: pa.Schema
    table_schema: pa.Schema
    """Of `Prepared.table`, with which `output_schema` starts."""
    notes: Notes
    year_basis: int
    """The days in a year: 365 or 360."""
    greeks: bool

    width: int
    """The number of the book's own columns. Positions from here on are those of `extras`."""
    extras: tuple[Extra, ...]
    positions: Mapping[str, int]
    """The column of each input that is not joined."""
    used_headers: tuple[str, ...]
    labels: Mapping[str, str]
    numbers: Mapping[str, NumberReader]
    dates: Mapping[str, DateReader]
    valuation: Moments | None
    contracts: Contracts | None
    market: Market | None
    joined: tuple[str, ...]
    retyped: tuple[str, ...]
    """The inputs whose text is replaced in the output by what it was read as."""
    in_folders: Mapping[str, str | None]
    """What a partition's name says of an input that the file holds too."""
    examiner: Examiner
    base_currency: str | None

    @property
    def inputs(self) -> set[str]:
        return {*self.positions, *self.joined}

    @property
    def shared_models(self) -> bool:
        """Whether no parameter of the model is a column of the book."""
        return all(self.positions.get(name, self.width) >= self.width for name in (*MODEL, "vol_risk_premium"))

    def prepare(self, batch: pa.RecordBatch) -> Prepared:
        """Read a batch of `Book.batches`. A fault of a row goes into `rows.rejected`."""
        try:
            return self._prepare(batch)
        except (pa.ArrowInvalid, UnicodeDecodeError) as error:  # such as a text column that is not UTF-8
            raise InputError(f"{self.source}: a column holds data that cannot be read: {error}") from None

    def assemble(self, prepared: Prepared, priced: Priced) -> pa.RecordBatch:
        """The output's rows, in `output_schema`."""
        results = output_columns.result_arrays(priced, self.greeks)
        if self.base_currency:
            with np.errstate(all="ignore"):
                results.append(
                    arrow.from_floats(np.where(priced.value == 0, 0.0, priced.value * prepared.rows.numbers["fx_rate"]))
                )
        return pa.RecordBatch.from_arrays([*prepared.table.columns, *results], schema=self.output_schema)

    def _prepare(self, batch: pa.RecordBatch) -> Prepared:
        size, kept = batch.num_rows, batch.columns
        rejected, blanks, unknown = Messages(size), Messages(size), Messages(size)
        given, symbols = self._columns(kept, rejected)
        types = np.full(size, CALL, np.int8)  # quotes of volatilities need no type
        if "option_type" in given:
            types = words.read(
                INPUTS["option_type"].words, given["option_type"], self.labels["option_type"], unknown, blanks
            )
            if self.contracts and blanks:  # beside symbols, a plain ticker without a type is a stock
                rows = np.flatnonzero(blanks.mask)
                types[rows[self.contracts.is_stock(given["contract"], rows)]] = STOCK
                blanks, untyped = Messages(size), blanks
                blanks.extend(untyped, but=types == STOCK)

        def needed(name: str, read: Callable[[Messages], Value]) -> Value:
            """What `read` gives, with its faults for the rows that need the input."""
            if (but := spared(types, name)) is None:
                return read(rejected)
            value = read(faults := Messages(size))
            rejected.extend(faults, but=but)
            return value

        if "exercise" in given:
            needed(
                "exercise", partial(words.read, INPUTS["exercise"].words, given["exercise"], self.labels["exercise"])
            )
        texts = {name: arrow.trimmed(given[name]) for name in ("underlying", "currency", "root") if name in given}
        numbers = {name: needed(name, partial(reader.read, given[name])) for name, reader in self.numbers.items()}
        moments = {name: needed(name, partial(reader.read, given[name])) for name, reader in self.dates.items()}
        for name in self.retyped:
            parsed = self.dates[name].to_arrow(moments[name]) if name in moments else arrow.from_floats(numbers[name])
            kept[self.positions[name]] = parsed
        maturity = numbers["maturity"] = needed("maturity", partial(self._maturity, numbers, moments))
        rejected.extend(unknown)

        if self.contracts and symbols:
            differing = self.contracts.contradictions(
                symbols, types, numbers["strike"], moments.get("expiry"), texts.get("underlying")
            )
            for name, differs in differing.items():
                self._reject_contradiction(name, np.flatnonzero(differs), given["contract"], rejected)
            if "multiplier" in numbers:  # one that was set is for the options among the symbols
                is_unsaid = np.isnan(numbers["multiplier"]) | (self.positions["multiplier"] >= self.width)
                numbers["multiplier"] = np.where((types == STOCK) & is_unsaid, 1.0, numbers["multiplier"])
        if (types == STOCK).any():
            is_class = words.read(Words({"equity": 1}, ""), given["option_type"], "", Messages(size)) > 0
            rule = "with a strike and an expiry, that is an asset class and not the option's type"
            rejected.add(
                np.flatnonzero(is_class & (numbers["strike"] > 0) & ~np.isnan(maturity)),
                f"{self.labels['option_type']} is 'equity': {rule}",
            )
        quantity = numbers.get("quantity")
        if "side" in given:
            sides = words.read(INPUTS["side"].words, given["side"], self.labels["side"], rejected, blanks)
            numbers["quantity"] = self._signed(sides, quantity, rejected)
        is_dated = types != STOCK
        rejected.extend(blanks, but=is_dated & (maturity < 0))  # an expired row may have blanks
        valuation = self.valuation or moments.get("valuation_date")
        days = np.full(1, np.nan) if valuation is None else valuation.days
        lookup = (
            Lookup(self.market, size, texts.get("underlying"), texts.get("currency"), days) if self.market else None
        )
        last_days = None
        if "dividend_pv" in self.joined:
            last_days = moments["expiry"].days if "expiry" in moments else days + maturity * self.year_basis + 1e-6
            last_days = np.where(is_dated, last_days, np.nan)
        if lookup:
            texts |= {"currency": lookup.currencies()} if "currency" in self.joined else {}
            self._join(lookup, last_days, types, numbers, rejected)
        if self.base_currency:
            numbers["fx_rate"] = self._exchange_rates(texts["currency"], numbers.get("fx_rate"), rejected)

        shown = numbers if quantity is None else numbers | {"quantity": quantity}
        for field in list(self.table_schema)[self.width :]:
            column = (
                arrow.from_floats(shown[field.name])
                if field.name in shown
                else texts.get(field.name, given.get(field.name))
            )
            kept.append(arrow.plain(column))
        evidence = self.examiner.examine(numbers, moments.get("expiry"), is_dated, self.year_basis)
        for name, day in self.examiner.dated_files.items():
            note(
                evidence, f"other date {name}", np.broadcast_to(abs(days - day) > 0, size), np.broadcast_to(days, size)
            )
        if self.contracts and symbols and "contract" in self.examiner.headers:
            note(evidence, "adjusted", self.contracts.adjusted(symbols))
        if "set multiplier" in self.examiner.headers:
            note(evidence, "multiplied stock", ~is_dated & (numbers["multiplier"] != 1))
        return Prepared(
            Rows(types, numbers, rejected or None, self.labels, self.shared_models),
            pa.RecordBatch.from_arrays(kept, schema=self.table_schema),
            texts.get("currency"),
            texts.get("underlying"),
            evidence,
            lookup,
            last_days,
            moments,
            texts.get("root"),
            symbols,
        )

    def _join(
        self, lookup: Lookup, last_days: Floats | None, types: Codes, numbers: dict[str, Floats], rejected: Messages
    ) -> None:
        names = [name for name in self.joined if name not in ("currency", "dividend_pv")]
        for name, (values, faults) in lookup.numbers(names, numbers["maturity"]).items():
            numbers[name] = values
            if name != "fx_rate":  # the base currency needs none, and any other is an error
                rejected.extend(faults, but=spared(types, name))
        if last_days is not None:
            rates = None if "rate" in self.joined else numbers["rate"]
            numbers |= lookup.dividends(last_days, self.year_basis, rates, slopes=self.greeks)

    def _exchange_rates(self, currency: pa.Array, given: Floats | None, rejected: Messages) -> Floats:
        codes, names = arrow.distinct_texts(currency)
        is_base = np.array([name in (self.base_currency, (self.base_currency or "").lower()) for name in names])
        rates = np.where(is_base.take(codes), 1.0, np.nan if given is None else given)
        arrow.reject(
            rejected, codes, np.array([not name for name in names]), lambda _: "currency is null, so it has no fx_rate"
        )
        lacking = sorted({names[code] for code in np.unique(codes[np.isnan(rates) & ~rejected.mask]).tolist()})
        if lacking:
            raise InputError(
                f"{self.source} holds {listing(lacking)}, for which there is no fx_rate; give a market file with "
                f"currency "
                f"and fx_rate, in units of {self.base_currency} for one of each"
            )
        return rates

    def _columns(self, kept: list[pa.Array], rejected: Messages) -> tuple[dict[str, pa.Array], Symbols | None]:
        """The column of each input. A text file's last column, of what is wrong with each line, leaves `kept`."""
        given = {
            name: kept[at] if at < self.width else arrow.constant(self.extras[at - self.width].value, rejected.size)
            for name, at in self.positions.items()
        }
        if len(kept) > self.width:
            faults = kept.pop()
            arrow.reject_with(faults, rejected)
            # Such a line's numbers may have slipped a column. Written out, they would pass if priced again.
            given |= {name: arrow.blanked(given[name], faults) for name in self.retyped}
        for name, said in self.in_folders.items():
            if not all(means_the_same(INPUTS[name], text, said or "") for text in texts_of(given[name])):
                raise InputError(
                    f"{self.source}: column {self.labels[name]!r} disagrees with its folder, which says {said!r}"
                )
        if self.contracts is None:
            return given, None
        symbols, terms = self.contracts.read(given["contract"], rejected)
        return given | terms, symbols

    def _reject_contradiction(self, name: str, rows: Indices, contracts: pa.Array, rejected: Messages) -> None:
        if len(rows):
            symbols = arrow.take(arrow.plain(contracts), rows).to_pylist()
            rule = f"it contradicts {self.labels[name]}"
            rejected.add(rows, [f"{self.labels['contract']} is {arrow.quoted(text)}: {rule}" for text in symbols])

    def _maturity(self, numbers: dict[str, Floats], moments: Mapping[str, Moments], rejected: Messages) -> Floats:
        if "expiry" in moments:
            # An option whose expiry is given as a midnight lives through that day.
            valuation = self.valuation or moments["valuation_date"]
            return days_between(valuation, moments["expiry"].midnights_as_dates(), rejected) / self.year_basis
        if "days_to_maturity" in numbers:
            return numbers.pop("days_to_maturity") / self.year_basis
        _reject_compact_dates(numbers["maturity"], self.labels["maturity"], rejected)
        return numbers["maturity"]

    def _signed(self, sides: Codes, quantity: Floats | None, rejected: Messages) -> Floats:
        """Short is short whatever the quantity's sign, as brokers write it both ways. Long and negative is neither."""
        if quantity is None:
            return np.where(sides == SHORT, -1.0, 1.0)
        negative = np.flatnonzero((quantity < 0) & (sides == LONG))
        rule = f"it must not be negative, since {self.labels['side']} says long"
        rejected.add(negative, [f"{self.labels['quantity']} is {q:.15g}: {rule}" for q in quantity[negative]])
        return np.where(sides == SHORT, -abs(quantity), quantity)


def _reject_compact_dates(maturity: Floats, label: str, rejected: Messages) -> None:
    """20270319 in a column of years is a date, not twenty million years."""
    rows = np.flatnonzero(maturity >= FIRST_COMPACT)
    rows = rows[maturity[rows] <= LAST_COMPACT]
    rows = rows[maturity[rows] % 1 == 0]
    advice = "which looks like a date, not years; if the column holds dates, map it with --column expiry=NAME"
    rejected.add(rows, [f"{label} is {value:.0f}, {advice}" for value in maturity[rows]])
