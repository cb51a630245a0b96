"""A book's column of option symbols: the terms that it gives, and its check against the terms that have columns."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._book import symbols
from hestonbatch._book.symbols import Symbols
from hestonbatch._declarations.inputs import CALL, CURRENCIES, PUT, STOCK
from hestonbatch._pricing.rows import Codes, Floats, Mask, Messages
from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import Moments

TERMS = {"underlying": pa.string(), "option_type": pa.string(), "strike": pa.float64(), "expiry": pa.date32()}

# Cboe lists the weekly and afternoon-settled options of these indices under roots of their own.
_INDICES = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
_EUROPEAN = {*_INDICES.values(), "XSP", "XEO", "DJX", "XND", "MRUT", "BTC", "ETH", "SOL"}
_TICKER = re.compile(r"[A-Z]{1,5}(?:[./ ][A-Z])?", re.ASCII)
# After a split or a merger the OCC adds a digit to the root, and the option delivers something else.
_ADJUSTED = re.compile(r"[A-Z]{1,5}[1-9]", re.ASCII)
_NO_STOCKS = {"CASH", "TOTAL", *CURRENCIES}
_TYPE_WORDS = arrow.from_texts(["put", "call", "stock"])


@dataclass(frozen=True)
class Contracts:
    label: str
    gives: Collection[str]
    checks: Collection[str]
    """The terms that have columns of their own."""
    is_listed: Callable[[str], bool] | None
    """Whether the market data has a ticker."""

    def read(self, column: pa.Array, rejected: Messages) -> tuple[Symbols, dict[str, pa.Array]]:
        """Among symbols, a plain ticker is a holding of the stock."""
        found = symbols.parse(column)
        names = [
            _INDICES[root] if root in _INDICES and not (self.is_listed and self.is_listed(root)) else root
            for root in found.roots
        ]
        owners, types = (
            found.root_of_row.astype(np.int32),
            np.where(found.parsed, found.types == CALL, -1).astype(np.int8),
        )
        if self.gives and not found.parsed.all():
            others = np.flatnonzero(~found.parsed)
            codes, texts = arrow.distinct_texts(arrow.take(arrow.plain(column), others))
            is_ticker = np.array([_is_stock(text) for text in texts])
            owners[others], names = len(names) + codes, names + texts
            types[others[is_ticker[codes]]] = 2
            if "option_type" in self.gives:
                unread = ~is_ticker[codes]
                rule = "it must be an option's symbol, like ACME270319C00105000, or a stock's ticker"
                rejected.add(
                    others[unread], [f"{self.label} is {arrow.quoted(texts[c])}: {rule}" for c in codes[unread]]
                )
        terms = {
            "underlying": lambda: arrow.from_codes(owners, arrow.from_texts(name or " " for name in names)),
            "option_type": lambda: arrow.from_codes(types, _TYPE_WORDS),
            "strike": lambda: arrow.from_floats(found.strike),
            "expiry": lambda: arrow.from_numpy(np.nan_to_num(found.expiry).astype(np.int32), pa.date32(), found.parsed),
        }
        return found, {name: terms[name]() for name in self.gives}

    def contradictions(
        self, found: Symbols, types: Codes, strike: Floats, expiry: Moments | None, underlying: pa.Array | None
    ) -> Mapping[str, Mask]:
        """By term, the rows whose own column disagrees with their symbol."""
        differing = {}
        if "option_type" in self.checks:
            differing["option_type"] = np.isin(types, (CALL, PUT, STOCK)) & (types != found.types)
        if "strike" in self.checks:
            differing["strike"] = abs(strike - found.strike) > 0.001  # a symbol has three decimals at most
        if "expiry" in self.checks and expiry:
            # The last day of trading may be the day before, and a timestamp may be in another zone.
            late = expiry.days - found.expiry
            differing["expiry"] = (late < -1) | (late > (expiry.clocks != 0))
        if "underlying" in self.checks and underlying is not None:
            codes, names = arrow.distinct_texts(underlying)
            pairs, of_row = np.unique(codes * len(found.roots) + found.root_of_row, return_inverse=True)
            verdicts = [
                _is_another(names[pair // len(found.roots)], found.roots[pair % len(found.roots)]) for pair in pairs
            ]
            differing["underlying"] = np.array(verdicts)[of_row]
        return {name: rows & found.parsed for name, rows in differing.items()}

    def is_stock(self, column: pa.Array, rows: Indices) -> Mask:
        codes, texts = arrow.distinct_texts(arrow.take(arrow.plain(column), rows))
        return np.array([_is_stock(text) for text in texts])[codes]

    def adjusted(self, found: Symbols) -> Mask:
        """The rows with an adjusted root, unless they are priced as an underlying of that very name."""
        own = self.is_listed if "underlying" in self.gives else None
        return np.array([bool(_ADJUSTED.fullmatch(root)) and not own for root in found.roots]).take(found.root_of_row)


def are_european(root: str) -> bool:
    """Whether a root is that of a well-known index or coin, whose listed options are."""
    return _INDICES.get(root, root).partition("_")[0] in _EUROPEAN


def _is_stock(text: str) -> bool:
    return bool(_TICKER.fullmatch(text)) and text not in _NO_STOCKS


def _is_another(underlying: str, root: str) -> bool:
    """Only a plain ticker can contradict a root: a name, a code or ^GSPC may well mean the same."""
    ours, theirs = (re.sub("[^A-Z]", "", text) for text in (underlying, root))
    return bool(_TICKER.fullmatch(underlying)) and ours not in (theirs, _INDICES.get(theirs), theirs.removesuffix("W"))
