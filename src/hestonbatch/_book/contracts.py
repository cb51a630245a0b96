"""A book's column of option symbols: the terms that it gives, and its check against the terms that have columns."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from hestonbatch._book import symbols
from hestonbatch._book.advice import leaving_out
from hestonbatch._book.exchanges import INDEX_OF_ROOT
from hestonbatch._book.symbols import Symbols
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.currency import WELL_KNOWN_CODES
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.text import is_placeholder, quoted, shortened
from hestonbatch._declarations.instruments import CALL, FORWARD, PUT, STOCK
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import Clock, Timestamps

TERMS = {"underlying": pa.string(), "option_type": pa.string(), "strike": pa.float64(), "expiry": pa.date32()}
"""The inputs that a symbol can give, with the types of their columns."""

IsInMarket = Callable[[str], bool]
"""Says whether the market data has a ticker."""

_TICKER = re.compile(r"[A-Z]{1,5}(?:[./ ][A-Z])?", re.ASCII)
_BLOOMBERG_TICKER = re.compile(r"(?P<root>[A-Z0-9/]{1,8}) (?P<market>[A-Z]{2}) EQUITY", re.ASCII | re.IGNORECASE)
# After a split or a merger the OCC adds a digit to the root, and the option delivers something else.
_ADJUSTED_ROOT = re.compile(r"[A-Z]{1,5}[1-9]", re.ASCII)
_NEVER_STOCKS = {"CASH", "TOTAL", *WELL_KNOWN_CODES}
_NO_POSITION = re.compile(r"\b((sub)?totals?|cash|pending)\b", re.IGNORECASE)
_STRIKE_ROUNDING = 0.001  # a symbol has three decimals at most

_NAMED_BY_SYMBOLS = (PUT, CALL, STOCK)
_TYPE_WORDS = arrow.from_texts(instrument.name for instrument in _NAMED_BY_SYMBOLS)


@dataclass(frozen=True)
class SymbolTerms:
    """What a column of symbols and tickers says of each row."""

    symbols: Symbols
    is_stock: Mask
    underlyings: list[str]
    underlying_of_row: Indices

    def column(self, name: str) -> pa.Array:
        """Return one of the `TERMS`."""
        if name == "underlying":
            names = arrow.from_texts(text or " " for text in self.underlyings)
            return arrow.from_codes(self.underlying_of_row.astype(np.int32), names)
        if name == "option_type":
            word_of_row = np.full(len(self.is_stock), -1, np.int8)
            for instrument in (PUT, CALL):
                word_of_row[self.symbols.instruments.are(instrument)] = _NAMED_BY_SYMBOLS.index(instrument)
            word_of_row[self.is_stock] = _NAMED_BY_SYMBOLS.index(STOCK)
            return arrow.from_codes(word_of_row, _TYPE_WORDS)
        return arrow.from_floats(self.symbols.strike) if name == "strike" else arrow.from_days(self.symbols.expiry)


def terms_of(column: pa.Array, parsed: Symbols, is_in_market: IsInMarket) -> SymbolTerms:
    """A text that is no symbol is its own underlying, and is stock if it is a plain ticker."""
    underlyings, underlying_of_row = _underlyings_of_options(parsed, is_in_market)
    is_stock = np.zeros(len(column), np.bool_)
    others = np.flatnonzero(~parsed.is_symbol)
    if len(others):
        text_of_row, texts = _texts_at(column, others)
        is_stock[others] = np.array([_is_stock(text, is_in_market) for text in texts])[text_of_row]
        underlying_of_row[others] = len(underlyings) + text_of_row
        underlyings += [_underlying_of_text(text, is_in_market) for text in texts]
    return SymbolTerms(parsed, is_stock, underlyings, underlying_of_row)


def _underlyings_of_options(parsed: Symbols, is_in_market: IsInMarket) -> tuple[list[str], Indices]:
    if not any(series.market or series.sector for series in parsed.series):
        return [_underlying_of(root, is_in_market) for root in parsed.roots], parsed.root_of_row.copy()
    numbers: dict[tuple[str, str, str], int] = {}
    number_of_series = [numbers.setdefault((x.root, x.market, x.sector), len(numbers)) for x in parsed.series]
    underlyings = [_underlying_of(root, is_in_market, market, sector) for root, market, sector in numbers]
    return underlyings, np.array(number_of_series, np.intp).take(parsed.series_of_row)


@dataclass(frozen=True)
class Contracts:
    header: str
    gives: tuple[str, ...]
    """The terms that are taken from the symbols."""
    checks: tuple[str, ...]
    """The terms that have columns of their own. The symbols fill their blanks, and must agree with the rest."""

    def read(self, column: pa.Array, is_in_market: IsInMarket, rejected: Faults) -> tuple[Symbols, dict[str, pa.Array]]:
        """Return the parsed symbols, and a column for each term that they give. A plain ticker is stock."""
        parsed = symbols.parse(column)
        if not self.gives:
            return parsed, {}
        terms = terms_of(column, parsed, is_in_market)
        unreadable = np.flatnonzero(~parsed.is_symbol & ~terms.is_stock)
        if "option_type" in self.gives and len(unreadable):
            text_of_row, texts = _texts_at(column, unreadable)
            rejected.add(unreadable, np.array([self._unreadable(text) for text in texts], object)[text_of_row])
        return parsed, {name: terms.column(name) for name in self.gives}

    def contradictions(
        self,
        parsed: Symbols,
        instruments: Instruments,
        strike: Floats,
        expiry: Timestamps | None,
        underlying: pa.Array | None,
    ) -> dict[str, Mask]:
        """Return, for each term that is checked, the rows whose own column disagrees with their symbol."""
        differing = {}
        if "option_type" in self.checks:
            could_have_a_symbol = instruments.where(lambda instrument: instrument != FORWARD)
            differing["option_type"] = could_have_a_symbol & (instruments.codes != parsed.instruments.codes)
        if "strike" in self.checks:
            differing["strike"] = abs(strike - parsed.strike) > _STRIKE_ROUNDING
            if parsed.other_strike is not None:
                differing["strike"] &= ~(abs(strike - parsed.other_strike) <= _STRIKE_ROUNDING)
        if "expiry" in self.checks and expiry:
            # The last day of trading may be the day before, and a timestamp in another zone may be on the day after.
            days_later = expiry.days - parsed.expiry
            differing["expiry"] = (days_later < -1) | (days_later > np.where(expiry.clocks == Clock.DATE, 0, 1))
        if "underlying" in self.checks and underlying is not None:
            differing["underlying"] = _has_another_underlying(parsed, underlying)
        if not any(rows.any() for rows in differing.values()):
            return {}
        # A description may name the company and not its ticker, or write its date in another order.
        is_binding = parsed.where(lambda series: not series.is_description)
        return {name: rows & is_binding for name, rows in differing.items()}

    def _unreadable(self, text: str) -> Fault:
        rule = "it must be an option's symbol, like ACME270319C00105000, or a stock's ticker"
        if text.isalpha() and is_placeholder(text):
            rule = "it is taken for a missing value. If it is a ticker, list it in a market file"
        elif _NO_POSITION.search(text):
            rule += f". To leave it out, give {leaving_out(self.header, [shortened(text)])}"
        return Fault(Reason.UNREADABLE, f"{self.header} is {quoted(text)}: {rule}", "contract")


def are_stock(column: pa.Array, rows: Indices, is_in_market: IsInMarket) -> Mask:
    """Say which of these rows of a column of symbols hold a plain ticker."""
    text_of_row, texts = _texts_at(column, rows)
    return np.array([_is_stock(text, is_in_market) for text in texts])[text_of_row]


def is_adjusted_root(root: str) -> bool:
    return bool(_ADJUSTED_ROOT.fullmatch(root))


def have_adjusted_roots(parsed: Symbols) -> Mask:
    return np.array(list(map(is_adjusted_root, parsed.roots))).take(parsed.root_of_row)


def _texts_at(column: pa.Array, rows: Indices) -> tuple[Indices, list[str]]:
    return arrow.distinct_texts(arrow.take(arrow.plain(column), rows))


def _underlying_of(root: str, is_in_market: IsInMarket, market: str = "", sector: str = "") -> str:
    """Return the fullest name that the market data has: ACME GR Equity, ACME GR or ACME, and SPXW before SPX."""
    stems = [root, INDEX_OF_ROOT[root]] if root in INDEX_OF_ROOT else [root]
    if len(stems) == 1 and not (market or sector):
        return root
    sector = sector.capitalize()
    for stem in stems:
        names = [f"{stem} {market} {sector or 'Equity'}", f"{stem} {market}"] if market else []
        names += [stem, f"{stem} {sector}"] if sector else [stem]
        if known := next(filter(is_in_market, names), None):
            return known
    return stems[-1]


def _underlying_of_text(text: str, is_in_market: IsInMarket) -> str:
    """Stock on another exchange than those of the US is never looked up under its bare ticker."""
    match = _BLOOMBERG_TICKER.fullmatch(text)
    if match is None:
        return text
    root = match["root"].upper()
    market = match["market"].upper()
    name = _underlying_of(root, is_in_market, market, "EQUITY")
    return text if name == root and market != "US" else name


def _is_stock(text: str, is_in_market: IsInMarket) -> bool:
    """N/A and NULL have the shape of tickers, and NA and NAN really are. So it takes market data to make them stock."""
    if _BLOOMBERG_TICKER.fullmatch(text):
        return True
    if not _TICKER.fullmatch(text) or text in _NEVER_STOCKS:
        return False
    return not is_placeholder(text) or (text.isalpha() and is_in_market(text))


def _has_another_underlying(parsed: Symbols, underlying: pa.Array) -> Mask:
    name_of_row, names = arrow.distinct_texts(underlying)
    pairs, pair_of_row = np.unique(name_of_row * len(parsed.roots) + parsed.root_of_row, return_inverse=True)
    name_indices, root_indices = np.divmod(pairs, len(parsed.roots))
    verdicts = [_is_another(names[i], parsed.roots[j]) for i, j in zip(name_indices, root_indices, strict=True)]
    return np.array(verdicts, np.bool_)[pair_of_row]


def _is_another(underlying: str, root: str) -> bool:
    """Only a plain ticker can contradict a root: a name, a code or ^GSPC may well mean the same."""
    if not _TICKER.fullmatch(underlying):
        return False
    root_letters = re.sub("[^A-Z]", "", root)
    meanings = (root_letters, INDEX_OF_ROOT.get(root_letters), root_letters.removesuffix("W"))
    return re.sub("[^A-Z]", "", underlying) not in meanings
