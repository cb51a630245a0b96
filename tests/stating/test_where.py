"""`--where`, in every command and on every kind of frame."""

import logging
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import hestonbatch
from tests.stating.desk import CALL, EXPIRY, JOB, PUT, TODAY, book, command, near, summary, values, write

LOTS = ("call,3,SUMMARY", "call,1,LOT", "call,2,LOT", "put,5,SUMMARY", "put,5,")
WHERE = "--where \"Level = 'SUMMARY'\""
KEYWORDS = {"market": "market.csv", "valuation_date": TODAY}


@pytest.mark.parametrize("chunk_rows", [1, 2, 100])
def test_it_keeps_rows_and_counts_the_rest(capsys, chunk_rows):
    book("qty,Level", *LOTS)
    flags = f"--strict --summary summary.json --chunk-rows {chunk_rows}"
    assert command(f"run book.csv -o out.parquet {JOB} {WHERE} {flags}") == 0
    assert values() == near([3 * CALL, 5 * PUT])
    assert (summary()["rows"], summary()["rows_left_out"]) == (2, 3)
    assert "3 of the 5 rows of the book, which fail Level = 'SUMMARY' (1 for a blank cell)" in capsys.readouterr().out


def test_several_conditions_must_all_hold():
    book("qty,Level", *LOTS)
    assert command(f"run book.csv -o out.parquet {JOB} {WHERE} --where 'qty = 1 OR qty = 5'") == 0
    assert values() == near([5 * PUT])


def test_a_fault_is_found_at_its_row_in_the_file():
    book("qty,Level", "call,x,LOT", "call,1,LOT", "call,1,SUMMARY", "call,many,SUMMARY")
    result = hestonbatch.run("book.csv", where="Level = 'SUMMARY'", chunk_rows=1, **KEYWORDS)
    assert [row.row for row in result.messages[0].examples] == [4]


def test_rows_that_are_left_out_settle_nothing():
    write("book.csv", f'underlying,type,strike,expiry,qty\nACME,call,80,{EXPIRY},2\nTotal,,,13/13/13,"1,250"\n')
    assert command(f"run book.csv -o out.parquet {JOB} --strict --where \"underlying <> 'Total'\"") == 0
    assert values() == near([2 * CALL])


def test_keeping_no_row_is_a_doubt(capsys):
    book("qty,Level", *LOTS)
    assert command(f"run book.csv -o out.parquet {JOB} --where \"Level = 'summary'\" --strict") == 1
    assert "no row of the book meets the condition" in capsys.readouterr().err


def test_a_malformed_line_is_not_left_out_in_silence(capsys):
    book("qty,Level", "call,3,SUMMARY", "call,1,200,SUMMARY")
    assert command(f"run book.csv -o out.parquet {JOB} {WHERE} --strict") == 1
    assert "line 3 has 7 cells" in capsys.readouterr().err


def test_a_footer_can_be_left_out():
    write("book.csv", Path(book("qty,Level", "call,3,SUMMARY")).read_text() + "Generated at 18:00\n")
    assert command(f"run book.csv -o out.parquet {JOB} {WHERE} --strict") == 0


@pytest.mark.parametrize("condition", ["qty", "Levl = 1", "Level >", "Level > 1"])
def test_a_bad_condition_writes_nothing(capsys, condition):
    book("qty,Level", *LOTS)
    assert command(f"run book.csv -o out.parquet {JOB} --where '{condition}'") == 1
    assert condition in capsys.readouterr().err
    assert not Path("out.parquet").exists()


def test_a_dataset_is_filtered_by_its_columns_and_its_folders():
    frame = pl.read_csv(book("qty,Level,desk", *(f"{row},{desk}" for desk in (1, 2) for row in LOTS)))
    for desk in (1, 2):
        Path(f"parts/desk={desk}").mkdir(parents=True)
        frame.filter(desk=desk).drop("desk").write_parquet(f"parts/desk={desk}/0.parquet")
    result = hestonbatch.run("parts", "priced", where="desk > 1 AND Level = 'SUMMARY'", **KEYWORDS)
    assert (result.rows, result.rows_left_out) == (2, 8)
    assert pl.read_parquet("priced")["value"].to_list() == near([3 * CALL, 5 * PUT])


