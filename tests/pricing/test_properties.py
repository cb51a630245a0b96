"""What must hold of any prices, on seeded draws from every range."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from hestonbatch import price_arrays
from hestonbatch._pricing.names import GREEKS
from tests.pricing.cases import OUTPUTS, TOLERANCE, USUAL, mixed, without
from tools import draws

COLUMNS = mixed(1000, seed=5)
SCALE = draws.scale(COLUMNS)
DISCOUNT = np.exp(-COLUMNS["rate"] * COLUMNS["maturity"])
ASSET, CASH = DISCOUNT * draws.forward(COLUMNS), DISCOUNT * COLUMNS["strike"]
ROUNDING = 4e-15 * SCALE  # of ASSET and CASH above, at rate × maturity up to 8


def prices(**changes):
    return price_arrays(**COLUMNS | changes).price


def test_parity(build):
    assert np.all(abs(prices(option_type="call") - prices(option_type="put") - (ASSET - CASH)) <= ROUNDING)


@pytest.mark.parametrize(("option_type", "gets", "gives"), [("call", ASSET, CASH), ("put", CASH, ASSET)])
def test_bounds(build, option_type, gets, gives):
    price = prices(option_type=option_type)
    assert np.all((price >= 0) & (price >= gets - gives - ROUNDING) & (price <= gets + ROUNDING))


def test_calls_fall_and_are_convex_in_strike(build):
    step = COLUMNS["strike"] * np.minimum(np.sqrt(draws.mean_variance(COLUMNS)) + 1e-6, 0.5) / 3
    low, middle, high = prices(option_type="call", strike=COLUMNS["strike"] + np.array([[-1], [0], [1]]) * step)
    slack = 5 * TOLERANCE * SCALE  # four prices' errors, one of them at a larger scale
    assert np.all((low >= middle - slack) & (middle >= high - slack))
    assert np.all(low - 2 * middle + high >= -slack)


@pytest.mark.parametrize("factor", [2.0**-900, 0.37, 1e250])
def test_prices_scale_with_the_currency(build, factor):
    scaled = prices(spot=COLUMNS["spot"] * factor, strike=COLUMNS["strike"] * factor)
    assert np.all(abs(scaled / factor - prices()) <= 2 * TOLERANCE * SCALE)


def test_prices_do_not_depend_on_the_unit_of_time(build):
    per_time = {name: COLUMNS[name] / 12 for name in ("rate", "dividend_yield", "v0", "kappa", "theta", "sigma")}
    assert np.all(abs(prices(maturity=12 * COLUMNS["maturity"], **per_time) - prices()) <= 2 * TOLERANCE * SCALE)


@pytest.mark.parametrize("discounting", [{"discount_factor": DISCOUNT}, {"rate": COLUMNS["rate"]}])
def test_the_forward_form_agrees(build, discounting):
    others = without(COLUMNS, "spot", "rate", "dividend_yield")
    result = price_arrays(**others, forward=draws.forward(COLUMNS), **discounting)
    assert np.all(abs(result.price - prices()) <= 2 * TOLERANCE * SCALE)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_row_does_not_depend_on_its_neighbours(build, threads):
    whole = price_arrays(**COLUMNS, greeks=True, threads=1)
    order = np.random.default_rng(6).permutation(len(SCALE))
    for rows in (order, order[:1], order[1:68], order[100:3333]):
        columns = {name: values[rows] for name, values in COLUMNS.items()}
        columns["v0"][1::7] = np.nan
        valid = ~np.isnan(columns["v0"])
        part = price_arrays(**columns, greeks=True, threads=threads)
        for name in (*OUTPUTS, *GREEKS):
            np.testing.assert_array_equal(getattr(part, name)[valid], getattr(whole, name)[rows][valid], name)


def test_greeks_do_not_change_the_price(build):
    np.testing.assert_array_equal(price_arrays(**COLUMNS, greeks=True).price, prices())


def check_sane(columns):
    result = price_arrays(**columns, greeks=True)
    priced = (result.status == "ok") | (result.status == "inaccurate")
    assert np.all(np.isfinite(result.price[priced]) & (result.price[priced] >= 0))
    assert np.all(np.isfinite(result.error_estimate[priced]))
    assert np.all(np.isnan(result.price[result.status == "invalid"]))
    assert np.all(np.equal(result.message, None) == (result.status == "ok"))
    assert np.all(result.evaluations < 1_000_000)
    for name in GREEKS:
        assert not np.any(np.isinf(getattr(result, name))), name
    return result


def test_absurd_parameters_end_with_a_status(build):
    random = np.random.default_rng(7)
    sizes = [0, 5e-324, 1e-300, 1e-150, 1e-40, 1e-8, 1, 1e8, 1e40, 1e150, 1e300, 1.7e308]
    columns = draws.draw("desk", 3000, seed=7)
    for name in ("spot", "strike", "maturity", "v0", "kappa", "theta", "sigma"):
        columns[name] = np.where(random.random(3000) < 0.3, random.choice(sizes, 3000), columns[name])
    assert set(check_sane(columns).status) == {"ok", "inaccurate", "invalid"}


@given(st.dictionaries(st.sampled_from(sorted(without(USUAL, "option_type"))), st.floats(), max_size=4))
def test_any_floats_end_with_a_status(changes):
    check_sane(USUAL | {name: [value] for name, value in changes.items()} | {"option_type": ["call", "put"]})
