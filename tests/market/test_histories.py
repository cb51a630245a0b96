"""Histories whose dates have another header, or none, or were stored as local midnights."""

import pandas as pd
import polars as pl
import pytest
from pytest import approx

from tests.books.exports import MARKET, price, worth

FLAG = "--market closes.csv"
CLOSES = ["2026-12-17,97,ACME", "2026-12-18,101,ACME", "2026-12-21,104,ACME"]


def assert_settled(outcome, **changes):
    assert (outcome.output and outcome.output["value"], outcome.doubts) == (approx([worth(**changes)]), []), (
        outcome.said
    )


@pytest.mark.parametrize("header", ["", "Unnamed: 0", "index", "Trade Date", "timestamp", "Datum"])
def test_dates_under_any_header(desk, header):
    assert_settled(desk.run(FLAG, closes=[f"{header},spot,ticker", *CLOSES]), spot=101)


def test_the_index_of_a_frame():
    closes = pd.DataFrame(
        {"spot": [97.0, 101.0]}, index=pd.to_datetime(["2026-12-17", "2026-12-18"]).rename("Timestamp")
    )
    book = pl.DataFrame({"underlying": ["ACME"], "option_type": "call", "strike": 105, "expiry": "2027-03-19"})
    assert price(book, market=[MARKET, closes])[0]["value"].to_list() == approx([worth(spot=101)])


@pytest.mark.parametrize(
    "rows",
    [
        ["observation_date,rate", "20261217,0.02", "20261218,0.04"],
        [",3M,1Y", "2026-12-17,0.02,0.03", "2026-12-18,0.04,0.05"],
        [",tenor,rate", "2026-12-17,1Y,0.02", "2026-12-17,2Y,0.03", "2026-12-18,1Y,0.04", "2026-12-18,2Y,0.05"],
    ],
)
def test_histories_of_rates(desk, rows):
    assert_settled(desk.run(FLAG, closes=rows), rate=0.04)


@pytest.mark.parametrize(
    "rows",
    [
        ["ticker,rate,Next earnings", "ACME,0.04,2027-01-28", "CHIPS,0.03,2027-02-03"],
        ["expiry,rate,Payment", "2027-06-18,0.04,2027-06-22", "2027-12-17,0.05,2027-12-21"],
        [",tenor,rate", "2027-06-18,6M,0.04", "2027-12-18,1Y,0.05"],
        [",ticker,rate", "0,ACME,0.04", "1,CHIPS,0.03"],
    ],
)
def test_other_dates_make_no_history(desk, rows):
    assert_settled(desk.run(FLAG, closes=rows), rate=0.04)


def test_a_volume_is_no_date(desk):
    outcome = desk.run(FLAG, closes=["ticker,spot,Volume", "ACME,97,46373", "ACME,101,46374"])
    assert "duplicate rows conflict in spot" in outcome.said


def test_one_day_without_a_header_may_be_stale(desk):
    outcome = desk.run(FLAG, closes=[",spot,ticker", CLOSES[0]])
    assert "is dated 2026-12-17" in outcome.doubts[0]
    assert_settled(desk.paste(outcome, "--valuation-date"), spot=97, days=92)


def test_of_two_columns_of_dates_the_user_chooses(desk):
    outcome = desk.run(FLAG, closes=["Traded,spot,ticker,Settled", *(f"{row},2026-12-23" for row in CLOSES)])
    assert outcome.output is None
    assert_settled(desk.paste(outcome, "--market"), spot=101)


@pytest.mark.parametrize("header", ["date", "End", ""])
def test_dates_that_are_pillars(desk, header):
    outcome = desk.run(FLAG, closes=[f"{header},rate", "2026-12-18,0.02", "2027-03-19,0.04", "2027-12-17,0.05"])
    assert "is read as a history" in outcome.doubts[0]
    if header:
        assert_settled(desk.paste(outcome, "--market"), rate=0.04)


@pytest.mark.parametrize("hour", ["23:00", "18:30", "15:00"])
def test_a_history_at_local_midnights(desk, hour):
    rows = [f"2026-12-{day}T{hour}Z,{spot}" for day, spot in ((16, 97), (17, 101), (18, 102), (20, 104))]
    outcome = desk.run(FLAG, closes=["date,spot", *rows])
    assert_settled(desk.paste(outcome, "--time-zone"), spot=101)


@pytest.mark.parametrize("hour", ["00:00", "15:00", "16:00", "21:00", "22:00"])
def test_a_history_at_the_hour_of_a_close(desk, hour):
    assert_settled(
        desk.run(FLAG, closes=["date,spot", *(f"{row[:10]}T{hour}Z{row[10:-5]}" for row in CLOSES)]), spot=101
    )
