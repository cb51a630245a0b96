"""Marks: which quote a position takes, and what a run says of the differences. All the data is synthetic."""

import json
import logging
from datetime import date

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import DoubtWarning, InputError
from hestonbatch._cli.main import main
from hestonbatch._commands.run import work
from tests.job.browser import ATTACK, in_browser, needs_chromium
from tests.job.support import LEWIS, book, dataset, findings, lewis_book, write
from tests.job.test_processes import use_worker_processes

MODEL = {"spot": 100, "rate": 0.01, "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.5, "rho": -0.5}
TODAY = "2026-12-18"
TERMS = "underlying,option_type,strike,expiry"
BOOKS = {
    "columns": f"{TERMS}\nACME,call,105,2027-03-19\nACME,put,105,2027-03-19\nACME,call,110,2027-03-19\n",
    "symbols": "symbol,qty\nACME270319C00105000,1\nACME 03/19/2027 105 P,1\nACME270319C00110000,1\n",
    "years": "ticker,type,strike,maturity\nacme,C,105,0.25\nacme,P,105,0.2493\nacme,C,105,0.26\n",
}
LAYOUTS = {
    "symbols": "contract,bid,ask\nACME  270319C00105000,1.5,2.5\nACME  270319P00105000,6,7\nZED270319C00110000,1,2\n",
    "columns": f"{TERMS},mid\nACME,C,105.0,19 Mar 2027,2\nACME,P,105,19 Mar 2027,6.5\nACME,C,110,20 Mar 2027,1\n",
    "side by side": "Expiry;Call Bid;Call Ask;Strike;Put Bid;Put Ask\n19.03.2027;1,5;2,5;105;6;7\n",
    "days": "underlying,type,strike,dte,price\nACME,call,105,91,2\nACME,put,105,91,6.5\n",
    "tenors": "underlying,type,strike,tenor,price\nACME,call,105,13W,2\nACME,put,105,13W,6.5\n",
    "volatilities too": f"{TERMS},forward,iv,price\nACME,C,105,2027-03-19,?,0.2,2\nACME,P,105,2027-03-19,,,6.5\n",
    "closed market": f"{TERMS},bid,ask,mark\nACME,C,105,2027-03-19,0,0,2\nACME,P,105,2027-03-19,0,0,6.5\n",
    "history": "date,contract,price\n2026-12-17,ACME270319C00105000,9\n2026-12-17,ACME270319C00110000,9\n"
    "2026-12-18,ACME270319C00105000,2\n2026-12-18,ACME270319P00105000,6.5\n2026-12-21,ACME270319P00105000,9\n",
    "download": '\nAcme,Last: 100,Change: 1\n"Date: December 19, 2026 at 1:00 PM EST",Bid: 99,Ask: 101\n'
    "Expiration Date,Calls,Bid,Ask,Strike,Puts,Bid,Ask\n"
    "Fri Mar 19 2027,ACME270319C00105000,1.5,2.5,105.00,ACME270319P00105000,6,7\n",
}
SYMBOL_DOUBTS = ["assumed-multiplier", "assumed-exercise", "adjusted-root"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(positions, quotes, **keywords):
    """Return the output and the summary. A doubt is an error, unless `strict` is turned off."""
    with open("book.csv", "w") as book_file, open("quotes.csv", "w") as quotes_file:
        book_file.write(positions)
        quotes_file.write(quotes or "")
    usual = {"constants": MODEL, "valuation_date": TODAY, "strict": True, "accept": SYMBOL_DOUBTS}
    summary = hestonbatch.run("book.csv", "out.parquet", marks=quotes and "quotes.csv", **usual | keywords)
    return pq.read_table("out.parquet").to_pydict(), summary


def marks(positions, quotes, **keywords):
    return run(positions, quotes, **keywords)[0]["mark"]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("form", BOOKS)
def test_any_book_finds_its_quotes_in_any_layout(form, layout):
    output, summary = run(BOOKS[form], LAYOUTS[layout])
    assert output["mark"] == [2, 6.5, None]
    assert summary.warnings == []


def test_the_books_own_flags_do_not_reach_the_quotes():
    positions = "Name,Kind,Price,Ends\nX,call,105000,2027-03-19\nX,put,105000,2027-03-19\n"
    quotes = f"{TERMS},Price,Ends\nACME,call,105,2027-03-19,2,x\nZED,put,105,2027-03-19,3,x\n"
    keywords = {
        "columns": {"option_type": "Kind", "strike": "Price", "expiry": "Ends"},
        "scales": {"strike": 0.001},
        "constants": MODEL | {"underlying": "ACME"},
    }
    assert marks(positions, quotes, **keywords) == [2, None]


def test_prices_may_be_named_and_scaled():
    quotes = f"{TERMS},bid,ask,Settle\nACME,call,105,2027-03-19,1,2,250\n"
    output, summary = run(BOOKS["columns"], quotes, columns={"price": "Settle"}, scales={"price": 0.01})
    assert (output["mark"], summary.warnings) == ([2.5, None, None], [])


ROOTS = "contract,price\nSPX270319C00100000,1\nSPXW270319C00100000,2\nSPXW270319P00100000,3\nAMD1270319C00100000,4\n"


def test_roots_are_told_apart():
    symbols = ["SPX270319C00100000", "SPXW270319C00100000", "SPX270319P00100000", "AMD270319C00100000"]
    symbols += ["AMD1270319C00100000", "SPX 100 (Weeklys) 19 MAR 27 100 CALL"]
    assert marks("symbol,qty\n" + "".join(f"{x},1\n" for x in symbols), ROOTS) == [1, 2, None, None, 4, 2]


def test_a_position_without_a_root_prefers_its_underlyings_own():
    rows = ["SPX,call", "SPXW,call", "SPX,put", "AMD,call"]
    output, summary = run(f"{TERMS}\n" + "".join(f"{row},100,2027-03-19\n" for row in rows), ROOTS)
    assert output["mark"] == [1, 2, 3, None]
    assert any("several roots for 'SPX'" in choice for choice in summary.inputs.choices)


def test_quotes_without_roots_serve_every_root_but_an_adjusted_one():
    quotes = f"{TERMS},price\nSPX,call,100,2027-03-19,1\nAMD,call,100,2027-03-19,2\n"
    positions = "symbol,underlying\nSPXW270319C00100000,SPX\nAMD1270319C00100000,AMD\nAMD270319C00100000,AMD\n"
    assert marks(positions, quotes) == [1, None, 2]


@pytest.mark.parametrize(
    ("pairs", "mark", "warning"),
    [
        (["0,0.05"], 0.025, None),
        (["2,2"], 2, None),
        (["0,0"], None, None),
        ([",3"], None, None),
        (["-1,3"], None, None),
        (["3,2"], None, "1 whose bid is above the ask"),
        (["1,3", "1,3"], 2, None),
        (["1,3", "0,0"], 2, None),
        (["1,3", "1,4", "1,3"], None, "1 option quoted at different prices"),
        (["1,3", "1.5,2.5"], None, "1 option quoted at different prices"),
        (["1,lots"], None, "1 that cannot be read, the first because ask is 'lots'"),
    ],
)
def test_odd_quotes(pairs, mark, warning):
    quotes = f"{TERMS},bid,ask\nACME,put,105,2027-03-19,6,7\n" + "".join(
        f"ACME,call,105,2027-03-19,{x}\n" for x in pairs
    )
    output, summary = run(BOOKS["columns"], quotes)
    assert output["mark"] == [mark, 6.5, None]
    assert [warning in text for text in summary.warnings] == ([True] if warning else [])


def test_a_quote_without_a_strike_is_counted():
    output, summary = run(BOOKS["columns"], f"{TERMS},price\nACME,call,,2027-03-19,2\nACME,put,105,2027-03-19,6.5\n")
    assert output["mark"] == [None, 6.5, None]
    assert "1 without the type, the strike or the expiry" in summary.warnings[0]


def test_stock_takes_its_own_quote_and_a_contradiction_takes_none():
    positions = "symbol,strike,qty\nACME,,3\nZED,,1\nACME270319C00110000,105,1\n"
    quotes = "symbol,bid,ask\nACME,99,100\nACME270319C00105000,1,2\nACME270319C00110000,1,2\n"
    assert run(positions, quotes)[0]["mark_value"] == [298.5, None, None]


def test_each_position_takes_its_own_day_of_a_history():
    positions = "as_of,underlying,type,strike,dte\n2026-12-17,ACME,C,105,92\n2026-12-18,ACME,C,105,91\n"
    assert marks(positions, LAYOUTS["history"], valuation_date=None) == [9, 2]


@pytest.mark.parametrize(("layout", "expected"), [("download", [2, 6.5, None]), ("history", [None] * 3)])
def test_quotes_of_another_day_are_a_doubt(layout, expected):
    with pytest.warns(DoubtWarning, match="2026-12-22"):
        output, summary = run(BOOKS["columns"], LAYOUTS[layout], valuation_date="2026-12-22", strict=False)
    assert output["mark"] == expected
    assert [doubt.kind for doubt in summary.doubts] == ["market-date"]


@pytest.mark.parametrize(
    ("positions", "quotes", "keywords", "message"),
    [
        (BOOKS["years"], LAYOUTS["history"], {"valuation_date": None}, "holds several days"),
        (BOOKS["years"], LAYOUTS["symbols"], {"valuation_date": None}, "has expiries and book.csv has maturities"),
        ("type,strike,dte\ncall,105,91\n", LAYOUTS["symbols"], {}, "names no underlying, but quotes.csv quotes"),
        (
            BOOKS["columns"],
            f"{TERMS},iv\nACME,call,105,2027-03-19,0.2\n",
            {},
            "no column for bid and ask, or for price",
        ),
        (
            BOOKS["columns"],
            "type,K,dte,price\ncall,105,91,2\n",
            {},
            'no column for strike.*--marks .*columns = { strike = "K" }',
        ),
        (BOOKS["columns"], LAYOUTS["days"], {"columns": {"mark": "strike"}}, "given twice"),
        (
            BOOKS["columns"],
            "type,strike,dte,price,trade_date\nC,105,91,2,2026-12-01\n",
            {},
            "looks like valuation_date",
        ),
        (BOOKS["columns"] + "ZED,put,105,2027-03-19\n", LAYOUTS["side by side"], {}, "'ACME', 'ZED'.*accept keys"),
        (
            f"{TERMS},ccy\nA,C,105,2027-03-19,GBP\n",
            f"{TERMS},ccy,price\nA,C,105,2027-03-19,GBp,2\n",
            {},
            "another currency",
        ),
    ],
)
def test_what_cannot_be_matched_safely_is_named(positions, quotes, keywords, message):
    with pytest.raises(InputError, match=message):
        run(positions, quotes, **keywords)


@pytest.mark.parametrize("rows", ["", "ACME,call,95,2027-03-19,1\n"])
def test_no_match_is_a_warning(rows):
    output, summary = run(BOOKS["columns"], f"{TERMS},price\n{rows}")
    assert (output["mark_value"], summary.marks.rows) == ([None] * 3, 0)
    assert summary.warnings[0].startswith("no position matched a quote")


def test_the_quotes_are_never_overwritten(tmp_path):
    (tmp_path / "quotes.csv").write_text(LAYOUTS["days"])
    with pytest.raises(InputError, match="would overwrite the marks"):
        hestonbatch.run(write(lewis_book(), tmp_path / "book.parquet"), "quotes.csv", marks="quotes.csv")


def test_a_books_own_marks_are_read_only_when_named():
    positions = f"{TERMS},qty,Mark\nACME,call,105,2027-03-19,-2,$3.50\nACME,put,105,2027-03-19,1,\n"
    output, summary = run(positions, None)
    assert (output["Mark"], "mark_value" in output, summary.marks) == (["$3.50", None], False, None)

    output, summary = run(positions, None, columns={"mark": "Mark"}, scales={"mark": 2})
    assert (output["mark"], output["mark_value"], output["status"]) == ([7, None], [-14, None], ["ok", "ok"])
    assert (summary.marks.rows, summary.marks.share_inside) == (1, None)
    hestonbatch.run("out.parquet", "again.parquet", valuation_date=TODAY, strict=True)


def lewis_files(tmp_path):
    """The first price is inside its quote, the second below, the third has none, and the fourth is above."""
    positions = lewis_book(
        trade_id=["a", ATTACK, "c", "d"],
        quantity=[2.0, 3.0, 1.0, 1.0],
        side=["long", "short", "long", "long"],
        multiplier=[100.0] * 4,
        currency=["USD", "usd", "USD", "JPY"],
        fx_rate=[1, 1, 1, 0.01],
    )
    (tmp_path / "quotes.csv").write_text(
        "type,strike,maturity,bid,ask\ncall,80,1,26,27\nput,80,1,8,9\nput,100,1,9,11\n"
    )
    return [str(write(positions, tmp_path / "book.parquet")), "--marks", "quotes.csv", "--base-currency", "USD"]


def test_the_differences_are_reported(tmp_path, capsys):
    assert main(["run", *lewis_files(tmp_path), "-o", "out.parquet", "--summary", "summary.json"]) == 0
    assert pq.read_table("out.parquet")["mark_value"].to_pylist() == [5300, -2550, None, 1000]
    values = [200 * LEWIS[0][2], -300 * LEWIS[1][2], None, 100 * LEWIS[3][2]]
    found = json.loads((tmp_path / "summary.json").read_text())["marks"]
    assert (found["rows"], found["rows_inside"], found["share_inside"]) == (3, 1, 1 / 3)

    def total(currency, rows, value, mark_value):
        sums = {"value": value, "mark_value": mark_value, "difference": value - mark_value}
        return pytest.approx({"currency": currency, "rows": rows} | sums)

    dollars = values[0] + values[1]
    assert found["totals_by_currency"] == [total("JPY", 1, values[3], 1000), total("USD", 2, dollars, 2750)]
    assert found["total_in_base_currency"] == total("USD", 3, dollars + values[3] / 100, 2760)
    largest = [(each["row"]["row"], each["difference"]) for each in found["largest_differences"]]
    expected = [(2, values[1] + 2550), (4, values[3] - 1000), (1, values[0] - 5300)]
    assert largest == [(row, pytest.approx(difference)) for row, difference in expected]
    printed = capsys.readouterr().out
    assert "Marked 3 of 4 positions; 1 (33.3%) priced inside the bid and ask" in printed
    assert "row 4 (d)" in printed
    assert "put 100 1y" in printed


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("columns", ["put 105 2027-03-19", "call 105 2027-03-19"]),
        ("symbols", ["ACME 03/19/2027 105 P", "ACME270319C00105000"]),
    ],
)
@pytest.mark.parametrize("chunk_rows", [1, 100])
def test_a_miss_is_named_and_outranks_a_wide_quote(form, names, chunk_rows):
    quotes = f"{TERMS},bid,ask\nACME,call,105,2027-03-19,0,60\nACME,put,105,2027-03-19,8,9\n"
    output, summary = run(BOOKS[form], quotes, chunk_rows=chunk_rows)
    assert [each.contract for each in summary.marks.largest_differences] == names
    assert (output["mark_bid"], output["mark_ask"]) == ([0, 8, None], [60, 9, None])
    hestonbatch.run("out.parquet", "again.parquet", valuation_date=TODAY, strict=True, accept=SYMBOL_DOUBTS)
    assert "mark_bid" not in run(BOOKS[form], LAYOUTS["columns"])[0]


