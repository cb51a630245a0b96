"""Quotes of a known model, priced by QuantLib."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import polars as pl
import QuantLib as ql

TODAY = date(2026, 12, 18)
MODEL = {"v0": 0.05, "kappa": 2.0, "theta": 0.08, "sigma": 0.7, "rho": -0.6}
SPOT, RATE, YIELD = 100.0, 0.04, 0.015


def process(model, dividend_yield=YIELD):
    today = ql.Settings.instance().evaluationDate = ql.Date.from_date(TODAY)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (RATE, dividend_yield)
    ]
    return ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *model.values())


@cache
def chain(days=(28, 91, 182, 364, 728), dividend_yield=YIELD, **changes):
    """A call and a put at each strike, with every column that a quote may have."""
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process(MODEL | changes, dividend_yield)), 1e-13, 100_000)
    rows = []
    for day in days:
        maturity, expiry = day / 365, TODAY + timedelta(day)
        forward, discount = SPOT * np.exp((RATE - dividend_yield) * maturity), np.exp(-RATE * maturity)
        for strike in np.round(forward * np.exp(0.25 * np.sqrt(maturity) * np.linspace(-2, 1.5, 15)), 1).tolist():
            for name, kind in (("call", ql.Option.Call), ("put", ql.Option.Put)):
                option = ql.VanillaOption(
                    ql.PlainVanillaPayoff(kind, strike), ql.EuropeanExercise(ql.Date.from_date(expiry))
                )
                option.setPricingEngine(engine)
                deviation = ql.blackFormulaImpliedStdDev(kind, strike, forward, option.NPV(), discount, 0, 0.3, 1e-13)
                rows.append(
                    (name, strike, expiry, maturity, forward, discount, option.NPV(), deviation / maturity**0.5)
                )
    names = ["option_type", "strike", "expiry", "maturity", "forward", "discount_factor", "price", "implied_vol"]
    return pl.DataFrame(rows, names, orient="row").with_columns(underlying=pl.lit("ACME"))


def surface(**changes):
    columns = ["underlying", "maturity", "strike", "forward", "discount_factor", "implied_vol"]
    return chain(**changes).filter(option_type="call").select(columns)


def spreads(**changes):
    half = pl.min_horizontal(0.05, 0.2 * pl.col("price"))
    terms = "underlying", "option_type", "strike", "expiry"
    return chain(**changes).select(*terms, bid=pl.col("price") - half, ask=pl.col("price") + half)


def model_of(market, underlying=None):
    return (market.filter(underlying=underlying) if underlying else market).select(*MODEL).row(0, named=True)
