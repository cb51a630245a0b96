"""Value at risk and expected shortfall, on cases worked out by hand and against their definitions."""

import json
from fractions import Fraction

import numpy as np
import polars as pl
import pytest
from hypothesis import given, strategies as st

from hestonbatch import InputError, stress
from hestonbatch._commands.stress.measures import Tail
from tests.stress.support import one, shares


def summary_of(tmp_path, positions, scenarios, **options):
    stress(positions, scenarios, summary=tmp_path / "summary.json", **options)
    return json.loads((tmp_path / "summary.json").read_text())


def losing(losses):
    """Scenarios in which one share loses these amounts."""
    return pl.DataFrame({"scenario": [f"lose {x}" for x in losses], "spot_return": -np.array(losses) / 1024})


@pytest.mark.parametrize(
    ("count", "confidence", "at_risk", "shortfall", "too_few"),
    [
        (250, 0.99, 248, (250 + 249 + 0.5 * 248) / 2.5, False),
        (250, 0.975, 244, (250 + 249 + 248 + 247 + 246 + 245 + 0.25 * 244) / 6.25, False),
        (100, 0.99, 99, 100, False),
        (100, 0.95, 95, 98, False),
        (10, 0.9, 9, 10, False),  # where 10 × (1 − 0.9) < 1 in floats
        (99, 0.99, 99, 99, True),
        (1, 0.5, 1, 1, True),
    ],
)
def test_losses_of_one_to_n(tmp_path, count, confidence, at_risk, shortfall, too_few):
    losses = np.random.default_rng(count).permutation(count) + 1
    summary = summary_of(tmp_path, shares(), losing(losses), confidence=confidence)
    (risk,) = summary["risk_by_currency"]
    assert (risk["value_at_risk"], risk["expected_shortfall"]) == (at_risk, shortfall)
    assert summary["too_few_scenarios"] == too_few
    assert [each["pnl"] for each in risk["worst_scenarios"]] == list(range(-count, 0))[:10]


@given(st.lists(st.integers(-20, 20), min_size=1, max_size=60), st.integers(1, 99))
def test_against_the_definitions(losses, percent):
    """The lower quantile; and the minimum over c of c + E(L − c)⁺ / (1 − p), which is Rockafellar and Uryasev's."""
    p, n = Fraction(percent, 100), len(losses)
    quantile = min(c for c in losses if Fraction(sum(x <= c for x in losses), n) >= p)
    shortfall = min(c + Fraction(sum(max(x - c, 0) for x in losses), n) / (1 - p) for c in losses)
    assert Tail(n, percent / 100).measures(sorted(map(float, losses), reverse=True)) == (quantile, float(shortfall))


def test_each_currency_has_its_own_tail_and_its_groups_net(tmp_path):
    positions = shares(currency=["USD", "USD", "EUR"], desk=["long", "short", "short"], quantity=[3, -1, -1])
    summary = summary_of(tmp_path, positions, losing([8, -16, 4, -2]), confidence=0.5, by="desk")
    euros, dollars = summary["risk_by_currency"]
    assert (euros["base_value"], euros["value_at_risk"], euros["expected_shortfall"]) == (-1024, -4, 9)
    assert (dollars["base_value"], dollars["value_at_risk"], dollars["expected_shortfall"]) == (2048, -4, 12)
    assert dollars["largest_losses"] == [
        {"group": {"desk": "long"}, "scenario": "lose 8", "pnl": -24, "pnl_in_worst_scenario": -24},
        {"group": {"desk": "short"}, "scenario": "lose -16", "pnl": -16, "pnl_in_worst_scenario": 8},
    ]


@pytest.mark.parametrize("confidence", [0, 1, 99, float("nan"), "0.99", None])
def test_a_confidence_that_is_no_probability(confidence):
    with pytest.raises(InputError, match="confidence must be a number above 0 and below 1"):
        stress(shares(), one(), confidence=confidence)
