"""What the library gives besides prices: the characteristic function, and Heston's P1 and P2."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hestonbatch._errors import InputError
from hestonbatch._kernels.choice import kernels
from hestonbatch._pricing import validation
from hestonbatch._pricing.arrays import Texts, as_numbers, common_shape, flatten, market_inputs
from hestonbatch._pricing.engine import kernel_inputs
from hestonbatch._pricing.kernel_options import kernel_options
from hestonbatch._pricing.methods import Heston1993
from hestonbatch._pricing.names import STATUS_LABELS, Status
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Heston's P1 and P2, in the shape that the inputs broadcast to: call = discount × (forward·p1 − strike·p2).

    Attributes:
        p1: The probability that the call ends in the money, with the asset as numeraire. NaN where there is none.
        p2: The same under the pricing measure.
        error_estimate: Absolute, and the larger of the two.
        status: "ok", "inaccurate", "invalid" or "expired", as for a price.
        message: Why an element is not ok, or None.
    """

    __module__ = "hestonbatch"

    p1: Floats
    p2: Floats
    error_estimate: Floats
    status: Texts
    message: Texts


def probabilities(
    *,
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
    vol_risk_premium: ArrayLike = 0.0,
    method: str | Heston1993 = "heston-1993",
    tolerance: float = DEFAULT_TOLERANCE,
) -> Probabilities:
    """Heston's P1 and P2 for arrays or scalars, which are broadcast together. The tolerance is absolute.

    Give `forward`, or `spot` and `rate` (and `dividend_yield`, 0 by default).
    A bad element gets a status and a message; a missing or non-numeric argument raises InputError.
    """
    if not (isinstance(method, Heston1993) or (isinstance(method, str) and method == Heston1993.name)):
        raise InputError(f"method must be {Heston1993.name} or its settings, like Heston1993(), not {method!r}")
    if forward is None and (spot is None or rate is None):
        raise InputError("give spot and rate, or forward")
    settings = Settings.of(method=method, tolerance=tolerance, threads=1)
    given = {"strike": strike, "maturity": maturity, "v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma}
    given |= {"rho": rho, "vol_risk_premium": vol_risk_premium}
    given |= market_inputs(spot, rate, dividend_yield, forward, discount_factor=1.0)
    arrays = {name: as_numbers(name, values) for name, values in given.items()}
    shape = common_shape(arrays)
    numbers, messages, expired = _checked(arrays, shape)

    p1, p2, error = (np.full(messages.size, np.nan) for _ in range(3))
    kernels().probabilities(
        kernel_inputs(messages.mask, messages.mask, numbers), kernel_options(settings), p1, p2, error
    )
    missed = ~(error <= settings.tolerance)
    status = np.select([expired, messages.mask, missed], [Status.EXPIRED, Status.INVALID, Status.INACCURATE], Status.OK)
    rule = f"it exceeds the tolerance, {settings.tolerance:g}"
    validation.describe(messages, missed, error, lambda value: f"error_estimate is {value:.3g}: {rule}")
    return Probabilities(
        p1.reshape(shape),
        p2.reshape(shape),
        error.reshape(shape),
        np.array(STATUS_LABELS, object)[status].reshape(shape),
        messages.to_array().reshape(shape),
    )


def characteristic_function(
    z: ArrayLike,
    *,
    maturity: ArrayLike,
    v0: ArrayLike,
    kappa: ArrayLike,
    theta: ArrayLike,
    sigma: ArrayLike,
    rho: ArrayLike,
    vol_risk_premium: ArrayLike = 0.0,
) -> NDArray[np.complex128]:
    """φ(z) = E[exp(iz·ln(S_T/F))] for real or complex z, where F is the forward. The arguments are broadcast together.

    The result is NaN where the expectation does not exist, which is where the asset's moment of order −Im z is
    infinite; it always exists for −1 ≤ Im z ≤ 0. Raises InputError for a parameter outside its range.
    """
    given = {"maturity": maturity, "v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    given |= {"vol_risk_premium": vol_risk_premium, "spot": 1.0, "strike": 1.0}
    points, arrays = _as_complex(z), {name: as_numbers(name, values) for name, values in given.items()}
    shape = common_shape({"z": points, **arrays})
    numbers, messages, expired = _checked(arrays, shape)
    if expired.any():
        raise InputError(f"maturity is {float(numbers['maturity'][expired][0])!r}: it must be 0 or more")
    if messages:
        raise InputError(messages.to_array()[messages.mask][0])

    points = flatten(points, shape)
    re, im, skip = np.array(points.real), np.array(points.imag), ~np.isfinite(points)
    re[skip] = np.nan
    kernels().characteristic(kernel_inputs(skip, skip, numbers), re, im)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        values: NDArray[np.complex128] = np.exp(re + 1j * im).reshape(shape)
    return values


def _as_complex(z: ArrayLike) -> NDArray[np.complex128]:
    try:
        points = np.asarray(z)
        if points.dtype.kind not in "cfiuO":
            raise TypeError(f"its type is {points.dtype}")
        points = points.astype(np.complex128)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"z must be real or complex numbers: {error}") from None
    return np.where(z.mask, np.nan, points) if isinstance(z, np.ma.MaskedArray) else points


def _checked(arrays: Mapping[str, Floats], shape: tuple[int, ...]) -> tuple[dict[str, Floats], Messages, Mask]:
    """The inputs as rows, the messages of those that are invalid or have expired, and which have expired."""
    numbers = {name: flatten(values, shape) for name, values in arrays.items()}
    messages = Messages(len(numbers["maturity"]))
    with np.errstate(over="ignore", invalid="ignore"):
        expired = validation.check(numbers, {}, messages) if messages.size else np.zeros(0, np.bool_)
    return numbers, messages, expired