@pytest.mark.parametrize("chunk_rows", [1, 100])
@pytest.mark.parametrize(
    ("exercise", "count", "intrinsic"), [("european", "1 mark", "50.12"), ("american", "2 marks", "50.00")]
)
def test_marks_below_the_intrinsic_value_are_counted(exercise, count, intrinsic, chunk_rows):
    """At 1% for 91 days, a European put of 150 is worth at least 49.63, and a call of 50 at least 50.12."""
    asks = {"put,150": 49.8, "call,50": 30, "put,140": 39.995, "call,150": 0.05}
    positions = f"{TERMS}\n" + "".join(f"ACME,{option},2027-03-19\n" for option in asks)
    quotes = f"{TERMS},bid,ask\n" + "".join(f"ACME,{option},2027-03-19,0,{ask}\n" for option, ask in asks.items())
    (warning,) = run(positions, quotes, constants=MODEL | {"exercise": exercise}, chunk_rows=chunk_rows)[1].warnings
    assert warning.startswith(f"{count} may be stale")
    assert f"call 50 2027-03-19 in row 2 of book.csv, at 30.00 against {intrinsic}" in warning


@needs_chromium
def test_the_report_shows_them(tmp_path):
    main(["run", *lewis_files(tmp_path), "--report", "report.html"])
    for page in in_browser(tmp_path):
        assert (page["active"], page["sideways"]) == (0, 0)
        for text in ("Marked 3 of 4 positions", "2,760.00", "162.34", ATTACK):
            assert text in page["section_text"]["marks"]


