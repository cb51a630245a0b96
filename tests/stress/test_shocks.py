"""Each kind of shock equals pricing a book that was edited by hand."""

import json
import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from polars import col

from hestonbatch import price, stress
from hestonbatch._declarations.shocks import SHOCKS
from tests import reference
from tests.job.support import LEWIS, LEWIS_MODEL, ROOT, lewis_book
from tests.stress.support import assert_equals_edited, assert_same_values, book, one, shares


def vols(shift):
    return [((col(name).sqrt() + shift).clip(0) ** 2) for name in ("v0", "theta")]


def older(days, basis=365):
    return (col("maturity") - days / basis).clip(0)


EDITS = [
    ("spot_return", -0.13, [col("spot") * 0.87]),
    ("vol_shift", 0.07, vols(0.07)),
    ("vol_shift", -0.15, vols(-0.15)),
    ("rate_shift", 0.01, [col("rate") + 0.01]),
    ("dividend_shift", -0.02, [col("dividend_yield") - 0.02]),
    ("sigma_shift", 0.2, [col("sigma") + 0.2]),
    ("sigma_shift", -0.5, [(col("sigma") - 0.5).clip(0)]),
    ("rho_shift", 0.3, [(col("rho") + 0.3).clip(-1, 1)]),
    ("rho_shift", -0.4, [(col("rho") - 0.4).clip(-1, 1)]),
    ("days", 30, [older(30)]),
    ("days", 0.5, [older(0.5)]),
]
EVERYTHING = dict(zip(SHOCKS, (0.05, 0.02, 0.01, 0.005, 0.1, 0.1, 20), strict=True))


@pytest.mark.parametrize(("shock", "size", "edits"), EDITS, ids=[f"{name}={size}" for name, size, _ in EDITS])
def test_each_shock(shock, size, edits):
    positions = book()
    result = stress(positions, one(**{shock: size}), by="trade_id")
    assert_equals_edited(result, positions, positions.with_columns(edits))


def test_all_shocks_at_once_against_the_multiprecision_pricer():
    result = stress(lewis_book(quantity=[3, -2, 1, 5]), one(**EVERYTHING))
    shocked = {"spot": 105, "maturity": 345 / 365, "rate": 0.02, "dividend_yield": 0.025, "kappa": 4}
    shocked |= {"v0": 0.22**2, "theta": 0.52**2, "sigma": 1.1, "rho": -0.4}
    rows = list(zip((3, -2, 1, 5), LEWIS, strict=True))
    value = float(sum(n * reference.price(option_type=kind, strike=k, **shocked) for n, (kind, k, _) in rows))
    base = sum(n * published for n, (_, _, published) in rows)
    # Eleven options, each within 1e-13 of a scale of about 100.
    assert result.row(0)[1:] == pytest.approx((base, value, value - base, 0), rel=0, abs=2.2e-10)


def test_a_dividend_shift_without_the_column():
    positions = book().drop("dividend_yield")
    result = stress(positions, one(dividend_shift=0.03), by="trade_id")
    assert_equals_edited(result, positions, positions.with_columns(dividend_yield=0.03))


def test_a_vol_shift_moves_the_parameters_as_given_before_the_risk_premium():
    positions = book().with_columns(vol_risk_premium=0.4)
    result = stress(positions, one(vol_shift=0.05), by="trade_id")
    assert_equals_edited(result, positions, positions.with_columns(vols(0.05)))


def test_days_follow_the_day_count():
    result = stress(book(), one(days=30), by="trade_id", day_count="act/360")
    assert_equals_edited(result, book(), book().with_columns(older(30, 360)))


def test_days_may_be_a_duration():
    assert stress(book(), one(days=timedelta(hours=36))).equals(stress(book(), one(days=1.5)))


@pytest.mark.parametrize("discounting", ["rate", "discount_factor"])
@pytest.mark.parametrize("shock", ["spot_return", "rate_shift", "dividend_shift", "days", "all"])
def test_a_book_of_forwards(discounting, shock):
    given = {"spot_return": 0.1, "rate_shift": 0.01, "dividend_shift": 0.02, "days": 40}
    by = {name: size if shock in (name, "all") else 0 for name, size in given.items()}
    before = book().rename({"spot": "forward"}).drop("dividend_yield")
    after = before.with_columns(older(by["days"]), col("rate") + by["rate_shift"]).with_columns(
        col("forward") * (1 + by["spot_return"]) * (-by["dividend_shift"] * col("maturity")).exp()
    )
    if discounting == "discount_factor":
        factor = (-col("rate") * col("maturity")).exp()
        before, after = (each.with_columns(discount_factor=factor).drop("rate") for each in (before, after))
    assert_equals_edited(stress(before, one(**by), by="trade_id"), before, after)


