"""The columns that can give an input: a table's own, followed by virtual ones that it does not hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pyarrow as pa

from hestonbatch._book.contracts import TERMS
from hestonbatch._tables import arrow
from hestonbatch._tables.expressions import Expression
from hestonbatch._tables.sources import SCAN_ROWS, Source


@dataclass(frozen=True)
class Constant:
    """A column with one value in every row: that of a `--set`, or of a partition folder such as `underlying=SPX`."""

    value: str | float | None
    is_written: bool = False
    """Whether the output shows it as a column."""
    underlying: str | None = None
    """If this is given, the value is a number, and only the rows whose symbols are options on this have it."""


@dataclass(frozen=True)
class SymbolTerm:
    """A column that is parsed out of the options' symbols. It has the name of one of the `TERMS`."""


VirtualColumn = Constant | SymbolTerm | Expression
"""An `Expression` is one of `--derive`, and its column has the name of the input that it gives."""


class Columns:
    """Columns are known by position, since headers may repeat."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.width = len(source.schema)
        """The number of the table's own columns."""
        self.headers: list[str] = list(source.schema.names)
        self.virtual: dict[int, VirtualColumn] = {}
        """By position."""
        self.ignored: set[int] = set()
        """The columns of `--ignore`, which are no input and no evidence."""

    def add(self, header: str, column: VirtualColumn) -> int:
        """Add a virtual column, and return its position."""
        position = len(self.headers)
        self.headers.append(header)
        self.virtual[position] = column
        return position

    def type(self, position: int) -> pa.DataType:
        match self.virtual.get(position):
            case Constant(value):
                return pa.float64() if isinstance(value, float) else pa.string()
            case SymbolTerm():
                return TERMS[self.headers[position]]
            case Expression() as expression:
                return expression.type
        return self.source.schema.field(position).type

    @property
    def operands(self) -> set[int]:
        """The columns from which inputs are derived."""
        return {at for column in self.virtual.values() if isinstance(column, Expression) for at in column.positions}

    def is_derived(self, position: int) -> bool:
        return isinstance(self.virtual.get(position), Expression)

    def is_text(self, position: int) -> bool:
        return arrow.is_text(self.type(position))

    def head(self, position: int) -> pa.Array:
        """Return a column's first cells. No symbol is parsed for this, so a term has a null."""
        match self.virtual.get(position):
            case Constant(value):
                return arrow.constant(value, 1)
            case SymbolTerm():
                return arrow.constant(None, 1)
            case Expression() as expression:
                operands = {at: self.source.head(at) for at in expression.positions}
                return expression.evaluate(operands, len(next(iter(operands.values()), [None])))
        return self.source.head(position)

    def scan(self, positions: Sequence[int], chunk_rows: int = SCAN_ROWS) -> Iterator[dict[int, pa.Array]]:
        """Look ahead at some columns: yield pieces of them by position, until all their values have been seen."""
        derived = {at: x for at in positions if isinstance(x := self.virtual.get(at), Expression) and x.positions}
        yield {position: self.head(position) for position in positions if position in self.virtual.keys() - derived}
        wanted = set(positions) - self.virtual.keys()
        # Planning makes one whole scan, and so the guesses are checked at no further cost.
        guessed = [x for each in self.virtual.values() if isinstance(each, Expression) for x in each.guessed.items()]
        stored = sorted(wanted.union(dict(guessed), *(expression.positions for expression in derived.values())))
        if not stored:
            return
        for batch in self.source.scan([self.headers[position] for position in stored], chunk_rows):
            cells = dict(zip(stored, batch.columns, strict=True))
            for position, operand in guessed:
                operand.plain_numbers(cells[position])
            piece = {position: cells[position] for position in wanted}
            yield piece | {position: expression.evaluate(cells, len(batch)) for position, expression in derived.items()}

    def pieces(self, position: int, chunk_rows: int = SCAN_ROWS) -> Iterator[pa.Array]:
        """Look ahead at one column."""
        return (piece[position] for piece in self.scan([position], chunk_rows) if position in piece)

    def show(self, positions: Sequence[int]) -> str:
        """Return some headers, for a message."""
        return " or ".join(repr(self.headers[position]) for position in positions)
