"""Choosing what gives each input: a constant, the market data, a column, or the options' symbols, in that order.

A `Binder` knows how to bind one input. Which inputs a table needs is said by a function that drives it, such as
`book_rules.bind_book`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from hestonbatch._book.columns import Columns, Constant, SymbolTerm
from hestonbatch._book.contracts import TERMS
from hestonbatch._book.earlier_run import EarlierRun
from hestonbatch._book.scopes import scope_of
from hestonbatch._book.symbols import symbols_among
from hestonbatch._core.text import listing
from hestonbatch._declarations.column import Column, Vocabulary
from hestonbatch._declarations.instruments import DEFAULT_TERMS
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import similarity, statements
from hestonbatch._tables.expressions import Scope
from hestonbatch._tables.headers import Headers, normalise_header, positions_named
from hestonbatch._tables.sources import Source

Partitions = Mapping[str, str | None]
"""The values that the folders above a file give it, as `underlying=SPX` does."""


@dataclass(frozen=True, kw_only=True)
class TableKind:
    """One sort of table whose rows are options: a book, quotes, or a priced book."""

    role: str
    """What messages call a frame of this kind."""
    vocabulary: Vocabulary
    bind: Callable[["Binder"], None]
    assumes: frozenset[str] = frozenset()
    """The inputs whose absence is worth a doubt, if a column that is not read looks like them."""
    reshape: Callable[[Source], Source] | None = None
    """Gives the table a row for each option, if it may lack that."""
    is_priced_already: bool = False
    """Such a table is read as it was priced, and its run has raised all the doubts that there were."""
    needs_every_column: bool = False
    """Whether all the columns of a frame are converted to Arrow, and not only the likely inputs."""
    holds_quotes: bool = False
    """Whether its rows are the market's quotes, and not positions. They have no size, and no model is given."""


