"""`nightly`: what it reads, what it writes, and when it is green."""

import os
import shutil
from pathlib import Path

import fsspec
import polars as pl
import pytest

import hestonbatch
from tests.night.desk import DAYS, SAMPLE, STOCK, sample_inbox, stock_day, stored
from tests.stating.desk import command, write

FILES = "calibrate.html calibrate.json explain.html explain.json explain.parquet index.html market.parquet night.json"
FILES += " priced.parquet report.html spreads.parquet stress.html stress.json stress.parquet summary.json"


def test_a_night_is_its_steps():
    sample_inbox()
    assert hestonbatch.nightly(DAYS, **SAMPLE).exit_code == 0
    assert sorted(os.listdir(f"out/{DAYS[1]}")) == FILES.split()

    today = {"valuation_date": DAYS[1]}
    quotes, positions, fx = (f"in/{DAYS[1]}/{name}.csv" for name in ("quotes", "positions", "fx"))
    market = hestonbatch.calibrate(quotes, start=f"out/{DAYS[0]}/market.parquet", spreads="spreads.parquet", **today)
    pricing = {"market": [market, fx], "spreads": "spreads.parquet", "base_currency": "USD", **today}
    hestonbatch.run(positions, "priced.parquet", marks=quotes, greeks=True, **pricing)
    stress = hestonbatch.stress(positions, "in/scenarios.csv", by="desk", **pricing)
    explained = hestonbatch.explain(f"out/{DAYS[0]}/priced.parquet", "priced.parquet", key="trade_id", by="desk")
    assert stored(DAYS[1], "priced.parquet").equals(pl.read_parquet("priced.parquet"))
    assert stored(DAYS[1], "stress.parquet").equals(stress)
    assert stored(DAYS[1], "explain.parquet").equals(explained)


def test_real_files_are_described_in_one_config():
    sample_inbox()
    hestonbatch.nightly(DAYS, **SAMPLE | {"outbox": "clean"})
    for day in DAYS:
        book = pl.read_csv(f"in/{day}/positions.csv", schema_overrides={"trade_id": pl.String})
        book = book.with_columns(pl.col("strike") * 1000, Level=pl.lit("SUMMARY"))
        book = pl.concat([book, book.with_columns(Level=pl.lit("LOT"))]).rename({"quantity": "Holding"})
        book.write_csv(f"in/book_{day.replace('-', '')}.csv")
        pl.read_csv(f"in/{day}/quotes.csv").rename({"expiry": "Verfall"}).write_csv(f"in/{day}/chain.csv")
    write(
        "in/night.toml",
        """base_currency = "USD"
        valuation_date = 2020-01-01
        columns = { quantity = "Holding" }
        where = "Level = 'SUMMARY'"
        strict = true
        [nightly]
        positions = "book_{day:%Y%m%d}.csv"
        quotes = { path = "{day}/chain.csv", columns = { expiry = "Verfall" } }
        market = "{day}/fx.csv"
        outbox = "../out"
        [run]
        scales = { strike = 0.001 }
        [stress]
        scenarios = "scenarios.csv"
        confidence = 0.9
        by = "desk"
        [explain]
        key = "trade_id"
        """,
    )
    assert command(f"nightly {' '.join(DAYS)} --config in/night.toml --confidence 0.95") == 0
    for name, column in (("priced", "mark_value"), ("priced", "value"), ("stress", "pnl"), ("explain", "holding_pnl")):
        expected = pl.read_parquet(f"clean/{DAYS[1]}/{name}.parquet")[column]
        assert stored(DAYS[1], f"{name}.parquet")[column].equals(expected)
    assert stored(DAYS[1], "stress.json")["confidence"] == 0.95


