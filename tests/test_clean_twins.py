"""Every kind of input gives the same result however it is spelt: separators, cases, dates, empty rows and titles."""

import re
from collections.abc import Callable
from datetime import date
from itertools import product
from typing import NamedTuple

import polars as pl
import pytest
from pytest import approx

import hestonbatch as hb
from tests.books.exports import MARKET, TODAY, worth
from tests.calibrate import quotes

BOOK = pl.DataFrame({"id": [1, 2], "underlying": ["ACME", "CHIPS"], "option_type": ["call", "put"], "strike": 105.5})
BOOK = BOOK.with_columns(expiry=date(2027, 3, 19), quantity=pl.Series([2.5, -1.0]))
PRICING = {"market": MARKET, "valuation_date": TODAY, "strict": True}


class Input(NamedTuple):
    text: Callable[[], str]
    """Returns the clean file."""
    result: Callable[[str], list]
    """Takes a file's path, and returns numbers that depend on all its cells."""


def values(book=BOOK, column="value", **options):
    return hb.price(book, **PRICING | options)[column].to_list()


def values_of_a_file(path):
    hb.run(path, "out.parquet", **PRICING)
    return pl.read_parquet("out.parquet")["value"].to_list()


def pnl(path):
    return hb.stress(BOOK, path, **PRICING)["pnl"].to_list()


def historical_pnl(path):
    return hb.stress(BOOK, history=path, **PRICING)["pnl"].to_list()


def chain():
    return quotes.chain(days=(28, 91)).select("underlying", "option_type", "strike", "expiry", "price").write_csv()


def fitted(path):
    market = hb.calibrate(path, valuation_date=TODAY, constants={"spot": quotes.SPOT, "rate": quotes.RATE}, strict=True)
    return [*market["tenor"], *market["quotes"], *quotes.model_of(market).values()]


def starts():
    other = {"v0": 0.2, "kappa": 9.5, "theta": 0.01, "sigma": 0.2, "rho": 0.4}
    fits = [(other, "ACME", 16), (quotes.MODEL, "ACME", 17), (other, "CHIPS", 17), (other, "ACME", 21)]
    rows = [{"underlying": name, "valuation_date": date(2026, 12, day)} | model for model, name, day in fits]
    return pl.DataFrame(rows).write_csv()


def fitted_from(path):
    """Many models fit two options, so the fit ends where it starts."""
    two = quotes.surface(days=(182,))[[5, 10]]
    both_sides = pl.concat(two.with_columns(pl.col("implied_vol") + offset) for offset in (-1e-4, 1e-4))
    return list(quotes.model_of(hb.calibrate(both_sides, start=path, valuation_date=TODAY)).values())


def priced_yesterday():
    return hb.price(BOOK, **PRICING | {"valuation_date": "2026-12-17", "constants": {"spot": 97.5}}).write_csv()


def explained(path):
    hb.price(BOOK, **PRICING).write_parquet("today.parquet")
    hb.explain(path, "today.parquet", key="id", output="out.parquet", strict=True)
    return pl.read_parquet("out.parquet").select("pnl", "pnl_spot", "pnl_time").to_numpy().ravel().tolist()


def given(*rows):
    return lambda: "\n".join(rows) + "\n"


