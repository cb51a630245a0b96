"""Whatever its settings, no method is ok and wrong. The truth is the contour at its tightest tolerance, which
tests/pricing holds to the multiprecision pricer."""

import numpy as np
import pytest

from hestonbatch import price_arrays
from tests.methods.support import FITTED, FIXED, NAMES, SELF_REFINING, TOLERANCE
from tools import draws

MOST_EVALUATIONS = 140_000  # two probabilities, each with its check, at 32,768 and a little over


@pytest.fixture(scope="module")
def book():
    parts = [draws.draw(kind, 60, 505) for kind in draws.KINDS]
    rows = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    truth = price_arrays(**rows, method="contour", tolerance=4e-15)
    assert (truth.error_estimate < 1e-14 * draws.scale(rows)).all()
    return rows, truth


def assert_honest(book, method, tolerance):
    rows, truth = book
    priced = price_arrays(**rows, method=method, tolerance=tolerance)
    error, ok = abs(priced.price - truth.price), priced.status == "ok"
    assert set(priced.status) <= {"ok", "inaccurate"}
    assert ok.any()
    assert (error <= tolerance * draws.scale(rows))[ok].all()
    assert (error <= priced.error_estimate + truth.error_estimate).all()
    assert (priced.price >= 0).all()
    assert priced.evaluations.max() < MOST_EVALUATIONS
    assert all("exceeds the tolerance" in message for message in priced.message[~ok])


@pytest.mark.parametrize("tolerance", [TOLERANCE, 1e-8, 1e-3])
@pytest.mark.parametrize("method", [*SELF_REFINING, *FITTED, *FIXED], ids=repr)
def test_no_setting_is_ok_and_wrong(book, method, tolerance):
    assert_honest(book, method, tolerance)


@pytest.mark.parametrize("method", NAMES)
def test_every_build_is_honest(build, book, method):
    assert_honest(book, method, TOLERANCE)


@pytest.mark.parametrize("method", NAMES)
def test_each_name_settles_a_usual_book(method):
    priced = price_arrays(**draws.draw("desk", 2000, 506), method=method)
    assert (priced.status == "ok").mean() > (0.93 if method == "exp-fitted" else 0.999)


@pytest.mark.parametrize("method", NAMES)
def test_a_row_does_not_depend_on_its_neighbours(book, method):
    rows, _ = book
    forwards = price_arrays(**rows, method=method)
    backwards = price_arrays(**{name: values[::-1] for name, values in rows.items()}, method=method)
    for name in ("price", "error_estimate", "evaluations"):
        np.testing.assert_array_equal(getattr(forwards, name), getattr(backwards, name)[::-1])


@pytest.mark.parametrize("method", [*NAMES, *SELF_REFINING[4:7], *FIXED], ids=repr)
def test_absurd_parameters_end_within_the_bounds(method):
    random, count = np.random.default_rng(507), 150
    sizes = [0, 5e-324, 1e-300, 1e-100, 1e-20, 0.1, 0.1, 1, 1, 1e20, 1e100, 1e300]
    rows = {name: random.choice(sizes, count) for name in ("strike", "maturity", "v0", "kappa", "theta", "sigma")}
    rows |= {"option_type": "call", "forward": 1.0, "discount_factor": 1.0, "rho": random.choice([-1, 0, 1], count)}
    priced, default = price_arrays(**rows, method=method), price_arrays(**rows)
    assert ((priced.price >= 0) & (priced.price <= 1)).all()
    assert priced.evaluations.max() < MOST_EVALUATIONS
    assert (abs(priced.price - default.price) <= priced.error_estimate + default.error_estimate).all()
