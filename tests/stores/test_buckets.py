"""Jobs from bucket to bucket on a real S3 server, and what a failure leaves there."""

import itertools
import json
import os
import random
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import fsspec
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import fs

import hestonbatch as hb
from hestonbatch._cli.main import main
from hestonbatch._job.ray_session import _private_instance
from hestonbatch._night.records import RESULT_NAMES
from hestonbatch._storage import uploads
from hestonbatch._storage.address import locate
from tests.job.support import ROOT, book, command, contents, dataset, finish, spoil_pages, start, wait_until, write
from tests.night.desk import DAYS, sample_inbox
from tools import s3_server

pytestmark = pytest.mark.xdist_group("s3")
MISHAPS = "tests.job.mishaps"
UPLOAD_PART_BYTES = 10 << 20  # pyarrow sends nothing until it has this much
KILLS = int(os.environ.get("HESTONBATCH_KILLS", "3"))


def upload(server, folder, key):
    fs.copy_files(str(folder), key, destination_filesystem=server.client)


def stored(server, key):
    found = server.client.get_file_info(fs.FileSelector(key, recursive=True, allow_not_found=True))
    return {x.path.removeprefix(key + "/"): server.client.open_input_file(x.path).read() for x in found if x.is_file}


def files(folder):
    return {name: data for name, data in contents(folder).items() if data is not None}


def whole_night(top, **options):
    results = []
    for day in ("2026-12-17", "2026-12-18"):
        given = {"valuation_date": day, **options}
        results.append(hb.calibrate(f"{top}/{day}/quotes.csv", output=f"{top}/{day}/m.parquet", **given))
        hb.run(f"{top}/{day}/positions.csv", market=f"{top}/{day}/m.parquet", report=f"{top}/{day}/r.html", **given)
    results.append(
        hb.stress(f"{top}/{day}/positions.csv", f"{top}/scenarios.csv", market=f"{top}/{day}/m.parquet", **given)
    )
    priced = [f"{top}/2026-12-{day}/positions.priced.parquet" for day in (17, 18)]
    return [*results, hb.explain(*priced, key="trade_id", output=f"{top}/e.csv", **options)]


@pytest.mark.parametrize("way", ["address", "pyarrow", "fsspec"])
def test_the_whole_night_equals_the_local_one(request, tmp_path, way):
    fs.copy_files(str(ROOT / "sample_data" / "nights"), str(tmp_path))
    if way == "fsspec":
        store, top = fsspec.filesystem("memory"), f"/{tmp_path.name}"
        store.put(str(tmp_path), top, recursive=True)
        found, text = whole_night(top, filesystem=store), store.cat(f"{top}/e.csv")
    else:
        server, bucket = request.getfixturevalue("server"), request.getfixturevalue("bucket")
        upload(server, tmp_path, bucket)
        found = whole_night(f"s3://{bucket}") if way == "address" else whole_night(bucket, filesystem=server.client)
        text = stored(server, bucket)["e.csv"]
    assert all(map(pl.DataFrame.equals, found, whole_night(tmp_path)))
    assert text == (tmp_path / "e.csv").read_bytes()


def test_a_night_leaves_its_secret_in_no_output(server, bucket, tmp_path, monkeypatch, capfd):
    def signed(name):
        return f"s3://{s3_server.KEY}:{s3_server.SECRET}@{bucket}/{name}?region=us-east-1"

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "another")  # so that only the addresses give access
    sample_inbox()
    rates = signed("in/{day}/fx.csv")
    Path("in/night.toml").write_text(f"inbox = '.'\nmarket = {{ path = '{rates}', encoding = 'utf-8' }}")
    upload(server, tmp_path / "in", f"{bucket}/in")
    places = ["--config", signed("in/night.toml"), "--outbox", signed("out")]
    assert main(["nightly", *DAYS, *places, "--key", "trade_id", "--base-currency", "USD", "--verbose"]) in (0, 3)

    outputs = stored(server, f"{bucket}/out")
    assert {f"{DAYS[1]}/{name}" for name in RESULT_NAMES} <= outputs.keys()
    for name in [name for name in outputs if name.endswith(".parquet")]:  # whose pages are compressed
        outputs[f"the cells of {name}"] = str(pq.read_table(pa.BufferReader(outputs[name])).to_pydict()).encode()
    outputs["the terminal"] = "".join(capfd.readouterr()).encode()
    assert f"s3://{bucket}/out".encode() in outputs["the terminal"]
    credentials = (s3_server.KEY.encode(), s3_server.SECRET.encode())
    assert [name for name, data in outputs.items() if any(each in data for each in credentials)] == []


