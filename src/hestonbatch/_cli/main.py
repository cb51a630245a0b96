"""The program: choose a command, and turn whatever goes wrong into one line and an exit code."""

import argparse
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from hestonbatch._cli import compare, run, stress
from hestonbatch._cli.console import say
from hestonbatch._cli.flags import UsageError, spread_columns
from hestonbatch._errors import InputError
from hestonbatch._job.engines import EngineError
from hestonbatch._job.stopping import stop_on_signals
from hestonbatch._version import __version__

# Each has NAME, HELP, add_arguments(parser) and execute(arguments) -> exit code. None imports numpy or Arrow
# before it executes, so that --help is quick.
COMMANDS = (run, compare, stress)

FAILED = 1

_EXIT_CODES = """exit codes:
  0  output written; every row is ok or expired
  1  failed; nothing written, and an earlier output is untouched
  2  wrong usage
  3  output written; some rows are invalid or inaccurate"""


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
    style: dict[str, Any] = {"epilog": _EXIT_CODES, "formatter_class": argparse.RawDescriptionHelpFormatter}
    # An abbreviation that works today would break when a flag is added.
    style["allow_abbrev"] = False
    parser = argparse.ArgumentParser(
        "hestonbatch", description="Revalue books of European options under the Heston model.", **style
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and the kernel build")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in COMMANDS:
        own = commands.add_parser(command.NAME, help=command.HELP, description=command.__doc__, **style)
        command.add_arguments(own)
        own.add_argument("-v", "--verbose", action="store_true", help="log each step to standard error")
        own.set_defaults(command=command, parser=own)

    arguments, unknown = parser.parse_known_args(spread_columns(list(sys.argv[1:] if argv is None else argv)))
    try:
        if unknown:
            advice = "" if unknown[0].startswith("-") else "; for several files, give their folder or a glob in quotes"
            raise UsageError(f"unrecognized arguments: {' '.join(unknown[:3])}{advice}")
        with _logging_to_stderr(logging.INFO if arguments.verbose else logging.WARNING):
            return int(arguments.command.execute(arguments))
    except UsageError as error:
        arguments.parser.error(str(error))
        raise


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from hestonbatch._pricing.engine import kernel_build

        say(f"hestonbatch {__version__} (kernels: {kernel_build()})")
        parser.exit()


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        level = "" if record.levelno < logging.WARNING else f"{record.levelname.lower()}: "
        with suppress(AttributeError, ValueError):
            if sys.stderr.isatty():
                sys.stderr.write("\r\x1b[K")  # over the progress bar
        say(f"hestonbatch: {level}{record.getMessage()}", error=True)


@contextmanager
def _logging_to_stderr(level: int) -> Iterator[None]:
    log, handler = logging.getLogger("hestonbatch"), _Lines()
    before = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def _fail(message: str) -> int:
    say(f"hestonbatch: error: {message}", error=True)
    return FAILED
