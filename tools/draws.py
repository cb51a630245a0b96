"""Seeded synthetic options for tests and benchmarks. Every row has its own parameters.

desk     usual calibrations: two days to five years, strikes within 5 deviations of the forward
wide     whatever a calibrator may return: σ to 5, one hour to 30 years, 8 deviations
extreme  a grid of corners after Andersen and Lake (2018)
edges    desk rows with one to three parameters at or next to their limits, one second to 100 years
far      desk parameters, one day to ten years, strikes to 20 deviations
market   like fits to real surfaces: σ to 8 and κ to 30; a week to three years; from 5 deviations below to 3 above
"""

import numpy as np

KINDS = ("desk", "wide", "extreme", "edges", "far", "market")
Columns = dict[str, np.ndarray]

SECOND = 1 / (365 * 86400)
LIMITS = {
    "sigma": [0, 1e-14, 1e-10, 3e-9, 1e-8, 1e-7, 3e-7, 1e-6, 3e-6, 1e-5, 3e-5, 1e-4],
    "kappa": [0, 1e-12, 1e-8, 1e-5, 1e-3, 100, 1000],
    "v0": [0, 1e-12, 1e-8],
    "theta": [0, 1e-12, 1e-8],
    "rho": [-1, -0.999999, -0.9999, 0.9999, 1],
    "maturity": [SECOND, 60 * SECOND, 3600 * SECOND, 50, 100],
}
# Round figures (v0, κ, θ, σ, ρ) of the sort that fits to real surfaces give. Most break Feller's condition by far.
MARKET_MODELS = [
    (0.047, 3.9, 0.088, 1.8, -0.78),  # an equity index: nervous, calm, and in between
    (0.007, 3.6, 0.047, 1.6, -0.6),
    (0.017, 3.9, 0.062, 1.8, -0.69),
    (0.2, 16, 0.075, 3.4, -0.51),  # in a crisis
    (0.071, 0.8, 0.084, 0.42, -0.39),  # fitted to long expiries
    (0.055, 0.75, 0.1, 0.64, -0.66),
    (0.24, 20, 0.22, 4.6, -0.15),  # a single stock
    (0.1, 5.6, 0.28, 2.9, -0.4),  # a cryptocurrency
    (0.88, 5, 0.91, 2.9, 0.74),  # an inverse fund
    (0.002, 0.65, 0.0064, 0.14, 0.3),  # exchange rates
    (0.053, 2, 0.037, 0.82, -0.11),
]
CORNERS = {
    "maturity": [0.0025, 0.1, 0.5, 2, 10, 30],
    "v0": [1e-4, 0.0025, 0.04, 0.25, 1],
    "theta": [1e-4, 0.0025, 0.04, 0.25, 1],
    "kappa": [0.01, 0.1, 0.5, 2],
    "sigma": [1e-4, 0.1, 0.5, 1, 3],
    "rho": [-0.95, -0.5, -0.1, 0, 0.1, 0.5, 0.95],
}


