"""Figures of error. The true prices come from the tests' multiprecision pricer."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from benchmarks import quantlib
from hestonbatch import AndersenPiterbarg, Cos, price_arrays
from tests import reference
from tools import draws
from tools.figures import models, style

TOLERANCE = 1e-13
QUANTLIB_NODES = 64  # its fitted engine has one rule, and does not report a count
UNIT = {"spot": 1.0, "rate": 0.0, "dividend_yield": 0.0}
DISTANCE = "ln(strike / forward), in standard deviations"
ERROR = "error / scale"


def moneyness() -> Figure:
    """Each method's error and cost across strikes."""
    figure, distances = style.blank(5.8), np.linspace(-10, 10, 41)
    panels = figure.subplots(2, 3, sharex=True, sharey="row", height_ratios=(3, 2))
    cases = (("1 year", 1.0, -0.1), ("10 years", 10.0, -0.75), ("1 day", 1 / 365, -0.75))
    for (errors, costs), (name, maturity, rho) in zip(panels.T, cases, strict=True):
        model = {"v0": 0.04, "kappa": 2.5, "theta": 0.06, "sigma": 0.75, "rho": rho}
        rows = _smile(model, maturity, distances)
        truth = _truth(rows)
        for method in ("auto", "exp-fitted", "contour", "andersen-piterbarg", "cos", "heston-1993"):
            priced = price_arrays(**rows, method=method)
            look = {"linewidth": 3.2, "alpha": 0.6} if method == "auto" else {"linewidth": 1}
            errors.semilogy(distances, _error(priced.price, truth, rows), label=method, **look)
            costs.semilogy(distances, np.where(priced.evaluations, priced.evaluations, np.nan), **look)
        theirs = _error(quantlib.Book(rows, quantlib.fitted).prices(), truth, rows)
        errors.semilogy(distances, theirs, "k:", label="QuantLib, exponential fitting")
        costs.axhline(QUANTLIB_NODES, color="black", linestyle=":")
        errors.axhline(TOLERANCE, color="grey", linestyle="--", linewidth=1, label="tolerance")
        errors.set_title(f"{name}, ρ = {rho}".replace("-", "−"))
    panels[0, 0].set_ylabel(ERROR)
    panels[1, 0].set(ylabel="evaluations", yticks=[50, 100, 200, 500, 1000, 2000])
    panels[1, 0].yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    panels[1, 1].set_xlabel(DISTANCE)
    style.legend_below(figure, panels[0, 0], 4)
    return figure


def literature() -> Figure:
    """The worst error over published models, with and without the contour's rescue."""
    figure, distances = style.blank(3.6), np.linspace(-20, 20, 17)
    panels = dict(zip(("exp-fitted", "auto"), figure.subplots(1, 2, sharey=True), strict=True))
    maturities = {"1 day": 1 / 365, "1 week": 7 / 365, "1 month": 30 / 365, "1 year": 1, "3 years": 3, "10 years": 10}
    for name, maturity in maturities.items():
        smiles = [_smile(models.model(source), maturity, distances) for source in models.LITERATURE]
        truths = [_truth(rows) for rows in smiles]
        for method, axes in panels.items():
            errors = [
                _error(price_arrays(**rows, method=method).price, truth, rows)
                for rows, truth in zip(smiles, truths, strict=True)
            ]
            axes.semilogy(distances, np.max(errors, axis=0), ".-", label=name)
    for axes, title in zip(panels.values(), ("the fitted rule alone", "the default"), strict=True):
        axes.axhline(TOLERANCE, color="grey", linestyle="--", linewidth=1, label="tolerance")
        axes.set(title=title, xlabel=DISTANCE)
    panels["exp-fitted"].set_ylabel(f"worst {ERROR} of {len(models.LITERATURE)} models")
    style.legend_below(figure, panels["auto"], 7)
    return figure


def convergence() -> Figure:
    """Error against cost for the classical rules, on Lewis's call."""
    figure = style.blank(3.6)
    axes = figure.subplots()
    row = {"option_type": "call", "spot": 100.0, "strike": 100.0, "maturity": 1.0, "rate": 0.01}
    row |= {"dividend_yield": 0.02} | models.model("Lewis 2019")
    truth = float(reference.price(**row))
    counts = np.unique(np.geomspace(5, 511, 45).astype(int) | 1).tolist()  # odd, for Simpson's rule

    def draw(label: str, costs: list[int], prices: list[np.ndarray]) -> None:
        axes.loglog(costs, _error(np.array(prices), truth, row), ".-", label=label)

    for label, rule in (("trapezoid", "trapezoid"), ("Simpson", "simpson"), ("Gauss-Laguerre", "gauss-laguerre")):
        draw(label, counts, [price_arrays(**row, method=AndersenPiterbarg(rule=rule, nodes=n)).price for n in counts])
    lobatto = AndersenPiterbarg(rule="gauss-lobatto")
    runs = [price_arrays(**row, method=lobatto, tolerance=10.0**-digits) for digits in range(2, 15)]
    draw("adaptive Gauss-Lobatto", [int(run.evaluations) for run in runs], [run.price for run in runs])
    draw("COS", counts, [price_arrays(**row, method=Cos(terms=n)).price for n in counts])
    axes.set(xlabel="evaluations of the characteristic function", ylabel=ERROR, xticks=[5, 10, 20, 50, 100, 200, 500])
    axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    style.legend_below(figure, axes, 5)
    return figure


def _smile(model: dict[str, float], maturity: float, distances: np.ndarray) -> draws.Columns:
    """Options out of the money, so many standard deviations from the forward."""
    rows = {name: np.full(len(distances), float(x)) for name, x in (UNIT | model | {"maturity": maturity}).items()}
    strikes = np.exp(distances * np.sqrt(draws.mean_variance(rows)))
    return rows | {"option_type": np.where(distances < 0, "put", "call"), "strike": strikes}


def _truth(rows: draws.Columns) -> np.ndarray:
    return np.array([float(reference.price(**row)) for row in draws.rows_of(rows)])


def _error(prices: np.ndarray, truth: np.ndarray | float, rows: dict) -> np.ndarray:
    return np.maximum(abs(prices - truth) / draws.scale(rows), style.ERROR_FLOOR)
