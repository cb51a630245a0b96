"""Telling a split from a move of the spot, by one position's own terms on the two days.

A split of r for 1 divides the spot and the strike by r, and multiplies the quantity or the multiplier by r. A price is
homogeneous in the spot, the strike and the dividends, so the earlier position keeps its value in the later terms.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hestonbatch._commands.explain.positions import Positions
from hestonbatch._core.arrays import Codes, Floats, Indices, Mask

# The ratios below are taken so that they are above 1, whichever way the split goes.
LARGE_JUMP = 1.15  # of the spot: that of a split of 5 for 4, with a move of 8% against it
_LEAST_BY_STRIKE_AND_SIZE = 1.2  # below this, a roll to a nearby strike for the same notional looks alike
_LEAST_BY_ONE_TERM = 1.5  # below this, a fall of the spot on which more was bought looks alike
_LEAST_SUSPECT_JUMP = 1.4  # of the spot: beyond it, any like change in the size or the strike is suspect
_LEAST_SUSPECT_CHANGE = 1.1
_USUAL_RATIOS = np.array([1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 25, 30, 40, 50, 100])
_REAL_MOVE = 1 / 3  # the day's own move may be this share of the split's, in logarithms: 21% down for 2 for 1
_FINEST_ROUND_RATIO = 12  # as a denominator: twelfths include 5 for 4, 4 for 3 and 3 for 2
_HALF_A_CENT = 0.0051
# The rounding that is allowed in an adjusted strike stays between these shares of it.
_LEAST_STRIKE_ROUNDING = 0.0005
_MOST_STRIKE_ROUNDING = 0.01
_ROUNDING = 1e-9
_PRICES = ("spot", "forward", "strike", "dividend_pv")


class Terms(NamedTuple):
    """What a split changes in some positions."""

    instrument: Codes
    level: Floats
    strike: Floats
    """It is NaN for stock, and for a future that has none."""
    size: Floats
    multiplier: Floats

    @staticmethod
    def of(positions: Positions, chosen: Indices) -> "Terms":
        rows = positions.rows.take(chosen)
        strike = rows.numbers.get("strike", np.full(len(rows), np.nan))
        has_strike = (strike > 0) & ~rows.instruments.never_expire()
        return Terms(
            instrument=rows.instruments.codes,
            level=rows.level(),
            strike=np.where(has_strike, strike, np.nan),
            size=rows.size(),
            multiplier=rows.number("multiplier"),
        )

    def take(self, chosen: Indices) -> "Terms":
        return Terms._make(values[chosen] for values in self)


@dataclass(frozen=True)
class Splits:
    ratio: Floats
    """The new shares for each old one, where a position shows that for sure. Elsewhere it is 1."""
    is_suspected: Mask
    """The other positions that changed as they might in a split."""


@np.errstate(all="ignore")
def find_splits(before: Positions, after: Positions, *, is_comparable: Mask) -> Splits:
    """`is_comparable` has the rows with the same underlying and expiry on both days. Others are at most suspected."""
    has_changed = before.rows.size() != after.rows.size()
    if "strike" in before.rows.numbers:
        has_changed |= abs(before.rows.strike - after.rows.strike) > 0
    rows = np.flatnonzero(has_changed & before.are_live() & ~np.isnan(after.value))
    rows = rows[before.rows.instruments.have_underlyings()[rows]]
    found = compare_terms(Terms.of(before, rows), Terms.of(after, rows))

    splits = Splits(np.ones(len(before)), np.zeros(len(before), np.bool_))
    splits.ratio[rows] = np.where(is_comparable[rows], found.ratio, 1.0)
    splits.is_suspected[rows] = np.where(is_comparable[rows], found.is_suspected, found.ratio != 1)
    return splits


@np.errstate(all="ignore")
def compare_terms(earlier: Terms, later: Terms) -> Splits:
    jump = earlier.level / later.level
    growth = later.size / earlier.size
    has_strike = ~np.isnan(earlier.strike)
    is_alike = (earlier.instrument == later.instrument) & (growth > 0) & (jump > 0) & np.isfinite(growth * jump)

    ratio = np.where(has_strike, _ratio_of_contracts(earlier, later), _ratio_of_shares(earlier, later))
    is_sure = is_alike & ~np.isnan(ratio)

    def goes_with_the_spot(change: Floats) -> Mask:
        is_like: Mask = (_above_one(change) >= _LEAST_SUSPECT_CHANGE) & ((change > 1) == (jump > 1))
        return is_like

    has_like_change = goes_with_the_spot(growth) | goes_with_the_spot(earlier.strike / later.strike)
    is_suspected = (_above_one(jump) >= _LEAST_SUSPECT_JUMP) & has_like_change
    # The small splits, such as 5 for 4 in stock or 11 for 10 in an option.
    size_change = _above_one(growth)
    is_round = (size_change >= LARGE_JUMP) & _is_close(size_change, _rounded(size_change, _FINEST_ROUND_RATIO))
    is_in_proportion = np.where(has_strike, _is_divided(earlier.strike, later.strike, growth), is_round)
    is_suspected |= is_in_proportion & (abs(np.log(jump / growth)) < abs(np.log(growth)) / 2)
    return Splits(np.where(is_sure, ratio, 1.0), is_alike & is_suspected & ~is_sure)


def in_later_terms(before: Positions, after: Positions, ratio: Floats) -> Positions:
    """Return the earlier positions as they are after their splits. No bit of any other row changes."""
    is_split = ratio != 1
    if not is_split.any():
        return before
    rows = before.rows
    numbers = dict(rows.numbers)
    numbers |= {name: numbers[name] / ratio for name in _PRICES if name in numbers}
    numbers["quantity"] = rows.number("quantity") * ratio

    # Where the split is the only change, the later terms themselves are taken, so that no trade is left by rounding.
    if "strike" in numbers:
        is_kept = is_split & _is_close(numbers["strike"], after.rows.strike)
        numbers["strike"] = np.where(is_kept, after.rows.strike, numbers["strike"])
    is_kept = is_split & _is_close(rows.size() * ratio, after.rows.size())
    for name in numbers.keys() & {"quantity", "multiplier"}:
        numbers[name] = np.where(is_kept, after.rows.number(name), numbers[name])

    rows = replace(rows, numbers=numbers, dividends=rows.dividends and rows.dividends.divided(ratio))
    return replace(before, rows=rows, price=before.price / ratio, mark=before.mark / ratio)


def _ratio_of_contracts(earlier: Terms, later: Terms) -> Floats:
    """Return the ratio that the strikes show, or NaN. It is the size's too, unless the position was also traded."""
    jump = earlier.level / later.level
    growth = later.size / earlier.size
    is_adjusted = _is_divided(earlier.strike, later.strike, growth) & (abs(np.log(jump / growth)) < abs(np.log(jump)))
    is_adjusted &= (_above_one(growth) >= _LEAST_BY_STRIKE_AND_SIZE) | (earlier.multiplier != later.multiplier)

    ratio = _nearest_simple(earlier.strike / later.strike)
    is_also_traded = _is_divided(earlier.strike, later.strike, ratio) & _explains(ratio, jump)
    is_also_traded &= np.log(growth) * np.log(ratio) > 0
    return np.select([is_adjusted, is_also_traded], [growth, ratio], np.nan)