def test_an_invalid_row_keeps_its_mark_but_is_in_no_sum():
    output, summary = run(f"{TERMS},dividend_yield\nACME,call,105,2027-03-19,\n", LAYOUTS["days"])
    assert (output["status"], output["mark"], output["mark_value"]) == (["invalid"], [2], [None])
    assert (summary.marks.rows, summary.warnings) == (0, [])


def test_frames(caplog):
    quotes = pl.DataFrame({"type": ["put"], "strike": [80.1], "maturity": [1.0], "price": [8.0]})
    quotes = quotes.cast({"strike": pl.Float32})
    positions = pl.DataFrame(lewis_book(quantity=[1, -2, 1, 1])).with_columns(pl.col("strike") + 0.1)
    for frame in (positions, positions.lazy()):
        priced = hestonbatch.price(frame, marks=quotes).lazy().collect()
        assert priced["mark_value"].to_list() == [None, -16, None, None]
    assert not caplog.records
    with caplog.at_level(logging.WARNING):
        hestonbatch.price(lewis_book(), marks=quotes)
    assert "no position matched" in caplog.text


def test_quotes_in_dated_folders(tmp_path):
    for day, price in (("2026-12-17", 1.0), (TODAY, 2.0)):
        quotes = pa.table({"type": ["call"], "strike": [80], "expiry": [date(2027, 12, 18)], "price": [price]})
        write(quotes, tmp_path / "quotes" / f"date={day}" / "part.parquet")
    priced = hestonbatch.price(lewis_book(), marks="quotes", valuation_date=TODAY)
    assert priced["mark"].to_pylist() == [2, None, None, None]


