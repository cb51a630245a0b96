"""`hestonbatch.run` on one file."""

import json
import os
import stat
import threading
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hestonbatch
from hestonbatch import InputError
from hestonbatch._commands.run import work
from tests.job.support import LEWIS, book, contents, findings, lewis_book, spoil_pages, write


def test_published_prices_come_out_beside_the_input(tmp_path):
    table = lewis_book(quantity=[1, -2, 3, -4], note=["=1+1", None, "007", "ü"])
    summary = hestonbatch.run(write(table, tmp_path / "portfolio.parquet"))

    assert summary.output == str(tmp_path / "portfolio.priced.parquet")
    assert sorted(os.listdir(tmp_path)) == ["portfolio.parquet", "portfolio.priced.parquet"]
    result = pq.read_table(summary.output)
    assert result.select(table.column_names).equals(table)
    assert result["price"].to_pylist() == pytest.approx([row[2] for row in LEWIS], rel=0, abs=1e-11)  # 1e-13 of scale
    assert isinstance(summary, hestonbatch.RunSummary)


def test_metadata_records_versions_and_options(tmp_path):
    summary = hestonbatch.run(write(lewis_book(), tmp_path / "a.parquet"), method="contour", tolerance=1e-9)
    record = json.loads(pq.read_metadata(summary.output).metadata[b"hestonbatch"])
    assert (record["format_version"], record["version"]) == (1, hestonbatch.__version__)
    assert {"method": "contour", "tolerance": 1e-9, "greeks": False}.items() <= record["options"].items()


