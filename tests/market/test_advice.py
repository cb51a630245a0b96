"""What a doubt, a warning or a refusal advises about a market file or scenarios settles it, when it is pasted."""

import pytest
from pytest import approx

from tests.books.exports import worth

MARKET_FILES = {
    "an unread key": (["Index,spot", "ACME,101"], "--market", {"spot": 101}),
    "an unread key and a conflict": (["Company,spot", "ACME,101", "CHIPS,82"], "--market", {"spot": 101}),
    "two sources": (["ticker,Source,spot", "ACME,Close,101", "ACME,Open,99"], "--market", {"spot": 101}),
    "a row of totals": (["ticker,spot", "ACME,101", "CHIPS,82", ",183"], "--market", {"spot": 101}),
    "no known input": (["ticker,Close", "ACME,101"], "--market", {"spot": 101}),
    "a vendor's ticker": (["ticker,spot", "ACME US,101"], "--market", {"spot": 101}),
    "a misspelt key": (["ticker,tenor,rate", "ACME,2,0.02", "ACME,5,0.02", "ACEM,1,0.04"], "--market", {"rate": 0.04}),
    "one pillar of the yield": (["rate,dividend_yield_1Y", "0.03,0.02"], "--market", {"dividend_yield": 0.02}),
    "tenors in days": (["tenor,rate", "91,0.04", "364,0.05"], "--scale", {"rate": 0.04}),
}


@pytest.mark.parametrize("name", MARKET_FILES)
def test_advice_on_a_market_file(desk, name):
    rows, flag, changes = MARKET_FILES[name]
    settled = desk.paste(desk.run("--market more.csv", more=rows), flag)
    assert (settled.output and settled.output["value"], settled.doubts) == (approx([worth(**changes)]), []), (
        settled.said
    )


def test_advice_on_pence(desk):
    desk.write(spots=["ticker,spot,ccy", "ACME,101,GBp"], later=["ticker,rate,ccy", "ACME,0.03,GBP"])
    settled = desk.paste(desk.run("--market spots.csv --market later.csv"), "--market")
    assert (settled.output["currency"], settled.doubts) == (["GBp"], [])
    flags = "--market spots.csv --market fx.csv --base-currency USD"
    settled = desk.paste(desk.run(flags, fx=["ccy,fx_rate", "GBP,1.27", "GBX,0.011"]), "--market")
    assert (settled.output["fx_rate"], settled.doubts) == (approx([0.0127]), [])


SCENARIO_FILES = {
    "a misspelt shock": (["scenario,spot_retrun", "down,-0.03"], "--column"),
    "a column of weights": (["scenario,spot_return,Weight", "down,-0.03,0.5"], "--scenarios"),
    "names under another header": (["Event,spot_return", "down,-0.03"], "--column"),
    "one scenario without a name": (["underlying,spot_return", "ACME,-0.03"], "--scenarios"),
    "a name in two cases": (["scenario,ticker,spot_return", "down,,-0.1", "Down,ACME,-0.03"], "--scenarios"),
    "a footer": (["scenario,spot_return", "down,-0.03", "Total,-0.03"], "--scenarios"),
    "percent": (["scenario,spot_return", "down,-3"], "--scale"),
    "percent in a wide table": (["Date,ACME", "2026-12-17,-3"], "--scale"),
    "percent without dates": (["ACME,CHIPS", "-3,1"], "--scale"),
    "a level beside the returns": (["Date,ACME,VIX", "2026-12-17,-0.03,18.5"], "--scenarios"),
}


@pytest.mark.parametrize("name", SCENARIO_FILES)
def test_advice_on_scenarios(desk, name):
    rows, flag = SCENARIO_FILES[name]
    settled = desk.paste(desk.run("--scenarios moves.csv", command="stress", moves=rows), flag)
    expected = approx([worth(spot=97) - worth()])
    assert (settled.output and settled.output["pnl"], settled.doubts) == (expected, []), settled.said


def test_rows_keep_their_numbers_under_a_filter(desk):
    rows = ["ticker,ex_date,amount", "CHIPS,2027-01-04,1", "ACME,2027-01-04,1", "ACME,2027-04-05,-1"]
    outcome = desk.run("""--dividends '{ path = "cash.csv", where = "ticker <> \\u0027CHIPS\\u0027" }'""", cash=rows)
    assert "in data row 3, amount must be" in outcome.said