def test_a_trade_is_no_profit_and_a_dividend_in_the_inbox_is_paid():
    stock_day(DAYS[0], 100)
    stock_day(DAYS[1], 99, "id,underlying,option_type,quantity\n1,ACME,stock,10\n2,ACME,stock,500\n")
    write("in/dividends.csv", f"underlying,Paid,amount\nACME,{DAYS[1]},200\n")
    write(f"in/{DAYS[1]}/dividens.csv", "")
    night = hestonbatch.nightly(DAYS, columns={"ex_date": "Paid"}, scales={"amount": 0.01}, **STOCK).nights[1]
    assert night.steps[-1].lines[-1] == f"holding P&L since {DAYS[0]}: 10.00"  # 10 x (99 - 100 + 2)
    assert any("'dividens.csv', which no step reads" in remark for remark in night.remarks)


@pytest.mark.parametrize(
    "rows", ["", "1,ACME,call,100,2026-01-16,1\n", "1,ACME,stock,,,0\n"], ids=["no rows", "expired", "no size"]
)
def test_an_empty_book_is_never_green_nor_compared_with(rows):
    stock_day("2026-12-16", 100)
    stock_day(DAYS[0], 101, f"id,underlying,option_type,strike,expiry,qty\n{rows}")
    write(f"in/{DAYS[0]}/market.csv", "underlying,spot,rate,v0,kappa,theta,sigma,rho\nACME,101,0,0.04,1,0.04,0.5,0\n")
    stock_day(DAYS[1], 103)
    nights = hestonbatch.nightly(["2026-12-16", *DAYS], accept=["expired", "keys"], **STOCK).nights
    assert [night.exit_code for night in nights] == [0, 3, 0]
    assert "is empty" in nights[1].concerns[0]
    assert stored(DAYS[1], "explain.parquet")["holding_pnl"].to_list() == [30]


def yesterdays(quotes):
    return pl.read_csv(f"in/{DAYS[0]}/quotes.csv", infer_schema=False)


def with_banks_frozen(quotes):
    is_frozen = pl.col("underlying") == "BANKS"
    return pl.concat([quotes.filter(~is_frozen), yesterdays(quotes).filter(is_frozen)])


@pytest.mark.parametrize(
    ("stale", "whose"),
    [
        (lambda quotes: yesterdays(quotes).reverse().with_columns(date=pl.lit(DAYS[1])), "'AUTOS', 'BANKS', 'CHIPS'"),
        (with_banks_frozen, "'BANKS'"),
    ],
)
def test_yesterdays_quotes_are_not_green_however_they_are_saved(stale, whose):
    sample_inbox(quotes=stale)
    night = hestonbatch.nightly(DAYS, **SAMPLE).nights[1]
    assert (night.exit_code, night.backtests) == (3, [])
    assert f"the quotes of {whose} are the same as those of {DAYS[0]}" in night.concerns[0]
    assert hestonbatch.nightly(DAYS[1], accept="stale", **SAMPLE).exit_code == 0


def test_the_quotes_of_a_night_of_the_last_release_are_known_too():
    sample_inbox(quotes=yesterdays)
    hestonbatch.nightly(DAYS[0], **SAMPLE)
    write(f"out/{DAYS[0]}/night.json", '{"format_version": 1, "exit_code": 0, "done": ["calibrate", "run"]}')
    assert f"the same as those of {DAYS[0]}" in hestonbatch.nightly(DAYS[1], **SAMPLE).nights[0].concerns[0]


def test_quotes_with_yesterdays_date_are_not_green_on_a_first_night():
    sample_inbox(quotes=lambda quotes: quotes.with_columns(date=pl.lit(DAYS[0])))
    assert hestonbatch.nightly(DAYS[1], **SAMPLE).exit_code == 3


def test_fresh_exchange_rates_do_not_hide_stale_spots_and_a_fixed_model_is_not_stale():
    for day, rate in zip(DAYS, (1.1, 1.2), strict=True):
        stock_day(day, 100, "id,underlying,option_type,currency\n1,ACME,stock,EUR\n")
        write(f"in/{day}/fx.csv", f"currency,fx_rate\nEUR,{rate}\n")
    assert hestonbatch.nightly(DAYS, base_currency="USD", **STOCK).exit_code == 3
    for day, spot in zip(DAYS, (100, 101), strict=True):
        stock_day(day, 100, f"id,underlying,option_type,spot\n1,ACME,stock,{spot}\n")
        write(f"in/{day}/market.csv", "underlying,v0,kappa,theta,sigma,rho\nACME,0.04,1,0.04,0.5,0\n")
    assert hestonbatch.nightly(DAYS, **STOCK).exit_code == 0


