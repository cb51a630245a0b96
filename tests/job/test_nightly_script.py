"""pipelines/nightly.py, run as a scheduler runs it."""

import json
import os
import random
import shutil
import subprocess
import sys
import time

import polars as pl
import pytest

from tests.job.browser import ATTACK
from tests.job.support import LEWIS, LEWIS_MODEL, ROOT, command

DAYS = ("2026-12-17", "2026-12-18")


def arguments(inbox, outbox, days=DAYS):
    return [*days, "--inbox", inbox, "--outbox", outbox, "--key", "trade_id", "--by", "desk", "--base-currency", "USD"]


def nightly(*given):
    return command(*arguments(*given), module="pipelines.nightly")


def inbox_of(folder, state):
    inbox = shutil.copytree(ROOT / "sample_data" / "nights", folder / "in")
    for day in DAYS:
        book = pl.read_csv(inbox / day / "positions.csv", infer_schema=False).head(60)
        book.with_columns(pl.col("desk").replace("flow", ATTACK)).write_csv(inbox / day / "positions.csv")
    if state == "troubled":
        quotes = pl.read_csv(inbox / DAYS[1] / "quotes.csv", infer_schema_length=None)
        quotes.with_columns(pl.col("call_bid", "put_bid") * (pl.col("underlying") != "CHIPS")).write_csv(
            inbox / DAYS[1] / "quotes.csv"
        )
    return inbox


def test_the_index_shows_an_inputs_text_as_text(tmp_path):
    inbox = tmp_path / "<b>\u202e" / DAYS[0]
    inbox.mkdir(parents=True)
    for name in ("positions.csv", "market.csv"):
        (inbox / name).touch()
    assert nightly(inbox.parent, tmp_path, DAYS[:1]).returncode == 1
    page = (tmp_path / DAYS[0] / "index.html").read_text()
    assert r"&lt;b&gt;\u202e" in page
    assert "not done, since run failed" in page


def test_a_failed_fit_leaves_its_positions_unpriced(tmp_path):
    assert nightly(inbox_of(tmp_path, "troubled"), tmp_path).returncode == 3
    priced = pl.read_parquet(tmp_path / DAYS[1] / "priced.parquet").filter(pl.col("status") != "expired")
    assert priced["price"].is_null().to_list() == (priced["underlying"] == "CHIPS").to_list()
    assert priced["message"].drop_nulls().str.starts_with("the calibration of CHIPS failed").all()
    assert "CHIPS is failed, and its positions are unpriced" in (tmp_path / DAYS[1] / "index.html").read_text()
    assert "no earlier good day" in (tmp_path / DAYS[0] / "index.html").read_text()


def test_a_day_that_failed_is_not_yesterday(tmp_path):
    inbox = inbox_of(tmp_path, "clean")
    shutil.copytree(inbox / DAYS[1], inbox / "2026-12-21")
    (inbox / DAYS[1] / "positions.csv").write_text("nothing,useful\n1,2\n")
    assert nightly(inbox, tmp_path, [*DAYS, "2026-12-21"]).returncode == 1
    assert json.loads((tmp_path / "2026-12-21" / "explain.json").read_text())["valuation_date_before"] == DAYS[0]


def test_killed_and_run_again_it_ends_the_same(tmp_path):
    inbox, start = inbox_of(tmp_path, "clean"), time.monotonic()
    assert nightly(inbox, tmp_path / "calm").returncode == 0
    whole, moments = time.monotonic() - start, random.Random(0)
    for _ in range(int(os.environ.get("HESTONBATCH_KILLS", "4"))):
        call = [sys.executable, ROOT / "pipelines" / "nightly.py", *arguments(inbox, tmp_path / "killed")]
        with subprocess.Popen(call, stderr=subprocess.DEVNULL) as process:
            time.sleep(whole * moments.uniform(0.3, 1))
            process.kill()
    assert nightly(inbox, tmp_path / "killed").returncode == 0
    calm, killed = (
        sorted(path.relative_to(top) for path in top.rglob("*")) for top in (tmp_path / "calm", tmp_path / "killed")
    )
    assert calm == killed
    for name in (path for path in calm if path.suffix == ".parquet"):
        assert pl.read_parquet(tmp_path / "killed" / name).equals(pl.read_parquet(tmp_path / "calm" / name))


def test_with_a_market_file_alone(tmp_path):
    inbox = tmp_path / "in" / "2025-03-03"
    (inbox / "positions").mkdir(parents=True)
    (inbox / "positions" / "a.csv").write_text("ticker,expiry,right,strike\nA,2026-03-03,C,80\nB,2026-03-03,C,80\n")
    pl.DataFrame({"underlying": "A", **LEWIS_MODEL}).drop("maturity").write_csv(inbox / "market.csv")
    folders = ["--inbox", tmp_path / "in", "--outbox", tmp_path / "out"]
    assert command("2025-03-03", *folders, module="pipelines.nightly").returncode == 3
    (total,) = json.loads((tmp_path / "out" / "2025-03-03" / "summary.json").read_text())["totals_by_currency"]
    assert (total["value"], total["unpriced"]) == (pytest.approx(LEWIS[0][2], rel=0, abs=1e-11), 1)

    missing = command("2025-03-04", *folders, module="pipelines.nightly")
    assert (missing.returncode, missing.stderr.count("\n")) == (1, 1)
    assert os.listdir(tmp_path / "out") == ["2025-03-03"]


def test_an_accepted_doubt_no_longer_needs_attention(tmp_path):
    inbox = tmp_path / "in" / "2025-03-03"
    inbox.mkdir(parents=True)
    (inbox / "positions.csv").write_text("ticker,expiry,right,strike\nA,2026-03-03,C,100000\n")  # 1000 times the spot
    pl.DataFrame({"underlying": "A", **LEWIS_MODEL}).drop("maturity").write_csv(inbox / "market.csv")
    night = ["2025-03-03", "--inbox", tmp_path / "in", "--outbox", tmp_path / "out"]
    assert command(*night, module="pipelines.nightly").returncode == 3
    (doubt,) = json.loads((tmp_path / "out" / "2025-03-03" / "summary.json").read_text())["doubts"]
    assert command(*night, "--accept", doubt["kind"], module="pipelines.nightly").returncode == 0
