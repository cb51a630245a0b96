"""Finding a book's underlyings, or its currencies, among those of a small table such as market data or scenarios."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Protocol, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.arrays import Indices
from hestonbatch._core.currency import Currency, currency_labels
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import listing, tidy
from hestonbatch._tables import arrow
from hestonbatch._tables.formula_guard import unguarded
from hestonbatch._tables.small_table import Names


class Noted(Protocol):
    """A table, or whatever else has a name in messages and takes notes."""

    name: str
    notes: Notes


class KeyIndex:
    """Numbers the distinct keys of a table, in sorted order. A key that is null or not among them gets `unknown`."""

    def __init__(self, names: Iterable[str], identity: Callable[[str], Hashable]) -> None:
        """Two spellings with the same `identity` match, unless that would match a name to several keys."""
        self.names = sorted(set(names) - {""})
        self.unknown = len(self.names)
        self._identity = identity
        self._name_array = arrow.from_texts(self.names)
        identities = list(map(identity, self.names))
        self._spellings = Counter(identities)
        self._by_name = {name: index for index, name in enumerate(self.names)}
        self._by_identity = {each: index for index, each in enumerate(identities) if self._spellings[each] == 1}
        self._alike = [name for name, each in zip(self.names, identities, strict=True) if self._spellings[each] > 1]

    @classmethod
    def of_tickers(cls, table: Noted, tickers: Iterable[str]) -> Self:
        """Index underlyings. Letter case counts only where the table has two that differ in nothing else."""
        index = cls(tickers, _ticker_identity)
        if index._alike:
            table.notes.warnings.append(f"in {table.name}, {listing(index._alike)} are taken for different underlyings")
        return index

    @classmethod
    def of_currencies(cls, spellings: Iterable[str]) -> Self:
        return cls(currency_labels(spellings).values(), Currency.of)

    def __contains__(self, name: str) -> bool:
        return self._identity(name) in self._spellings

    def index_of(self, name: str | None) -> int:
        if not name:
            return self.unknown
        if name in self._by_name:
            return self._by_name[name]
        return self._by_identity.get(self._identity(name), self.unknown)

    def of_rows(self, column: Names) -> Indices:
        """Return the index of each row of the table itself."""
        return np.array([self.index_of(name) for name in column.texts], np.intp).take(column.codes)

    def find(self, names: pa.Array) -> Indices:
        """Return the index of each of a book's distinct names, followed by that of null."""
        found = np.append(arrow.to_floats(pc.index_in(names, self._name_array)), self.unknown)
        is_missed = np.isnan(found)
        if is_missed.any():
            missed = names.filter(arrow.from_mask(is_missed[:-1])).to_pylist()
            found[is_missed] = [self.index_of(name) for name in missed]
        return found.astype(np.intp)


def _ticker_identity(ticker: str) -> str:
    return unguarded(tidy(ticker)).casefold()
