import math
from functools import cache
from itertools import product

import mpmath as mp
import numpy as np
import pytest

from hestonbatch import price_arrays
from hestonbatch._pricing.names import GREEKS
from tests import reference
from tests.pricing.cases import USUAL, mixed, without
from tools import draws

TOLERANCE = 1e-10
# Each greek's sign, and the inputs that it is a derivative in.
DERIVATIVES = {
    "delta": (1, "spot"),
    "gamma": (1, "spot", "spot"),
    "dual_delta": (1, "strike"),
    "vega": (1, "volatility"),
    "vanna": (1, "spot", "volatility"),
    "volga": (1, "volatility", "volatility"),
    "time_decay": (-1, "maturity"),
    "rate_rho": (1, "rate"),
    "dividend_rho": (1, "dividend_yield"),
    **{f"d_{name}": (1, name) for name in ("v0", "kappa", "theta", "sigma", "rho")},
}
CASES = {
    "usual": USUAL,
    "put": USUAL | {"option_type": "put", "strike": 80.0, "rho": 0.4},
    "one hour": USUAL | {"maturity": 1 / 8760, "strike": 100.1},
    "thirty years": USUAL | {"maturity": 30.0, "kappa": 8.0},
    "rescued": USUAL | {"sigma": 4.0, "v0": 0.002, "kappa": 0.1},
    "small sigma": USUAL | {"sigma": 1e-7},
    "no sigma": USUAL | {"sigma": 0.0},
    "small kappa": USUAL | {"kappa": 1e-7},
    "no kappa": USUAL | {"kappa": 0.0},
    "small kappa and sigma": USUAL | {"kappa": 1e-5, "sigma": 1e-4},
    "neither kappa nor sigma": USUAL | {"kappa": 0.0, "sigma": 0.0},
    "one second without v0": USUAL | {"maturity": 3e-8, "v0": 1e-12, "sigma": 1e-14, "strike": 100.0000005},
    "no v0": USUAL | {"v0": 0.0},
    "no theta": USUAL | {"theta": 0.0},
    "rho -1": USUAL | {"rho": -1.0},
    "rho 1": USUAL | {"rho": 1.0},
    "risk premium": USUAL | {"vol_risk_premium": 0.8},
    "no reversion left": USUAL | {"vol_risk_premium": -1.5},
    **{f"wide {n}": row for n, row in enumerate(draws.rows_of(draws.draw("wide", 4, seed=8)))},
}


def greeks(row):
    result = price_arrays(**row, greeks=True)
    assert np.all(result.status == "ok")
    return {name: getattr(result, name) for name in ("price", *GREEKS)}


@cache
def differences(case):
    return {name: sign * float(reference.derivative(CASES[case], *by)) for name, (sign, *by) in DERIVATIVES.items()}


@pytest.mark.parametrize("case", CASES)
def test_against_multiprecision_differences(build, case):
    row = CASES[case]
    # A natural move of each input. None is so small as to make a check empty where the input is 0.
    variance = max(row["v0"], row["theta"])
    moves = {"volatility": variance**0.5, "v0": variance, "theta": variance}
    moves |= {name: row[name] for name in ("spot", "strike", "maturity")}
    on_tables, fitted_first = greeks(row), greeks(row | {"v0": [row["v0"]]})
    for (name, expected), found in product(differences(case).items(), (on_tables, fitted_first)):
        unit = math.prod(moves.get(by, 1) for by in DERIVATIVES[name][1:])
        assert abs(found[name] - expected) <= TOLERANCE * (abs(expected) + draws.scale(row) / unit), name


# The examples of NAG's routines s30nb and s30nd, to their four decimals. Their vega, vanna and vomma are in v0.
NAG = USUAL | {"strike": 100.0, "maturity": 1.0, "v0": 0.0175, "kappa": 1.5768, "theta": 0.0398}
NAG |= {"sigma": 0.5751, "rho": -0.5711}
NAG_NAMES = ("price", "delta", "gamma", "d_v0", "time_decay", "rate_rho", "vanna_in_v0", "volga_in_v0")
NAG_NAMES += ("dual_delta", "dividend_rho", "d_theta", "d_kappa", "d_sigma", "d_rho")
NAG_EXAMPLES = {
    (0.025, 0.0): (7.2743, 0.6945, 0.0251, 52.5461, -4.9969, 62.1735, -0.5643, -321.0780),
    (0.025, 0.01): (
        *(6.5961, 0.6616, 0.0270, 53.0023, -4.2941, 59.5669, -0.3415, -330.2868),
        *(-0.5957, -66.1630, 60.3297, 0.8097, -1.9804, 0.3217),
    ),
    (-0.025, -0.01): (
        *(5.0138, 0.5825, 0.0341, 55.4531, -2.8639, 53.2321, 0.6002, -336.8896),
        *(-0.5323, -58.2459, 64.6644, 0.9138, -2.3868, 0.8716),
    ),
}