def test_a_dataset_is_resumed_and_replaced_whole(server, bucket, tmp_path):
    source = dataset(tmp_path / "book")
    hb.run(source)
    upload(server, source, f"{bucket}/book")
    spoil_pages(write(book(300), tmp_path / "bad" / "desk=d1" / "z.parquet"))
    upload(server, tmp_path / "bad", f"{bucket}/book")
    with pytest.raises(hb.InputError, match=r"z\.parquet"):
        hb.run(f"s3://{bucket}/book", threads=1)
    assert stored(server, f"{bucket}/book.priced") == {}
    server.client.delete_file(f"{bucket}/book/desk=d1/z.parquet")
    assert hb.run(f"s3://{bucket}/book").parts_resumed == 4
    assert stored(server, f"{bucket}/book.priced") == files(tmp_path / "book.priced") | {"_SUCCESS": b""}

    hb.run(f"s3://{bucket}/book/*/part-[01].parquet", f"s3://{bucket}/book.priced")
    assert pq.read_table(f"{bucket}/book.priced", filesystem=server.client).num_rows == 600
    assert not [name for name in stored(server, bucket) if "hestonbatch" in name]
    with pytest.raises(hb.InputError, match="did not write there"):
        hb.run(source, f"s3://{bucket}/book")


def test_a_dataset_in_any_file_system(tmp_path):
    store = fs.SubTreeFileSystem(str(tmp_path), fs.LocalFileSystem())
    hb.run(dataset(tmp_path / "book"), tmp_path / "local")
    hb.run("book", filesystem=store, summary=f"file://{tmp_path}/summary.json")
    assert files(tmp_path / "book.priced") == files(tmp_path / "local") | {"_SUCCESS": b""}
    assert sorted(os.listdir(tmp_path)) == ["book", "book.priced", "local", "summary.json"]


@pytest.mark.parametrize("mishap", ["failure", "rival"])
def test_a_folder_that_is_half_replaced_cannot_be_read(server, bucket, tmp_path, monkeypatch, mishap):
    source, output, copy, calls = dataset(tmp_path / "book"), f"s3://{bucket}/out", uploads.UploadedFolder._copy, []
    hb.run(source, output)

    def interrupted(*arguments):
        calls.append(1)
        if len(calls) == 2 and mishap == "rival":
            hb.run(dataset(tmp_path / "other", seed=9), output)
        elif len(calls) == 2:
            raise OSError("cut off")
        copy(*arguments)

    monkeypatch.setattr(uploads.UploadedFolder, "_copy", interrupted)
    monkeypatch.setattr(uploads, "_PATIENCE_SECONDS", 0.3)
    with pytest.raises(OSError, match="cannot write.*cut off" if mishap == "failure" else "cannot write"):
        hb.run(source, output, greeks=True)
    assert len(calls) >= 2  # so a part had been replaced
    if mishap == "rival":  # which took us for dead, and has cleared away our parts: its own result stands
        hb.run(tmp_path / "other")
        assert stored(server, f"{bucket}/out") == files(tmp_path / "other.priced") | {"_SUCCESS": b""}
        return
    assert "_SUCCESS" not in stored(server, f"{bucket}/out")
    with pytest.raises(pa.ArrowInvalid):
        pq.read_table(f"{bucket}/out", filesystem=server.client)
    with pytest.raises(hb.InputError, match="is being replaced"):
        hb.explain(f"{output}/desk=d0", output, key="trade_id")
    assert hb.run(source, output, greeks=True).parts_resumed == 4