def test_a_dividend_that_tonights_file_has_dropped_is_paid():
    for day, spot, ex_date in ((DAYS[0], 100, DAYS[1]), (DAYS[1], 95, "2027-03-18")):
        write(f"in/{stock_day(day, spot)}/dividends.csv", f"underlying,ex_date,amount\nACME,{ex_date},5\n")
    assert hestonbatch.nightly(DAYS, **STOCK).exit_code == 0
    assert stored(DAYS[1], "explain.parquet")["holding_pnl"].to_list() == [0]


def test_a_bad_earlier_book_does_not_fail_every_later_night():
    repeated = "id,underlying,option_type\n1,ACME,stock\n1,ACME,stock\n"
    days = [stock_day("2026-12-15", 99, repeated), stock_day("2026-12-16", 100), stock_day(DAYS[0], 101)]
    days.append(stock_day(DAYS[1], 102, repeated))
    assert [night.exit_code for night in hestonbatch.nightly(days, **STOCK).nights] == [0, 3, 0, 1]


def test_an_expiry_without_a_later_spot_needs_attention():
    header = "id,underlying,option_type,strike,expiry\n"
    for day, spot, rows in (("2026-12-16", 100, f"2,X,call,100,{DAYS[0]}\n"), (DAYS[1], 120, "")):
        stock_day(day, 0, f"{header}1,ACME,stock,,\n{rows}")
        rows = "".join(f"{name},{spot},0,0.04,1,0.04,0.5,0\n" for name in ("ACME", "X"))
        write(f"in/{day}/market.csv", f"underlying,spot,rate,v0,kappa,theta,sigma,rho\n{rows}")
    night = hestonbatch.nightly(["2026-12-16", DAYS[1]], **STOCK).nights[1]
    assert "settles 1 expired position at the spot of 2026-12-16" in night.concerns[0]


def test_a_column_may_be_the_quotes_alone_and_the_inbox_may_be_the_outbox():
    sample_inbox(quotes=lambda quotes: quotes.rename({"strike": "K"}))
    for _ in range(2):
        (night,) = hestonbatch.nightly(DAYS[1], columns={"strike": "K"}, **SAMPLE | {"outbox": "in"}).nights
        assert (night.exit_code, night.remarks) == (0, [])
    (night,) = hestonbatch.nightly(DAYS[1], columns={"strike": "K", "spot": "Nowhere"}, **SAMPLE).nights
    assert "there is no column 'Nowhere'" in night.steps[1].lines[0]


def test_the_same_market_file_is_stale_unless_it_is_a_history():
    days = [stock_day(day, 100) for day in DAYS]
    assert [night.exit_code for night in hestonbatch.nightly(days, **STOCK).nights] == [0, 3]
    write("spots.csv", f"date,underlying,spot\n{DAYS[0]},ACME,100\n{DAYS[1]},ACME,102\n")
    assert hestonbatch.nightly(days, market="spots.csv", **STOCK).exit_code == 0
    assert hestonbatch.nightly(stock_day("2026-12-21", 1), market="spots.csv", **STOCK).exit_code != 0


def test_one_file_of_quotes_serves_its_own_days_and_no_other():
    sample_inbox()
    days = [pl.read_csv(f"in/{day}/quotes.csv").with_columns(quote_date=pl.lit(day)) for day in DAYS]
    pl.concat(days).write_csv("quotes.csv")
    shutil.copytree(f"in/{DAYS[1]}", "in/2026-12-21")
    nights = hestonbatch.nightly([*DAYS, "2026-12-21"], quotes="quotes.csv", **SAMPLE).nights
    assert [night.exit_code == 0 for night in nights] == [True, True, False]


