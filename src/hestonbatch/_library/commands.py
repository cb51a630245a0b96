"""The list of commands. Importing this is cheap."""

from typing import NamedTuple

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.price.options import PriceOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._declarations.option import Options
from hestonbatch._declarations.requirements import OF_A_BOOK, OF_QUOTES, Requirements
from hestonbatch._night.options import NightlyOptions

_OTHER_HEADERS = (
    "Common headers such as Ticker, Call/Put and Qty are recognised. Name any other with --column, as in "
    "--column strike=K. --valuation-date and --set give an input that has no column."
)
_DAY = "--valuation-date 2026-12-18"
_BOOK = f"positions.csv --market market.csv {_DAY}"


class Example(NamedTuple):
    """The tests run each example, on sample files of these names."""

    purpose: str
    arguments: str


class Command(NamedTuple):
    """A command's work is `execute` in its job.py, and its text is `blocks` in _cli/NAME.py.

    Both are imported only when it runs, so that --help does not wait for numpy and Arrow.
    """

    options: type[Options]
    help: str
    examples: tuple[Example, ...]
    requirements: Requirements | None = OF_A_BOOK
    """The columns that its main input needs."""
    on_columns: str = _OTHER_HEADERS
    """What else its help says of columns."""
    attention: str = "some rows are invalid or inaccurate"
    failure: str = "nothing written, and an earlier output is untouched"
    package: str = "_commands.{name}"
    """Where its job.py is."""


COMMANDS = {
    "calibrate": Command(
        CalibrateOptions,
        "fit the model to quotes",
        (
            Example("Fit a day's bids and asks, and write a market file.", f"quotes.csv {_DAY} -o fit.parquet"),
            Example(
                "Also write the spreads that take the model to the quotes, and a report.",
                f"quotes.csv {_DAY} -o fit.parquet --spreads spreads.parquet --report fit.html",
            ),
        ),
        requirements=OF_QUOTES,
        attention="some fits are doubtful or have failed",
    ),
    "run": Command(
        RunOptions,
        "price a book",
        (
            Example("Price a book that holds its own spots, rates and models.", "portfolio.parquet"),
            Example(
                "Take those from a market file, and add greeks and a report.",
                f"{_BOOK} -o priced.parquet --greeks --report report.html",
            ),
        ),
    ),
    "compare": Command(
        CompareOptions,
        "check a book's prices by a second method",
        (Example("Check 500 rows by Heston's own formula.", "portfolio.parquet --sample 500"),),
        attention="some prices disagree, or none was checked",
    ),
    "stress": Command(
        StressOptions,
        "reprice a book under scenarios",
        (
            Example("Measure each desk's value at risk.", f"{_BOOK} --scenarios scenarios.csv --by desk"),
            Example("Move every spot down and up by a tenth.", f"{_BOOK} --ladder spot_return=-10%,0,10%"),
        ),
    ),
    "explain": Command(
        ExplainOptions,
        "say why a book's value moved",
        (Example("Explain a day's P&L, desk by desk.", "thursday.parquet friday.parquet --key trade_id --by desk"),),
        requirements=None,
        on_columns="Both books are outputs of run, which hold all their inputs. They also need the columns of --key, "
        "such as trade_id, whose values must be neither blank nor repeated.",
        attention="some positions are unpriced or inaccurate",
    ),
    "nightly": Command(
        NightlyOptions,
        "do a whole night's work, and write a page for the morning",
        (
            Example(
                "Read inbox/2026-12-18/, and write results/2026-12-18/index.html.",
                "2026-12-18 --inbox inbox --outbox results --key trade_id --base-currency USD",
            ),
        ),
        requirements=None,
        on_columns="The positions need option_type, strike and expiry, or else a symbol in contract, and an "
        "underlying. The quotes need the same, with bid and ask. The help of run and of calibrate has the other forms.",
        attention="the page names something that needs a person",
        failure="a step could not be done, and the night is not recorded",
        package="_night",
    ),
}

OPTIONS_BY_CALL: dict[str, type[Options]] = {name: command.options for name, command in COMMANDS.items()}
"""Each of these may have a section in a config file. `price` is a Python call alone."""
OPTIONS_BY_CALL["price"] = PriceOptions
