"""Parquet's INT96 timestamps, which name no zone, and its intervals, which Arrow reads as bytes."""

import csv
import math
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import InputError
from tests.books.books import ALLOWED, CALL, LEWIS, table
from tests.books.exports import ACME, MARKET, TODAY, run, worth

TERMS = {"underlying": "ACME", "option_type": "call", "strike": 105.0}
EXPIRIES = [date(2027, 3, 19), date(2027, 6, 18)]
MATURITIES = [91 / 365, 182 / 365]
ZONES = ["Europe/Zurich", "Europe/London", "Asia/Tokyo", "Asia/Kolkata", "America/New_York"]


def midnights(days, zone):
    times = [datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).astimezone(UTC) for day in days]
    return pa.array(times, pa.timestamp("us", zone))


def int96(path, rows, writer):
    """Spark names itself in the file, Arrow stores its own schema there, and others leave no sign."""
    options = {"use_deprecated_int96_timestamps": True, "store_schema": writer == "arrow"}
    with pq.ParquetWriter(path, rows.schema, **options) as file:
        file.write_table(rows)
        if writer == "spark":
            file.add_key_value_metadata({"org.apache.spark.version": "3.5.1"})
    return path


def book(folder, expiry, writer):
    return int96(folder / "book.parquet", table(TERMS, expiry=expiry), writer)


@pytest.mark.parametrize("writer", ["spark", "arrow", "other"])
@pytest.mark.parametrize("zone", ZONES)
def test_a_local_midnight_is_its_own_date_in_the_given_zone(tmp_path, zone, writer):
    _, output = run(tmp_path, book(tmp_path, midnights(EXPIRIES, zone), writer), time_zone=zone, strict=True)
    assert output["maturity"] == MATURITIES


@pytest.mark.parametrize("zone", ZONES)
def test_arrow_s_own_record_of_the_zone_is_enough(tmp_path, zone):
    _, output = run(tmp_path, book(tmp_path, midnights(EXPIRIES, zone), "arrow"), strict=True)
    assert output["maturity"] == MATURITIES
    assert [expiry.date() for expiry in output["expiry"]] == EXPIRIES


@pytest.mark.parametrize("writer", ["spark", "other"])
@pytest.mark.parametrize("zone", ZONES[:4])
def test_without_a_zone_an_eastern_midnight_is_doubted(tmp_path, zone, writer):
    path = book(tmp_path, midnights(EXPIRIES, zone), writer)
    with pytest.raises(InputError, match="strict"):
        run(tmp_path, path, strict=True)
    assert "--time-zone" in run(tmp_path, path)[0].warnings[0]
    assert run(tmp_path, path, strict=True, accept="time-zone:expiry")[0].rows == 2


@pytest.mark.parametrize("zone", ["UTC", "Etc/UTC", "+00:00"])
def test_utc_under_any_name_settles_that_doubt(tmp_path, zone):
    path = book(tmp_path, midnights(EXPIRIES, "Europe/Zurich"), "other")
    _, output = run(tmp_path, path, time_zone=zone, strict=True)
    assert output["maturity"] == pytest.approx([years - 1 / 365 for years in MATURITIES])


@pytest.mark.parametrize("writer", ["spark", "arrow", "other"])
@pytest.mark.parametrize("zone", [None, "America/New_York", "Asia/Tokyo"])
def test_midnights_as_they_stand_are_dates(tmp_path, zone, writer):
    expiry = pa.array([datetime(2027, 3, 19), None, datetime(2027, 6, 18)])
    summary, output = run(tmp_path, book(tmp_path, expiry, writer), time_zone=zone, strict=True)
    assert output["maturity"][::2] == MATURITIES
    assert not summary.warnings


@pytest.mark.parametrize(
    ("writer", "zone", "stored_hour"),
    [("arrow", "Asia/Hong_Kong", 16), ("other", "America/New_York", 16), ("spark", "America/New_York", 21)],
)
def test_a_time_of_day_is_on_its_writer_s_clock(tmp_path, writer, zone, stored_hour):
    path = book(tmp_path, pa.array([datetime(2026, 12, 18, stored_hour)]), writer)
    _, output = run(tmp_path, path, time_zone=zone, valuation_date="2026-12-18T10:00", strict=True)
    assert output["maturity"] == [0.25 / 365]


@pytest.mark.parametrize("name", ["priced.parquet", "priced.csv"])
def test_an_output_keeps_its_dates_when_it_is_priced_again(tmp_path, name):
    options = {"market": MARKET, "valuation_date": TODAY, "time_zone": "Europe/London"}
    hestonbatch.run(book(tmp_path, midnights(EXPIRIES, "Europe/London"), "spark"), tmp_path / name, **options)
    assert run(tmp_path, tmp_path / name, **options)[1]["maturity"] == MATURITIES


def test_the_dates_of_a_market_history_and_of_dividends(tmp_path):
    zone = "Europe/Zurich"
    days = midnights([date(2026, 12, 18), date(2026, 12, 19)], zone)
    history = table({"underlying": "ACME"} | ACME, valuation_date=days, spot=[100.0, 50.0])
    market = int96(tmp_path / "market.parquet", history, "spark")
    text = "underlying,option_type,strike,expiry\nACME,call,105,2027-03-19\n"
    assert run(tmp_path, text, market=market, time_zone=zone, strict=True)[1]["price"] == pytest.approx([worth()])

    # The first goes ex on the day after the valuation, and the second on the day after the expiry.
    ex_dates = midnights([date(2026, 12, 19), date(2027, 3, 20)], zone)
    payments = table({"underlying": "ACME"}, ex_date=ex_dates, amount=[2.0, 5.0])
    dividends = int96(tmp_path / "dividends.parquet", payments, "spark")
    _, output = run(tmp_path, text, dividends=dividends, time_zone=zone)
    assert output["dividend_pv"] == pytest.approx([2 * math.exp(-0.03 / 365)], rel=1e-4)

    for given in ({"market": market}, {"dividends": dividends}):
        assert any("--accept time-zone:" in warning for warning in run(tmp_path, text, **given)[0].warnings)


