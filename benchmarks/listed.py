"""A listed book and its stress test beside QuantLib's fitted engine, on one core.

    python -m benchmarks.listed [--rounds N]

The book has a million positions in no order, on 200 underlyings with twelve expiries each (tools/listed.py). Our
times are of the whole call, from frames: reading the columns, the join with the market data, the checks, building
every table, and the output. QuantLib's is of its engine alone, on the first of the same rows.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import hestonbatch
from benchmarks import quantlib
from benchmarks.pricing import CHECKED_ROWS, QUANTLIB_ROWS, take_turns, their_seconds
from hestonbatch._pricing.engine import kernel_build
from tests import reference
from tools import draws
from tools.listed import VALUATION_DATE, Listed

ROWS = 1_000_000
STRESSED_ROWS, STRESSED_UNDERLYINGS, SCENARIOS = 50_000, 20, 100
INPUTS = ("option_type", "spot", "strike", "maturity", "rate", "dividend_yield", "v0", "kappa", "theta", "sigma", "rho")


def seconds_each(call: Callable[[], object], prices: int) -> float:
    start = time.perf_counter()
    call()
    return (time.perf_counter() - start) / prices


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds

    options = {"valuation_date": VALUATION_DATE, "threads": 1}
    large, small = Listed(), Listed(STRESSED_UNDERLYINGS)
    price = partial(hestonbatch.price, large.positions(ROWS), market=large.market(), **options)
    stress = partial(
        hestonbatch.stress, small.positions(STRESSED_ROWS), small.scenarios(SCENARIOS), market=small.market(), **options
    )
    priced = price()[:QUANTLIB_ROWS]
    columns = {name: priced[name].to_numpy() for name in INPUTS}
    book = quantlib.Book(columns, quantlib.fitted)
    stress()  # so that no round pays for imports
    seconds = take_turns(
        {
            "QuantLib, fitted": partial(their_seconds, book),
            "price": partial(seconds_each, price, ROWS),
            "price, tolerance 1e-8": partial(seconds_each, partial(price, tolerance=1e-8), ROWS),
            "price, greeks": partial(seconds_each, partial(price, greeks=True), ROWS),
            "stress": partial(seconds_each, stress, STRESSED_ROWS * SCENARIOS),
        },
        rounds,
    )

    print(f"Kernel build: {kernel_build()}\n{'':24} {'ns a price':>10} {'× QuantLib':>11}")
    for name, times in seconds.items():
        print(f"{name:24} {np.median(times) * 1e9:10,.0f} {np.median(seconds['QuantLib, fitted'] / times):11.1f}")
    checked = draws.head(columns, CHECKED_ROWS)
    truth = np.array([float(reference.price(**row)) for row in draws.rows_of(checked)])
    for name, prices in (("hestonbatch", priced["price"].to_numpy()), ("QuantLib", book.prices())):
        errors = np.nan_to_num(abs(prices[:CHECKED_ROWS] - truth) / draws.scale(checked), nan=np.inf)
        print(f"{name}: worst error {errors.max():.1e} of scale, {np.mean(errors > 1e-13):.1%} of rows over 1e-13")


if __name__ == "__main__":
    main()
