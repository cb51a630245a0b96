"""The programs in pipelines/, run as users run them. The Ray job is in test_ray.py."""

import json
import os
import shutil

import polars as pl
import pytest

from tests.job.support import LEWIS, LEWIS_MODEL, ROOT, command, lewis_book, write


def nightly(folder, day):
    return command(day, "--inbox", folder / "in", "--outbox", folder / "out", module="pipelines.nightly")


def test_nightly_on_the_sample_data(tmp_path):
    shutil.copytree(ROOT / "sample_data", tmp_path / "in" / "2026-12-18")
    assert nightly(tmp_path, "2026-12-18").returncode == 0
    assert sorted(os.listdir(tmp_path / "out" / "2026-12-18")) == ["priced.parquet", "report.html", "summary.json"]

    missing = nightly(tmp_path, "2026-12-19")
    assert (missing.returncode, missing.stderr.count("\n")) == (1, 1)
    assert os.listdir(tmp_path / "out") == ["2026-12-18"]


def test_nightly_counts_from_its_date_and_flags_bad_rows(tmp_path):
    inbox = tmp_path / "in" / "2025-03-03"
    (inbox / "positions").mkdir(parents=True)
    (inbox / "positions" / "a.csv").write_text("ticker,expiry,right,strike\nA,2026-03-03,C,80\nB,2026-03-03,C,80\n")
    pl.DataFrame({"underlying": "A", **LEWIS_MODEL}).drop("maturity").write_csv(inbox / "market.csv")
    assert nightly(tmp_path, "2025-03-03").returncode == 3
    (total,) = json.loads((tmp_path / "out" / "2025-03-03" / "summary.json").read_text())["totals_by_currency"]
    assert (total["value"], total["unpriced"]) == (pytest.approx(LEWIS[0][2], rel=0, abs=1e-11), 1)


def test_polars_etl_parts_marks_from_rejects(tmp_path):
    source = write(lewis_book(quantity=[2, 0, None, -1]), tmp_path / "book.parquet")
    done = command(source, tmp_path / "marks", tmp_path / "rejects", module="pipelines.polars_etl")
    assert (done.returncode, done.stderr) == (0, "")
    marks, rejects = pl.read_parquet(tmp_path / "marks"), pl.read_parquet(tmp_path / "rejects")
    assert marks["value"].to_list() == pytest.approx([2 * LEWIS[0][2], -LEWIS[3][2]], rel=0, abs=2e-11)
    assert ["quantity" in message for message in rejects["message"]] == [True]
