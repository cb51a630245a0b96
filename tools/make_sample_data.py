"""Write the synthetic books and scenarios in sample_data/. Every name and number in them is made up, from a fixed seed.

    python -m tools.make_sample_data [FOLDER]

portfolio.parquet  10,000 positions that carry their own market data and model parameters
positions.csv      300 positions as a desk exports them: tickers, expiry dates, sides
market.csv         spots, rate and dividend curves and model parameters for positions.csv
ladder.csv         scenarios: a grid of spot and volatility shocks, the same for every underlying
daily_moves.csv    scenarios: 250 days of correlated, fat-tailed moves in each underlying
desk/              market data in several files
nights/            a week of quotes and positions, with the config file of a night
chain/             a raw chain of American options, with dividends and positions
"""

import csv
import shutil
import sys
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import hestonbatch
from tools.chain import write_sample

VALUATION_DATE = date(2026, 12, 18)
SEED = 20261218
TENORS = (0.25, 0.5, 1.0, 2.0, 5.0)
ZERO_RATES = {
    "USD": (0.0385, 0.0376, 0.0362, 0.0351, 0.0368),
    "EUR": (0.0198, 0.0201, 0.0207, 0.0218, 0.0246),
    "JPY": (0.0072, 0.0079, 0.0091, 0.0108, 0.0139),
}
DIVIDEND_SHAPE = (0.8, 1.15, 1.0, 0.98, 0.95)
MONTHS_TO_EXPIRY = (1, 2, 3, 4, 6, 9, 12, 18, 24, 36)
DESKS = ("flow", "structured", "volatility")
LADDER_SPOTS = (-20, -15, -10, -5, 0, 5, 10, 15, 20)  # percent
LADDER_VOLS = (-10, -5, 0, 5, 10)  # points
DAYS = 250
TRADING_DAYS = 252
MARKET_LOADING = 0.8
DEGREES_OF_FREEDOM = 5
DAILY_RATE_MOVE = 0.0005
NIGHT_CONFIG = """\
# The settings of a night on this folder's synthetic data. Paths are relative to this file.
base_currency = "USD"
key = "trade_id"
by = "desk"

[nightly]
positions = "{day}/positions.csv"
quotes = "{day}/quotes.csv"
market = "{day}/fx.csv"
scenarios = "scenarios.csv"
"""


class Underlying(NamedTuple):
    name: str
    currency: str
    spot: float
    dividend_yield: float
    strike_step: float
    multiplier: int
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float


UNDERLYINGS = (
    Underlying("USIDX", "USD", 5840.25, 0.013, 25, 100, 0.0262, 2.4, 0.0441, 0.62, -0.74),
    Underlying("EUIDX", "EUR", 5126.8, 0.029, 25, 10, 0.0301, 2.1, 0.0425, 0.55, -0.69),
    Underlying("JPIDX", "JPY", 39480, 0.017, 250, 1000, 0.0454, 2.8, 0.0502, 0.66, -0.58),
    Underlying("CHIPS", "USD", 187.4, 0.002, 5, 100, 0.1936, 3.2, 0.1681, 0.94, -0.41),
    Underlying("BANKS", "USD", 64.15, 0.027, 1, 100, 0.0676, 1.9, 0.0784, 0.48, -0.62),
    Underlying("CRUDE", "USD", 112.9, 0.036, 2.5, 100, 0.0812, 1.6, 0.0729, 0.43, -0.35),
    Underlying("AUTOS", "EUR", 78.62, 0.048, 2, 100, 0.0961, 1.7, 0.0902, 0.52, -0.55),
    Underlying("DRUGS", "EUR", 243.1, 0.021, 5, 100, 0.0484, 2.2, 0.0576, 0.39, -0.44),
)


def third_friday(months_ahead: int) -> date:
    year, month = divmod(VALUATION_DATE.year * 12 + VALUATION_DATE.month - 1 + months_ahead, 12)
    fifteenth = date(year, month + 1, 15)
    return fifteenth + timedelta((4 - fifteenth.weekday()) % 7)


def trades(count: int) -> list[dict]:
    """Listed strikes and expiries, mostly near the money and out of it."""
    random = np.random.default_rng([SEED, count])
    rows = []
    for number in range(1, count + 1):
        underlying = UNDERLYINGS[random.integers(len(UNDERLYINGS))]
        expiry = third_friday(int(random.choice(MONTHS_TO_EXPIRY)))
        maturity = (expiry - VALUATION_DATE).days / 365
        distance = np.clip(random.normal(-0.1, 0.8), -2.5, 2) * np.sqrt(underlying.theta * maturity)
        steps = max(1, round(underlying.spot * np.exp(distance) / underlying.strike_step))
        lots = int(random.choice([1, 2, 5, 10, 20, 50])) * (1 if underlying.spot > 1000 else 10)
        rows.append(
            {
                "trade_id": f"{number:06d}",
                "desk": DESKS[random.integers(len(DESKS))],
                "underlying": underlying,
                "option_type": "call" if (distance > 0) == (random.random() < 0.8) else "put",
                "strike": float(steps * underlying.strike_step),
                "expiry": expiry,
                "maturity": maturity,
                "quantity": lots if random.random() < 0.55 else -lots,
            }
        )
    return rows


