"""Datasets that other tools write, which could give a wrong total or an output that cannot be read."""

import os
from datetime import date, datetime
from zoneinfo import ZoneInfo

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import InputError
from hestonbatch._cli.main import main
from tests.books.exports import ACME, TODAY, worth
from tests.job.support import write


def book(rows=2, drop=(), **columns):
    given = {"option_type": "call", "strike": 105.0, "maturity": 91 / 365} | ACME | columns
    return pa.table({n: x if isinstance(x, list) else [x] * rows for n, x in given.items() if n not in drop})


def total(*paths, **options):
    return hestonbatch.run(*paths, **options).totals_by_currency[0].value / worth()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("pattern", ["book/**/*.parquet", "book/*/x.parquet"])
def test_a_glob_does_not_pass_over_a_folder_that_it_cannot_list(tmp_path, monkeypatch, pattern):
    write(book(), tmp_path / "book/a/x.parquet")
    (tmp_path / "book/b").symlink_to("/no/such/share")
    with pytest.raises(InputError, match="book/b"):
        total(pattern, "o")
    (tmp_path / "book/b").unlink()
    write(book(), tmp_path / "book/b/x.parquet")
    scandir = os.scandir

    def refusing(path):  # root may list anything, so a mode would not do
        if str(path).endswith("book/b"):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    monkeypatch.setattr(os, "scandir", refusing)
    with pytest.raises(InputError, match="cannot list book/b"):
        total(pattern, "o")


@pytest.mark.parametrize("log", ["_delta_log/0.json", ".hoodie/x", "_spark_metadata/0", "metadata/v1.metadata.json"])
@pytest.mark.parametrize("source", ["t", "t/**/*.parquet", "t/*", "t/d=1"])
def test_a_table_with_a_log_is_refused_however_it_is_named(tmp_path, log, source):
    write(book(), tmp_path / "t/d=1/old.parquet")
    write(book(), tmp_path / "t" / log)
    with pytest.raises(InputError, match="deleted rows"):
        total(source, "o")


@pytest.mark.parametrize("inner", ["desk=a", "eq"])
def test_the_result_of_a_subfolder_is_not_counted_again(tmp_path, inner):
    write(book(), tmp_path / "book" / inner / "x.parquet")
    assert total(f"book/{inner}") == pytest.approx(2)
    hestonbatch.stress(f"book/{inner}", pl.DataFrame({"scenario": "s"}), output=f"book/{inner}.stress.parquet")
    assert total("book") == pytest.approx(2)


def test_a_lone_file_in_a_partition_raises_a_doubt(tmp_path):
    write(book(), tmp_path / "book/side=short/p.parquet")
    (doubt,) = hestonbatch.run("book/side=short/p.parquet", "o.parquet").doubts
    assert "--set side=short" in doubt.remedy


def test_partition_values_as_pyarrow_writes_them():
    pq.write_to_dataset(book(1, strike=102.125), "a", partition_cols=["strike"])
    assert total("a", decimal="comma") == pytest.approx(worth(strike=102.125) / worth())
    pq.write_to_dataset(book(1, maturity=date(2027, 3, 19)), "b", partition_cols=["maturity"])
    assert total("b", valuation_date=TODAY) == pytest.approx(1)
    assert pq.read_table("b.priced")["maturity"].to_pylist() == [91 / 365]
    pq.write_to_dataset(
        book(1, ["maturity"], expiry=datetime(2027, 3, 19, tzinfo=ZoneInfo("Asia/Tokyo"))),
        "c",
        partition_cols=["expiry"],
    )
    assert [doubt.kind for doubt in hestonbatch.run("c", valuation_date=TODAY).doubts] == ["time-zone"]
    assert total("c", valuation_date=TODAY, time_zone="Asia/Tokyo") == pytest.approx(1)


@pytest.mark.parametrize("name", ["side", "Side"])
def test_every_command_checks_a_column_against_its_folder(tmp_path, name):
    write(book(**{name: "long"}), tmp_path / "b/side=short/x.parquet")
    for command in (
        hestonbatch.run,
        hestonbatch.compare,
        lambda path: hestonbatch.stress(path, pl.DataFrame({"scenario": "s"})),
    ):
        with pytest.raises(InputError, match="disagrees with its folder"):
            command("b")


def test_categories_that_no_int8_can_hold_together():
    frames = [book(100, underlying=[f"u{group}_{i}" for i in range(100)]).to_pandas() for group in range(2)]
    tables = [pa.Table.from_pandas(frame.astype({"underlying": "category"})) for frame in frames]
    with pq.ParquetWriter("x.parquet", tables[0].schema) as writer:
        for table in tables:
            writer.write_table(table)
    hestonbatch.run("x.parquet")
    for read in (pd.read_parquet, pl.read_parquet):
        assert list(read("x.priced.parquet")["underlying"]) == [
            name for frame in frames for name in frame["underlying"]
        ]


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc"])
def test_nested_columns_of_polars_pass_through(writer):
    category = pl.lit("a").cast(pl.Categorical)
    nested = {"s": pl.struct(a=category), "t": pl.struct(a=pl.lit("a"), b=pl.lit(b"b")), "l": pl.concat_list(category)}
    frame = pl.from_arrow(book(20_000)).with_columns(**nested).with_columns(r=pl.col("l").list.to_array(1))
    getattr(frame, writer)("x", **({"row_group_size": 9000} if writer == "write_parquet" else {}))
    hestonbatch.run("x", "o.parquet", tolerance=1e-4)
    assert pl.read_parquet("o.parquet").select("s", "t", "l", "r").rows() == frame.select("s", "t", "l", "r").rows()


def test_a_book_that_a_list_of_names_swallowed(capsys):
    assert main(["stress", "--scenarios", "s.csv", "--by", "desk", "book.csv"]) == 2
    assert "put the files first" in capsys.readouterr().err
