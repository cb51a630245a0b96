"""Examples, settings and textbook formulas that the tests of the methods share."""

import mpmath as mp
import numpy as np

from hestonbatch import AndersenPiterbarg, Contour, Cos, ExpFitted, Heston1993
from tools import draws

TOLERANCE = 1e-13
NAMES = ("exp-fitted", "contour", "andersen-piterbarg", "cos", "heston-1993")
RULES = ("trapezoid", "simpson", "gauss-lobatto", "gauss-laguerre")
CONTROL_VARIATES = ("matched", "mean-variance", "v0", "second-cumulant", "none")

HALF_YEAR = {"spot": 100.0, "strike": 100.0, "maturity": 0.5, "rate": 0.03}
HALF_YEAR |= {"v0": 0.05, "kappa": 5.0, "theta": 0.05, "sigma": 0.5, "rho": -0.8}
SHORT = {"spot": 101.52, "strike": 100.0, "maturity": 0.15, "rate": 0.02}
SHORT |= {"v0": 0.05412, "kappa": 1.5, "theta": 0.04, "sigma": 0.3, "rho": -0.9}
# The model of Albrecher et al. (2007), at an expiry past the original form's branch cut.
TRAP = {"spot": 100.0, "strike": 100.0, "maturity": 5.0, "rate": 0.025}
TRAP |= {"v0": 0.0175, "kappa": 1.5768, "theta": 0.0398, "sigma": 0.5751, "rho": -0.5711}

SELF_REFINING = [
    Contour(),
    Cos(),
    Heston1993(),
    *(AndersenPiterbarg(rule=rule) for rule in RULES),
    *(AndersenPiterbarg(control_variate=choice) for choice in CONTROL_VARIATES[1:]),
    AndersenPiterbarg(rule="gauss-lobatto", control_variate="none"),
]
FITTED = [ExpFitted(nodes=nodes, control_variate=choice) for nodes in (64, 48) for choice in CONTROL_VARIATES[:2]]
FIXED = [
    AndersenPiterbarg(nodes=16),
    AndersenPiterbarg(rule="simpson", nodes=31, control_variate="none"),
    AndersenPiterbarg(rule="gauss-laguerre", nodes=12),
    Cos(terms=24),
    Cos(width=6),
    Cos(terms=200, width=12),
    Heston1993(nodes=32),
    Heston1993(form="original"),
    Heston1993(form="original", nodes=64),
]


def scale(row):
    return draws.scale({"dividend_yield": 0.0} | row)


def model_of(row):
    return {name: row[name] for name in ("maturity", "v0", "kappa", "theta", "sigma", "rho")}


def printed_f(row, j, u, *, original):
    """Heston's f_j(u)·e^{−iu·ln K} as it is printed, in mpmath's precision."""
    kappa, theta, sigma, rho, t = (mp.mpf(row[name]) for name in ("kappa", "theta", "sigma", "rho", "maturity"))
    b = kappa + row.get("vol_risk_premium", 0) - (rho * sigma if j == 1 else 0)
    m = b - 1j * rho * sigma * u
    d = mp.sqrt(m * m - sigma**2 * ((1j if j == 1 else -1j) * u - u * u)) * (1 if original else -1)
    g, growth = (m + d) / (m - d), mp.exp(d * t)
    c = kappa * theta / sigma**2 * ((m + d) * t - 2 * mp.log((1 - g * growth) / (1 - g)))
    c += 1j * u * (mp.mpf(row["rate"]) - row.get("dividend_yield", 0)) * t
    of_variance = (m + d) / sigma**2 * (1 - growth) / (1 - g * growth)
    return mp.exp(c + of_variance * row["v0"] + 1j * u * mp.log(mp.mpf(row["spot"]) / row["strike"]))


def printed_call(row, nodes, *, original):
    """Heston's formula by numpy's Gauss-Laguerre rule."""
    with mp.workdps(30):
        rule = [(mp.mpf(x), w * mp.exp(x)) for x, w in np.transpose(np.polynomial.laguerre.laggauss(nodes)).tolist()]
        p1, p2 = (
            0.5 + sum(w * printed_f(row, j, u, original=original).imag / u for u, w in rule) / mp.pi for j in (1, 2)
        )
        return float(row["spot"] * p1 - row["strike"] * mp.exp(-row["rate"] * row["maturity"]) * p2)
