"""Cash dividends, by the escrowed model: the present value of those up to the expiry is taken off the spot."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._market.curves import SortedLists
from hestonbatch._market.dividend_reading import read_dividends
from hestonbatch._market.market_file import fingerprint_of
from hestonbatch._market.repeated_dividends import repeated_dividends
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.rows import DIVIDEND_SLOPES, discount_factor
from hestonbatch._tables.dates import day_text
from hestonbatch._tables.small_table import SmallTable
from hestonbatch._tables.sql import expression_renaming, quoted_name, text_literal

DAY_ROUNDING = 1e-6  # so that a maturity of 91/365 years reaches a dividend on day 91


class Holders(NamedTuple):
    """Groups of positions that share an underlying, a valuation day and a curve of rates."""

    group_of_row: Indices
    tickers: Indices
    """Each group's underlying, as an index into `Dividends.tickers`."""
    days: Floats
    """Each group's valuation day."""
    rate_at: Callable[[Indices, Floats], Floats]
    """Gives the zero rates of some of the groups, each at a time of its own."""


class DividendsDue(NamedTuple):
    """The dividends that some rows' underlyings pay after the valuation day and up to the expiry."""

    numbers: dict[str, Floats]
    """`dividend_pv`, and the `DIVIDEND_SLOPES` if they were asked for."""
    schedules: DividendSchedules | None
    """The terms that add up to `dividend_pv`, if they were asked for."""


class Payments(NamedTuple):
    """One underlying's dividends to come, in the order of their ex-dates."""

    days_ahead: Floats
    amounts: Floats


