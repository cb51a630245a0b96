"""Fit the polynomials behind the kernels' elementary functions.

    python -m tools.make_polynomials

Each interpolates at Chebyshev points in 50 digits, which comes within a small factor of the best fit.
Even and odd powers are summed apart, which halves the chain of dependent multiplications.
"""

from collections.abc import Callable
from typing import NamedTuple

import mpmath as mp

from tools import codegen

TARGET = codegen.KERNELS / "maths" / "polynomials.pxd"


class Fit(NamedTuple):
    name: str
    formula: str
    function: Callable
    low: float
    high: float
    terms: int


def of_square(function: Callable) -> Callable:
    return lambda x: function(mp.sqrt(x))


def mills(x: mp.mpf) -> mp.mpf:
    d = 4 * (1 + x) / (1 - x)
    return (d + 4) * mp.ncdf(-d) * mp.exp(d * d / 2)


FITS = (
    Fit("exp", "(e^x − 1 − x)/x²", lambda x: mp.hyp1f1(1, 3, x) / 2, -0.3466, 0.3466, 11),
    Fit("sin", "(sin r − r)/r³ at x = r²", of_square(lambda r: (mp.sin(r) - r) / r**3), 0, 2.468, 8),
    Fit("cos", "(cos r − 1)/r² at x = r²", of_square(lambda r: (mp.cos(r) - 1) / r**2), 0, 2.468, 8),
    Fit("exp2", "(2^x − 1)/x", lambda x: mp.hyp1f1(1, 2, x * mp.ln2) * mp.ln2, -0.5, 0.5, 11),
    Fit("cospi", "(cos πr − 1)/r² at x = r²", of_square(lambda r: -2 * (mp.sinpi(r / 2) / r) ** 2), 0, 0.25, 8),
    Fit("atanh", "(atanh r − r)/r³ at x = r²", of_square(lambda r: (mp.atanh(r) - r) / r**3), 0, 0.02944, 7),
    Fit("atan", "(atan r − r)/r³ at x = r²", of_square(lambda r: (mp.atan(r) - r) / r**3), 0, 0.1716, 11),
    Fit("reversion", "(e^-x − 1 + x)/x²", lambda x: mp.hyp1f1(1, 3, -x) / 2, 0, 1, 12),
    Fit("mills", "(d + 4) N(−d) e^{d²/2} at x = (d − 4)/(d + 4)", mills, -1, 0.82, 24),
)


def function_source(fit: Fit) -> str:
    with mp.workdps(50):
        descending, error = mp.chebyfit(
            lambda x: fit.function(x + mp.mpf("1e-20")), [fit.low, fit.high], fit.terms, True
        )
    coefficients = [float(c) for c in reversed(descending)]
    return "\n".join(
        [
            f"cdef inline vec {fit.name}_polynomial(vec x) noexcept nogil:",
            f"    # {fit.formula}, for {fit.low} ≤ x ≤ {fit.high}. Error before rounding: {float(error):.0e}.",
            "    cdef vec xx = x * x, even, odd",
            *codegen.horner("even", coefficients[0::2], "xx"),
            *codegen.horner("odd", coefficients[1::2], "xx"),
            "    return even + x * odd",
        ]
    )


def source() -> str:
    imports = "from hestonbatch._kernels.maths.simd cimport vec"
    return codegen.source("make_polynomials", imports, map(function_source, FITS))


if __name__ == "__main__":
    TARGET.write_text(source(), encoding="utf-8")
