"""`price_arrays`: the pricer for numpy users."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hestonbatch._core.arrays import Codes, Floats, Objects
from hestonbatch._declarations.help_text import documented
from hestonbatch._pricing import array_help
from hestonbatch._pricing.array_inputs import broadcast_rows, forward_inputs
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.methods import Method
from hestonbatch._pricing.names import BRANCH_LABELS, GREEKS, METHOD_LABELS, RULE_DIAGNOSTICS, STATUS_LABELS
from hestonbatch._pricing.rows import Priced
from hestonbatch._pricing.settings import DEFAULT_AMERICAN_TOLERANCE, DEFAULT_TOLERANCE, Settings


class PricedArrays:
    """One array for each output column, in the shape that the inputs broadcast to.

    Null is NaN among numbers and None among text. The greeks exist only if they were asked for, and
    `model_price` only beside a `vol_spread`.
    """

    __module__ = "hestonbatch"

    delta: Floats
    gamma: Floats
    dual_delta: Floats
    vega: Floats
    vanna: Floats
    volga: Floats
    time_decay: Floats
    rate_rho: Floats
    dividend_rho: Floats
    d_v0: Floats
    d_kappa: Floats
    d_theta: Floats
    d_sigma: Floats
    d_rho: Floats
    implied_vol: Floats
    black_vega: Floats
    min_variance_delta: Floats
    model_price: Floats

    def __init__(self, priced: Priced, shape: tuple[int, ...]) -> None:
        self._priced = priced
        self._shape = shape
        self.price = priced.price.reshape(shape)
        self.value = priced.value.reshape(shape)
        self.error_estimate = priced.error_estimate.reshape(shape)
        for name in RULE_DIAGNOSTICS:
            values = priced.rule_diagnostics.get(name)
            setattr(self, name, np.full(shape, np.nan) if values is None else values.reshape(shape))
        self.early_exercise_premium = priced.early_exercise_premium.reshape(shape)
        if priced.model_price is not priced.price:
            self.model_price = priced.model_price.reshape(shape)
        for name, values in priced.greeks.items():
            setattr(self, name, values.reshape(shape))

    # Text is made when it is first read, since many callers never do.

    @cached_property
    def status(self) -> Objects:
        return self._decode(self._priced.status, STATUS_LABELS)

    @cached_property
    def message(self) -> Objects:
        return self._priced.faults.messages().reshape(self._shape)

    @cached_property
    def method(self) -> Objects:
        return self._decode(self._priced.method, METHOD_LABELS)

    @cached_property
    def chf_branch(self) -> Objects:
        return self._decode(self._priced.chf_branch, BRANCH_LABELS)

    @cached_property
    def evaluations(self) -> NDArray[np.int32]:
        """How often the characteristic function was evaluated for each element. It is 0 where there is no price."""
        return np.maximum(self._priced.evaluations, 0).reshape(self._shape)

    def _decode(self, codes: Codes, labels: Sequence[str]) -> Objects:
        return np.array([*labels, None], object)[codes].reshape(self._shape)

    def __getattr__(self, name: str) -> Any:
        argument = "greeks=True" if name in GREEKS else {"model_price": "vol_spread"}.get(name)
        hint = f": pass {argument} to get it" if argument else ""
        raise AttributeError(f"these results have no {name!r}{hint}")

    def __repr__(self) -> str:
        return f"PricedArrays(price={self.price!r}, status={self.status!r}, ...)"


@documented(array_help.MEANINGS, array_help.PRICES_EXAMPLE)
def price_arrays(
    *,
    option_type: ArrayLike,
    strike: ArrayLike,
    maturity: ArrayLike,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    spot: ArrayLike | None = None,
    rate: ArrayLike | None = None,
    dividend_yield: ArrayLike | None = None,
    forward: ArrayLike | None = None,
    discount_factor: ArrayLike | None = None,
    vol_risk_premium: ArrayLike | None = None,
    vol_spread: ArrayLike | None = None,
    quantity: ArrayLike | None = None,
    multiplier: ArrayLike | None = None,
    exercise: ArrayLike | None = None,
    underlying_kind: ArrayLike | None = None,
    greeks: bool = False,
    method: str | Method = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    relative_tolerance: float | None = None,
    american_tolerance: float = DEFAULT_AMERICAN_TOLERANCE,
    threads: int | None = None,
) -> PricedArrays:
    """Price options given as arrays or scalars, which are broadcast together.

    Give `spot` and `rate`, with any `dividend_yield`, or else `forward` with `discount_factor` or `rate`. An element of
    `exercise` or `underlying_kind` that is None or blank takes the default. It takes no cash dividends: for those, call
    `price` with `dividends`.

    Returns a PricedArrays, with an array in the broadcast shape for each output column: `price`, `value`, `status`,
    `message`, `error_estimate`, `early_exercise_premium`, the diagnostics, and any greeks. Beside a `vol_spread` it has
    `model_price` too. Check `status`, since a bad element raises nothing: its price is NaN, and its `message` says why.
    A missing or non-numeric argument raises InputError.
    """
    settings = Settings.of(
        method=method,
        tolerance=tolerance,
        relative_tolerance=relative_tolerance,
        american_tolerance=american_tolerance,
        greeks=greeks,
        threads=threads,
    )
    given = {"strike": strike, "maturity": maturity}
    given |= {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    given |= forward_inputs(
        spot=spot, rate=rate, dividend_yield=dividend_yield, forward=forward, discount_factor=discount_factor
    )
    optional = {"vol_risk_premium": vol_risk_premium, "vol_spread": vol_spread}
    optional |= {"quantity": quantity, "multiplier": multiplier}
    given |= {name: values for name, values in optional.items() if values is not None}

    stated = {"exercise": exercise, "underlying_kind": underlying_kind}
    terms = {name: words for name, words in stated.items() if words is not None}

    rows, shape = broadcast_rows(option_type, given, terms=terms)
    return PricedArrays(price_rows(rows, settings), shape)