INPUTS = {
    "book": Input(BOOK.write_csv, values_of_a_file),
    "quotes": Input(chain, fitted),
    "marks": Input(
        given(
            "underlying,option_type,strike,expiry,bid,ask",
            "ACME,call,105.5,2027-03-19,1.45,1.55",
            "CHIPS,put,105.5,2027-03-19,25.1,25.3",
        ),
        lambda path: values(marks=path, column="mark_value"),
    ),
    "market file": Input(
        given(
            "date,underlying,tenor,spot,rate",
            "2026-12-17,ACME,1M,97.5,0.02",
            "2026-12-18,ACME,1M,101.5,0.025",
            "2026-12-18,ACME,1Y,101.5,0.035",
            "2026-12-18,CHIPS,1M,82.5,0.03",
        ),
        lambda path: values(market=[MARKET, path]),
    ),
    "wide curve": Input(
        given("date,1M,6M,2Y", "2026-12-17,0.02,0.03,0.04", "2026-12-18,0.025,0.035,0.045"),
        lambda path: values(market=[MARKET, path]),
    ),
    "exchange rates": Input(
        given("date,USD,JPY,GBP", "2026-12-17,1.07,160.5,0.84", "2026-12-18,1.08,162.5,0.85"),
        lambda path: values(
            BOOK.with_columns(currency=pl.Series(["EUR", "JPY"])),
            "base_currency_value",
            market=[MARKET, path],
            base_currency="USD",
        ),
    ),
    "spreads": Input(
        given(
            "underlying,expiry,moneyness,vol_spread",
            "ACME,2027-01-15,0.9,0.02",
            "ACME,2027-06-18,1.1,-0.01",
            "CHIPS,2027-06-18,1.0,0.015",
        ),
        lambda path: values(spreads=path),
    ),
    "dividends": Input(
        given("underlying,ex_date,amount", "ACME,2027-02-15,1.5", "CHIPS,2027-01-20,0.75", "CHIPS,2027-04-20,0.75"),
        lambda path: values(dividends=path),
    ),
    "long scenarios": Input(
        given("scenario,underlying,spot_return,vol_shift", "crash,,-0.2,0.1", "crash,CHIPS,-0.35,0.25", "calm,,,-0.01"),
        pnl,
    ),
    "wide scenarios": Input(given("date,ACME,CHIPS", "2026-12-16,0.01,-0.02", "2026-12-17,-0.03,0.015"), pnl),
    "unnamed scenarios": Input(given("ACME,CHIPS", "0.01,-0.02", "-0.03,0.015"), pnl),
    "history of prices": Input(
        given("date,ACME,CHIPS", "2026-12-17,48.985,81.25", "2026-12-16,48.5,", "2026-12-15,50,80.5"), historical_pnl
    ),
    "history of market data": Input(
        given(
            "date,underlying,spot,v0,kappa,theta,sigma,rho",
            "2026-12-16,ACME,50.5,0.04,1.5,0.05,0.6,-0.7",
            "2026-12-16,CHIPS,80.5,0.09,2.5,0.06,0.8,-0.5",
            "2026-12-17,ACME,48.5,0.05,1.5,0.05,0.6,-0.7",
            "2026-12-17,CHIPS,81.25,0.08,2.5,0.07,0.8,-0.5",
        ),
        historical_pnl,
    ),
    "start": Input(starts, fitted_from),
    "priced book": Input(priced_yesterday, explained),
}


def with_header(change):
    def changed(text):
        header, rows = text.split("\n", 1)
        return f"{change(header)}\n{rows}"

    return changed


def with_dates(form):
    return lambda text: re.sub(r"\d{4}-\d\d-\d\d", lambda day: date.fromisoformat(day[0]).strftime(form), text)


def empty_row(text):
    return "," * text.split("\n")[0].count(",") + "\n"


SPELLINGS = {
    "semicolons": lambda text: text.replace(",", ";"),
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs and CRLF": lambda text: text.replace(",", "\t").replace("\n", "\r\n"),
    "bars": lambda text: text.replace(",", "|"),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "a header in capitals": with_header(str.upper),
    "a header in words": with_header(lambda header: header.replace("_", " ").title()),
    "all in capitals": str.upper,
    "all in small letters": str.lower,
    "days first": with_dates("%d.%m.%Y"),
    "months first": with_dates("%m/%d/%Y"),
    "named months": with_dates("%d %b %Y"),
    "compact dates": with_dates("%Y%m%d"),
    "dates at midnight": with_dates("%Y-%m-%d 00:00:00"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "empty rows": lambda text: text.replace("\n", "\n" + empty_row(text)),
    "titles": lambda text: "Equity derivatives desk\nPrinted by night batch, page 1\n\n" + text,
    "a title in a cell": lambda text: "Equity derivatives desk" + empty_row(text) + empty_row(text) + text,
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def result_of(kind, spell=str):
    with open("input.csv", "w", encoding="utf-8", newline="") as file:
        file.write(spell(INPUTS[kind].text()))
    return INPUTS[kind].result("input.csv")


# A priced book is known by the exact headers that `run` writes, and is refused under any others.
OTHER_HEADERS = [("priced book", name) for name in ("a header in capitals", "a header in words", "all in capitals")]
TWINS = [twin for twin in product(INPUTS, SPELLINGS) if twin not in OTHER_HEADERS]


@pytest.mark.parametrize(("kind", "spelling"), OTHER_HEADERS)
def test_a_priced_book_with_other_headers_is_refused(kind, spelling):
    with pytest.raises(hb.InputError, match=r"input\.csv is not an output of run"):
        result_of(kind, SPELLINGS[spelling])


@pytest.mark.parametrize(("kind", "spelling"), TWINS)
def test_a_file_gives_the_result_of_its_clean_twin(kind, spelling):
    clean = result_of(kind)
    assert None not in clean
    assert any(clean)
    assert result_of(kind, SPELLINGS[spelling]) == clean


def test_the_clean_twins_are_right():
    assert result_of("book") == approx([2.5 * worth(strike=105.5), -worth("put", 105.5, spot=80)])
    assert result_of("marks") == approx([2.5 * 1.5, -25.2])
    assert result_of("start") == approx(list(quotes.MODEL.values()), rel=1e-3)
    assert result_of("quotes")[-5:] == approx(list(quotes.MODEL.values()), rel=1e-3)
