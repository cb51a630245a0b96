"""`price_arrays`: its arguments, the limits of the inputs, and bad rows."""

import math
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

from hestonbatch import InputError, price_arrays
from tests import reference
from tests.pricing.cases import OUTPUTS, TOLERANCE, USUAL, without

EXPECTED = float(reference.price(**USUAL))
ASSET, DISCOUNT = 100 * math.exp(-0.01 * 0.75), math.exp(-0.03 * 0.75)


def near(value):
    return pytest.approx(value, abs=100 * TOLERANCE, rel=0)


def test_inputs_broadcast():
    result = price_arrays(**USUAL | {"option_type": [["call"], ["put"]], "strike": np.array([90, 105, 120], np.int16)})
    assert {getattr(result, name).shape for name in OUTPUTS} == {(2, 3)}
    assert result.price[0, 1] == near(EXPECTED)


def test_scalars_give_arrays_without_dimensions():
    result = pickle.loads(pickle.dumps(price_arrays(**USUAL)))
    assert {getattr(result, name).shape for name in OUTPUTS} == {()}
    assert float(result.price) == near(EXPECTED)


def test_no_rows():
    result = price_arrays(**USUAL | {"option_type": [], "strike": []}, greeks=True)
    assert {getattr(result, name).shape for name in (*OUTPUTS, "delta")} == {(0,)}


def test_odd_memory_layouts():
    unaligned = np.frombuffer(b"\0" + np.full(3, 105.0).tobytes(), offset=1)
    layouts = {"strike": unaligned, "spot": np.full(6, 100.0)[::-2], "v0": np.full(3, 0.04, ">f8")}
    assert price_arrays(**USUAL | layouts).price == near([EXPECTED] * 3)


def test_value():
    result = price_arrays(**USUAL, quantity=[2, -3, 0], multiplier=100)
    assert list(result.value) == [result.price[0] * 2 * 100, result.price[0] * -3 * 100, 0]


def test_diagnostics_describe_the_quadrature():
    result = price_arrays(**USUAL | {"strike": 130.0, "v0": [0.04]})
    assert (result.method, result.chf_branch, result.message) == ("exp-fitted", "gatheral", None)
    assert result.frequency == pytest.approx(result.scaling * math.log(130 * DISCOUNT / ASSET))
    assert 0.2 < result.control_variate_vol < 0.3
    assert 0 < result.evaluations <= 64 + 48 + 2
    rescued = price_arrays(**USUAL | {"sigma": [5.0]})
    assert rescued.method == "contour"
    assert np.isnan([rescued.control_variate_vol, rescued.frequency, rescued.scaling]).all()


@pytest.mark.parametrize(
    ("changes", "call", "put"),
    [
        ({"strike": 0.0}, ASSET, 0),
        ({"strike": -0.0}, ASSET, 0),
        ({"v0": 0.0, "theta": 0.0}, 0, 105 * DISCOUNT - ASSET),
        ({"v0": 0.0, "kappa": 0.0, "strike": 90.0}, ASSET - 90 * DISCOUNT, 0),
        ({"maturity": 0.0}, 0, 5),
        ({"maturity": 0.0, "strike": 100.0}, 0, 0),
    ],
)
def test_limits(build, changes, call, put):
    result = price_arrays(**USUAL | changes | {"option_type": ["call", "put"]})
    assert list(result.price) == pytest.approx([call, put], rel=1e-14, abs=0)
    assert (set(result.status), set(result.method), set(result.evaluations)) == ({"ok"}, {"closed-form"}, {0})


def test_expiry_day_is_exact(build):
    assert price_arrays(**USUAL | {"option_type": "put", "spot": 5698, "strike": 5800, "maturity": 0}).price == 102


@pytest.mark.parametrize("changes", [{"v0": 1e6}, {"theta": 1e30}])
def test_boundless_variance_gives_the_asset(build, changes):
    result = price_arrays(**USUAL | changes)
    assert (result.status, result.price) == ("ok", near(ASSET))


def test_an_expired_row_needs_only_its_maturity():
    result = price_arrays(**USUAL | {"maturity": -0.25, "spot": np.nan}, quantity=-5)
    assert (result.status, result.price, result.value, result.method) == ("expired", 0, 0, None)
    assert result.message == "maturity is -0.25: the option has expired"


