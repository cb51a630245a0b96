"""The error of American prices at the default tolerance, in units of scale.

    python -m benchmarks.american_accuracy [--rows N] [--seed N]

The yardstick is the same solver at a tenth of the tolerance. It is not independent, so an error that all grids share
goes unseen. A row is unsettled if the yardstick is not `ok`. It is compared if both prices are, and their premiums
differ: one that takes no grid, or the same grid both times, would show no error whatever its own.
"""

import argparse

import numpy as np
import polars as pl

import hestonbatch
from tools import draws
from tools.listed import VALUATION_DATE

YARDSTICK_TOLERANCE = 5e-6
QUARTER_DAYS, QUARTERS = 91, 13  # enough for the longest `market` row
TRIALS = (("market", False), ("desk", False), ("wide", False), ("market", True))


def quarterly_dividends(book: pl.DataFrame, seed: int) -> pl.DataFrame:
    """Each row's yield as cash, from a random day of the first quarter on."""
    first_day = np.random.default_rng(seed).integers(1, QUARTER_DAYS + 1, len(book))
    days = pl.col("first_day") + QUARTER_DAYS * pl.col("quarter")
    return (
        book.with_columns(first_day=first_day)
        .join(pl.DataFrame({"quarter": range(QUARTERS)}), how="cross")
        .select(
            "underlying",
            ex_date=pl.lit(VALUATION_DATE) + pl.duration(days=days),
            amount=pl.col("spot") * pl.col("dividend_yield") / 4,
        )
    )


def measure(kind: str, rows: int, seed: int, *, cash_dividends: bool) -> str:
    """One line of the table."""
    columns = draws.draw(kind, rows, seed)
    book = pl.DataFrame(columns).with_columns(exercise=pl.lit("american"))
    market = {}
    if cash_dividends:
        book = book.with_columns(underlying=pl.format("S{}", pl.int_range(rows)))
        market = {"dividends": quarterly_dividends(book, seed), "valuation_date": VALUATION_DATE}
        book = book.with_columns(dividend_yield=0.0)
    priced = hestonbatch.price(book, **market)
    yardstick = hestonbatch.price(book, american_tolerance=YARDSTICK_TOLERANCE, **market)
    if cash_dividends:
        columns |= {"spot": (priced["spot"] - priced["dividend_pv"]).to_numpy(), "dividend_yield": np.zeros(rows)}

    ok, settled = priced["status"] == "ok", yardstick["status"] == "ok"
    compared = ok & settled & (priced["early_exercise_premium"] != yardstick["early_exercise_premium"])
    errors = (priced["price"] - yardstick["price"]).abs()
    worst = (errors / pl.Series(draws.scale(columns))).filter(compared).max() or 0.0
    over_estimate = (errors > priced["error_estimate"]).filter(compared).sum()
    title = f"{kind}, cash dividends" if cash_dividends else kind
    counts = f"{rows:6} {ok.mean():7.1%} {(~settled).sum():10} {compared.sum():9}"
    return f"{title:24} {counts} {worst:12.1e} {over_estimate:14}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=400, help="of each kind")
    parser.add_argument("--seed", type=int, default=30)
    options = parser.parse_args()
    print(f"{'Kind':24} {'Rows':>6} {'ok':>7} {'Unsettled':>10} {'Compared':>9} {'Worst error':>12} Over estimate")
    for kind, cash_dividends in TRIALS:
        print(measure(kind, options.rows, options.seed, cash_dividends=cash_dividends), flush=True)


if __name__ == "__main__":
    main()
