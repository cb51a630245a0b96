"""Seeded synthetic volatility surfaces: `market` models, with noise if it is asked for."""

import numpy as np
import pyarrow as pa

import hestonbatch
from tools import draws

DAYS = np.array([7, 14, 30, 61, 91, 182, 273, 365, 547, 730])


def universe(underlyings: int, strikes: int = 20, noise: float = 0.0, seed: int = 0) -> tuple[pa.Table, dict]:
    """Quotes at ten expiries, and the true models. `noise` is each volatility's standard error, as a share of it."""
    random = np.random.default_rng(seed)
    models = draws.market_models(random, underlyings)
    owner = np.repeat(np.arange(underlyings), len(DAYS) * strikes)
    maturity = np.tile(np.repeat(DAYS / 365, strikes), underlyings)
    terms = {name: values[owner] for name, values in models.items()} | {"maturity": maturity}
    terms |= {"spot": np.full(len(owner), 100.0), "rate": np.full(len(owner), 0.03), "dividend_yield": 0 * maturity}
    strike = draws.market_strikes(random, terms)
    vols = hestonbatch.price_arrays(
        option_type="call", strike=strike, greeks=True, method="contour", relative_tolerance=1e-9, **terms
    ).implied_vol
    quotes = {
        "underlying": pa.array([f"U{number:04}" for number in range(underlyings)]).take(owner),
        "maturity": maturity,
        "strike": strike,
        "forward": 100 * np.exp(0.03 * maturity),
        "discount_factor": np.exp(-0.03 * maturity),
        "implied_vol": vols * np.exp(noise * random.normal(size=len(vols))),
    }
    return pa.table(quotes), models
