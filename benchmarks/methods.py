"""What each method settles, whether it is ever ok and wrong, and what it costs, on fresh rows from every range.

    python -m benchmarks.methods [--rows N] [--seed N] [--tolerance X]

The yardstick is the contour at a tolerance near rounding, which benchmarks/accuracy.py checks in multiprecision.
"""

import argparse
import time

import numpy as np

from hestonbatch import AndersenPiterbarg, Cos, Heston1993, price_arrays
from tools import draws

METHODS = (
    *("auto", "exp-fitted", "contour", "andersen-piterbarg", "cos", "heston-1993"),
    *(AndersenPiterbarg(nodes=32), Cos(terms=200), Heston1993(nodes=32), Heston1993(form="original")),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=20_000, help="of each kind")
    parser.add_argument("--seed", type=int, default=200)
    parser.add_argument("--tolerance", type=float, default=1e-13)
    arguments = parser.parse_args()
    books = {kind: draws.draw(kind, arguments.rows, arguments.seed) for kind in draws.KINDS}
    truths = {kind: price_arrays(**rows, method="contour", tolerance=4e-15).price for kind, rows in books.items()}
    for method in METHODS:
        print(f"{method}\n  kind          ok  ok but wrong  worst ok error  evaluations  µs a row")
        for kind, rows in books.items():
            start = time.thread_time()
            result = price_arrays(**rows, method=method, tolerance=arguments.tolerance, threads=1)
            seconds = time.thread_time() - start
            errors = (abs(result.price - truths[kind]) / draws.scale(rows))[result.status == "ok"]
            print(
                f"  {kind:8} {len(errors) / arguments.rows:7.2%} {np.sum(errors > arguments.tolerance):13}"
                f" {errors.max(initial=0):15.1e} {result.evaluations.mean():12.0f}"
                f" {1e6 * seconds / arguments.rows:9.1f}"
            )


if __name__ == "__main__":
    main()
