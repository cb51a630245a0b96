"""Writing Markdown."""

import re
import textwrap
from collections.abc import Iterable

LINE_LENGTH = 120
_CODE_IN_PLAIN_TEXT = re.compile(
    r"""`[^`]*`
    | \{'.*?\}                  # a dict
    | '\w+=[^']*'               # a pair in quotes
    | (?<![\w-])--[a-z-]+       # a flag
    | \w+=[^\s;]*[^\s;,.]       # a pair
    | \w+\.(?:\*|\w+\.parquet)  # a file
    | \{day[^}]*\}
    | \b\w+_\w+                 # a name
    """,
    re.VERBOSE,
)


def code(*names: str) -> str:
    return ", ".join(f"`{name}`" for name in names)


def from_plain(text: str) -> str:
    """Return a help text with its flags and names set as code."""
    return _CODE_IN_PLAIN_TEXT.sub(lambda found: code(found[0].strip("`")), text)


def paragraph(text: str) -> str:
    return textwrap.fill(text, LINE_LENGTH, break_on_hyphens=False, break_long_words=False)


def table(headings: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    headings = list(headings)
    lines = [_line(headings), "|---" * len(headings) + "|", *map(_line, rows)]
    return "\n".join(lines)


def example(language: str, text: str) -> str:
    """Return an example from the help. tests/test_help.py runs those, on files of the names that they use."""
    return f"<!-- not run -->\n```{language}\n{textwrap.dedent(text).strip()}\n```"


def _line(cells: Iterable[str]) -> str:
    return f"| {' | '.join(cells)} |"