def draw(kind: str, rows: int, seed: int = 0) -> Columns:
    """Input columns, with the names that `price_arrays` takes."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    columns = {"option_type": random.choice(["call", "put"], rows)}
    if kind == "extreme":
        return columns | _corners(random, rows)
    columns |= {
        "spot": log_uniform(random, 1, 5000, rows),
        "rate": random.uniform(-0.01, 0.08, rows),
        "dividend_yield": random.uniform(0, 0.05, rows),
    }
    if kind == "market":
        columns |= market_models(random, rows) | {"maturity": np.rint(log_uniform(random, 7, 3 * 365, rows)) / 365}
        return columns | {"strike": market_strikes(random, columns)}
    columns |= _wide(random, rows) if kind == "wide" else _desk(random, rows)
    spread, reach = {"wide": (2.9, 8), "far": (10, 20)}.get(kind, (1.55, 5))
    if kind == "far":
        columns["maturity"] = log_uniform(random, 1 / 365, 10, rows)
    if kind == "edges":
        chosen = random.permuted(np.tile(np.arange(len(LIMITS)), (rows, 1)), axis=1) < random.integers(1, 4, (rows, 1))
        for (name, values), at_limit in zip(LIMITS.items(), chosen.T, strict=True):
            columns[name] = np.where(at_limit, random.choice(values, rows), columns[name])
    deviation = np.sqrt(mean_variance(columns))
    # Where there is next to no variance, half of the strikes still lie a usual distance away.
    deviation = np.where((deviation < 1e-4) & (random.random(rows) < 0.5), 0.01, deviation)
    distance = np.clip(random.normal(0, spread, rows), -reach, reach) * deviation
    return columns | {"strike": forward(columns) * np.exp(distance)}


def market_models(random: np.random.Generator, count: int) -> Columns:
    """Each parameter is moved by about a fifth."""
    *positive, rho = np.array(MARKET_MODELS)[random.integers(len(MARKET_MODELS), size=count)].T
    moved = [values * np.exp(random.normal(0, 0.2, count)) for values in positive]
    rho = np.tanh(np.arctanh(rho) + random.normal(0, 0.12, count))
    return dict(zip(("v0", "kappa", "theta", "sigma", "rho"), (*moved, rho), strict=True))


def market_strikes(random: np.random.Generator, columns: Columns) -> np.ndarray:
    distance = np.clip(random.normal(-0.5, 1.5, len(columns["spot"])), -5, 3)
    return forward(columns) * np.exp(distance * np.sqrt(mean_variance(columns)))


def head(columns: Columns, rows: int) -> Columns:
    return {name: values[:rows] for name, values in columns.items()}


def rows_of(columns: Columns) -> list[dict]:
    """Each row as a dictionary of Python values."""
    lists = [values.tolist() for values in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*lists, strict=True)]


def forward(columns: Columns) -> np.ndarray:
    return columns["spot"] * np.exp((columns["rate"] - columns["dividend_yield"]) * columns["maturity"])


def scale(columns: Columns) -> np.ndarray:
    """Discount factor × max(forward, strike): the unit of every tolerance."""
    return np.exp(-columns["rate"] * columns["maturity"]) * np.maximum(forward(columns), columns["strike"])


def mean_variance(columns: Columns) -> np.ndarray:
    """The expected total variance to expiry."""
    k = np.maximum(columns["kappa"] * columns["maturity"], 1e-300)
    share = -np.expm1(-k) / k
    return columns["maturity"] * (columns["v0"] * share + columns["theta"] * np.maximum(1 - share, 0))


def log_uniform(random: np.random.Generator, low: float, high: float, rows: int) -> np.ndarray:
    return np.exp(random.uniform(np.log(low), np.log(high), rows))


def _desk(random: np.random.Generator, rows: int) -> Columns:
    theta, kappa = log_uniform(random, 0.01, 0.25, rows), log_uniform(random, 0.5, 6, rows)
    feller_ratio = log_uniform(random, 0.16, 4, rows)  # 2κθ/σ²
    return {
        "maturity": np.ceil(log_uniform(random, 1, 5 * 365, rows)) / 365,
        "v0": theta * log_uniform(random, 1 / 3, 3, rows),
        "kappa": kappa,
        "theta": theta,
        "sigma": np.sqrt(2 * kappa * theta / feller_ratio),
        "rho": random.uniform(-0.9, 0.2, rows),
    }


def _wide(random: np.random.Generator, rows: int) -> Columns:
    return {
        "maturity": log_uniform(random, 3600 * SECOND, 30, rows),
        "v0": log_uniform(random, 0.001, 1.5, rows),
        "kappa": log_uniform(random, 0.02, 30, rows),
        "theta": log_uniform(random, 0.002, 1, rows),
        "sigma": log_uniform(random, 0.02, 5, rows),
        "rho": random.uniform(-0.99, 0.95, rows),
    }


def _corners(random: np.random.Generator, rows: int) -> Columns:
    level = random.choice([100, 100.0001, 101, 110, 200, 1000, 10000], rows)
    above = random.random(rows) < 0.5
    return {name: random.choice(np.array(values, float), rows) for name, values in CORNERS.items()} | {
        "spot": np.where(above, level, 100.0),
        "strike": np.where(above, 100.0, level),
        "rate": np.zeros(rows),
        "dividend_yield": np.zeros(rows),
    }
