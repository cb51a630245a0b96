"""A set of scenarios, indexed so that the shocks of any underlying in any range of them are quick to find."""

import re
from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._commands.stress.fx_returns import FxReturns
from hestonbatch._commands.stress.scenario_rows import (
    ShockRows,
    check_shocks,
    doubt_split_scenarios,
    return_rule,
    warn_of_a_footer,
)
from hestonbatch._commands.stress.scenario_table import read_scenarios
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.currency import WELL_KNOWN_CODES, Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing, quoted, tidy
from hestonbatch._declarations.shocks import FX_RETURN, SPOT_RETURN, VOLATILITY_SHIFTS
from hestonbatch._errors import InputError
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow

_CURRENCY_CODE_LETTERS = 3


def load_scenarios(source: Any, options: InputOptions) -> "Scenarios":
    """Read a file or a frame. Raises InputError for any fault: a scenario with a part missing is another scenario."""
    rows = read_scenarios(source, options)
    if not len(rows):
        raise InputError(f"{rows.table.name} has no scenarios")
    warn_of_a_footer(rows)
    doubt_split_scenarios(rows)
    check_shocks(rows)
    return Scenarios(rows)


class HeldTickers(NamedTuple):
    """The underlyings of some positions, as the scenarios know them."""

    distinct: Indices
    """Indices into `Scenarios.tickers`. All the underlyings that the scenarios do not name share `tickers.unknown`."""
    of_position: Indices
    """Each position's index into `distinct`."""


class _NumberedScenarios(NamedTuple):
    names: list[str]
    of_row: Indices


class _MatchingRows(NamedTuple):
    """Some rows of the file, and where each belongs in an array of scenarios × tickers."""

    rows: Indices
    scenarios: Indices
    tickers: Indices


