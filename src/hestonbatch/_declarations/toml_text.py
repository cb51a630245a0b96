"""Reading and writing the TOML in which options are given. Importing this is cheap."""

import json
import re
from collections.abc import Mapping
from typing import Any

_BARE_KEY = re.compile(r"[\w-]+", re.ASCII)
_LARGEST_INTEGER = 2**63  # as TOML specifies; tomllib has no limit, and a larger one may fit no float
_DEEPEST = 16
_TOO_DEEP = "it is nested too deeply"


def read_toml(text: str) -> dict[str, Any]:
    """Return a document whose values are safe to check and to quote. Raises ValueError, which gives the cause."""
    import tomllib

    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    _check_size(document, depth=0)
    return document


def _check_size(value: object, depth: int) -> None:
    if depth > _DEEPEST:
        raise ValueError(_TOO_DEEP)
    if isinstance(value, int) and not -_LARGEST_INTEGER <= value < _LARGEST_INTEGER:
        raise ValueError("it has a whole number of more than 64 bits")
    if isinstance(value, dict | list):
        for each in value.values() if isinstance(value, dict) else value:
            _check_size(each, depth + 1)


def as_toml(value: object) -> str:
    """Return a value as TOML has it on one line."""
    if isinstance(value, Mapping):
        entries = [f"{key if _BARE_KEY.fullmatch(key) else as_toml(key)} = {as_toml(value[key])}" for key in value]
        return f"{{ {', '.join(entries)} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")  # JSON leaves this one control as it is
