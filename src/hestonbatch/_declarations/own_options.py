"""The reading options that are given to one input file alone, as in {"path": "rates.csv", "scales": {"rate": 0.01}}."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hestonbatch._core.text import flag_text, shell_word
from hestonbatch._declarations.toml_text import as_toml

PATH_KEY = "path"


@dataclass(frozen=True, kw_only=True)
class OwnOptions:
    """Which of a job's inputs a file is, and the options that it was given for itself."""

    role: str = "the book"
    """What messages call the input."""
    flag: str = ""
    path: str | None = None
    """A frame has none."""
    is_main: bool = True
    """Whether it is the input whose rows the command works on. Options such as `--where` are for that one."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """By keyword, as they were checked."""

    def as_flag(self, added: Mapping[str, Any]) -> str:
        """Return the flag that gives this file with its options and some more, ready to paste."""
        table = {PATH_KEY: self.path or "…", **combined(self.values, added)}
        return f"{self.flag} {shell_word(as_toml(table))}"


def combined(general: Mapping[str, Any], particular: Mapping[str, Any]) -> dict[str, Any]:
    """Return two sets of options as one. The particular ones override the general, and in a mapping key by key."""
    options = dict(general)
    for name, value in particular.items():
        is_merged = isinstance(value, Mapping) and isinstance(general.get(name), Mapping) and PATH_KEY not in value
        options[name] = {**general[name], **value} if is_merged else value
    return options


def as_flags(flag: str, value: object) -> str:
    """Return an option as it is typed on the command line."""
    if isinstance(value, Mapping):
        return " ".join(flag_text(flag, name, str(each)) for name, each in value.items())
    values = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{flag} {shell_word(str(each))}" for each in values)
