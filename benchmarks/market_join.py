"""What dates and a market file with curves cost, beside the same rows prepared beforehand.

    python -m benchmarks.market_join [--rows N] [--underlyings N] [--repeats N] [--threads N]

The book is synthetic and in random order, the worst case for the join. Each run has a process of its own.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import hestonbatch
from tools.draws import draw

VALUATION_DATE = date(2026, 12, 18)
TENORS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3, 5, 10])
PER_UNDERLYING = ("spot", "v0", "kappa", "theta", "sigma", "rho")
GROUP_ROWS = 250_000


def write_inputs(folder: Path, rows: int, underlyings: int) -> None:
    """market.parquet; dated.parquet and its first tenth; and prepared.parquet, joined by the product itself."""
    random = np.random.default_rng(0)
    levels = draw("desk", underlyings)
    tickers = pa.array([f"U{number:05d}" for number in range(underlyings)])
    owner = np.repeat(np.arange(underlyings), len(TENORS))
    tenor = np.tile(TENORS, underlyings)
    market = {"underlying": tickers.take(owner), "tenor": tenor} | {
        name: levels[name][owner] for name in PER_UNDERLYING
    }
    market |= {name: levels[name][owner] + 0.002 * np.log1p(tenor) for name in ("rate", "dividend_yield")}
    pq.write_table(pa.table(market), folder / "market.parquet")

    def positions(start: int) -> pa.Table:
        size = min(GROUP_ROWS, rows - start)
        which = random.integers(underlyings, size=size)
        days = np.exp(random.uniform(0, np.log(5 * 365), size)).astype(int) + 1
        distance = random.normal(0, 1.2, size) * np.sqrt(levels["theta"][which] * days / 365)
        return pa.table(
            {
                "trade_id": np.arange(start, start + size),
                "underlying": tickers.take(which),
                "option_type": pa.array(["call", "put"]).take(random.integers(2, size=size)),
                "strike": np.round(levels["spot"][which] * np.exp(distance), 2),
                "expiry": np.datetime64(VALUATION_DATE) + days,
                "quantity": random.integers(-100, 101, size),
            }
        )

    writers: dict[str, pq.ParquetWriter] = {}
    for start in range(0, rows, GROUP_ROWS):
        dated = positions(start)
        priced = hestonbatch.price(dated, market=pa.table(market), valuation_date=VALUATION_DATE)
        prepared = priced.select(range(priced.column_names.index("price"))).drop_columns("expiry")
        for name, table in {"dated": dated, "prepared": prepared, "tenth": dated[: max(0, rows // 10 - start)]}.items():
            if name not in writers:
                writers[name] = pq.ParquetWriter(folder / f"{name}.parquet", table.schema)
            if len(table):
                writers[name].write_table(table)
    for writer in writers.values():
        writer.close()


def timed_run(folder: Path, name: str, threads: int | None) -> tuple[float, float]:
    """Seconds, and peak memory in MiB."""
    options = {} if name == "prepared" else {"market": folder / "market.parquet", "valuation_date": VALUATION_DATE}
    run, output = hestonbatch.run, folder / "output.parquet"
    start = time.perf_counter()
    run(folder / f"{name}.parquet", output, threads=threads, **options)
    seconds = time.perf_counter() - start
    output.unlink()
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def apart(function: Callable, *arguments: object):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--underlyings", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int)
    args = parser.parse_args()

    cases = {
        "prepared": f"{args.rows:,} rows prepared beforehand",
        "dated": f"{args.rows:,} rows with dates and curves",
        "tenth": f"{args.rows // 10:,} rows with dates and curves",
    }
    runs: dict[str, list[tuple[float, float]]] = {name: [] for name in cases}
    with tempfile.TemporaryDirectory() as folder:
        apart(write_inputs, Path(folder), args.rows, args.underlyings)
        for _ in range(args.repeats):  # in turns, so that a busy moment does not fall on one case alone
            for name in cases:
                runs[name].append(apart(timed_run, Path(folder), name, args.threads))

    seconds = {name: min(run[0] for run in runs[name]) for name in cases}
    memory = {name: max(run[1] for run in runs[name]) for name in cases}
    print(f"{args.underlyings:,} underlyings with {len(TENORS)} tenors each; best time of {args.repeats}")
    for name, title in cases.items():
        print(f"{title:<42}{seconds[name]:8.2f} s{memory[name]:8.0f} MiB")
    print(f"time, dated / prepared:    {seconds['dated'] / seconds['prepared']:.2f}")
    print(f"memory, all rows / tenth:  {memory['dated'] / memory['tenth']:.2f}")


if __name__ == "__main__":
    main()
