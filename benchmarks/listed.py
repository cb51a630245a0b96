"""A listed book and its stress test beside QuantLib's fitted engine, pinned to one core.

    python -m benchmarks.listed [--rounds N]

The book has a million positions in no order, on 200 underlyings with twelve expiries each (tools/listed.py). Our
times are of the whole call, from frames: reading the columns, the join with the market data, the checks, building
every table, and the output. QuantLib's is of its engine alone, on the first of the same rows.
"""

import argparse
from functools import partial

import numpy as np

import hestonbatch
from benchmarks import quantlib
from benchmarks.pricing import CHECKED_ROWS, QUANTLIB_ROWS, their_seconds
from benchmarks.timing import pin_to_one_core, ratio_text, take_turns, timer
from hestonbatch._pricing.engine import kernel_build
from tests import reference
from tools import draws
from tools.listed import VALUATION_DATE, Listed

ROWS = 1_000_000
STRESSED_ROWS, STRESSED_UNDERLYINGS, SCENARIOS = 50_000, 20, 100
INPUTS = ("option_type", "spot", "strike", "maturity", "rate", "dividend_yield", "v0", "kappa", "theta", "sigma", "rho")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=15)
    rounds = parser.parse_args().rounds

    pin_to_one_core()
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
    ours = {
        "price": timer(price, ROWS),
        "price, tolerance 1e-8": timer(partial(price, tolerance=1e-8), ROWS),
        "price, greeks": timer(partial(price, greeks=True), ROWS),
        "stress": timer(stress, STRESSED_ROWS * SCENARIOS),
    }

    print(f"Kernel build: {kernel_build()}\n{'ns a price':24} {'ours':>7} {'QuantLib':>9}  × QuantLib")
    for name, our_timer in ours.items():
        seconds = take_turns({"theirs": partial(their_seconds, book), "ours": our_timer}, rounds)
        times = f"{np.median(seconds['ours']) * 1e9:7,.0f} {np.median(seconds['theirs']) * 1e9:9,.0f}"
        print(f"{name:24} {times}  {ratio_text(seconds['theirs'], seconds['ours'])}")
    checked = draws.head(columns, CHECKED_ROWS)
    truth = np.array([float(reference.price(**row)) for row in draws.rows_of(checked)])
    for name, prices in (("hestonbatch", priced["price"].to_numpy()), ("QuantLib", book.prices())):
        errors = np.nan_to_num(abs(prices[:CHECKED_ROWS] - truth) / draws.scale(checked), nan=np.inf)
        print(f"{name}: worst error {errors.max():.1e} of scale, {np.mean(errors > 1e-13):.1%} of rows over 1e-13")


if __name__ == "__main__":
    main()
