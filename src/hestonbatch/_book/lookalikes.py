"""Whether a column that a book does not use looks like an optional input, by its header and its first cells."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Floats
from hestonbatch._core.currency import Currency
from hestonbatch._core.text import is_placeholder
from hestonbatch._declarations.column import Kind, names
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.instruments import are_european
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import normalise_header, words_of
from hestonbatch._tables.similarity import mostly, numbers_of

# A header with one of these words is about something else, whatever its other words are.
_OTHER_MATTERS = frozenset(
    names(
        "id key no ref code bid ask price px value cost pnl pl gain loss change chg diff date time open interest oi "
        "volume tick min max limit rho pv delta gamma vega theta fee fees commission margin premium fx base discount "
        "row outstanding cash chng opn intrst freeze"
    )
)
# These hints count only as a whole header, and not as one word of it.
_VAGUE_HINTS = frozenset(names("number count factor size net"))
# What an exchange calls the units in one contract, as NSE's NewBrdLotQty. A lot's plain quantity may be a tax lot's.
_LOT_SIZE = "(board|brd|market|mkt|round|minimum|min)lot|lots(ize|z)|perlot"
# Anywhere in a header these say what it is, unless it is plainly about quotes, money or an identifier.
_STEMS = {
    "quantity": re.compile("qty|quantit|netpos|^openpos|contracts$"),
    "multiplier": re.compile(f"multipl|^shares(per)?contract|{_LOT_SIZE}"),
    "currency": re.compile("currency"),
}
_PLAINLY_OTHER_MATTERS = frozenset(names("id bid ask value cost change chg min max limit tick rate fx"))

YES = frozenset({"true", "yes", "y", "1"})
_STYLES = frozenset({"american", "european", "bermudan", "amer", "euro"})
_STYLE_LETTERS = frozenset({"a", "e", "am", "eu"})
_A_TRADE = re.compile(r"(you )?(buy|bought|sell|sold)\b", re.IGNORECASE)
_COINS_OR_TRADES = frozenset({"btc"})  # bitcoin, or buy to close
_SPANS_OF_TIME = frozenset({"term", "period", "horizon", "tenor"})  # which are long or short too
_OPPOSITES = {"long": "short", "bought": "sold", "buy": "sell"}
_SIDES = frozenset([*_OPPOSITES, *_OPPOSITES.values(), "longs", "shorts", "buys", "sells"])
_WORDS_OF_A_COUNT = frozenset(names("qty quantity pos position positions contracts lots units size total net"))
_A_CURRENCY = re.compile(r"[A-Za-z]{3}|[$€£¥]")
_HIGHEST_YIELD_IN_PERCENT = 30


@dataclass(frozen=True)
class UnusedColumn:
    position: int
    header: str
    type: pa.DataType
    texts: list[str] | None
    """The distinct values among its first cells. A stream is not looked into, and has None."""

    @cached_property
    def words(self) -> set[str]:
        return words_of(self.header)

    @cached_property
    def spellings(self) -> set[str]:
        """Its values without case or punctuation."""
        return set(map(normalise_header, self.texts or []))

    @property
    def holds_counts(self) -> bool:
        """Whether it may hold numbers of contracts. Blanks and zeros may."""
        if not self.words.isdisjoint(_OTHER_MATTERS):
            return False
        if self.texts is None:
            return not arrow.is_text(self.type)
        texts = [text for text in self.texts if not is_placeholder(text)]
        return len(numbers_of(texts)) == len(texts)

    def looks_like(self, name: str) -> bool:
        is_named = self._is_named_like(name)
        if self.texts is None:  # without its values, a name counts only for a column of the right type
            is_of_the_type = self.type == pa.null() or INPUTS[name].kind.is_number != arrow.is_text(self.type)
            return is_named and is_of_the_type
        if not self.texts:
            return False
        return _VALUE_TESTS.get(name, _is_like_any_other)(self, self.texts, is_named)

    def _is_named_like(self, name: str) -> bool:
        column = INPUTS[name]
        known = (name, *column.aliases, *column.hints)
        header = normalise_header(self.header)
        if header in map(normalise_header, known) or (name == "quantity" and self.words >= {"trade", "size"}):
            return True
        has_a_known_word = any(self.words >= words_of(each) for each in known if each not in _VAGUE_HINTS)
        if has_a_known_word and self.words.isdisjoint(_OTHER_MATTERS):
            return True
        return name in _STEMS and bool(_STEMS[name].search(header)) and self.words.isdisjoint(_PLAINLY_OTHER_MATTERS)


def are_opposites(long: str, short: str) -> bool:
    """Say whether two headers differ only as Long Qty and Short Qty do, or as Bought and Sold."""
    first = normalise_header(long)
    second = normalise_header(short)
    return any(word in first and first.replace(word, other) == second for word, other in _OPPOSITES.items())


def long_and_short(columns: list[UnusedColumn]) -> tuple[UnusedColumn, UnusedColumn] | None:
    """Return two columns that hold the long and the short positions, if there are such."""
    halves = [column for column in columns if column.words - _WORDS_OF_A_COUNT <= _SIDES and column.holds_counts]
    pairs = ((long, short) for long in halves for short in halves if are_opposites(long.header, short.header))
    return next((pair for pair in pairs if any(column.texts != [] for column in pair)), None)


def _telling_numbers(name: str, texts: list[str], kind: Kind) -> Floats | None:
    """Return the values if they are mostly numbers, and not all equal to what is assumed anyway."""
    values = np.array(numbers_of(texts, kind))
    if len(values) <= len(texts) / 2 or (values == INPUTS[name].default).all():
        return None
    return values


def _is_like_quantity(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    values = _telling_numbers("quantity", texts, Kind.MONEY)
    if values is None:
        return False
    is_a_multiplier = "per" in column.words or column.words >= {"lot", "size"} or column.words >= {"shares", "contract"}
    is_a_multiplier |= bool(re.search(_LOT_SIZE, normalise_header(column.header)))
    if is_named and not is_a_multiplier:
        return True
    # Several whole numbers of both signs are seldom anything but positions.
    are_signed_counts = len(values) > 2 and bool((values % 1 == 0).all()) and values.min() < 0 < values.max()
    return bool(are_signed_counts) and column.words.isdisjoint(_OTHER_MATTERS)


def _is_like_side(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    if column.words == {"is", "short"} and column.spellings & YES:
        return True
    if not mostly(lambda text: INPUTS["side"].words.code_of(text) or _A_TRADE.match(text), texts):
        return False
    if not is_named and not column.words.isdisjoint(_SPANS_OF_TIME):
        return False
    are_words = any(len(spelling) > 2 for spelling in column.spellings - _COINS_OR_TRADES)
    are_both_letters = column.spellings in ({"b", "s"}, {"l", "s"})
    return are_words or are_both_letters or (is_named and set(texts) != {"1"})


def _is_like_multiplier(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    values = _telling_numbers("multiplier", texts, Kind.MONEY)
    return is_named and values is not None and bool(values.min() > 0)


def _is_like_currency(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    varies = len(texts) > 1
    is_the_base = "base" in column.words
    if is_named and (varies or not is_the_base) and mostly(_A_CURRENCY.fullmatch, texts):
        return True
    return varies and not is_the_base and mostly(lambda text: Currency.of(text).is_well_known, texts)


def _is_like_dividend_yield(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    values = _telling_numbers("dividend_yield", texts, Kind.FRACTION)
    return is_named and values is not None and bool(abs(values).max() < _HIGHEST_YIELD_IN_PERCENT)


def _is_like_exercise(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    if are_european(texts):  # as is assumed
        return False
    styles = {text.casefold().removesuffix(" style") for text in texts}
    are_flags = styles <= _STYLE_LETTERS or ("american" in column.words and bool(styles & YES))
    return styles <= _STYLES or (is_named and are_flags)


def _is_like_any_other(column: UnusedColumn, texts: list[str], is_named: bool) -> bool:
    return is_named


_VALUE_TESTS: Mapping[str, Callable[[UnusedColumn, list[str], bool], bool]] = {
    "quantity": _is_like_quantity,
    "side": _is_like_side,
    "multiplier": _is_like_multiplier,
    "currency": _is_like_currency,
    "dividend_yield": _is_like_dividend_yield,
    "exercise": _is_like_exercise,
}
