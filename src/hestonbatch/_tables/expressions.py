"""An SQL expression on the columns of one table: finding its columns, choosing their types, and evaluating it."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import NamedTuple

import pyarrow as pa

from hestonbatch._core.notes import Notes
from hestonbatch._core.spelling import similar_names
from hestonbatch._core.text import listing, shortened
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, sql
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.headers import normalise_header, positions_named
from hestonbatch._tables.operands import Operand, OperandType, constant_choices, operand_choices
from hestonbatch._tables.options import TextOptions
from hestonbatch._tables.sources import Source, reading
from hestonbatch._tables.sql import SqlError, Token

_MOST_TYPINGS = 256
_LONGEST_CAUSE = 200
_MISSING_COLUMN = re.compile(r'unable to find column "(.*?)"')
_ROW = "__row"  # every frame has this column, so that an expression of none still has a value for each row


class UnknownColumnError(InputError):
    """An expression names a column that the table lacks. It may be meant for another table."""


class Scope(NamedTuple):
    """This holds what an expression can name."""

    source: Source
    headers: Sequence[str]
    """The name of each of the source's columns."""
    constants: Mapping[str, str | None]
    """Values that all the rows share, by name."""
    may_guess: bool = False
    """Whether a type may be guessed from a column's first cells, which saves a pass over a text file.

    Whoever allows it must have every row checked before any result is used, and start again at a SurpriseError.
    """


@dataclass(frozen=True, kw_only=True)
class Expression:
    """This is ready to be evaluated, batch by batch. It can be pickled."""

    label: str
    """Messages begin with this: the table, the flag and the expression as it was typed."""
    pieces: Sequence[str]
    operands: Sequence[Operand]
    type: pa.DataType

    @property
    def positions(self) -> list[int]:
        """The table's columns that it uses."""
        return [operand.position for operand in self.operands if operand.position is not None]

    @property
    def guessed(self) -> dict[int, Operand]:
        """The columns whose types are guesses, by position."""
        return {x.position: x for x in self.operands if x.is_a_guess and x.position is not None}

    def evaluate(self, columns: Mapping[int, pa.Array], rows: int) -> pa.Array:
        """Return its value in each row, given the cells at its positions. Raises InputError."""
        cells = [
            arrow.repeat(operand.constant, rows) if operand.position is None else columns[operand.position]
            for operand in self.operands
        ]
        try:
            return _run(self.pieces, self.operands, cells, rows).cast(self.type)
        except (SqlError, pa.ArrowException) as error:
            raise InputError(f"{self.label}: {error}") from None

    def of_batch(self, batch: Batch) -> pa.Array:
        """Evaluate it on a batch that has all the table's columns. The cells of a malformed line count as blank."""
        return self.evaluate({at: batch.trusted(batch.cells.column(at)) for at in self.positions}, len(batch))


def names_in(expression: str) -> list[str]:
    """Return the words of an expression that may be headers."""
    return list(sql.possible_names(sql.tokens_of(expression)).values())


def compile_expression(
    text: str, label: str, scope: Scope, options: TextOptions, notes: Notes, *, gives_a_name: bool = False
) -> Expression:
    """Make an expression ready for a table. Raises InputError, which names it and the cause, if it cannot be.

    In one that `gives_a_name`, a code like 00700 keeps its zeros, and the value is always text.
    """
    label = f"{scope.source.name}: {label}"
    tokens = sql.tokens_of(text)
    try:
        sql.check_tokens(tokens)
        used = _UsedColumns(tokens, scope)
        _check_columns_exist(label, tokens, used, scope)
        with reading(scope.source.name):
            expression = None
            if scope.may_guess and not gives_a_name:
                with suppress(SqlError):  # it may need another type than the one that is guessed
                    choices = used.choices(options, notes, may_guess=True)
                    expression = _first_that_fits(label, tokens, used, choices, scope.source.schema)
            if expression is None:
                choices = used.choices(options, notes, may_guess=False)
                if gives_a_name:
                    choices = [each[::-1] if each[0].is_zero_padded else each for each in choices]
                expression = _first_that_fits(label, tokens, used, choices, scope.source.schema)
    except SqlError as error:
        raise InputError(f"{label}: {error}") from None
    return replace(expression, type=pa.string()) if gives_a_name else expression


