"""Marks: the market's price of each position, from the book's own column or joined from a table of quotes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from hestonbatch._book.mark_keys import ABSENT, CombinationIndex, Listing, OptionTerms
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.notes import Notes
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.rows import Priced, Rows
from hestonbatch._tables import arrow

EVERY_DAY = 0.0
"""The day under which quotes are indexed, unless they are a history."""


class Naming(IntEnum):
    """The ways in which a quote can be called."""

    ROOT = 0
    UNDERLYING = 1  # it has no root
    UNDERLYING_OF_ANOTHER_ROOT = 2  # as SPX is of SPXW


class Name(NamedTuple):
    naming: Naming
    text: str


UNNAMED = Name(Naming.UNDERLYING, "")


def names_of_a_quote(listing: Listing) -> list[Name]:
    """Return the names under which a quote is indexed, its own first."""
    if not listing.root:
        return [Name(Naming.UNDERLYING, listing.underlying)]
    others = [Name(Naming.UNDERLYING_OF_ANOTHER_ROOT, name) for name in listing.underlyings if name != listing.root]
    return [Name(Naming.ROOT, listing.root), *others]


def _names_for_a_position(listing: Listing) -> list[Name]:
    """Return the names whose quotes would do, the best first. A position with a root never takes another root's."""
    if listing.root:
        return [Name(Naming.ROOT, listing.root), *(Name(Naming.UNDERLYING, name) for name in listing.underlyings)]
    namings = (Naming.UNDERLYING, Naming.ROOT, Naming.UNDERLYING_OF_ANOTHER_ROOT)
    return [Name(naming, listing.underlying) for naming in namings]


@dataclass(frozen=True, kw_only=True)
class Marks:
    """The marks of a batch of positions. NaN stands for none."""

    mark: Floats
    bid: Floats
    ask: Floats
    in_another_currency: Mask
    """The rows that have no mark because their quote is in another currency."""

    @classmethod
    def of_column(cls, marks: Floats) -> Self:
        unknown = np.full(len(marks), np.nan)
        mark = np.where(np.isfinite(marks), marks, np.nan)
        return cls(mark=mark, bid=unknown, ask=unknown, in_another_currency=np.zeros(len(marks), np.bool_))

    @np.errstate(all="ignore")
    def values(self, rows: Rows, priced: Priced) -> Floats:
        """Return `mark_value`. An invalid row has none, since its size or its sign may be what is wrong."""
        return np.where(priced.status == Status.INVALID, np.nan, rows.value_at(self.mark))


@dataclass(frozen=True, kw_only=True)
class MarkTable:
    """The quotes of `--marks`, indexed. It never changes, and can be pickled."""

    source: str
    notes: Notes
    fingerprint: str
    days: Floats
    """The valuation days of the quotes, in order. There are none if they are undated."""
    by_expiry: bool
    """Whether options are known by their expiry, and not by their days left."""
    underlyings: list[str]
    """It is empty if the quotes name none."""
    names: Mapping[Name, int]
    options: CombinationIndex
    """Of the day, and then `OptionTerms.key`."""
    entries: CombinationIndex
    """Of an option's number and a name's."""
    bid: Floats
    ask: Floats
    middle: Floats
    currency: Indices
    """These four are by entry, and end with one for `ABSENT`. The last is an index into `currencies`, or `ABSENT`."""
    currencies: list[Currency]

    @property
    def is_history(self) -> bool:
        return len(self.days) > 1

    @cached_property
    def has_bids_and_asks(self) -> bool:
        return not np.isnan(self.ask).all()

    def join(self, terms: OptionTerms, currency: pa.Array | None) -> Marks:
        if len(self.days) == 1:  # a position without a day is taken to have that of the quotes
            terms = replace(terms, valuation_day=np.nan_to_num(terms.valuation_day, nan=self.days[0]))
        day = terms.valuation_day if self.is_history else np.full(len(terms.kind), EVERY_DAY)
        entry = self._entries_of(terms, self.options.find([day, *terms.key(by_expiry=self.by_expiry)]))
        in_another_currency = self._is_in_another_currency(entry, currency)
        entry[in_another_currency] = ABSENT
        return Marks(
            mark=self.middle[entry], bid=self.bid[entry], ask=self.ask[entry], in_another_currency=in_another_currency
        )

    def _entries_of(self, terms: OptionTerms, option: Indices) -> Indices:
        choices = list(map(self._name_numbers, terms.listings))
        entry = np.full(len(option), ABSENT)
        for rank in range(max(map(len, choices), default=0)):
            name = np.array([numbers[rank] if rank < len(numbers) else ABSENT for numbers in choices])
            rows = np.flatnonzero((entry == ABSENT) & (option != ABSENT))
            entry[rows] = self.entries.find([option[rows], name[terms.listing_of_row[rows]]])
        return entry

    def _name_numbers(self, listing: Listing) -> list[int]:
        """If one side names no underlying at all, it is taken to mean the other's."""
        if not self.underlyings:
            names = [UNNAMED]
        elif listing.underlyings:
            names = _names_for_a_position(listing)
        else:
            names = _names_for_a_position(Listing(self.underlyings[0], "")) if len(self.underlyings) == 1 else []
        return [self.names[name] for name in names if name in self.names]

    def _is_in_another_currency(self, entry: Indices, currency: pa.Array | None) -> Mask:
        if currency is None or not self.currencies:
            return np.zeros(len(entry), np.bool_)
        spelling_of_row, spellings = arrow.distinct_texts(currency)
        # The last column is for the quotes whose currency is `ABSENT`.
        differ = np.zeros((len(spellings), len(self.currencies) + 1), np.bool_)
        for index, spelling in enumerate(spellings):
            if spelling:
                differ[index, : len(self.currencies)] = [Currency.of(spelling) != each for each in self.currencies]
        is_another: Mask = differ[spelling_of_row, self.currency[entry]]
        return is_another