@pytest.mark.parametrize(("rate", "dividend_yield"), NAG_EXAMPLES)
def test_nag_examples(build, rate, dividend_yield):
    found = greeks(NAG | {"rate": rate, "dividend_yield": dividend_yield})
    found["vanna_in_v0"] = found["vanna"] / (2 * math.sqrt(NAG["v0"]))
    found["volga_in_v0"] = (found["volga"] - 2 * found["d_v0"]) / (4 * NAG["v0"])
    published = dict(zip(NAG_NAMES, NAG_EXAMPLES[rate, dividend_yield], strict=False))
    assert {name: found[name] for name in published} == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("sign", [1, -1])
def test_black_scholes_at_constant_variance(build, sign):
    spot, strike, t, r, q, vol = 100, 105, 0.75, 0.03, 0.01, 0.2
    found = greeks(USUAL | {"option_type": "call" if sign > 0 else "put", "sigma": 0.0, "kappa": 0.0})
    d1 = (math.log(spot / strike) + (r - q + vol**2 / 2) * t) / (vol * t**0.5)
    d2 = d1 - vol * t**0.5
    asset = sign * spot * math.exp(-q * t) * float(mp.ncdf(sign * d1))
    cash = sign * strike * math.exp(-r * t) * float(mp.ncdf(sign * d2))
    vega = spot * math.exp(-q * t) * float(mp.npdf(d1)) * t**0.5
    expected = {
        "price": asset - cash,
        "delta": asset / spot,
        "gamma": vega / (spot**2 * vol * t),
        "dual_delta": -cash / strike,
        "vega": vega,
        "vanna": -vega * d2 / (spot * vol * t**0.5),
        "volga": vega * d1 * d2 / vol,
        "time_decay": q * asset - r * cash - vega * vol / (2 * t),
        "rate_rho": t * cash,
        "dividend_rho": -t * asset,
        "implied_vol": vol,
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=TOLERANCE)


@pytest.mark.parametrize("kind", ["desk", "wide", "extreme", "far"])
def test_the_heston_equation(build, kind):
    c = draws.draw(kind, 2000, seed=9)
    g = greeks(c)
    spot, v0, sigma = c["spot"], c["v0"], c["sigma"]
    terms = [
        g["time_decay"],
        0.5 * v0 * spot**2 * g["gamma"],
        c["rho"] * sigma * spot * np.sqrt(v0) * g["vanna"] / 2,
        sigma**2 * (g["volga"] - 2 * g["d_v0"]) / 8,
        (c["rate"] - c["dividend_yield"]) * spot * g["delta"],
        c["kappa"] * (c["theta"] - v0) * g["d_v0"],
        -c["rate"] * g["price"],
    ]
    assert np.all(abs(sum(terms)) <= TOLERANCE * (sum(map(abs, terms)) + draws.scale(c) / c["maturity"]))


@pytest.mark.parametrize("discounting", [{"rate": 0.03}, {"discount_factor": math.exp(-0.03 * 0.75)}])
def test_forward_conventions(build, discounting):
    found = greeks(without(USUAL, "spot", "rate", "dividend_yield") | {"forward": 100.0} | discounting)
    row = USUAL | {"dividend_yield": 0.03}  # an asset whose spot is its forward
    expected = {name: float(reference.derivative(row, by)) for name, by in (("delta", "spot"), ("d_sigma", "sigma"))}
    expected["time_decay"] = -float(reference.derivative(row, "maturity"))
    expected["rate_rho"] = -0.75 * float(reference.price(**row))
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=TOLERANCE)
    assert np.isnan(found["dividend_rho"])


ASSET, DISCOUNT = 100 * math.exp(-0.0075), math.exp(-0.0225)
KINK = dict.fromkeys(("delta", "gamma", "dual_delta"), math.nan)
STILL = {"v0": 0.0, "theta": 0.0, "strike": 100.0, "dividend_yield": 0.03}
STILL_KINK = KINK | dict.fromkeys(("vanna", "rate_rho", "dividend_rho", "d_v0", "d_theta"), math.nan)
STILL_KINK["black_vega"] = 100 * DISCOUNT * math.sqrt(0.75 / (2 * math.pi))


