"""The cash that the earlier day's positions paid or received: dividends on stock, and the settlement of expiries."""

from dataclasses import dataclass

import numpy as np

from hestonbatch._commands.explain.book_market import BookMarkets
from hestonbatch._commands.explain.positions import Positions, with_fallback
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.instruments import STOCK
from hestonbatch._market.dividends import Dividends
from hestonbatch._tables import arrow

# In days. An expiry later on the same day is nearer than this, and the next morning's is further from the close.
_LAST_DAY = 0.5


@dataclass(frozen=True, kw_only=True)
class CashFlows:
    amounts: Floats
    """In the base currency, if the rows have an `fx_rate`."""
    is_settlement: Mask
    """The rows that expired. The cash of any other is a dividend."""
    lacks_later_spot: Mask
    """The expiries that are settled at the earlier spot, although their last day came after it."""
    holds_stock: Mask


@dataclass(frozen=True, kw_only=True)
class Period:
    """What is known of the time between the two books. Days count from 1970, and are NaN if they are not known."""

    earlier_day: float
    later_day: float
    year_basis: int
    later_year_basis: int
    """The days in a year of the earlier book's maturities, and of the later book's."""
    markets: BookMarkets
    dividends: Dividends | None

    def years_passed(self, before: Positions) -> Floats:
        return (self.later_day - before.valuation_day) / self.year_basis

    def are_rolled(self, before: Positions, after: Positions) -> Mask:
        """Return the positions whose expiry was put off: they have more days left on the later day."""
        days_gained = after.rows.maturity * self.later_year_basis - before.rows.maturity * self.year_basis
        expire = before.are_live() & after.are_live() & ~before.rows.instruments.never_expire()
        return expire & (days_gained > _LAST_DAY) & (self.later_day > self.earlier_day)

    @np.errstate(all="ignore")
    def cash_flows(self, before: Positions, after: Positions, *, has_expired: Mask, is_same_asset: Mask) -> CashFlows:
        holds_stock = before.are_live() & before.rows.instruments.are(STOCK)
        on_last_day = has_expired & (before.rows.maturity * self.year_basis < _LAST_DAY)
        per_unit = np.zeros(len(before))
        per_unit[holds_stock] = self._dividends_paid(before, np.flatnonzero(holds_stock))

        later_spot = self._later_spots(before, after, has_expired & ~on_last_day, is_same_asset)
        spot = with_fallback(later_spot, before.rows.level())
        per_unit[has_expired] = _intrinsic_values(before, spot)[has_expired]

        amounts = np.where(per_unit == 0, 0.0, before.rows.value_at(per_unit))
        if "fx_rate" in before.rows.numbers:
            rate = self._later_rates(before, after, (amounts != 0) & ~on_last_day, is_same_asset)
            amounts = np.where(amounts == 0, 0.0, amounts * with_fallback(rate, before.rows.numbers["fx_rate"]))
        lacks_later_spot = has_expired & ~on_last_day & np.isnan(later_spot)
        return CashFlows(
            amounts=amounts, is_settlement=has_expired, lacks_later_spot=lacks_later_spot, holds_stock=holds_stock
        )

    def _dividends_paid(self, before: Positions, rows: Indices) -> Floats:
        """Return what a share of each of these rows paid: the dividends that went ex after the earlier day."""
        if self.dividends is None or not len(rows):
            return np.zeros(len(rows))
        name_of_row, names = arrow.distinct(arrow.take(before.underlying, rows))
        payers = self.dividends.find_payers(names)[name_of_row]
        days = with_fallback(before.valuation_day[rows], np.full(len(rows), self.earlier_day))
        return self.dividends.paid(payers, days, np.full(len(rows), self.later_day))

    def _later_spots(self, before: Positions, after: Positions, wanted: Mask, is_same_asset: Mask) -> Floats:
        """Return the wanted rows' later spots, from their own later rows or else from the book. Others are NaN."""
        own = after.rows.level()
        spots = np.where(wanted & is_same_asset & (own > 0) & np.isfinite(own), own, np.nan)
        lacking = np.flatnonzero(wanted & np.isnan(spots))
        if len(lacking):
            _, spots[lacking] = self.markets.spots(before, lacking)
        return spots

    def _later_rates(self, before: Positions, after: Positions, wanted: Mask, is_same_asset: Mask) -> Floats:
        """Do as `_later_spots`, for the exchange rates."""
        rates = np.where(wanted & is_same_asset, after.rows.numbers["fx_rate"], np.nan)
        lacking = np.flatnonzero(wanted & np.isnan(rates))
        if len(lacking):
            rates[lacking] = self.markets.later_exchange_rates(before, lacking)
        return rates


def _intrinsic_values(positions: Positions, spot: Floats) -> Floats:
    """Return what one unit pays at its expiry. A future without a strike is its notional, and so pays the spot."""
    instruments = positions.rows.instruments
    gain = spot - np.nan_to_num(positions.rows.numbers.get("strike", 0.0))
    option_values = np.maximum(np.where(instruments.are_calls(), gain, -gain), 0.0)
    return np.where(instruments.are_options(), option_values, gain)
