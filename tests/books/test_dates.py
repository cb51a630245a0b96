from datetime import UTC, date, datetime, time, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings, strategies as st
from pytest import approx

from hestonbatch import InputError
from tests.books.books import TODAY, columns_of, opened, read_as, table

NEW_YORK = ZoneInfo("America/New_York")
MARCH = date(2027, 3, 19)  # 13 + 31 + 28 + 19 = 91 days after TODAY


def dated(expiry, **others):
    return table(without=["maturity"], expiry=expiry, **others)


def days(expiry, valuation_date=TODAY, **options):
    return [years * 365 for years in read_as("maturity", dated(expiry), valuation_date=valuation_date, **options)]


@pytest.mark.parametrize(
    "expiry",
    [
        MARCH,
        20270319,
        20270319.0,
        pa.array([MARCH], pa.date64()),
        pa.array([MARCH]).dictionary_encode(),
        pa.array(["19MAR27"]).dictionary_encode(),
        pa.array([datetime(2027, 3, 19, 23, 59)], pa.timestamp("ns")),
        datetime(2027, 3, 19, 22, tzinfo=NEW_YORK),  # the 20th in UTC
        "2027-03-19T01:00+09:00",  # the 18th in UTC
    ],
    ids=lambda value: " ".join(str(value).split()),
)
def test_whole_days_from_a_plain_date(expiry):
    assert read_as("maturity", dated(expiry), valuation_date=TODAY) == [91 / 365]


@pytest.mark.parametrize(
    "valuation",
    [date(2026, 12, 18), 20261218, "18/12/2026", np.datetime64(TODAY), pd.Timestamp("2026-12-18 23:00", tz=NEW_YORK)],
)
def test_forms_of_the_valuation_date(valuation):
    assert days(MARCH, valuation) == approx([91])


def test_actual_360():
    assert read_as("maturity", dated(MARCH), valuation_date=TODAY, day_count="act/360") == [91 / 360]
    assert read_as("maturity", table(without=["maturity"], dte=90), day_count="act/360") == [0.25]


def test_timestamps_keep_their_fraction_and_zone():
    assert days(datetime(2026, 12, 18, 16), "2026-12-18 10:00") == approx([0.25])
    assert days(datetime(2026, 12, 18, 4), "2026-12-18 10:00") == approx([-0.25])
    # New York's clocks go forward on 14 March.
    start = datetime(2026, 12, 18, 16, tzinfo=NEW_YORK)
    assert days(datetime(2027, 3, 19, 16, tzinfo=NEW_YORK), start) == approx([91 - 1 / 24], abs=1e-12)
    assert days(["2026-12-19 06:00+09:00", "2026-12-18T22:00Z", "2026-12-19"], start) == approx([0, 1 / 24, 1])


def test_a_zone_on_one_side_alone_is_not_guessed():
    with pytest.raises(InputError, match="time zone"):
        opened(dated(datetime(2027, 3, 19, tzinfo=UTC)), valuation_date="2026-12-18 10:00")
    result = columns_of(dated(["2027-03-19 10:00", "2027-03-19 10:00Z"]), valuation_date="2026-12-18 10:00")
    assert result["status"] == ["ok", "invalid"]


def test_a_valuation_date_column_and_the_option_over_it():
    book = dated(MARCH, valuation_date=[TODAY, "2027-03-19", "2027-03-20", None])
    result = columns_of(book)
    assert result["maturity"] == [91 / 365, 0, -1 / 365, None]
    assert result["status"] == ["ok", "ok", "expired", "invalid"]
    assert read_as("maturity", book, valuation_date=TODAY) == [91 / 365] * 4


def test_the_clock_is_never_used():
    with pytest.raises(InputError, match="--valuation-date"):
        opened(dated(MARCH))


@pytest.mark.parametrize(("last", "first_days"), [("19/03/2027", 45), ("03/19/2027", 15)])
def test_the_last_row_settles_the_order_for_the_first(last, first_days):
    book = dated(["01/02/2027"] * 70_000 + [last])
    maturity = columns_of(book, valuation_date=TODAY)["maturity"]
    assert (maturity[0], maturity[-1]) == (first_days / 365, 91 / 365)


@pytest.mark.parametrize("texts", [["01/02/2027", "2027-03-19"], ["19/03/2027", "03/19/2027"]])
def test_an_open_order_names_the_option(texts):
    with pytest.raises(InputError, match=f"{texts[0]}.*--date-order"):
        days(texts)


def test_the_order_can_be_given_or_may_not_matter():
    assert days(["01/01/2027"]) == approx([14])
    result = columns_of(dated(["01/02/2027", "19/03/2027"]), valuation_date=TODAY, date_order="month-first")
    assert result["maturity"] == [15 / 365, None]
    assert "month-first" in result["message"][1]


def test_unused_dictionary_entries_settle_nothing():
    with pytest.raises(InputError, match="--date-order"):
        days(pa.array(["01/02/2027", "01/02/2027", "19/03/2027"]).dictionary_encode()[:2])


@pytest.mark.parametrize(
    "text", ["2027-02-30", "Mon Mar 19 2027", "464", "Mar 2027", "MAR27", "2027-03-19 25:00", "soon"]
)
def test_text_that_is_no_date_is_quoted(text):
    result = columns_of(dated(["2027-03-19", text]), valuation_date=TODAY)
    assert result["status"] == ["ok", "invalid"]
    assert repr(text) in result["message"][1]


@pytest.mark.parametrize("values", [[None, MARCH], [None, "19-Mar-2027"], [0, 20270319, 20270319], ["N/A", "20270319"]])
def test_a_maturity_that_holds_dates_is_an_expiry(values):
    result = columns_of(table(maturity=values), valuation_date=TODAY)
    assert result["input_maturity"] == values
    assert result["maturity"][:2] == [None, 91 / 365]


def test_a_date_among_years_is_not_priced():
    result = columns_of(table(maturity=[1.0, 20270319.0], rate=0.0, dividend_yield=0.0))
    assert result["status"] == ["ok", "invalid"]
    assert "looks like a date" in result["message"][1]


def test_float32_cannot_hold_a_date():
    with pytest.raises(InputError, match="has type float"):
        days(pa.array([20270319.0], pa.float32()))


@settings(derandomize=True, max_examples=80, deadline=None, database=None)
@given(
    st.datetimes(datetime(1970, 1, 1), datetime(2068, 12, 30)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d%b%y", "%d-%b-%Y", "%a %b %d %Y", "%A, %d %B %Y", "%d.%m.%Y"]),
    st.sampled_from([" %H:%M:%S.%f%z", " %I:%M:%S.%f %p %z"]),
    st.integers(-48, 56),
)
def test_what_strftime_writes_is_read_back(moment, day_format, time_format, quarter_hours):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=15 * quarter_hours)))
    start = datetime(2026, 12, 18, 9, 30, tzinfo=UTC)
    texts = [moment.strftime(day_format), moment.strftime(day_format + time_format)]
    expected = [(moment.date() - start.date()).days, (moment - start) / timedelta(days=1)]
    if moment.time() == time():  # a midnight stands for its date
        expected[1] = expected[0]
    assert days(texts, start, date_order="day-first") == approx(expected, rel=1e-14, abs=1e-14)
