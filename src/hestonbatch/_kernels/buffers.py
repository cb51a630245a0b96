"""The buffers that cross between Python and the compiled kernels. The caller owns them all."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The order of `Inputs.numbers`.
INPUTS = (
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


class Outputs(NamedTuple):
    price: Floats
    error: Floats
    inaccurate: NDArray[np.int8]
    method: NDArray[np.int8]
    branch: NDArray[np.int8]
    evaluations: NDArray[np.int32]
    control_variate_vol: Floats
    frequency: Floats
    scaling: Floats
    missed_greeks: NDArray[np.int32]
    """Bit n is set where greek n missed its tolerance."""
    greeks: Sequence[Floats]
    """Empty if none are wanted."""
