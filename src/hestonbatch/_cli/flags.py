"""The groups of flags that commands share, and the checked options that they give."""

import argparse
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hestonbatch._errors import InputError
from hestonbatch._job.engines import ENGINES
from hestonbatch._portfolio.headers import INPUTS
from hestonbatch._portfolio.options import DATE_ORDERS, DAY_COUNTS, DECIMALS, DEFAULT_DAY_COUNT, BookOptions
from hestonbatch._pricing.methods import METHODS
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings


class UsageError(Exception):
    """Flags that make no sense whatever the files hold. The exit code is 2."""


def add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "portfolio",
        metavar="PORTFOLIO",
        help="a parquet, Arrow, CSV or TSV file; a folder of them; or a glob in quotes",
    )
    add = parser.add_argument_group("reading the book").add_argument
    add("--market", type=path, metavar="FILE", help="spot, rates and model parameters by underlying")
    add("--valuation-date", metavar="DATE", help="the date or time from which each expiry is counted")
    add(
        "--column",
        action="append",
        default=[],
        metavar="OURS=THEIRS",
        help="take an input from your column; repeatable",
    )
    add("--day-count", choices=DAY_COUNTS, default=DEFAULT_DAY_COUNT, help="default: %(default)s")
    add("--date-order", choices=DATE_ORDERS, help="of dates like 03/04/2027, where the column does not settle it")
    add("--decimal", choices=DECIMALS, help="of numbers like 1,250, where the column does not settle it")
    add("--encoding", metavar="NAME", help="of text files, if not UTF-8, UTF-16 or Windows-1252")


def add_pricing_flags(
    parser: argparse.ArgumentParser, *, greeks: bool = False, method: str = "auto", method_help: str = "how to price"
) -> None:
    add = parser.add_argument_group("pricing").add_argument
    if greeks:
        add("--greeks", action="store_true", help="add the sensitivities and the implied volatility")
    add(
        "--method",
        choices=METHODS,
        default=method,
        metavar="NAME",
        help=f"{method_help}: %(choices)s (default: {method})",
    )
    add(
        "--tolerance",
        type=float,
        default=DEFAULT_TOLERANCE,
        metavar="X",
        help="the error allowed, relative to discount factor x max(forward, strike) (default: %(default)s)",
    )
    add("--threads", type=positive, metavar="N", help="default: the cores that this process may use")


def add_job_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the job").add_argument
    add("--summary", type=path_text, metavar="FILE", help="write the summary as JSON")
    add("--report", type=path_text, metavar="FILE", help="write a report as one HTML page")
    add("--chunk-rows", type=positive, metavar="N", help="rows priced at a time; no result depends on it")
    add("--engine", choices=ENGINES, default="local", help="ray uses the cluster at RAY_ADDRESS, or starts a local one")


def book_options(arguments: argparse.Namespace) -> BookOptions:
    with as_usage():
        return BookOptions.of(
            arguments.market,
            arguments.valuation_date,
            _mapping(arguments.column),
            arguments.day_count,
            arguments.date_order,
            arguments.decimal,
            arguments.encoding,
        )


def settings(arguments: argparse.Namespace) -> Settings:
    with as_usage():
        return Settings.of(
            method=arguments.method,
            tolerance=arguments.tolerance,
            greeks=getattr(arguments, "greeks", False),
            threads=arguments.threads,
        )


@contextmanager
def as_usage() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise UsageError(str(error)) from None


def path_text(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def path(text: str) -> Path:
    return Path(path_text(text))


def positive(text: str) -> int:
    try:
        number = int(text)
    except ValueError:
        number = 0
    if number < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number, 1 or more, not {text!r}")
    return number


def _mapping(pairs: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        ours, _, theirs = pair.partition("=")
        if not ours or not theirs:
            raise UsageError(f"--column takes OURS=THEIRS, like strike=K, not {pair!r}")
        if mapping.setdefault(ours, theirs) != theirs:
            raise UsageError(f"--column maps {ours} to both {mapping[ours]!r} and {theirs!r}")
    return mapping


def spread_columns(words: list[str]) -> list[str]:
    """Rewrite `--column a=x b=y` as `--column a=x --column b=y`.

    argparse's own lists would swallow a PORTFOLIO that follows. Only a word that starts with an input's name and
    "=", and is no path (`underlying=SPX/`), continues the list.
    """
    spread: list[str] = []
    for word in words:
        ours, equals, _ = word.partition("=")
        if spread[-2:-1] == ["--column"] and equals and ours in INPUTS and not os.path.exists(word):
            spread.append("--column")
        spread.append(word)
    return spread
