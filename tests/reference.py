"""A multiprecision Heston pricer that shares nothing with the kernels.

It takes Gatheral's characteristic function as printed, in enough bits to survive its cancellations, and
integrates Lewis's formula without a control variate along a straight, slightly tilted ray.
"""

import mpmath as mp
from flint import acb, arb, ctx

BITS = 400
DIGITS = 110


def price(
    *, option_type, spot, strike, maturity, rate, v0, kappa, theta, sigma, rho, dividend_yield=0, vol_risk_premium=0
):
    """Good to about 40 digits of the scale. Inputs may be floats or mpmath numbers."""
    with ctx.workprec(BITS), mp.workdps(DIGITS):
        spot, strike, t, rate, dividend_yield = map(_to_arb, (spot, strike, maturity, rate, dividend_yield))
        v0, kappa, theta, sigma, rho, premium = map(_to_arb, (v0, kappa, theta, sigma, rho, vol_risk_premium))
        forward = spot * ((rate - dividend_yield) * t).exp()
        model = (t, v0, kappa + premium, kappa * theta, sigma, rho)
        covered = _covered_call(model, (forward / strike).log().mid()) * (forward * strike).sqrt()
        value = (-rate * t).exp() * ((forward if option_type == "call" else strike) - covered)
        return mp.mpf(tuple(map(int, value.mid().man_exp())))


def derivative(row, *names):
    """The derivative of the price in one or two inputs, by differences. `volatility` stands for √v0.

    An input at a limit of its range is stepped inwards only.
    """
    if not names:
        return price(**row)
    name, *others = names
    with mp.workdps(DIGITS):
        start = mp.sqrt(row["v0"]) if name == "volatility" else mp.mpf(row.get(name, 0))
        step = (abs(start) or 1) * mp.mpf("1e-15")

        def at(steps):
            moved = start + steps * step
            return derivative(row | ({"v0": moved**2} if name == "volatility" else {name: moved}), *others)

        if start == 0 or (name == "rho" and abs(start) == 1):
            step *= -1 if start == 1 else 1
            return (4 * at(1) - 3 * at(0) - at(2)) / (2 * step)
        return (at(1) - at(-1)) / (2 * step)


def _to_arb(number):
    sign, mantissa, exponent, _ = mp.mpf(number)._mpf_
    return arb((-int(mantissa) if sign else int(mantissa), int(exponent)))


def _variance(t, v0, kappa, drift):
    if kappa == 0:
        return v0 * t + drift * t * t / 2
    return drift / kappa * t + (v0 - drift / kappa) * (1 - (-kappa * t).exp()) / kappa


def _log_characteristic(z, t, v0, kappa, drift, sigma, rho):
    i = acb(0, 1)
    if sigma == 0:
        return -_variance(t, v0, kappa, drift) * z * (z + i) / 2
    beta = kappa - i * rho * sigma * z
    d = (beta * beta + sigma * sigma * z * (z + i)).mid().sqrt()
    g = (beta - d) / (beta + d)
    decay = (-d * t).exp()
    of_v0 = (beta - d) * (1 - decay) / (1 - g * decay)
    of_drift = (beta - d) * t - 2 * ((1 - g * decay) / (1 - g)).mid().log()
    return (v0 * of_v0 + drift * of_drift) / (sigma * sigma)


def _covered_call(model, mu):
    """E[min(S, K)]/√(FK), by the trapezoid rule in x with z = −i/2 + e^{iα}·exp(x − e^-x)."""
    t, v0, kappa, drift, sigma, rho = model
    variance = float(_variance(t, v0, kappa, drift))
    if variance == 0:
        return (-abs(mu) / 2).exp()
    side = float(mu * sigma - rho * (v0 + drift * t)) if sigma > 0 else float(mu)
    if abs(mu) > 100 * variance**0.5:  # the integrand is over long before φ's own turning matters
        side = float(mu)
    tilt = 0.3 if side * float(mu) >= 0 else min(0.3, 4 * variance**0.5 / abs(float(mu)))
    direction = acb(0, tilt if side > 0 else -tilt).exp()

    def term(x):
        shrink = (-arb(x)).exp()
        ray = (direction * (x - shrink).exp()).mid()
        z = ray - acb(0, 0.5)
        return (
            (_log_characteristic(z, *model) + acb(0, mu) * ray).exp() * ray * (1 + shrink) / (ray * ray + 0.25)
        ).mid()

    start, step = -4.75, 0.125
    terms = [term(start)]
    while len(terms) < 48 or abs(terms[-1]) > 1e-45:
        terms.append(term(start + len(terms) * step))
    count, total = len(terms), sum(terms).real * step
    for _ in range(12):
        middles = sum(term(start + (n + 0.5) * step) for n in range(count)).real
        previous, total = total, (total + middles * step) / 2
        count, step = 2 * count, step / 2
        if abs(total - previous) < 1e-25:  # each halving doubles the digits
            return total / arb.pi()
    raise ArithmeticError("the reference integral did not converge")
