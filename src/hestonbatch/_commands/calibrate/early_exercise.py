"""What early exercise adds to each American quote under a fitted model, by the solver that `run` uses."""

import numpy as np

from hestonbatch._commands.calibrate.carry import Carry, Underlyings, carry_of, dividend_schedules, least_rates
from hestonbatch._commands.calibrate.cleaning import CleanedSurfaces
from hestonbatch._commands.calibrate.forwards import EarlyExercise
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.faults import Faults
from hestonbatch._declarations.inputs import RATE
from hestonbatch._declarations.instruments import Exercise
from hestonbatch._declarations.model import MODEL
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.groups import RowGroups, run_starts
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._pricing.rows import Rows
from hestonbatch._pricing.settings import Settings

# The estimate of the error is cautious, and is largest in the money, where quotes are wide. So the coarsest grids
# serve.
_TOLERANCE = 2e-4
_TWINS_TOLERANCE = 1e-8
# Parity takes the pairs within this many deviations of the money, or more where strikes are sparse.
_DEEP = 1.6
_NEAREST_QUOTES = 20


@np.errstate(all="ignore")
def early_exercise_of(
    cleaned: CleanedSurfaces, is_american: Mask, underlyings: Underlyings, parameters: Floats
) -> EarlyExercise:
    """Return each quote's premium and the least rate of its expiry. `parameters` are by surface."""
    carry = carry_of(cleaned.expiries, underlyings)
    dividends = dividend_schedules(cleaned.expiries, underlyings)
    least_rate = np.append(least_rates(cleaned.expiries, carry), np.nan)[cleaned.expiry_of_quote]
    return EarlyExercise(_premiums(cleaned, is_american, carry, dividends, parameters), least_rate)


def _premiums(
    cleaned: CleanedSurfaces, is_american: Mask, carry: Carry, dividends: DividendSchedules, parameters: Floats
) -> Floats:
    quotes = cleaned.quotes
    is_spared = is_american & _are_deep_and_unused(cleaned)
    index = np.flatnonzero(is_american & ~is_spared & (cleaned.expiry_of_quote >= 0))
    expiry = cleaned.expiry_of_quote[index]
    carry = carry.take(expiry)
    numbers = dict(zip(MODEL, parameters[quotes.surface[index]].T, strict=True)) | {
        "strike": quotes.strike[index],
        "maturity": quotes.maturity[index],
        "spot": carry.spot,
        "rate": carry.rate,
        "dividend_yield": np.clip(carry.dividend_yield, RATE.low, RATE.high),
        "dividend_pv": carry.dividend_pv,
    }
    exercise = {"exercise": np.full(len(index), Exercise.AMERICAN, np.int8)}
    instruments = Instruments.options(quotes.is_call[index]).with_terms(exercise, Faults(len(index)))
    settings = Settings.of(method="contour", tolerance=_TWINS_TOLERANCE, american_tolerance=_TOLERANCE, threads=1)
    priced = price_rows(Rows(instruments, numbers, shared_models=True, dividends=dividends.take(expiry)), settings)

    premium = np.where(is_spared, np.nan, 0.0)
    premium[index] = np.nan_to_num(priced.early_exercise_premium)
    return premium


def _are_deep_and_unused(cleaned: CleanedSurfaces) -> Mask:
    """Return the quotes deep in the money that serve neither the fit nor parity. Their premiums cost the most."""
    quotes = cleaned.quotes
    depth = np.where(quotes.is_call, -cleaned.deviations_out, cleaned.deviations_out)
    by_series = RowGroups.of_runs(run_starts(cleaned.series_of_quote))
    is_remote = by_series.ranks(abs(depth)) >= _NEAREST_QUOTES
    are_spared: Mask = (depth > _DEEP) & is_remote & ~quotes.is_usable()
    return are_spared
