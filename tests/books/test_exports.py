"""Books as they are exported: constants, scales, zones, workbooks, archives, and statements of several tables."""

import io
import json
import sys
import zipfile
from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import InputError
from tests.books.exports import ACME, HEADER, MARKET, ROW, TODAY, lines, price, run, worth

FRAME = pl.DataFrame({"underlying": "ACME", "option_type": "call", "strike": 105.0, "expiry": date(2027, 3, 19)})
CELLS = [
    ["Positions"],
    [],
    ["Id", "Underlying", "Call/Put", "Strike", "Expiry", "Qty"],
    [17, "ACME", "Call", 102.125, date(2027, 3, 19), 2],
]


def test_constants_override_the_book_and_the_market_and_are_recorded(tmp_path):
    constants = {"spot": 90, "multiplier": "100", "rate": "3%", "days_to_maturity": 182}
    _, output = run(
        tmp_path, lines(HEADER + ",contractSize", ROW + ",REGULAR"), constants=constants, scales={"strike": 2}
    )
    assert output["value"] == pytest.approx([100 * worth(strike=210, days=182, spot=90)], abs=1e-8)
    assert (output["spot"], output["strike"], output["input_strike"]) == ([90], [210], ["105"])
    options = json.loads(pq.read_schema(tmp_path / "out.parquet").metadata[b"hestonbatch"])["options"]
    assert (options["constants"]["rate"], options["scales"], options["time_zone"]) == (0.03, {"strike": 2}, None)


def test_constants_can_give_all_but_the_strike():
    constants = ACME | {"expiry": date(2027, 3, 19), "option_type": "call", "valuation_date": TODAY}
    result = hestonbatch.price(pl.DataFrame({"strike": [105]}), constants=constants)
    assert (result["price"][0], result["method"][0]) == (pytest.approx(worth()), "contour")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"constants": {"rate": 3}}, "rate is 3: it must be from -1 to 1"),
        ({"constants": {"strike": "1,250"}}, "strike must be a number, written like 1250.5, not '1,250'"),
        ({"constants": {"side": "up"}}, "side is 'up': it must be long, short"),
        ({"constants": {"expiry": "soon"}}, "expiry must be a date, not 'soon'"),
        ({"constants": {"strik": 1}}, "constants cannot name 'strik'"),
        ({"scales": {"strike": 0}}, "strike must be a number other than 0"),
        ({"scales": {"expiry": 2}}, "scales cannot name 'expiry'"),
        ({"time_zone": "Mars/Olympus"}, "time zone 'Mars/Olympus' is not known"),
        ({"encoding": "hex"}, "encoding 'hex' is not known"),
        ({"day_count": "30/360"}, "day_count must be act/365 or act/360"),
    ],
)
def test_wrong_options_are_refused_with_their_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        price(FRAME, **options)


@pytest.mark.parametrize(
    "changed", [{}, {"constants": {"quantity": 2}}, {"scales": {"strike": 2}}, {"time_zone": "UTC"}]
)
def test_resuming_notices_a_change(tmp_path, changed):
    (tmp_path / "book").mkdir()
    (tmp_path / "book" / "a.csv").write_text(lines(HEADER, "ACME,call,105000,2027-03-19"))
    options = {"market": MARKET, "valuation_date": TODAY}
    with pytest.raises(InputError, match="strict"):  # which comes after the last part is finished
        hestonbatch.run(tmp_path / "book", strict=True, **options)
    assert hestonbatch.run(tmp_path / "book", **options, **changed).parts_resumed == (not changed)


@pytest.mark.parametrize(
    "expiry", [46465, 46465.0, "46465.75", 1805443200, 1805443200000, 1805443200e3, 1805443200 * 10**9]
)
def test_serial_numbers_and_epochs(expiry):
    assert price(FRAME.with_columns(expiry=pl.lit(expiry)))[0]["maturity"][0] == 91 / 365


@pytest.mark.parametrize("midnight", ["2026-12-18 00:00:00", datetime(2026, 12, 18)])
def test_an_option_lives_through_the_day_of_a_midnight_expiry(midnight):
    result, _ = price(FRAME.with_columns(expiry=pl.lit(midnight), strike=90), valuation_date="2026-12-18T10:30")
    assert (result["status"][0], result["price"][0]) == ("ok", 10)


@pytest.mark.parametrize("as_text", [False, True])
@pytest.mark.parametrize(
    ("zone", "day"),
    [
        ("America/New_York", date(2038, 6, 18)),
        ("Europe/London", date(2027, 6, 18)),
        ("Australia/Sydney", date(2027, 10, 3)),
    ],
)
def test_zones_keep_their_summer_time(zone, day, as_text):
    midnight = datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone))
    ticks = pa.array([int(midnight.timestamp())])
    in_utc = (
        pa.array([midnight.astimezone(ZoneInfo("UTC")).isoformat()])
        if as_text
        else ticks.cast(pa.timestamp("s", "UTC"))
    )
    for expiry, given in ((ticks.cast(pa.timestamp("s", zone)), None), (in_utc, zone)):
        result, _ = price(FRAME.drop("expiry").to_arrow().append_column("expiry", expiry), time_zone=given)
        assert result["maturity"][0].as_py() == (day - date(2026, 12, 18)).days / 365


