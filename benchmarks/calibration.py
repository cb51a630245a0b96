"""Calibration beside QuantLib's, pinned to one core; the recovery of known models; and a large universe, file to file.

    python -m benchmarks.calibration [SURFACE ...]

The surfaces are synthetic, with 2% of noise (tools/surfaces.py), unless files are named, which need the columns
maturity, strike, forward, discount_factor and implied_vol. Our time is that of the whole call on a universe of them,
from a frame and a cold start. QuantLib's is that of HestonModel.calibrate alone, with Levenberg-Marquardt, the
exponentially fitted engine and errors in implied volatility. Each side's error is the one that it reports.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl
import QuantLib as ql

import hestonbatch
from benchmarks.job import in_own_process, measure
from benchmarks.timing import pin_to_one_core, take_turns, timer
from hestonbatch._pricing.engine import kernel_build
from tools import chain
from tools.surfaces import universe

COPIES = 20  # of each surface in our universe, so that the fixed cost of a call is shared out
TERMS = ["maturity", "strike", "forward", "discount_factor", "implied_vol"]


class TimedFit(NamedTuple):
    seconds: float
    rmse_vol: float


def quantlib_fit(quotes: pl.DataFrame) -> TimedFit:
    """Calibrate with QuantLib. It is given strikes as shares of the forward, and maturities to the nearest day."""
    today = ql.Date(18, 12, 2026)
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    variance = quotes["implied_vol"].median() ** 2
    process = ql.HestonProcess(curve, curve, ql.QuoteHandle(ql.SimpleQuote(1.0)), variance, 2.0, variance, 0.7, -0.5)
    model = ql.HestonModel(process)
    engine = ql.ExponentialFittingHestonEngine(model)
    helpers = []
    for quote in quotes.iter_rows(named=True):
        period = ql.Period(max(round(quote["maturity"] * 365), 1), ql.Days)
        strike = quote["strike"] / quote["forward"]
        vol = ql.QuoteHandle(ql.SimpleQuote(quote["implied_vol"]))
        error_kind = ql.BlackCalibrationHelper.ImpliedVolError
        helper = ql.HestonModelHelper(period, ql.NullCalendar(), 1.0, strike, vol, curve, curve, error_kind)
        helper.setPricingEngine(engine)
        helpers.append(helper)

    start = time.perf_counter()
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-8, 1e-8, 1e-8))
    seconds = time.perf_counter() - start
    return TimedFit(seconds, float(np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))))


def against_quantlib(surfaces: dict[str, pl.DataFrame]) -> None:
    """Time QuantLib on each surface, and us on all of them in between, so that both meet the same load."""
    frame = pl.concat(
        quotes.select(pl.col(TERMS).cast(float), underlying=pl.lit(f"{name} {copy}"))
        for name, quotes in surfaces.items()
        for copy in range(COPIES)
    )
    hestonbatch.calibrate(frame.head(1000))  # so that no round pays for imports
    our_rounds = []
    their_seconds = 0.0
    print(f"{'Surface':24} {'Quotes':>6} {'QuantLib, s':>12} {'Its error':>10} {'Ours':>10}")
    for name, quotes in surfaces.items():
        start = time.perf_counter()
        market = hestonbatch.calibrate(frame, threads=1)
        our_rounds.append((time.perf_counter() - start) / COPIES)
        our_error = market.filter(underlying=f"{name} 0")["rmse_vol"][0]
        theirs = quantlib_fit(quotes)
        their_seconds += theirs.seconds
        print(f"{name:24} {len(quotes):6} {theirs.seconds:12.2f} {theirs.rmse_vol:10.6f} {our_error:10.6f}")
    our_seconds = np.median(our_rounds)
    ratio = their_seconds / our_seconds
    print(f"All: {their_seconds:.2f} s against our {our_seconds * 1e3:.1f} ms, or {ratio:.0f} times")


def american(*, cash_dividends: bool) -> None:
    """Time a calibration with spreads beside one run that prices the same chain."""
    quotes = chain.american_chain(strike_step=0.5, cash_dividends=cash_dividends).select("contract", "bid", "ask")
    options = {"valuation_date": chain.VALUATION_DATE, "listed": True, "threads": 1}
    options["dividends"] = chain.DIVIDENDS if cash_dividends else None
    with tempfile.TemporaryDirectory() as folder:
        known = {"constants": {"spot": chain.SPOT, "rate": chain.RATE}, "spreads": Path(folder, "spreads.parquet")}
        calibrate = partial(hestonbatch.calibrate, quotes, **known, **options)
        price = partial(hestonbatch.price, quotes.select("contract"), market=calibrate(), **options)
        seconds = take_turns({"calibrate": timer(calibrate), "price": timer(price)}, 9)
    print(
        f"{len(quotes):,} American quotes, {'with' if cash_dividends else 'without'} cash dividends: "
        f"{np.median(seconds['calibrate']):.2f} s, or {np.median(seconds['calibrate'] / seconds['price']):.1f} pricings"
    )


def recovery() -> None:
    errors = hestonbatch.calibrate(universe(1000, 8, seed=1)[0]).unique("underlying")["rmse_vol"].fill_null(1)
    print(f"Of 1,000 noiseless surfaces, {(errors < 1e-6).sum():,} reach 1e-6; the worst error is {errors.max():.1e}")


def write_universe(path: Path) -> None:
    pl.DataFrame(universe(5000, noise=0.02, seed=2)[0]).sample(fraction=1, shuffle=True, seed=0).write_parquet(path)


def scale() -> None:
    with tempfile.TemporaryDirectory() as folder:
        quotes = Path(folder, "quotes.parquet")
        output = Path(folder, "market.parquet")
        in_own_process(write_universe, quotes)
        for threads in (1, 2):
            seconds, peak = measure(
                ["-m", "hestonbatch", "calibrate", quotes, "-o", output, "--threads", threads], output, 2
            )
            print(f"5,000 surfaces of 200 quotes in no order, --threads {threads}: {seconds:.1f} s, {peak:.0f} MiB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("surfaces", nargs="*", type=Path)
    paths = parser.parse_args().surfaces
    print(f"Kernel build: {kernel_build()}")
    if paths:
        pin_to_one_core()
        against_quantlib({path.name: pl.read_csv(path, infer_schema_length=None) for path in paths})
        return
    scale()  # first, while this process is small
    pin_to_one_core()
    synthetic = pl.DataFrame(universe(6, noise=0.02)[0]).partition_by("underlying")
    against_quantlib({quotes["underlying"][0]: quotes for quotes in synthetic})
    recovery()
    american(cash_dividends=False)
    american(cash_dividends=True)


if __name__ == "__main__":
    main()
