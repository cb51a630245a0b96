"""The spots and exchange rates that a whole book states. They settle the positions that expired and left the book."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._commands.explain.positions import Positions
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.currency import Currency
from hestonbatch._tables import arrow

MOST_NAMES = 200_000  # beyond this the table would grow with the book


@dataclass(frozen=True)
class AgreedValues:
    """For each name, the one value that all of its rows have. The order in which rows are merged is of no account."""

    ranges: pa.Table | None
    """Each `name` with its `least` and its `greatest` value. It is None beyond `MOST_NAMES`."""

    @staticmethod
    def of(names: pa.Array, values: Floats) -> "AgreedValues":
        column = arrow.from_numpy(values, pa.float64())
        rows = pa.table({"name": names, "least": column, "greatest": column})
        return AgreedValues._grouped(rows.filter(arrow.from_mask((values > 0) & np.isfinite(values))))

    @staticmethod
    def _grouped(rows: pa.Table) -> "AgreedValues":
        ranges = rows.group_by("name", use_threads=False).aggregate([("least", "min"), ("greatest", "max")])
        ranges = ranges.select(["name", "least_min", "greatest_max"]).rename_columns(rows.column_names)
        return AgreedValues(ranges if len(ranges) <= MOST_NAMES else None)

    def merged(self, other: "AgreedValues") -> "AgreedValues":
        if self.ranges is None or other.ranges is None:
            return AgreedValues(None)
        return AgreedValues._grouped(pa.concat_tables([self.ranges, other.ranges]))

    def at(self, names: pa.Array) -> Floats:
        """Return the value of each name, or NaN if it has none or several."""
        if self.ranges is None:
            return np.full(len(names), np.nan)
        found = pc.index_in(names, self.ranges["name"].combine_chunks())
        least = arrow.to_floats(self.ranges["least"].combine_chunks().take(found))
        greatest = arrow.to_floats(self.ranges["greatest"].combine_chunks().take(found))
        return np.where(least == greatest, least, np.nan)


@dataclass(frozen=True)
class BookMarket:
    spots: AgreedValues
    """By underlying and currency."""
    exchange_rates: AgreedValues
    """By currency."""

    @staticmethod
    def empty() -> "BookMarket":
        nothing = AgreedValues.of(arrow.from_texts([]), np.empty(0))
        return BookMarket(nothing, nothing)

    @staticmethod
    def of(positions: Positions, *, by_currency: bool) -> "BookMarket":
        """`by_currency` says whether both books give currencies, so that these can tell two listings apart."""
        rows = positions.rows
        # A forward is the underlying's price only where no time is left.
        is_spot = rows.instruments.never_expire() | (rows.maturity <= 0) | rows.form.has_spot
        spots = np.where(is_spot & rows.instruments.have_underlyings() & positions.are_live(), rows.level(), np.nan)
        currencies = currency_codes(positions.currency)
        listings = _listings(positions.underlying, currencies if by_currency else None)
        rates = rows.numbers.get("fx_rate", np.full(len(rows), np.nan))
        return BookMarket(AgreedValues.of(listings, spots), AgreedValues.of(currencies, rates))

    def merged(self, other: "BookMarket") -> "BookMarket":
        return BookMarket(self.spots.merged(other.spots), self.exchange_rates.merged(other.exchange_rates))


@dataclass(frozen=True, kw_only=True)
class BookMarkets:
    before: BookMarket
    after: BookMarket
    by_currency: bool

    def spots(self, positions: Positions, rows: Indices) -> tuple[Floats, Floats]:
        """Return the earlier and the later spot of some rows' underlyings.

        Both are NaN unless each book has just one. Several are the prices of different things, such as futures months.
        """
        currencies = currency_codes(arrow.take(positions.currency, rows)) if self.by_currency else None
        listings = _listings(arrow.take(positions.underlying, rows), currencies)
        earlier = self.before.spots.at(listings)
        later = self.after.spots.at(listings)
        is_known = ~np.isnan(earlier + later)
        return np.where(is_known, earlier, np.nan), np.where(is_known, later, np.nan)

    def later_exchange_rates(self, positions: Positions, rows: Indices) -> Floats:
        currencies = currency_codes(arrow.take(positions.currency, rows))
        return np.where(arrow.to_mask(currencies.is_null()), np.nan, self.after.exchange_rates.at(currencies))


def currency_codes(column: pa.Array) -> pa.Array:
    """Return one spelling for each currency."""
    spelling_of_row, spellings = arrow.distinct_texts(column)
    return arrow.take(arrow.from_texts(Currency.of(spelling).code for spelling in spellings), spelling_of_row)


def _listings(underlying: pa.Array, currencies: pa.Array | None) -> pa.Array:
    tickers = pc.utf8_upper(underlying)
    if currencies is None:
        return tickers
    separator = arrow.from_texts(["\n"])[0]
    return pc.binary_join_element_wise(tickers, currencies, separator, null_handling="replace")
