"""The buffers that cross between Python and the compiled kernels. The caller owns them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The order of `Inputs.numbers`.
NUMBER_ORDER = (
    "spot",
    "strike",
    "maturity",
    "rate",
    "dividend_yield",
    "discount_factor",
    "v0",
    "kappa",
    "theta",
    "sigma",
    "rho",
    "vol_risk_premium",
)


class Inputs(NamedTuple):
    is_call: NDArray[np.uint8]
    skip: NDArray[np.uint8]
    numbers: Sequence[Floats]
    on_forward: bool
    """`spot` is a forward, and both rates are the discount rate."""
    has_discount: bool
    """Both rates are 0, and `discount_factor` stands for them. Otherwise that is 1."""


class Choices(NamedTuple):
    """See `Choices` in methods/interface.pxd. A rule is an array of [(node, weight), size]."""

    nodes: int = 0
    rule: int = 0
    control_variate: int = 0
    width: float = 0.0
    original_form: bool = False
    panel: Floats | None = None
    laguerre: Sequence[Floats] = ()


class Options(NamedTuple):
    """See `Options` in methods/interface.pxd."""

    method: int
    default_method: int
    tolerance: float
    frequencies: Floats
    fine: Floats
    coarse: Floats
    choices: Choices
    relative_tolerance: float = 0.0


class Outputs(NamedTuple):
    price: Floats
    error: Floats
    status: NDArray[np.int8]
    """The kernels write 0 for ok and 1 for inaccurate."""
    method: NDArray[np.int8]
    branch: NDArray[np.int8]
    evaluations: NDArray[np.int32]
    rule_diagnostics: Sequence[Floats]
    """`control_variate_vol`, `frequency` and `scaling`. It is empty where the method is the contour, which has none."""
    missed_greeks: NDArray[np.int32]
    """Bit n is set where greek n missed its tolerance."""
    greeks: Sequence[Floats]
    """Empty if none are wanted."""
    early_exercise_premium: Floats
    """It is 0 on entry, and the European kernels leave it so."""
    model_price: Floats
    """The price at a spread of 0. It is the very buffer of `price` where there are no spreads."""


# The order of `AmericanOptions.terms`, and of `Premiums.slopes`.
TERM_ORDER = (
    "maturity",
    "rate",
    "dividend_yield",
    "kappa",
    "theta",
    "sigma",
    "rho",
    "v0",
    "vol_risk_premium",
    "is_call",
)
SLOPE_ORDER = (*TERM_ORDER[:7], "log_dividends", "v0", "v0_twice", "log_s", "log_s_twice", "v0_and_log_s")


class AmericanOptions(NamedTuple):
    """Each is solved as a put with strike 1: see american/problem.pxd. All buffers are contiguous."""

    terms: Floats
    """By row and term. Rows that have the same terms and dividends share their solves."""
    log_s: Floats
    """ln(forward/strike) for a put, and the opposite for a call."""
    growth: Floats
    """1/(discount factor × strike)"""
    vol_shift: Floats
    """What is to be added to √v0 and √θ of the terms."""
    first_dividend: NDArray[np.intp]
    dividend_count: NDArray[np.intp]
    dividend_times: Floats
    dividend_values: Floats
    allowed: Floats
    """The error, in units of scale."""


class Premiums(NamedTuple):
    """Those of a row that is not solved stay as they are on entry.

    The unit is discount factor × strike for a put, and × forward for a call.
    """

    is_solved: NDArray[np.int8]
    """0 where early exercise is provably worthless, unless it is before the dividends that go ex at once."""
    going_ex: Floats
    """The present value of those dividends, in money."""
    premium: Floats
    excess: Floats
    """What holding is worth above exercise, where that measures the price better than the premium does, or else NaN."""
    error: Floats
    """That of the better measure, in units of scale."""
    slopes: Floats
    """The premium's derivatives, by row and slope. It has no columns if none are wanted."""


class Surfaces(NamedTuple):
    """Quotes, surface after surface. Those of one maturity and one sign of `mu` stand together."""

    starts: NDArray[np.intp]
    """Of each surface, and then the end. None is empty."""
    maturity: Floats
    mu: Floats
    """ln(forward/strike)"""
    vol: Floats
    weight: Floats


class FitLimits(NamedTuple):
    """Each for v0, kappa, theta, sigma and rho. A parameter is fixed where its two bounds are equal."""

    low: Floats
    high: Floats
    feller: bool


class Fits(NamedTuple):
    """Each is flat, surface after surface. The derivatives are in rho and in the logarithms of the other four."""

    parameters: Floats
    """Five for each. Unless they are NaN on entry, they are the first start."""
    mean_square: Floats
    """The weighted mean of the squared errors in volatility; NaN where no start led to a fit."""
    predicted_reduction: Floats
    """How much of that a further Gauss-Newton step is expected to remove."""
    curvature: Floats
    """Five by five: the weighted mean of the products of the volatilities' derivatives."""
    evaluations: NDArray[np.int32]