class Scenarios:
    """It holds only the rows that were given, not scenarios × underlyings. It never changes, and can be pickled.

    A row is for one underlying, or for one currency, or else it is a general row, which names neither. A position takes
    its underlying's row if the scenario has one, and otherwise the general row.
    """

    def __init__(self, given: ShockRows) -> None:
        self.source = given.table.name
        self.notes = given.table.notes
        self._is_wide = given.is_wide
        numbered = _number_scenarios(given)
        self.names = numbered.names
        """The scenarios' names, in order of first appearance."""

        self.tickers = KeyIndex.of_tickers(given.table, given.tickers.texts)
        currencies = KeyIndex.of_currencies(given.currencies.texts)
        ticker_of_row = self.tickers.of_rows(given.tickers)
        currency_of_row = currencies.of_rows(given.currencies)
        has_no_ticker = ticker_of_row == self.tickers.unknown
        is_currency_row = given.is_currency_row

        # A row's target is its ticker's index, or `unknown` in a general row. The currencies are numbered after those.
        # Sorted by target and then scenario, the rows that one underlying needs in a range of scenarios lie together.
        target_of_row = np.where(is_currency_row, self.tickers.unknown + 1 + currency_of_row, ticker_of_row)
        sort_keys = target_of_row * len(self.names) + numbered.of_row
        self._sorted_rows = np.argsort(sort_keys, kind="stable")
        self._sorted_keys = sort_keys[self._sorted_rows]
        self._refuse_duplicates(given)

        self.shocks: dict[str, Floats] = {
            shock: np.append(numbers.values, 0.0)
            for shock, numbers in given.shocks.items()
            if shock != FX_RETURN and numbers.values.any()
        }
        """Each shock that is not 0 throughout, by row. One more row, of zeros, serves where no other row applies."""
        self._row_of_zeros = len(given)
        self.fx_returns = _fx_returns(given, numbered, currencies, currency_of_row, is_currency_row)
        self.shocks_only_named_tickers = bool(self.tickers.names) and not _moves_prices(given, has_no_ticker)
        """Whether an underlying that no row names keeps its spot and its volatility in every scenario."""

    def __len__(self) -> int:
        return len(self.names)

    def match_tickers(self, underlying: pa.Array | None, size: int) -> HeldTickers:
        """Find the underlyings of `size` positions among the scenarios' own."""
        if underlying is None or not self.tickers.names:
            return HeldTickers(np.array([self.tickers.unknown]), np.zeros(size, np.intp))
        codes, spellings = arrow.distinct(underlying)
        return HeldTickers(*np.unique(self.tickers.find(spellings).take(codes), return_inverse=True))

    def rows_for(self, scenarios: range, tickers: Indices) -> Indices:
        """Return the row of `shocks` that applies in each of these scenarios to each of these tickers."""
        rows = np.full((len(scenarios), len(tickers)), self._row_of_zeros)
        general = self._matching_rows(scenarios, np.array([self.tickers.unknown]))
        rows[general.scenarios] = general.rows[:, None]
        own = self._matching_rows(scenarios, tickers)
        rows[own.scenarios, own.tickers] = own.rows
        if self._is_wide:
            self._check_held_returns(scenarios, tickers, rows)
        return rows

    def unmatched_tickers(self, matched: Collection[int], *, book_has_underlyings: bool) -> list[str]:
        """Return a warning if some of the scenarios' underlyings are not among those that positions `matched`."""
        unmatched = self._unmatched_names(matched)
        if not unmatched:
            return []
        if self._is_wide and len(unmatched) < len(self.tickers.names):  # one wide table serves many books
            return []
        warning = f"in {self.source}, no position matches {listing(unmatched)}"
        if not book_has_underlyings:
            warning += ": the book has no underlying column; see --column underlying=NAME"
        return [warning]

    def idle_currencies(self, held: Iterable[Currency], matched: Collection[int]) -> list[Doubt]:
        """Doubt the moves that were probably meant for a currency that the book holds, but that reach none.

        These are an `fx_return` of a name that is no known currency, such as EURUSD, and the returns of an underlying
        that no position `matched` and that is named like a held currency or its pair.
        """
        majors = {currency.major for currency in held}
        idle = [str(moved) for moved in self.fx_returns.moved if moved.major not in majors and not moved.is_well_known]
        idle += [ticker for ticker in self._unmatched_names(matched) if _names_an_exchange_rate(ticker, majors)]
        if not idle:
            return []
        evidence = f"in {self.source}, {listing(idle)} moves no exchange rate of the book"
        correction = "Give such a move as a row with the currency's code and fx_return, or delete it"
        return [Doubt(DoubtKind.UNSHOCKED, "currency", evidence, correction)]

    def unshocked_underlyings(self, tickers: list[str]) -> list[Doubt]:
        """Doubt the scenarios, if the book holds any underlyings that they do not shock."""
        if not tickers:
            return []
        names = listing(ticker or "(none)" for ticker in tickers)
        evidence = f"no scenario in {self.source} shocks {names}, which the book holds, so the risk is understated"
        correction = "Give each its returns, or add rows without an underlying for all others"
        return [Doubt(DoubtKind.UNSHOCKED, "underlying", evidence, correction, scalable=("spot",))]

    def _unmatched_names(self, matched: Collection[int]) -> list[str]:
        return [name for index, name in enumerate(self.tickers.names) if index not in matched]

    def _matching_rows(self, scenarios: range, tickers: Indices) -> _MatchingRows:
        """Find the rows that the file gives for these scenarios and tickers. Each ticker's are one run of the keys."""
        first_keys = tickers * len(self.names) + scenarios.start
        run_starts = np.searchsorted(self._sorted_keys, first_keys)
        run_lengths = np.searchsorted(self._sorted_keys, first_keys + len(scenarios)) - run_starts
        run_of_match = np.repeat(np.arange(len(tickers)), run_lengths)
        matches_before_run = run_lengths.cumsum() - run_lengths
        matches = np.arange(len(run_of_match)) + (run_starts - matches_before_run)[run_of_match]
        return _MatchingRows(
            rows=self._sorted_rows[matches],
            scenarios=self._sorted_keys[matches] - first_keys[run_of_match],
            tickers=run_of_match,
        )

    def _refuse_duplicates(self, given: ShockRows) -> None:
        repeats = np.flatnonzero(np.diff(self._sorted_keys) == 0)
        repeats = repeats[[not _restates(given, *self._sorted_rows[at : at + 2]) for at in repeats]]
        if not len(repeats):
            return
        earliest = repeats[self._sorted_rows[repeats + 1].argmin()]
        first, second = self._sorted_rows[earliest : earliest + 2]
        message = f"{self.source}: duplicate rows of scenario {quoted(given.scenario_names.at(first))}"
        target = given.tickers.at(first) or given.currencies.at(first)
        if target:
            message += f" for {quoted(target)}"
        if not given.is_wide:
            message += f", in data rows {given.table.row_number(first)} and {given.table.row_number(second)}"
        raise InputError(f"{message}; keep one row for each scenario and underlying")

    def _check_held_returns(self, scenarios: range, tickers: Indices, rows: Indices) -> None:
        """Refuse a gap or an impossible return in a wide table, where it is that of an underlying that is held."""
        if SPOT_RETURN not in self.shocks:
            return
        returns = self.shocks[SPOT_RETURN][rows]
        is_usable = returns > -1
        if is_usable.all():
            return
        scenario, ticker = np.argwhere(~is_usable)[0]
        value = returns[scenario, ticker]
        fault = f"a return of {value:g}, but {return_rule(SPOT_RETURN)}"
        if np.isnan(value):
            fault = "no return, and 0 is not assumed"
        name = quoted(self.names[scenarios[scenario]])
        raise InputError(f"{self.source}: in {name}, {self.tickers.names[tickers[ticker]]} has {fault}")


