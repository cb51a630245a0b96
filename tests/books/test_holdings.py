"""What a book says of its holdings beside their terms: asset classes, market values, lot sizes and currencies."""

import polars as pl
import pyarrow as pa
import pytest

import hestonbatch
from tests.books.exports import ACME, HEADER, ROW, lines, price, run, worth

CONTRACT = {"underlying": "ACME", "option_type": "call", "strike": 105, "expiry": "2027-03-19"}


def kinds(summary):
    return [(doubt.kind, doubt.column) for doubt in summary.doubts]


def market_of(*names, **changes):
    return pa.Table.from_pylist([{"underlying": name} | ACME | changes for name in names])


def options_on(*names, **columns):
    return pl.DataFrame(CONTRACT | {"underlying": list(names)} | columns)


@pytest.mark.parametrize("blank", ["", "--", "N/A"])
@pytest.mark.parametrize(
    ("header", "option", "stock"),
    [
        ("Asset", "Option", "Stock"),
        ("secType", "OPT", "STK"),
        ("Type", "Equity Option", "ETF"),
        ("Art", "option", "Aktie"),
    ],
)
def test_an_asset_class_gives_stock_its_type(tmp_path, header, option, stock, blank):
    book = lines(f"{header},{HEADER},qty,multiplier", f"{option},{ROW},-1,100", f"{stock},ACME{f',{blank}' * 3},10,")
    summary, output = run(tmp_path, book, chunk_rows=1)
    assert (output["value"], summary.doubts) == (pytest.approx([-100 * worth(), 1000]), [])
    assert output["option_type"] == ["call", "stock"]
    first = (tmp_path / "out.parquet").rename(tmp_path / "first.parquet")
    assert run(tmp_path, first, market=None)[1]["value"] == pytest.approx(output["value"])
    assert hestonbatch.explain(first, first, key=["underlying", "option_type"])["pnl"].to_list() == [0, 0]


@pytest.mark.parametrize("lazy", [False, True])
def test_only_a_row_that_is_plainly_a_hedge_takes_its_class(lazy):
    rows = [
        ("Equity", "ACME", 0.0, None, 200),
        ("Cash", "USD", None, None, 2),
        ("Equity", "ACME", 105.0, "2027-03-19", None),
        ("Option", "ACME", None, None, None),
        ("Cash", "ACME", None, None, None),
        ("Bond", "ACME", None, None, None),
        (None, "ACME", None, None, None),
    ]
    book = pl.DataFrame(rows, ["Asset Class", "underlying", "strike", "expiry", "meant"], orient="row")
    book = book.with_columns(option_type=pl.lit(None, pl.String), qty=2)
    output, _ = price(book.lazy() if lazy else book)
    assert output["value"].to_list() == output["meant"].to_list()


@pytest.mark.parametrize("header", ["Asset Type", "Remark"])
@pytest.mark.parametrize("word", ["FUTURES_OPTION", "FOP", "Future Option", "Options on Futures", "OPTFUT"])
def test_an_option_on_a_future_is_doubted_until_that_is_stated(header, word):
    book = options_on("ACME", **{header: word})
    assert price(book)[1] == ["underlying-kind"]
    output, doubts = price(book, constants={"underlying_kind": "future"})
    assert (output["price"].item(), doubts) == (pytest.approx(worth(dividend_yield=0.03)), [])


@pytest.mark.parametrize("name", ["VIX", "^vix", "$VIX.X", "VIX Index", "V2X", "/ESH7", "CL=F", "CLZ26", "GCG7 Comdty"])
def test_a_volatility_index_or_a_future_is_no_spot(name):
    assert price(options_on(name), market=market_of(name))[1] == ["underlying-kind"]
    assert price(options_on(name, underlying_kind="future"), market=market_of(name))[1] == []
    assert price(options_on(name), market=market_of(name, dividend_yield=0.03))[1] == []
    on_forwards = market_of(name).rename_columns({"spot": "forward"})
    assert price(options_on(name), market=on_forwards)[1] == []


def test_tickers_that_only_resemble_those_are_not_doubted():
    names = ["VIXY", "VXX", "UVXY", "ES", "CL", "ABEV3", "BRK/B", "EURN", "USDU"]
    assert price(options_on(*names, **{"Asset Type": "Equity Option"}), market=market_of(*names))[1] == []


def test_a_bond_with_a_ticker_and_a_barrier_option_are_doubted(tmp_path):
    book = lines("Symbol,qty,multiplier,exercise,Security Type", "ACME270319C105,1,1,E,Option", "ACME,5,,,Fixed Income")
    assert kinds(run(tmp_path, book)[0]) == [("asset-class", "Security Type")]
    assert price(options_on("ACME", "ACME", Payoff=["Vanilla", "Barrier"]))[1] == ["asset-class"]
    assert price(options_on("ACME", "ACME", Desk=["Asian", "US"]))[1] == []