class _UsedColumns:
    """This ties the names in an expression to columns, as `--column` does: exactly, or else in any case and spacing."""

    def __init__(self, tokens: Sequence[Token], scope: Scope) -> None:
        all_headers = [*scope.headers, *scope.constants]
        found: dict[int, int] = {}
        for index, name in sql.possible_names(tokens).items():
            positions = positions_named(all_headers, name)
            own = [position for position in positions if position < len(scope.headers)]
            if len(own) > 1:
                raise SqlError(f"{name!r} could be any of {listing(all_headers[position] for position in own)}")
            if positions:
                found[index] = positions[0]

        in_order = sorted(set(found.values()))
        self.headers = {at: all_headers[at] for at in in_order if at < len(scope.headers)}
        self.constants = {all_headers[at]: scope.constants[all_headers[at]] for at in in_order[len(self.headers) :]}
        self.aliases = {index: _alias(in_order.index(position)) for index, position in found.items()}
        """What polars calls the column, by the index of each token that is one."""
        self._source = scope.source

    def choices(self, options: TextOptions, notes: Notes, *, may_guess: bool) -> list[list[Operand]]:
        """Return the types that each can have, in the order of their aliases."""
        choices = operand_choices(self._source, self.headers, options, notes, may_guess=may_guess)
        return choices + [
            constant_choices(*constant, self._source, options, notes) for constant in self.constants.items()
        ]


def _alias(number: int) -> str:
    return f"__operand_{number}"


def _check_columns_exist(label: str, tokens: Sequence[Token], used: _UsedColumns, scope: Scope) -> None:
    """Let polars say which word it takes for a column that is not there. It knows its own keywords best."""
    operands = [Operand(header="", position=None, type=OperandType.STORED)] * len(set(used.aliases.values()))
    try:
        _run(sql.for_polars(tokens, used.aliases, ()), operands, [pa.nulls(0)] * len(operands), 0)
    except _SyntaxError as error:
        spaced = [header for header in scope.headers if _is_left_unquoted(header, tokens)]
        advice = f"; write the header in double quotes, as {sql.quoted_name(spaced[0])}" if spaced else ""
        raise SqlError(f"{error}{advice}") from None
    except _MissingColumnError as error:
        raise UnknownColumnError(f"{label}: {_describe_missing(str(error), tokens, scope)}") from None
    except SqlError:  # the types are not known yet
        pass


def _is_left_unquoted(header: str, tokens: Sequence[Token]) -> bool:
    """Say whether a header of several words, such as Put/Call, stands in an expression without its quotes."""
    words = [token.text.casefold() for token in sql.tokens_of(header)]
    typed = [token.text.casefold() for token in tokens]
    return len(words) > 1 and any(typed[start : start + len(words)] == words for start in range(len(typed)))


def _describe_missing(name: str, tokens: Sequence[Token], scope: Scope) -> str:
    headers = [header for header in (*scope.headers, *scope.constants) if header]
    by_spelling = {normalise_header(header): header for header in headers}
    likely = [header for header in headers if _is_left_unquoted(header, tokens)]
    likely += [by_spelling[spelling] for spelling in similar_names(normalise_header(name), by_spelling)]
    if likely:
        advice = f"did you mean {sql.quoted_name(likely[0])}?"
    else:
        advice = f"if it is a value, write it in single quotes, as {sql.text_literal(name)}."
    return f"there is no column {name!r}; {advice} The columns found are {listing(headers)}"


