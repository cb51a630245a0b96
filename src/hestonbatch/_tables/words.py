"""Columns that hold one of a few words."""

import unicodedata

import numpy as np
import pyarrow as pa

from hestonbatch._declarations.column import Words
from hestonbatch._pricing.rows import Codes, Mask, Messages
from hestonbatch._tables import arrow


def meaning(words: Words, text: str) -> int:
    """0 for a text that is not one of the words."""
    return words.meanings.get(unicodedata.normalize("NFKC", text).casefold().removesuffix("."), 0)


def read(words: Words, column: pa.Array, label: str, rejected: Messages, may_be_blank: Mask | None = None) -> Codes:
    """Each row's meaning. A row without one is rejected."""
    codes, texts = arrow.distinct_texts(column)
    meanings = np.array([meaning(words, text) for text in texts], np.int8)
    blank = np.array([not text for text in texts])

    def message(code: int) -> str:
        return f"{label} is {arrow.quoted(texts[code])}: {words.rule}"

    found = meanings.take(codes)
    if not found.all():
        arrow.reject(rejected, codes, (meanings == 0) & ~blank, message)
        arrow.reject(rejected, codes, blank, message, spare=may_be_blank)
    return found
