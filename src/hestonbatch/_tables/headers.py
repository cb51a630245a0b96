"""Matching a table's headers to the columns that are looked for."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from hestonbatch._declarations.column import Kind, Vocabulary
from hestonbatch._errors import InputError

_NEVER_SUGGESTED = ("price", "volatility")
_LISTED = 40


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def in_percent(header: str) -> bool:
    return "%" in header or "％" in header


def known_keys(vocabulary: Vocabulary, mapping: Mapping[str, str]) -> frozenset[str]:
    """The keys of every header that might be an input."""
    spellings = [name for ours in vocabulary.values() for name in (ours.name, *ours.synonyms, *ours.last_resorts)]
    return frozenset(map(key, [*spellings, *mapping.values()]))


def listing(names: Iterable[str]) -> str:
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:_LISTED]) + (f" and {len(quoted) - _LISTED} more" if len(quoted) > _LISTED else "")


class Headers:
    """A table's column names, for looking up inputs. Columns are known by position, since names may repeat."""

    def __init__(self, source: str, names: Sequence[str], vocabulary: Vocabulary, mapping: Mapping[str, str]) -> None:
        self.source = source
        self.names = names
        self.vocabulary = vocabulary
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._positions.setdefault(key(name), []).append(position)
        found = {
            ours: [i for i, name in enumerate(names) if name == theirs] or self._positions.get(key(theirs), [])
            for ours, theirs in mapping.items()
            if ours in vocabulary
        }
        self.mapped = {ours: positions for ours, positions in found.items() if positions}
        """The columns that the user's mapping names."""
        self._claimed = {position for positions in self.mapped.values() for position in positions}

    def candidates(self, ours: str) -> list[int]:
        return self.mapped.get(ours) or [
            position
            for position in self._spelled((ours, *self.vocabulary[ours].synonyms))
            # "Spot %" is a change in the spot, not the spot.
            if self.vocabulary[ours].kind in (Kind.FRACTION, Kind.TITLE) or not in_percent(self.names[position])
        ]

    def find(self, ours: str, *, required: bool = False) -> int | None:
        """The one column for an input, if there is any. Only a `required` input may take a last resort."""
        found = self.candidates(ours) or (self._spelled(self.vocabulary[ours].last_resorts) if required else [])
        return self.only(ours, found) if found else None

    def only(self, ours: str, positions: Sequence[int]) -> int:
        if len(positions) > 1:
            names = [self.names[position] for position in positions]
            fix = "rename one" if len(set(names)) == 1 else f"choose with {self.advice(ours, names[0])}"
            raise InputError(f"{self.source}: {' and '.join(map(repr, names))} could each be {ours}; {fix}")
        return positions[0]

    def hinted(self, ours: str) -> str | None:
        """A column whose name often, but not always, means this input."""
        return next((self.names[position] for position in self._spelled(self.vocabulary[ours].hints)), None)

    def likeliest(self, ours: str) -> str | None:
        """The column most like an input that is missing."""
        from difflib import get_close_matches

        known = known_keys(self.vocabulary, {}).union(_NEVER_SUGGESTED)
        free = {
            key(name): name for i, name in enumerate(self.names) if key(name) not in known and i not in self._claimed
        }
        spellings = [key(name) for name in (ours, *self.vocabulary[ours].synonyms) if len(name) > 2]
        near = [
            *(found for found in free if key(ours) in found),
            *(found for spelling in spellings for found in get_close_matches(spelling, free, 1, 0.65)),
        ]
        return self.hinted(ours) or (free[near[0]] if near else None)

    def missing(self, wanted: Mapping[str, str | None], advice: str = "") -> InputError:
        """The error for inputs that have no column. `wanted` holds the likeliest column for each, if any."""
        guesses = [
            f" The likeliest for {ours} is {theirs!r}: if so, give {self.advice(ours, theirs)}."
            for ours, theirs in wanted.items()
            if theirs is not None
        ]
        return InputError(
            f"{self.source}: no column for {', '.join(wanted)}. The columns found are {listing(self.names) or 'none'}."
            + ("".join(guesses) or " Name yours with --column OURS=THEIRS (columns= in Python).")
            + advice
        )

    def advice(self, ours: str, theirs: str) -> str:
        """The flag that reads their column as ours."""
        if "day" in key(theirs):  # as years, 91 days would be priced without complaint
            ours = self.vocabulary[ours].in_days or ours
        pair = f"{ours}={theirs}"
        return f"--column {pair}" if theirs.isidentifier() else f'--column "{pair}"'

    def _spelled(self, spellings: Iterable[str]) -> list[int]:
        found = {position for name in spellings for position in self._positions.get(key(name), ())}
        return sorted(found - self._claimed)
