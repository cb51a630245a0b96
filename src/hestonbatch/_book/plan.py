"""A book's plan: from a batch of its rows to pricing's inputs, and from the prices to the output's rows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._book import output_columns
from hestonbatch._declarations.inputs import CALL, INPUTS, MODEL
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._pricing.rows import Floats, Mask, Messages, Priced, Rows
from hestonbatch._tables import arrow, words
from hestonbatch._tables.date_text import FIRST_COMPACT, LAST_COMPACT
from hestonbatch._tables.dates import DateReader, Moments, days_between
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.numbers import NumberReader


@dataclass(frozen=True)
class Prepared:
    rows: Rows
    table: pa.RecordBatch
    """The input's columns as they will be written, then the joined and derived ones."""
    currency: pa.Array | None
    underlying: pa.Array | None
    """Both are dictionary arrays of trimmed strings, with nulls in the indices. Entries may repeat or be unused."""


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
    """The number of the book's own columns. Positions from here on are those of `constants`."""
    constants: tuple[str | None, ...]
    positions: Mapping[str, int]
    """The column of each input that is read from the book."""
    labels: Mapping[str, str]
    numbers: Mapping[str, NumberReader]
    dates: Mapping[str, DateReader]
    valuation: Moments | None
    market: Market | None
    joined: tuple[str, ...]
    retyped: tuple[str, ...]
    """The inputs whose text is replaced in the output by what it was read as."""

    @property
    def shared_models(self) -> bool:
        """Whether the whole model comes from the market data."""
        return self.positions.keys().isdisjoint((*MODEL, "vol_risk_premium"))

    def prepare(self, batch: pa.RecordBatch) -> Prepared:
        """Read a batch of `Book.batches`. A fault of a row goes into `rows.rejected`."""
        try:
            return self._prepare(batch)
        except (pa.ArrowInvalid, UnicodeDecodeError) as error:  # such as a text column that is not UTF-8
            raise InputError(f"{self.source}: a column holds data that cannot be read: {error}") from None

    def assemble(self, prepared: Prepared, priced: Priced) -> pa.RecordBatch:
        """The output's rows, in `output_schema`."""
        results = output_columns.result_arrays(priced, self.greeks)
        return pa.RecordBatch.from_arrays([*prepared.table.columns, *results], schema=self.output_schema)

    def _prepare(self, batch: pa.RecordBatch) -> Prepared:
        size = batch.num_rows
        rejected = Messages(size)
        kept = batch.columns
        given = {
            name: kept[at] if at < self.width else arrow.repeat(self.constants[at - self.width], size)
            for name, at in self.positions.items()
        }
        if len(kept) > self.width:  # a text file adds a column of what is wrong with each line
            faults = kept.pop()
            arrow.reject_with(faults, rejected)
            # Such a line's numbers may have slipped a column. Written out, they would pass if priced again.
            given |= {name: arrow.blanked(given[name], faults) for name in self.retyped}

        if "exercise" in given:
            words.read(INPUTS["exercise"].words, given["exercise"], self.labels["exercise"], rejected)
        texts = {name: arrow.trimmed(given[name]) for name in ("underlying", "currency") if name in given}
        places = self.market.locate(texts["underlying"], rejected) if self.market else None
        numbers = {name: reader.read(given[name], rejected) for name, reader in self.numbers.items()}
        moments = {name: reader.read(given[name], rejected) for name, reader in self.dates.items()}

        for name in self.retyped:
            parsed = self.dates[name].to_arrow(moments[name]) if name in moments else arrow.from_floats(numbers[name])
            kept[self.positions[name]] = parsed

        maturity = numbers["maturity"] = self._maturity(numbers, moments, rejected)
        expired = maturity < 0
        is_call = (
            words.read(INPUTS["option_type"].words, given["option_type"], self.labels["option_type"], rejected, expired)
            == CALL
        )
        if "side" in given:
            numbers["quantity"] = self._signed(given["side"], numbers.get("quantity"), rejected, expired)
        if self.market and places is not None:
            numbers |= self.market.numbers(self.joined, places, maturity, rejected)
            if "currency" in self.joined:
                texts["currency"] = self.market.currencies(places)

        for name in self.table_schema.names[self.width :]:
            kept.append(texts[name].dictionary_decode() if name in texts else arrow.from_floats(numbers[name]))
        return Prepared(
            Rows(is_call, numbers, rejected or None, self.labels, self.shared_models),
            pa.RecordBatch.from_arrays(kept, schema=self.table_schema),
            texts.get("currency"),
            texts.get("underlying"),
        )

    def _maturity(self, numbers: dict[str, Floats], moments: Mapping[str, Moments], rejected: Messages) -> Floats:
        if "expiry" in moments:
            valuation = self.valuation or moments["valuation_date"]
            return days_between(valuation, moments["expiry"], rejected) / self.year_basis
        if "days_to_maturity" in numbers:
            return numbers.pop("days_to_maturity") / self.year_basis
        _reject_compact_dates(numbers["maturity"], self.labels["maturity"], rejected)
        return numbers["maturity"]

    def _signed(self, side: pa.Array, quantity: Floats | None, rejected: Messages, expired: Mask) -> Floats:
        sign = words.read(INPUTS["side"].words, side, self.labels["side"], rejected, expired).astype(np.float64)
        if quantity is None:
            return sign
        # Short and −5 may mean five sold, or a short position that was reduced.
        negative = np.flatnonzero(quantity < 0)
        rule = f"it must not be negative, since {self.labels['side']} gives its sign"
        rejected.add(negative, [f"{self.labels['quantity']} is {q:.15g}: {rule}" for q in quantity[negative]])
        return sign * quantity


def _reject_compact_dates(maturity: Floats, label: str, rejected: Messages) -> None:
    """20270319 in a column of years is a date, not twenty million years."""
    rows = np.flatnonzero(maturity >= FIRST_COMPACT)
    rows = rows[maturity[rows] <= LAST_COMPACT]
    rows = rows[maturity[rows] % 1 == 0]
    advice = "which looks like a date, not years; if the column holds dates, map it with --column expiry=NAME"
    rejected.add(rows, [f"{label} is {value:.0f}, {advice}" for value in maturity[rows]])
