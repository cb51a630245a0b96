"""Each figure plots what docs/classical-methods.md says of it. The curves are read back from the figures' axes."""

import math
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from PIL import Image

from hestonbatch import AndersenPiterbarg, Cos, price_arrays
from tests import reference
from tests.methods.support import HALF_YEAR, NAMES, TOLERANCE, TRAP, printed_f
from tools.figures import models
from tools.figures.__main__ import FIGURES, main

DOCS = Path(__file__).parents[2] / "docs"

# With these, `printed_f` is the characteristic function of ln(S_T/F).
AT_THE_FORWARD = {"spot": 1.0, "strike": 1.0, "rate": 0.0, "dividend_yield": 0.0}


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Return a function that runs the command for one figure, checks the picture, and returns the figure."""

    def run(name):
        figure = FIGURES[name]()
        monkeypatch.setitem(FIGURES, name, lambda: figure)
        main(["--folder", str(tmp_path), "--only", name])
        assert [path.name for path in tmp_path.iterdir()] == [f"{name}.png"]
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert np.ptp(np.asarray(picture.convert("RGB")), axis=2).max() > 100  # the curves keep their colours
        return figure

    return run


def curves(axes):
    """Return the x and y values of each curve, by its label."""
    return {line.get_label(): (np.array(line.get_xdata()), np.array(line.get_ydata())) for line in axes.lines}


def error_curves(axes):
    """Return the curves of a panel of errors, after checking and removing its line for the tolerance."""
    found = curves(axes)
    _, tolerance = found.pop("tolerance")
    assert set(tolerance) == {TOLERANCE}
    return found


def test_moneyness_shows_every_method_within_the_tolerance_at_its_own_cost(draw):
    figure = draw("moneyness")
    error_panels, cost_panels = np.reshape(figure.axes, (2, 3))
    maturities_and_correlations = [(1, -0.1), (10, -0.75), (1 / 365, -0.75)]
    # A list gives the row a model of its own, as the figure's rows have, which decides where "auto" starts.
    model = {"v0": [0.04], "kappa": 2.5, "theta": 0.06, "sigma": 0.75}

    for errors, costs, (maturity, rho) in zip(error_panels, cost_panels, maturities_and_correlations, strict=True):
        plotted = error_curves(errors)
        assert list(plotted) == ["auto", *NAMES, "QuantLib, exponential fitting"]
        for label, (_, error) in plotted.items():
            assert 1e-18 <= error.min() < error.max() <= TOLERANCE, label

        # The last point of each curve is a call ten standard deviations out of the money.
        variance = 0.06 * maturity + (0.04 - 0.06) * -math.expm1(-2.5 * maturity) / 2.5
        call = {"option_type": "call", "spot": 1, "rate": 0, "strike": math.exp(10 * math.sqrt(variance))}
        *ours, quantlib = (line.get_ydata()[-1] for line in costs.lines)
        for method, cost in zip(["auto", *NAMES], ours, strict=True):
            assert cost == price_arrays(**call, **model, maturity=maturity, rho=rho, method=method).evaluations, method
        assert quantlib == 64


def test_literature_shows_the_fitted_rule_erring_and_the_default_not(draw, monkeypatch):
    assert len(models.LITERATURE) == 12
    # The multiprecision prices are slow, so an easy model and a hard one stand for all.
    chosen = ("Lewis 2019", "Andersen and Lake 2018")
    monkeypatch.setattr(models, "LITERATURE", {name: models.LITERATURE[name] for name in chosen})
    fitted, default = (error_curves(axes) for axes in draw("literature").axes)

    assert list(fitted) == list(default) == ["1 day", "1 week", "1 month", "1 year", "3 years", "10 years"]
    assert 1e-5 < max(error.max() for _, error in fitted.values()) <= 1e-4
    assert max(error.max() for _, error in default.values()) <= TOLERANCE


def test_convergence_shows_the_errors_from_lewis_s_published_price(draw):
    call = {"option_type": "call", "spot": 100, "strike": 100, "maturity": 1, "rate": 0.01, "dividend_yield": 0.02}
    call |= {"v0": 0.04, "kappa": 4, "theta": 0.25, "sigma": 1, "rho": -0.5}
    published = 16.070154917028834
    scale = 100 * math.exp(-0.01)
    (axes,) = draw("convergence").axes
    plotted = curves(axes)

    nodes = 21  # so few that every rule's error is far above rounding
    methods = {
        "trapezoid": AndersenPiterbarg(rule="trapezoid", nodes=nodes),
        "Simpson": AndersenPiterbarg(rule="simpson", nodes=nodes),
        "Gauss-Laguerre": AndersenPiterbarg(rule="gauss-laguerre", nodes=nodes),
        "COS": Cos(terms=nodes),
    }
    for label, method in methods.items():
        costs, errors = plotted[label]
        expected = abs(price_arrays(**call, method=method).price - published) / scale
        assert errors[costs == nodes].item() == pytest.approx(expected, rel=1e-9, abs=1e-16), label

    _, lobatto_errors = plotted["adaptive Gauss-Lobatto"]
    assert (lobatto_errors <= np.logspace(-2, -14, 13)).all()

    cost_to_converge = {label: costs[errors <= TOLERANCE].min() for label, (costs, errors) in plotted.items()}
    assert cost_to_converge["Simpson"] / cost_to_converge["trapezoid"] == pytest.approx(2, rel=0.1)


def test_control_variates_shows_lewis_s_integrand_under_each(draw):
    maturity = 2
    model = AT_THE_FORWARD | {"maturity": maturity, "v0": 0.08, "kappa": 4, "theta": 0.05, "sigma": 0.5, "rho": -0.8}
    log_moneyness = math.log(100 / 200) + (0.075 - 0.05) * maturity

    def log_phi(z):
        return mp.log(printed_f(model, 2, z, original=False))

    def integrand(u, variance):
        damping = u * u + 0.25
        difference = mp.exp(-variance * damping / 2) - mp.exp(log_phi(u - 0.5j))
        return float((mp.expj(u * log_moneyness) * difference).real / damping)

    whole, magnified = draw("control-variates").axes
    with mp.workdps(40):
        variances = {
            "matched": -8 * log_phi(-0.5j).real,
            "mean-variance": -2 * mp.diff(log_phi, 0).imag,
            "second-cumulant": -mp.diff(log_phi, 0, 2).real,
            "v0": 0.08 * maturity,
        }
        labelled = {f"{name} ({math.sqrt(total / maturity):.2%})": total for name, total in variances.items()}
        labelled["none"] = mp.inf
        assert list(curves(whole)) == list(labelled)

        for label, (u, size) in curves(whole).items():
            expected = [abs(integrand(point, labelled[label])) for point in u[::50]]
            assert size[::50] == pytest.approx(expected, rel=0, abs=1e-12), label
        for (u, signed), variance in zip(curves(magnified).values(), variances.values(), strict=True):
            assert signed[::50] == pytest.approx([integrand(point, variance) for point in u[::50]], rel=0, abs=1e-12)


@pytest.mark.parametrize("j", [1, 2])
def test_little_trap_shows_the_original_form_leaving_the_true_integrand(draw, j):
    plotted = curves(draw("little-trap").axes[j - 1])
    model = TRAP | AT_THE_FORWARD
    for label, (u, integrand) in plotted.items():
        with mp.workdps(30):
            expected = [float(printed_f(model, j, x, original=label == "original").imag / x) for x in u[::40]]
        assert integrand[::40] == pytest.approx(expected, rel=0, abs=1e-12), label

    gap = abs(plotted["original"][1] - plotted["Little Trap"][1])
    assert gap[0] < 1e-12 < 0.01 < gap.max()


def black_scholes_call(spot):
    """Price the call of HALF_YEAR at its variance of 0.05."""
    deviation = math.sqrt(0.05 * 0.5)
    discounted_strike = 100 * math.exp(-0.03 * 0.5)
    d1 = math.log(spot / discounted_strike) / deviation + deviation / 2
    return float(spot * mp.ncdf(d1) - discounted_strike * mp.ncdf(d1 - deviation))


def test_correlation_shows_the_skew_against_black_scholes(draw):
    (axes,) = draw("correlation").axes
    plotted = curves(axes)
    correlations = {"ρ = −0.8": -0.8, "ρ = −0.4": -0.4, "ρ = 0": 0, "ρ = 0.4": 0.4, "ρ = 0.8": 0.8}
    assert list(plotted) == list(correlations)

    for label, rho in correlations.items():
        spots, excess = plotted[label]
        in_the_money, out_of_the_money = (excess[spots == spot].item() for spot in (120, 85))
        for spot, found in [(120, in_the_money), (85, out_of_the_money)]:
            heston = float(reference.price(option_type="call", **HALF_YEAR | {"spot": spot, "rho": rho}))
            assert found == pytest.approx(heston - black_scholes_call(spot), rel=0, abs=2 * 120 * TOLERANCE), label
        if rho < 0:
            assert out_of_the_money < 0 < in_the_money


@pytest.mark.parametrize("name", FIGURES)
def test_the_page_shows_each_figure_once(name):
    assert (DOCS / "classical-methods.md").read_text(encoding="utf-8").count(f"(images/{name}.png)") == 1
    assert (DOCS / "images" / f"{name}.png").is_file()
