"""Matching a table's headers to the columns that are looked for."""

import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from hestonbatch._core.text import flag_text, listing
from hestonbatch._declarations.column import Column, Kind, Vocabulary
from hestonbatch._errors import InputError
from hestonbatch._tables.likeness import likeness, words_in_order
from hestonbatch._tables.options import TableOptions


@lru_cache(maxsize=1 << 12)
def normalise_header(name: str) -> str:
    """Return a header without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def in_percent(header: str) -> bool:
    return "%" in header or "％" in header


def known_headers(vocabulary: Vocabulary, mapping: Mapping[str, str]) -> frozenset[str]:
    """Return every header that might be an input, normalised."""
    spellings = [name for ours in vocabulary.values() for name in (ours.name, *ours.aliases, *ours.fallback_aliases)]
    return frozenset(map(normalise_header, [*spellings, *mapping.values()]))


def headers_of(vocabulary: Vocabulary, mapping: Mapping[str, str], names: Collection[str]) -> frozenset[str]:
    """Return the normalised headers of some inputs, without their fallback aliases."""
    spellings = [name for ours in names for name in (ours, *vocabulary[ours].aliases, mapping.get(ours, ours))]
    return frozenset(map(normalise_header, spellings))


def positions_named(headers: Sequence[str], name: str) -> list[int]:
    """Return the columns with exactly this header, or else those with the same normalised one."""
    exact = [position for position, header in enumerate(headers) if header == name]
    spelling = normalise_header(name)
    return exact or [position for position, header in enumerate(headers) if normalise_header(header) == spelling]


def words_of(header: str) -> set[str]:
    """Return the words of a header such as netQty, Net_Qty or "net qty 2"."""
    return set(words_in_order(header))


@dataclass(frozen=True, kw_only=True)
class HeaderDetection:
    """These rules find the wanted table among titles, sheets and other tables. All the names are normalised."""

    known: frozenset[str]
    """These are all the headers that might be inputs."""
    identifying: frozenset[str]
    """The wanted header has one of these, and at least one other known name."""
    identifying_together: tuple[frozenset[str], ...] = ()
    """Failing that, it has a name from each of these sets."""
    disqualifying: frozenset[str] = frozenset()
    """A header with one of these belongs to another sort of table."""
    sheet: str | None = None
    """This is the sheet, or the file in a zip archive, that the user has chosen."""
    table: int | None = None
    """This is the table that the user has chosen among those of a text file or a sheet, counted from 1."""
    takes_a_lone_table: bool = False
    """This is true for our own outputs, which a number that is meant for their inputs does not concern."""
    advise: Callable[..., str] = TableOptions().advice
    """This returns what to type to give options, by keyword, to this file."""

    def with_options(self, options: TableOptions) -> "HeaderDetection":
        """Return the rules with the user's choice of a sheet and a table."""
        return replace(self, sheet=options.sheet, table=options.table, advise=options.advice)

    @property
    def sheet_advice(self) -> str:
        return f"choose one with {self.advise(sheet='NAME')}"

    def is_header(self, names: set[str]) -> bool:
        """Say whether a line with these cells heads the wanted table."""
        if names & self.disqualifying:
            return False
        if names & self.identifying and len(names & self.known) > 1:
            return True
        return bool(self.identifying_together) and all(names & group for group in self.identifying_together)


