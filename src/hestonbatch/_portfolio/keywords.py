"""Inputs that are one of a few words."""

import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._portfolio import arrays
from hestonbatch._pricing.names import OPTION_TYPES
from hestonbatch._pricing.rows import Codes, Mask, Messages


@dataclass(frozen=True)
class Keyword:
    meanings: Mapping[str, int]
    """+1 or −1, by spelling in lower case."""
    rule: str

    def meaning(self, text: str) -> int:
        """0 for a text that is not one of the words."""
        return self.meanings.get(unicodedata.normalize("NFKC", text).casefold().removesuffix("."), 0)

    def read(self, column: pa.Array, label: str, rejected: Messages, expired: Mask | None = None) -> Codes:
        """Each row's meaning. A row without one is rejected, unless it is blank and has expired."""
        codes, texts = arrays.distinct_texts(column)
        meanings = np.array([self.meaning(text) for text in texts], np.int8)
        blank = np.array([not text for text in texts])

        def message(code: int) -> str:
            return f"{label} is {arrays.quoted(texts[code])}: {self.rule}"

        found = meanings.take(codes)
        if not found.all():
            arrays.reject(rejected, codes, (meanings == 0) & ~blank, message)
            arrays.reject(rejected, codes, blank, message, spare=expired)
        return found


OPTION_TYPE = Keyword({word: 1 if is_call else -1 for word, is_call in OPTION_TYPES.items()}, "it must be call or put")
SIDE = Keyword(
    dict.fromkeys(("long", "buy", "bought", "l", "b"), 1) | dict.fromkeys(("short", "sell", "sold", "s"), -1),
    "it must be long, short, buy or sell",
)
EXERCISE = Keyword(dict.fromkeys(("european", "euro", "eur", "eu", "e"), 1), "only European options can be priced")
KEYWORDS = {"option_type": OPTION_TYPE, "side": SIDE, "exercise": EXERCISE}
