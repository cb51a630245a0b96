"""Inboxes: a cut of the sample data, and a desk of stock whose P&L and risk can be worked out by hand."""

import json
import shutil
from pathlib import Path

import polars as pl

from tests.job.support import ROOT
from tests.stating.desk import write

DAYS = ("2026-12-17", "2026-12-18")
SAMPLE = {"inbox": "in", "outbox": "out", "key": "trade_id", "by": "desk", "base_currency": "USD"}
STOCK = {"inbox": "in", "outbox": "out", "key": "id"}
UNDERLYINGS = ["CHIPS", "BANKS", "AUTOS"]


def sample_inbox(positions=lambda frame: frame, quotes=lambda frame: frame):
    """Three underlyings of the sample. The last day's files are passed through the functions."""
    source = ROOT / "sample_data" / "nights"
    for day in DAYS:
        Path("in", day).mkdir(parents=True)
        shutil.copy(source / day / "fx.csv", Path("in", day))
        for name, change in (("positions.csv", positions), ("quotes.csv", quotes)):
            frame = pl.read_csv(source / day / name, infer_schema=False).filter(pl.col("underlying").is_in(UNDERLYINGS))
            (change(frame) if day == DAYS[1] else frame).write_csv(Path("in", day, name))
    pl.read_csv(source / "scenarios.csv").select(pl.nth(0), *UNDERLYINGS).head(100).write_csv("in/scenarios.csv")


def stock_day(day, spot, positions="id,underlying,option_type,quantity\n1,ACME,stock,10\n"):
    Path("in", day).mkdir(parents=True, exist_ok=True)
    write(f"in/{day}/positions.csv", positions)
    write(f"in/{day}/market.csv", f"underlying,spot\nACME,{spot}\n")
    write("in/scenarios.csv", "scenario,spot_return\ndown,-0.02\nup,0.01\n")
    return day


def stored(day, name):
    path = Path("out", day, name)
    return pl.read_parquet(path) if path.suffix == ".parquet" else json.loads(path.read_text())
