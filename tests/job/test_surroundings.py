"""Jobs among other users' files, odd settings and files that change, and on rows that are very wide."""

import errno
import os
import resource
import stat
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

import hestonbatch as hb
from hestonbatch._cli.main import main
from hestonbatch._commands.stress import sums
from hestonbatch._core import machine
from hestonbatch._kernels import choice
from hestonbatch._storage import staging
from hestonbatch._storage.location import Location
from hestonbatch._tables import ipc
from hestonbatch._tables.content import Content
from tests.job.support import book, command, contents, dataset, lewis_book, write


@pytest.mark.parametrize("kind", ["file", "dataset", "new"])
def test_a_summary_that_cannot_be_put_in_place_takes_the_output_back(tmp_path, monkeypatch, kind):
    source = dataset(tmp_path / "book") if kind == "dataset" else write(book(5), tmp_path / "book.parquet")
    if kind != "new":
        hb.run(source, tmp_path / "out")
    before, replace = contents(tmp_path), Path.replace

    def busy(path, target):
        if target.name == "summary.json":  # as for a file that is mounted on its own
            raise OSError(errno.EBUSY, "busy")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", busy)
    with pytest.raises(OSError, match=r"summary\.json: Device or resource busy$"):
        hb.run(source, tmp_path / "out", greeks=True, summary=tmp_path / "summary.json")
    assert {name: data for name, data in contents(tmp_path).items() if not name.startswith(".")} == before


def test_a_dataset_keeps_pandas_index_and_nullable_types(tmp_path):
    (tmp_path / "d").mkdir()
    for part in "ab":
        frame = book(2).to_pandas().assign(n=pd.array([2**53 + 1, None], "Int64"))
        frame.set_axis(pd.Index([part + "1", part + "2"], name="trade")).to_parquet(tmp_path / "d" / f"{part}.parquet")
    found = pd.read_parquet(hb.run(tmp_path / "d").output)
    assert (list(found.index), found["n"].iloc[0]) == (["a1", "a2", "b1", "b2"], 2**53 + 1)


def test_who_can_read_an_output_stays_the_same(tmp_path):
    output = Path(hb.run(dataset(tmp_path / "book", 2)).output)
    group = 50 if os.geteuid() == 0 else os.getgroups()[-1]
    for path in output.rglob("*"):
        os.chown(path, -1, group)
        path.chmod(0o550 if path.is_dir() else 0o640)
    hb.run(dataset(tmp_path / "book", 3))
    found = [(path.stat().st_gid, stat.S_IMODE(path.stat().st_mode)) for path in output.rglob("*.parquet")]
    assert found == [(group, 0o640)] * 3
    assert sorted(os.listdir(tmp_path)) == ["book", "book.priced"]


def test_read_only_leftovers_are_opened_up_before_they_are_removed(tmp_path, monkeypatch):
    (tmp_path / "next" / "desk").mkdir(parents=True, mode=0o555)
    modes = []
    monkeypatch.setattr(staging.shutil, "rmtree", lambda path: modes.append((path / "desk").stat().st_mode & 0o700))
    staging.remove(tmp_path / "next")
    assert modes == [0o700]


def test_parquet_types_that_change_are_named(tmp_path):
    added = "*, [interval 3 month] as a, '10:00:00+02'::timetz as b, 1::variant as c"
    duckdb.from_arrow(lewis_book()).select(added).write_parquet(str(tmp_path / "x.parquet"))
    warnings = " ".join(hb.run(tmp_path / "x.parquet").warnings)
    assert all(
        words in warnings for words in ("'a.list.element' is a nested interval", "'b' is a time", "'c' is a variant")
    )


def test_workers_do_not_mind_what_python_prints_as_it_starts(tmp_path):
    (tmp_path / "sitecustomize.py").write_text("print('proxy configured')")
    variables = {"PYTHONUNBUFFERED": "1", "PYTHONPATH": str(tmp_path)}
    assert command("run", dataset(tmp_path / "book", 200, 1), "--threads", 2, env=variables).returncode == 0


