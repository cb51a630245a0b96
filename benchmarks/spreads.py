"""What spreads cost on a listed book, pinned to one core, and how well an American's share follows a shifted model.

    python -m benchmarks.spreads [--rounds N] [--only WORK]

Times are of the whole call, from frames, with the spreads joined from a market file. The calls with and without them
take turns, and each ratio is the median of those within a round.
"""

import argparse
from functools import partial

import numpy as np
import pyarrow as pa

import hestonbatch
from benchmarks.american import OPTIONS
from benchmarks.listed import ROWS
from benchmarks.timing import pin_to_one_core, take_turns, timer
from hestonbatch._pricing.engine import kernel_build
from tests.american import cases
from tools import draws
from tools.listed import EXPIRY_DAYS, VALUATION_DATE, Listed

AMERICAN_ROWS, AMERICAN_UNDERLYINGS = 50_000, 10
DEVIATIONS = np.linspace(-5, 5, 41)
SHIFTED_ROWS, SHIFT = 1_200, 0.02


def spreads_of(listed: Listed) -> pa.Table:
    """Each expiry has its own level and tilt, of about a point, and wings that rise by five points."""
    random = np.random.default_rng(0)
    shape = (len(listed.tickers), len(EXPIRY_DAYS), len(DEVIATIONS))
    owner, expiry, point = np.indices(shape).reshape(3, -1)
    level, tilt = random.normal(0, 0.01, (2, *shape[:2]))[:, owner, expiry]
    z = DEVIATIONS[point]
    deviation = np.sqrt(listed.levels["theta"][owner] * EXPIRY_DAYS[expiry] / 365)
    return pa.table(
        {
            "underlying": listed.tickers.take(owner),
            "expiry": np.datetime64(VALUATION_DATE) + EXPIRY_DAYS[expiry],
            "moneyness": np.exp(z * deviation),
            "vol_spread": level + tilt * np.tanh(z) + 0.002 * z**2,
        }
    )


def european(*, greeks: bool) -> tuple[Listed, int, dict]:
    listed = Listed()
    return listed, ROWS, {"market": listed.market(), "greeks": greeks}


def american(*, cash_dividends: bool) -> tuple[Listed, int, dict]:
    listed = Listed(AMERICAN_UNDERLYINGS)
    return listed, AMERICAN_ROWS, listed.american_market(cash_dividends=cash_dividends)


WORKS = {
    "european": partial(european, greeks=False),
    "greeks": partial(european, greeks=True),
    "yields": partial(american, cash_dividends=False),
    "dividends": partial(american, cash_dividends=True),
}


def compare(work: str, rounds: int) -> None:
    listed, rows, options = WORKS[work]()
    plain = partial(hestonbatch.price, listed.positions(rows), **options, **OPTIONS)
    spread = partial(plain, spreads=spreads_of(listed))
    share_ok = np.mean(np.asarray(spread()["status"]) == "ok")
    seconds = take_turns({"plain": timer(plain), "spread": timer(spread)}, rounds)
    without, with_them = (np.median(seconds[name]) / rows * 1e6 for name in ("plain", "spread"))
    ratio = np.median(seconds["spread"] / seconds["plain"])
    print(f"{work:10} {without:10.2f} {with_them:10.2f} {ratio:7.2f} {share_ok:9.3%}")


def errors_of_the_share(columns: draws.Columns, shift: float) -> np.ndarray:
    """Move √v0 and √θ, and give the unmoved model the spread that takes its twin to the same price."""
    shifted = columns | {name: (np.sqrt(columns[name]) + shift) ** 2 for name in ("v0", "theta")}
    before, after = cases.european(columns, greeks=True), cases.european(shifted, greeks=True)
    spread = np.nan_to_num(after.greeks["implied_vol"] - before.greeks["implied_vol"])
    priced, truth = cases.american(columns | {"vol_spread": spread}), cases.american(shifted)
    change = abs(after.price - before.price)
    scale = cases.scale(columns)
    is_measurable = (change > 3e-4 * scale) & (priced.model_price - before.price > 1e-5 * scale)
    return abs(priced.price - truth.price)[is_measurable] / change[is_measurable]


def measure_the_share() -> None:
    with_yields = cases.columns_of(draws.draw("market", SHIFTED_ROWS))
    for name, columns in {"yields": with_yields, "dividends": cases.with_quarterly_dividends(with_yields, 1)}.items():
        errors = np.concatenate([errors_of_the_share(columns, shift) for shift in (SHIFT, -SHIFT)])
        median, ninetieth, ninety_ninth = np.quantile(errors, [0.5, 0.9, 0.99])
        print(
            f"error of the share, with {name}, in {len(errors):,} cases: "
            f"median {median:.3f}, 90% {ninetieth:.3f}, 99% {ninety_ninth:.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", action="append", choices=[*WORKS, "share"])
    options = parser.parse_args()
    chosen = options.only or [*WORKS, "share"]
    pin_to_one_core()

    print(f"Kernel build: {kernel_build()}\n{'µs a row':10} {'without':>10} {'with':>10} {'ratio':>7} {'ok':>9}")
    for work in WORKS:
        if work in chosen:
            compare(work, options.rounds)
    if "share" in chosen:
        measure_the_share()


if __name__ == "__main__":
    main()
