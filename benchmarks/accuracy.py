"""How often the error estimate fails, on fresh rows from every range.

    python -m benchmarks.accuracy [--rows N] [--seed N]

The yardstick is the contour at a tolerance near rounding, which shares no quadrature with the fitted rule. It is
itself checked here against the multiprecision pricer, on the first rows. Errors are in units of scale.
"""

import argparse

import numpy as np

from hestonbatch import price_arrays
from tests import reference
from tools import draws

CHECKED_ROWS = 200


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of each kind")
    parser.add_argument("--seed", type=int, default=100)
    arguments = parser.parse_args()
    print("kind     tolerance  not ok  ok but wrong  worst error  over estimate  fitted rule  evaluations")
    for kind in draws.KINDS:
        columns = draws.draw(kind, arguments.rows, arguments.seed)
        scale = draws.scale(columns)
        yardstick = price_arrays(**columns, method="contour", tolerance=4e-15).price
        for tolerance in (1e-13, 1e-8, 1e-5):
            result = price_arrays(**columns, tolerance=tolerance)
            ok, error = result.status == "ok", abs(result.price - yardstick)
            print(
                f"{kind:8} {tolerance:9.0e} {np.sum(~ok):7} {np.sum(ok & (error > tolerance * scale)):13}"
                f" {np.max(error / scale):12.1e} {np.sum(error > result.error_estimate):14}"
                f" {np.mean(result.method == 'exp-fitted'):12.1%} {result.evaluations.mean():12.1f}"
            )
        truth = [float(reference.price(**row)) for row in draws.rows_of(draws.head(columns, CHECKED_ROWS))]
        worst = np.max(abs(yardstick[:CHECKED_ROWS] - truth) / scale[:CHECKED_ROWS])
        print(f"{kind:8} the yardstick's own worst error on {CHECKED_ROWS} rows: {worst:.1e}")


if __name__ == "__main__":
    main()