@pytest.mark.parametrize(
    ("changes", "not_zero"),
    [
        ({"maturity": -1.0}, {}),
        ({"maturity": 0.0}, {}),
        ({"maturity": 0.0, "option_type": "put"}, {"delta": -1, "dual_delta": 1, "time_decay": 0.03 * 105 - 1}),
        ({"maturity": 0.0, "strike": 100.0}, KINK | {"time_decay": math.nan}),
        (
            {"strike": 0.0},
            {"delta": ASSET / 100, "dual_delta": -DISCOUNT, "time_decay": ASSET / 100, "dividend_rho": -0.75 * ASSET},
        ),
        ({"strike": 0.0, "option_type": "put"}, {}),
        ({"v0": 0.0, "theta": 0.0, "sigma": 0.0}, {}),
        (STILL, STILL_KINK | {"volga": math.nan}),
        (
            STILL | {"sigma": 0.0},
            STILL_KINK | {"vega": 100 * DISCOUNT * math.sqrt(-math.expm1(-1.125) / 1.5 / (2 * math.pi))},
        ),
    ],
)
def test_limits(build, changes, not_zero):
    result = price_arrays(**USUAL | changes, greeks=True)
    expected = dict.fromkeys(GREEKS, 0) | {"implied_vol": math.nan} | not_zero
    expected["min_variance_delta"] = expected["delta"]
    assert result.status in ("ok", "expired")
    assert {name: float(getattr(result, name)) for name in GREEKS} == pytest.approx(expected, abs=1e-13, nan_ok=True)


def test_without_variance_the_price_still_answers_to_a_little(build):
    row = USUAL | {"v0": 0.0, "theta": 0.0}
    found = greeks(row)
    for name in ("v0", "theta"):
        assert found[f"d_{name}"] == pytest.approx(float(reference.price(**row | {name: 1e-15})) / 1e-15, rel=1e-9)


def test_a_greek_that_misses_is_named(build):
    # At the money, with a deviation so small that the rounding of the forward moves gamma.
    row = USUAL | {"v0": 1e-24, "theta": 1e-24, "sigma": 0.0, "strike": 100 * math.exp(0.015)}
    assert price_arrays(**row).status == "ok"
    result = price_arrays(**row, greeks=True)
    assert result.status == "inaccurate"
    assert "gamma" in result.message.item()


def test_implied_volatility_inverts_the_time_value(build):
    columns = mixed(60, seed=10)
    result = price_arrays(**columns, greeks=True)
    found = 0
    with mp.workdps(40):
        for row, price, vol in zip(draws.rows_of(columns), result.price, result.implied_vol, strict=True):
            discount = mp.exp(-mp.mpf(row["rate"]) * row["maturity"])
            asset, cash = (
                row["spot"] * mp.exp(-mp.mpf(row["dividend_yield"]) * row["maturity"]),
                row["strike"] * discount,
            )
            time_value = price - max((asset - cash) * (1 if row["option_type"] == "call" else -1), 0)
            low, high = sorted((asset, cash))
            if math.isnan(vol):
                assert min(time_value, low - time_value) < 1e-10 * high
                continue
            deviation = vol * mp.sqrt(row["maturity"])
            d = mp.log(low / high) / deviation + deviation / 2
            assert abs(low * mp.ncdf(d) - high * mp.ncdf(d - deviation) - time_value) < 2e-15 * high
            found += 1
    assert found > 200


def test_implied_volatility_is_exact_deep_in_the_money(build):
    # Five deviations in, the price holds some eight digits of the time value. The volatility has them all.
    vol = np.geomspace(0.01, 3, 12)
    row = USUAL | {"sigma": 0.0, "kappa": 0.0, "v0": vol**2, "strike": 101.5 * np.exp(-5 * vol * 0.75**0.5)}
    assert greeks(row)["implied_vol"] == pytest.approx(vol, rel=1e-13, abs=0)


def test_a_time_value_near_the_smallest_float_implies_the_right_volatility_or_none(build):
    nearly_black = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "sigma": 1e-4, "rho": 0}
    terms = {"option_type": "call", "spot": 100, "strike": np.arange(250, 290, 2), "maturity": 0.02, "rate": 0}
    vols = price_arrays(**terms, **nearly_black, greeks=True, relative_tolerance=1e-8).implied_vol
    is_known = ~np.isnan(vols)
    assert is_known[:5].all()
    assert vols[is_known] == pytest.approx(0.2, abs=1e-4)