@pytest.mark.parametrize("expiry", ["2026-12-18 16:00", datetime(2026, 12, 18, 16)])
def test_a_timestamp_without_a_zone_is_in_the_one_given(expiry):
    book = FRAME.with_columns(expiry=pl.lit(expiry))
    assert price(book, valuation_date="2026-12-18T15:00Z", time_zone="America/New_York")[0]["maturity"][0] == 0.25 / 365


def test_short_with_a_negative_quantity(tmp_path):
    _, output = run(tmp_path, lines(HEADER + ",side,qty", ROW + ",Short,-2", ROW + ",STO,2", ROW + ",Long,-3"))
    assert output["value"] == pytest.approx([-2 * worth(), -2 * worth(), None])


def workbook(path, **sheets):
    if path.suffix == ".xls":
        import xlwt

        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for (row, column), cell in (((r, c), x) for r, cells in enumerate(rows) for c, x in enumerate(cells)):
                sheet.write(
                    row, column, cell, xlwt.easyxf(num_format_str="yyyy-mm-dd" if isinstance(cell, date) else "general")
                )
        book.save(path)
        return path
    with pd.ExcelWriter(path) as writer:
        for name, rows in sheets.items():
            pd.DataFrame([dict(enumerate(row)) for row in rows]).to_excel(
                writer, sheet_name=name, header=False, index=False
            )
    return path


@pytest.mark.parametrize("ending", ["xlsx", "xls", "ods"])
def test_a_workbook_that_holds_the_book_and_its_market(tmp_path, ending):
    market = [["Ticker", *ACME], ["ACME", *ACME.values()]]
    path = workbook(tmp_path / f"book.{ending}", Notes=[["Strike while the iron is hot"]], Book=CELLS, Market=market)
    _, output = run(tmp_path, path, market=path, decimal="comma")
    assert (output["Id"], output["value"]) == (["17"], pytest.approx([2 * worth(strike=102.125)]))
    assert hestonbatch.run(path, market=path, valuation_date=TODAY).output == str(tmp_path / "book.priced.parquet")


def test_choosing_a_sheet(tmp_path, monkeypatch):
    path = workbook(tmp_path / "book.xlsx", Monday=CELLS, Tuesday=[*CELLS, CELLS[-1]])
    with pytest.raises(InputError, match=r"'Monday', 'Tuesday'.*--sheet"):
        run(tmp_path, path)
    assert run(tmp_path, path, sheet="tuesday")[0].rows == 2
    with pytest.raises(InputError, match="no sheet 'Friday'"):
        run(tmp_path, path, sheet="Friday")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(InputError, match=r"\[excel\]"):
        run(tmp_path, path)


