"""Rates that are in percent though they are small, and dividends in cash where a yield belongs."""

import pytest
from pytest import approx

from tests.books.exports import HEADER, ROW, worth

FLAG = "--market rates.csv"
WIDE = "1 Mo,3 Mo,6 Mo,1 Yr,2 Yr,10 Yr"


@pytest.mark.parametrize(
    ("rows", "rate"),
    [
        ([WIDE, "0.09,0.09,0.09,0.10,0.36,0.93"], 0.0009),
        ([WIDE, "0.05,0.05,0.055,0.07,0.12,0.16"], 0.0005),
        ([WIDE, "0.09,0.09,0.09,0.10,0.11,0.13"], 0.0009),
        (["tenor,rate", "3M,-0.11", "2Y,-0.13", "10Y,0.02"], -0.0011),
        (["tenor,zero rate", "6M,0.015", "1Y,0.04", "30Y,1.4"], 0.00015),
        (["currency,rate", "USD,0.15", "EUR,0.05", "CHF,0.02"], 0.0015),
        (["date,rate", "2026-12-16,0.31", "2026-12-17,0.25", "2026-12-18,0.08"], 0.0008),
        ([f"Date,{WIDE}", "2026-12-17,0.3,0.3,0.4,0.5,0.6,1.1", "2026-12-18,0.02,0.02,0.03,0.04,0.05,0.06"], 0.0002),
    ],
)
def test_low_rates_in_percent(desk, rows, rate):
    outcome = desk.run(FLAG, rates=rows, book=[f"{HEADER},currency", f"{ROW},USD"])
    assert "may be in percent" in outcome.doubts[0]
    for flag in ("--scale", "--market"):
        settled = desk.paste(outcome, flag)
        assert (settled.output["value"], settled.doubts) == (approx([worth(rate=rate)]), [])


@pytest.mark.parametrize(
    "rows",
    [
        [WIDE, "0.0009,0.0009,0.0009,0.0010,0.0036,0.0093"],
        [WIDE, "0.09%,0.09%,0.09%,0.10%,0.36%,0.93%"],
        [WIDE, "0.01,0.02,0.03,0.04,0.05,0.06"],
        [WIDE, "0.1065,0.11,0.1175,0.125,0.131,0.134"],
        [WIDE, "0.21,0.195,0.19,0.18,0.165,0.14"],
        ["tenor,rate", "3M,-0.0075", "10Y,0.002"],
        ["currency,rate", "USD,0.04", "EUR,0.02", "TRY,0.45"],
        [f"currency,{WIDE}", "USD,0.04,0.04,0.04,0.04,0.04,0.04", "BRL,0.10,0.11,0.12,0.13,0.13,0.14"],
        ["rate", "0.12"],
    ],
)
def test_rates_that_are_decimals(desk, rows):
    outcome = desk.run(f"{FLAG} --strict", rates=rows, book=[f"{HEADER},currency", f"{ROW},USD"])
    assert outcome.output, outcome.said


@pytest.mark.parametrize(("header", "cash"), [("dividendRate", 0.16), ("dividendRate", 0.04), ("Dividend Rate", 0.125)])
def test_cash_under_a_header_of_the_yield(desk, header, cash):
    outcome = desk.run(FLAG, rates=[f"ticker,spot,{header}", f"ACME,100,{cash}", "CHIPS,80,0"])
    assert "may be the cash that a share pays in a year" in outcome.doubts[0]
    settled = desk.paste(outcome, "--market")
    assert (settled.output["value"], settled.doubts) == (approx([worth(dividend_yield=cash / 100)]), [])


def test_cash_under_a_header_of_its_own(desk):
    market = ["ticker,spot,rate,Annual Dividend,v0,kappa,theta,sigma,rho", "ACME,100,0.03,2.4,0.04,1.5,0.05,0.6,-0.7"]
    settled = desk.paste(desk.run(market=market), "--market")
    assert (settled.output["value"], settled.doubts) == (approx([worth(dividend_yield=0.024)]), [])


@pytest.mark.parametrize(
    ("header", "cell", "flags"),
    [
        ("dividend_rate", "0.02", ""),
        ("dividendRate", "0.013", ""),
        ("Dividend Rate (%)", "16", ""),
        ("dividend_yield", "0.16", ""),
        ("dividendRate", "0.16", "--column dividend_yield=dividendRate"),
    ],
)
def test_yields_that_are_yields(desk, header, cell, flags):
    outcome = desk.run(f"{FLAG} --strict {flags}", rates=[f"ticker,{header}", f"ACME,{cell}"])
    assert outcome.output["value"] == approx([worth(dividend_yield=float(cell) / (100 if "%" in header else 1))])


def test_cash_in_a_books_own_column(desk):
    market = ["ticker,rate,v0,kappa,theta,sigma,rho", "ACME,0.03,0.04,1.5,0.05,0.6,-0.7"]
    outcome = desk.run(market=market, book=[f"{HEADER},spot,dividendRate", f"{ROW},100,0.16"])
    settled = desk.paste(outcome, "--derive")
    assert (settled.output["value"], settled.doubts) == (approx([worth(dividend_yield=0.0016)]), [])
