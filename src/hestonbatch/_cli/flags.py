"""A command's flags, made from its options."""

import argparse
from typing import Any, NoReturn

from hestonbatch._core.text import printable
from hestonbatch._declarations.help_text import flag_help
from hestonbatch._declarations.option import REQUIRED, Option, Options
from hestonbatch._declarations.option_values import SWITCH
from hestonbatch._declarations.paths import without_secrets
from hestonbatch._storage.options import exists


class Parser(argparse.ArgumentParser):
    def __init__(self, prog: str, description: str | None = None, epilog: str | None = None, **others: Any) -> None:
        super().__init__(
            prog,
            description=description,
            epilog=epilog,
            allow_abbrev=False,  # an abbreviation that works today would break when a flag is added
            formatter_class=argparse.RawDescriptionHelpFormatter,
            **others,
        )
        self._list_flags_typed: list[str] = []

    def add_options(self, options: type[Options], typed: list[str]) -> None:
        """Add a flag for each option, under the heading of its class. One that is not given has no value."""
        groups: dict[str | None, argparse._ActionsContainer] = {None: self}
        has_config = any(word.partition("=")[0] == "--config" for word in typed)
        for option in options.declared().values():
            if not option.values.has_flag:
                continue
            heading = vars(option.owner).get("heading")
            if heading not in groups:
                groups[heading] = self.add_argument_group(heading)
            _add_flag(groups[heading], option, has_config=has_config)
            if "nargs" in option.values.argparse and option.flags[-1] in typed and not has_config:
                self._list_flags_typed.append(option.flags[-1])

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """Say why a file is missing, if a flag that takes a list has swallowed it."""
        files = [action for action in self._actions if not action.option_strings]
        if not self._list_flags_typed:
            return super().parse_known_args(args, namespace)
        for action in files:
            action.required = False
        found, unknown = super().parse_known_args(args, namespace)
        missing = [str(action.metavar) for action in files if not hasattr(found, action.dest)]
        if missing:
            advice = (
                f"{' and '.join(self._list_flags_typed)} takes all the names that follow it, so put the files first"
            )
            self.error(f"the following arguments are required: {', '.join(missing)}; {advice}")
        return found, unknown

    def error(self, message: str) -> NoReturn:
        super().error(printable(without_secrets(message)))


def _add_flag(group: argparse._ActionsContainer, option: Option[Any, Any], *, has_config: bool) -> None:
    """Beside a config file nothing is required yet, since that may give it."""
    words = flag_help(option)
    if option.has_a_default_to_show:
        words += f" (default: {option.default})"
    words = argparse.SUPPRESS if option.hidden else words.replace("%", "%%")
    if not option.flags[0].startswith("-"):
        count = option.values.argparse.get("nargs")
        argument = group.add_argument(
            option.name, metavar=option.flags[0], nargs=count, help=words, default=argparse.SUPPRESS
        )
        argument.required = not has_config
        return
    group.add_argument(
        *option.flags,
        help=words,
        dest=option.name,
        required=option.default is REQUIRED and not has_config,
        default=argparse.SUPPRESS,
        **option.values.argparse,
    )
    if option.values is SWITCH:  # this undoes a config file's `true`
        opposite = option.flags[-1].replace("--", "--no-", 1)
        group.add_argument(
            opposite, help=argparse.SUPPRESS, dest=option.name, action="store_false", default=argparse.SUPPRESS
        )


def spread_pairs(words: list[str], options: type[Options]) -> list[str]:
    """Rewrite `--column a=x b=y` as `--column a=x --column b=y`.

    argparse's own lists would swallow a PORTFOLIO that follows. Only a word that starts with a name that the flag
    takes and "=", and is no path (`underlying=SPX/`), continues the list.
    """
    names_by_flag = {option.flags[-1]: option.values.keys for option in options.declared().values()}
    spread: list[str] = []
    for word in words:
        name, equals, _ = word.partition("=")
        last_flag = spread[-2] if len(spread) > 1 else ""
        if equals and name in names_by_flag.get(last_flag, ()) and not exists(word):
            spread.append(last_flag)
        spread.append(word)
    return spread