@pytest.mark.parametrize(
    ("names", "currency", "is_doubted"),
    [
        (["EURUSD", "USDJPY"], None, True),
        (["eur/gbp", "USD/CHF"], None, True),
        (["EURUSD=X", "USDMXN Curncy"], None, True),
        (["BTC-USD", "ETHBTC"], None, True),
        (["ACME", "USD.JPY"], None, True),
        (["EURUSD", "USDJPY"], ["USD", "USD"], True),
        (["EURUSD", "USDJPY"], ["usd", "JPY"], False),
        (["EURUSD", "GBPUSD", "BTCUSDT", "ACME"], None, False),
        (["USDJPY", "EURJPY"], None, False),
    ],
)
def test_pairs_are_worth_their_second_currency(names, currency, is_doubted):
    book = options_on(*names, **({"ccy": currency} if currency else {}))
    assert price(book, market=market_of(*names))[1] == ["currency"] * is_doubted


@pytest.mark.parametrize(
    ("own", "is_doubted"), [("GBP", False), ("gbp", False), ("GBX", False), ("", False), ("EUR", True)]
)
def test_a_book_and_a_market_file_may_agree_on_the_currency(tmp_path, own, is_doubted):
    summary, _ = run(tmp_path, lines(f"{HEADER},Currency", f"{ROW},{own}"), market=market_of("ACME", currency="GBP"))
    assert kinds(summary) == [("currency", "Currency")] * is_doubted
    assert not [warning for warning in summary.warnings if "input_" in warning]


@pytest.mark.parametrize(
    ("columns", "cells", "multiplier"),
    [
        ("Mark,Market Value", ["3.10,3100", "7.25,-1450"], 100),
        ("Last Price,Current Value", ['$3.10,"$3,100.00"', '$7.25,"($1,450.00)"'], 100),
        ("Kurs,Kurswert", ['"3,10","1.550,00"', '"7,25","-725,00"'], 50),
        ("price,value", ["0.31,3105", "7.25,14500"], 1000),
        ("LTP,MktVal", ["3.10,2325", "7.25,-1087.5"], 75),
        ("Mark,Market Value", ["3.10,31", "7.25,-14.5"], None),
        ("Cost Price,Mark,Market Value", ["0.31,3.10,31", "0.725,7.25,-14.5"], None),
        ("Mark,Value (JPY)", ["3.10,4781.13", "7.25,-2236.335"], None),
        ("Mark,Market Value", [",", "0,0"], None),
    ],
)
def test_a_market_value_shows_the_multiplier(tmp_path, columns, cells, multiplier):
    book = lines(f"{HEADER},Quantity,{columns}", f"{ROW},10,{cells[0]}", f"{ROW},-2,{cells[1]}")
    doubts = run(tmp_path, book)[0].doubts
    advised = [doubt.remedy.split(";")[0].split("--set ")[1] for doubt in doubts]
    assert advised == ([f"multiplier={multiplier}"] if multiplier else [])
    assert run(tmp_path, book, constants={"multiplier": 1})[0].doubts == []


@pytest.mark.parametrize("header", ["Symbol", "Description"])
def test_symbols_beside_their_terms_count_contracts(tmp_path, header):
    book = lines(f"{header},{HEADER},qty", f"ACME  270319C00105000,{ROW},10")
    assert ("assumed-multiplier", header) in kinds(run(tmp_path, book)[0])
    summary, output = run(tmp_path, book, constants={"multiplier": 100})
    assert (output["value"], summary.doubts) == (pytest.approx([1000 * worth()]), [])


@pytest.mark.parametrize(
    ("symbols", "doubts"),
    [
        (["BTC-19MAR27-105-C", "ETH-19MAR27-105-P"], []),
        (["SPXW270319C105"], ["assumed-multiplier"]),
        (["BTC-19MAR27-105-C"] * 3000 + ["ACME270319C105"], ["assumed-multiplier", "assumed-exercise"]),
    ],
)
def test_a_symbol_is_not_doubted_for_what_its_exchange_agrees_with(symbols, doubts):
    assert price(pl.DataFrame({"instrument_name": symbols}), market=market_of("BTC", "ETH", "SPX", "ACME"))[1] == doubts


@pytest.mark.parametrize("header", ["NewBrdLotQty", "MARKET_LOT", "Board Lot Quantity", "Qty per lot"])
def test_a_lot_size_is_a_multiplier(tmp_path, header):
    book = lines(f"{HEADER},{header},ChngInOpnIntrst", *(f"{ROW},75,{change}" for change in (-150, 75, 300)))
    (doubt,) = run(tmp_path, book)[0].doubts
    assert (doubt.column, "looks like multiplier" in doubt.evidence) == (header, True)


@pytest.mark.parametrize(
    ("name", "columns", "is_doubted"),
    [
        ("ETH", {"settle": "BTC"}, False),
        ("STO", {"Root": "STO"}, False),
        ("ACME", {"Holding Period": "Short"}, False),
        ("ACME", {"Code": "STO"}, True),
        ("BTC", {"Code": ["BTC", "STO"]}, True),
        ("ACME", {"Action": "BTC"}, True),
    ],
)
def test_a_coin_or_a_ticker_is_no_side(name, columns, is_doubted):
    assert price(options_on(name, name, **columns), market=market_of(name))[1] == ["unused-column"] * is_doubted
