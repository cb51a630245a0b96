"""Parquet and Arrow IPC files."""

import gzip
import os
import pickle
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from hestonbatch import InputError
from tests.books.books import MARKET, columns_of, opened, priced, table, written

BOOK = table(strike=[float(strike) for strike in range(60, 160)], option_type=["call", "put"] * 50)


def ipc(opener, **options):
    def write(book, path):
        with opener(path, book.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
            writer.write_table(book, 30)

    return write


WRITERS = {
    "parquet": lambda book, path: pq.write_table(book, path, row_group_size=30),
    "file": ipc(pa.ipc.new_file),
    "compressed file": ipc(pa.ipc.new_file, compression="zstd"),
    "stream": ipc(pa.ipc.new_stream),
    "polars file": lambda book, path: (
        pl.DataFrame(book).with_columns(pl.col.option_type.cast(pl.Categorical)).write_ipc(path)
    ),
}


def saved(folder, kind, book=BOOK):
    path = folder / "book.data"
    WRITERS[kind](book, path)
    return path


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("packed", [False, True])
def test_formats_are_told_by_content(tmp_path, kind, packed):
    path = saved(tmp_path, kind)
    if packed:
        path.write_bytes(gzip.compress(path.read_bytes()))
    assert columns_of(path, chunk_rows=33 if packed else 1) == columns_of(BOOK)


@pytest.mark.parametrize("kind", WRITERS)
def test_text_inputs_empty_books_and_market_files(tmp_path, kind):
    book = table(strike=["1,080.5", "1,080"], underlying="A")
    assert columns_of(saved(tmp_path, kind, book))["price"] == columns_of(table(strike=[1080.5, 1080]))["price"]
    assert columns_of(book, market=saved(tmp_path, kind, table(underlying="A", spot=7)))["spot"] == [7, 7]
    assert priced(saved(tmp_path, kind, book[:0])).num_rows == 0


@pytest.mark.parametrize("kind", ["parquet", "file", "stream"])
def test_batches_are_bounded_and_progress_rises(tmp_path, kind):
    book = pickle.loads(pickle.dumps(opened(saved(tmp_path, kind))))
    sizes, progress = zip(*((len(batch), book.source.progress) for batch in book.source.batches(16)), strict=True)
    assert (sum(sizes), max(sizes)) == (100, 16)
    assert list(progress) == sorted(progress) and 0 < progress[0] < 0.5 and book.source.progress == 1
    assert [len(batch) for batch in book.source.batches(1000)] == [100]


@pytest.mark.parametrize("kind", ["parquet", "file", "stream"])
@pytest.mark.parametrize("lost", [8, 500])
def test_a_truncated_file(tmp_path, kind, lost):
    path = saved(tmp_path, kind)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match=r"book\.data is a truncated"):
        priced(path)


def test_damage_late_in_a_file(tmp_path):
    path = tmp_path / "book.parquet"
    pq.write_table(BOOK, path, row_group_size=30, compression="none", write_page_checksum=True, write_statistics=False)
    path.write_bytes(path.read_bytes().replace(np.float64(155).tobytes(), np.float64(15).tobytes()))
    batches = opened(path).source.batches(30)
    next(batches)
    with pytest.raises(InputError, match=r"cannot read .*book\.parquet"):
        list(batches)


def test_text_that_is_not_utf8(tmp_path):
    path = saved(tmp_path, "file")
    path.write_bytes(path.read_bytes().replace(b"kappa", b"k\xe4ppa"))
    with pytest.raises(InputError, match=r"book\.data"):
        opened(path)
    bad = pa.array([b"c\xe9ll"]).view(pa.string())
    with pytest.raises(InputError, match=r"book\.data"):
        priced(saved(tmp_path, "parquet", table(option_type=bad)))


def test_what_is_not_a_book(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    cases = {
        tmp_path / "absent": "No such file",
        tmp_path: "folder",
        tmp_path / "pipe": "pipe",
        written(tmp_path, "strike,spot\n", "a.parquet"): "not a parquet file",
    }
    for path, cause in cases.items():
        with pytest.raises(InputError, match=cause):
            opened(path)


READ_THROUGH = """
import re, sys
from tests.books.books import opened
book = opened(sys.argv[1])
for batch in book.source.batches(20_000):
    sum(values.sum() for values in book.plan.prepare(batch).rows.numbers.values())
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) >> 10
print(peak, *{"polars", "pandas"} & set(sys.modules))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("kind", ["parquet", "arrow"])
def test_one_huge_group_needs_little_memory_and_no_other_library(tmp_path, kind):
    def measure(rows):
        values, path = np.random.default_rng(0).random(rows), tmp_path / f"book.{kind}"
        book = pa.table(dict.fromkeys(["strike", "maturity", *MARKET], values) | {"cp": pa.repeat("C", rows)})
        if kind == "parquet":
            pq.write_table(book, path, row_group_size=rows, compression="none", use_dictionary=False)
        else:
            with pa.ipc.new_file(path, book.schema) as writer:
                writer.write_table(book)
        command = [sys.executable, "-c", READ_THROUGH, path]
        peak, *imported = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True).split()
        path.unlink()
        assert not imported
        return int(peak)

    # The larger file has 122 MiB more.
    assert measure(2_000_000) - measure(400_000) < 40


END_OF_TIME = datetime(9999, 12, 31)


@pytest.mark.parametrize(
    "column",
    [
        pa.array([END_OF_TIME, None]),
        pa.array([datetime(1, 1, 1)]),
        pa.array([{"id": 1, "until": [END_OF_TIME]}]),
        pa.array([1_800_000_000_123_456_789, None], pa.timestamp("ns")),
    ],
)
def test_int96_timestamps_keep_their_values(tmp_path, column):
    pq.write_table(table(kept=column), tmp_path / "a.parquet", use_deprecated_int96_timestamps=True, store_schema=False)
    assert priced(tmp_path / "a.parquet")["kept"].combine_chunks().equals(column)


def test_a_spark_file_keeps_microseconds_and_loses_its_list_of_columns(tmp_path):
    book = table(booked=datetime(2026, 12, 18, 9))
    facts = {"org.apache.spark.version": "3.5.1", "org.apache.spark.sql.parquet.row.metadata": '{"type":"struct"}'}
    options = {"use_deprecated_int96_timestamps": True, "store_schema": False}
    with pq.ParquetWriter(tmp_path / "a.parquet", book.schema, **options) as writer:
        writer.write_table(book)
        writer.add_key_value_metadata(facts)
    result = priced(tmp_path / "a.parquet")
    assert result["booked"].equals(book["booked"])
    assert result.schema.metadata == {b"org.apache.spark.version": b"3.5.1"}
