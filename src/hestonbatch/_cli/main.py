"""The program: choose a command, and turn whatever goes wrong into one line and an exit code."""

import argparse
import logging
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from typing import Any

from hestonbatch._cli import help
from hestonbatch._cli.console import say
from hestonbatch._cli.flags import Parser, spread_pairs
from hestonbatch._core.statements import IN_THE_SUMMARY
from hestonbatch._core.text import printable
from hestonbatch._declarations.option import REQUIRED, Options
from hestonbatch._errors import DoubtWarning, EngineError, InputError, StoppedByDoubtsError
from hestonbatch._library.commands import COMMANDS
from hestonbatch._library.config import with_config
from hestonbatch._storage.stopping import stop_on_signals
from hestonbatch._version import __version__

FAILED = 1


def main(argv: Sequence[str] | None = None) -> int:
    try:
        with stop_on_signals():
            return _dispatch(argv)
    except SystemExit as exit:  # argparse's way out
        return int(exit.code or 0)
    except KeyboardInterrupt:
        is_a_night = list(sys.argv[1:] if argv is None else argv)[:1] == ["nightly"]
        _fail(f"stopped by a signal; {'run the night again' if is_a_night else 'nothing was written'}")
        os._exit(FAILED)  # an orderly exit would wait for the chunks that threads are still pricing
    except StoppedByDoubtsError as error:
        say(f"hestonbatch: error: {error}", error=True)  # with a line for each doubt
        return FAILED
    except (InputError, EngineError) as error:
        return _fail(str(error))
    except OSError as error:
        return _fail(_without_errno(error))
    except MemoryError:
        return _fail("out of memory; nothing was written. A smaller --chunk-rows or --threads needs less")
    finally:
        say("", end="")  # flushes what argparse printed, where a closed pipe can be dealt with


def _dispatch(argv: Sequence[str] | None) -> int:
    with _logging_to_stderr(logging.WARNING):
        name, options, is_verbose = _parse(list(sys.argv[1:] if argv is None else argv))
    level = logging.INFO if is_verbose else logging.WARNING
    with _logging_to_stderr(level), redirect_stdout(sys.stderr):  # Ray prints its notices, such as a worker's death
        summary = import_module(f"hestonbatch.{COMMANDS[name].package.format(name=name)}.job").execute(options)
    blocks = import_module(f"hestonbatch._cli.{name}").blocks(summary)
    say("\n\n".join("\n".join(map(printable, lines)) for lines in blocks if lines))
    return int(summary.exit_code)


def _parse(words: list[str]) -> tuple[str, Options, bool]:
    """Return the command's name, its options, and whether to be verbose. Wrong usage raises SystemExit."""
    if words and words[0] in COMMANDS:
        words = spread_pairs(words, COMMANDS[words[0]].options)
    parser, command_parsers = _make_parsers(words)
    arguments, unknown = parser.parse_known_args(words)
    texts = vars(arguments)
    name = texts.pop("command")
    is_verbose = texts.pop("verbose")
    if unknown:
        advice = "" if unknown[0].startswith("-") else "; for several files, give their folder or a glob in quotes"
        command_parsers[name].error(f"unrecognized arguments: {' '.join(unknown[:3])}{advice}")
    return name, _options_of(name, texts, command_parsers[name]), is_verbose


def _options_of(name: str, texts: dict[str, Any], parser: Parser) -> Options:
    """A fault of the flags is wrong usage. One of the config file is an InputError, like that of any other file."""
    options = COMMANDS[name].options
    declared = options.declared()
    try:
        given = {key: declared[key].values.from_flag(declared[key].flags[-1], text) for key, text in texts.items()}
        if "config" not in given:
            return options.from_flags(given)
        for key, value in given.items():
            options.checked_alone(key, declared[key].flags[-1], value)
    except InputError as error:
        parser.error(str(error))

    settings = with_config(name, given)
    missing = [
        option.flags[-1] for key, option in declared.items() if option.default is REQUIRED and key not in settings
    ]
    if options.alternatives and settings.keys().isdisjoint(options.alternatives):
        missing.append(" or ".join(declared[key].flags[-1] for key in options.alternatives))
    if missing:
        parser.error(f"the following arguments are required, here or in {given['config']}: {', '.join(missing)}")
    return options.from_flags(settings)


def _make_parsers(words: list[str]) -> tuple[Parser, dict[str, Parser]]:
    parser = Parser(
        "hestonbatch",
        description="Revalue books of European and American options under the Heston model.",
        epilog="`hestonbatch COMMAND --help` gives a command's examples, columns and flags.",
    )
    parser.add_argument(
        "--version", action=_Version, nargs=0, default=argparse.SUPPRESS, help="show the version and the kernel build"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", dest="command", required=True)
    for name, command in COMMANDS.items():
        own = commands.add_parser(
            name,
            help=command.help,
            usage=f"%(prog)s {help.usage(command.options)}",
            description=help.description(name, command) if name in words else None,
            epilog=help.epilog(command),
        )
        own.add_options(command.options, words)
        own.add_argument("-v", "--verbose", action="store_true", help="log each step to standard error")
    return parser, commands.choices


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        from hestonbatch._pricing.engine import kernel_build

        say(f"hestonbatch {__version__} (kernels: {kernel_build()})")
        parser.exit()


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, IN_THE_SUMMARY):
            return
        level = "" if record.levelno < logging.WARNING else f"{getattr(record, 'label', record.levelname.lower())}: "
        with suppress(AttributeError, ValueError):
            if sys.stderr.isatty():
                sys.stderr.write("\r\x1b[K")  # over the progress bar
        say(f"hestonbatch: {level}{printable(record.getMessage())}", error=True)


@contextmanager
def _logging_to_stderr(level: int) -> Iterator[None]:
    log = logging.getLogger("hestonbatch")
    handler = _Lines()
    before = log.level
    log.addHandler(handler)
    log.setLevel(level)
    try:
        with warnings.catch_warnings(action="ignore", category=DoubtWarning):  # they are logged too
            yield
    finally:
        log.removeHandler(handler)
        log.setLevel(before)


def _without_errno(error: OSError) -> str:
    has_own_wording = type(error).__str__ is not OSError.__str__
    if has_own_wording or not (error.filename and error.strerror):
        return str(error)
    return f"{error.filename}: {error.strerror}"


def _fail(message: str) -> int:
    say(f"hestonbatch: error: {printable(message)}", error=True)
    return FAILED
