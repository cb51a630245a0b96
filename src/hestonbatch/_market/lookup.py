"""The join of a batch of positions to the market data.

What depends only on a row's underlying, currency and valuation day is worked out once for each distinct such group.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Floats, Indices, Mask, Objects, empty_columns
from hestonbatch._core.currency import Currency
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.text import shortened
from hestonbatch._market.calibrations import FitFacts
from hestonbatch._market.dividends import DividendsDue, Holders
from hestonbatch._market.grouping import combinations, numbered, split_groups
from hestonbatch._market.market import Market
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.rows import YIELD_WITH_CASH
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import day_text
from hestonbatch._tables.small_table import Names, Numbers

# Where a file has no row for pence, its row for the pound gives these.
_SHARED_WITH_THE_MAJOR_UNIT = ("rate", "fx_rate")
_NO_DAY = np.iinfo(np.int32).min


class _GroupKeys(NamedTuple):
    """The underlyings, or the currencies, of the groups."""

    names: pa.Array
    codes: Indices
    """Each group's index into `names`. Null is just past them."""

    def name_of(self, group: int) -> str | None:
        code = int(self.codes[group])
        return self.names[code].as_py() if code < len(self.names) else None


class _Match(NamedTuple):
    """Where each group stands in one file."""

    file: MarketFile
    has_key: Mask
    entries: Indices
    units_in_major: Floats | None = None
    """If the groups were matched by their major currency units: 100 for pence, and so on."""


