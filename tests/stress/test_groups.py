"""Risk by group, against a stress test of each group's own book."""

import json

import polars as pl
import pytest
from pytest import approx

import hestonbatch
from tests.job.support import ROOT

SAMPLES = ROOT / "sample_data"


@pytest.mark.parametrize("base", [None, "USD"])
def test_each_group_has_the_risk_of_its_own_book(tmp_path, base):
    def risks(book, **options):
        options |= {"base_currency": base, "market": SAMPLES / "desk" / "fx.csv"} if base else {}
        pnl = hestonbatch.stress(book, SAMPLES / "desk" / "returns.csv", summary=tmp_path / "s.json", **options)
        summary = json.loads((tmp_path / "s.json").read_text())
        return summary["risk_in_base_currency"] or summary["risk_by_currency"][0], pnl

    book = (
        pl.read_parquet(SAMPLES / "portfolio.parquet")
        .head(120)
        .filter(pl.col("currency").is_in(["EUR", base or "EUR"]))
    )
    whole, pnl = risks(book, by="desk")
    assert len(whole["risk_by_group"]) == 3
    assert sum(group["contribution"] for group in whole["risk_by_group"]) == approx(
        whole["expected_shortfall"], rel=1e-13
    )
    worst = [outcome["scenario"] for outcome in whole["worst_scenarios"][:3]]
    for group in whole["risk_by_group"]:
        alone, _ = risks(book.filter(desk=group["group"]["desk"]))
        assert [group[name] for name in ("value_at_risk", "expected_shortfall")] == approx(
            [alone["value_at_risk"], alone["expected_shortfall"]], rel=1e-13
        )
        own = [
            pnl.filter(scenario=name, **group["group"])["base_currency_pnl" if base else "pnl"].sum() for name in worst
        ]
        assert group["contribution"] == approx(-(own[0] + own[1] + own[2] / 2) / 2.5)  # 1% of 250 scenarios