@pytest.mark.parametrize(("rows", "chunk_rows"), [(300, 1), (300, 7), (70_000, 9_999), (70_000, 10**12)])
def test_file_and_summary_do_not_depend_on_chunks_or_threads(tmp_path, rows, chunk_rows):
    source = write(book(rows, faults=True), tmp_path / "book.parquet", row_group_size=rows // 3)
    first = hestonbatch.run(source, tmp_path / "first.parquet", greeks=True, threads=1)
    second = hestonbatch.run(source, tmp_path / "second.parquet", greeks=True, threads=3, chunk_rows=chunk_rows)
    assert contents(tmp_path / "first.parquet") == contents(tmp_path / "second.parquet")
    assert findings(first) == findings(second)


def test_an_empty_book_has_the_full_schema(tmp_path):
    full = hestonbatch.run(write(book(3), tmp_path / "full.parquet"))
    empty = hestonbatch.run(write(book(3).slice(0, 0), tmp_path / "empty.parquet"), report=tmp_path / "report.html")
    assert pq.read_schema(empty.output) == pq.read_schema(full.output)
    assert (empty.rows, empty.exit_code, empty.totals_by_currency, empty.worst_error_estimate) == (0, 0, [], None)


def test_unusual_columns_pass_through(tmp_path):
    frame = pl.from_arrow(lewis_book()).with_columns(
        legs=pl.Series([[1], [], None, [2, 3]]),
        desk=pl.Series(["a", "b", None, "a"], dtype=pl.Categorical),
        tier=pl.Series(["x", "y", "x", None], dtype=pl.Enum(["y", "x"])),
        fee=pl.Series(["1.10", "2.25", None, "0"]).cast(pl.Decimal(9, 2)),
        at=pl.Series([0, 1, 2, 3]).cast(pl.Datetime("ns", "Asia/Tokyo")),
        both=pl.struct("strike", pl.col("option_type").cast(pl.Categorical)),
        tags=pl.Series([["a"], [], None, ["b", "a"]], dtype=pl.List(pl.Categorical)),
    )
    for name, save in (("a.parquet", frame.write_parquet), ("b.arrow", frame.write_ipc)):
        save(tmp_path / name)
        result = pl.read_parquet(hestonbatch.run(tmp_path / name, chunk_rows=3).output).select(frame.columns)
        assert result.schema == frame.schema
        assert result.equals(frame)


def test_pandas_reads_the_output_of_its_own_file(tmp_path):
    lewis_book().to_pandas().set_axis(list("wxyz")).to_parquet(tmp_path / "a.parquet")
    result = pd.read_parquet(hestonbatch.run(tmp_path / "a.parquet").output)
    assert list(result.index) == list("wxyz")
    assert list(result["status"]) == ["ok"] * 4


def test_a_column_that_parquet_cannot_store_is_named(tmp_path):
    table = lewis_book(span=pa.UnionArray.from_sparse(pa.array([0] * 4, pa.int8()), [pa.array([1] * 4)]))
    with pa.ipc.new_file(tmp_path / "a.arrow", table.schema) as writer:
        writer.write(table)
    with pytest.raises(InputError, match="'span'"):
        hestonbatch.run(tmp_path / "a.arrow")
    assert os.listdir(tmp_path) == ["a.arrow"]


@pytest.mark.parametrize("name", ["q4.v2.csv", "book[1].parquet", "x" * 235 + ".parquet", "größe 1.PARQUET", "plain"])
def test_default_name(tmp_path, name):
    frame = pl.from_arrow(lewis_book())
    with (tmp_path / name).open("wb") as file:
        (frame.write_csv if name.endswith("csv") else frame.write_parquet)(file)
    hestonbatch.run(tmp_path / name)
    assert set(os.listdir(tmp_path)) == {name, name.rsplit(".", 1)[0] + ".priced.parquet"}


@pytest.mark.parametrize("role", ["destination", "summary", "report"])
@pytest.mark.parametrize("victim", ["book.parquet", "market.parquet"])
@pytest.mark.parametrize("way", ["same", "dots", "symlink", "hardlink", "linked folder"])
def test_an_input_is_never_overwritten(tmp_path, role, victim, way):
    source = write(lewis_book(underlying=["A"] * 4), tmp_path / "in" / "book.parquet")
    market = write(pa.table({"underlying": ["A"], "spot": [100.0]}), tmp_path / "in" / "market.parquet")
    real = tmp_path / "in" / victim
    (tmp_path / "symlink").symlink_to(real)
    (tmp_path / "hardlink").hardlink_to(real)
    (tmp_path / "folder").symlink_to(tmp_path / "in")
    ways = {"same": real, "dots": f"{tmp_path}/in/../in/./{victim}", "linked folder": tmp_path / "folder" / victim}
    before = contents(tmp_path)
    with pytest.raises(InputError, match="is the input"):
        hestonbatch.run(source, market=market, **{role: ways.get(way, tmp_path / way)})
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"destination": "out.parquet", "summary": "out.parquet"}, "the same as"),
        ({"summary": "x", "report": "./x"}, "the same as"),
        ({"destination": "folder"}, "it is a folder"),
        ({"destination": "new/"}, "new/ names a folder"),
        ({"summary": "new/"}, "new/ names a folder"),
        ({"report": "new/"}, "new/ names a folder"),
        ({"destination": "pipe"}, "not a regular file"),
        ({"destination": "absent/out.parquet"}, "no folder absent"),
        ({"report": "book.parquet/report.html"}, "no folder book.parquet"),
        ({"destination": "out.xlsx"}, "the output is parquet or CSV"),
        ({"destination": ""}, "must be a path"),
        ({"destination": 3}, "must be a path"),
        ({"chunk_rows": 0}, "chunk_rows"),
        ({"chunk_rows": 2.5}, "chunk_rows"),
        ({"engine": "spark"}, "local or ray"),
    ],
)
def test_refused_options_write_nothing(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    write(lewis_book(), tmp_path / "book.parquet")
    os.mkdir("folder")
    os.mkfifo("pipe")
    with pytest.raises(InputError, match=words):
        hestonbatch.run("book.parquet", **options)
    assert sorted(contents(tmp_path)) == ["book.parquet", "folder", "pipe"]


def test_a_frame_is_not_a_source():
    with pytest.raises(InputError, match="must be a path"):
        hestonbatch.run(pl.from_arrow(lewis_book()))


def test_a_fault_found_midway_leaves_the_earlier_outputs(tmp_path):
    source = write(book(500), tmp_path / "book.parquet")
    outputs = {"summary": tmp_path / "summary.json", "report": tmp_path / "report.html"}
    hestonbatch.run(source, **outputs)
    spoil_pages(source)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"book\.parquet"):
        hestonbatch.run(source, **outputs)
    assert contents(tmp_path) == before


