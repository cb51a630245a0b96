"""Columns that hold one of a few words."""

import re
import unicodedata

import numpy as np
import pyarrow as pa

from hestonbatch._declarations.column import Words
from hestonbatch._pricing.rows import Codes, Messages
from hestonbatch._tables import arrow


def meaning(words: Words, text: str) -> int:
    """0 for a text that is not one of the words."""
    return words.meanings.get(re.sub(r"(?<=\w)[ _-](?=\w)|\.$", "", unicodedata.normalize("NFKC", text).casefold()), 0)


def read(words: Words, column: pa.Array, label: str, rejected: Messages, blanks: Messages | None = None) -> Codes:
    """Each row's meaning. A row without one is rejected: in `blanks`, if that is given and the cell is blank."""
    codes, texts = arrow.distinct_texts(column)
    meanings = np.array([meaning(words, text) for text in texts], np.int8)
    blank = np.array([not text for text in texts])

    def message(code: int) -> str:
        return f"{label} is {arrow.quoted(texts[code])}: {words.rule}"

    found = meanings.take(codes)
    if not found.all():
        arrow.reject(rejected, codes, (meanings == 0) & ~blank, message)
        arrow.reject(rejected if blanks is None else blanks, codes, blank, message)
    return found
