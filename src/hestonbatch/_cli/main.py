"""The program: choose a command, and turn whatever goes wrong into one line and an exit code."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from typing import Any, NamedTuple, NoReturn

from hestonbatch._cli.console import say
from hestonbatch._cli.flags import add_flags, spread_pairs
from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._declarations.option import Options
from hestonbatch._declarations.paths import without_secrets
from hestonbatch._errors import DoubtWarning, EngineError, InputError
from hestonbatch._job.doubts import STOPPED
from hestonbatch._job.wording import printable
from hestonbatch._storage.stopping import stop_on_signals
from hestonbatch._version import __version__

FAILED = 1

_EXIT_CODES = """exit codes:
  0  finished, and nothing needs attention
  1  failed; nothing written, and an earlier output is untouched
  2  wrong usage
  3  finished and written, but {}"""


class Command(NamedTuple):
    """Its work is `execute` in _commands/NAME/job.py, and its text `blocks` in _cli/NAME.py.

    Both are imported only when it runs, so that --help does not wait for numpy and Arrow.
    """

    options: type[Options]
    help: str
    attention: str = "some rows are invalid or inaccurate"


COMMANDS = {
    "calibrate": Command(CalibrateOptions, "fit the model to quotes", "some fits are doubtful or have failed"),
    "run": Command(RunOptions, "price a book"),
    "compare": Command(CompareOptions, "check a book's prices by a second method", "some prices disagree"),
    "stress": Command(StressOptions, "reprice a book under scenarios"),
    "explain": Command(ExplainOptions, "say why a book's value moved", "some positions are unpriced or inaccurate"),
}


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with stop_on_signals():
            return _dispatch(argv)
    except SystemExit as exit:  # argparse's way out
        return int(exit.code or 0)
    except KeyboardInterrupt:
        _fail("stopped by a signal; nothing was written")
        os._exit(FAILED)  # an orderly exit would wait for the chunks that threads are still pricing
    except (InputError, EngineError) as error:
        return _fail(str(error))
    except OSError as error:
        plain = type(error).__str__ is OSError.__str__ and error.filename and error.strerror
        return _fail(f"{error.filename}: {error.strerror}" if plain else str(error))
    except MemoryError:
        return _fail("out of memory; nothing was written. A smaller --chunk-rows or --threads needs less")
    finally:
        say("", end="")  # flushes what argparse printed, where a closed pipe can be dealt with


def _dispatch(argv: Sequence[str] | None) -> int:
    # An abbreviation that works today would break when a flag is added.
    style: dict[str, Any] = {"allow_abbrev": False, "formatter_class": argparse.RawDescriptionHelpFormatter}
    parser = _Parser("hestonbatch", description="Revalue books of European options under the Heston model.", **style)
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and the kernel build"
    )
    parsers = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command", required=True)
    typed = spread_pairs(
        list(sys.argv[1:] if argv is None else argv), {name: c.options for name, c in COMMANDS.items()}
    )
    for name, (options, words, attention) in COMMANDS.items():
        own = parsers.add_parser(
            name, help=words, description=options.__doc__, epilog=_EXIT_CODES.format(attention), **style
        )
        add_flags(own, options, typed)
        own.add_argument("-v", "--verbose", action="store_true", help="log each step to standard error")

    arguments, unknown = parser.parse_known_args(typed)
    texts = vars(arguments)
    name, level = texts.pop("command"), logging.INFO if texts.pop("verbose") else logging.WARNING
    try:
        if unknown:
            advice = "" if unknown[0].startswith("-") else "; for several files, give their folder or a glob in quotes"
            raise InputError(f"unrecognized arguments: {' '.join(unknown[:3])}{advice}")
        given = COMMANDS[name].options.from_flags(texts)
    except InputError as error:
        parsers.choices[name].error(str(error))

    with _logging_to_stderr(level), redirect_stdout(sys.stderr):  # Ray prints its notices, such as a worker's death
        summary = import_module(f"hestonbatch._commands.{name}.job").execute(given)
    blocks = import_module(f"hestonbatch._cli.{name}").blocks(summary)
    say("\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines))
    return int(summary.exit_code)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(printable(without_secrets(message)))


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from hestonbatch._pricing.engine import kernel_build

        say(f"hestonbatch {__version__} (kernels: {kernel_build()})")
        parser.exit()


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno < logging.WARNING else f"{getattr(record, 'label', record.levelname.lower())}: "
        with suppress(AttributeError, ValueError):
            if sys.stderr.isatty():
                sys.stderr.write("\r\x1b[K")  # over the progress bar
        say(f"hestonbatch: {level}{printable(record.getMessage())}", error=True)


@contextmanager
def _logging_to_stderr(level: int) -> Iterator[None]:
    log, handler = logging.getLogger("hestonbatch"), _Lines()
    before = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):  # they are logged too
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def _fail(message: str) -> int:
    say(f"hestonbatch: error: {message if message.startswith(STOPPED) else printable(message)}", error=True)
    return FAILED
