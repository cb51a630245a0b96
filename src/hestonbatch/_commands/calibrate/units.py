"""Strikes or prices that are in another unit than the rest of their surface."""

import math

import numpy as np

from hestonbatch._commands.calibrate.cleaning import CleanedSurfaces
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._pricing.groups import RowGroups

# No chain has most of its strikes this many times above or below the money.
_REMOTE = 8
_NEAR_A_POWER_OF_TEN = 0.15  # in the logarithm to base 10


@np.errstate(all="ignore")
def doubt_of_units(cleaned: CleanedSurfaces, by_surface: RowGroups) -> Doubt | None:
    """Return the doubt of the first surface that has one."""
    quotes = cleaned.quotes
    moneyness = quotes.strike / np.where(quotes.spot > 0, quotes.spot, cleaned.own_forward)
    is_known = moneyness > 0
    is_remote = is_known & ((moneyness > _REMOTE) | (moneyness < 1 / _REMOTE))
    has_odd_strikes = 2 * by_surface.sum(is_remote) > by_surface.sum(is_known)
    in_doubt = np.flatnonzero(has_odd_strikes | ~np.isnan(cleaned.odd_slope))
    if not len(in_doubt):
        return None
    surface = in_doubt[0]
    own = moneyness[is_known & (quotes.surface == surface)]
    if has_odd_strikes[surface]:
        return _odd_strikes(float(np.median(own)))
    return _odd_slope(cleaned.odd_slope[surface], strikes_fit=len(own) > 0)


def _odd_strikes(moneyness: float) -> Doubt:
    evidence = f"the middle strike of a surface is {moneyness:.3g} times its underlying's price"
    factor = 10.0 ** -round(math.log10(moneyness)) if 0 < moneyness < math.inf else 1
    return Doubt(DoubtKind.UNIT, "strike", evidence, f"If it is in another unit, give --scale strike={factor:g}")


def _odd_slope(slope: float, *, strikes_fit: bool) -> Doubt:
    evidence = f"call - put falls by {slope:.3g} for each unit of the strike, where parity has about 1"
    digits = math.log10(slope) if slope > 0 else math.nan
    if not abs(digits - np.rint(digits)) < _NEAR_A_POWER_OF_TEN:
        correction = (
            "Convert prices that are quoted in the underlying, or fit the volatilities with --column implied_vol=NAME"
        )
        return Doubt(DoubtKind.UNIT, "price", evidence, correction)
    factor = 10.0 ** round(digits)
    prices = f"--scale bid={1 / factor:g} --scale ask={1 / factor:g}, or --scale price={1 / factor:g}"
    correction = f"If the prices are in another unit, give {prices}"
    if not strikes_fit:
        correction += f". If the strikes are, give --scale strike={factor:g}"
    return Doubt(DoubtKind.UNIT, "price", evidence, correction)
