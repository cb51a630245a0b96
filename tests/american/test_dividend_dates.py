"""The dates of cash dividends: from the market data to the pricer, into the output, and back."""

import math
from datetime import timedelta

import polars as pl
import pytest
from polars import col
from pytest import approx

import hestonbatch
from hestonbatch._commands.price import job as price_command
from tests.american.desk import BOOK, CURVE, DIVIDENDS, FAR, MODELS, OPTIONS, RATE, TODAY


def dividends_in(text):
    return [tuple(map(float, word.split("@"))) for word in text.split()]


@pytest.fixture(scope="module")
def priced():
    return hestonbatch.price(BOOK, **OPTIONS)


def test_the_schedule_has_the_dividends_after_today_and_up_to_the_expiry(priced):
    due = [(amount * math.exp(-RATE * days / 365), days / 365) for amount, days in ((2, 3), (1.5, 94), (1, 182))]
    schedules = priced["dividend_schedule"]
    assert dividends_in(schedules[0]) == [approx(due[0], rel=1e-15)]
    assert dividends_in(schedules[1]) == [approx(each, rel=1e-15) for each in due]
    assert (schedules[2], schedules[3]) == (schedules[1], schedules[0])
    assert schedules[4:].to_list() == [None] * 5


def test_the_column_needs_both_dividends_and_exercise():
    assert "dividend_schedule" not in hestonbatch.price(BOOK.drop("exercise"), **OPTIONS).columns
    assert "dividend_schedule" not in hestonbatch.price(BOOK[6:], **OPTIONS | {"dividends": None}).columns


@pytest.mark.parametrize(("days", "strike"), [(3, 60.0), (94, 70.0), (182, 70.0)])
def test_a_deep_call_is_exercised_on_the_eve_of_a_large_dividend(days, strike):
    """Exercise then is all but certain, so the call is worth the spot less the strike discounted from that day."""
    book = BOOK[1].with_columns(strike=strike)
    calm = MODELS.with_columns(rate=RATE, v0=0.0025, theta=0.0025, sigma=0.05)
    dividends = pl.DataFrame({"underlying": "ACME", "ex_date": TODAY + timedelta(days), "amount": 10.0})
    priced = hestonbatch.price(book, market=calm, dividends=dividends, valuation_date=TODAY)
    assert priced["status"][0] == "ok"
    assert priced["price"][0] == approx(100 - strike * math.exp(-RATE * days / 365), abs=5e-3)


@pytest.mark.parametrize("has_own_rates", [False, True])
def test_rows_share_the_elements_of_their_schedules(monkeypatch, has_own_rates):
    seen = []
    price_rows = price_command.price_rows
    monkeypatch.setattr(price_command, "price_rows", lambda rows, how: seen.append(rows) or price_rows(rows, how))
    book = pl.concat([BOOK] * 20)
    if has_own_rates:
        book = book.with_columns(rate=pl.when(col("expiry") == FAR).then(0.04).otherwise(0.03))
    options = OPTIONS | {"market": MODELS if has_own_rates else [MODELS, CURVE]}
    hestonbatch.price(book, **options)
    hestonbatch.price(book.with_columns(exercise=pl.lit("european")), **options)
    assert len(seen[0].dividends.times) == (4 if has_own_rates else 3)
    assert seen[1].dividends is None


def test_an_american_option_needs_the_dates_of_its_dividend_pv():
    priced = hestonbatch.price(BOOK[[1, 4]], **OPTIONS | {"dividends": None}, constants={"dividend_pv": 2})
    assert priced["status"].to_list() == ["invalid", "ok"]
    assert "needs the dates of its dividends; give a table of them with --dividends" in priced["message"][0]