def test_the_nights_can_be_their_own_history():
    sample_inbox()
    first, second = hestonbatch.nightly(DAYS, history="out/*/market.parquet", **SAMPLE).nights
    assert (first.exit_code, first.steps[2].status) == (0, "skipped")
    assert second.steps[2].is_done
    assert set(stored(DAYS[1], "stress.parquet")["scenario"]) == {DAYS[1]}


def test_an_underlying_without_quotes_is_named():
    sample_inbox(quotes=lambda quotes: quotes.filter(pl.col("underlying") != "BANKS"))
    (night,) = hestonbatch.nightly(DAYS[1], **SAMPLE).nights
    assert night.exit_code == 3
    assert "there are no quotes for &#39;BANKS&#39;" in Path(night.page).read_text()


def test_a_wrong_option_or_a_missing_input_leaves_the_earlier_attempt(capsys):
    stock_day(DAYS[0], 100)
    night = f"nightly {DAYS[0]} --inbox in --outbox out"
    assert command(night) == 0
    assert command(f"{night} --accept nonsense") == 2
    assert command(f"{night} --scenarios a.csv --history b.csv") in (1, 2)
    assert command(f"{night} --market late.csv") == 1
    assert command(f"nightly {DAYS[0]} --inbox in --outbox 'out/{{day}}'") == 2
    Path(f"in/{DAYS[0]}/positions.csv").unlink()
    assert command(night) == 1
    assert "should hold one 'positions' file" in capsys.readouterr().err
    assert stored(DAYS[0], "night.json")["exit_code"] == 0


def test_a_failed_night_has_a_page_but_no_record_and_a_skipped_step_leaves_no_files():
    stock_day(DAYS[0], 100)
    hestonbatch.nightly(DAYS[0], **STOCK)
    Path("in/scenarios.csv").unlink()
    hestonbatch.nightly(DAYS[0], **STOCK)
    assert not list(Path("out").rglob("stress.*"))
    assert hestonbatch.nightly(DAYS[0], where="nothing = 1", **STOCK).exit_code == 1
    assert not Path(f"out/{DAYS[0]}/night.json").exists()
    assert "there is no column &#39;nothing&#39;" in Path(f"out/{DAYS[0]}/index.html").read_text()


def test_a_damaged_record_is_named_and_passed_over():
    days = [stock_day(day, spot) for day, spot in (("2026-12-16", 100), (DAYS[0], 101), (DAYS[1], 103))]
    hestonbatch.nightly(days[:2], **STOCK)
    write(f"out/{DAYS[0]}/night.json", "[")
    (night,) = hestonbatch.nightly(days[2], **STOCK).nights
    assert "night.json cannot be read" in night.concerns[0]
    assert stored(DAYS[1], "explain.parquet")["holding_pnl"].to_list() == [30]


def test_the_inbox_and_the_outbox_may_be_in_a_store(tmp_path):
    days = [stock_day(DAYS[0], 100), stock_day(DAYS[1], 103)]
    store = fsspec.filesystem("dir", path=str(tmp_path), target_protocol="file")
    os.chdir("in")
    for _ in range(2):
        assert hestonbatch.nightly(days, filesystem=store, **STOCK).exit_code == 0
    os.chdir(tmp_path)
    assert stored(DAYS[1], "explain.parquet")["holding_pnl"].to_list() == [30]


def test_a_column_of_marks_among_the_books_own_options_overrides_the_inbox():
    day = stock_day("2026-12-14", 100, "id,underlying,option_type,quantity,px\n1,ACME,stock,10,99\n")
    write(f"in/{day}/marks.csv", "underlying,option_type,strike,expiry,price\nACME,call,100,2027-01-15,3\n")
    hestonbatch.nightly(day, positions={"path": f"in/{day}/positions.csv", "columns": {"mark": "px"}}, **STOCK)
    assert stored(day, "priced.parquet")["mark"].to_list() == [99]
