"""How often the error estimate fails, on fresh rows from every range and on rows made to fool the tables' bound.

    python -m benchmarks.accuracy [--rows N] [--seed N] [--kinds KIND ...]

The yardstick is the halving contour at a tolerance near rounding, which shares no nodes and no bound with the fitted
rule or the tables. It is itself checked against the multiprecision pricer, on the first rows and on those where it
differs most from us. Errors are in units of scale.
"""

import argparse

import numpy as np

from hestonbatch import price_arrays
from tests import reference
from tests.pricing.cases import without_tables
from tools import draws, traps

CHECKED_ROWS = 100
TOLERANCES = (1e-13, 1e-8, 1e-5)


def measure(kind: str, columns: draws.Columns) -> None:
    scale, yardstick = draws.scale(columns), without_tables(columns)
    known = yardstick.error_estimate < 2e-14 * scale
    suspects = set(range(CHECKED_ROWS))
    for method in ("auto", "contour"):
        for tolerance in TOLERANCES:
            result = price_arrays(**columns, tolerance=tolerance, method=method)
            ok, error = result.status == "ok", np.where(known, abs(result.price - yardstick.price), 0)
            beyond = error - result.error_estimate - 1e-15 * scale  # the last is the yardstick's own rounding
            suspects.update(np.argsort(-beyond / scale)[:5].tolist())
            print(
                f"{kind:10} {method:8} {tolerance:9.0e} {np.sum(~ok):7} {np.sum(ok & (error > tolerance * scale)):13}"
                f" {np.max(error / scale):12.1e} {np.sum(beyond > 0):14}"
                f" {np.mean(result.method == 'exp-fitted'):12.1%} {result.evaluations.mean():12.1f}"
            )
    rows = [row for row in sorted(suspects) if known[row]]
    truth = [float(reference.price(**row)) for row in draws.rows_of({n: v[rows] for n, v in columns.items()})]
    worst = np.max(abs(yardstick.price[rows] - truth) / scale[rows])
    print(f"{kind:10} the yardstick settles all but {np.sum(~known)} rows; its worst error on {len(rows)}: {worst:.1e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1_000_000, help="of each kind")
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--kinds", nargs="+", choices=draws.KINDS + traps.KINDS, default=draws.KINDS + traps.KINDS)
    arguments = parser.parse_args()
    print("kind       method   tolerance  not ok  ok but wrong  worst error  over estimate  fitted rule  evaluations")
    for kind in arguments.kinds:
        measure(kind, (draws if kind in draws.KINDS else traps).draw(kind, arguments.rows, arguments.seed))


if __name__ == "__main__":
    main()
