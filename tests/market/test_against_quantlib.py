"""Curves and cash dividends against QuantLib's term structures, and its Heston engine on the adjusted spot."""

import math
from datetime import date, timedelta

import polars as pl
import pytest
import QuantLib as ql

from tests.books.exports import ACME, price

TODAY = date(2026, 12, 18)
MODEL = {name: ACME[name] for name in ("v0", "kappa", "theta", "sigma", "rho")}
PILLARS, RATES = [7, 30, 182, 730], [0.019, 0.021, 0.03, 0.041]
DIVIDENDS = {-30: 9.0, 0: 9.0, 1: 0.4, 59: 1.5, 91: 0.7, 241: 1.6, 900: 2.0}
DAYS = [3, 7, 58, 59, 91, 400, 730]
BOOK = pl.DataFrame({"underlying": "ACME", "cp": "P", "strike": 95.0, "expiry": [TODAY + timedelta(n) for n in DAYS]})
SPOTS = pl.DataFrame({"underlying": "ACME", "spot": 100.0, "dividend_yield": 0.01} | MODEL)
PAYMENTS = pl.DataFrame(
    {"ticker": "acme", "ex_date": [TODAY + timedelta(n) for n in DIVIDENDS], "amount": DIVIDENDS.values()}
)
FACTORS = [math.exp(-rate * days / 365) for rate, days in zip(RATES, PILLARS, strict=True)]
CURVES = {
    "tenors": pl.DataFrame({"Pillar": ["1W", "30D", "26 Wk", "2 Yr"], "rate": RATES}),
    "dates": pl.DataFrame({"expiry": [TODAY + timedelta(n) for n in (-5, *PILLARS)], "rate": [0.5, *RATES]}),
    "factors": pl.DataFrame({"tenor": [0.0, *(n / 365 for n in PILLARS)], "discount_factor": [1.0, *FACTORS]}),
    "days": pl.DataFrame({"dte": PILLARS, "discount_factor": FACTORS}),
    "wide": pl.DataFrame(
        {"Date": "12/18/2026", "3D": "N/A"} | dict(zip(["1 Wk", "30D", "182D", "2 Yr"], RATES, strict=True))
    ),
    "wide factors": pl.DataFrame({f"df_{n}D": factor for n, factor in zip(PILLARS, FACTORS, strict=True)}),
}


def quantlib(days, dividends):
    today, count = ql.Date(18, 12, 2026), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve = ql.DiscountCurve([today + n for n in (0, *PILLARS)], [1.0, *FACTORS], count)
    spot = 100 - sum(amount * curve.discount(today + n) for n, amount in dividends.items() if 0 < n <= days)
    curves = map(ql.YieldTermStructureHandle, (curve, ql.FlatForward(today, 0.01, count)))
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(spot)), *MODEL.values()))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 95.0), ql.EuropeanExercise(today + days))
    rule = ql.FourierIntegration.expSinh(1e-13)
    option.setPricingEngine(ql.AnalyticHestonEngine(model, ql.AnalyticHestonEngine.AngledContour, rule, 1e-13))
    return option.NPV()


@pytest.mark.parametrize("form", CURVES)
@pytest.mark.parametrize("dividends", [{}, DIVIDENDS], ids=["plain", "dividends"])
def test_prices(form, dividends):
    result, doubts = price(BOOK, market=[SPOTS, CURVES[form]], dividends=PAYMENTS if dividends else None)
    assert result["price"].to_list() == pytest.approx([quantlib(days, dividends) for days in DAYS], abs=1e-10, rel=0)
    assert doubts == []


@pytest.mark.parametrize("rate_from", ["market", "book"])
def test_greeks_with_dividends_are_differences_of_prices(rate_from):
    def priced(spot=100.0, rate=0.03, days=0, **options):
        book = BOOK[2:].with_columns(pl.lit(rate).alias("rate")) if rate_from == "book" else BOOK[2:]
        market = SPOTS.with_columns(spot=spot, **({} if rate_from == "book" else {"rate": rate}))
        later = PAYMENTS.filter(pl.col("ex_date") > TODAY + timedelta(1))
        return price(book, market=market, dividends=later, valuation_date=TODAY + timedelta(days), **options)[0]

    def slope(name, value, step):
        far, up, down, back = (priced(**{name: value + n * step})["price"].to_numpy() for n in (2, 1, -1, -2))
        return (8 * (up - down) - (far - back)) / (12 * step)

    greeks = priced(greeks=True)
    assert greeks["delta"].to_list() == pytest.approx(slope("spot", 100.0, 0.01), rel=1e-8)
    assert greeks["rate_rho"].to_list() == pytest.approx(slope("rate", 0.03, 1e-4), rel=1e-7)
    # The step is a whole day, so the difference is good to about (1/58)⁴.
    assert greeks["time_decay"].to_list() == pytest.approx(365 * slope("days", 0, 1), rel=1e-5)
