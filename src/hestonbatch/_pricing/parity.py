"""Forwards and discount factors from put-call parity: call − put = discount factor × (forward − strike).

A series is the options of one root and expiry. A robust line is fitted to each near the money, so stale quotes have no
effect. The slope of a short series says little of the rate, so the rates of a surface are drawn towards one smooth
curve: the less certain a rate is, the further it moves.

An American put is worth more than parity allows, the more so the higher its strike. The caller takes that premium off.
Left in, it bends the line, and that is how American quotes are recognised.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._pricing.groups import RowGroups
from hestonbatch._pricing.robust import REWEIGHTINGS, Lines, robust_lines, robust_means

# Choosing the pairs. Far from the money one side is deep in it, and such quotes are wide and often stale.
_PAIRS_AT_THE_MONEY = 5  # their medians locate the money, even if two of them are stale
_NEAR_STRADDLES = 2  # a pair within this many straddles of the money is used, with half its weight at the limit
_LEAST_PAIRS = 10  # where strikes are sparse, this many are used however far away they are
_LEAST_STRADDLE = 0.01  # as a share of the money, so that a series about to expire keeps some width
_TIGHTEST_PAIRS = 3  # the widest of these is the measure of the others, since one or two may be tight and stale
_WIDEST_PAIR = 6  # one that is more times as wide is not used, even if most are: its middle says nothing
_LEAST_SPREAD = 1e-3  # as a share of the straddle, for prices that have no bid and ask
_PREMIUM_AS_SPREAD = 0.5  # a premium for early exercise is the model's, so it is as uncertain as this share in a spread
_PREMIUM_ERROR = 0.1  # the share by which all the premiums of a series may be wrong together, which tilts its line
_LEAST_ERROR = 1e-9  # as a share of the strike, so that rounding makes no outliers among exact prices

# A slope outside these limits is no discount factor: the prices and the strikes are in different units.
_LEAST_SLOPE = 0.5  # as a share of the discount factor at a rate of 100%
_GREATEST_SLOPE = 2
_CERTAIN_SLOPE_ERROR = 0.1  # a slope with a greater standard error proves nothing

# The curve of rates is a + b·T/(T + _CURVE_YEARS).
_CURVE_YEARS = 2.0  # the maturity by which the curve has made half its rise
_RATE_SCATTER = 1e-3  # how far true rates lie from so simple a curve
_LEVEL_PRIOR = 0.2  # the standard deviation of a about 0, which is so wide that any quotes outweigh it
_RISE_PRIOR = 0.02  # that of b, which keeps the curve flat unless long expiries say otherwise
_HALF_WEIGHT_ERRORS = 2  # a rate this many standard errors from the curve has half its weight
_GREATEST_RATE = 0.999  # a market file's rates must be within ±1

# Early exercise. The slopes of call − put below and above the money imply rates that differ by the "bend".
_BEND_STRADDLES = 4  # the pairs are taken from this far on each side
_LEAST_PAIRS_A_SIDE = 3
_BEND_SCATTER = 2e-3  # how far a European series' bend may be from 0, beyond its standard error
_SLOPE_SCATTER = 1e-3  # and its two slopes from each other, since the middle of a wide quote is biased
_LEAST_BEND = 4e-3
_LEAST_BEND_ERRORS = 3


class Pairs(NamedTuple):
    """Each pair is a call and a put of one series and strike. They are sorted by series, and then by strike."""

    series: Indices
    strike: Floats
    call: Floats
    put: Floats
    spread: Floats
    """The root of the sum of the squares of their two bid-ask spreads, or 0 for single prices."""
    premium: Floats
    """What was taken off the two together for early exercise."""


@dataclass(frozen=True, eq=False)
class Series:
    """What is known of each series beforehand."""

    surface: Indices
    maturity: Floats
    given_discount_factor: Floats
    """NaN where parity must find it."""
    least_rate: Floats
    """A floor under the rate that it finds, or NaN."""

    def __len__(self) -> int:
        return len(self.maturity)

    @cached_property
    def by_surface(self) -> RowGroups:
        return RowGroups(self.surface, int(self.surface.max(initial=-1)) + 1)


class Parity(NamedTuple):
    """What parity gives for each series."""

    forward: Floats
    discount_factor: Floats
    odd_slope: Floats
    """By how much call − put falls for each unit of the strike, where that can be no discount factor, or else NaN."""


@dataclass(frozen=True, eq=False)
class _Points:
    """The pairs near the money, as the points to which the lines are fitted."""

    by_series: RowGroups
    strike: Floats
    call_less_put: Floats
    weight: Floats
    distance: Floats
    """From the money, in straddles."""
    slope_error: Floats
    """By series: how far errors in the premiums may tilt its line. No scatter would show that."""


@np.errstate(all="ignore")
def from_parity(pairs: Pairs, series: Series) -> Parity:
    """Take the discount factors from the slopes of the lines, and then the forwards from the pairs.

    A series without a pair has no forward, and a surface without two pairs in any series has a rate of 0.
    """
    points = _near_the_money(pairs, len(series), _NEAR_STRADDLES)
    by_series = points.by_series
    least_error = _LEAST_ERROR * by_series.median(points.strike)
    lines = robust_lines(by_series, points.strike, points.call_less_put, points.weight, least_error)
    rates = _smoothed_rates(series, lines._replace(slope_variance=lines.slope_variance + points.slope_error**2))
    given = series.given_discount_factor
    discount_factor = np.where(np.isnan(given), np.exp(-np.fmax(rates, series.least_rate) * series.maturity), given)

    # An error in the discount factor moves a pair's forward in proportion to its distance from the money.
    pair_forwards = points.strike + points.call_less_put / discount_factor[by_series.of_row]
    forward = robust_means(by_series, pair_forwards, points.weight / (1 + points.distance**2), least_error)
    is_odd = _is_in_other_units(lines, series.maturity)
    return Parity(
        forward=np.where((forward > 0) & ~is_odd, forward, np.nan),
        discount_factor=discount_factor,
        odd_slope=np.where(is_odd, -lines.slope, np.nan),
    )


@np.errstate(all="ignore")
def shows_early_exercise(pairs: Pairs, series: Series) -> Mask:
    """Return the surfaces whose lines are bent as those of American options are.

    Well above the money a put is exercised, so call − put falls by 1 for each unit of the strike, and not by the
    discount factor. Each series gives an estimate of the bend, and they are pooled by their precision.
    """
    points = _near_the_money(pairs, len(series), _BEND_STRADDLES)
    by_side = RowGroups(2 * points.by_series.of_row + (points.distance > 0), 2 * len(series))
    least_error = _LEAST_ERROR * by_side.median(points.strike)
    lines = robust_lines(by_side, points.strike, points.call_less_put, points.weight, least_error)
    variance = np.where(by_side.sizes() >= _LEAST_PAIRS_A_SIDE, lines.slope_variance, np.nan)

    bend = (lines.slope[::2] - lines.slope[1::2]) / series.maturity
    precision = 1 / ((variance[::2] + variance[1::2] + _SLOPE_SCATTER**2) / series.maturity**2 + _BEND_SCATTER**2)
    is_known = np.isfinite(bend * precision)
    by_surface = series.by_surface.where(is_known)
    total = by_surface.sum(precision[is_known])
    pooled = by_surface.weighted_median(bend[is_known], precision[is_known])
    is_bent: Mask = (pooled > _LEAST_BEND) & (pooled * np.sqrt(total) > _LEAST_BEND_ERRORS)
    return is_bent


def _near_the_money(pairs: Pairs, series_count: int, straddles: float) -> _Points:
    """Choose the pairs to fit. One counts for less if far from the money, or wider than most of its series."""
    by_series = RowGroups(pairs.series, series_count)
    call_less_put = pairs.call - pairs.put
    call_plus_put = pairs.call + pairs.put
    is_at_the_money = by_series.ranks(abs(call_less_put) / call_plus_put) < _PAIRS_AT_THE_MONEY
    money = by_series.median(np.where(is_at_the_money, pairs.strike + call_less_put, np.nan))
    straddle = by_series.median(np.where(is_at_the_money, call_plus_put, np.nan))

    width = np.maximum(straddle, _LEAST_STRADDLE * money)
    distance = (pairs.strike - money[pairs.series]) / width[pairs.series]
    is_near = (by_series.ranks(abs(distance)) < _LEAST_PAIRS) | (abs(distance) < straddles)

    spread = np.hypot(pairs.spread, _PREMIUM_AS_SPREAD * pairs.premium)
    is_tightest = by_series.ranks(np.where(is_near, spread, np.nan)) < _TIGHTEST_PAIRS
    tight = np.maximum(by_series.max(np.where(is_near & is_tightest, spread, np.nan)), _LEAST_SPREAD * width)
    is_near &= spread <= _WIDEST_PAIR * tight[pairs.series]

    near = by_series.where(is_near)
    strike = pairs.strike[is_near]
    usual = np.maximum(near.median(spread[is_near]), _LEAST_SPREAD * width)
    widening = np.maximum(spread[is_near] / usual[near.of_row], 1)
    return _Points(
        by_series=near,
        strike=strike,
        call_less_put=call_less_put[is_near],
        weight=1 / (widening**2 * (1 + (distance[is_near] / straddles) ** 2)),
        distance=distance[is_near],
        slope_error=_PREMIUM_ERROR * near.max(pairs.premium[is_near]) / (near.max(strike) - near.min(strike)),
    )


def _is_in_other_units(lines: Lines, maturity: Floats) -> Mask:
    fall = -lines.slope
    is_impossible = (fall < _LEAST_SLOPE * np.exp(-maturity)) | (fall > _GREATEST_SLOPE)
    is_certain = lines.slope_variance < _CERTAIN_SLOPE_ERROR**2 * np.maximum(lines.slope**2, 1)
    result: Mask = is_impossible & is_certain
    return result


def _smoothed_rates(series: Series, lines: Lines) -> Floats:
    """Return the rate of each line's slope, drawn towards the curve of its surface. A series without one is on it."""
    rate = -np.log(-lines.slope) / series.maturity
    variance = lines.slope_variance / (lines.slope * series.maturity) ** 2
    is_known = (abs(rate) < 1) & (variance < np.inf)
    rate = np.where(is_known, rate, 0)
    precision = 1 / (np.where(is_known, variance, np.inf) + _RATE_SCATTER**2)

    weight = precision
    for _ in range(REWEIGHTINGS):
        curve = _rate_curve(series, rate, weight)
        weight = precision / (1 + precision * (rate - curve) ** 2 / _HALF_WEIGHT_ERRORS**2)
    smoothed = curve + (rate - curve) * precision * _RATE_SCATTER**2
    return np.clip(smoothed, -_GREATEST_RATE, _GREATEST_RATE)


def _rate_curve(series: Series, rate: Floats, weight: Floats) -> Floats:
    """Fit a + b·shape to each surface's rates by least squares with the priors, and return its value at each series."""
    by_surface = series.by_surface
    maturity = np.where(np.isfinite(series.maturity) & (series.maturity > 0), series.maturity, 0)
    shape = maturity / (maturity + _CURVE_YEARS)
    # The normal equations are [aa ab; ab bb] · [a; b] = [ra; rb].
    aa = by_surface.sum(weight) + _LEVEL_PRIOR**-2
    ab = by_surface.sum(weight * shape)
    bb = by_surface.sum(weight * shape * shape) + _RISE_PRIOR**-2
    ra = by_surface.sum(weight * rate)
    rb = by_surface.sum(weight * rate * shape)
    determinant = aa * bb - ab * ab
    a = (bb * ra - ab * rb) / determinant
    b = (aa * rb - ab * ra) / determinant
    return a[series.surface] + b[series.surface] * shape
