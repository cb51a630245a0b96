"""The record of its run that a priced book carries may have been changed by another program."""

import json

import pyarrow.parquet as pq
import pytest

import hestonbatch as hb
from tools.fuzz.tables import POSITIONS


@pytest.mark.parametrize(
    "damage",
    [
        {"options": True},
        {"options": {"valuation_date": "x"}},
        {"options": {"derive": 1}},
        {"input_columns": True},
        {"input_columns": {"spot": []}},
    ],
)
def test_a_priced_book_with_a_damaged_record_is_explained_by_its_rows(tmp_path, damage):
    before, after = tmp_path / "before.parquet", tmp_path / "after.parquet"
    pq.write_table(POSITIONS, tmp_path / "book.parquet")
    hb.run(tmp_path / "book.parquet", before)
    hb.run(tmp_path / "book.parquet", after, constants={"spot": 101})
    earlier, later = pq.read_table(before), pq.read_table(after)
    stamp = json.loads(later.schema.metadata[b"hestonbatch"]) | damage
    pq.write_table(later.replace_schema_metadata({"hestonbatch": json.dumps(stamp)}), after)
    change = later["value"][0].as_py() - earlier["value"][0].as_py()
    assert hb.explain(before, after, key="id")["pnl_spot"].to_list() == pytest.approx([change])