@pytest.mark.parametrize(
    ("name", "bad", "words"),
    [
        ("option_type", "straddle", "option_type is 'straddle'"),
        ("option_type", None, "option_type is missing"),
        ("strike", -1.0, "strike is -1.0: it must be 0 or more"),
        ("strike", None, "strike is missing"),
        ("spot", 0.0, "spot is 0.0: it must be above 0"),
        ("spot", math.inf, "spot is inf: it must be finite"),
        ("maturity", math.nan, "maturity is missing"),
        ("maturity", -math.inf, "maturity is -inf"),
        ("maturity", 1e300, "maturity × rate"),
        ("rate", 3.5, "percent"),
        ("dividend_yield", -1.5, "forward"),
        ("v0", -0.01, "v0 is -0.01: it is a variance"),
        ("theta", -0.01, "theta is -0.01"),
        ("kappa", -1.0, "kappa is -1.0"),
        ("sigma", -0.5, "sigma is -0.5"),
        ("rho", 1.0000001, "rho is 1.0000001: it must be from -1 to 1"),
        ("vol_risk_premium", -1.6, "kappa + vol_risk_premium"),
        ("quantity", math.nan, "quantity is missing"),
        ("multiplier", 1e308, "too large"),
    ],
)
def test_a_bad_row_costs_its_neighbours_nothing(name, bad, words):
    row = USUAL | {"vol_risk_premium": 0.0, "quantity": 1.0, "multiplier": 1.0}
    result = price_arrays(**row | {name: [row[name], bad, row[name]]}, greeks=True)
    assert list(result.status) == ["ok", "invalid", "ok"]
    assert words in result.message[1]
    assert np.isnan([result.price[1], result.value[1], result.error_estimate[1], result.delta[1]]).all()
    assert result.price[::2] == near([EXPECTED] * 2)


def test_messages_keep_their_rows_across_threads():
    strike, types = np.full(40_000, 105.0), np.full(40_000, "call")
    strike[[3, 39_999]], types[25_000] = (-1, -2), "swap"
    result = price_arrays(**USUAL | {"strike": strike, "option_type": types}, threads=3)
    found = {row: result.message[row].split(":")[0] for row in np.flatnonzero(result.status != "ok")}
    assert found == {3: "strike is -1.0", 25_000: "option_type is 'swap'", 39_999: "strike is -2.0"}


def test_masked_and_missing_elements_are_null():
    masked = price_arrays(**USUAL | {"strike": np.ma.array([105.0, 105.0], mask=[False, True])})
    nullable = price_arrays(**USUAL | {"option_type": pd.array(["call", None], "string")})
    assert list(masked.status) == list(nullable.status) == ["ok", "invalid"]


@pytest.mark.parametrize("dtype", ["U", "S", "O", "T"])
def test_spellings_of_the_option_type(dtype):
    result = price_arrays(**USUAL | {"option_type": np.array(["call", "C", " Call", "CE", "PUT", "p"], dtype)})
    assert result.price == near([EXPECTED] * 4 + [EXPECTED - ASSET + 105 * DISCOUNT] * 2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (without(USUAL, "rate"), "give spot and rate"),
        (USUAL | {"strike": ["105"]}, "strike must be real numbers"),
        (USUAL | {"strike": 1j}, "strike must be real numbers"),
        (USUAL | {"option_type": [1, -1]}, "option_type must be text"),
        (USUAL | {"strike": [1, 2], "spot": [1, 2, 3]}, r"strike \(2,\), spot \(3,\)"),
        (USUAL | {"tolerance": 0}, "tolerance"),
        (USUAL | {"tolerance": math.nan}, "tolerance"),
        (USUAL | {"threads": 0}, "threads"),
        (USUAL | {"method": "fft"}, "method must be one of auto"),
    ],
)
def test_faults_of_the_whole_call(arguments, words):
    with pytest.raises(InputError, match=words):
        price_arrays(**arguments)


def test_greeks_that_were_not_asked_for():
    with pytest.raises(AttributeError, match="greeks=True"):
        _ = price_arrays(**USUAL).delta


def test_keeping_one_result_keeps_no_other():
    strikes = np.linspace(90, 110, 20_000)
    tracemalloc.start()
    try:
        delta = price_arrays(**USUAL | {"strike": strikes}, method="contour", greeks=True, threads=1).delta
        held = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert held < 3 * delta.nbytes
