"""The amounts that `explain` prints."""

import re

import polars as pl
import pytest

import hestonbatch as hb
from hestonbatch._cli.main import main
from tests.explain.support import OLD


@pytest.mark.parametrize(("size", "shown"), [(1, r"0\.00"), (1e-6, r"-?[\d.]+e-\d+")])
@pytest.mark.parametrize("move", [1e-9, -1e-9])
def test_a_tiny_step_is_in_cents_unless_the_book_is_tiny(tmp_path, capsys, size, shown, move):
    old = OLD.with_columns(pl.col("quantity") * size)
    paths = [str(tmp_path / "old.parquet"), str(tmp_path / "new.parquet")]
    for book, path in zip((old, old.with_columns(pl.col("rate") + move)), paths, strict=True):
        hb.price(book).write_parquet(path)
    main(["explain", *paths, "--key", "id"])
    printed = capsys.readouterr().out
    for caption in ("Rates", "Holding P&L", "P&L with trades"):
        assert re.search(rf"^{caption} +{shown}$", printed, re.MULTILINE)
