"""Pieces of SQL, for advice that is ready to paste."""

from collections.abc import Iterable, Mapping

from hestonbatch._tables.sql import quoted_name, text_literal


def sql_excluding(header: str, texts: Iterable[str]) -> str:
    """Return the condition that a column holds none of these texts. A blank cell meets it."""
    return f"COALESCE({quoted_name(header)}, '') NOT IN ({', '.join(map(text_literal, texts))})"


def sql_renaming(header: str, spellings: Mapping[str, str]) -> str:
    """Return the expression for a column with some of its texts replaced."""
    cases = " ".join(f"WHEN {text_literal(old)} THEN {text_literal(new)}" for old, new in spellings.items())
    return f"CASE {quoted_name(header)} {cases} ELSE {quoted_name(header)} END"