def quotes_of_a_dataset(shift=0.0):
    """Return quotes for every second row of `dataset`, whose price is the row's number."""
    rows = pa.concat_tables(book(300, seed) for seed in range(4))
    quotes = rows.select(["underlying", "option_type", "strike", "maturity"])
    return quotes.append_column("price", pa.array(np.arange(1200.0) + 1 + shift)).take(np.arange(0, 1200, 2))


def test_no_result_depends_on_chunks_or_processes(tmp_path, monkeypatch):
    source = dataset(tmp_path / "book", faults=True)
    whole = hestonbatch.run(source, "whole", marks=quotes_of_a_dataset())
    found = pq.read_table("whole").sort_by("trade_id")["mark"].to_pylist()
    assert found[:6] == [1, None, 3, None, 5, None]
    assert len(whole.marks.largest_differences) == 10
    assert findings(hestonbatch.run(source, "cut", marks=quotes_of_a_dataset(), chunk_rows=37)) == findings(whole)
    use_worker_processes(monkeypatch)
    assert findings(hestonbatch.run(source, "spread", marks=quotes_of_a_dataset(), threads=2)) == findings(whole)


@pytest.mark.parametrize(("shift", "resumed"), [(0.0, 2), (0.5, 0)])
def test_a_job_resumes_only_with_the_same_quotes(tmp_path, monkeypatch, shift, resumed):
    source = dataset(tmp_path / "book")
    price_part = work.PricePart.__call__

    def fail_from_the_third(self, task):
        if task.part.index >= 2:
            raise OSError("the disk is full")
        return price_part(self, task)

    with monkeypatch.context() as patch:
        patch.setattr(work.PricePart, "__call__", fail_from_the_third)
        with pytest.raises(OSError, match="disk is full"):
            hestonbatch.run(source, "out", marks=quotes_of_a_dataset(), threads=1)
    again = hestonbatch.run(source, "out", marks=quotes_of_a_dataset(shift), threads=1)
    assert again.parts_resumed == resumed
    assert again.marks == hestonbatch.run(source, "fresh", marks=quotes_of_a_dataset(shift)).marks
