"""How a column that users supply is described: its names, the kind of its values, and their limits."""

import re
import sys
import unicodedata
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from enum import Enum, Flag, auto
from typing import NamedTuple

from hestonbatch._declarations.tenor_text import Period, parse_tenor


class Kind(Enum):
    """What a column holds, which decides how its text is read."""

    NUMBER = auto()
    MONEY = auto()  # a number that may have a currency sign
    FRACTION = auto()  # a number that may be in percent
    YEARS = auto()  # a number or a duration
    DAYS = auto()  # a number or a duration
    TENOR = auto()  # a number of years, or the like of 6M
    DATE = auto()
    NAME = auto()  # such as a ticker; a number is taken as its text
    TITLE = auto()  # a name for people to read, which may also be a date
    WORD = auto()  # one of a few words

    @property
    def is_number(self) -> bool:
        return self not in (Kind.DATE, Kind.NAME, Kind.TITLE, Kind.WORD)

    @property
    def is_a_span_of_time(self) -> bool:
        return self in (Kind.YEARS, Kind.DAYS, Kind.TENOR)

    @property
    def is_small(self) -> bool:
        """Say whether these numbers are too small to have their thousands grouped, so that 1.975 is never 1975."""
        return self in (Kind.FRACTION, Kind.YEARS, Kind.TENOR)

    def period_in(self, text: str) -> Period | None:
        """Return the period that a text in lower case names, if this kind of column may hold one."""
        return parse_tenor(text) if self is Kind.TENOR else None


class Limits(NamedTuple):
    low: float
    high: float
    rule: str
    """The limits in words, for a message."""

    def allow(self, value: float) -> bool:
        return self.low <= value <= self.high

    @property
    def range(self) -> str:
        """The limits in a few words, for the help. It is empty if any finite number will do."""
        if self.high < LARGEST:
            return f"from {self.low:g} to {self.high:g}"
        if self.low == POSITIVE.low:
            return "above 0"
        return "" if self.low == -LARGEST else f"{self.low:g} or more"


LARGEST = sys.float_info.max
FINITE = Limits(-LARGEST, LARGEST, "it must be finite")
POSITIVE = Limits(5e-324, LARGEST, "it must be above 0")
NOT_NEGATIVE = Limits(0, LARGEST, "it must be 0 or more")

UNKNOWN_WORD = 0
_WORD_PUNCTUATION = re.compile(r"(?<=\w)[ _-](?=\w)|\.$")


class Words(NamedTuple):
    """The words that a column may hold, each of which stands for a code other than `UNKNOWN_WORD`."""

    codes: Mapping[str, int]
    """By spelling, in lower case and without spaces."""
    rule: str
    vague: frozenset[int] = frozenset()
    """The codes whose words other sorts of column hold too, so that they alone do not show what a column is."""

    def code_of(self, text: str) -> int:
        """Return the code of a text. Its case, a closing full stop, and the gaps between its words do not count."""
        spelling = unicodedata.normalize("NFKC", text).strip().casefold()
        return self.codes.get(_WORD_PUNCTUATION.sub("", spelling), UNKNOWN_WORD)

    def without_vague(self, advice: str) -> "Words":
        codes = {word: code for word, code in self.codes.items() if code not in self.vague}
        return Words(codes, f"{self.rule}. {advice}")


class GivenBy(Flag):
    """The tables that may give an input."""

    BOOK = auto()
    MARKET = auto()
    EITHER = BOOK | MARKET


class Need(Flag):
    """The groups of inputs that one instrument needs and another can do without."""

    NOTHING = 0
    UNDERLYING_PRICE = auto()  # the spot or the forward, and the underlying by which market data gives it
    STRIKE = auto()
    EXPIRY = auto()  # the time that is left, and the discounting over that time
    MODEL = auto()  # Heston's parameters, and the style of exercise


MEASURES = {"price": ("px", "pric", "prc"), "date": ("dt",), "rate": ("rt",)}
"""The words that end many headers and say little of which input is meant, with their abbreviations."""

NO_WORDS = Words({}, "")


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    aliases: tuple[str, ...] = ()
    """Other headers that are read as this column."""
    _: KW_ONLY
    meaning: str = ""
    """What it holds, for the help and the manual."""
    fallback_aliases: tuple[str, ...] = ()
    """Headers with other meanings too. They are read only where the column is required and has no better one."""
    hints: tuple[str, ...] = ()
    """Headers that are too vague to read unasked, but are worth suggesting."""
    never_suggested: tuple[str, ...] = ()
    """Headers that are never suggested for this column, however alike they look."""
    decoy_words: tuple[str, ...] = ()
    """A header with one of these words is suggested only if it is one of the hints."""
    in_days: str | None = None
    """The column to suggest instead of this one, for a header that speaks of days."""
    limits: Limits | None = None
    words: Words = NO_WORDS
    default: float | None = None
    """The value of an optional number that has no column."""
    assumption: str | None = None
    """What is assumed without this column, in words, if the user should hear of that."""
    given_by: GivenBy = GivenBy.BOOK
    need: Need = Need.NOTHING
    """It is read for the instruments that need all of these groups, and so for every one if there are none."""
    is_income: bool = False
    """Whether it is what the underlying pays to its holder. A future pays nothing, so its rows do without it."""
    neutral: float = 0.0
    """What pricing takes in its place, in a row whose instrument can do without it."""


Vocabulary = Mapping[str, Column]
"""The columns that one sort of table may have, by name."""


def vocabulary(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split())
