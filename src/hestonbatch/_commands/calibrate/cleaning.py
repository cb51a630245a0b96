"""From quotes as they are given to volatilities that can be fitted, or to the reasons why they cannot.

These are the steps that need a whole surface. `reading.py` has found the faults that a quote shows by itself.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hestonbatch._commands.calibrate.forwards import (
    Concern,
    EarlyExercise,
    Expiries,
    choose_expiry_forwards,
    complete_forwards,
    find_american,
    group_by_series,
)
from hestonbatch._commands.calibrate.quotes import QUOTED_VALUES, Quotes
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.faults import Fault, Reason
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.inputs import QUOTE_INPUTS
from hestonbatch._declarations.instruments import Exercise
from hestonbatch._pricing.black import implied_vols
from hestonbatch._pricing.groups import RowGroups, run_starts

# If two days are taken for one, up to half the quotes repeat an option. A few stray repeats are normal.
_LARGEST_REPEATED_SHARE = 0.3
# No market has such options: a strike 5e8 times the forward, or a maturity of a millennium. They would spoil a fit.
_LARGEST_LOG_MONEYNESS = 20
_LONGEST_MATURITY = 1000

# A smile has no peak. It does have a trough, which is sharp where a short expiry has few strikes.
_HIGHEST_PEAK = 1.1
_DEEPEST_TROUGH = 0.7
_LONGEST_STALE_RUN = 3
_LARGEST_GAP_OF_ROOTS = 0.005
_QUOTES_AT_THE_MONEY = 3  # their median is the volatility there, even if one is stale
_WIDEST = 10.0  # the half-width in volatility of a quote whose ask no volatility reaches

_STALE = Fault(Reason.STALE, "stale: its volatility is far from those of the strikes on both sides")
_DUPLICATE = Fault(Reason.DUPLICATE, "duplicate")
_IN_THE_MONEY = Fault(Reason.IN_THE_MONEY, "in the money: the other side is used")
_NO_VOLATILITY = Fault(
    Reason.OUT_OF_RANGE, "out of bounds: no volatility from 0.001 to 20 gives this price", "volatility"
)
_TOO_REMOTE = Fault(Reason.OUT_OF_RANGE, "out of bounds: the strike or the maturity is too remote", "moneyness")
_REPEATED_OPTIONS = (
    "many options are quoted more than once, so days or underlyings may be mixed: see --column valuation_date=NAME"
)


@dataclass(frozen=True, kw_only=True)
class ScreenedSurfaces:
    """Whole surfaces in canonical order, after the steps that do not depend on early exercise."""

    quotes: Quotes
    """A bid and an ask have their `price`."""
    by_surface: RowGroups
    by_series: RowGroups
    days: Floats
    """By surface: its valuation day, or NaN."""
    concerns: list[Concern]
    is_inferred_american: Mask
    """By surface: whether parity shows the quotes that state no exercise to be American."""

    @property
    def is_american(self) -> Mask:
        """By quote."""
        exercise = self.quotes.exercise
        is_inferred = (exercise == UNKNOWN_WORD) & self.is_inferred_american[self.quotes.surface]
        is_american: Mask = (exercise == Exercise.AMERICAN) | is_inferred
        return is_american


@dataclass(frozen=True, kw_only=True)
class CleanedSurfaces:
    """The arrays are by quote, unless they say otherwise."""

    quotes: Quotes
    """Each usable quote has its `forward`, `discount_factor` and `implied_vol`, which is that of its European twin."""
    premium: Floats
    """What was taken off its price for early exercise."""
    own_forward: Floats
    """That of its own root."""
    bid_vol: Floats
    ask_vol: Floats
    """These two are NaN without a bid and an ask, and 0 or infinite where no volatility gives the price."""
    series_of_quote: Indices
    expiry_of_quote: Indices
    """Its index in `expiries`, or -1."""
    expiries: Expiries
    odd_slope: Floats
    """By surface, as in `Forwards`."""
    concerns: list[Concern]

    def is_inside(self, vol: Floats) -> Mask:
        return self.quotes.is_usable() & (self.bid_vol <= vol) & (vol <= self.ask_vol)

    @cached_property
    def half_width(self) -> Floats:
        """Half the distance from the bid to the ask, in volatility. It is 0 for a single price or a volatility."""
        return np.nan_to_num((self.ask_vol - self.bid_vol) / 2, posinf=_WIDEST)

    @cached_property
    def deviation(self) -> Floats:
        """By expiry: σ√T at the money."""
        usable = np.flatnonzero(self.quotes.is_usable())
        by_expiry = RowGroups(self.expiry_of_quote[usable], len(self.expiries))
        is_at_the_money = by_expiry.ranks(abs(self._log_moneyness[usable])) < _QUOTES_AT_THE_MONEY
        vol = by_expiry.median(np.where(is_at_the_money, self.quotes.implied_vol[usable], np.nan))
        return vol * np.sqrt(self.expiries.maturity)

    @cached_property
    def deviations_out(self) -> Floats:
        """ln(strike/forward), in those deviations."""
        deviation: Floats = np.append(self.deviation, np.nan)[self.expiry_of_quote]
        return self._log_moneyness / deviation

    @cached_property
    @np.errstate(all="ignore")
    def _log_moneyness(self) -> Floats:
        return np.log(self.quotes.strike / self.quotes.forward)


@np.errstate(all="ignore")
def screen(given: Quotes, by_surface: RowGroups, days: Floats) -> ScreenedSurfaces:
    """Leave out duplicates, take the mid prices, and find the American surfaces. This adds to `given.faults`."""
    by_series = group_by_series(given)
    _leave_out_duplicates(given, by_series)
    quotes = _with_mid_prices(given)
    return ScreenedSurfaces(
        quotes=quotes,
        by_surface=by_surface,
        by_series=by_series,
        days=days,
        concerns=_repeated_options(given, by_series, by_surface),
        is_inferred_american=find_american(quotes, by_series, quotes.exercise == UNKNOWN_WORD, by_surface.count),
    )


@np.errstate(all="ignore")
def clean(screened: ScreenedSurfaces, early: EarlyExercise, *, drops_stale: bool) -> CleanedSurfaces:
    """Find the forwards and the volatilities, once the premium for early exercise is taken off each price."""
    premium = early.premium
    given = replace(screened.quotes, faults=screened.quotes.faults.within(slice(0, len(premium))))
    by_series = screened.by_series
    forwards = complete_forwards(given, by_series, early)
    quotes = forwards.quotes
    expiries, expiry_of_quote = choose_expiry_forwards(quotes, by_series, screened.days)
    _leave_out_in_the_money(quotes, by_series)

    vols = np.where(quotes.has_price, _vols_of(quotes.price - premium, quotes), quotes.implied_vol)
    quotes = replace(quotes, implied_vol=vols)
    _leave_out_extremes(quotes)
    bid_vol, ask_vol = _bid_and_ask_vols(quotes, premium)
    if drops_stale:
        _leave_out_stale(quotes, by_series, low=np.fmin(bid_vol, vols), high=np.fmax(ask_vol, vols))

    # The market file has one forward for an expiry, so every root is fitted with that, unless its own was given.
    expiry_forward = np.append(expiries.forward, np.nan)[expiry_of_quote]
    takes_expiry_forward = np.isnan(given.forward) & ~np.isnan(expiry_forward)
    as_written = replace(quotes, forward=np.where(takes_expiry_forward, expiry_forward, quotes.forward))
    gap = np.where(quotes.is_usable(), abs(np.log(as_written.forward / quotes.forward)), 0)
    if gap.any():  # a run prices every root with the expiry's forward, so the bid and the ask are read with that too
        bid_vol, ask_vol = _bid_and_ask_vols(as_written, premium)
    return CleanedSurfaces(
        quotes=as_written,
        premium=premium,
        own_forward=quotes.forward,
        bid_vol=bid_vol,
        ask_vol=ask_vol,
        series_of_quote=by_series.of_row,
        expiry_of_quote=expiry_of_quote,
        expiries=expiries,
        odd_slope=screened.by_surface.max(forwards.odd_slope),
        concerns=screened.concerns + forwards.concerns + _roots_apart(screened.by_surface.max(gap)),
    )


def _leave_out_duplicates(quotes: Quotes, by_series: RowGroups) -> None:
    usable = np.flatnonzero(quotes.is_usable())
    option: list[np.ndarray] = [by_series.of_row, quotes.strike, quotes.instruments.codes]
    values = [getattr(quotes, name) for name in QUOTED_VALUES]
    is_first = run_starts(*(column[usable] for column in option + values))
    quotes.faults.add(usable[~is_first], _DUPLICATE)


def _repeated_options(quotes: Quotes, by_series: RowGroups, by_surface: RowGroups) -> list[Concern]:
    """Find the surfaces in which many options have several different quotes."""
    usable = np.flatnonzero(quotes.is_usable())
    is_first = run_starts(by_series.of_row[usable], quotes.strike[usable], quotes.instruments.codes[usable])
    usable_by_surface = by_surface.where(usable)
    repeated_share = usable_by_surface.sum(~is_first) / usable_by_surface.sizes()
    surfaces = np.flatnonzero(repeated_share > _LARGEST_REPEATED_SHARE)
    return [Concern(surface, _REPEATED_OPTIONS) for surface in surfaces.tolist()]


def _with_mid_prices(quotes: Quotes) -> Quotes:
    return replace(quotes, price=np.where(np.isnan(quotes.bid), quotes.price, (quotes.bid + quotes.ask) / 2))


def _leave_out_in_the_money(quotes: Quotes, by_series: RowGroups) -> None:
    """Leave out each option that is in the money, if the other type is quoted.

    A price in the money says little about volatility, so it goes if its series has the other type at all, usable or
    not. A volatility goes only if there is a usable one of the other type at its own strike.
    """
    is_series_priced = by_series.any(quotes.has_price)[by_series.of_row]
    rivals = RowGroups.of_runs(run_starts(by_series.of_row, np.where(is_series_priced, 0, quotes.strike)))
    can_be_rival = is_series_priced | quotes.is_usable()
    has_rival_call = rivals.any(quotes.is_call & can_be_rival)[rivals.of_row]
    has_rival_put = rivals.any(quotes.is_put & can_be_rival)[rivals.of_row]
    is_high_strike = quotes.strike >= quotes.forward
    is_replaced = np.where(is_high_strike, quotes.is_put & has_rival_call, quotes.is_call & has_rival_put)
    quotes.faults.add_where(is_replaced, _IN_THE_MONEY)


def _bid_and_ask_vols(quotes: Quotes, premium: Floats) -> tuple[Floats, Floats]:
    has_spread = ~np.isnan(quotes.bid + premium + quotes.forward)
    bid_vol = np.nan_to_num(_vols_of(quotes.bid - premium, quotes))
    ask_vol = _vols_of(quotes.ask - premium, quotes)
    is_too_dear = (quotes.ask - premium) / quotes.discount_factor >= np.where(
        quotes.is_call, quotes.forward, quotes.strike
    )
    ask_vol = np.where(is_too_dear, np.inf, np.nan_to_num(ask_vol))
    return np.where(has_spread, bid_vol, np.nan), np.where(has_spread, ask_vol, np.nan)


def _roots_apart(largest_gap: Floats) -> list[Concern]:
    advice = "but the output has one forward for each; calibrate them apart"
    return [
        Concern(surface, f"two roots of one expiry have forwards {largest_gap[surface]:.1%} apart, {advice}")
        for surface in np.flatnonzero(largest_gap > _LARGEST_GAP_OF_ROOTS).tolist()
    ]


def _vols_of(prices: Floats, quotes: Quotes) -> Floats:
    if np.isnan(prices).all():
        return prices
    return implied_vols(quotes.is_call, prices / quotes.discount_factor, quotes.forward, quotes.strike, quotes.maturity)


def _leave_out_stale(quotes: Quotes, by_series: RowGroups, *, low: Floats, high: Floats) -> None:
    """Leave out each quote whose whole range of volatility lies far above or below those on both its sides."""

    def leave_out(stride: int, *, troughs: bool) -> None:
        usable = np.flatnonzero(quotes.is_usable())
        before, rows, after = usable[: -2 * stride], usable[stride:-stride], usable[2 * stride :]
        if troughs:
            is_stale = high[rows] < _DEEPEST_TROUGH * np.minimum(low[before], low[after])
        else:
            is_stale = low[rows] > _HIGHEST_PEAK * np.maximum(high[before], high[after])
        quotes.faults.add(rows[is_stale & (by_series.of_row[before] == by_series.of_row[after])], _STALE)

    leave_out(1, troughs=True)  # first, since the sound quotes beside a trough would look like peaks
    for stride in range(_LONGEST_STALE_RUN, 0, -1):
        leave_out(stride, troughs=False)


def _leave_out_extremes(quotes: Quotes) -> None:
    limits = QUOTE_INPUTS["implied_vol"].limits
    assert limits
    has_volatility = (quotes.implied_vol >= limits.low) & (quotes.implied_vol <= limits.high)
    quotes.faults.add_where(~has_volatility, _NO_VOLATILITY)
    has_near_strike = abs(np.log(quotes.forward / quotes.strike)) < _LARGEST_LOG_MONEYNESS
    quotes.faults.add_where(~has_near_strike | (quotes.maturity > _LONGEST_MATURITY), _TOO_REMOTE)
