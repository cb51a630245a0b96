"""A tiny desk whose prices are Lewis's published ones, and ways to run it."""

import json
import shlex
from pathlib import Path

import polars as pl
import pytest

from hestonbatch._cli.main import main
from tests.books.books import ALLOWED, CALL, PUT

MARKET = "underlying,spot,rate,dividend_yield,v0,kappa,theta,sigma,rho\nACME,100,0.01,0.02,0.04,4,0.25,1,-0.5\n"
TODAY = "2026-12-18"
EXPIRY = "2027-12-18"  # a year on
JOB = f"--market market.csv --valuation-date {TODAY}"
__all__ = ["CALL", "PUT"]


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def book(extra_headers, *rows, name="book.csv"):
    """Each row is an option's type and its further cells."""
    lines = [f"underlying,strike,expiry,option_type,{extra_headers}", *(f"ACME,80,{EXPIRY},{row}" for row in rows)]
    return write(name, "\n".join(lines) + "\n")


def command(text):
    return main(shlex.split(text))


def values(name="out.parquet"):
    return (pl.read_csv if name.endswith(".csv") else pl.read_parquet)(name)["value"].to_list()


def near(expected):
    return pytest.approx(expected, abs=ALLOWED * 1e4)  # for quantities of up to 10,000


def summary():
    return json.loads(Path("summary.json").read_text())
