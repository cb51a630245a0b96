"""The flags that doubts and faults advise, ready to paste."""

from collections.abc import Iterable

from hestonbatch._core.text import flag_text, shell_word
from hestonbatch._tables.sql import condition_excluding, quoted_name, text_literal

GIVE_A_VALUATION_DATE = "give --valuation-date (valuation_date= in Python) or a valuation_date column"


def is_among(header: str, texts: Iterable[str]) -> str:
    """Return the condition that a column holds one of some texts."""
    return f"{quoted_name(header)} IN ({', '.join(map(text_literal, texts))})"


def says_one_of(header: str, words: Iterable[str]) -> str:
    """Return the condition that a column of any type holds one of some words, which are in lower case."""
    return f"LOWER(CAST({quoted_name(header)} AS TEXT)) IN ({', '.join(map(text_literal, words))})"


def where_flag(condition: str) -> str:
    return f"--where {shell_word(condition)}"


def leaving_out(header: str, texts: Iterable[str] = (), patterns: Iterable[str] = ()) -> str:
    """Return the flag that leaves out the rows with one of some texts, or like a pattern. Blank cells stay."""
    return where_flag(condition_excluding(header, texts, patterns))


def derive_flag(name: str, expression: str) -> str:
    return flag_text("--derive", name, expression)


def ignore_flag(header: str) -> str:
    return f"--ignore {shell_word(header)}"
