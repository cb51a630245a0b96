"""Totals are exact, by currency and group, however the book is held and cut."""

import json
import math
import tracemalloc
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st
from polars import col

from hestonbatch import InputError, price, stress
from hestonbatch._commands.stress import tiles, work
from hestonbatch._job.exact import ExactSums
from hestonbatch._job.ray_engine import ray_engine
from tests.job.support import write
from tests.stress.support import book, one, shares

MOVES = pl.DataFrame(
    {
        "scenario": [f"m{n // 2}" for n in range(24)],
        "underlying": [None, "U3"] * 12,
        "spot_return": np.linspace(-0.2, 0.2, 24),
        "vol_shift": np.linspace(0.1, -0.2, 24),
        "rate_shift": [0.0, 0.0, 0.96] * 8,
        "days": [0, 5, 30, 0] * 6,
    }
)


def findings(path):
    particular = ("timings", "options", "source")
    return {name: value for name, value in json.loads(path.read_text()).items() if name not in particular}


@given(st.lists(st.floats(-1e300, 1e300), min_size=1, max_size=12), st.booleans())
def test_a_grid_rounds_as_fsum_does(values, cancel):
    columns = np.array([values, [-values[0] if cancel else 1.0, *values[:-1]]])
    grid = ExactSums(3)
    grid.add([("a",)], np.zeros(len(values), np.intp), columns, 1)
    assert grid.rounded([("b",), ("a",)]).tolist() == [[0, 0], *([0, math.fsum(each)] for each in columns)]


@pytest.mark.parametrize("power", range(-40, 40, 3))
@pytest.mark.parametrize("rest", [0, 2.0**-64, -(2.0**-64), 2.0**-90, 2.0**-300, -(2.0**-300), 2.0**-52])
def test_a_grid_breaks_ties_by_the_last_bit(power, rest):
    values = np.array([[1, 2.0**-53, rest], [-1, -(2.0**-53), -rest]]) * 2.0**power
    grid = ExactSums(2)
    grid.add([()], np.zeros(3, np.intp), values)
    assert grid.rounded([()])[:, 0].tolist() == [math.fsum(each) for each in values]


def test_pnl_is_rounded_once():
    positions = shares(underlying=["big", "small"], quantity=[2.0**70, 1.0])
    assert stress(positions, one(underlying="small", spot_return=0.25)).row(0) == ("s", 2.0**80, 2.0**80, 256, 0)


def test_currencies_are_never_added():
    positions = book(300)
    today, then = (price(positions.with_columns(col("spot") * move), method="contour") for move in (1, 1.125))
    expected = []
    for currency in ("EUR", "JPY", "USD"):
        before, after = (each.filter(currency=currency)["value"] for each in (today, then))
        expected.append(("s", currency, math.fsum(before), math.fsum(after), math.fsum([*after, *-before]), 0))
    result = stress(positions, one(spot_return=0.125))
    assert result.columns == ["scenario", "currency", "base_value", "value", "pnl", "unpriced"]
    assert result.rows() == expected