@pytest.mark.parametrize("name", ["priced.parquet", "priced.csv"])
@pytest.mark.parametrize("again_with_dividends", [False, True])
def test_an_output_is_priced_again_to_the_last_bit(tmp_path, name, again_with_dividends):
    options = OPTIONS | {"market": [MODELS, CURVE]}
    BOOK.write_parquet(tmp_path / "book.parquet")
    hestonbatch.run(tmp_path / "book.parquet", tmp_path / name, **options)
    again = options if again_with_dividends else options | {"dividends": None}
    hestonbatch.run(tmp_path / name, tmp_path / "again.parquet", **again)
    columns = ["price", "early_exercise_premium", "dividend_pv", "dividend_schedule"]
    assert pl.read_parquet(tmp_path / "again.parquet")[columns].equals(hestonbatch.price(BOOK, **options)[columns])


@pytest.mark.parametrize(
    ("schedule", "words"),
    [
        (None, "needs the dates of its dividends"),
        ("3", "it must be present values at times in years"),
        ("3@soon", "it must be present values at times in years"),
        ("3@nan", "it must be present values at times in years"),
        ("3@-0.1", "it must be present values at times in years"),
        ("4@0.1 -1@0.2", "it must be present values at times in years"),
        ("2@0.2 1@0.1", "in order"),
        ("2@0.1 2@0.2", "dividend_schedule is '2@0.1 2@0.2': it does not add up to dividend_pv"),
        ("2@0.1 1@0.6", "it has a dividend after the expiry"),
    ],
)
def test_an_edited_schedule_that_does_not_fit_its_row(priced, schedule, words):
    edited = priced[[1, 4]].with_columns(dividend_pv=3.0, dividend_schedule=pl.lit(schedule, pl.String))
    again = hestonbatch.price(edited)
    assert again["status"].to_list() == ["invalid", "ok"]  # a European option has no use for it
    assert words in again["message"][0]


def test_a_dividend_pv_of_0_overrides_the_schedule(priced):
    again = hestonbatch.price(priced, market=OPTIONS["market"], constants={"dividend_pv": 0})
    assert again["price"].equals(hestonbatch.price(BOOK, **OPTIONS | {"dividends": None})["price"])


def test_a_stale_schedule_does_not_keep_an_option_from_expiring(priced):
    again = hestonbatch.price(priced[:2], valuation_date=FAR + timedelta(1))
    assert again["status"].to_list() == ["expired", "expired"]


def test_an_option_on_a_future_has_no_dividends():
    book = BOOK[:4].with_columns(underlying_kind=pl.lit("future"))
    priced = hestonbatch.price(book, **OPTIONS)
    assert priced["dividend_schedule"].null_count() == 4
    assert priced["dividend_pv"].to_list() == [0] * 4
    assert priced["price"].equals(hestonbatch.price(book, **OPTIONS | {"dividends": DIVIDENDS.clear()})["price"])


def test_exercise_from_the_market_data_brings_the_dates(priced):
    market = OPTIONS["market"].with_columns(exercise=pl.lit("american"))
    joined = hestonbatch.price(BOOK[:4].drop("exercise"), **OPTIONS | {"market": market})
    assert joined["price", "dividend_schedule"].equals(priced[:4]["price", "dividend_schedule"])


@pytest.mark.parametrize("name", ["priced.parquet", "priced.csv"])
@pytest.mark.parametrize("row", [1, 4])
def test_stored_dividends_are_a_doubt_on_another_day(tmp_path, name, row):
    def price_again(days, **options):
        day = TODAY + timedelta(days)
        hestonbatch.run(tmp_path / name, tmp_path / "again.parquet", valuation_date=day, strict=True, **options)

    BOOK[row].write_parquet(tmp_path / "book.parquet")
    hestonbatch.run(tmp_path / "book.parquet", tmp_path / name, **OPTIONS)
    price_again(0)
    price_again(4, dividends=DIVIDENDS)
    price_again(4, constants={"dividend_pv": 0})
    for days in (4, -20):
        with pytest.raises(hestonbatch.InputError, match="--accept dividends:dividend_pv"):
            price_again(days)
