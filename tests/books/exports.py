"""Small exports on one underlying, with prices from the multiprecision pricer."""

import warnings
from functools import cache

import pyarrow as pa
import pyarrow.parquet as pq

import hestonbatch
from tests import reference

TODAY = "2026-12-18"
ACME = {
    "spot": 100.0,
    "rate": 0.03,
    "dividend_yield": 0.01,
    "v0": 0.04,
    "kappa": 1.5,
    "theta": 0.05,
    "sigma": 0.6,
    "rho": -0.7,
}
MARKET = pa.Table.from_pylist([{"underlying": "ACME"} | ACME, {"underlying": "CHIPS"} | ACME | {"spot": 80.0}])
HEADER = "underlying,option_type,strike,expiry"
ROW = "ACME,call,105,2027-03-19"


@cache
def worth(option_type="call", strike=105, days=91, **changes):
    return float(reference.price(option_type=option_type, strike=strike, maturity=days / 365, **ACME | changes))


def run(folder, book, name="book.csv", **options):
    """The summary and the output's columns, for the text of a file or for a path."""
    if isinstance(book, str):
        (folder / name).write_text(book)
        book = folder / name
    summary = hestonbatch.run(book, folder / "out.parquet", **{"market": MARKET, "valuation_date": TODAY} | options)
    return summary, pq.read_table(folder / "out.parquet").to_pydict()


def price(frame, **options):
    """The priced frame, and the kinds of doubt that it raised."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = hestonbatch.price(frame, **{"market": MARKET, "valuation_date": TODAY} | options)
        result = result.collect() if hasattr(result, "collect") else result
    return result, [each.message.kind for each in raised if each.category is hestonbatch.DoubtWarning]


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)
