"""The sorts of value that options take: how each is checked, and how it is typed on the command line."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from hestonbatch._declarations.option import Recorded, Values
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError

PathLike = str | os.PathLike[str]

SWITCH = Values(lambda name, given: bool(given), argparse={"action": "store_true"})


def refusal(name: str, rule: str, given: object) -> InputError:
    return InputError(f"{name} must be {rule}, not {given!r}")


def number_in(text: str, kind: Callable[[str], Any] = float) -> Any:
    """The text itself if it is no number, so that the check refuses it in its own words."""
    with suppress(ValueError):
        return kind(text)
    return text


def one_of(choices: Collection[str]) -> Values:
    def check(name: str, given: object) -> object:
        if not isinstance(given, str) or given not in choices:
            raise refusal(name, " or ".join(choices), given)
        return given

    return Values(check, argparse={"choices": choices})


def whole(least: int, most: int | None = None) -> Values:
    def check(name: str, given: object) -> int:
        if not isinstance(given, Integral) or int(given) < least or (most is not None and int(given) > most):
            rule = f", {least} or more" if most is None else f" from {least} to {most}"
            raise refusal(name, "a whole number" + rule, given)
        return int(given)

    return Values(check, lambda name, text: number_in(text, int), {"metavar": "N"})


def share(example: str) -> Values:
    def check(name: str, given: object) -> float:
        if not isinstance(given, Real) or not 0 < float(given) < 1:
            raise refusal(name, f"a number above 0 and below 1, such as {example}", given)
        return float(given)

    return Values(check, lambda name, text: number_in(text), {"metavar": "X"})


def pairs(form: str, example: str, names: Collection[str], value: Callable[[str, str, Any], Any]) -> Values:
    """A mapping from some of `names`. `value` checks one entry, given the option's name, the key and its value."""

    def from_flag(name: str, words: list[str]) -> dict[str, str]:
        mapping: dict[str, str] = {}
        for word in words:
            key, _, text = word.partition("=")
            if not key or not text:
                raise InputError(f"{name} takes {form}, like {example}, not {word!r}")
            if mapping.setdefault(key, text) != text:
                raise InputError(f"{name} maps {key} to both {mapping[key]!r} and {text!r}")
        return mapping

    def check(name: str, given: object) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise refusal(name, "a mapping, like {{{!r}: {!r}}}".format(*example.split("=")), given)
        for key, text in given.items():
            if key not in names:
                swapped = f"; our name comes first: {text}={key}" if isinstance(text, str) and text in names else ""
                raise InputError(f"{name} cannot name {key!r}: it takes {', '.join(names)}{swapped}")
        return {key: value(name, key, each) for key, each in given.items()}

    return Values(check, from_flag, {"action": "append", "metavar": form}, keys=names, empty={})


def _column_names(name: str, given: Any) -> tuple[str, ...]:
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(each, str) and each for each in names):
        raise refusal(name, "a column's name or a list of them", given)
    return tuple(dict.fromkeys(names))


COLUMN_NAMES = Values(_column_names, argparse={"action": "extend", "nargs": "+", "metavar": "COLUMN"}, empty=())


def path_text(name: str, given: object) -> str:
    """As it was typed: `Path` would drop a closing slash, which says that a folder is meant."""
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in os.fspath(given):
        raise refusal(name, "a path", given if isinstance(given, str) else type(given).__name__)
    return given if isinstance(given, GivenPath) else GivenPath(str(os.fspath(given)))


def table(role: str, *, frames: bool = True, recorded: Recorded = Recorded.NOWHERE) -> Values:
    """A path to read, which becomes text; or a frame, which stays as it is."""

    def check(name: str, given: object) -> object:
        return given if frames and not isinstance(given, str | os.PathLike) else path_text(name, given)

    return Values(check, argparse={"metavar": "FILE"}, recorded=recorded, reads=role)


def tables(role: str) -> Values:
    """One table, or several, which become a tuple."""
    one = table(role)

    def check(name: str, given: object) -> object:
        found = tuple(one.check(name, each) for each in (given if isinstance(given, list | tuple) else [given]))
        return found if len(found) > 1 else next(iter(found), None)

    return Values(check, argparse={"action": "append", "metavar": "FILE"}, reads=role)


def output(role: str, metavar: str = "FILE") -> Values:
    return Values(path_text, argparse={"metavar": metavar}, recorded=Recorded.NOWHERE, writes=role)