def with_intervals(path, name, *spans, base=LEWIS):
    rows = table(base, without=["maturity"], span=list(spans))
    duckdb.from_arrow(rows).select(f"* exclude span, span::interval as {name}").write_parquet(str(path))
    return path


def priced(path, name="out.parquet", **options):
    summary = hestonbatch.run(path, path.with_name(name), **options)
    assert not any("interval" in warning for warning in summary.warnings)
    if name.endswith(".csv"):
        with open(path.with_name(name), newline="") as file:
            return list(csv.DictReader(file))
    return pq.read_table(path.with_name(name)).to_pylist()


@pytest.mark.parametrize("name", ["maturity", "days_to_maturity"])
def test_an_interval_of_days_is_a_time_to_expiry(tmp_path, name):
    path = with_intervals(tmp_path / "a.parquet", name, "365 days", None, "364 days 24 hours", "8760 hours")
    rows = priced(path, strict=True, chunk_rows=3)
    assert [row["price"] for row in rows] == pytest.approx([CALL, None, CALL, CALL], abs=ALLOWED)


def test_a_month_is_a_twelfth_of_a_year_but_no_number_of_days(tmp_path):
    spans = ["1 year", "6 months 182 days 12 hours", None, "365 days"]
    rows = priced(with_intervals(tmp_path / "a.parquet", "maturity", *spans), strict=True, chunk_rows=3)
    assert [row["price"] for row in rows] == pytest.approx([CALL, CALL, None, CALL], abs=ALLOWED)
    rows = priced(with_intervals(tmp_path / "a.parquet", "days_to_maturity", *spans))
    assert [row["price"] for row in rows] == pytest.approx([None, None, None, CALL], abs=ALLOWED)
    assert "with months" in rows[0]["message"]


@pytest.mark.parametrize("ending", ["parquet", "csv"])
@pytest.mark.parametrize("name", ["maturity", "days_to_maturity"])
@pytest.mark.parametrize("other", ["1 day", "1 month 2 days"])
def test_an_output_with_intervals_is_priced_again(tmp_path, name, other, ending):
    first = priced(with_intervals(tmp_path / "a.parquet", name, "365 days", other), f"b.{ending}")
    again = priced(tmp_path / f"b.{ending}")
    assert again[0]["price"] == pytest.approx(CALL, abs=ALLOWED)
    assert again[1]["status"] == first[1]["status"]


def test_intervals_pass_through(tmp_path):
    def held(spans, name):
        path = with_intervals(tmp_path / "a.parquet", "held", *spans, base=LEWIS | {"years_to_expiry": 1.0})
        return [row["held"] for row in priced(path, name)]

    assert held(["2 days 6 hours", None], "out.parquet") == [timedelta(days=2, hours=6), None]
    assert held(["2 days 6 hours", None], "out.csv") == ["2.25 days", ""]
    spans = ["3 months", None, "1 month 2 days 6 hours"]
    assert held(spans, "out.csv") == ["3 months", "", "1 months 2.25 days"]
    assert held(spans, "out.parquet")[1:] == [None, {"months": 1, "days": 2, "nanoseconds": 6 * 3600 * 10**9}]


def test_a_dataset_in_which_only_one_file_counts_months(tmp_path):
    (tmp_path / "book").mkdir()
    with_intervals(tmp_path / "book" / "a.parquet", "maturity", "365 days")
    with_intervals(tmp_path / "book" / "b.parquet", "maturity", "12 months")
    assert [row["price"] for row in priced(tmp_path / "book")] == pytest.approx([CALL, CALL], abs=ALLOWED)


def test_duckdb_s_own_intervals_need_no_file():
    rows = duckdb.from_arrow(table(without=["maturity"]))
    result = hestonbatch.price(rows.select("*, timestamp '2027-12-18' - timestamp '2026-12-18' as maturity"))
    assert pa.table(result)["price"].to_pylist() == pytest.approx([CALL], abs=ALLOWED)


def test_intervals_as_the_tenors_of_a_curve(tmp_path):
    pillars = "select * from (values (interval 1 year, 0.01), (interval 2 year, 0.05)) curve(tenor, rate)"
    duckdb.sql(pillars).write_parquet(str(tmp_path / "curve.parquet"))
    result = hestonbatch.price(table(without=["rate"]), market=tmp_path / "curve.parquet")
    assert result["price"].to_pylist() == pytest.approx([CALL], abs=ALLOWED)


@pytest.mark.parametrize(
    "text", ["365 days", "364 days 24:00:00", "1 year", "6 months 182 days 12:00:00", "365.0 days"]
)
def test_intervals_as_they_are_written_to_csv(text):
    assert hestonbatch.price(table(maturity=text))["price"].to_pylist() == pytest.approx([CALL], abs=ALLOWED)


@pytest.mark.parametrize("change", [{"maturity": "16:00:00"}, {"maturity": "days"}, {"strike": "80 days"}])
def test_texts_that_are_no_intervals(change):
    assert hestonbatch.price(table(**change))["status"].to_pylist() == ["invalid"]
