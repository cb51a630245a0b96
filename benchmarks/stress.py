"""Time `hestonbatch stress` beside `price_arrays` on the same threads, with its peak memory.

    python -m benchmarks.stress                                  100,000 positions under 250 scenarios
    python -m benchmarks.stress --rows 100 --scenarios 20000 --underlyings 1

The book is synthetic: desk-like rows, each with its own parameters. In every scenario each underlying has its own
move of spot, volatility and rate, and a day passes, so every position is repriced. The command is a process of its
own, timed from start to exit. `price_arrays` is timed on inputs that are ready in memory: the book as shocked by the
first scenarios, a million rows or so. The two take turns, and the best of the repeats is shown.
"""

import argparse
import multiprocessing
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.job import measure

ARRAY_ROWS = 1_000_000


def draw_case(rows: int, scenarios: int, underlyings: int) -> tuple[dict, dict]:
    """The book's columns, with underlyings as numbers, and the shocks by scenario and underlying."""
    import numpy as np

    from tools.draws import draw

    random = np.random.default_rng(7)
    book = draw("desk", rows) | {"quantity": random.integers(-500, 500, rows).astype(float)}
    deviations = {"spot_return": 0.02, "vol_shift": 0.01, "rate_shift": 0.0005}
    shocks = {name: random.normal(0, size, (scenarios, underlyings)) for name, size in deviations.items()}
    return book | {"underlying": random.integers(0, underlyings, rows)}, shocks


def write_case(folder: Path, rows: int, scenarios: int, underlyings: int) -> None:
    import numpy as np
    import pyarrow as pa
    import pyarrow.parquet as pq

    book, shocks = draw_case(rows, scenarios, underlyings)
    tickers, names = pa.array([f"U{name:04}" for name in range(underlyings)]), book["underlying"]
    book |= {"underlying": tickers.take(names), "currency": pa.array(["USD", "EUR", "JPY"]).take(names % 3)}
    pq.write_table(pa.table(book), folder / "book.parquet")
    scenario, underlying = np.divmod(np.arange(scenarios * underlyings), underlyings)
    table = {"scenario": scenario, "underlying": tickers.take(underlying), "days": np.ones(len(scenario))}
    pq.write_table(pa.table(table | {name: each.ravel() for name, each in shocks.items()}), folder / "moves.parquet")


def array_rate(rows: int, scenarios: int, underlyings: int, threads: int | None) -> float:
    """Prices a second."""
    import numpy as np

    import hestonbatch

    book, shocks = draw_case(rows, scenarios, underlyings)
    names = book.pop("underlying")
    moves = {name: each[: max(ARRAY_ROWS // rows, 1), names] for name, each in shocks.items()}
    book |= {name: np.maximum(np.sqrt(book[name]) + moves["vol_shift"], 0) ** 2 for name in ("v0", "theta")}
    book |= {"spot": book["spot"] * (1 + moves["spot_return"]), "rate": book["rate"] + moves["rate_shift"]}
    book["maturity"] = np.maximum(book["maturity"] - 1 / 365, 0)
    inputs = {name: np.broadcast_to(each, book["spot"].shape).flatten() for name, each in book.items()}
    times = []
    for _ in range(3):
        start = time.perf_counter()
        hestonbatch.price_arrays(**inputs, threads=threads)
        times.append(time.perf_counter() - start)
    return book["spot"].size / min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--scenarios", type=int, default=250)
    parser.add_argument("--underlyings", type=int, default=100)
    parser.add_argument("--threads", type=int, help="default: the cores that the process may use")
    parser.add_argument("--repeats", type=int, default=2)
    options = parser.parse_args()
    sizes = options.rows, options.scenarios, options.underlyings

    subprocess.run([sys.executable, "-m", "hestonbatch", "--version"], check=True)
    # Arrays stay in another process: a child's peak memory starts from its parent's.
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, spawn) as other:
        folder = Path(name)
        other.submit(write_case, folder, *sizes).result()
        output = folder / "pnl.parquet"
        command = ["-m", "hestonbatch", "stress", folder / "book.parquet", "--scenarios", folder / "moves.parquet"]
        command += ["-o", output, "--by", "underlying", *(["--threads", options.threads] if options.threads else [])]
        turns = [
            (other.submit(array_rate, *sizes, options.threads).result(), *measure(command, output, 1))
            for _ in range(options.repeats)
        ]
    rates, times, peaks = zip(*turns, strict=True)
    rate = options.rows * options.scenarios / min(times)
    print("| Positions | Scenarios | Groups | stress | Prices a second | price_arrays | Ratio | Peak of stress |")
    print("|---:|---:|---:|---:|---:|---:|---:|---:|")
    print(
        f"| {options.rows:,} | {options.scenarios:,} | {options.underlyings:,} | {min(times):.2f} s | {rate:,.0f} "
        f"| {max(rates):,.0f} | {rate / max(rates):.0%} | {max(peaks):,.0f} MiB |"
    )


if __name__ == "__main__":
    main()