def write_portfolio(path: Path) -> None:
    rows = []
    for trade in trades(10_000):
        underlying = trade["underlying"]
        del trade["expiry"]
        market = {name: getattr(underlying, name) for name in ("multiplier", "currency")}
        market["spot"] = float(underlying.spot)
        market["rate"] = round(float(np.interp(trade["maturity"], TENORS, ZERO_RATES[underlying.currency])), 6)
        market |= {
            name: getattr(underlying, name) for name in ("dividend_yield", "v0", "kappa", "theta", "sigma", "rho")
        }
        rows.append(trade | {"underlying": underlying.name} | market)
    pq.write_table(pa.Table.from_pylist(rows), path, compression="zstd")


def write_positions(path: Path) -> None:
    rows = [
        {
            "Trade ID": trade["trade_id"],
            "Desk": trade["desk"],
            "Ticker": trade["underlying"].name,
            "Expiry": trade["expiry"].isoformat(),
            "Call/Put": trade["option_type"].title(),
            "Strike": f"{trade['strike']:.2f}",
            "Side": "Long" if trade["quantity"] > 0 else "Short",
            "Qty": abs(trade["quantity"]),
            "Multiplier": trade["underlying"].multiplier,
        }
        for trade in trades(300)
    ]
    write_csv(path, rows)


def write_market(path: Path) -> None:
    rows = [
        {
            "underlying": underlying.name,
            "currency": underlying.currency,
            "spot": underlying.spot,
            "tenor": tenor,
            "rate": rate,
            "dividend_yield": round(underlying.dividend_yield * shape, 6),
        }
        | {name: getattr(underlying, name) for name in ("v0", "kappa", "theta", "sigma", "rho")}
        for underlying in UNDERLYINGS
        for tenor, rate, shape in zip(TENORS, ZERO_RATES[underlying.currency], DIVIDEND_SHAPE, strict=True)
    ]
    write_csv(path, rows)


def write_desk_files(folder: Path) -> None:
    """The same underlyings as desks keep them: spots by date, models, curves, dividends and exchange rates."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng([SEED, 1])
    days = [VALUATION_DATE + timedelta(n) for n in (-2, -1, 0, 3)]
    moves = np.exp(random.normal(0, 0.01, (len(days), len(UNDERLYINGS))))
    moves[days.index(VALUATION_DATE)] = 1
    spots = [
        {"date": day, "underlying": each.name, "spot": round(each.spot * move, 2)}
        for day, row in zip(days, moves, strict=True)
        for each, move in zip(UNDERLYINGS, row, strict=True)
    ]
    write_csv(folder / "spots.csv", spots)
    # The indices pay a yield, and the stocks cash.
    stocks = [each for each in UNDERLYINGS if not each.name.endswith("IDX")]
    models = [
        {
            "underlying": each.name,
            "currency": each.currency,
            "dividend_yield": 0 if each in stocks else each.dividend_yield,
        }
        | {name: getattr(each, name) for name in ("v0", "kappa", "theta", "sigma", "rho")}
        for each in UNDERLYINGS
    ]
    write_csv(folder / "models.csv", models)
    tenors = ("3M", "6M", "1Y", "2Y", "5Y")
    write_csv(
        folder / "rates.csv",
        [{"currency": name} | dict(zip(tenors, rates, strict=True)) for name, rates in ZERO_RATES.items()],
    )
    dividends = [
        {
            "underlying": each.name,
            "ex_date": VALUATION_DATE + timedelta(20 + 11 * at + 91 * quarter),
            "amount": round(each.spot * each.dividend_yield / 4, 2),
        }
        for at, each in enumerate(stocks)
        for quarter in range(13)
    ]
    write_csv(folder / "dividends.csv", dividends)
    write_csv(folder / "fx.csv", [{"currency": "EUR", "fx_rate": 1.08}, {"currency": "JPY", "fx_rate": 0.0065}])
    returns = random.standard_t(DEGREES_OF_FREEDOM, (DAYS, 1 + len(UNDERLYINGS))) * np.sqrt(0.6 / TRADING_DAYS)
    table = [
        {"date": np.busday_offset(VALUATION_DATE, day - DAYS)}
        | {
            each.name: f"{np.sqrt(each.v0) * (MARKET_LOADING * common + 0.6 * own):.5f}"
            for each, own in zip(UNDERLYINGS, rest, strict=True)
        }
        for day, (common, *rest) in enumerate(returns)
    ]
    write_csv(folder / "returns.csv", table)


def write_ladder(path: Path) -> None:
    rows = [
        {"scenario": f"S{spot:+d}% V{vol:+d}", "spot_return": spot / 100, "vol_shift": vol / 100}
        for spot in LADDER_SPOTS
        for vol in LADDER_VOLS
    ]
    write_csv(path, rows)


def write_daily_moves(path: Path) -> None:
    """Student-t returns with one common factor. Each volatility moves with its spot, by the underlying's own rho."""
    random = np.random.default_rng([SEED, DAYS])
    rows = []
    for day in range(1, DAYS + 1):
        size = np.sqrt((DEGREES_OF_FREEDOM - 2) / random.chisquare(DEGREES_OF_FREEDOM) / TRADING_DAYS)
        common = random.normal()
        rates = {currency: random.normal(0, DAILY_RATE_MOVE) for currency in ZERO_RATES}
        for underlying in UNDERLYINGS:
            spot = MARKET_LOADING * common + np.sqrt(1 - MARKET_LOADING**2) * random.normal()
            vol = underlying.rho * spot + np.sqrt(1 - underlying.rho**2) * random.normal()
            shocks = {
                "spot_return": np.expm1(np.sqrt(underlying.v0) * size * spot),
                # √v moves by σ/2 a year. The shift reaches √theta too, which moves less, so half of that is taken.
                "vol_shift": underlying.sigma / 4 * size * vol,
                "rate_shift": rates[underlying.currency],
            }
            texts = {name: f"{shock:.5f}" for name, shock in shocks.items()}
            rows.append({"scenario": f"day {day:03d}", "underlying": underlying.name} | texts | {"days": 1})
    write_csv(path, rows)


