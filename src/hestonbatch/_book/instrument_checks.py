"""The doubts about instruments whose terms are left open in some rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.advice import derive_flag
from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._book.exchanges import US_CURRENCY, Venue, is_coin
from hestonbatch._book.symbol_forms import Series
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.exchanges import US
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.instruments import Exercise, Pricer
from hestonbatch._tables import arrow
from hestonbatch._tables.sql import quoted_name

# What to say of the inputs that a symbol leaves open, though its exchange does not.
NOT_IN_A_SYMBOL = {
    "multiplier": (
        DoubtKind.ASSUMED_MULTIPLIER,
        "Listed equity options are mostly on 100 shares: give --listed, or --set multiplier=100 or whatever it is",
    ),
    "exercise": (
        DoubtKind.ASSUMED_EXERCISE,
        "Most listed equity options are American, and worth more: give --listed, --set exercise=american, or a column",
    ),
}


def not_in_a_symbol(name: str, header: str) -> Doubt:
    kind, correction = NOT_IN_A_SYMBOL[name]
    return Doubt(kind, header, f"a symbol gives no {name}, so {INPUTS[name].assumption}", correction)


def instrument_checks(binding: Binding) -> Iterator[ColumnCheck]:
    if "strike" in binding.bound and not binding.kind.holds_quotes:
        yield FuturesWithoutStrike(binding.bound["strike"].header, is_a_column=bool(binding.own_header("strike")))
    if binding.contracts and binding.from_exchange:
        yield AssumedExchange(binding.contracts.header)
    yield from _checks_of_symbols(binding)
    stated = binding.bound.get("exercise")
    if stated and stated.position not in binding.columns.virtual:
        yield MorningOrAmerican(stated.header, is_a_column=True)
    elif "exercise" in binding.joined:
        yield MorningOrAmerican("exercise", is_a_column=False)
    # A market file may well state the exercise of its American underlyings alone, so its blanks are no evidence.
    if "exercise" in binding.bound:
        yield OptionsWithoutExercise(binding.bound["exercise"].header, is_a_column=bool(binding.own_header("exercise")))
    elif "exercise" in binding.joined and binding.contracts and set(binding.contracts.gives) - {"underlying"}:
        yield OptionsWithoutExercise(binding.contracts.header, is_a_column=False)


def _checks_of_symbols(binding: Binding) -> Iterator[ColumnCheck]:
    """Symbols beside their own terms show that a book holds listed contracts, unless it states what those are on."""
    contracts = binding.contracts
    if contracts is None:
        return
    give_terms = bool(set(contracts.gives) - {"underlying"})
    counts_contracts = "quantity" in binding.bound and "multiplier" not in binding.inputs
    for name in NOT_IN_A_SYMBOL:
        is_given = name in (*binding.bound, *binding.from_exchange) or (give_terms and name in binding.joined)
        if name in binding.kind.assumes and not is_given:
            yield LeftOpenBySymbols(contracts.header, name, concerns_every_symbol=give_terms or counts_contracts)


def _has_the_default(series: Series, name: str) -> bool:
    """Say whether an option's exchange is known to agree with what is assumed, as Deribit does."""
    convention = series.convention
    if convention is None or (series.venue is Venue.DERIBIT and not is_coin(series.root)):
        return False
    return convention.multiplier == 1 if name == "multiplier" else convention.exercise is Exercise.EUROPEAN


@dataclass(frozen=True)
class LeftOpenBySymbols(ColumnCheck):
    name: str
    concerns_every_symbol: bool
    """Otherwise it is only about the options whose symbols fill their blank terms."""

    @property
    def key(self) -> str:
        return f"{super().key} {self.name}"

    def count(self, batch: Observed) -> Counts:
        assert batch.symbols is not None
        is_open = batch.symbols.is_symbol if self.concerns_every_symbol else batch.described_by_symbols
        is_open = is_open & batch.is_live & batch.rows.instruments.are_options()
        if self.name in batch.unstated_terms:  # the market data may state it
            is_open &= batch.unstated_terms[self.name]
        numbers = np.flatnonzero(np.bincount(batch.symbols.series_of_row[is_open])).tolist()
        are_right = all(_has_the_default(batch.symbols.series[number], self.name) for number in numbers)
        return {} if are_right else {"open": Count.of(is_open)}

    def judge(self, counts: Counts) -> Doubt | None:
        return not_in_a_symbol(self.name, self.header) if counts["open"].rows else None


