"""How a column that users supply is described: its names, the kind of its values, and their limits."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, Flag, auto
from typing import NamedTuple


class Kind(Enum):
    NUMBER = auto()
    MONEY = auto()  # may have a currency sign
    FRACTION = auto()  # may be in percent
    YEARS = auto()  # these two may be durations
    DAYS = auto()
    TENOR = auto()  # years, or the like of 6M
    DATE = auto()
    NAME = auto()  # such as a ticker; a number is taken as its text
    TITLE = auto()  # a name for people to read, which may also be a date
    WORD = auto()  # one of a few

    @property
    def is_number(self) -> bool:
        return self not in (Kind.DATE, Kind.NAME, Kind.TITLE, Kind.WORD)


class Limits(NamedTuple):
    low: float
    high: float
    rule: str


LARGEST = sys.float_info.max
FINITE = Limits(-LARGEST, LARGEST, "it must be finite")
POSITIVE = Limits(5e-324, LARGEST, "it must be above 0")
NOT_NEGATIVE = Limits(0, LARGEST, "it must be 0 or more")


class Words(NamedTuple):
    meanings: Mapping[str, int]
    """A code that is not 0, by spelling in lower case and without spaces."""
    rule: str


class Home(Flag):
    """The tables that may hold an input."""

    BOOK = auto()
    MARKET = auto()


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    synonyms: tuple[str, ...] = ()
    last_resorts: tuple[str, ...] = field(default=(), kw_only=True)
    """Names with other meanings too, taken only where the column is required and has no better one."""
    hints: tuple[str, ...] = field(default=(), kw_only=True)
    """Names too loose to read unasked, but worth suggesting."""
    limits: Limits | None = field(default=None, kw_only=True)
    words: Words = field(default=Words({}, ""), kw_only=True)
    default: float | None = field(default=None, kw_only=True)
    home: Home = field(default=Home.BOOK, kw_only=True)
    in_days: str | None = field(default=None, kw_only=True)
    """The column to suggest instead of this one for a header that speaks of days."""


Vocabulary = Mapping[str, Column]


def vocabulary(*columns: Column) -> dict[str, Column]:
    return {column.name: column for column in columns}


def names(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def spellings(words: Mapping[int, str]) -> dict[str, int]:
    return {word: code for code, text in words.items() for word in text.split()}