def _number_scenarios(given: ShockRows) -> _NumberedScenarios:
    """Number the scenarios as they appear. Names that differ only invisibly are one, and keep their first spelling."""
    column = given.scenario_names
    _, first_rows = np.unique(column.codes, return_index=True)
    names: list[str] = []
    numbers: dict[str, int] = {}
    number_of_code = np.zeros(len(column.texts), np.intp)
    for row in sorted(first_rows.tolist()):
        spelling = column.at(row)
        name = tidy(spelling)
        if not name:
            where = "a row" if given.is_wide else f"data row {given.table.row_number(row)}"
            raise InputError(f"{given.table.name}: {where} has no scenario; name the scenario in every row")
        if name not in numbers:
            numbers[name] = len(names)
            names.append(spelling)
        number_of_code[column.codes[row]] = numbers[name]
    return _NumberedScenarios(names, number_of_code.take(column.codes))


def _restates(given: ShockRows, first: int, second: int) -> bool:
    """Say whether two rows give one currency the same move under two spellings, as GBp and GBX are."""
    if given.currencies.at(first) == given.currencies.at(second):
        return False
    return all(numbers.values[first] == numbers.values[second] for numbers in given.shocks.values())


def _fx_returns(
    given: ShockRows,
    scenarios: _NumberedScenarios,
    currencies: KeyIndex,
    currency_of_row: Indices,
    is_currency_row: Mask,
) -> FxReturns:
    count = len(scenarios.names)
    if FX_RETURN not in given.shocks:
        return FxReturns(count, {})
    rows = np.flatnonzero(is_currency_row)
    returns = np.full((len(currencies.names), count), np.nan)
    returns[currency_of_row[rows], scenarios.of_row[rows]] = given.shocks[FX_RETURN].values[rows]
    return FxReturns(count, dict(zip(map(Currency.of, currencies.names), returns, strict=True)))


def _moves_prices(given: ShockRows, rows: Mask) -> bool:
    """Say whether any of these rows moves the spot or the volatility."""
    main_shocks = given.shocks.keys() & {SPOT_RETURN, *VOLATILITY_SHIFTS}
    return any(given.shocks[shock].values[rows].any() for shock in main_shocks)


def _names_an_exchange_rate(ticker: str, currencies: Collection[Currency]) -> bool:
    """Say whether a ticker is one of these currencies, as EUR is, or a pair that starts with one, as EUR/USD is."""
    if Currency.of(ticker[:_CURRENCY_CODE_LETTERS]).major not in currencies:
        return False
    second_code = re.sub("[^A-Z]", "", ticker.upper())[_CURRENCY_CODE_LETTERS:]
    return not second_code or second_code in WELL_KNOWN_CODES
