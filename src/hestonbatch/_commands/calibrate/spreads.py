"""The spreads: for each expiry, a smooth curve of what the model's volatility lacks to reach the quotes."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._commands.calibrate.cleaning import CleanedSurfaces
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._declarations.fits import FITTED_MODEL_COLUMNS
from hestonbatch._pricing.fitting import model_vols
from hestonbatch._pricing.groups import RowGroups
from hestonbatch._pricing.splines import INTERVALS, fit_splines
from hestonbatch._storage.spill import Spill
from hestonbatch._tables import arrow

# A bend of this much volatility from knot to knot costs as much as one quote missed by its half-width. With a third of
# it the curves miss real smiles, and with three times as much they follow the noise of wide quotes into arbitrage.
_USUAL_BEND = 0.015
_LEAST_HALF_WIDTH = 3e-4  # so that no locked quote pins a curve
# `run` joins the points by straight lines. With this many to an interval, they keep well within any quote of the curve.
_POINTS = 4 * INTERVALS + 1

SPILLED_SPREADS = pa.schema(
    {"surface": pa.int64(), "tenor": pa.float64(), "moneyness": pa.float64(), "vol_spread": pa.float64()}
)


@dataclass(frozen=True, eq=False, kw_only=True)
class SpreadPoints:
    """The points of the curves, sorted by expiry and then by moneyness."""

    expiry: Indices
    moneyness: Floats
    vol_spread: Floats
    model_vol: Floats

    def to_batch(self, cleaned: CleanedSurfaces, first_surface: int) -> pa.RecordBatch:
        columns = [
            arrow.from_numpy(first_surface + cleaned.expiries.surface[self.expiry], pa.int64()),
            *map(arrow.from_floats, (cleaned.expiries.maturity[self.expiry], self.moneyness, self.vol_spread)),
        ]
        return pa.record_batch(columns, schema=SPILLED_SPREADS)


@dataclass(frozen=True, eq=False, kw_only=True)
class Spreads:
    of_quote: Floats
    """NaN for a quote that is not used."""
    points: SpreadPoints


@np.errstate(all="ignore")
def fit_spreads(cleaned: CleanedSurfaces, model_vol: Floats, parameters: Floats) -> Spreads:
    """Fit a curve of spreads to each expiry. `model_vol` is by quote, and `parameters` are by surface.

    The curves are drawn against asinh of the deviations out of the money. That spaces their knots evenly near the
    money, where the smile turns, and widely in the wings.
    """
    quotes = cleaned.quotes
    used = np.flatnonzero(quotes.is_usable() & ~np.isnan(model_vol))
    by_expiry = RowGroups(cleaned.expiry_of_quote[used], len(cleaned.expiries))
    x = np.arcsinh(cleaned.deviations_out[used])
    allowance = np.hypot(cleaned.half_width[used], _LEAST_HALF_WIDTH)
    splines = fit_splines(by_expiry, x, quotes.implied_vol[used] - model_vol[used], allowance, usual_bend=_USUAL_BEND)
    of_quote = np.full(len(quotes), np.nan)
    of_quote[used] = splines.at(by_expiry.of_row, x)

    counts = np.select([splines.high > splines.low, by_expiry.sizes() > 0], [_POINTS, 1], 0)
    expiry = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(expiry)) - (counts.cumsum() - counts)[expiry]) / (_POINTS - 1)
    x = splines.low[expiry] + share * (splines.high - splines.low)[expiry]
    moneyness = np.exp(np.sinh(x) * cleaned.deviation[expiry])
    expiries = cleaned.expiries.take(expiry)
    vols = model_vols(parameters[expiries.surface], expiries.maturity, np.ones(len(expiry)), moneyness)
    points = SpreadPoints(expiry=expiry, moneyness=moneyness, vol_spread=splines.at(expiry, x), model_vol=vols)
    return Spreads(of_quote=of_quote, points=points)


def spread_batches(
    spill: Spill, keys: Mapping[str, pa.Array], parameters: Floats, reported: Indices
) -> Iterator[pa.RecordBatch]:
    """Yield the rows of the file, in at least one batch. `keys` and `parameters` are by surface."""
    model = dict(zip(FITTED_MODEL_COLUMNS.values(), map(arrow.from_floats, parameters.T), strict=True))
    for bucket in spill.buckets or [0]:
        points = spill.take(bucket)
        points = arrow.take(points, np.flatnonzero(np.isin(arrow.view(points["surface"], np.int64), reported)))
        named = {name: column.take(points["surface"]) for name, column in keys.items()}
        fitted = {name: column.take(points["surface"]) for name, column in model.items()}
        yield pa.record_batch(named | {name: points[name] for name in points.schema.names[1:]} | fitted)
