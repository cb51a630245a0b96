"""Dividend files as vendors give them: without tickers, with repeats, with other spellings and on other clocks."""

import math
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from pytest import approx

import hestonbatch
from tests.books.exports import HEADER, ROW, price, worth
from tests.calibrate import quotes

COLUMNS = "underlying,ex_date,amount"
FLAG = "--dividends dividends.csv"
BOTH = [HEADER, ROW, ROW.replace("ACME", "CHIPS")]
# The call on ACME, with 1.5 going ex in 59 days.
ESCROWED = worth(spot=100 - 1.5 * math.exp(-0.03 * 59 / 365))


def assert_settled(outcome, values):
    assert (outcome.output and outcome.output["value"], outcome.doubts) == (approx(values), []), outcome.said


@pytest.mark.parametrize(
    "rows",
    [
        ["Date,Dividends", "2026-11-16,1.4", "2027-02-15,1.5"],
        [",Dividends", "2027-02-15 00:00:00-05:00,1.5"],
        ["Ex-Dividend Date,Type,Cash Amount,Payment Date,Currency", "02/15/2027,Cash,$1.50,03/01/2027,USD"],
        ["Date,Close,Dividends,Stock Splits", "2027-02-11,99,0,0", "2027-02-12,98,0,0", "2027-02-15,97,1.5,0"],
    ],
)
def test_the_dividends_of_one_stock_need_no_ticker(desk, rows):
    assert_settled(desk.run(FLAG, dividends=rows, book=[HEADER, ROW, ROW.lower()]), [ESCROWED] * 2)


def test_nor_does_the_book_then_need_one():
    book = pl.DataFrame({"option_type": ["call"], "strike": 105, "expiry": "2027-03-19"})
    market = pl.DataFrame([{"spot": 100.0, "rate": 0.03, "dividend_yield": 0.01, "v0": 0.04, "kappa": 1.5}])
    options = {"market": market, "constants": {"theta": 0.05, "sigma": 0.6, "rho": -0.7}}
    priced, doubts = price(book, dividends=pl.DataFrame({"date": ["2027-02-15"], "amount": 1.5}), **options)
    assert (priced["value"].to_list(), doubts) == (approx([ESCROWED]), [])


@pytest.mark.parametrize("other", ["CHIPS,call,105,2027-03-19", "CHIPS,stock,,"])
@pytest.mark.parametrize("chunks", ["", "--chunk-rows 1"])
def test_they_never_serve_several_underlyings_in_silence(desk, other, chunks):
    outcome = desk.run(f"{FLAG} {chunks}", dividends=["Date,Dividends", "2027-02-15,1.5"], book=[HEADER, ROW, other])
    assert "names no underlying, so its dividends are taken for those of each: 'ACME', 'CHIPS'" in outcome.doubts[0]
    assert outcome.output["value"][0] == approx(ESCROWED)
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED, 80 if "stock" in other else worth(spot=80)])


def test_nor_in_a_lazy_frame_whose_chunks_have_one_each():
    frames = [
        pl.LazyFrame({"underlying": [name], "option_type": "call", "strike": 105, "expiry": "2027-03-19"})
        for name in ("ACME", "CHIPS")
    ]
    with pl.Config(engine_affinity="streaming"):
        _, doubts = price(pl.concat(frames), dividends=pl.DataFrame({"date": ["2027-02-15"], "amount": 1.5}))
    assert doubts == ["dividends"]


def test_nor_in_a_calibration():
    chain = quotes.chain(days=(91, 182)).select("underlying", "option_type", "strike", "expiry", "price")
    options = {"dividends": pl.DataFrame({"date": ["2027-02-15"], "amount": 0.5}), "valuation_date": quotes.TODAY}
    options |= {"constants": {"spot": quotes.SPOT, "rate": quotes.RATE}, "strict": True}
    cash = hestonbatch.calibrate(chain, **options)["cash_dividends"]
    assert cash.to_list() == approx([0.5 * math.exp(-quotes.RATE * 59 / 365)] * 2)
    with pytest.raises(hestonbatch.InputError, match="names no underlying"):
        hestonbatch.calibrate(pl.concat([chain, chain.with_columns(underlying=pl.lit("CHIPS"))]), **options)


@pytest.mark.parametrize("header", ["Stock", "Company"])
def test_tickers_under_another_header_are_not_overlooked(desk, header):
    outcome = desk.run(FLAG, dividends=[f"{header},Date,Amount", "ACME,2027-02-15,1.5", "CHIPS,2027-03-01,4"])
    assert outcome.output is None or outcome.doubts
    assert_settled(desk.paste(outcome, "--dividends" if outcome.output else "--column"), [ESCROWED])


@pytest.mark.parametrize("header", [COLUMNS, "Date,Dividends"])
def test_a_file_without_rows_is_named(desk, header):
    outcome = desk.run(FLAG, dividends=[header])
    assert "dividends.csv has no rows, so no underlying pays a cash dividend" in outcome.said
    assert_settled(outcome, [worth()])


@pytest.mark.parametrize("again", ["2027-02-16,1.5", "2027-02-17,1.498", "2027-03-01,1.50"])
def test_a_dividend_under_two_dates(desk, again):
    rows = [COLUMNS, "ACME,2026-11-16,1.5", f"ACME,{again}", "ACME,2027-02-15,1.5", f"CHIPS,{again}"]
    outcome = desk.run(FLAG, dividends=rows)
    assert f"ACME's dividend of 1.5 on 2027-02-15 and again on {again[:10]}" in outcome.doubts[0]
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED])


def test_a_dividend_in_two_rows(desk):
    outcome = desk.run(FLAG, dividends=["Date,Dividends", "2027-02-15,1.5", "2027-02-15,1.5"])
    assert "a dividend of 1.5 twice on 2027-02-15" in outcome.doubts[0]