@pytest.mark.parametrize("batch_bytes", [1, 1 << 30])
def test_an_ipc_file_that_is_rewritten_does_not_kill_us(tmp_path, monkeypatch, batch_bytes):
    monkeypatch.setattr(ipc, "CHUNK_BYTES", batch_bytes)
    table, path = book(5000), tmp_path / "x.arrow"
    feather.write_feather(table, path, "uncompressed")
    batches = ipc.ArrowIpc(Content(Location(path))).batches(100)
    first = next(batches)
    feather.write_feather(table[:1], path)
    assert pa.Table.from_batches(batch.cells for batch in [first, *batches]).equals(table)


def test_in_a_deleted_working_folder(tmp_path, monkeypatch):
    source = dataset(tmp_path / "book")
    hb.run(source)
    (tmp_path / "gone").mkdir()
    monkeypatch.chdir(tmp_path / "gone")
    os.rmdir(tmp_path / "gone")
    assert hb.run(source).rows == 1200
    with pytest.raises(hb.InputError, match="working folder has been deleted"):
        hb.run("book")


def test_a_folder_that_other_readers_skip_is_named(tmp_path):
    write(book(2), tmp_path / "b" / "_desk=a" / "x.parquet")
    assert "_desk=a" in hb.run(tmp_path / "b").warnings[0]


@pytest.mark.parametrize(
    "files",
    [
        {"proc/self/cgroup": "0::/a/b", "sys/fs/cgroup/a/cpu.max": "150 100", "sys/fs/cgroup/a/b/cpu.max": "max 100"},
        {
            "proc/self/cgroup": "3:cpu,cpuacct:/x",
            "sys/fs/cgroup/cpu/cpu.cfs_quota_us": "150",
            "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100",
        },
    ],
)
def test_cpu_quotas(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(machine.cpu_quotas(tmp_path)) == [1.5]


def test_a_build_that_was_not_compiled_is_not_chosen(monkeypatch):
    monkeypatch.setattr(choice, "supported", lambda: ["absent", "baseline"])
    assert choice.available() == ["baseline"]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Linux alone enforces the limit")
@pytest.mark.parametrize("kind", ["list", "text", "market"])
def test_wide_rows_in_bounded_memory(tmp_path, kind):
    cells = pa.array([np.zeros(2500)] * 500) if kind == "list" else pa.array(["x" * 65536] * 500)
    table = book(500).append_column("wide", cells)
    table = (
        table.select(["underlying", "wide"]).append_column("spot", pa.array([99.0] * 500))
        if kind == "market"
        else table
    )
    with pq.ParquetWriter(tmp_path / "wide.parquet", table.schema) as writer:
        for _ in range(2):
            writer.write_table(pa.concat_tables([table] * (70 if kind == "list" else 20)))
    files = [write(book(9), tmp_path / "b.parquet"), "--market"] * (kind == "market") + [tmp_path / "wide.parquet"]
    done = command(
        "run", *files, "--threads", 2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2 << 30,) * 2)
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("chunk_rows", [10, 1000])
def test_too_many_totals_are_refused(monkeypatch, chunk_rows):
    monkeypatch.setattr(sums, "MOST_TOTALS", 99)
    with pytest.raises(hb.InputError, match="2 scenarios × 50 groups or more is over the limit of 99"):
        hb.stress(book(50), pl.DataFrame({"scenario": ["a", "b"], "days": 1}), by="trade_id", chunk_rows=chunk_rows)


@pytest.mark.parametrize("arguments", [["no\nsuch"], ["x", "--\x1b[2J"], ["x", "s3://key:hidden@b/k"]])
def test_no_argument_reaches_the_terminal_raw(capsys, arguments):
    assert main(["run", *arguments]) in (1, 2)
    error = capsys.readouterr().err
    assert [text for text in ("no\nsuch", "\x1b", "hidden") if text in error] == []