def test_market_curves_are_shifted_and_read_at_the_time_that_is_left():
    positions = pl.read_csv(ROOT / "sample_data" / "positions.csv").rename({"Trade ID": "trade_id", "Qty": "quantity"})
    market, today = pl.read_csv(ROOT / "sample_data" / "market.csv"), date(2026, 12, 18)
    scenarios = pl.DataFrame({"scenario": ["a", "b", "c"], "days": [20, 20, 3], "rate_shift": [0.0, 0.01, -0.01]})
    result = stress(positions, scenarios, by="trade_id", market=market, valuation_date=today)
    for name, days, shift in scenarios.iter_rows():
        moved = market.with_columns(col("rate") + shift)
        edited = price(positions, market=moved, valuation_date=today + timedelta(days))
        assert_same_values(result.filter(scenario=name).sort("trade_id")["value"], edited, strike="Strike")


@pytest.mark.parametrize("days", [10, 11, 4000])
def test_an_option_that_expires_meanwhile_is_worth_its_payoff_at_the_shocked_spot(days):
    positions = shares(
        option_type=["call", "put", "call"], strike=[1000.0, 1300.0, 1300.0], maturity=10 / 365, rate=0.05
    )
    result = stress(positions, one(spot_return=0.25, days=days, rate_shift=0.99), by=["option_type", "strike"])
    assert result.select("value", "unpriced").rows() == [(280, 0), (0, 0), (20, 0)]


def test_a_position_that_had_expired_stays_worth_nothing():
    positions = shares(maturity=[-0.01, -0.01, 0.0], spot=[1024.0, None, 1024.0], id=[1, 2, 3])
    result = stress(positions, one(spot_return=0.5, days=2), by="id")
    assert result.drop("scenario").rows() == [(1, 0, 0, 0, 0), (2, 0, 0, 0, 0), (3, 1024, 1536, 512, 0)]


@pytest.mark.parametrize("forwards", [False, True])
def test_no_shock_is_no_pnl_at_all(forwards):
    positions = book(400)
    if forwards:
        positions = positions.rename({"spot": "forward"}).with_columns(discount_factor=0.93)
    zeros = pl.DataFrame({"scenario": ["flat", "blank"]} | {name: [0.0, None] for name in SHOCKS})
    result = stress(positions, pl.concat([zeros, one(**EVERYTHING)], how="vertical_relaxed"), by="trade_id")
    assert result.filter(col("scenario") != "s")["pnl"].to_numpy().tobytes() == bytes(8 * 800)  # not even −0
    assert stress(positions, one())["pnl"].to_list() == [0, 0, 0]


def test_a_zero_among_shocks_leaves_its_input_to_the_last_bit():
    positions = book(400).rename({"spot": "forward"}).with_columns(discount_factor=0.93)
    assert (positions["v0"].sqrt() ** 2 != positions["v0"]).any()
    scenarios = pl.concat([one(spot_return=0.25), one(**EVERYTHING).with_columns(scenario=pl.lit("t"))], how="diagonal")
    result = stress(positions, scenarios, by="trade_id").filter(scenario="s").sort("trade_id")
    edited = price(positions.with_columns(col("forward") * 1.25), method="contour")
    telling = edited["price"] > edited["error_estimate"]
    assert telling.sum() > 350
    assert result["value"].filter(telling).to_list() == edited["value"].filter(telling).to_list()


def test_an_underlying_takes_its_own_row_whole_or_else_the_default():
    positions = shares(underlying=["A", " b ", "C", None])
    scenarios = pl.DataFrame(
        [("x", "A", 0.5), ("y", "B", -0.5), ("x", None, 0.25), ("x", "C", None), ("z", None, -0.25)],
        ["scenario", "underlying", "spot_return"],
        orient="row",
    )
    result = stress(positions, scenarios, by="underlying")
    assert result["underlying"].to_list() == ["A", "C", "b", None] * 3
    assert result["pnl"].to_list() == [512, 0, 256, 256, 0, 0, -512, 0, -256, -256, -256, -256]


