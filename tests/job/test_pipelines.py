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
