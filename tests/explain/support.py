"""Two days of a small book, and the steps between them as differences of runs of edited books."""

import json
from datetime import date

import polars as pl
from pytest import approx

import hestonbatch as hb

c = pl.col
GROUPS = {
    "pnl_time": ["maturity"],
    "pnl_spot": ["spot", "forward"],
    "pnl_rate": ["rate", "discount_factor"],
    "pnl_dividend": ["dividend_yield"],
    "pnl_v0": ["v0"],
    "pnl_model": ["kappa", "theta", "sigma", "rho"],
    "pnl_spread": ["vol_spread"],
    "pnl_trades": ["strike", "quantity", "option_type"],
}
STEPS = [*GROUPS, "pnl_expiry", "pnl_fx"]
MODEL = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7}
OLD = pl.DataFrame(
    {"id": [1, 2, 3, 4], "option_type": ["call", "put", "stock", "forward"], "strike": 101.0, "maturity": 0.5}
    | {"quantity": [10.0, -3.0, 7.0, 2.0], "spot": 100.0, "rate": 0.03, "dividend_yield": 0.01}
    | {"vol_spread": 0.02}
    | MODEL
)
NEW = OLD.with_columns(pl.col(pl.Float64) * 0.98)


def explained(before, after, key="id", **options):
    result = hb.explain(hb.price(before), hb.price(after), key=key, **options)
    assert result.select(pl.sum_horizontal(STEPS)).to_series().to_list() == approx(
        result["pnl"].fill_null(0).to_list(), abs=1e-10
    )
    return result


def by_editing(before, after):
    steps, book = {}, before
    for step, names in GROUPS.items():
        edited = book.with_columns(after[name] for name in names if name in after.columns)
        steps[step], book = (hb.price(edited)["value"] - hb.price(book)["value"]).to_list(), edited
    return steps


def run_day(folder, day, book, **options):
    book.write_parquet(folder / f"{day}.parquet")
    return hb.run(folder / f"{day}.parquet", valuation_date=date(2026, 12, day), **options).output


def position(key, option_type="stock", strike=None, expiry=None, quantity=100.0, spot=100.0, **others):
    """One row of a book on ACME. `expiry` is a day of December 2026, or a date."""
    expiry = date(2026, 12, expiry) if isinstance(expiry, int) else expiry
    terms = {"id": key, "underlying": "ACME", "option_type": option_type, "strike": strike, "expiry": expiry}
    return terms | {"quantity": quantity, "multiplier": 1.0, "spot": spot, "rate": 0.03} | MODEL | others


def book_of(positions):
    return pl.DataFrame(positions, schema_overrides={"strike": pl.Float64, "expiry": pl.Date}, infer_schema_length=None)


def night(folder, before, after, *, days=(17, 18), run=None, **options):
    """Price two lists of positions and explain them. Return the rows and the summary."""
    books = [run_day(folder, day, book_of(rows), **run or {}) for day, rows in zip(days, (before, after), strict=True)]
    result = hb.explain(*books, key="id", summary=folder / "summary.json", **options)
    priced = result.filter(c.status != "unpriced")
    assert priced.select(pl.sum_horizontal(STEPS)).to_series().to_list() == approx(priced["pnl"].to_list(), abs=1e-9)
    holding = priced.select(c.pnl - c.pnl_trades + c.cash_flow).to_series()
    assert priced["holding_pnl"].to_list() == approx(holding.to_list(), abs=1e-9)
    return result, json.loads((folder / "summary.json").read_text())


def doubts_of(summary, kind):
    return [doubt["evidence"] for doubt in summary["doubts"] if doubt["kind"] == kind]
