"""`--history`: a scenario for each day's move. A share is worth 1,024, so its P&L shows the return that was read."""

import json
import warnings
from datetime import date, timedelta
from pathlib import Path

import mpmath as mp
import pandas as pd
import polars as pl
import pytest
from pytest import approx

import hestonbatch
from hestonbatch import DoubtWarning, InputError
from hestonbatch._cli.main import main
from tests import reference
from tests.books.exports import ACME, HEADER, MARKET, ROW, TODAY, lines, worth
from tests.calibrate import quotes
from tests.stress.support import shares

ACME_SHARE = shares(underlying="ACME")
BOTH = shares(underlying=["ACME", "CHIPS"])
PRICES = ("Date,ACME", "2026-12-15,64", "2026-12-16,48", "2026-12-17,60")
MOVES = [-256, 256]
MODEL = {name: ACME[name] for name in ("v0", "kappa", "theta", "sigma", "rho")}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def file(*rows, name="history.csv"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(lines(*rows))
    return name


def pnl(history, book=ACME_SHARE, column="pnl", **options):
    return hestonbatch.stress(book, history=history, strict=True, **options)[column].to_list()


def doubted(history, book=ACME_SHARE, column="pnl", **options):
    """The P&L, and each doubt's message by its kind and column."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = hestonbatch.stress(book, history=history, **options)
    doubts = [each.message for each in raised if each.category is DoubtWarning]
    return result[column].to_list(), {(doubt.kind, doubt.column): str(doubt) for doubt in doubts}


def days(count, step=1):
    return [date(2026, 1, 1) + timedelta(step * day) for day in range(count)]


LAYOUTS = {
    "oldest first": PRICES,
    "newest first": (PRICES[0], *PRICES[:0:-1]),
    "a row twice": (*PRICES, PRICES[2]),
    "dates without a header": (",ACME", *PRICES[1:]),
    "dates under another header": ("Handelstag,acme", *PRICES[1:]),
    "a count of rows": (",Date,ACME", "0,2026-12-15,64", "1,2026-12-16,48", "2,2026-12-17,60"),
    "a holiday": ("observation_date,ACME", "2026-12-11,64", "2026-12-14,.", "2026-12-15,", *PRICES[2:]),
    "a last line": (*PRICES, "Source: the exchange,"),
    "dollars": ("Date,ACME", '12/17/2026,"$6,000.00"', '12/16/2026,"$4,800.00"', '12/15/2026,"$6,400.00"'),
    "closing times": ("Date,ACME", *(row.replace(",", " 00:00:00-05:00,") for row in PRICES[1:])),
    "tickers like inputs": ("Date,ACME,SPOT,LOW,COP", *(f"{row},5,6,7" for row in PRICES[1:])),
    "faults of others": ("Date,ACME,X,Y", "2026-12-15,64,,5", "2026-12-16,48,oops,50", "2026-12-17,60,3,0"),
    "a rate and a currency": ("Date,ACME,rate,Currency", *(f"{row},0.03,USD" for row in PRICES[1:])),
    "a level of tickers": ("Ticker,ACME", "Date,", *PRICES[1:]),
    "fields above tickers": (
        "Price,Close,Close,High",
        "Ticker,ACME,CHIPS,ACME",
        "Date,,,",
        *(f"{row},8,99" for row in PRICES[1:]),
    ),
    "long": ("date,spot,underlying", *(f"{row},ACME" for row in PRICES[1:])),
    "long closes": ("date,adj_close,symbol,close,volume", *(f"{row},ACME,7,100" for row in PRICES[1:])),
    "curves": (
        "valuation_date,spot,ticker,tenor,rate",
        *(f"{row},ACME,{pillar}" for row in PRICES[1:] for pillar in ("1M,0.02", "1Y,0.03")),
    ),
    "no underlying": ("date,spot,rate", *(f"{row},0.03" for row in PRICES[1:])),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_scenario_is_named_by_its_later_day(layout):
    result = hestonbatch.stress(ACME_SHARE, history=file(*LAYOUTS[layout]), strict=True)
    assert result.select("scenario", "pnl").rows() == [("2026-12-16", -256), ("2026-12-17", 256)]


@pytest.mark.parametrize("index_name", [None, "Date"])
def test_a_pandas_index(index_name):
    frame = pd.DataFrame({"ACME": [64, 48, 60]}, index=pd.date_range("2026-12-15", periods=3, name=index_name))
    frame.to_parquet("history.parquet")
    assert pnl(frame) == pnl("history.parquet") == MOVES


def test_a_frame_with_fields_above_tickers():
    index = pd.date_range("2026-12-15", periods=3, name="Date")
    assert pnl(pd.DataFrame({("High", "ACME"): 99, ("Close", "ACME"): [64, 48, 60]}, index=index)) == MOVES


def test_days_after_the_valuation_date_are_left_out():
    history = file(*PRICES, "2026-12-18,75", "2026-12-21,1")
    assert pnl(history, valuation_date="2026-12-17") == MOVES
    book = pl.read_csv(lines(f"{HEADER},valuation_date", f"{ROW},{TODAY}").encode())
    expected = [worth(spot=spot) - worth() for spot in (75, 125, 125)]
    assert pnl(history, book, market=MARKET) == approx(expected, abs=1e-10)
    stream = shares(underlying="ACME", valuation_date=date(2026, 12, 17)).drop("maturity")
    stream = stream.with_columns(option_type=pl.lit("stock"), expiry=date(2027, 3, 19)).to_arrow().to_reader()
    assert pnl(history, stream) == MOVES


def three_month_volatility(model):
    """At the forward, Black's price is erf(σ√(T/8))."""
    price = reference.price(option_type="call", spot=1, strike=1, maturity=0.25, rate=0, **model)
    return float(mp.erfinv(price) * mp.sqrt(8 / mp.mpf(0.25)))


def test_models_shift_the_volatility():
    later = {"v0": 0.09, "kappa": 3.0, "theta": 0.06, "sigma": 0.9, "rho": -0.5}
    history = pl.DataFrame([MODEL, later]).with_columns(
        underlying=pl.lit("ACME"), date=pl.Series(days(2)), spot=pl.Series([50, 49])
    )
    shift = three_month_volatility(later) - three_month_volatility(MODEL)
    expected = worth(spot=98, v0=(0.2 + shift) ** 2, theta=(0.05**0.5 + shift) ** 2) - worth()
    options = {"book": file(HEADER, ROW, name="book.csv"), "market": MARKET, "valuation_date": TODAY}
    assert pnl(history, **options) == approx([expected], abs=1e-9)
    assert pnl([history.drop("spot"), history.select("date", acme="spot")], **options) == approx([expected], abs=1e-9)


def test_the_nights_own_calibrations():
    for day, spot in (("2026-12-16", 64.0), ("2026-12-17", 48.0), ("2026-12-18", 60.0)):
        surface = quotes.surface(days=(91, 182)).with_columns(underlying=pl.lit("ACME"))
        Path("outbox", day).mkdir(parents=True)
        market = hestonbatch.calibrate(surface, valuation_date=TODAY)
        market = market.with_columns(spot=spot, valuation_date=date.fromisoformat(day))
        market.write_parquet(f"outbox/{day}/market.parquet")
    assert pnl("outbox/*/market.parquet") == MOVES
    with pytest.raises(InputError, match="would overwrite the history"):
        pnl("outbox/*/market.parquet", output="outbox/2026-12-17/market.parquet")


def test_files_are_dated_or_named_by_their_paths():
    for row in PRICES[1:]:
        day, spot = row.split(",")
        file("underlying,spot", f"ACME,{spot}", name=f"days/{day}/market.csv")
    assert pnl("days") == MOVES
    file("Date,Adj Close,Close", *(f"{row},1" for row in PRICES[1:]), name="bars/ACME.csv")
    file("Date,Close", "2026-12-15,8", "2026-12-16,9", "2026-12-17,9", name="bars/CHIPS.csv")
    assert pnl("bars", BOTH, by="underlying") == [-256, 128, 256, 0]


def test_one_download_names_no_underlying():
    history = file("Date,Close,Open,Volume", *(f"{row},1,1000" for row in PRICES[1:]))
    values, doubts = doubted(history, BOTH)
    assert (values, [*doubts]) == ([-512, 512], [("assumed-underlying", history)])
    assert pnl({"path": history, "constants": {"underlying": "ACME"}}) == MOVES


def test_a_later_file_overrides_an_earlier_one_and_each_has_its_own_options():
    correction = file("Tag;Papier;Kurs", "01.12.2026;acme;9", "17.12.2026;acme;54,0", name="more.csv")
    own = {"path": correction, "columns": {"underlying": "Papier", "spot": "Kurs"}, "where": "Kurs > 10"}
    assert pnl([file(*PRICES), own]) == [-256, 128]


RATES = {
    "long": ("date,currency,fx_rate", "2026-12-15,EUR,1.25", "2026-12-16,EUR,1.0", "2026-12-17,EUR,1.1"),
    "a column for each currency": (
        "Date,USD,JPY,",
        "2026-12-17,1.1,161,",
        "2026-12-16,1.0,N/A,",
        "2026-12-15,1.25,160,",
        "2026-12-14,1.2,160,",
    ),
    "pairs": ("Date,USDEUR=X", "2026-12-14,0.9", "2026-12-15,0.8", "2026-12-16,1", f"2026-12-17,{1 / 1.1!r}"),
}
IN_EUROS = {"book": shares(underlying="ACME", currency="EUR", fx_rate=1.125), "base_currency": "USD"}
IN_EUROS["column"] = "base_currency_pnl"


@pytest.mark.parametrize("layout", RATES)
def test_exchange_rates_move_on_the_days_of_the_prices(layout):
    history = [file(*PRICES), file(*RATES[layout], name="rates.csv")]
    assert pnl(history, **IN_EUROS) == approx([1152 * (0.75 * 0.8 - 1), 1152 * (1.25 * 1.1 - 1)])


def test_exchange_rates_beside_prices():
    expected = approx([1152 * (0.75 * 0.8 - 1)])
    assert pnl(file("Date,ACME,EURUSD", "2026-12-15,64,1.25", "2026-12-16,48,1"), **IN_EUROS) == expected
    long = file("date,ticker,spot,currency,fx_rate", "2026-12-15,ACME,64,EUR,1.25", "2026-12-16,ACME,48,EUR,1")
    assert pnl(long, **IN_EUROS) == expected


def test_what_stays_still_is_named(caplog):
    values, doubts = doubted(file(*PRICES), BOTH)
    assert values == MOVES
    assert "'CHIPS'" in doubts["unshocked", "underlying"]
    pnl(file(*PRICES), **IN_EUROS)
    assert "no exchange rates for 'EUR'" in caplog.text
    pounds = file("date,currency,fx_rate", "2026-12-15,GBP,1.3", "2026-12-16,GBP,1.31", name="rates.csv")
    assert "'EUR'" in doubted([file(*PRICES), pounds], **IN_EUROS)[1]["unshocked", "currency"]
    partial = file("date,spot,underlying,v0", *(f"{row},ACME,0.04" for row in PRICES[1:]))
    assert "no volatility moves" in doubted(partial)[1]["unused-column", "v0"]
    models = pl.DataFrame(MODEL | {"underlying": "CHIPS", "date": [date(2026, 12, 15), date(2026, 12, 16)]})
    assert "no prices of 'CHIPS'" in doubted([file(*PRICES), models], BOTH)[1]["unshocked", "underlying"]
    assert "'ACME', whose volatility never moves" in caplog.text


def test_a_price_stands_over_its_own_holiday(caplog):
    history = file("Date,ACME,CHIPS", "2026-12-15,64,8", "2026-12-16,,9", "2026-12-17,48,9")
    assert pnl(history, BOTH, by="underlying") == [0, 128, -256, 0]
    assert "no price of 'ACME' on a few days, such as 2026-12-16" in caplog.text


def test_a_long_gap_is_doubted():
    history = pl.DataFrame({"date": days(8), "ACME": [None] * 6 + [64, 48], "CHIPS": 8})
    values, doubts = doubted(history)
    assert values == [0] * 6 + [-256]
    assert "on 6 of its 8 days" in doubts["history-gap", "ACME"]


@pytest.mark.parametrize("cell", ["0", "-37.6", "4B"])
def test_a_cell_that_is_no_price_is_doubted(cell):
    history = file("Date,ACME,CHIPS", "2026-12-15,64,8", f"2026-12-16,{cell},8", "2026-12-17,48,8")
    values, doubts = doubted(history)
    assert values == [0, -256]
    assert "data row 2" in doubts["history-gap", "ACME"]


@pytest.mark.parametrize(
    ("dates", "words"), [(days(3, step=7), "about 7 apart"), ([*days(2), date(2026, 2, 2)], "the move of 31 days")]
)
def test_a_scenario_of_many_days_is_doubted(dates, words):
    values, doubts = doubted(pl.DataFrame({"date": dates, "ACME": [64, 48, 60]}))
    assert values == MOVES
    assert words in doubts["history-gap", "dates"]


@pytest.mark.parametrize(
    ("price", "words"), [(32.5, "a split of 2 for 1"), (43, "a split of 3 for 2"), (640, "a reverse split of 1 for 10")]
)
def test_a_jump_is_kept_and_doubted(price, words):
    history = pl.DataFrame({"date": days(2), "ACME": [64.0, price]})
    values, doubts = doubted(history)
    assert values == [16 * price - 1024]
    assert words in doubts["jump", "ACME"]
    assert pnl(history, accept="jump:ACME") == values


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (("Date,ACME", "2026-12-15,0.01", "2026-12-16,-0.02", "2026-12-17,0.012"), "give returns with --scenarios"),
        (("Date,ACME", "2026-12-15,1.2", "2026-12-16,-2.1", "2026-12-17,0.4"), "give returns with --scenarios"),
        (("Date,ACME", "2026-12-15,0.01", "2026-12-16,0.03", "2026-12-17,0.002"), "give returns with --scenarios"),
        (("Date,ACME", "2026-12-15,1.1%", "2026-12-16,1.2%"), "give returns with --scenarios"),
        (("date,spot_return", "2026-12-15,0.01", "2026-12-16,0.011"), "give returns with --scenarios"),
        (("Ticker,ACME", "Price,Close", "Date,", *PRICES[1:]), "put the line of tickers second"),
        (PRICES[:2], "only one day, 2026-12-15; it takes two"),
        (PRICES[:1], "no day with a value"),
        (("Date,ACME", "2026-12-18,1", "2026-12-21,1"), "1 after the valuation date"),
        (("Date,ACME,CHIPS", "2026-12-15,1,", "2026-12-16,,1"), "no underlying or currency with values on two days"),
        (("ACME,CHIPS", "64,8", "48,9"), "no column of dates"),
        ((*PRICES, "2026-12-16,49"), "conflict in spot for ACME on 2026-12-16"),
        ((*PRICES, "Average,57"), "in data row 4"),
        (("Date,ACME", "01/12/2026,64", "02/12/2026,48"), "date.order"),
        (("date,name,close", "2026-12-15,ACME,64", "2026-12-16,ACME,48"), "underlying"),
        (("date,paper,kurs", "2026-12-15,ACME,64", "2026-12-15,CHIPS,8"), "if 'paper' names the underlying"),
        (("date,underlying,rate", "2026-12-15,ACME,0.03"), "has no spots, models or exchange rates"),
        (RATES["long"], "without --base-currency"),
        (RATES["a column for each currency"], "without --base-currency"),
    ],
)
def test_what_is_no_history_is_refused(rows, words):
    with pytest.raises(InputError, match=words):
        pnl(file(*rows), valuation_date=TODAY)


def test_rates_in_another_currency_are_refused():
    with pytest.raises(InputError, match="its rates are in another"):
        pnl(file(*RATES["long"], "2026-12-16,USD,0.9"), **IN_EUROS)


def test_the_command(capsys):
    ACME_SHARE.write_csv("book.csv")
    file(*PRICES[:3], name="desk/a.csv")
    file(PRICES[0], PRICES[3], "2026-12-21,61", name="desk/b.csv")
    file('history = ["a.csv", { path = "b.csv" }]', name="desk/job.toml")
    for flags in ("--history desk/a.csv --history desk/b.csv", "--config desk/job.toml"):
        assert main(f"stress book.csv -o out.csv --summary s.json --valuation-date {TODAY} {flags}".split()) == 0
        assert pl.read_csv("out.csv")["pnl"].to_list() == MOVES
        printed = " ".join(capsys.readouterr().out.split())
        assert "3 days from 2026-12-15 to 2026-12-17 give spot_return" in printed
        assert "1 day after 2026-12-18 left out" in printed
        assert "Too few scenarios" in printed
        summary = json.loads(Path("s.json").read_text())
        assert (summary["scenario_kind"], summary["scenario_source"]) == ("history", "desk/a.csv, desk/b.csv")