def test_a_run_waits_while_another_is_replacing_the_folder(server, bucket, tmp_path, monkeypatch):
    source, output, copy = dataset(tmp_path / "book"), f"s3://{bucket}/out", uploads.UploadedFolder._copy
    wait, arrived = uploads.UploadedFolder._wait_for_others, []

    def slowly(*arguments):
        if not second:
            second.append(pool.submit(hb.run, source, output, constants={"multiplier": 2}))
            wait_until(lambda: len(arrived) == 2)
        copy(*arguments)

    monkeypatch.setattr(uploads.UploadedFolder, "_copy", slowly)
    monkeypatch.setattr(uploads.UploadedFolder, "_wait_for_others", lambda self: arrived.append(1) or wait(self))
    with ThreadPoolExecutor(1) as pool:
        second = []
        assert (hb.run(source, output).rows, second[0].result().rows) == (1200, 1200)
    assert set(pq.read_table(f"{bucket}/out", filesystem=server.client)["multiplier"].to_pylist()) == {2}


@pytest.mark.parametrize("place", ["local", "bucket"])
@pytest.mark.parametrize("kind", ["file", "dataset"])
def test_no_kill_leaves_a_result_that_passes_for_whole(request, tmp_path, place, kind):
    server = request.getfixturevalue("server") if place == "bucket" else None
    key = f"{request.getfixturevalue('bucket') if server else tmp_path}/out"
    source = dataset(tmp_path / "book", 6) if kind == "dataset" else write(book(20_000), tmp_path / "book.parquet")
    flags = ["-o", f"s3://{key}" if server else key, "--chunk-rows", 2000]
    rows = 1800 if kind == "dataset" else 20_000
    stall = tmp_path / "stall"

    def stalled_job(multiplier):
        """Start a job, and return once it has begun on its third chunk, where it waits."""
        process = start("stall", stall, "run", source, *flags, "--set", f"multiplier={multiplier}", module=MISHAPS)
        wait_until(stall.exists, process)
        return process

    def multipliers():
        found = pq.read_table(key, filesystem=server and server.client)["multiplier"]
        assert len(found) == rows
        return set(found.to_pylist())

    process = stalled_job(0.5)
    stall.unlink()
    resumed_at = time.monotonic()
    assert finish(process).returncode == 0
    rest_of_job = time.monotonic() - resumed_at

    process = stalled_job(0.25)
    process.kill()
    assert finish(process).returncode == -signal.SIGKILL
    stall.unlink()
    assert multipliers() == {0.5}

    chance = random.Random(0)
    published = {0.5}
    attempts = itertools.count(1)
    kills = 0
    while kills < KILLS:
        multiplier = next(attempts)
        process = stalled_job(multiplier)
        stall.unlink()
        time.sleep(rest_of_job * chance.random())
        process.send_signal(chance.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        done = finish(process)
        if done.returncode == 0:  # the signal came too late, and does not count
            rest_of_job *= 0.8
        else:
            assert done.returncode < 0 or "stopped by a signal" in done.stderr, done.stderr
            kills += 1
        try:
            found = multipliers()
        except pa.ArrowInvalid:
            assert (place, kind) == ("bucket", "dataset")
            assert any(name.startswith(uploads.UNFINISHED) for name in stored(server, key))
        else:
            assert found in (published, {multiplier})
            published = found

    assert command("run", source, *flags, "--set", "multiplier=0").returncode == 0
    assert multipliers() == {0}


def test_a_failed_job_does_not_complete_its_upload(server, bucket, tmp_path):
    """The job has a process of its own, since pyarrow would complete an upload as the interpreter ends."""
    source = write(book(90_000), tmp_path / "book.parquet")
    flags = ["-o", f"s3://{bucket}/out.csv", "--chunk-rows", 9000]
    done = command("fail", UPLOAD_PART_BYTES, "run", source, *flags, module=MISHAPS)
    assert (done.returncode, done.stderr) == (1, "hestonbatch: error: failed in mid-upload\n")
    assert stored(server, bucket) == {}


def test_errors_are_clear_and_hold_no_credentials(server, bucket, tmp_path):
    source, dead = write(book(5), tmp_path / "book.parquet"), s3_server.client_environment(s3_server.free_ports(1)[0])
    for address, variables, words in [
        ("s3://no-such-bucket/x.parquet", {}, "there is no bucket no-such-bucket"),
        (f"s3://{bucket}/x.parquet", {"AWS_SECRET_ACCESS_KEY": "wrong/secret"}, "access is denied"),
        (f"s3://someone:wrong/secret@{bucket}/x.parquet", {}, "access is denied"),
        (f"s3://{bucket}/x.parquet", dead, "does not answer"),
    ]:
        for arguments in ([address], [source, "-o", address]):
            done = command("run", *arguments, env=variables)
            assert (done.returncode, done.stderr.count("\n"), words in done.stderr) == (1, 1, True), done.stderr
            assert "secret" not in done.stderr

    def signed(name):
        return f"s3://{s3_server.KEY}:{s3_server.SECRET}@{bucket}/{name}?region=us-east-1"

    hb.calibrate(ROOT / "sample_data/nights/2026-12-18/quotes.csv", valuation_date="2026-12-18", output=signed("m"))
    hb.run(source, signed("out"), market=signed("m"), summary=signed("summary"), report=signed("report"))
    assert json.loads(stored(server, bucket)["summary"])["output"] == f"s3://{bucket}/out"
    assert [name for name, data in stored(server, bucket).items() if b"made-up" in data] == []


@pytest.mark.parametrize(
    ("address", "store", "key"),
    [
        ("gs://anonymous@books/a/b.parquet?endpoint_override=127.0.0.1:1", "gcs", "books/a/b.parquet"),
        (
            "abfss://books@account.dfs.core.windows.net/a/b.parquet?credential_kind=anonymous"
            "&blob_storage_authority=127.0.0.1:1&dfs_storage_authority=127.0.0.1:1",
            "abfs",
            "books/a/b.parquet",
        ),
    ],
)
def test_addresses_of_other_stores(address, store, key):
    """No request is made."""
    assert (locate(address).store.type_name, locate(address).key) == (store, key)


def test_ray_on_three_nodes_loses_one(server, bucket, tmp_path, monkeypatch):
    ray = pytest.importorskip("ray")
    from ray.cluster_utils import Cluster

    source = dataset(tmp_path / "book", parts=8, rows=1500, faults=True)
    hb.run(source)
    upload(server, source, f"{bucket}/book")
    with _private_instance(ray, 1) as private:
        monkeypatch.setenv("RAY_TMPDIR", private["_temp_dir"])
        node = {
            "num_gpus": 0,
            "resources": private["resources"],
            "object_store_memory": 100 << 20,
            "node_ip_address": "127.0.0.1",
        }
        cluster = Cluster(True, head_node_args=node | {"num_cpus": 0, "include_dashboard": False})
        try:
            doomed, _ = (cluster.add_node(num_cpus=1, **node) for _ in range(2))
            ray.init(cluster.address, log_to_driver=False, _node_ip_address="127.0.0.1")
            with ThreadPoolExecutor(1) as pool:
                job = pool.submit(hb.run, f"s3://{bucket}/book", engine="ray", chunk_rows=10)
                wait_until(lambda: locate(f"s3://{bucket}/.book.priced.hestonbatch").files_below() or job.done())
                assert not job.done(), job.result()
                cluster.remove_node(doomed, allow_graceful=False)
                assert job.result().rows == 12_000
        finally:
            ray.shutdown()
            cluster.shutdown()
    assert stored(server, f"{bucket}/book.priced") == files(tmp_path / "book.priced") | {"_SUCCESS": b""}


def test_a_server_that_stops_in_mid_upload(server, bucket, tmp_path, monkeypatch):
    source, output, calls = write(book(150_000), tmp_path / "book.parquet"), f"s3://{bucket}/out.csv", []

    def after_a_chunk(sink):
        calls.append(sink.stream.tell())
        if len(calls) == 2:
            server.stop()

    monkeypatch.setattr(uploads.Upload, "start_writeback", after_a_chunk)
    with pytest.raises(OSError, match=f"cannot write {output}: the store does not answer"):
        hb.run(source, output)
    server.start()
    assert (calls[1] > UPLOAD_PART_BYTES, stored(server, bucket)) == (True, {})  # a first part had gone up
