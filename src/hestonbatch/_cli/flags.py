"""A command's flags, made from its options."""

import argparse
from collections.abc import Mapping
from typing import Any, NoReturn

from hestonbatch._declarations.option import REQUIRED, Options
from hestonbatch._storage.machine import exists


def add_flags(parser: argparse.ArgumentParser, options: type[Options], typed: list[str]) -> None:
    """Flags that are not given are left out of the result. A group of options is headed by its class's docstring."""
    groups: dict[str | None, argparse._ActionsContainer] = {options.__doc__: parser}
    for name, option in options.declared().items():
        if not option.values.has_flag:
            continue
        title = option.owner.__doc__
        group = groups.get(title) or groups.setdefault(title, parser.add_argument_group(title))
        shown = option.default not in (REQUIRED, None, False)
        words = (option.help + f" (default: {option.default})" * shown).replace("%", "%%")
        if option.flags[0].startswith("-"):
            settings: dict[str, Any] = {
                "dest": name,
                "required": option.default is REQUIRED,
                "default": argparse.SUPPRESS,
            }
            group.add_argument(*option.flags, help=words, **settings, **option.values.argparse)
        else:
            group.add_argument(name, metavar=option.flags[0], help=words)
    if lists := [each.flags[-1] for each in options.declared().values() if "nargs" in each.values.argparse]:
        refuse = parser.error

        def with_advice(message: str) -> NoReturn:
            swallowed = "required" in message and any(flag in typed for flag in lists)
            refuse(
                message
                + f"; {' and '.join(lists)} takes all the names that follow it, so put the files first" * swallowed
            )

        vars(parser)["error"] = with_advice


def spread_pairs(words: list[str], commands: Mapping[str, type[Options]]) -> list[str]:
    """Rewrite `--column a=x b=y` as `--column a=x --column b=y`.

    argparse's own lists would swallow a PORTFOLIO that follows. Only a word that starts with a name that the flag
    takes and "=", and is no path (`underlying=SPX/`), continues the list.
    """
    declared = commands[words[0]].declared().values() if words and words[0] in commands else ()
    keys = {option.flags[-1]: option.values.keys for option in declared}
    spread: list[str] = []
    for word in words:
        name, equals, _ = word.partition("=")
        if len(spread) > 1 and equals and name in keys.get(spread[-2], ()) and not exists(word):
            spread.append(spread[-2])
        spread.append(word)
    return spread