FRAMES = {
    "polars": (lambda frame: frame, lambda priced: priced),
    "lazy": (pl.DataFrame.lazy, pl.LazyFrame.collect),
    "pandas": (pl.DataFrame.to_pandas, pl.from_pandas),
    "table": (pl.DataFrame.to_arrow, pl.from_arrow),
    "batch": (lambda frame: frame.to_arrow().to_batches()[0], pl.from_arrow),
    "stream": (lambda frame: duckdb.from_arrow(frame.to_arrow()), lambda priced: pl.from_arrow(priced.read_all())),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_price_filters_and_derives_on_any_frame(kind, caplog):
    make, take = FRAMES[kind]
    frame = make(pl.read_csv(book("Lots,Level", *LOTS)))
    with caplog.at_level(logging.WARNING, "hestonbatch"):
        priced = take(hestonbatch.price(frame, where="Level = 'SUMMARY'", derive={"quantity": "Lots * 2"}, **KEYWORDS))
    assert priced["Lots"].to_list() == [3, 5]
    assert priced["value"].to_list() == near([6 * CALL, 10 * PUT])
    assert "left out 3 of the 5 rows" in caplog.text


def test_a_slice_of_a_lazy_frame_is_taken_after_the_filter():
    frame = pl.read_csv(book("qty,Level", *LOTS)).lazy()
    assert hestonbatch.price(frame, where="Level = 'SUMMARY'", **KEYWORDS).head(2).collect()["qty"].to_list() == [3, 5]


def test_pandas_keeps_the_index_of_the_rows_that_are_kept():
    frame = pd.read_csv(book("qty,Level", *LOTS)).set_axis(list("abcde"))
    assert list(hestonbatch.price(frame, where="qty = 5", **KEYWORDS).index) == ["d", "e"]


def test_stress_and_compare_take_it():
    book("qty,Level", *LOTS)
    scenarios = pa.table({"scenario": ["flat"], "spot_return": [0.0]})
    stressed = hestonbatch.stress("book.csv", scenarios, where="Level = 'SUMMARY'", **KEYWORDS)
    assert stressed["base_value"].to_list() == near([3 * CALL + 5 * PUT])
    assert hestonbatch.compare("book.csv", where="Level = 'SUMMARY'", **KEYWORDS).rows == 2


def test_explain_filters_both_books():
    for name, quantity in (("before", 1), ("after", 4)):
        book("qty,id,desk", f"call,{quantity},a,X", f"put,{quantity},b,Y")
        hestonbatch.run("book.csv", f"{name}.parquet", **KEYWORDS)
    explained = hestonbatch.explain("before.parquet", "after.parquet", key="id", where="desk = 'Y'")
    assert explained["pnl"].to_list() == near([3 * PUT])


def test_a_condition_means_the_same_on_the_output_that_it_made():
    book("qty,status", "call,3,live", "call,1,closed")
    hestonbatch.run("book.csv", "first.parquet", where="status = 'live'", **KEYWORDS)
    assert hestonbatch.run("first.parquet", "out.parquet", where="status = 'live'", **KEYWORDS).rows == 1
    assert hestonbatch.run("first.parquet", "out.parquet", where="status = 'ok'", **KEYWORDS).rows == 1


def test_residuals_name_the_lines_of_a_filtered_chain():
    chain = Path(__file__).parents[2] / "sample_data" / "chain" / "acme_quotes.csv"
    hestonbatch.calibrate(chain, residuals="all.parquet", listed=True, accept="assumed-rate")
    hestonbatch.calibrate(chain, residuals="some.parquet", listed=True, accept="assumed-rate", where="Strike >= 90")
    columns = ["row", "option_type", "strike", "expiry"]
    expected = pl.read_parquet("all.parquet").filter(pl.col("strike") >= 90).select(columns)
    assert 0 < expected.height < pl.read_parquet("all.parquet").height
    assert pl.read_parquet("some.parquet").select(columns).equals(expected)