def test_a_cell_in_the_far_corner_is_refused_before_it_is_read(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    with pytest.raises(InputError, match="1,048,576 rows by 16,384 columns"):
        run(tmp_path, tmp_path / "far.xlsx")


def archive(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def test_zip_archives(tmp_path):
    FRAME.write_parquet(parquet := io.BytesIO())
    for table in ({"a/positions.csv": lines(HEADER, ROW)}, {"book.parquet": parquet.getvalue()}):
        path = archive(tmp_path / "book.zip", table | {"README.txt": "hello", "__MACOSX/._a.csv": "x"})
        assert run(tmp_path, path)[1]["price"] == pytest.approx([worth()])
    path = archive(tmp_path / "two.zip", {"a.csv": lines(HEADER, ROW), "b.csv": lines(HEADER, ROW, ROW)})
    with pytest.raises(InputError, match=r"'a.csv', 'b.csv'"):
        run(tmp_path, path)
    assert run(tmp_path, path, sheet="b.csv")[0].rows == 2
    with pytest.raises(InputError, match="unpacks to 70,000,000 bytes"):
        run(tmp_path, archive(tmp_path / "large.zip", {"a.csv": bytes(70_000_000)}))
    path.write_bytes(path.read_bytes()[:80])
    with pytest.raises(InputError, match=r"two\.zip"):
        run(tmp_path, path)


@pytest.mark.parametrize(
    ("text", "starts"),
    [
        (lines("Positions", HEADER, ROW, "", "Trades", HEADER + ",side", ROW + ",buy"), "line 2, line 6"),
        (lines("Positions", HEADER, ROW, "Trades", HEADER, ROW), "line 2, line 5"),
        (lines("Symbol,Position", "ACME,10", "", HEADER, ROW), "line 1, line 4"),
        (
            lines(HEADER, *[ROW] * 50_000, "underlying,option_type,expiry,strike", "ACME,call,2027-03-19,105"),
            "line 1, line 50002",
        ),
    ],
    ids=["wider", "titled", "above", "late"],
)
def test_several_tables_are_refused_with_their_lines(tmp_path, text, starts):
    with pytest.raises(InputError, match=f"2 tables, which begin at {starts}; choose one with --table 1"):
        run(tmp_path, text)


def test_a_table_of_other_things_is_skipped_but_not_in_silence(tmp_path):
    summary, _ = run(tmp_path, lines("Account,Currency,Quantity", "U1,USD,200", "", HEADER, ROW))
    assert (summary.rows, [doubt.kind for doubt in summary.doubts]) == (1, ["other-table"])


@pytest.mark.parametrize(
    ("text", "advised", "never"),
    [
        (lines("Symbol,Quantity,Price,P/E Ratio", "ACME,10,100.5,14.2"), "Name yours with --column", "=P/E"),
        (
            lines("underlying,cp,Strike Ccy,Strike Px,expiry", "ACME,C,USD,105,2027-03-19"),
            '"strike=Strike Px"',
            "=Strike Ccy",
        ),
        (lines("Description,qty", "ACME 19MAR27 105 C,1"), "--column contract=Description", "=qty"),
    ],
)
def test_advice_fits_the_values(tmp_path, text, advised, never):
    with pytest.raises(InputError) as error:
        run(tmp_path, text, market=None)
    assert advised in str(error.value)
    assert never not in str(error.value)


def test_inputs_in_a_pandas_index():
    frame = pl.concat([FRAME] * 2).with_columns(side=pl.Series(["long", "short"]), ticker=pl.lit("X")).to_pandas()
    result, _ = price(frame.set_index(["side", "ticker"]))
    assert result["value"].tolist() == pytest.approx([worth(), -worth()])
    assert (result.index.names, "side" in result.columns) == (["side", "ticker"], False)


def test_a_real_number_among_text_has_no_decimal_comma():
    frame = pl.concat([FRAME] * 2).to_pandas().assign(strike=pd.Series([102.125, "99,5"], dtype=object))
    assert price(frame)[0]["price"].tolist() == pytest.approx([worth(strike=102.125), worth(strike=99.5)])


def test_a_masked_option_type():
    types = np.ma.array(["call", "put"], mask=[0, 1])
    assert list(hestonbatch.price_arrays(option_type=types, strike=105, maturity=1, **ACME).status) == ["ok", "invalid"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines(HEADER + ",note", ROW + ',"' + "a line\n" * 400_000 + '"'), "not closed within 1,048,576 bytes"),
        (lines(*["a title, with a comma"] * 101, HEADER, ROW), "at most 100 lines"),
    ],
    ids=["long cell", "many titles"],
)
def test_a_limit_is_named(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, text)


def test_the_limit_of_nesting_is_named(tmp_path):
    def nested(depth):
        column = pa.array([1])
        for _ in range(depth):
            column = pa.ListArray.from_arrays([0, 1], column)
        pq.write_table(FRAME.to_arrow().append_column("x", column), tmp_path / "deep.parquet", store_schema=False)
        return tmp_path / "deep.parquet"

    assert run(tmp_path, nested(32))[0].rows == 1
    with pytest.raises(InputError, match="up to 32 levels"):
        run(tmp_path, nested(120))


def test_pricing_an_output_again_scales_nothing_twice(tmp_path):
    options = {"scales": {"strike": 0.001, "spot": 2}}
    run(tmp_path, lines(HEADER, "ACME,call,105000,2027-03-19"), **options)
    for market in (MARKET, None):
        again = hestonbatch.run(tmp_path / "out.parquet", market=market, valuation_date=TODAY, **options)
        assert again.totals_by_currency[0].value == pytest.approx(worth(spot=200))


def test_an_asset_class_is_no_type(tmp_path):
    assert run(tmp_path, lines("underlying,type,strike,expiry", "ACME,Equity,105,2027-03-19", "ACME,Equity,,"))[1][
        "price"
    ] == [None, 100]


def test_doubts_of_percent_cells_and_of_dates_that_a_zone_moves(tmp_path):
    path = workbook(tmp_path / "m.xlsx", Rates=[["Ticker", "Rate (%)"], ["ACME", 0.03]])
    assert price(FRAME, market=[MARKET, path])[1] == ["percent"]
    assert price(FRAME, market=[MARKET, path], scales={"rate": 100})[0]["price"][0] == pytest.approx(worth())
    assert price(FRAME.with_columns(expiry=pl.lit("2027-03-19T00:00:00Z")), time_zone="America/New_York")[1] == [
        "time-zone"
    ]