def test_a_book_that_changes_while_it_is_read_is_refused(tmp_path, monkeypatch):
    source = tmp_path / "book.csv"
    pl.from_arrow(book(200)).write_csv(source)
    price_rows = work.price_rows

    def price_and_edit(*arguments):
        with source.open("r+") as file:
            file.write("T")
        return price_rows(*arguments)

    monkeypatch.setattr(work, "price_rows", price_and_edit)
    with pytest.raises(InputError, match="changed while"):
        hestonbatch.run(source, chunk_rows=10)
    assert os.listdir(tmp_path) == ["book.csv"]


def test_replacing_keeps_a_link_and_the_permissions(tmp_path):
    private = tmp_path / "private.parquet"
    private.touch(0o600)
    (tmp_path / "latest.parquet").symlink_to(private)
    hestonbatch.run(write(lewis_book(), tmp_path / "book.parquet"), tmp_path / "latest.parquet")
    assert (tmp_path / "latest.parquet").is_symlink()
    assert pq.read_table(private).num_rows == 4
    assert stat.S_IMODE(private.stat().st_mode) == 0o600


def test_runs_in_other_threads(tmp_path):
    source = write(book(100), tmp_path / "book.parquet")
    with ThreadPoolExecutor(2) as pool:
        summaries = list(pool.map(lambda name: hestonbatch.run(source, tmp_path / name), "ab"))
    assert [summary.status_counts["ok"] for summary in summaries] == [100, 100]


def test_reading_does_not_run_ahead_of_a_slow_writer(tmp_path, monkeypatch):
    read, leads = [], []
    chunks, write_batch = work.Reader.chunks, work.ParquetOutput.write

    def counted_chunks(*arguments):
        for chunk in chunks(*arguments):
            read.append(None)
            yield chunk

    def slow_write(output, batch):
        threading.Event().wait(0.005)
        leads.append(len(read) - len(leads))
        write_batch(output, batch)

    monkeypatch.setattr(work.Reader, "chunks", counted_chunks)
    monkeypatch.setattr(work.ParquetOutput, "write", slow_write)
    hestonbatch.run(write(book(500), tmp_path / "one row group.parquet"), chunk_rows=10)
    assert len(leads) == 50
    assert max(leads) <= 3  # one chunk being written, one priced and one read


def test_pandas_keeps_its_index_and_dtypes_where_columns_are_renamed(tmp_path):
    pandas = pytest.importorskip("pandas")
    orders = pandas.array([2**60 + 1, None, 3, 4], "Int64")
    frame = lewis_book(trade=list("abcd"), method=list("wxyz")).to_pandas().assign(order=orders, price=orders)
    frame.set_index(["trade", "method"]).to_parquet(tmp_path / "a.parquet")
    result = pandas.read_parquet(hestonbatch.run(tmp_path / "a.parquet").output)
    assert (result.index.names, result.index[0]) == (["trade", "input_method"], ("a", "w"))
    assert result["order"].array.equals(orders)
    assert result["input_price"].array.equals(orders)
    assert result["price"].tolist() == pytest.approx([row[2] for row in LEWIS], rel=0, abs=1e-11)


def test_pandas_reads_the_output_of_a_frame_with_two_header_rows(tmp_path):
    pandas = pytest.importorskip("pandas")
    frame = lewis_book().to_pandas()
    frame.columns = pandas.MultiIndex.from_product([frame.columns, [""]])
    frame.to_parquet(tmp_path / "a.parquet")
    assert pandas.read_parquet(hestonbatch.run(tmp_path / "a.parquet").output)["status"].tolist() == ["ok"] * 4
