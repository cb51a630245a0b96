"""The pricers of stock, forwards, futures and cash, which need no model."""

from collections.abc import Mapping

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._kernels.buffers import Outputs
from hestonbatch._pricing.names import CLOSED_FORM, GREEKS, NULL_CODE, Status
from hestonbatch._pricing.rows import Rows
from hestonbatch._pricing.settings import Settings

# Relative rounding errors: a few units in the last place for the arithmetic, and half of one for each unit of the
# exponents, which exp turns from an absolute error into a relative one.
_ARITHMETIC_ROUNDING = 6e-16
_EXPONENT_ROUNDING = 1.2e-16


def price_linear(rows: Rows, wanted: Mask, settings: Settings, outputs: Outputs) -> None:
    """Price discount factor × (forward − strike). Stock has a strike and a maturity of 0, so it gets its spot."""
    index = np.flatnonzero(wanted)
    rows = rows.take(index)
    asset_leg = rows.prepaid_forward()
    cash_leg = rows.discount_factor() * rows.strike

    rounding = _rounding(rows) * np.maximum(asset_leg, cash_leg)
    greeks = _greeks(rows, asset_leg, cash_leg) if settings.greeks else {}
    write_closed_form(outputs, index, price=asset_leg - cash_leg, error=rounding, greeks=greeks)


def price_future(rows: Rows, wanted: Mask, settings: Settings, outputs: Outputs) -> None:
    """Price forward − strike. A future's gains are paid every day, so they are not discounted."""
    index = np.flatnonzero(wanted)
    rows = rows.take(index)
    forward = rows.forward()

    rounding = _rounding(rows) * np.maximum(forward, rows.strike)
    greeks = _future_greeks(rows, forward) if settings.greeks else {}
    write_closed_form(outputs, index, price=forward - rows.strike, error=rounding, greeks=greeks)


def price_cash(rows: Rows, wanted: Mask, settings: Settings, outputs: Outputs) -> None:
    index = np.flatnonzero(wanted)
    greeks = {"implied_vol": np.nan, "dividend_rho": 0.0 if rows.form.has_spot else np.nan}
    write_closed_form(outputs, index, price=np.ones(len(index)), error=np.zeros(len(index)), greeks=greeks)


def write_closed_form(
    outputs: Outputs, index: Indices, *, price: Floats, error: Floats, greeks: Mapping[str, Floats | float]
) -> None:
    """Fill in every output of some rows that need no quadrature. A greek that is not given is 0."""
    outputs.price[index] = price
    outputs.model_price[index] = price
    outputs.error[index] = error
    outputs.status[index] = Status.OK
    outputs.method[index] = CLOSED_FORM
    outputs.branch[index] = NULL_CODE
    outputs.evaluations[index] = 0
    for diagnostic in outputs.rule_diagnostics:
        diagnostic[index] = np.nan
    for name, values in zip(GREEKS, outputs.greeks, strict=False):
        values[index] = greeks.get(name, 0.0) + 0.0


def _rounding(rows: Rows) -> Floats:
    exponents = abs(np.log(rows.discount_factor())) + abs(np.log(rows.income_discount()))
    is_exact = (rows.maturity == 0) & (rows.strike == 0)
    return np.where(is_exact, 0.0, _ARITHMETIC_ROUNDING + _EXPONENT_ROUNDING * exponents)


def _greeks(rows: Rows, asset_leg: Floats, cash_leg: Floats) -> dict[str, Floats | float]:
    """Return the greeks that are not 0."""
    has_no_strike = rows.instruments.where(lambda instrument: instrument.can_do_without(INPUTS["strike"]))
    greeks: dict[str, Floats | float] = {
        "delta": rows.income_discount(),
        "dual_delta": np.where(has_no_strike, 0.0, -rows.discount_factor()),
        "time_decay": rows.income_yield() * asset_leg - rows.zero_rate() * cash_leg,
        "implied_vol": np.nan,
    }
    if rows.form.has_spot:
        greeks["rate_rho"] = rows.maturity * cash_leg
        greeks["dividend_rho"] = -rows.maturity * asset_leg
    else:  # the forward is a quote, which the rate only discounts
        greeks["rate_rho"] = rows.maturity * (cash_leg - asset_leg)
        greeks["dividend_rho"] = np.nan
    return greeks


def _future_greeks(rows: Rows, forward: Floats) -> dict[str, Floats | float]:
    """Return the greeks that are not 0. A quoted forward has no cost of carry, and no rate moves it."""
    carry = rows.zero_rate() - rows.income_yield() if rows.form.has_spot else np.zeros(len(rows))
    greeks: dict[str, Floats | float] = {
        "delta": np.exp(carry * rows.maturity),
        "dual_delta": -1.0,
        "time_decay": -carry * forward,
        "dividend_rho": np.nan,
        "implied_vol": np.nan,
    }
    if rows.form.has_spot:
        greeks["rate_rho"] = rows.maturity * forward
        greeks["dividend_rho"] = -rows.maturity * forward
    return greeks
