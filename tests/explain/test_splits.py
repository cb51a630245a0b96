"""A night with a split makes what the same night makes without it."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

import hestonbatch as hb
from hestonbatch._commands.explain import matching
from tests.explain.support import STEPS, book_of, doubts_of, night, position, run_day

MARCH = date(2027, 3, 19)
BOOK = [
    position(1, quantity=600.0),
    position(2, "call", 105.0, MARCH, 60.0),
    position(3, "put", 90.0, MARCH, -120.0),
    position(4, "forward", 120.0, MARCH, 60.0),
    position(5, "future", None, MARCH, -60.0),
]


def moved(book, spot):
    return [row | {"spot": spot} for row in book]


def split(book, ratio, size="quantity"):
    def divided(row):
        return {name: row[name] / ratio for name in ("spot", "strike", "mid") if row.get(name)}

    return [row | divided(row) | {size: row[size] * ratio} for row in book]


@pytest.mark.parametrize(
    ("ratio", "text", "size", "spot"),
    [
        (2, "2 for 1", "quantity", 100.0),
        (2, "2 for 1", "multiplier", 88.0),
        (1.5, "3 for 2", "multiplier", 104.0),
        (3, "3 for 1", "quantity", 115.0),
        (0.1, "1 for 10", "quantity", 70.0),
        (1 / 3, "1 for 3", "multiplier", 103.0),
    ],
)
def test_a_split_changes_no_step(tmp_path, ratio, text, size, spot):
    before, after = [row | {"mid": 3.0} for row in BOOK], [row | {"mid": 4.0} for row in moved(BOOK, spot)]
    run = {"columns": {"mark": "mid"}}
    expected, _ = night(tmp_path, before, after, run=run)
    result, summary = night(tmp_path, before, split(after, ratio, size), run=run)
    for name in (*STEPS, "holding_pnl", "marked_pnl"):
        assert result[name].to_list() == approx(expected[name].to_list(), abs=1e-6)
    assert result["holding_pnl"][0] == approx(600 * (spot - 100), abs=1e-9)
    assert result["pnl_trades"].to_list() == [0] * 5
    (doubt,) = doubts_of(summary, "split")
    assert doubt.startswith(f"ACME is taken to have split {text}: the terms of 5 positions")


def test_an_americans_dividends_are_split_too(tmp_path):
    def priced(folder, ratio):
        folder.mkdir()
        put = [position(1, "put", 105.0, MARCH, 1.0, exercise="american")]
        for day, book, amount in ((17, put, 2.0), (18, split(moved(put, 97.0), ratio), 2.0 / ratio)):
            dividends = pl.DataFrame({"underlying": "ACME", "ex_date": date(2027, 2, 1), "amount": amount})
            yield run_day(folder, day, book_of(book), dividends=dividends)

    expected, result = (hb.explain(*priced(tmp_path / str(ratio), ratio), key="id") for ratio in (1, 2))
    assert result.select(STEPS).row(0) == approx(expected.select(STEPS).row(0), abs=1e-6)


@pytest.mark.parametrize(
    ("before", "after", "holding_pnl"),
    [
        (position(1, quantity=105.0), position(1, quantity=13.0, spot=808.0), 105),
        (position(1, quantity=101.0), position(1, quantity=151.0, spot=68.0), 202),
        (
            position(1, "future", 100.0, MARCH, 1.0, rate=0.0),
            position(1, "future", 33.33, MARCH, 3.0, 34.0, rate=0.0),
            2,
        ),
        (position(1, "future", 90.0, MARCH, 1.0, rate=0.0), position(1, "future", 45.0, MARCH, 5.0, 51.0, rate=0.0), 2),
    ],
    ids=["a fraction of a share, in reverse", "a fraction of a share", "a rounded strike", "a trade as well"],
)
def test_an_inexact_split_is_told(tmp_path, before, after, holding_pnl):
    result, _ = night(tmp_path, [before], [after])
    assert result["holding_pnl"][0] == approx(holding_pnl)


@pytest.mark.parametrize(
    ("after", "holding_pnl"),
    [(position(1, quantity=170.0, spot=50.0), -5000), (position(1, quantity=125.0, spot=80.0), -2000)],
)
def test_what_may_be_a_split_is_named_and_not_restated(tmp_path, after, holding_pnl):
    result, summary = night(tmp_path, [position(1)], [after])
    assert result["holding_pnl"][0] == holding_pnl
    assert ["may have split" in doubt for doubt in doubts_of(summary, "split")] == [True]


@pytest.mark.parametrize("rows_in_a_range", [2, 1000])
@pytest.mark.parametrize("ratio", [2, 0.2])
def test_a_split_under_new_keys_is_named_and_is_no_loss(tmp_path, monkeypatch, rows_in_a_range, ratio):
    monkeypatch.setattr(matching, "ROWS_IN_A_RANGE", rows_in_a_range)
    monkeypatch.setattr(matching, "ROWS_PER_SAMPLED_KEY", 1)
    after = [row | {"id": row["id"] + 10} for row in split(moved(BOOK, 102.0), ratio)]
    result, summary = night(tmp_path, BOOK, after)
    assert result["holding_pnl"].to_list() == [0] * 10
    (doubt,) = doubts_of(summary, "split")
    assert doubt.startswith(f"ACME seems to have split {'2 for 1' if ratio == 2 else '1 for 5'}")


def test_a_row_is_not_restated_by_its_neighbours(tmp_path):
    left_behind = [position(8), position(9, "put", 90.0, 18)]
    result, summary = night(tmp_path, BOOK + left_behind, split(BOOK, 2) + moved(left_behind[:1], 50.0))
    assert result["holding_pnl"][5] == -5000
    assert doubts_of(summary, "split")[0].endswith("the whole jump of the spot is in the P&L of 2 positions")


@pytest.mark.parametrize(
    ("after", "holding_pnl"),
    [
        (moved(BOOK, 50.0), -30_000),
        (moved(BOOK, 200.0), 60_000),
        (moved([*BOOK[:2], position(9, "put", 40.0, MARCH, 7.0)], 50.0), -30_000),
        (moved(split(BOOK, 2), 99.0), -600),
        ([position(1, quantity=660.0, spot=100 / 1.1)], 600 * (100 / 1.1 - 100)),
    ],
    ids=["a crash", "a takeover", "a crash with turnover", "trades alone", "a constant value"],
)
def test_no_split_is_seen_in(tmp_path, after, holding_pnl):
    result, summary = night(tmp_path, BOOK, after)
    assert result["holding_pnl"][0] == approx(holding_pnl)
    assert not doubts_of(summary, "split")


def test_one_pair_among_a_crashs_trades_is_no_split(tmp_path):
    gone = [position(10 + nth, "call", strike, MARCH, 1.0) for nth, strike in enumerate((100.0, 107.0, 113.0))]
    new = [position(20 + nth, "call", strike, MARCH, 2.0) for nth, strike in enumerate((50.0, 61.0, 67.0))]
    _, summary = night(tmp_path, BOOK + gone, moved(BOOK + new, 50.0))
    assert not doubts_of(summary, "split")
