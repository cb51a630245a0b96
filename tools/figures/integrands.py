"""Figures of what is integrated, and of what the model does to a price."""

import numpy as np
from matplotlib.figure import Figure

from hestonbatch import AndersenPiterbarg, characteristic_function, price_arrays
from tools import draws
from tools.figures import models, style


def control_variates() -> Figure:
    """Lewis's integrand under each control variate."""
    figure = style.blank(3.6)
    whole, magnified = figure.subplots(1, 2)
    model = {"maturity": 2.0, "v0": 0.08, "kappa": 4.0, "theta": 0.05, "sigma": 0.5, "rho": -0.8}
    row = {"spot": 100.0, "strike": 200.0, "rate": 0.075, "dividend_yield": 0.05} | model
    u = np.linspace(0, 20, 1000)
    p, phi = u * u + 0.25, characteristic_function(u - 0.5j, **model)
    wave = np.exp(1j * u * np.log(draws.forward(row) / row["strike"]))
    for choice in ("matched", "mean-variance", "second-cumulant", "v0", "none"):
        method = AndersenPiterbarg(control_variate=choice)
        volatility = price_arrays(option_type="call", **row, method=method).control_variate_vol
        black = 0 if choice == "none" else np.exp(-0.5 * volatility**2 * model["maturity"] * p)
        integrand = (wave * (black - phi)).real / p
        label = choice if choice == "none" else f"{choice} ({volatility:.2%})"
        whole.semilogy(u, abs(integrand), label=label, linewidth=1)
        if choice != "none":
            magnified.plot(u, integrand)
    whole.set(title="its size", xlabel="u", ylabel="integrand", ylim=(1e-8, 10))
    magnified.set(title="with a control variate, on a linear axis", xlabel="u", xlim=(0, 12))
    style.legend_below(figure, whole, 5)
    return figure


def little_trap() -> Figure:
    """The integrands of P1 and P2 at the money forward, in both forms."""
    figure, u = style.blank(3.3), np.linspace(0.005, 10, 2000)
    model = models.model("Albrecher et al. 2007") | {"maturity": 5.0}
    for j, axes in enumerate(figure.subplots(1, 2, sharey=True), 1):
        trap = characteristic_function(u - 1j * (j == 1), **model)
        axes.plot(u, trap.imag / u, label="Little Trap", linewidth=3.2, alpha=0.6)
        axes.plot(u, _original(j, u, **model).imag / u, label="original")
        axes.set(title=f"P{j}", xlabel="u")
    figure.axes[0].set_ylabel("integrand")
    style.legend_below(figure, figure.axes[0], 2)
    return figure


def correlation() -> Figure:
    """A Heston call less the Black-Scholes call of the same expected variance."""
    figure, spots = style.blank(3.3), np.linspace(60, 160, 201)
    axes = figure.subplots()
    row = {"option_type": "call", "spot": spots, "strike": 100, "maturity": 0.5, "rate": 0.03}
    row |= {"v0": 0.05, "kappa": 5, "theta": 0.05}
    black = price_arrays(**row, sigma=0, rho=0).price
    for rho in (-0.8, -0.4, 0, 0.4, 0.8):
        axes.plot(spots, price_arrays(**row, sigma=0.5, rho=rho).price - black, label=f"ρ = {rho}".replace("-", "−"))
    axes.set(xlabel="spot", ylabel="Heston − Black-Scholes")
    style.legend_below(figure, axes, 5)
    return figure


def _original(
    j: int, u: np.ndarray, *, maturity: float, v0: float, kappa: float, theta: float, sigma: float, rho: float
) -> np.ndarray:
    """Heston's f_j as he printed it, for ln(S_T/F)."""
    m = kappa - rho * sigma * (j == 1) - 1j * rho * sigma * u
    d = np.sqrt(m * m - sigma**2 * ((1j if j == 1 else -1j) * u - u * u))
    g, growth = (m + d) / (m - d), np.exp(d * maturity)
    c = kappa * theta * ((m + d) * maturity - 2 * np.log((1 - g * growth) / (1 - g)))
    return np.exp((c + v0 * (m + d) * (1 - growth) / (1 - g * growth)) / sigma**2)
