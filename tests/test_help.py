"""The help of every command and call: its examples run, and the columns that it asks for are those that are needed."""

import inspect
import pydoc
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import polars as pl
import pytest
import QuantLib as ql

import hestonbatch
from hestonbatch._cli.main import main
from hestonbatch._declarations import inputs
from hestonbatch._declarations.requirements import OF_A_BOOK, OF_QUOTES
from hestonbatch._library.commands import COMMANDS
from tests.calibrate.black_scholes import prices
from tests.calibrate.quotes import SPOT, TODAY

SAMPLES = Path(__file__).parents[1] / "sample_data"
CALLS = [name for name in hestonbatch.__all__ if inspect.isfunction(getattr(hestonbatch, name))]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """A folder with the files that the examples name."""
    folder = tmp_path_factory.mktemp("examples")
    for name in ("portfolio.parquet", "positions.csv", "market.csv", "nights/2026-12-18/quotes.csv"):
        shutil.copy(SAMPLES / name, folder)
    shutil.copy(SAMPLES / "daily_moves.csv", folder / "scenarios.csv")
    shutil.copytree(SAMPLES / "nights" / "2026-12-18", folder / "inbox" / "2026-12-18")
    for name, day in (("thursday", "2026-12-17"), ("friday", "2026-12-18")):
        book = SAMPLES / "nights" / day / "positions.csv"
        hestonbatch.run(book, folder / f"{name}.parquet", market=folder / "market.csv", valuation_date=day)
    return folder


def help_of(command, capsys):
    assert main([command, "--help"]) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_of_a_command_run_as_they_are_printed(command, files, monkeypatch, capsys):
    monkeypatch.chdir(files)
    examples = re.findall(r"^  hestonbatch (.*)", help_of(command, capsys).replace("\\\n", ""), re.M)
    assert examples
    for example in examples:
        assert main(shlex.split(example)) == 0, example


@pytest.mark.parametrize(
    ("command", "lines"),
    [
        ("run", ["option_type + strike, or contract", "v0 + kappa + theta + sigma + rho"]),
        ("stress", ["spot + rate, or forward + rate"]),
        ("calibrate", ["bid + ask, or price", "expiry + valuation_date"]),
        ("explain", ["usage: hestonbatch explain BEFORE AFTER --key COLUMN ... [options]"]),
    ],
)
def test_a_command_names_what_it_needs(command, lines, capsys):
    text = help_of(command, capsys)
    assert [line for line in lines if line not in text] == []


def every_form():
    """Black-Scholes calls and puts of one expiry, with each input in all its forms."""
    strikes = [90.0, 95.0, 100.0, 105.0, 110.0]
    kinds = {"call": ql.Option.Call, "put": ql.Option.Put}
    price = [each for kind in kinds for each in prices(kinds[kind], strikes, days=91, rate=0.0, vol=0.2)]
    terms = [(kind, strike) for kind in kinds for strike in strikes]
    return pl.DataFrame(terms, ["option_type", "strike"], orient="row").with_columns(
        contract=pl.Series([f"ACME270319{kind[0].upper()}{strike * 1000:08.0f}" for kind, strike in terms]),
        expiry=pl.lit("2027-03-19"),
        valuation_date=pl.lit(TODAY),
        maturity=91 / 365,
        days_to_maturity=91,
        price=pl.Series(price),
        bid=pl.Series(price) - 0.01,
        ask=pl.Series(price) + 0.01,
        implied_vol=0.2,
        spot=SPOT,
        rate=0.0,
        forward=SPOT,
        discount_factor=1.0,
        v0=0.04,
        kappa=1.0,
        theta=0.04,
        sigma=0.0,
        rho=0.0,
    )


def check_book(book):
    assert hestonbatch.price(book)["price"].to_list() == pytest.approx(every_form()["price"].to_list())


def check_quotes(quotes):
    market = hestonbatch.calibrate(quotes, fix={"kappa": 1, "theta": 0.04, "sigma": 0.01, "rho": 0})
    assert market["v0"][0] == pytest.approx(0.04, rel=1e-3)


@pytest.mark.parametrize(("table", "check"), [(OF_A_BOOK, check_book), (OF_QUOTES, check_quotes)])
def test_each_form_is_enough_and_each_requirement_is_needed(table, check):
    for requirement in table.required:
        others = [name for other in table.required if other != requirement for name in other.forms[0]]
        for form in requirement.forms:
            check(every_form().select(*others, *form))
        with pytest.raises(hestonbatch.InputError):
            check(every_form().select(others))
    assert set(table.optional) <= set(table.columns)


def test_every_column_has_a_meaning():
    columns = inputs.INPUTS | inputs.QUOTE_INPUTS | inputs.DIVIDEND_COLUMNS
    assert [name for name, column in columns.items() if not column.meaning] == []


@pytest.mark.parametrize("name", CALLS)
def test_the_help_of_a_call_is_mostly_prose_and_its_example_runs(name, files, monkeypatch):
    call = getattr(hestonbatch, name)
    signature = inspect.signature(call)
    assert len(call.__doc__) > 0.7 * len(pydoc.plain(pydoc.render_doc(call)))
    assert all(parameter.annotation is not parameter.empty for parameter in signature.parameters.values())
    example, _, parameters = call.__doc__.partition("Example:\n")[2].partition("Args:\n")
    assert re.findall(r"^    (\w+): \w", parameters, re.M) == list(signature.parameters)
    assert f"hestonbatch.{name}(" in example
    monkeypatch.chdir(files)
    exec(textwrap.dedent(example), {"hestonbatch": hestonbatch})
