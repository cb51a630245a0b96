"""Finding a book's underlyings among those of a small table, such as market data or scenarios."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.headers import listing
from hestonbatch._tables.small_table import Names, SmallTable, tidy


class Tickers:
    """A table's distinct underlyings, or currencies. A place is an index into `keys`; an unknown or null one is just
    past them.
    """

    def __init__(self, table: SmallTable, tickers: Iterable[str]) -> None:
        self.keys = sorted(set(tickers) - {""})
        self._key_array = arrow.from_texts(self.keys)
        self._spellings = spellings = Counter(map(_loose, self.keys))
        self._loose_places = {_loose(key): i for i, key in enumerate(self.keys) if spellings[_loose(key)] == 1}
        if alike := [key for key in self.keys if spellings[_loose(key)] > 1]:
            table.notes.warnings.append(f"in {table.name}, {listing(alike)} are taken for different underlyings")

    def __contains__(self, ticker: str) -> bool:
        return _loose(ticker) in self._spellings

    def own_places(self, tickers: Names) -> Indices:
        """The places of the table's own rows."""
        index = {key: place for place, key in enumerate([*self.keys, ""])}
        return np.array([index.get(ticker, len(self.keys)) for ticker in tickers.texts], np.intp).take(tickers.codes)

    def find(self, tickers: pa.Array) -> Indices:
        """The place of each of a book's distinct tickers, and then that of null. Case counts only to break a tie."""
        unknown = len(self.keys)
        found = np.append(arrow.to_floats(pc.index_in(tickers, self._key_array)), unknown)
        missed = np.isnan(found)
        if missed.any():
            others = tickers.filter(arrow.from_mask(missed[:-1])).to_pylist()
            found[missed] = [self._loose_places.get(_loose(ticker or ""), unknown) for ticker in others]
        return found.astype(np.intp)


def _loose(ticker: str) -> str:
    """Pence and cents are told from their currencies by case alone."""
    return ticker if ticker in ("GBp", "ZAc", "ILa") else tidy(ticker).casefold()


def near_misses(suspects: Iterable[str], others: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Pairs that are one slip of the keyboard apart: with at most one letter dropped from each, they are the same."""

    def shortened(ticker: str) -> set[str]:
        loose = _loose(ticker)
        return {loose, *(loose[:at] + loose[at + 1 :] for at in range(len(loose) * (2 < len(loose) < 30)))}

    by_stem: defaultdict[str, list[str]] = defaultdict(list)
    for suspect in suspects:
        for stem in shortened(suspect):
            by_stem[stem].append(suspect)
    for other in others if by_stem else ():
        alike = {suspect for stem in shortened(other) for suspect in by_stem.get(stem, ())}
        yield from ((suspect, other) for suspect in sorted(alike - {other}))
