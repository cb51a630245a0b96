"""Stress with dividends, exchange rates and tables of returns, against `price` on inputs edited by hand."""

import json

import polars as pl
import pytest
from polars import col

import hestonbatch
from hestonbatch import DoubtWarning, InputError
from tests.books.exports import MARKET, TODAY, worth

BOOK = pl.DataFrame(
    {
        "id": [1, 2, 3, 4],
        "underlying": ["ACME", "ACME", "CHIPS", "CHIPS"],
        "cp": ["call", "put", "call", "stock"],
        "strike": [105, 95, 80, None],
        "expiry": ["2027-03-19", "2028-01-21", "2027-03-19", None],
        "qty": [10, -4, 7, -3],
        "currency": ["EUR", "EUR", "USD", "USD"],
    }
)
SPOTS = pl.from_arrow(MARKET).drop("rate")
CURVE = pl.DataFrame({"tenor": [0.1, 2], "rate": [0.02, 0.04]})
FX = pl.DataFrame({"currency": "EUR", "fx_rate": 1.08})
DIVIDENDS = pl.DataFrame(
    {
        "underlying": ["ACME", "ACME", "CHIPS"],
        "ex_date": ["2026-12-22", "2027-06-01", "2027-01-05"],
        "amount": [2.0, 1.5, 1.0],
    }
)
OPTIONS = {"dividends": DIVIDENDS, "base_currency": "USD"}


@pytest.mark.parametrize("flat", [False, True])
def test_dividends_and_exchange_rates(tmp_path, flat):
    def priced(day, spots, shift, fx):
        rates = [] if flat else [CURVE.with_columns(col("rate") + shift)]
        book = BOOK.with_columns(rate=0.03 + shift) if flat else BOOK
        return book, {"market": [spots, fx, *rates], "valuation_date": day, **OPTIONS}

    scenarios = pl.DataFrame(
        [
            ("move", None, -0.05, 0.01, 7, None),
            ("move", "EUR", None, None, None, 0.1),
            ("none", None, None, None, None, None),
        ],
        ["scenario", "currency", "spot_return", "rate_shift", "days", "fx_return"],
        orient="row",
    )
    book, today = priced(TODAY, SPOTS, 0, FX)
    edited, then = priced(
        "2026-12-25", SPOTS.with_columns(col("spot") * 0.95), 0.01, FX.with_columns(col("fx_rate") * 1.1)
    )
    before, after = hestonbatch.price(book, **today), hestonbatch.price(edited, **then)
    result = hestonbatch.stress(
        book, scenarios, by="id", summary=tmp_path / "s.json", report=tmp_path / "r.html", **today
    )
    pnl = after["base_currency_value"] - before["base_currency_value"]
    assert result["value"][:4].to_list() == pytest.approx(after["value"].to_list(), abs=1e-9)
    assert result["base_currency_pnl"].to_list() == [*(pytest.approx(each, abs=1e-9) for each in pnl), 0, 0, 0, 0]
    whole = json.loads((tmp_path / "s.json").read_text())["risk_in_base_currency"]
    assert (whole["value_at_risk"], whole["base_value"]) == pytest.approx(
        (-pnl.sum(), before["base_currency_value"].sum())
    )
    assert "All, in USD" in (tmp_path / "r.html").read_text()


def stressed(tmp_path, text, **options):
    (tmp_path / "s.csv").write_text(text)
    return hestonbatch.stress(
        BOOK[[0, 3]].drop("currency"), tmp_path / "s.csv", market=MARKET, valuation_date=TODAY, **options
    )


@pytest.mark.parametrize(
    "text",
    [
        "Date,ACME,CHIPS,UNHELD,Remarks\n2026-12-15,,,,\n2026-12-16,0.01,-0.02,,a quiet day\n",
        ",acme,CHIPS\n2026-12-16,1%,-2%\n",
        "scenario,ticker,spot_return,Why\n2026-12-16,ACME,0.01,news\n2026-12-16,CHIPS,-0.02,\n",
        "date,ticker,spot_return\n2026-12-16,ACME,0.01\n2026-12-16,CHIPS,-0.02\n",
    ],
)
def test_tables_of_returns_and_remarks(tmp_path, text):
    result = stressed(tmp_path, text, strict=True)
    assert result.select("scenario", "pnl").rows() == [
        ("2026-12-16", pytest.approx(10 * (worth(spot=101) - worth()) + 4.8))
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,ACME,CHIPS\n2026-12-16,0.01,\n", "CHIPS has no return"),
        ("Date,ACME,CHIPS\n2026-12-16,100.5,80\n2026-12-17,101,79\n", "look like prices"),
        ("Date,ACME,CHIPS\n2026-12-16,0.4,-2.1\n", "above -1"),
        ("scenario,fx_return\na,0.1\n", "a row with a currency"),
        ("scenario,currency,rate_shift\na,EUR,0.01\n", "a row with a currency"),
    ],
)
def test_refusals(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        stressed(tmp_path, text)


@pytest.mark.parametrize(
    "text", ["Date,ACME\n2026-12-16,0.01\n", "scenario,underlying,spot_return,days\na,ACME,0.01,1\na,,,1\n"]
)
def test_a_held_underlying_that_nothing_shocks(tmp_path, text):
    with pytest.warns(DoubtWarning, match="shocks 'CHIPS', which the book holds"):
        stressed(tmp_path, text)
    assert len(stressed(tmp_path, text, strict=True, scales={"spot": 1})) == 1