def _first_that_fits(
    label: str, tokens: Sequence[Token], used: _UsedColumns, choices: list[list[Operand]], schema: pa.Schema
) -> Expression:
    """Try the columns' types, the likeliest first, until the expression makes sense with them."""
    first_error = None
    for operands in _typings(choices):
        dates = [_alias(number) for number, operand in enumerate(operands) if operand.type == OperandType.DATE]
        no_cells = [pa.nulls(0, pa.string() if x.position is None else schema.types[x.position]) for x in operands]
        try:
            pieces = sql.for_polars(tokens, used.aliases, dates)
            kind = _run(pieces, operands, no_cells, 0).type
            _refuse_added_texts(pieces, operands, no_cells)
            _refuse_ordered_digits(sql.ordered_columns(tokens, used.aliases), operands)
        except SqlError as error:
            first_error = first_error or SqlError("; ".join([str(error), *map(str, operands)]))
        else:
            return Expression(label=label, pieces=pieces, operands=operands, type=kind)
    assert first_error
    raise first_error


def _typings(choices: list[list[Operand]]) -> Iterator[tuple[Operand, ...]]:
    return islice(product(*choices), _MOST_TYPINGS)


def _refuse_added_texts(pieces: Sequence[str], operands: Sequence[Operand], no_cells: Sequence[pa.Array]) -> None:
    """polars would make 52 of '5' + '2'. It refuses to subtract texts, which shows whether any are added."""
    if "+" in pieces:
        try:
            _run(["-" if piece == "+" else piece for piece in pieces], operands, no_cells, 0)
        except SqlError:
            raise SqlError("+ adds numbers, and || joins texts") from None


def _refuse_ordered_digits(ordered: Collection[str], operands: Sequence[Operand]) -> None:
    """As text, 90 comes after 100, and 12/18/2026 after 03/19/2027."""
    for number, operand in enumerate(operands):
        if _alias(number) in ordered and operand.type == OperandType.TEXT and operand.is_mostly_figures:
            raise SqlError("it would put numbers or dates in the order of the alphabet")


class _SyntaxError(SqlError):
    pass


class _MissingColumnError(SqlError):
    """The message is the name."""


def _run(pieces: Sequence[str], operands: Sequence[Operand], cells: Sequence[pa.Array], rows: int) -> pa.Array:
    """Evaluate with polars. Raises SqlError."""
    import polars

    # Beside the other columns, an aggregate such as SUM(x) is an error, and so cannot depend on the chunks.
    query = f"SELECT *, ({' '.join(pieces)}) AS result FROM cells"
    try:
        columns = {
            _alias(at): operand.read(column) for at, (operand, column) in enumerate(zip(operands, cells, strict=True))
        }
        frame = polars.LazyFrame({**columns, _ROW: polars.Series(pa.nulls(rows))})
        result = polars.SQLContext(cells=frame).execute(query).select("result").collect(engine="in-memory").to_series()
    except (polars.exceptions.PolarsError, polars.exceptions.PanicException) as error:
        raise _sql_error(error, operands) from None
    if result.dtype.is_decimal() or result.dtype == polars.Int128:
        result = result.cast(polars.Float64)
    values = result.to_arrow()
    return values.cast(pa.string()) if arrow.is_string(values.type) else values


def _sql_error(error: BaseException, operands: Sequence[Operand]) -> SqlError:
    """Return the first line of polars's error, in the user's names."""
    from polars.exceptions import ColumnNotFoundError, SQLInterfaceError, SQLSyntaxError

    cause = str(error).partition("\n")[0].removeprefix("sql parser error: ")
    cause = re.sub(r" at Line: \d+, Column: \d+| \(create native python.*|; try an explicit cast first", "", cause)
    if "'date/datetime/time' to a string" in cause:
        cause = "it compares a date with a text; write a date like '2027-03-19'"
    cause = re.sub(r"__operand_(\d+)", lambda match: operands[int(match[1])].header or "a column", cause)
    if isinstance(error, ColumnNotFoundError) and (missing := _MISSING_COLUMN.search(cause)):
        return _MissingColumnError(missing[1])
    if "GROUP BY" in cause:
        return _SyntaxError("it has an aggregate, but a row's value must follow from that row alone")
    if isinstance(error, SQLInterfaceError | SQLSyntaxError) and not any(x.header for x in operands):
        return _SyntaxError(f"it cannot be read as SQL ({shortened(cause, _LONGEST_CAUSE)})")
    return SqlError(shortened(cause, _LONGEST_CAUSE))