@dataclass(frozen=True)
class Lookup:
    _market: Market
    _group_of_row: Indices
    _keys: Mapping[str, _GroupKeys]
    """Under "underlying" and "currency", for those that the positions have."""
    _days: Floats
    """Each group's valuation day, or NaN."""
    _matches: dict[MarketFile, _Match] = field(default_factory=dict)
    """A cache, which the results of `take` share."""
    has_own_dividends: bool = False
    """Whether the book gives its own `dividend_pv`."""

    @classmethod
    def of(
        cls, market: Market, size: int, underlying: pa.Array | None, currency: pa.Array | None, days: Floats
    ) -> "Lookup":
        """Group `size` positions.

        `currency` is the book's own column, or None if the market data gives it. `days` holds the valuation day of each
        row, or one for them all, which may be NaN.
        """
        names: dict[str, pa.Array] = {}
        codes: dict[str, Indices] = {}
        if underlying is not None:
            codes["underlying"], names["underlying"] = arrow.distinct(underlying)
        if currency is not None and any(file.keyed_by == "currency" for file in market.files):
            codes["currency"], names["currency"] = arrow.distinct(currency)
        if len(days) > 1:
            codes["day"], distinct_days = numbered(np.nan_to_num(days, nan=_NO_DAY).astype(np.int64))
            days = np.where(distinct_days == _NO_DAY, np.nan, distinct_days)

        group_of_row, group_codes = combinations(codes, size)
        count = int(group_of_row.max(initial=-1)) + 1
        keys = {key: _GroupKeys(names[key], group_codes[key]) for key in names}
        lookup = cls(market, group_of_row, keys, days[group_codes.get("day", np.zeros(count, np.intp))])
        if currency is None and "currency" in market.inputs:
            return replace(lookup, _keys=keys | {"currency": lookup._joined_currencies()})
        return lookup

    def take(self, rows: Indices) -> "Lookup":
        return replace(self, _group_of_row=self._group_of_row[rows])

    def currencies(self) -> pa.Array:
        """Return each row's currency, where the market data gives that."""
        return self._by_row(self._keys["currency"])

    def term(self, name: str) -> pa.Array:
        """Return each row's word for `exercise` or `underlying_kind`, or null if the market data has none."""
        given = [(file, file.terms[name]) for file in self._market.files if name in file.terms]
        return self._by_row(self._joined_names(given))

    def numbers(self, names: Sequence[str], maturity: Floats) -> dict[str, Numbers]:
        """Return these inputs for each row, with curves read at its maturity, and the rows that have no sound value."""
        segments: dict[MarketFile, Indices] = {}  # the curves of one file share their pillars
        columns = empty_columns(names, len(maturity))
        return {name: Numbers(values, self._fill(values, name, maturity, segments)) for name, values in columns.items()}

    def spreads(self, maturity: Floats, moneyness: Floats) -> Floats:
        """Return each row's `vol_spread`, which is 0 where the market data has none."""
        spreads = np.zeros(len(maturity))
        for match, is_served in self._serving("vol_spread"):
            assert match.file.spreads
            rows = slice(None) if is_served.all() else np.flatnonzero(is_served.take(self._group_of_row))
            entries = match.entries.take(self._group_of_row[rows])
            spreads[rows] = match.file.spreads.spreads.at(entries, maturity[rows], moneyness[rows])
        return spreads

    def lack_spreads(self) -> Mask:
        def are_given(match: _Match) -> Mask:
            assert match.file.spreads
            return match.file.spreads.is_given[match.entries]

        return ~self._where_served("vol_spread", are_given)

    def fitted_under_spreads(self, parameter: str) -> Floats:
        """Return a parameter of the model that each row's spread was fitted over, or NaN if that is not known."""
        by_group = np.full(len(self._days), np.nan)
        for match, is_served in self._serving("vol_spread"):
            if match.file.spreads and parameter in match.file.spreads.fitted_model:
                by_group[is_served] = match.file.spreads.fitted_model[parameter][match.entries[is_served]]
        return by_group.take(self._group_of_row)

    @property
    def may_have_late_spots(self) -> bool:
        return any(file.fits.has_late_spot.any() for file in self._market.files)

    def fit_fact(self, name: str, fact: Callable[[FitFacts], Mask]) -> Mask:
        """Return the rows that take an input from a fit of which something holds."""
        return self._where_served(name, lambda match: fact(match.file.fits)[match.entries])

    def lack_cash_dividends(self) -> Mask:
        """Return the rows whose yields were fitted beside cash dividends that are not given now."""
        return self._where_served("dividend_yield", self._lack_cash_dividends)

    def count_dividends_twice(self, year_basis: int) -> Mask:
        """Return the rows whose yields were fitted beside no cash dividends, though some precede the last pillar."""
        groups = replace(self, _group_of_row=np.arange(len(self._days)))

        def in_file(match: _Match) -> Mask:
            file = match.file
            if not (file.states_cash_dividends and file.pillars):
                return np.zeros(len(self._days), np.bool_)
            last_days = np.rint(self._days + file.pillars.last_tenors(match.entries) * year_basis)
            amounts = groups.dividends(last_days, year_basis, np.zeros(len(last_days))).numbers["dividend_pv"]
            return (amounts > 0) & ~file.fits.has_cash_dividends[match.entries]

        return self._where_served("dividend_yield", in_file)

    def describe(self, rows: Mask) -> set[str]:
        """Return the underlyings of some rows, for a message. Where the market data has dates, each has its day."""
        is_dated = any(file.days is not None for file in self._market.files)
        underlyings = self._keys.get("underlying")
        descriptions = set()
        for group in np.flatnonzero(np.bincount(self._group_of_row[rows])).tolist():
            name = underlyings.name_of(group) if underlyings else None
            whose = shortened(name) if name else "an unnamed underlying"
            day = self._days[group]
            descriptions.add(f"{whose} on {day_text(day)}" if is_dated and not np.isnan(day) else whose)
        return descriptions

    def payers(self) -> Indices:
        """Return each row's index among the underlyings of the dividend file."""
        return self._payers_by_group().take(self._group_of_row)

    def dividends(
        self,
        last_days: Floats,
        year_basis: int,
        rates: Floats | None,
        *,
        days_passed: Floats | None = None,
        rate_shift: Floats | None = None,
        slopes: bool = False,
        dated: bool = False,
    ) -> DividendsDue:
        """Value each row's dividends up to its last day, as `Dividends.due` does.

        They are discounted at the row's own flat rate if `rates` is given, and on its curve otherwise. A scenario may
        let days pass, and may shift the rates.
        """
        dividends = self._market.dividends
        assert dividends
        terms = [values for values in (rates, days_passed, rate_shift) if values is not None]
        row_of_holder: Indices | slice
        if terms and not dated:  # finding the rows that are alike pays only where they can share a schedule
            holder_of_row = np.arange(len(self._group_of_row))
            row_of_holder = slice(None)
        else:
            holder_of_row, row_of_holder = split_groups(self._group_of_row, terms)
        groups = self._group_of_row[row_of_holder]

        def rate_at(holders: Indices, times: Floats) -> Floats:
            if rates is None:
                found = replace(self, _group_of_row=groups[holders]).numbers(["rate"], times)["rate"].values
            else:
                found = rates[row_of_holder][holders]
            return found if rate_shift is None else found + rate_shift[row_of_holder][holders]

        days = self._days[groups] if days_passed is None else self._days[groups] + days_passed[row_of_holder]
        holders = Holders(
            group_of_row=holder_of_row,
            tickers=self._payers_by_group()[groups],
            days=np.nan_to_num(days, nan=np.inf),
            rate_at=rate_at,
        )
        return dividends.due(holders, last_days, year_basis, slopes=slopes, dated=dated)

    def _fill(self, values: Floats, name: str, maturity: Floats, segments: dict[MarketFile, Indices]) -> Faults:
        """Fill in each row's value of an input, and return the faults of the rows that have no sound one."""
        faults = Faults(len(maturity))
        is_unmatched = np.ones(len(self._days), np.bool_)
        for match, is_served in self._serving(name):
            if name != "spot":  # stock keeps its price when the fit of its options fails
                has_failed = is_served & match.file.fits.has_failed[match.entries]
                faults.add_by_group(self._group_of_row, has_failed, partial(_failed_fit, match))
            own_segments = segments if match.units_in_major is None else {}
            for column, groups in self._columns_for(name, match, is_served):
                # The first column is read for every row, so that a row without market data is null.
                found = values if is_unmatched.all() else np.empty(len(values))
                self._read(found, match, column, maturity, own_segments, groups, faults)
                if found is not values:
                    np.copyto(values, found, where=groups.take(self._group_of_row))
                is_unmatched &= ~groups
            lacks_the_day = is_served & (match.entries == match.file.entries.absent)
            faults.add_by_group(self._group_of_row, lacks_the_day, partial(self._no_row_in, match.file))
        if is_unmatched.all():
            values.fill(np.nan)
        earliest_file = self._market.giving(name)[-1]
        faults.add_by_group(self._group_of_row, is_unmatched, partial(self._no_row_in, earliest_file))
        return faults

    def _columns_for(self, name: str, match: _Match, is_served: Mask) -> list[tuple[str, Mask]]:
        """Return the columns of a file that give an input to the groups that it serves, each with its groups."""
        if name == "dividend_yield" and (lacks_cash := is_served & self._lack_cash_dividends(match)).any():
            return [(YIELD_WITH_CASH, lacks_cash), (name, is_served & ~lacks_cash)]
        return [(name, is_served)]

    def _read(
        self,
        values: Floats,
        match: _Match,
        name: str,
        maturity: Floats,
        segments: dict[MarketFile, Indices],
        is_served: Mask,
        faults: Faults,
    ) -> None:
        """Fill in every row's value in one file, and add the faults of the groups that this file serves."""
        file = match.file
        if name in file.curves:
            assert file.pillars
            if file not in segments:
                segments[file] = file.pillars.segments(match.entries.take(self._group_of_row), maturity)
            curve = file.curves[name]
            curve.read(segments[file], maturity, values)
            if curve.faults is not None:
                rows = np.flatnonzero(np.isnan(values) & is_served.take(self._group_of_row) & (maturity >= 0))
                _add_any(faults, rows, curve.faults[segments[file][rows]])
            return

        by_group = file.values[name].take(match.entries)
        if name == "fx_rate" and match.units_in_major is not None:
            by_group = by_group / match.units_in_major
        if name in file.faults:
            fault_of_group = file.faults[name].take(match.entries)
            faults.add_by_group(self._group_of_row, is_served & fault_of_group.astype(np.bool_), fault_of_group.item)
        by_group.take(self._group_of_row, out=values, mode="wrap")  # the default mode would copy once more

    def _serving(self, name: str) -> Iterator[tuple[_Match, Mask]]:
        """Yield each match that gives an input, with its groups. A group takes the first match that has its key."""
        is_unmatched = np.ones(len(self._days), np.bool_)
        for match in self._matches_for(name):
            is_served = match.has_key & is_unmatched
            if is_served.any():
                yield match, is_served
                is_unmatched &= ~is_served
                if not is_unmatched.any():
                    return

    def _where_served(self, name: str, holds: Callable[[_Match], Mask]) -> Mask:
        """Return the rows for whose group something holds, in the match that gives it an input."""
        by_group = np.zeros(len(self._days), np.bool_)
        for match, is_served in self._serving(name):
            by_group |= is_served & holds(match)
        return by_group.take(self._group_of_row)

    def _lack_cash_dividends(self, match: _Match) -> Mask:
        is_lacking = match.file.fits.has_cash_dividends[match.entries] & (not self.has_own_dividends)
        dividends = self._market.dividends
        if dividends and is_lacking.any():
            is_lacking &= self._payers_by_group() == dividends.tickers.unknown
        return is_lacking

    def _payers_by_group(self) -> Indices:
        assert self._market.dividends
        names, codes = self._keys.get("underlying") or (arrow.from_texts([]), np.zeros(len(self._days), np.intp))
        return self._market.dividends.find_payers(names).take(codes)

    def _matches_for(self, name: str) -> Iterator[_Match]:
        """Yield the files that give an input, in the order in which they are tried."""
        for file in self._market.giving(name):
            yield self._match(file)
            if name in _SHARED_WITH_THE_MAJOR_UNIT and file.keyed_by == "currency" and "currency" in self._keys:
                yield self._match_major_units(file)

    def _match(self, file: MarketFile) -> _Match:
        if file not in self._matches:
            if file.keyed_by and file.keyed_by in self._keys:
                names, codes = self._keys[file.keyed_by]
                key_indices = file.keys.find(names).take(codes)
            else:  # the file has no keys, or one alone that the book does not name
                key_indices = np.zeros(len(self._days), np.intp)
            has_key = file.entries.has_key(key_indices)
            self._matches[file] = _Match(file, has_key, file.entries.find(key_indices, self._days))
        return self._matches[file]

    def _match_major_units(self, file: MarketFile) -> _Match:
        names, codes = self._keys["currency"]
        currencies = [Currency.of(name or "") for name in (*names.to_pylist(), None)]
        key_indices = np.array([file.keys.index_of(each.major.code) for each in currencies], np.intp).take(codes)
        units = np.array([each.units_in_major for each in currencies], np.float64).take(codes)
        return _Match(file, file.entries.has_key(key_indices), file.entries.find(key_indices, self._days), units)

    def _joined_currencies(self) -> _GroupKeys:
        return self._joined_names([(file, file.currencies) for file in self._market.files if file.currencies])

    def _joined_names(self, given: Sequence[tuple[MarketFile, Names]]) -> _GroupKeys:
        labels = sorted({text for _, names in given for text in names.texts if text})
        null = len(labels)
        codes = np.full(len(self._days), null)
        for file, names in given:  # a later file overrides an earlier one
            match = self._match(file)
            code_of_text = np.array([labels.index(text) if text else null for text in names.texts])
            own = code_of_text[names.codes[match.entries]]
            # A calibration passes on what its quotes state, so its blanks override nothing.
            codes = np.where(own != null if file.is_calibration else match.has_key, own, codes)
        return _GroupKeys(arrow.from_texts(labels), codes)

    def _by_row(self, by_group: _GroupKeys) -> pa.Array:
        names, codes = by_group
        codes_or_null = np.where(codes < len(names), codes, -1).astype(np.int32)
        return arrow.from_codes(codes_or_null.take(self._group_of_row), names)

    def _no_row_in(self, file: MarketFile, group: int) -> Fault:
        whose = "any position"
        if file.keyed_by and file.keyed_by in self._keys:
            name = self._keys[file.keyed_by].name_of(group)
            if name is None:
                message = f"{file.keyed_by} is null, so there is no market row for it"
                return Fault(Reason.MISSING, message, file.keyed_by)
            whose = shortened(name)
        message = f"no market row for {whose}"
        day = self._days[group]
        if file.days is not None and self._match(file).has_key[group] and not np.isnan(day):
            message += f" on {day_text(day)}"
        if len(self._market.files) > 1:
            message += f" in {file.name}"
        return Fault(Reason.NO_MARKET_DATA, message, whose)


def _failed_fit(match: _Match, group: int) -> Fault:
    whose = match.file.entries.describe(match.entries[group])
    message = f"the calibration of {whose} failed, so it has no model; {match.file.name} says why"
    return Fault(Reason.FAILED_CALIBRATION, message, whose)


def _add_any(faults: Faults, rows: Indices, fault_or_none: Objects) -> None:
    has_fault = fault_or_none.astype(np.bool_)
    faults.add(rows[has_fault], fault_or_none[has_fault])
