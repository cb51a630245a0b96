"""Datasets of many small files, which are priced in worker processes."""

import os
import signal
from pathlib import Path

import pytest

import hestonbatch
from hestonbatch._commands.run import job
from hestonbatch._job.processes import process_engine
from tests.job.support import contents, dataset, findings, finish, spoil_pages, start, wait_until


@pytest.fixture
def few_are_many(monkeypatch):
    monkeypatch.setattr(job, "_MANY_PARTS", 2)


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs Linux's /proc")
def test_workers_are_other_processes_that_end_with_the_work():
    with process_engine(2, "os") as engine:
        workers = set(engine.map(os.readlink, ["/proc/self"] * 20, workers=2))
    assert len(workers - {str(os.getpid())}) == 2
    assert not any(Path("/proc", worker).exists() for worker in workers)


def test_a_worker_that_dies_is_an_error():
    with (
        pytest.raises(RuntimeError, match="a worker process ended early, with status 7"),
        process_engine(1, "os") as engine,
    ):
        list(engine.map(os._exit, [7]))


def test_processes_give_what_one_thread_gives(tmp_path, few_are_many):
    source = dataset(tmp_path / "book", parts=6, faults=True)
    alone, shared = (hestonbatch.run(source, tmp_path / f"{n}", threads=n, greeks=True) for n in (1, 2))
    assert contents(tmp_path / "2") == contents(tmp_path / "1")
    assert findings(shared) == findings(alone)


def test_a_corrupt_part_is_named(tmp_path, few_are_many):
    source = dataset(tmp_path / "book")
    spoil_pages(source / "desk=d1" / "part-3.parquet")
    with pytest.raises(hestonbatch.InputError, match=r"part-3\.parquet"):
        hestonbatch.run(source, tmp_path / "out", threads=2)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_or_killed_run_leaves_no_worker_and_no_litter(tmp_path, number):
    source = dataset(tmp_path / "book", parts=job._MANY_PARTS, rows=5)
    process = start("run", source, "-o", tmp_path / "out", "--threads", 2)
    wait_until(lambda: any(tmp_path.glob(".out.hestonbatch/parts/*.json")), process)
    process.send_signal(number)
    done = finish(process)  # returns only once the workers, which share its standard error, are gone
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()
    if number == signal.SIGTERM:
        assert (done.returncode, os.listdir(tmp_path)) == (1, ["book"])
    else:
        assert hestonbatch.run(source, tmp_path / "out", threads=2).parts_resumed > 0
        assert sorted(os.listdir(tmp_path)) == ["book", "out"]