def every(days, count, amount=0.1):
    return [f"ACME,{date(2027, 1, 4) + timedelta(days * nth)},{amount}" for nth in range(count)]


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(["ACME,2027-02-15,1.5", "ACME,2027-02-15,4"], id="a special one"),
        pytest.param(["ACME,2027-02-15,1.5", "CHIPS,2027-02-15,1.5"], id="two payers"),
        pytest.param(["ACME,2026-02-15,1.5", "ACME,2026-02-16,1.5"], id="in the past"),
        pytest.param(["ACME,2027-08-16,1.5", "ACME,2027-08-17,1.5"], id="after the expiry"),
        pytest.param(["ACME,2027-02-15,1", "CHIPS,2027-02-15,1.5", "CHIPS,2027-02-15,1.5"], id="not held"),
        pytest.param(every(28, 3), id="monthly"),
        pytest.param(every(7, 2), id="two weeks"),
        pytest.param(every(7, 9), id="weekly"),
        pytest.param(every(1, 30), id="an index"),
    ],
)
def test_dividends_that_are_no_repeats(desk, rows):
    outcome = desk.run(f"{FLAG} --strict", dividends=[COLUMNS, *rows])
    assert outcome.output, outcome.said


@pytest.mark.parametrize("spelling", ["ACM", "ACEM", "ACMEE", "AC-ME", "ACME US", "ACME.N", "NYSE:ACME"])
@pytest.mark.parametrize("others", [[], ["CHIPS,2027-02-15,1"]])
def test_a_misspelt_payer(desk, spelling, others):
    outcome = desk.run(FLAG, dividends=[COLUMNS, f"{spelling},2027-02-15,1.5", *others])
    assert len(outcome.doubts) == 1
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED])


@pytest.mark.parametrize("spelling", ["acme", "ACME."])
def test_a_payer_that_is_spelt_in_two_ways(desk, spelling):
    outcome = desk.run(FLAG, dividends=[COLUMNS, "ACME,2026-11-16,1.4", f"{spelling},2027-02-15,1.5"])
    assert len(outcome.doubts) == 1
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED])


@pytest.mark.parametrize(
    ("held", "payers", "is_doubted"),
    [
        (["ACME"], ["ACM"], True),
        (["ACME.N"], ["ACME"], True),
        (["700 HK"], ["0700.HK"], True),
        (["GOOG", "GOOGL"], ["GOOGL"], False),
        (["ACME"], ["ACME", "ACM"], False),
        (["ACME"], ["BOLT"], False),
        (["7201.T"], ["7203.T"], False),
        (["ACME"], ["ACM", *(f"X{number}" for number in range(50))], False),
    ],
)
def test_like_tickers_in_a_book_with_its_own_market_data(held, payers, is_doubted):
    book = pl.DataFrame({"underlying": held, "option_type": "stock", "spot": 100.0, "strike": None, "maturity": None})
    book = book.with_columns(option_type=pl.lit("forward"), strike=100.0, maturity=1.0, rate=0.03)
    dividends = pl.DataFrame({"underlying": payers, "ex_date": "2027-02-15", "amount": 1.5})
    assert price(book, market=None, dividends=dividends)[1] == ["dividends"] * is_doubted


@pytest.mark.parametrize(
    "zone",
    ["Europe/Zurich", "Asia/Hong_Kong", "Asia/Tokyo", "Asia/Kolkata", "Australia/Sydney", "Pacific/Auckland"],
)
@pytest.mark.parametrize("form", ["text", "unix"])
@pytest.mark.parametrize("flag", ["--time-zone", "--dividends"])
def test_ex_dates_at_a_local_midnight(desk, zone, form, flag):
    midnight = datetime(2027, 2, 15, tzinfo=ZoneInfo(zone)).astimezone(ZoneInfo("UTC"))
    cell = midnight.isoformat() if form == "text" else int(midnight.timestamp())
    outcome = desk.run(FLAG, dividends=[COLUMNS, f"ACME,{cell},1.5"])
    assert f"--time-zone {zone}" in outcome.doubts[0]
    assert_settled(desk.paste(outcome, flag), [ESCROWED])


@pytest.mark.parametrize("time", ["T00:00Z", "T05:00Z", "T08:00Z", "T12:00Z", "T14:30Z", "T00:00+09:00", " 16:00"])
def test_ex_dates_with_a_time_that_keeps_their_day(desk, time):
    assert_settled(desk.run(FLAG, dividends=[COLUMNS, f"ACME,2027-02-15{time},1.5"]), [ESCROWED])


def test_ex_dates_that_the_time_zone_moves(desk):
    outcome = desk.run(f"{FLAG} --time-zone America/New_York", dividends=[COLUMNS, "ACME,2027-02-15T00:00Z,1.5"])
    assert "makes 2027-02-15 the day before" in outcome.doubts[0]
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED])


def test_a_split_among_the_dividends(desk):
    rows = [f"{COLUMNS},Event", "ACME,2027-02-15,1.5,", "ACME,2027-01-05,2,Stock split"]
    assert_settled(desk.paste(desk.run(FLAG, dividends=rows), "--dividends"), [ESCROWED])


def test_a_split_far_down_the_file(desk):
    others = [f"T{number},2027-02-15,1,Dividend {number}" for number in range(2100)]
    rows = [f"{COLUMNS},Event", *others, "ACME,2027-02-15,1.5,", "ACME,2027-01-05,2,Stock split"]
    outcome = desk.run(FLAG, dividends=rows)
    assert "'Stock split'" in outcome.doubts[0]
    assert_settled(desk.paste(outcome, "--dividends"), [ESCROWED])