@dataclass(frozen=True)
class OptionsWithoutExercise(ColumnCheck):
    is_a_column: bool

    def count(self, batch: Observed) -> Counts:
        is_unstated = batch.unstated_terms["exercise"]
        if not is_unstated.any():
            return {}
        if batch.symbols:
            is_unstated = is_unstated & ~batch.symbols.where(lambda series: _has_the_default(series, "exercise"))
        return {"unstated": Count.of(is_unstated & batch.is_live & batch.rows.instruments.are_options())}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["unstated"].rows:
            return None
        evidence = f"{self.header!r} gives no exercise for {counts['unstated'].rows:,} of the options"
        evidence += ", which are taken as European"
        correction = "If any are American, say so in the book or in a market file, or give --listed for symbols"
        if self.is_a_column:
            stated = f"COALESCE({quoted_name(self.header)}, 'american')"
            correction = f"If they are American, give {derive_flag('exercise', stated)}, or --listed for symbols"
        return Doubt(DoubtKind.ASSUMED_EXERCISE, self.header, evidence, correction)


@dataclass(frozen=True)
class MorningOrAmerican(ColumnCheck):
    is_a_column: bool

    def count(self, batch: Observed) -> Counts:
        is_ambiguous = batch.ambiguous_terms.get("exercise")
        return {} if is_ambiguous is None else {"AM": Count.of(is_ambiguous & batch.is_live)}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["AM"].rows:
            return None
        evidence = f"the exercise AM is read as American for {counts['AM'].rows:,} of the options"
        evidence += ", but may mean that they settle in the morning, as European options on an index do"
        correction = "If so, write european in its place, or give --set exercise=european"
        if self.is_a_column:
            column = quoted_name(self.header)
            stated = f"CASE WHEN {column} ILIKE 'am' THEN 'european' ELSE {column} END"
            correction = f"If so, give {derive_flag('exercise', stated)}"
        return Doubt(DoubtKind.AMBIGUOUS_EXERCISE, self.header, evidence, correction)


@dataclass(frozen=True)
class AssumedExchange(ColumnCheck):
    """`--listed` takes a symbol for one of the US unless it says otherwise. Its currency may bear that out."""

    def count(self, batch: Observed) -> Counts:
        assert batch.symbols is not None
        assert batch.takes_exchange_terms is not None
        is_doubtful = batch.symbols.state_no_venue()
        if batch.currency is not None:
            spelling_of_row, spellings = arrow.distinct_texts(batch.currency)
            is_given = np.array([bool(spelling) for spelling in spellings])
            is_foreign = np.array([Currency.of(spelling).code != US_CURRENCY for spelling in spellings])
            is_doubtful = np.where(is_given[spelling_of_row], is_foreign[spelling_of_row], is_doubtful)
        return {"assumed": Count.of(is_doubtful & batch.takes_exchange_terms & batch.symbols.are_listed_on(US))}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["assumed"].rows:
            return None
        evidence = f"{self.header!r} is taken for options that are listed in the US in {counts['assumed'].rows:,} rows "
        evidence += f"that are not known to be in {US_CURRENCY}"
        correction = "If they are listed elsewhere, give their multiplier and exercise in columns, or with --set"
        return Doubt(DoubtKind.ASSUMED_EXCHANGE, self.header, evidence, correction)


@dataclass(frozen=True)
class FuturesWithoutStrike(ColumnCheck):
    """Brokers also write a strike of 0 for a future that has none."""

    is_a_column: bool

    def count(self, batch: Observed) -> Counts:
        instruments = batch.rows.instruments
        if not any(instrument.pricer is Pricer.FUTURE for instrument in instruments.present):
            return {}
        is_future = batch.without_rejected(instruments.priced_by(Pricer.FUTURE) & batch.is_live)
        strike = batch.rows.strike
        return {"unstruck": Count.of(is_future & ((strike == 0) | np.isnan(strike)))}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["unstruck"].rows:
            return None
        evidence = f"there is no strike for {counts['unstruck'].rows:,} of the futures"
        evidence += ", so their value is the notional, and not the gain or loss"
        correction = "Give each the price at which it was traded, or last settled, as its strike"
        if self.is_a_column:
            column = quoted_name(self.header)
            strike = f"CASE WHEN {column} > 0 THEN {column} ELSE PRICE END"
            correction += f", as with {derive_flag('strike', strike)}, where PRICE is that column"
        return Doubt(DoubtKind.NOTIONAL, self.header, evidence, correction)