def _ratio_of_shares(earlier: Terms, later: Terms) -> Floats:
    """Return the ratio that the sizes show, or NaN. A fraction of a share may have been paid out, or rounded up."""
    jump = earlier.level / later.level
    growth = later.size / earlier.size
    fitting = np.zeros(len(jump), np.intp)
    rounded_ratio = np.full(len(jump), np.nan)
    for usual in _USUAL_RATIOS:
        ratio = np.where(jump > 1, usual, 1 / usual)
        fits = (abs(earlier.size * ratio - later.size) < 1) & (later.size % 1 == 0) & _explains(ratio, jump)
        fitting += fits
        rounded_ratio[fits] = ratio[fits]

    exact = _nearest_simple(growth)
    is_exact = _is_close(growth, exact) & _explains(exact, jump)
    return np.select([is_exact, fitting == 1], [exact, rounded_ratio], np.nan)


def _explains(ratio: Floats, jump: Floats) -> Mask:
    """Return where a split is large enough to be told by one term, and the rest of the spot's jump is a day's move."""
    is_large = _above_one(ratio) >= _LEAST_BY_ONE_TERM - _ROUNDING
    explains: Mask = is_large & (abs(np.log(jump / ratio)) <= _REAL_MOVE * abs(np.log(ratio)))
    return explains


def _is_divided(earlier_strike: Floats, later_strike: Floats, ratio: Floats) -> Mask:
    """An exchange rounds an adjusted strike: to the cent, or to a tick that is small beside it."""
    rounding = np.clip(_HALF_A_CENT, _LEAST_STRIKE_ROUNDING * later_strike, _MOST_STRIKE_ROUNDING * later_strike)
    is_divided: Mask = (abs(earlier_strike / ratio - later_strike) <= rounding) & (earlier_strike != later_strike)
    return is_divided


def _nearest_simple(ratio: Floats) -> Floats:
    """Return the nearest ratio of n for 1 or n for 2, or of the reverse."""
    simple = _rounded(_above_one(ratio), 2)
    return np.where(ratio > 1, simple, 1 / simple)


def _rounded(ratio: Floats, denominator: int) -> Floats:
    return np.rint(ratio * denominator) / denominator


def _above_one(ratio: Floats) -> Floats:
    return np.maximum(ratio, 1 / ratio)


def _is_close(first: Floats, second: Floats) -> Mask:
    return abs(first - second) <= _ROUNDING * abs(second)
