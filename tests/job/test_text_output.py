"""CSV output, and Arrow streams."""

import csv
import gzip
from datetime import timedelta

import duckdb
import polars as pl
import pyarrow as pa
import pytest

import hestonbatch as hb
from tests.job.support import LEWIS, book, command, dataset, lewis_book, write


@pytest.mark.parametrize("name", ["out.csv", "out.TSV", "out.csv.gz"])
def test_numbers_read_back_exactly(tmp_path, name):
    source = write(book(500, faults=True), tmp_path / "book.parquet")
    expected = pl.read_parquet(hb.run(source, greeks=True).output)
    hb.run(source, tmp_path / name, greeks=True)
    with (gzip.open if name.endswith(".gz") else open)(tmp_path / name, "rt", newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t" if "TSV" in name else ","))
    for column in expected.select(pl.col(pl.Float64)):
        assert [float(row[column.name]) if row[column.name] else None for row in rows] == column.to_list()
    assert [row["message"] or None for row in rows] == expected["message"].to_list()
    assert hb.explain(tmp_path / name, expected, key="trade_id")["pnl"].abs().sum() == 0


def test_text_is_no_formula(tmp_path):
    columns = {
        "=x": ["=1+1", " @SUM(A1)", "-2+3", "-2.5"],
        "tags": [["=a"], [], None, ["b"]],
        "raw": [b"\xff", b"", None, b"="],
    }
    hb.run(write(lewis_book(**columns), tmp_path / "book.parquet"), tmp_path / "out.csv")
    found = pl.read_csv(tmp_path / "out.csv", infer_schema=False)
    assert found["'=x"].to_list() == ["'=1+1", "' @SUM(A1)", "'-2+3", "-2.5"]
    assert found.select("tags", "raw").row(0) == ('["=a"]', "0xff")
    assert (
        hb.explain(tmp_path / "out.csv", hb.price(lewis_book(**columns)), key="=x")["pnl_trades"].to_list() == [0] * 4
    )


def test_a_duration_is_written_with_its_unit(tmp_path):
    hb.run(write(lewis_book(age=[timedelta(hours=36)] * 4), tmp_path / "book.parquet"), tmp_path / "out.csv")
    assert pl.read_csv(tmp_path / "out.csv")["age"][0] == "1.5 days"


def test_a_dataset_into_one_file(tmp_path):
    hb.run(dataset(tmp_path / "book"), tmp_path / "out.csv")
    expected = pl.read_parquet(hb.run(tmp_path / "book").output, hive_partitioning=True)
    assert pl.read_csv(tmp_path / "out.csv").select("desk", "value").equals(expected.select("desk", "value"))


def test_any_arrow_stream_in_and_a_reader_out():
    reader = hb.price(duckdb.from_arrow(lewis_book()))
    assert isinstance(reader, pa.RecordBatchReader)
    assert reader.read_all()["price"].to_pylist() == pytest.approx([row[2] for row in LEWIS], rel=0, abs=1e-11)


@pytest.mark.parametrize("recipe", ["duckdb_query", "spark_job"])
def test_recipes(tmp_path, recipe):
    if recipe == "spark_job":
        pytest.importorskip("pyspark", reason="pyspark is not installed; make trials runs the Spark recipe")
    source = write(lewis_book(desk=["a", "a", "b", "b"], quantity=[1, 2, 3, 4]), tmp_path / "book.parquet")
    done = command(source, tmp_path / "out", module=f"pipelines.{recipe}")
    assert done.returncode == 0, done.stderr
    found = pl.read_parquet(tmp_path / "out" / "*.parquet" if recipe == "spark_job" else tmp_path / "out").sort(
        "quantity"
    )
    assert found["value"].to_list() == pytest.approx([n * row[2] for n, row in enumerate(LEWIS, 1)], rel=0, abs=1e-10)
