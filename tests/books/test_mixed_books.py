"""Brokers' books in which each sort of row fills other columns."""

import io

import polars as pl
import pyarrow as pa
import pytest

import hestonbatch
from tests.books.exports import ACME, MARKET, TODAY, lines, price, run, worth


@pytest.mark.parametrize("header", ["currency", "Ccy"])
def test_a_row_that_the_market_gives_no_currency_keeps_its_own(tmp_path, header):
    stocks = [ACME | {"underlying": "ACME", "currency": "USD"}, ACME | {"underlying": "CHIPS", "currency": None}]
    market = [pa.Table.from_pylist(stocks), pa.table({"currency": ["EUR", "GBP"], "fx_rate": [1.25, 1.5]})]
    rows = ["ACME,stock,1,GBP", "CHIPS,stock,1,EUR", ",cash,200,GBP", "ACME,cash,200,EUR", ",cash,1,"]
    book = lines(f"underlying,option_type,quantity,{header}", *rows)
    _, out = run(tmp_path, book, market=market, base_currency="USD")
    assert out["currency"] == ["USD", "EUR", "GBP", "EUR", None]
    assert out["base_currency_value"] == [100, 125, 300, 250, None]


@pytest.mark.parametrize(
    ("own", "joined", "is_in_doubt"),
    [("AM", None, True), (" Am.", "american", True), (None, "am", True), ("american", "AM", False), ("e", "AM", False)],
)
def test_am_may_mean_the_morning(own, joined, is_in_doubt):
    terms = {"underlying": "ACME", "option_type": "put", "strike": 105, "expiry": "2027-03-19"}
    book = pa.Table.from_pylist([terms | ({"exercise_type": own} if own else {})])
    market = pa.Table.from_pylist([ACME | {"underlying": "ACME"} | ({"exercise": joined} if joined else {})])
    assert price(book, market=market)[1] == ["ambiguous-exercise"] * is_in_doubt
    assert price(book, market=market, accept="ambiguous-exercise")[1] == []


MIXED = lines(
    "id,symbol,underlying,option_type,strike,expiry,multiplier,exercise",
    "1,ACME270319C00105000,,,,,1,european",
    "2,ACME270319P00102500,ACME,put,,2027-03-19,1,european",
    "3,ACME270319C00105000, ,,105,,1,european",
    "4,CHIPS,,,,,,",
    "5,,ACME,call,105,2027-03-19,1,european",
    "6,CASH,,cash,,,,",
)


def mixed_prices():
    return pytest.approx([worth(), worth("put", 102.5), worth(), 80, worth(), 1], rel=1e-11)


@pytest.mark.parametrize("chunk_rows", [1, 100])
def test_a_blank_term_is_the_symbols(tmp_path, chunk_rows):
    _, out = run(tmp_path, MIXED, strict=True, chunk_rows=chunk_rows)
    assert out["price"] == mixed_prices()
    assert out["underlying"][:5] == ["ACME", "ACME", "ACME", "CHIPS", "ACME"]
    assert out["option_type"] == ["call", "put", "call", "stock", "call", "cash"]
    assert out["strike"] == [105, 102.5, 105, None, 105, None]
    assert [str(day) for day in out["expiry"][:3]] == ["2027-03-19"] * 3
    explained = hestonbatch.explain(tmp_path / "out.parquet", tmp_path / "out.parquet", key="id")
    assert explained["pnl"].to_list() == [0] * 6


@pytest.mark.parametrize(
    "types",
    [
        {},
        {"strike": pl.Float64, "expiry": pl.Date},
        {"strike": pl.String, "expiry": pl.Datetime, "underlying": pl.Categorical, "option_type": pl.Categorical},
    ],
)
def test_a_blank_term_in_a_typed_column(tmp_path, types):
    book = pl.read_csv(io.StringIO(MIXED), schema_overrides=types)
    assert price(book)[0]["price"].to_list() == mixed_prices()
    book.write_parquet(tmp_path / "book.parquet")
    assert run(tmp_path, tmp_path / "book.parquet")[1]["price"] == mixed_prices()
    scenario = pl.DataFrame({"scenario": ["s"], "spot_return": 0.1})
    groups = hestonbatch.stress(book, scenario, by="underlying", market=MARKET, valuation_date=TODAY)
    assert groups.filter(underlying="CHIPS")["pnl"].to_list() == pytest.approx([8])


def test_a_symbol_mends_no_cell_that_is_wrong(tmp_path):
    rows = ["ACME270319C00105000,,N/A,", "ACME270319C00105000,,110,", "ACME270319C00105000,forward,,", "TOTAL,,,"]
    _, out = run(tmp_path, lines("symbol,option_type,strike,expiry", *rows))
    assert out["status"] == ["invalid"] * 4


def test_symbols_that_fill_blanks_give_no_multiplier_or_exercise():
    book = pl.read_csv(io.StringIO(MIXED)).drop("multiplier", "exercise")
    assert price(book)[1] == ["assumed-multiplier", "assumed-exercise"]
    assert price(book[:4], listed=True)[1] == []


def test_a_formulas_error_in_a_stocks_terms_is_a_blank(tmp_path):
    _, out = run(tmp_path, MIXED.replace("4,CHIPS,,,,,,", "4,CHIPS,,#VALUE!,#VALUE!,#N/A,,"))
    assert out["price"] == mixed_prices()
