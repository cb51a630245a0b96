"""`price_arrays` beside QuantLib's engines, on rows that each have their own parameters.

    python -m benchmarks.pricing [--rounds N]

All is pinned to one core but the first line, which compares two threads with one.
Errors are in units of scale, against the tests' multiprecision pricer.
"""

import argparse
import subprocess
import sys
from functools import partial

import numpy as np

from benchmarks import quantlib
from benchmarks.timing import Timer, pin_to_one_core, ratio_text, take_turns, timer
from hestonbatch import price_arrays
from hestonbatch._pricing.engine import kernel_build
from tests import reference
from tools import draws

ROWS = 200_000  # for us
QUANTLIB_ROWS = 5_000  # the first of the same rows
CHECKED_ROWS = 500
# Differences of QuantLib's prices for the 14 derivatives: up and down in ten inputs, and four corners for vanna.
BUMPED_PRICES = 1 + 2 * 10 + 4


def our_timer(columns: draws.Columns, **options: object) -> Timer:
    return timer(partial(price_arrays, **columns, **options), ROWS)


def their_seconds(book: quantlib.Book) -> float:
    return book.engine_seconds() / QUANTLIB_ROWS


def command_timer(*arguments: str) -> Timer:
    return timer(partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True))


def compare_threads(rounds: int) -> None:
    columns = draws.draw("market", ROWS)
    seconds = take_turns({"one": our_timer(columns, threads=1), "two": our_timer(columns, threads=2)}, rounds)
    print(f"Two threads are {ratio_text(seconds['one'], seconds['two'])} times as fast as one.")


def compare(kind: str, rounds: int) -> None:
    columns = draws.draw(kind, ROWS)
    ours = {
        "hestonbatch": {"threads": 1},
        "hestonbatch, tolerance 1e-8": {"threads": 1, "tolerance": 1e-8},
        "hestonbatch, greeks": {"threads": 1, "greeks": True},
    }
    engines = {"QuantLib, fitted": quantlib.fitted, "QuantLib, angled contour": quantlib.accurate}
    books = {name: quantlib.Book(draws.head(columns, QUANTLIB_ROWS), engine) for name, engine in engines.items()}
    timers = {name: our_timer(columns, **options) for name, options in ours.items()}
    seconds = take_turns(timers | {name: partial(their_seconds, book) for name, book in books.items()}, rounds)

    checked = draws.head(columns, CHECKED_ROWS)
    truth = np.array([float(reference.price(**row)) for row in draws.rows_of(checked)])
    results = {name: price_arrays(**columns, **options) for name, options in ours.items()}
    prices = {name: result.price for name, result in results.items()}
    prices |= {name: book.prices() for name, book in books.items()}

    print(f"\n{kind:28} {'ns/row':>9} {'× ours':>8} {'worst error':>12} {'over 1e-13':>11} {'nodes/row':>10} ns/node")
    for name, times in seconds.items():
        taken = np.median(times)
        errors = np.nan_to_num(abs(prices[name][:CHECKED_ROWS] - truth) / draws.scale(checked), nan=np.inf)
        line = f"{name:28} {taken * 1e9:9,.0f} {np.median(times / seconds['hestonbatch']):8.2f}"
        line += f" {errors.max():12.1e} {np.mean(errors > 1e-13):11.1%}"
        if name in results:
            nodes = results[name].evaluations.mean()
            line += f" {nodes:10.1f} {taken * 1e9 / nodes:7.1f}"
        print(line)
    bumping = BUMPED_PRICES * seconds["QuantLib, fitted"]
    print(
        f"Bumping QuantLib's fitted engine for the same greeks takes {BUMPED_PRICES} prices: "
        f"{np.median(bumping) * 1e9:,.0f} ns, {np.median(bumping / seconds['hestonbatch, greeks']):.0f} times ours."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds
    print(f"Kernel build: {kernel_build()}")
    compare_threads(rounds)
    pin_to_one_core()
    for kind in ("market", "desk", "wide"):
        compare(kind, rounds)
    starts = {"import hestonbatch": ("-c", "import hestonbatch"), "hestonbatch --help": ("-m", "hestonbatch", "--help")}
    print()
    for name, taken in take_turns({name: command_timer(*words) for name, words in starts.items()}, rounds).items():
        print(f"{name}: {np.median(taken):.3f} s, the interpreter's start included")


if __name__ == "__main__":
    main()