def test_random_sparse_scenarios_against_a_loop():
    random, positions = np.random.default_rng(3), book(120)
    rows = [
        {"scenario": f"s{number}", "underlying": name}
        | {
            "spot_return": random.normal(0, 0.05),
            "vol_shift": random.choice([0, 0.02]),
            "days": random.choice([0.0, 7]),
        }
        for number in range(12)
        for name in (None, "U1", "U2", "U10", "U7")
        if random.random() < 0.6
    ]
    scenarios = pl.DataFrame(rows, infer_schema_length=None).sample(fraction=1, shuffle=True, seed=1)
    result = stress(positions, scenarios, by="trade_id", chunk_rows=50)
    assert result["scenario"].n_unique() == scenarios["scenario"].n_unique() > 10
    for (name,), given in scenarios.group_by("scenario"):
        own = {row["underlying"]: row for row in given.to_dicts()}
        shocks = [own.get(ticker) or own.get(None) or {} for ticker in positions["underlying"]]
        spot, vol, days = (
            pl.Series([float(s.get(k, 0)) for s in shocks]) for k in ("spot_return", "vol_shift", "days")
        )
        edited = price(positions.with_columns(col("spot") * (1 + spot), older(days), *vols(vol)))
        assert_same_values(result.filter(scenario=name).sort("trade_id")["value"], edited)


def test_clipped_shocks_are_counted(tmp_path, caplog):
    model = {"v0": [0.04, 0.25, 0.25, 0.04], "theta": [0.25, 0.04, 0.25, 0.04], "sigma": [0.1, 0.5, 0.9, 0.1]}
    positions = shares(**model, rho=[-0.9, 0.0, 0.9, -0.9], maturity=[1.0, 1.0, 1.0, -1.0], strike=1000.0)
    scenarios = pl.DataFrame(
        {"scenario": ["a", "b"], "vol_shift": [-0.3, -0.1], "sigma_shift": [-0.5, 0], "rho_shift": [0.2, -0.2]}
    )
    assert stress(positions, scenarios, summary=tmp_path / "s.json")["unpriced"].to_list() == [0, 0]
    assert json.loads((tmp_path / "s.json").read_text())["clipped"] == {"volatility": 2, "sigma": 1, "rho": 2}
    assert "volatility 2 times, sigma 1 time, rho 2 times" in caplog.text


def test_only_options_count_as_clipped(tmp_path):
    positions = shares(option_type=["call", "put", "stock", "forward"], maturity=1.0, strike=1000.0)
    stress(positions, one(vol_shift=-0.3, sigma_shift=-0.6, rho_shift=-0.6), summary=tmp_path / "s.json")
    assert json.loads((tmp_path / "s.json").read_text())["clipped"] == {"volatility": 2, "sigma": 2, "rho": 2}


def test_a_position_without_a_price_is_left_out_of_both_sides(tmp_path):
    # The second is invalid today, although clipping would mend it. The third's rate goes out of range in one scenario.
    positions = pl.DataFrame(LEWIS_MODEL | {"option_type": "call", "strike": 80.0, "id": ["a", "b", "c"]})
    positions = positions.with_columns(rho=pl.Series([-0.5, 1.2, -0.5]), rate=pl.Series([0.01, 0.01, 0.95]))
    scenarios = pl.DataFrame({"scenario": ["mild", "wild"], "rate_shift": [0.01, 0.1], "rho_shift": -0.3})
    result = stress(positions, scenarios, summary=tmp_path / "s.json")
    assert result["unpriced"].to_list() == [1, 2]
    for row, kept in enumerate((["a", "c"], ["a"])):
        before = positions.filter(col("id").is_in(kept))
        after = before.with_columns(col("rate") + scenarios["rate_shift"][row], col("rho") - 0.3)
        today, then = (price(each, method="contour")["value"] for each in (before, after))
        assert result.row(row)[1:4] == (math.fsum(today), math.fsum(then), math.fsum([*then, *-today]))
    summary = json.loads((tmp_path / "s.json").read_text())
    (failure,) = summary["scenario_failures"]
    assert (summary["exit_code"], summary["unpriced_in_scenarios"]) == (3, 1)
    assert (failure["scenario"], failure["row"]["row"], failure["row"]["label"]) == ("wild", 3, "c")
    assert failure["row"]["message"].startswith("rate is 1.05")


def test_an_inaccurate_price_is_no_price():
    assert set(price(lewis_book(), tolerance=1e-18)["status"].to_pylist()) == {"inaccurate"}
    assert stress(lewis_book(), one(spot_return=0.1), tolerance=1e-18).rows() == [("s", 0, 0, 0, 4)]