class Dividends:
    """A table of dividends, which never changes once it is read."""

    def __init__(self, table: SmallTable) -> None:
        """Any fault in the table raises InputError, since one missing dividend moves every price."""
        self.name = table.name
        self.notes = table.notes
        self._own_options = table.own_options
        rows = read_dividends(table)
        self.tickers = rows.tickers
        self.names_payers = "underlying" in rows.headers
        """Whether the file has tickers. Otherwise all its dividends are those of every underlying."""
        self.count = len(rows.days)
        self._headers = rows.headers

        order = np.lexsort((rows.amounts, rows.days, rows.payers))
        self._ticker_of_dividend = rows.payers[order]
        self._amounts = rows.amounts[order]
        self._ex_days = SortedLists(self._ticker_of_dividend, rows.days[order], self.tickers.unknown + 1)
        self.repeats = repeated_dividends(self._ticker_of_dividend, self._ex_days.points, self._amounts)
        """The dividends that the next one seems to repeat."""

    def fingerprint(self) -> str:
        return fingerprint_of([self.tickers.names, self._ticker_of_dividend, self._ex_days.points, self._amounts])

    def find_payers(self, names: pa.Array) -> Indices:
        """Return the index into `tickers` of each of a book's distinct underlyings, followed by that of null."""
        return self.tickers.find(names) if self.names_payers else np.zeros(len(names) + 1, np.intp)

    def after(self, ticker: str, day: int) -> "Payments":
        """Return all the dividends of one underlying that go ex after a day."""
        index = self.tickers.index_of(ticker) if self.names_payers else 0
        span = slice(self._ex_days.starts[index], self._ex_days.starts[index + 1])
        days_ahead = self._ex_days.points[span] - day
        return Payments(days_ahead[days_ahead > 0], self._amounts[span][days_ahead > 0])

    def paid(self, payers: Indices, days: Floats, last_days: Floats) -> Floats:
        """Return the sum of each row's dividends after its day and up to its last day. It is 0 if either is NaN."""
        is_dated = ~np.isnan(days + last_days)
        first = self._ex_days.first_beyond(payers, np.where(is_dated, days, 0.0))
        counts = self._ex_days.first_beyond(payers, np.where(is_dated, last_days, 0.0)) - first
        sums = np.zeros(len(payers))
        for nth in range(counts.max(initial=0)):
            rows = np.flatnonzero(counts > nth)
            sums[rows] += self._amounts[first[rows] + nth]
        return sums

    def total_between(self, day: float, last_day: float) -> float:
        """Return the sum of all the underlyings' dividends after a day and up to a last day."""
        ex_days = self._ex_days.points
        return float(self._amounts[(day < ex_days) & (ex_days <= last_day)].sum())

    def due(self, holders: Holders, last_days: Floats, year_basis: int, *, slopes: bool, dated: bool) -> DividendsDue:
        """Value the dividends after each row's valuation day and up to its last day. `dated` asks for the schedules."""
        group_of_row = holders.group_of_row
        first = self._ex_days.first_beyond(holders.tickers, holders.days)
        end_of_row = self._ex_days.first_beyond(holders.tickers.take(group_of_row), last_days)
        count_of_row = np.maximum(end_of_row - first.take(group_of_row), 0)
        counts = np.zeros(len(first), np.intp)
        np.maximum.at(counts, group_of_row, count_of_row)

        # Each group has the running sums of its first 0, 1, 2, … dividends, and a row takes the one that it needs.
        # They are added in the order of the dates, so that no row depends on the others.
        names = ["dividend_pv", *DIVIDEND_SLOPES.values()] if slopes else ["dividend_pv"]
        starts = np.cumsum(counts + 1) - (counts + 1)
        sums = np.zeros((len(names), int((counts + 1).sum())))
        schedule_starts = np.cumsum(counts) - counts
        all_times = np.empty(int(counts.sum()) if dated else 0)
        all_values = np.empty_like(all_times)
        groups = np.arange(len(first))
        for nth in range(counts.max(initial=0)):
            groups = groups[counts[groups] > nth]
            dividends = first[groups] + nth
            times = (self._ex_days.points[dividends] - holders.days[groups]) / year_basis
            rates = holders.rate_at(groups, times)
            value = self._amounts[dividends] * discount_factor(rates, times)
            terms = [value, -times * value, rates * value] if slopes else [value]
            so_far = starts[groups] + nth
            sums[:, so_far + 1] = sums[:, so_far] + terms
            if dated:
                all_times[schedule_starts[groups] + nth] = times
                all_values[schedule_starts[groups] + nth] = value
        sum_of_row = starts.take(group_of_row) + count_of_row
        numbers = {name: running.take(sum_of_row) for name, running in zip(names, sums, strict=True)}
        if not dated:
            return DividendsDue(numbers, schedules=None)
        schedules = DividendSchedules(
            first=schedule_starts.take(group_of_row), count=count_of_row, times=all_times, present_values=all_values
        )
        return DividendsDue(numbers, schedules)

    def first_repeats(self, payers: Indices, days: Floats, last_days: Floats) -> Floats:
        """Return the first of `repeats` of which each row takes either date, or NaN if there is none."""
        payer_of_repeat = self._ticker_of_dividend[self.repeats]
        later_days = SortedLists(payer_of_repeat, self._ex_days.points[self.repeats + 1], self.tickers.unknown + 1)
        upcoming = later_days.first_beyond(payers, days)
        repeats = self.repeats.take(upcoming, mode="clip")
        is_taken = (upcoming < later_days.starts[payers + 1]) & (self._ex_days.points[repeats] <= last_days)
        return np.where(is_taken, repeats, np.nan)

    def repeats_within(self, day: float, last_day: float) -> Indices:
        """Return those of `repeats` of which either date is after a day and up to a last day."""
        days = self._ex_days.points
        return self.repeats[(days[self.repeats + 1] > day) & (days[self.repeats] <= last_day)]

    def doubt_of_a_repeat(self, repeat: int) -> Doubt:
        payer = self.tickers.names[self._ticker_of_dividend[repeat]]
        first, second = map(day_text, self._ex_days.points[repeat : repeat + 2])
        dividend = f"{payer}'s dividend" if self.names_payers else "a dividend"
        when = f"twice on {first}" if first == second else f"on {first} and again on {second}"
        evidence = f"{self.name} has {dividend} of {self._amounts[repeat]:g} {when}, and both are counted"
        correction = "If they are one dividend, delete a row"
        if first != second:
            is_kept = f"{quoted_name(self._headers['ex_date'])} <> {text_literal(second)}"
            if self.names_payers:
                is_kept += f" OR {quoted_name(self._headers['underlying'])} <> {text_literal(payer)}"
            correction += f", or give {self.advice(where=is_kept)}"
        return Doubt(DoubtKind.DIVIDENDS, payer if self.names_payers else self.name, evidence, correction)

    def advice(self, **options: object) -> str:
        """Return the flag that gives some reading options to this file alone."""
        return self._own_options.as_flag(options)

    def advice_to_rename(self, spellings: Mapping[str, str]) -> str:
        """Return the flag that gives some of the file's tickers other spellings."""
        return self.advice(derive={"underlying": expression_renaming(self._headers["underlying"], spellings)})
