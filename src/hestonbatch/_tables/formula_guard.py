"""The apostrophe that keeps a spreadsheet from taking a text in a CSV file for a formula."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._tables import arrow

_START_OF_A_FORMULA = r"(\s*[-=+@＝＋－＠]|[\t\r])"
_GUARDED = re.compile(f"^'{_START_OF_A_FORMULA}")
_NUMBER = r"^\s*([-+]?[\d.,]+([eE][-+]?\d+)?%?|-+)\s*$"


def guarded(texts: pa.Array) -> pa.Array:
    """Put an apostrophe before whatever a spreadsheet could take for a formula."""
    is_risky = arrow.to_mask(pc.match_substring_regex(texts, f"^{_START_OF_A_FORMULA}"))
    if is_risky.any():
        is_risky = is_risky & ~arrow.to_mask(pc.match_substring_regex(texts, _NUMBER))
    if not np.any(is_risky):
        return texts
    return pc.if_else(arrow.from_mask(is_risky), pc.utf8_replace_slice(texts, 0, 0, "'"), texts)


def as_it_was(texts: pa.Array) -> pa.Array:
    """Return a column that we wrote, without the apostrophes that guard it."""
    return pc.replace_substring_regex(texts, _GUARDED.pattern, r"\1")


def unguarded(text: str) -> str:
    """Return one text without the apostrophe that guards it."""
    return _GUARDED.sub(r"\1", text)