class Headers:
    """This looks up inputs among a table's column names. Columns are known by position, since names may repeat."""

    def __init__(
        self,
        source: str,
        names: Sequence[str],
        vocabulary: Vocabulary,
        mapping: Mapping[str, str],
        fits: Callable[[Column, int], bool] = lambda column, position: True,
        index_columns: Collection[int] = (),
        *,
        derived: Mapping[str, int] | None = None,
        ignored: Collection[int] = (),
        advise: Callable[..., str] | None = None,
    ) -> None:
        """`fits` says whether the values at a position could be those of an input.

        The `index_columns` come from a pandas index, and give an input only where no other column does. A
        `derived` column counts as mapped to its input. An `ignored` one is no input, unless the mapping names it.
        `advise` words the options for a table that the shared `--column` does not reach.
        """
        self.source = source
        self.names = names
        self.vocabulary = vocabulary
        self._fits = fits
        self._advise = advise
        self._index_columns = index_columns
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._positions.setdefault(normalise_header(name), []).append(position)

        self.mapped: dict[str, list[int]] = {}
        """These are the columns that the user's mapping names, by input."""
        self.offered: dict[str, list[int]] = {}
        """These columns have no header, and give an input only if no other does."""
        self.ignored = frozenset(ignored)
        self._claimed = set(ignored)
        for ours, theirs in mapping.items():
            if ours in vocabulary and (positions := positions_named(names, theirs)):
                self.mapped[ours] = positions
                self._claimed.update(positions)
        for ours, position in (derived or {}).items():
            self.mapped[ours] = [position]
            self._claimed.add(position)

    def candidates(self, ours: str) -> list[int]:
        """Return the columns that the user has mapped to an input, or else those with its name or an alias."""
        found = self.mapped.get(ours) or self._under_own_names(self.vocabulary[ours]) or self.offered.get(ours, [])
        return [position for position in found if position not in self._index_columns] or found

    def fallback_aliases(self, ours: str) -> list[int]:
        return self._spelled(self.vocabulary[ours].fallback_aliases)

    def claim(self, position: int) -> None:
        """Keep a column from being anything else."""
        self._claimed.add(position)

    def find(self, ours: str, *, required: bool = False) -> int | None:
        """Return the one column for an input, if there is any. Only a `required` input may take a fallback alias."""
        found = self.candidates(ours)
        if required and not found:
            found = self.fallback_aliases(ours)
        return self.only(ours, found) if found else None

    def only(self, ours: str, positions: Sequence[int]) -> int:
        """Return the one position. Raises InputError if there are several."""
        if len(positions) > 1:
            names = [self.names[position] for position in positions]
            fix = (
                "rename one"
                if len(set(names)) == 1
                else f"choose with {' or '.join(self.advice(ours, name) for name in dict.fromkeys(names))}"
            )
            raise InputError(f"{self.source}: {' and '.join(map(repr, names))} could each be {ours}; {fix}")
        return positions[0]

    def hinted(self, ours: str) -> str | None:
        """Return a column whose name often, but not always, means this input, and whose values could be it."""
        return self._first_fit(ours, self._spelled(self.vocabulary[ours].hints))

    def containing(self, ours: str, *, without: str) -> str | None:
        """Return a column that has this input's name among its words, and the text `without` nowhere in its name."""
        positions = [
            position
            for position, name in enumerate(self.names)
            if ours in words_of(name) and without not in normalise_header(name)
        ]
        return self._first_fit(ours, positions)

    def likeliest(self, ours: str, taken: Collection[str | None] = ()) -> str | None:
        """Return the column that is most like a missing input, other than those that are `taken`."""
        column = self.vocabulary[ours]
        suggestible = self._suggestible(column, taken)
        positions = [suggestible[hint] for hint in map(normalise_header, column.hints) if hint in suggestible]
        positions += self._resembling(column, suggestible.values())
        if column.kind == Kind.WORD:  # its values alone are evidence enough, under any header
            positions += suggestible.values()
        return self._first_fit(ours, positions)

    def _resembling(self, column: Column, positions: Iterable[int]) -> list[int]:
        """Return the columns whose headers are like an input's, the most alike first."""
        scores = {position: likeness(self.names[position], column) for position in positions}
        return sorted(filter(scores.__getitem__, scores), key=lambda position: -scores[position])

    def _suggestible(self, column: Column, taken: Collection[str | None]) -> dict[str, int]:
        """Return the position of each column that may be suggested for an input, by its normalised header."""
        spoken_for = headers_of(self.vocabulary, {}, self.vocabulary).union(column.never_suggested)
        unused = {}
        for position, header in enumerate(self.names):
            if normalise_header(header) not in spoken_for and header not in taken:
                unused[normalise_header(header)] = position

        hints = set(map(normalise_header, column.hints))
        suggestible = {}
        for name, position in unused.items():
            is_decoy = name not in hints and not words_of(self.names[position]).isdisjoint(column.decoy_words)
            if position not in self._claimed and not is_decoy:
                suggestible[name] = position
        return suggestible

    def _first_fit(self, ours: str, positions: Iterable[int]) -> str | None:
        """Return the header of the first of these columns whose values could be an input's."""
        for position in positions:
            header = self.names[position]
            can_be_mapped = header and self.names.count(header) == 1
            if can_be_mapped and self._fits(self.vocabulary[ours], position):
                return header
        return None

    def missing(self, wanted: Mapping[str, str | None], advice: str = "") -> InputError:
        """Return the error for inputs that have no column. `wanted` holds the likeliest column for each, if any."""
        guesses = [
            f" The likeliest for {ours} is {theirs!r}: if so, give {self.advice(ours, theirs)}."
            for ours, theirs in wanted.items()
            if theirs is not None
        ]
        return InputError(
            f"{self.source}: no column for {', '.join(wanted)}. The columns found are {listing(self.names) or 'none'}."
            + ("".join(guesses) or self._general_advice(next(iter(wanted))))
            + advice
        )

    def _general_advice(self, ours: str) -> str:
        if self._advise:
            return f" Name yours with {self.advice(ours, 'THEIRS')}."
        return (
            " Name yours with --column OURS=THEIRS (columns= in Python), "
            f"or compute one with {flag_text('--derive', ours, 'SQL')}."
        )

    def advice(self, ours: str, theirs: str) -> str:
        """Return the flag that reads their column as ours."""
        if "day" in normalise_header(theirs):  # as years, 91 days would be read without complaint
            ours = self.vocabulary[ours].in_days or ours
        return self._advise(columns={ours: theirs}) if self._advise else flag_text("--column", ours, theirs)

    def _under_own_names(self, column: Column) -> list[int]:
        found = self._spelled((column.name, *column.aliases))
        if column.kind in (Kind.FRACTION, Kind.TITLE):
            return found
        # Beside the name of an amount, a percent sign means a change in that amount.
        return [position for position in found if not in_percent(self.names[position])]

    def _spelled(self, spellings: Iterable[str]) -> list[int]:
        """Return the unclaimed columns that have one of these names."""
        found = {position for name in spellings for position in self._positions.get(normalise_header(name), ())}
        return sorted(found - self._claimed)
