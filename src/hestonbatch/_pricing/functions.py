"""What the library gives besides prices: the characteristic function, and Heston's P1 and P2."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hestonbatch._core.arrays import Floats, Objects
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._declarations.help_text import documented
from hestonbatch._declarations.instruments import CALL
from hestonbatch._errors import InputError
from hestonbatch._kernels.choice import kernels
from hestonbatch._pricing import array_help, validation
from hestonbatch._pricing.array_inputs import as_numbers, broadcast_rows, flatten, forward_inputs
from hestonbatch._pricing.european import kernel_inputs
from hestonbatch._pricing.kernel_options import kernel_options
from hestonbatch._pricing.methods import Heston1993
from hestonbatch._pricing.names import STATUS_LABELS, Status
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
    status: Objects
    message: Objects


@documented(array_help.PROBABILITIES_MEANINGS, array_help.PROBABILITIES_EXAMPLE)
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
    """Return Heston's P1 and P2, as a Probabilities, for arrays or scalars that are broadcast together.

    Give `forward`, or `spot` and `rate` (and `dividend_yield`, 0 by default).
    A bad element gets a status and a message; a missing or non-numeric argument raises InputError.
    """
    if not (isinstance(method, Heston1993) or (isinstance(method, str) and method == Heston1993.name)):
        raise InputError(f"method must be {Heston1993.name} or its settings, like Heston1993(), not {method!r}")
    if forward is None and (spot is None or rate is None):
        raise InputError("give spot and rate, or forward")
    settings = Settings.of(method=method, tolerance=tolerance, threads=1)
    given = {"strike": strike, "maturity": maturity, "vol_risk_premium": vol_risk_premium}
    given |= {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    given |= forward_inputs(spot=spot, rate=rate, dividend_yield=dividend_yield, forward=forward, discount_factor=1.0)
    rows, shape = broadcast_rows(CALL.name, given)
    faults = Faults(len(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        expired = validation.check_rows(rows, faults)

    p1, p2, error = (np.full(len(rows), np.nan) for _ in range(3))
    kernels().probabilities(kernel_inputs(rows, skip=faults.mask), kernel_options(settings), p1, p2, error)

    def too_large(error: float) -> Fault:
        message = f"error_estimate is {error:.3g}: it exceeds the tolerance, {settings.tolerance:g}"
        return Fault(Reason.INACCURATE_PRICE, message)

    missed = ~(error <= settings.tolerance)
    status = np.select([expired, faults.mask, missed], [Status.EXPIRED, Status.INVALID, Status.INACCURATE], Status.OK)
    faults.add_by_value(missed, error, too_large)
    return Probabilities(
        p1=p1.reshape(shape),
        p2=p2.reshape(shape),
        error_estimate=error.reshape(shape),
        status=np.array(STATUS_LABELS, object)[status].reshape(shape),
        message=faults.messages().reshape(shape),
    )


@documented(array_help.CHARACTERISTIC_MEANINGS, array_help.CHARACTERISTIC_EXAMPLE)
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
    points = as_numbers("z", z, np.complex128)
    given = {"maturity": maturity, "vol_risk_premium": vol_risk_premium}
    given |= {"v0": v0, "kappa": kappa, "theta": theta, "sigma": sigma, "rho": rho}
    given |= {"spot": 1.0, "strike": 1.0, "rate": 0.0}  # φ depends on none of these
    rows, shape = broadcast_rows(CALL.name, given, also={"z": points.shape})
    faults = Faults(len(rows))
    with np.errstate(over="ignore", invalid="ignore"):
        expired = validation.check_rows(rows, faults)
    if expired.any():
        raise InputError(f"maturity is {float(rows.maturity[expired][0])!r}: it must be 0 or more")
    if faults:
        raise InputError(faults.at(faults.first_row()).message)

    # The kernel replaces each z by ln φ(z), in place.
    points = flatten(points, shape)
    skip = ~np.isfinite(points)
    real = np.where(skip, np.nan, points.real)
    imaginary = np.array(points.imag)
    kernels().characteristic(kernel_inputs(rows, skip=skip), real, imaginary)
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        values: NDArray[np.complex128] = np.exp(real + 1j * imaginary).reshape(shape)
    return values