def write_csv(path: Path, rows: list[dict]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_nights(folder: Path) -> None:
    """A week of raw quotes and positions. The markets move, and positions come, go, change and expire."""
    book, random = trades(320), np.random.default_rng([SEED, 2])
    for back in (1, 0, 2, 3, 4):
        day = VALUATION_DATE - timedelta(back)
        (folder / str(day)).mkdir(parents=True, exist_ok=True)
        rows = [
            {name: trade[name] for name in ("trade_id", "desk")}
            | {"underlying": trade["underlying"].name}
            | {name: trade[name] for name in ("option_type", "strike", "expiry", "quantity")}
            | {name: getattr(trade["underlying"], name) for name in ("multiplier", "currency")}
            for trade in (book[: 312 - 2 * back] if back else book[5:])
        ]
        for row in rows:
            row["quantity"] *= 2 if not back and row["trade_id"].endswith("77") else 1
            row["expiry"] = VALUATION_DATE - timedelta(1) if row["trade_id"].endswith("50") else row["expiry"]
        write_csv(folder / str(day) / "positions.csv", rows)
        write_csv(
            folder / str(day) / "quotes.csv",
            [row for each in UNDERLYINGS for row in chain(each, day, min(back, 1), random)],
        )
        rates = {"EUR": (1.08, 1.0765, 1.0781, 1.0742, 1.075), "JPY": (0.0065, 0.00652, 0.00655, 0.00653, 0.00649)}
        write_csv(folder / str(day) / "fx.csv", [{"currency": name, "fx_rate": x[back]} for name, x in rates.items()])
    shutil.copyfile(folder.parent / "desk" / "returns.csv", folder / "scenarios.csv")
    (folder / "night.toml").write_text(NIGHT_CONFIG, encoding="utf-8")


def chain(underlying: Underlying, day: date, back: int, random: np.random.Generator) -> Iterator[dict]:
    """Calls on the left and puts on the right, at the model's prices with a little noise, in whole ticks."""
    spot = round(underlying.spot * np.exp(back * random.normal(0.004, 0.008)), 2)
    model = {name: getattr(underlying, name) for name in ("v0", "kappa", "theta", "sigma", "rho", "dividend_yield")}
    model["v0"] *= np.exp(back * random.normal(-0.04, 0.03))
    for months in (1, 2, 3, 6, 12, 24, 36):
        maturity = (third_friday(months) - day).days / 365
        levels = underlying.spot * np.exp(np.linspace(-2, 1.5, 12) * np.sqrt(underlying.theta * maturity))
        strikes = np.unique(np.round(levels / underlying.strike_step)) * underlying.strike_step
        rate = np.interp(maturity, TENORS, ZERO_RATES[underlying.currency])
        prices = hestonbatch.price_arrays(
            option_type=[["call"], ["put"]], strike=strikes, maturity=maturity, spot=spot, rate=rate, **model
        ).price
        half = 0.02 + 0.01 * prices.min(axis=0)
        middle = prices + half * random.normal(0, 0.3, prices.shape)
        for strike, bids, asks in zip(strikes, np.maximum(middle - half, 0).T, (middle + half).T, strict=True):
            yield {
                "underlying": underlying.name,
                "underlying_price": spot,
                "expiry": third_friday(months),
                "call_bid": f"{bids[0]:.2f}",
                "call_ask": f"{asks[0]:.2f}",
                "strike": f"{strike:g}",
                "put_bid": f"{bids[1]:.2f}",
                "put_ask": f"{asks[1]:.2f}",
            }


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_portfolio(folder / "portfolio.parquet")
    write_positions(folder / "positions.csv")
    write_market(folder / "market.csv")
    write_desk_files(folder / "desk")
    write_nights(folder / "nights")
    write_sample(folder / "chain")
    write_ladder(folder / "ladder.csv")
    write_daily_moves(folder / "daily_moves.csv")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "sample_data")
