"""The list of commands. Importing this is cheap."""

from typing import NamedTuple

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.price.options import PriceOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._declarations.option import Options
from hestonbatch._night.options import NightlyOptions


class Command(NamedTuple):
    """A command's work is `execute` in its job.py, and its text is `blocks` in _cli/NAME.py.

    Both are imported only when it runs, so that --help does not wait for numpy and Arrow.
    """

    options: type[Options]
    help: str
    attention: str = "some rows are invalid or inaccurate"
    failure: str = "nothing written, and an earlier output is untouched"
    package: str = "_commands.{name}"
    """Where its job.py is."""


COMMANDS = {
    "calibrate": Command(CalibrateOptions, "fit the model to quotes", "some fits are doubtful or have failed"),
    "run": Command(RunOptions, "price a book"),
    "compare": Command(
        CompareOptions, "check a book's prices by a second method", "some prices disagree, or none was checked"
    ),
    "stress": Command(StressOptions, "reprice a book under scenarios"),
    "explain": Command(ExplainOptions, "say why a book's value moved", "some positions are unpriced or inaccurate"),
    "nightly": Command(
        NightlyOptions,
        "do a whole night's work, and write a page for the morning",
        attention="the page names something that needs a person",
        failure="a step could not be done, and the night is not recorded",
        package="_night",
    ),
}

OPTIONS_BY_CALL: dict[str, type[Options]] = {name: command.options for name, command in COMMANDS.items()}
"""Each of these may have a section in a config file. `price` is a Python call alone."""
OPTIONS_BY_CALL["price"] = PriceOptions
