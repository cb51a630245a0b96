"""Users' own text, made fit to compare and to quote in a message. Importing this is cheap."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

_LONGEST_QUOTE = 80
_LONGEST_LISTED_NAME = 60
_MOST_LISTED = 40
_SHEET_ERROR = re.compile(r"#[A-Z][A-Z/0_]+[!?]?")
_SAFE_IN_A_SHELL = re.compile(r"[\w=./:-]+", re.ASCII)
_SPECIAL_IN_DOUBLE_QUOTES = re.compile(r'["$`\\!]')

# What spreadsheets, databases and data vendors write where they have no value.
_PLACEHOLDERS = frozenset({"", "na", "nan", "nat", "nd", "nil", "none", "null", "missing", "tbd", "tba", "unk"})


def tidy(name: str) -> str:
    """Return a name without the differences that the eye misses, such as double spaces and invisible characters."""
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if name.isprintable():
        return name
    return "".join(filter(str.isprintable, name)).strip()


def is_placeholder(text: str) -> bool:
    """Say whether a cell stands for a missing value, as N/A, NULL, #N/A and a dash do."""
    return "".join(filter(str.isalnum, text)).casefold() in _PLACEHOLDERS


def is_an_error_of_a_sheet(text: str) -> bool:
    """Say whether a cell is the likes of #VALUE! or #N/A, which a formula gives where it has no result."""
    return bool(_SHEET_ERROR.fullmatch(text))


def printable(text: str) -> str:
    """Return the text with its control characters spelled out."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def shortened(text: str, length: int = _LONGEST_QUOTE) -> str:
    return text if len(text) <= length else text[:length] + "…"


def quoted(cell: str) -> str:
    """Return a cell as a message shows it."""
    return repr(shortened(cell)) if cell else "null"


def listing(names: Iterable[str]) -> str:
    """Return names in quotes, with commas between them. A long list is cut short."""
    shown = [repr(name[:_LONGEST_LISTED_NAME]) for name in names]
    text = ", ".join(shown[:_MOST_LISTED])
    if len(shown) > _MOST_LISTED:
        text += f" and {len(shown) - _MOST_LISTED} more"
    return text


def range_text(least: float, greatest: float) -> str:
    """Return "3 to 5", or just "3" if the two ends look the same."""
    return " to ".join(dict.fromkeys([f"{least:.6g}", f"{greatest:.6g}"]))


def shell_word(text: str) -> str:
    """Return the text as it must be typed in a shell. Double quotes are preferred, since Windows knows no others.

    A line break, as in a spreadsheet's wrapped header, becomes a space, which matches it wherever names are compared.
    """
    if not text.isprintable():
        text = tidy(text)
    if _SAFE_IN_A_SHELL.fullmatch(text):
        return text
    if "'" in text and not _SPECIAL_IN_DOUBLE_QUOTES.search(text.replace('"', "")):  # SQL may have both quotes
        return '"' + text.replace('"', '\\"') + '"'
    if _SPECIAL_IN_DOUBLE_QUOTES.search(text):
        return shlex.quote(text)
    return f'"{text}"'


def flag_text(flag: str, name: str, value: str) -> str:
    """Return a flag that takes NAME=VALUE, ready to paste."""
    return f"{flag} {shell_word(f'{name}={value}')}"
