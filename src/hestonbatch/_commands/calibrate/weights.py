"""How much each quote counts in a fit.

A raw chain is mostly far wings and short expiries, quoted in pennies, which the model cannot follow. Fitted alike, they
leave the volatility at the money several points too low. The weighting `near` favours what a desk holds instead.
"""

import numpy as np

from hestonbatch._commands.calibrate.cleaning import CleanedSurfaces
from hestonbatch._commands.calibrate.options import Weighting
from hestonbatch._core.arrays import Floats
from hestonbatch._pricing.groups import RowGroups

# A quote whose bid and ask lie this far from its volatility has half the weight of an exact one.
_HALF_WEIGHT_WIDTH = 0.01
_FULL_WEIGHT_YEARS = 30 / 365  # a nearer expiry counts less, by the square of its maturity
_LEAST_CLOSENESS = 1e-100  # so that an expiry whose quotes are all remote still has a total


@np.errstate(all="ignore")
def fit_weights(cleaned: CleanedSurfaces, weighting: Weighting) -> Floats:
    """Return the weight of each usable quote, and NaN for the rest."""
    quotes = cleaned.quotes
    weight = np.full(len(quotes), np.nan)
    usable = np.flatnonzero(quotes.is_usable())
    weight[usable] = quotes.weight[usable]
    if weighting is Weighting.NEAR:
        by_expiry = RowGroups(cleaned.expiry_of_quote[usable], len(cleaned.expiries))
        closeness = np.maximum(np.exp(-(cleaned.deviations_out[usable] ** 2) / 4), _LEAST_CLOSENESS)
        tightness = 1 / (1 + (cleaned.half_width[usable] / _HALF_WEIGHT_WIDTH) ** 2)
        # A quote of 0.01 to 0.05 is the exchange's least, and says only that the option is nearly worthless.
        substance = np.fmin(quotes.bid[usable] / quotes.price[usable], 1) ** 2
        own = closeness * tightness * substance
        total = np.minimum(quotes.maturity[usable] / _FULL_WEIGHT_YEARS, 1) ** 2
        weight[usable] *= own * total / by_expiry.sum(own)[by_expiry.of_row]
    return weight