@pytest.mark.parametrize(("chunk_rows", "threads", "prices"), [(7, 1, 1 << 18), (97, 3, 64), (None, 2, 200), (1, 2, 4)])
def test_nothing_depends_on_how_the_work_is_cut(tmp_path, monkeypatch, chunk_rows, threads, prices):
    positions = book(40 if chunk_rows == 1 else 300, faults=True)
    expected = stress(positions, MOVES, by="underlying", threads=1, summary=tmp_path / "a")
    for name, size in {"TILE_PRICES": prices, "SMALLEST_TILE_PRICES": prices // 4, "FEWEST_SCENARIOS": 4}.items():
        monkeypatch.setattr(tiles, name, size)
    monkeypatch.setattr(work, "BLOCK_PRICES", prices // 4)
    result = stress(positions, MOVES, by="underlying", threads=threads, chunk_rows=chunk_rows, summary=tmp_path / "b")
    assert result.equals(expected)
    assert findings(tmp_path / "a") == findings(tmp_path / "b")
    assert findings(tmp_path / "a")["unpriced_in_scenarios"] > 0
    assert stress(positions.reverse(), MOVES, by="underlying").equals(expected)


def test_every_kind_of_book(tmp_path):
    positions = book(100, faults=True).with_columns(desk=pl.Series(["x", "y"] * 50))
    expected = stress(positions, MOVES, by="desk")
    positions.write_csv(tmp_path / "book.csv")
    positions.write_ipc(tmp_path / "book.arrow")
    positions.write_parquet(tmp_path / "hive", partition_by=["desk", "currency"])
    for (desk, ticker), part in positions.group_by("desk", "underlying"):
        write(part.drop("desk", "underlying").to_arrow(), tmp_path / f"bare/desk={desk}/ticker={ticker}/0.parquet")
    frames = [positions.lazy(), positions.to_arrow(), positions.to_arrow().to_reader(), positions.to_pandas()]
    for source in (*frames, *(tmp_path / name for name in ("book.csv", "book.arrow", "hive", "bare", "hive/*/*/*"))):
        assert stress(source, MOVES, by="desk").equals(expected), source
    assert stress(tmp_path / "bare", MOVES, by="underlying").equals(stress(positions, MOVES, by="underlying"))


def test_ray_gives_the_same_totals(tmp_path, monkeypatch):
    pytest.importorskip("ray")
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    for part in range(2):
        write(book(150, part, faults=True).to_arrow(), tmp_path / "book" / f"desk={part}" / "0.parquet")
    market = pl.DataFrame([{"ticker": f"U{n}", "tenor": t, "rate": 0.02 * t} for n in range(11) for t in (1, 3)])
    with ray_engine(2):
        for source, by in ((tmp_path / "book", "desk"), (book(200, faults=True), "underlying")):
            options = {"by": by, "market": market}
            local = stress(source, MOVES, summary=tmp_path / "a", **options)
            assert stress(source, MOVES, summary=tmp_path / "b", engine="ray", chunk_rows=70, **options).equals(local)
            assert findings(tmp_path / "a") == findings(tmp_path / "b")


def test_memory_does_not_follow_rows_by_scenarios():
    positions = shares(quantity=np.ones(20_000))
    scenarios = pl.DataFrame({"scenario": range(1000), "spot_return": 0.25})
    tracemalloc.start()  # it sees numpy's arrays
    try:
        result = stress(positions, scenarios, threads=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert set(result["pnl"]) == {256 * 20_000}
    assert peak < 20_000 * 1000 * 8 / 3


KEYS = {
    "text": pa.array(["b", None, "", "b"]),
    "dictionary": pa.array(["b", None, "a", "b"]).dictionary_encode(),
    "integer": pa.array([10, None, 9, 10], pa.int16()),
    "boolean": pa.array([True, None, False, True]),
    "float": pa.array([0.0, math.nan, -1.5, -0.0], pa.float32()),
    "decimal": pa.array([Decimal("2.5"), None, Decimal("-1.0"), Decimal("2.5")]),
    "date": pa.array([date(2027, 1, 1), None, date(2026, 1, 1), date(2027, 1, 1)]),
    "timestamp": pa.array([2, None, 1, 2], pa.timestamp("ns", "UTC")),
    "binary": pa.array([b"\xff", None, b"a", b"\xff"]),
}


@pytest.mark.parametrize("kind", KEYS)
def test_a_group_column_keeps_its_values_and_nulls_come_last(tmp_path, kind):
    positions = shares(quantity=[1, 2, 4, 8]).to_arrow().append_column("k", KEYS[kind])
    files = {"output": tmp_path / "out.parquet", "report": tmp_path / "r.html"}
    result = stress(positions, one(spot_return=-0.5), by="k", chunk_rows=3, **files)
    assert result["pnl"].to_list() == [-2048, -4608, -1024]
    expected = pl.Series("k", KEYS[kind]).gather([2, 0, None])
    assert result["k"].equals(expected.cast(pl.String) if kind == "dictionary" else expected, check_dtypes=True)
    assert pl.read_parquet(files["output"]).equals(result)


def test_grouping_by_our_names_loose_spellings_and_joined_columns():
    positions = shares(Ticker=["A", "B", "A"], Ccy="JPY").drop("spot").with_columns(pl.lit("x").alias("Sub Book"))
    market = pl.DataFrame({"underlying": ["A", "B"], "spot": [8.0, 16.0], "currency": ["USD", "EUR"]})
    result = stress(positions, one(), market=market, by=["underlying", "currency", "sub_book", "spot", "spot"])
    assert result.columns[:6] == ["scenario", "currency", "underlying", "sub_book", "spot", "base_value"]
    assert [row[1:6] for row in result.rows()] == [("EUR", "B", "x", 16, 16), ("USD", "A", "x", 8, 16)]


def test_a_group_column_named_like_an_output_column(caplog):
    positions = shares(value=["v"], Scenario="mine", status="live")
    result = stress(positions, one(), by=["value", "Scenario", "status"])
    assert result.columns == [
        "scenario",
        "input_value",
        "input_Scenario",
        "status",
        "base_value",
        "value",
        "pnl",
        "unpriced",
    ]
    assert result.rows() == [("s", "v", "mine", "live", 1024, 1024, 0, 0)]
    assert [message.split("'")[1] for message in caplog.messages] == ["value", "Scenario"]


def test_files_that_differ_in_a_group_column(tmp_path, caplog):
    for name, columns in {"a": {"k": pl.Series([1], dtype=pl.Int8)}, "b": {"k": [300]}, "c": {}}.items():
        write(shares(**columns).to_arrow(), tmp_path / f"{name}.parquet")
    assert stress(tmp_path, one(), by="k")["k"].to_list() == [1, 300, None]
    assert "c.parquet has no column 'k'" in caplog.text
    write(shares(k="text").to_arrow(), tmp_path / "c.parquet")
    with pytest.raises(InputError, match=r"column 'k' is .* in \S+a.parquet but string in \S+c.parquet"):
        stress(tmp_path, one(), by="k")


@pytest.mark.parametrize(
    ("by", "words"),
    [
        ("region", "no column 'region' to group by. The columns found are 'option_type'"),
        ("currency", "no column 'currency'"),
        ("legs", "cannot group by 'legs', which is of type"),
        ("DESK", "could be any of 'desk', 'Desk'"),
        ([1], "by must be a column's name"),
    ],
)
def test_a_wrong_group_column(by, words):
    with pytest.raises(InputError, match=words):
        stress(shares(legs=[[1, 2]], desk="a", Desk="b"), one(), by=by)


def test_an_empty_book(tmp_path):
    assert stress(shares().clear(), one(days=1)).rows() == [("s", 0, 0, 0, 0)]
    result = stress(book().clear(), one(days=1), by="underlying", output=tmp_path / "o", report=tmp_path / "r")
    assert (result.height, result.schema) == (0, stress(book(), one(), by="underlying").schema)
    assert pl.read_parquet(tmp_path / "o").schema == result.schema


def test_a_total_beyond_the_range_of_floats_is_infinite_and_its_pnl_is_not(tmp_path):
    positions = shares(quantity=[2.0**1013] * 4)
    result = stress(positions, one(spot_return=-0.25), summary=tmp_path / "s", report=tmp_path / "r")
    assert result.row(0) == ("s", math.inf, math.inf, -(2.0**1023), 0)