class Binder:
    def __init__(self, scope: Scope, kind: TableKind, options: InputOptions, market: Market | None) -> None:
        """Gather the columns that could give inputs. The constants of `scope` are the table's partitions."""
        self.source = source = scope.source
        self.options = options
        self.market = market
        self.partitions: Partitions = scope.constants
        self.vocabulary = dict(kind.vocabulary)
        self.earlier_run = EarlierRun.of(source.schema)
        self.notes = source.notes()

        self.columns = Columns(source)
        in_the_file = set(map(normalise_header, source.schema.names))
        for header, value in self.partitions.items():
            if normalise_header(header) not in in_the_file:  # some writers keep a partition's column in its files too
                self.columns.add(header, Constant(value))
        self._ignore_columns()
        self.derived = self._derive_inputs(scope)
        """The virtual column of each input that `--derive` gives."""
        self._given_headers = list(self.columns.headers)
        self.headers = self._headers_under(self._remembered_columns() | dict(options.columns))

        self.positions: dict[str, int] = {}
        """The column of each input that has one."""
        self.joined: list[str] = []
        """The inputs that are taken from the market data."""
        self.from_exchange: list[str] = []
        """The inputs that `--listed` gives to each row that has them from nowhere else."""
        self.overridden: list[int] = []
        """The columns of inputs that are taken from elsewhere."""
        self.missing: list[str] = []
        """The required inputs that nothing gives."""

    def use_mapping(self, mapping: Mapping[str, str]) -> None:
        """Go by these headers of inputs, in place of the user's `--column`."""
        self.headers = self._headers_under(mapping)

    def check_mapping(self) -> None:
        """Raise InputError for a `--column` that names no column of this table or of the market data."""
        for ours, theirs in self.options.columns.items():
            is_elsewhere = self.options.is_for_another_table(ours) or (self.market and self.market.maps(ours))
            is_elsewhere = is_elsewhere or not self.options.must_fit_a_file
            if ours in self.headers.mapped or (is_elsewhere and ours not in self.options.own.values.get("columns", ())):
                continue
            message = f"{self.source.name}: there is no column {theirs!r} to read as {ours}. "
            message += f"The columns found are {listing(self.headers.names)}"
            if self.market:
                message += f"; {self.market.describe_columns()}"
            raise InputError(message)

    # What there is

    def is_bound(self, name: str) -> bool:
        return name in self.positions or name in self.joined or name in self.from_exchange

    def is_set(self, name: str) -> bool:
        return name in self.options.constants

    def is_in_market(self, name: str) -> bool:
        """Say whether the market data will give an input, if that is bound."""
        if self.market is None or name not in self.market.inputs:
            return False
        return not self.is_set(name) and not self.overrides_fallback(name)

    def has(self, name: str) -> bool:
        return self.is_set(name) or self.is_in_market(name) or bool(self.headers.candidates(name))

    def overrides_fallback(self, name: str) -> bool:
        """Say whether the market data gives an input only as a fallback, and the book has it or its like."""
        files = self.market.giving(name) if self.market else []
        if not all(name in file.fallbacks for file in files):
            return False
        rivals = [name]
        if name == "forward":
            rivals.append("spot")
        elif name == "rate" and self.headers.candidates("forward"):
            rivals.append("discount_factor")
        return any(map(self.headers.candidates, rivals))

    def could_be(self, column: Column, position: int) -> bool:
        """Say whether the first cells at a position could be values of one of our columns."""
        cells = self.columns.head(position)
        if column.name == "contract":
            return self.columns.is_text(position) and bool(symbols_among(cells))
        return similarity.fits(column, cells)

    # Binding

    def bind(self, name: str, *, required: bool = False) -> None:
        candidates = self.headers.candidates(name)
        if self.is_set(name):
            self.positions[name] = self.add_constant(name, self.options.constants[name])
            self._override(name, candidates, "the constant that was set")
        elif self.is_in_market(name):
            self.joined.append(name)
            if candidates and name in DEFAULT_TERMS:  # the market data only fills its blanks
                self.positions[name] = self.choose(name, candidates)
                self.notes.choices.append(f"{name} is from the market data only where the book's own is blank")
            elif name == "currency" and (position := self._own_currency(candidates)) is not None:
                self.positions[name] = position
                self.overridden += candidates
                own = self.columns.show([position])
                self.notes.choices.append(f"currency is from the market data, and the book's {own} fills its gaps")
            else:
                self._override(name, candidates, "from the market data")
        elif candidates:
            self.positions[name] = self.choose(name, candidates)
        elif (position := self._stand_in(name, required=required)) is not None:
            self.positions[name] = position
        elif required:
            self.missing.append(name)

    def choose(self, name: str, candidates: list[int]) -> int:
        """Return the one column for an input. Raises InputError if there are several to choose from."""
        if self.earlier_run:  # beside the user's own column, it has under our name the input that was used
            ours = [position for position in candidates if self.columns.headers[position] == name]
            theirs = [position for position in candidates if position not in ours]
            if ours and theirs:
                self.notes.warnings.append(
                    f"{name} is the one that this book was priced with before, not {self.columns.show(theirs)}; "
                    f"to read that afresh, give {self.headers.advice(name, self.columns.headers[theirs[0]])}"
                )
                candidates = ours
        return self.headers.only(name, candidates)

    def add_constant(self, name: str, value: str | float) -> int:
        # The output shows the time that is left as `maturity`, however it was given.
        return self.columns.add(name, Constant(value, is_written=name not in ("expiry", "days_to_maturity")))

    def offer(self, name: str, constant: Constant) -> None:
        """Let a constant stand in for the column of an input, if the table has none."""
        self.headers.offered[name] = [self.columns.add(name, constant)]

    def _own_currency(self, candidates: list[int]) -> int | None:
        """Return the column for the rows that the market data gives no currency, unless there is a choice of them."""
        texts = list(filter(self.columns.is_text, candidates))
        if self.earlier_run:
            texts = [position for position in texts if self.columns.headers[position] == "currency"] or texts
        return texts[0] if len(texts) == 1 else None

    def _stand_in(self, name: str, *, required: bool) -> int | None:
        """Return the column for an input that has none under a name of its own: a fallback alias, or the symbols."""
        position = self.headers.find(name, required=required)
        if name in TERMS and "contract" in self.positions and not self._may_hold(name, position):
            return self.columns.add(name, SymbolTerm())
        if position is not None:
            self._distrust_vague_words(name, position)
        return position

    def _may_hold(self, name: str, position: int | None) -> bool:
        return position is not None and (self.source.is_stream or self.could_be(self.vocabulary[name], position))

    def _distrust_vague_words(self, name: str, position: int) -> None:
        """Under a header that has other meanings, a vague word is read only if its column is seen to be the input."""
        column = self.vocabulary[name]
        if column.words.vague and (self.source.is_stream or not self.could_be(column, position)):
            flag = self.headers.advice(name, self.columns.headers[position])
            words = column.words.without_vague(f"If this column does name the instrument, give {flag}")
            self.vocabulary[name] = replace(column, words=words)

    def _override(self, name: str, candidates: list[int], origin: str) -> None:
        if candidates:
            self.overridden += candidates
            self.notes.choices.append(f"{name} is {origin}, not the book's {self.columns.show(candidates)}")

    def _remembered_columns(self) -> dict[str, str]:
        """Return the `--column` options of the run that priced this table, unless this job overrides them."""
        if self.earlier_run is None:
            return {}
        stated_inputs = {*self.options.constants, *self.derived}
        stated_headers = {normalise_header(header) for header in self.options.columns.values()}
        stated_headers |= {normalise_header(self.columns.headers[position]) for position in self.columns.ignored}
        return {
            name: header
            for name, header in self.earlier_run.named_columns(self.vocabulary).items()
            if name not in stated_inputs and normalise_header(header) not in stated_headers
        }

    def _headers_under(self, mapping: Mapping[str, str]) -> Headers:
        if self.earlier_run:
            mapping = {ours: self.earlier_run.present_header(theirs) for ours, theirs in mapping.items()}
        index_columns = range(self.columns.width - self.source.index_columns, self.columns.width)
        return Headers(
            self.source.name,
            self._given_headers,
            self.vocabulary,
            mapping,
            self.could_be,
            index_columns,
            derived=self.derived,
            ignored=self.columns.ignored,
            advise=None if self.options.own.is_main else self.options.advice,
        )

    def _ignore_columns(self) -> None:
        """In an earlier run's output, a column that it ignored stays so, under the name that it was moved to."""
        headers = self.columns.headers
        if self.earlier_run:
            headers = self.earlier_run.headers_as_first_read() + headers[self.columns.width :]
            for name in self.earlier_run.options.get("ignore", ()):
                self.columns.ignored.update(positions_named(headers, name))
            self.columns.ignored -= {
                position
                for position, header in enumerate(self.columns.headers)
                if header in self.earlier_run.input_columns.values()
            }
        self.columns.ignored |= statements.ignored_positions(self.source.name, headers, self.options, self.notes)

    def _derive_inputs(self, scope: Scope) -> dict[str, int]:
        positions = {}
        for name, text in self.options.derived.items():
            names = scope_of(text, scope, self.notes)
            if expression := statements.derive(name, self.vocabulary, names, self.options, self.notes):
                positions[name] = self.columns.add(name, expression)
        return positions
