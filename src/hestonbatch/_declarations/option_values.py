"""The sorts of value that options take: how each is checked, and how it is typed on the command line."""

import os
import re
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from typing import Any

from hestonbatch._core.spelling import similar_names
from hestonbatch._declarations.option import FileWithOptions, Recorded, Values, as_tuple
from hestonbatch._declarations.outputs import Output
from hestonbatch._declarations.own_options import PATH_KEY
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._declarations.toml_text import read_toml
from hestonbatch._errors import InputError

PathLike = str | os.PathLike[str]

_INLINE_TABLE = re.compile(r"\{.*=.*\}", re.DOTALL)
_SWITCH_WORDS = {
    **dict.fromkeys(("true", "t", "yes", "y", "on", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "off", "0", ""), False),
}


def refusal(name: str, rule: str, given: object) -> InputError:
    return InputError(f"{name} must be {rule}, not {given!r}")


def number_refusal(name: str, rule: str, given: object, kind: Callable[[str], Any] = float) -> InputError:
    """A number in quotes would seem to meet the rule, so the error says that it is text."""
    if isinstance(given, str) and not isinstance(number_in(given, kind), str):
        return InputError(f"{name} must be {rule}, not the text {given!r}")
    return refusal(name, rule, given)


def _switch(name: str, given: object) -> bool:
    """Check a switch. Text, as from an environment variable, counts for what it says: Python takes "no" for true."""
    if isinstance(given, bytes):
        given = given.decode(errors="replace")
    if not isinstance(given, str):
        return bool(given)
    meaning = _SWITCH_WORDS.get(given.strip().casefold())
    if meaning is None:
        raise refusal(name, "True or False", given)
    return meaning


SWITCH = Values(_switch, argparse={"action": "store_true"})


def number_in(text: str, kind: Callable[[str], Any] = float) -> Any:
    """Return the number in a flag's text, or else the text itself, which the check then refuses in its own words."""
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
            raise number_refusal(name, "a whole number" + rule, given, int)
        return int(given)

    return Values(check, lambda name, text: number_in(text, int), {"metavar": "N"})


def share(example: str) -> Values:
    def check(name: str, given: object) -> float:
        if not isinstance(given, Real) or not 0 < float(given) < 1:
            raise number_refusal(name, f"a number above 0 and below 1, such as {example}", given)
        return float(given)

    return Values(check, lambda name, text: number_in(text), {"metavar": "X"})


def _pairs_from_flags(form: str, example: str, name: str, words: list[str]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for word in words:
        key, _, text = word.partition("=")
        key = key.strip()
        if not key or not text:
            raise InputError(f"{name} takes {form}, like {example}, not {word!r}")
        if mapping.setdefault(key, text) != text:
            raise InputError(f"{name} maps {key} to both {mapping[key]!r} and {text!r}")
    return mapping


def _advice(key: object, value: object, names: Collection[str]) -> str:
    if isinstance(value, str) and value in names:
        return f"; our name comes first: {value}={key}"
    near = similar_names(str(key).lower(), names)
    return f"; did you mean {near[0]}?" if near else ""


def pairs(form: str, example: str, names: Collection[str], value: Callable[[str, str, Any], Any]) -> Values:
    """Declare a mapping from some of `names`. `value` checks an entry, given the option, the key and its value."""

    def check(name: str, given: object) -> dict[str, Any]:
        if not isinstance(given, Mapping):
            raise refusal(name, "a mapping, like {{{!r}: {!r}}}".format(*example.split("=")), given)
        for key, text in given.items():
            if key not in names:
                raise InputError(f"{name} cannot name {key!r}: it takes {', '.join(names)}{_advice(key, text, names)}")
        return {key: value(name, key, each) for key, each in given.items()}

    from_flag = partial(_pairs_from_flags, form, example)
    return Values(check, from_flag, {"action": "append", "metavar": form}, keys=names, example=example, empty={})


def _column_names(name: str, given: Any) -> tuple[str, ...]:
    names = as_tuple(given)
    if not all(isinstance(each, str) and each for each in names):
        raise refusal(name, "a column's name or a list of them", given)
    return tuple(dict.fromkeys(names))


COLUMN_NAMES = Values(
    _column_names, argparse={"action": "extend", "nargs": "+", "metavar": "COLUMN"}, takes_a_list=True, empty=()
)


def expression_text(name: str, given: object) -> str:
    if isinstance(given, Real) and not isinstance(given, bool):
        return repr(float(given))
    if not isinstance(given, str) or not given.strip():
        raise refusal(name, "an SQL expression, as text", given)
    return given.strip()


def path_text(name: str, given: object) -> GivenPath:
    """Return a path as it was typed: `Path` would drop a closing slash, which says that a folder is meant."""
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in os.fspath(given):
        raise refusal(name, "a path", given if isinstance(given, str) else type(given).__name__)
    return given if isinstance(given, GivenPath) else GivenPath(str(os.fspath(given)))


def _table_from_flag(name: str, text: str) -> object:
    """Read a file that is typed with options of its own, as a config file has it: { path = "rates.csv", table = 2 }."""
    if not _INLINE_TABLE.fullmatch(text):
        return text
    try:
        return read_toml(f"file = {text}")["file"]
    except ValueError as error:
        cause = str(error).partition(" (at ")[0]
        raise InputError(f'{name} is no TOML table like {{ path = "rates.csv", table = 2 }}: {cause}') from None


def table(role: str, *, frames: bool = True, recorded: Recorded = Recorded.NOWHERE, is_main: bool = False) -> Values:
    """Declare an input table: a path, which becomes text, or a frame, which stays as it is.

    Either may be given under the key "path" of a mapping, whose other keys are reading options for it alone.
    """

    def check_source(name: str, given: object) -> object:
        return given if frames and not isinstance(given, str | os.PathLike) else path_text(name, given)

    def check(name: str, given: object) -> object:
        if not isinstance(given, Mapping):
            return check_source(name, given)
        if given.get(PATH_KEY) is None:
            raise InputError(f"{name} is a dict without the key {PATH_KEY!r}, which must hold a file or a frame")
        options = {key: value for key, value in given.items() if key != PATH_KEY}
        return FileWithOptions(check_source(name, given[PATH_KEY]), options)

    return Values(check, _table_from_flag, {"metavar": "FILE"}, recorded=recorded, reads=role, is_main=is_main)


def tables(role: str) -> Values:
    """Declare one input table or several. Several become a tuple."""
    one = table(role)

    def check(name: str, given: object) -> object:
        return tuple(one.check(name, each) for each in (given if isinstance(given, list | tuple) else [given]))

    def from_flags(name: str, texts: list[str]) -> object:
        return [one.from_flag(name, text) for text in texts]

    return Values(check, from_flags, {"action": "append", "metavar": "FILE"}, takes_a_list=True, reads=role)


def output(which: Output, metavar: str = "FILE") -> Values:
    return Values(path_text, argparse={"metavar": metavar}, recorded=Recorded.NOWHERE, writes=which)
