"""The programs in pipelines/, run as users run them. The Ray job is in test_ray.py."""

import polars as pl
import pytest

from tests.job.support import LEWIS, command, lewis_book, write


def test_polars_etl_parts_marks_from_rejects(tmp_path):
    source = write(lewis_book(quantity=[2, 0, None, -1]), tmp_path / "book.parquet")
    done = command(source, tmp_path / "marks", tmp_path / "rejects", module="pipelines.polars_etl")
    assert (done.returncode, done.stderr) == (0, "")
    marks, rejects = pl.read_parquet(tmp_path / "marks"), pl.read_parquet(tmp_path / "rejects")
    assert marks["value"].to_list() == pytest.approx([2 * LEWIS[0][2], -LEWIS[3][2]], rel=0, abs=2e-11)
    assert ["quantity" in message for message in rejects["message"]] == [True]


def test_risk_writes_no_formula(tmp_path):
    (tmp_path / "steps.csv").write_text("scenario,spot_return\n=1+1,0.1\n")
    book = write(lewis_book(currency=["USD"] * 4, desk=["a"] * 4), tmp_path / "book.parquet")
    files = ["--book", book, "--ladder", tmp_path / "steps.csv", "--moves", tmp_path / "steps.csv"]
    assert command(*files, "--outbox", tmp_path, module="pipelines.risk").returncode == 0
    assert pl.read_csv(tmp_path / "ladder.csv")["scenario"].to_list() == ["'=1+1"]
