"""American options beside QuantLib's finite-difference engine on its default grid, pinned to one core.

    python -m benchmarks.american [--rounds N] [--only WORK]

Our times are of the whole call, and each call starts with nothing solved. QuantLib's time is of its engine alone, on
the first of the same rows. Its Heston engine has no escrowed dividends, so it prices those rows with a yield instead,
which takes it no longer. The stress test with cash dividends takes minutes, so it runs only with
`--only stress-dividends`.
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import hestonbatch
from benchmarks import quantlib
from benchmarks.job import in_own_process, measure
from benchmarks.listed import INPUTS
from benchmarks.timing import pin_to_one_core, ratio_text, take_turns, timer
from hestonbatch._pricing.engine import kernel_build
from tools import draws
from tools.listed import VALUATION_DATE, Listed

OWN_ROWS = 1_000
LISTED_ROWS, LISTED_UNDERLYINGS = 200_000, 40
STRESSED_ROWS, STRESSED_UNDERLYINGS, SCENARIOS = 50_000, 10, 100
QUANTLIB_ROWS = 20
OPTIONS = {"valuation_date": VALUATION_DATE, "threads": 1}


class Work(NamedTuple):
    price: Callable[[], object]
    rows: int
    columns: draws.Columns
    """The inputs of its first rows, for QuantLib."""


def own_parameters() -> Work:
    columns = draws.draw("market", OWN_ROWS)
    book = pa.table(columns | {"exercise": pa.repeat("american", OWN_ROWS)})
    price = partial(hestonbatch.price, book, threads=1)
    return Work(price, OWN_ROWS, draws.head(columns, QUANTLIB_ROWS))


def listed_book(*, cash_dividends: bool) -> Work:
    listed = Listed(LISTED_UNDERLYINGS)
    positions = listed.positions(LISTED_ROWS)
    first_rows = hestonbatch.price(positions[:QUANTLIB_ROWS], market=listed.market(), **OPTIONS)
    market = listed.american_market(cash_dividends=cash_dividends)
    price = partial(hestonbatch.price, positions, **market, **OPTIONS)
    return Work(price, LISTED_ROWS, {name: first_rows[name].to_numpy() for name in INPUTS})


WORKS = {
    "own": ("rows with their own parameters", own_parameters),
    "yields": ("a listed book, with yields", partial(listed_book, cash_dividends=False)),
    "dividends": ("a listed book, with cash dividends", partial(listed_book, cash_dividends=True)),
}


def compare(title: str, work: Work, rounds: int) -> None:
    book = quantlib.Book(work.columns, quantlib.finite_differences, american=True)
    share_ok = np.mean(np.asarray(work.price()["status"]) == "ok")
    seconds = take_turns({"ours": timer(work.price), "theirs": book.engine_seconds}, rounds)
    ours = seconds["ours"] / work.rows
    theirs = seconds["theirs"] / QUANTLIB_ROWS
    print(
        f"{title:36} {np.median(ours) * 1e6:10,.1f} {np.median(theirs) * 1e6:10,.0f} "
        f"{share_ok:9.3%}  {ratio_text(theirs, ours)}"
    )


def compare_stress(rounds: int, *, cash_dividends: bool) -> None:
    listed = Listed(STRESSED_UNDERLYINGS)
    positions = listed.positions(STRESSED_ROWS)
    options = listed.american_market(cash_dividends=cash_dividends) | OPTIONS
    calls = {
        "price": partial(hestonbatch.price, positions, **options),
        "stress": partial(hestonbatch.stress, positions, listed.scenarios(SCENARIOS), **options),
    }
    seconds = take_turns({name: timer(call) for name, call in calls.items()}, rounds)
    print(
        f"{SCENARIOS} scenarios, with {'cash dividends' if cash_dividends else 'yields'}: "
        f"{np.median(seconds['stress']):.1f} s, or {np.median(seconds['stress'] / seconds['price']):.1f} plain runs"
    )


def write_inputs(folder: Path, rows: int) -> None:
    listed = Listed(LISTED_UNDERLYINGS)
    listed.write_book(folder / "book.parquet", rows)
    for name, table in listed.american_market(cash_dividends=True).items():
        pq.write_table(table, folder / f"{name}.parquet")


def measure_memory() -> None:
    for rows in (LISTED_ROWS, 20 * LISTED_ROWS):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            in_own_process(write_inputs, folder, rows)
            command = ["-m", "hestonbatch", "run", folder / "book.parquet", "-o", folder / "priced.parquet"]
            command += ["--market", folder / "market.parquet", "--dividends", folder / "dividends.parquet"]
            seconds, peak = measure([*command, "--valuation-date", VALUATION_DATE], folder / "priced.parquet", 1)
        print(f"run, {rows:,} listed rows with cash dividends, on all cores: {seconds:.0f} s, {peak:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", action="append", choices=[*WORKS, "stress", "stress-dividends", "memory"])
    options = parser.parse_args()
    chosen = options.only or [*WORKS, "stress", "memory"]
    if "memory" in chosen:  # first, while this process is small
        measure_memory()
    pin_to_one_core()

    print(f"Kernel build: {kernel_build()}\n{'µs a row':36} {'ours':>10} {'QuantLib':>10} {'ok':>9}  × QuantLib")
    for name, (title, make_work) in WORKS.items():
        if name in chosen:
            compare(title, make_work(), options.rounds)
    if "stress" in chosen:
        compare_stress(options.rounds, cash_dividends=False)
    if "stress-dividends" in chosen:
        compare_stress(options.rounds, cash_dividends=True)


if __name__ == "__main__":
    main()
