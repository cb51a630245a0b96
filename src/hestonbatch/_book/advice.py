"""The flags with SQL in them that doubts and faults advise, ready to paste."""

import re
from collections.abc import Iterable

from hestonbatch._core.text import flag_text, shell_word
from hestonbatch._declarations.column import names

_PLAIN_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_KEYWORDS = frozenset(
    names(
        "all and any array as asc between by case cast date desc distinct else end exists false from group in interval "
        "is left like limit not null on or order right select table then time timestamp true user when where with"
    )
)


def sql_name(header: str) -> str:
    if _PLAIN_NAME.fullmatch(header) and header.casefold() not in _KEYWORDS:
        return header
    return '"' + header.replace('"', '""') + '"'


def sql_text(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def is_among(header: str, texts: Iterable[str]) -> str:
    """Return the condition that a column holds one of some texts."""
    return f"{sql_name(header)} IN ({', '.join(map(sql_text, texts))})"


def where_flag(condition: str) -> str:
    return f"--where {shell_word(condition)}"


def leaving_out(header: str, texts: Iterable[str]) -> str:
    """Return the flag that leaves out the rows with one of some texts. Rows whose cell is blank stay."""
    return where_flag(f"COALESCE({sql_name(header)}, '') NOT IN ({', '.join(map(sql_text, texts))})")


def derive_flag(name: str, expression: str) -> str:
    return flag_text("--derive", name, expression)


def ignore_flag(header: str) -> str:
    return f"--ignore {shell_word(header)}"
