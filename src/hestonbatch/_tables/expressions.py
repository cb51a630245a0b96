"""An SQL expression on the columns of one table: finding its columns, choosing their types, and evaluating it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import islice, product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.spelling import similar_names
from hestonbatch._core.text import listing, shortened
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, sql
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.headers import normalise_header, positions_named
from hestonbatch._tables.operands import Operand, OperandType, constant_choices, operand_choices
from hestonbatch._tables.options import TextOptions
from hestonbatch._tables.similarity import texts_of
from hestonbatch._tables.sources import Source, reading
from hestonbatch._tables.sql import SqlError, Token
from hestonbatch._tables.sql_usage import Usage

_MOST_TYPINGS = 256
_LONGEST_CAUSE = 200
_MISSING_COLUMN = re.compile(r'unable to find column "(.*?)"')
_ROW = "__row"  # every frame has this column, so that an expression of none still has a value for each row


class UnknownColumnError(InputError):
    """An expression names a column that the table lacks. It may be meant for another table."""


class Gives(Enum):
    """This is what an expression is for."""

    CONDITION = auto()
    VALUE = auto()
    NAME = auto()
    """A code like 00700 keeps its zeros, and the value is always text."""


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
            if len(cells) == 1 and self.operands[0].type == OperandType.TEXT and rows:
                return self._by_distinct_text(cells[0])
            return _run(self.pieces, self.operands, cells, rows).cast(self.type)
        except (SqlError, pa.ArrowException) as error:
            raise InputError(f"{self.label}: {error}") from None

    def _by_distinct_text(self, cells: pa.Array) -> pa.Array:
        """A column of levels or desks has few texts, and each need be looked at only once."""
        codes, texts = arrow.distinct(cells)
        texts = pa.concat_arrays([texts, pa.nulls(1, texts.type)])
        is_used = np.bincount(codes, minlength=len(texts)) > 0  # a text of a row that is left out must raise no error
        texts = pc.if_else(arrow.from_mask(is_used), texts, pa.nulls(len(texts), texts.type))
        return arrow.take(_run(self.pieces, self.operands, [texts], len(texts)).cast(self.type), codes)

    def of_batch(self, batch: Batch) -> pa.Array:
        """Evaluate it on a batch that has all the table's columns. The cells of a malformed line count as blank."""
        return self.evaluate({at: batch.trusted(batch.cells.column(at)) for at in self.positions}, len(batch))


def names_in(expression: str) -> list[str]:
    """Return the words of an expression that may be headers."""
    return list(sql.possible_names(sql.tokens_of(expression)).values())


def compile_expression(
    text: str, label: str, scope: Scope, options: TextOptions, notes: Notes, gives: Gives = Gives.VALUE
) -> Expression:
    """Make an expression ready for a table. Raises InputError, which names it and the cause, if it cannot be."""
    label = f"{scope.source.name}: {label}"
    tokens = sql.tokens_of(text)
    try:
        sql.check_tokens(tokens)
        used = _UsedColumns(tokens, scope)
        _check_columns_exist(label, tokens, used, scope)
        used.usage.check()
        with reading(scope.source.name):
            expression = _typed(label, tokens, used, scope, options, notes, gives)
            _note_surprising_cells(expression, used.usage, scope.source, notes)
    except SqlError as error:
        raise InputError(f"{label}: {error}") from None
    return replace(expression, type=pa.string()) if gives == Gives.NAME else expression


def _typed(
    label: str,
    tokens: Sequence[Token],
    used: "_UsedColumns",
    scope: Scope,
    options: TextOptions,
    notes: Notes,
    gives: Gives,
) -> Expression:
    """Choose the columns' types. A bare column gives an input its very cells, as `--column` would."""
    schema = scope.source.schema
    is_bare = used.usage.is_a_bare_column and gives != Gives.CONDITION
    if is_bare and (stored := used.as_they_are_stored()):
        return _first_that_fits(label, tokens, used, [stored], schema)

    as_text = used.usage.taken_as_text()
    if scope.may_guess and gives != Gives.NAME and not as_text:
        with suppress(SqlError):  # it may need another type than the one that is guessed
            return _first_that_fits(label, tokens, used, used.choices(options, notes, may_guess=True), schema)
    choices = used.choices(options, notes, may_guess=False)
    for number, types in enumerate(choices):
        if _alias(number) in as_text or (gives == Gives.NAME and types[0].is_zero_padded):
            types.sort(key=lambda operand: operand.type != OperandType.TEXT)
    return _first_that_fits(label, tokens, used, choices, schema)


def _note_surprising_cells(expression: Expression, usage: Usage, source: Source, notes: Notes) -> None:
    """Warn of percent signs, and doubt a text that the first cells have only in another letter case."""
    for operand in expression.operands:
        if operand.position is None:
            continue
        cells = texts_of(source.head(operand.position))
        if operand.type == OperandType.NUMBER and (percent := next((x for x in cells if x.endswith("%")), None)):
            notes.warnings.append(f"{expression.label}: a cell like {percent!r} is divided by 100 already")
        by_spelling = {cell.casefold(): cell for cell in cells} if operand.type == OperandType.TEXT else {}
        for text in usage.matched_texts():
            meant = by_spelling.get(text.strip().casefold())
            if meant and text not in cells:
                evidence = f"{expression.label}: {operand.header!r} has {meant!r}, which {text!r} does not match"
                correction = f"Write {sql.text_literal(meant)}, or use ILIKE"
                notes.doubts.append(Doubt(DoubtKind.MISSPELLING, operand.header, evidence, correction))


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
        self.usage = Usage(tokens, self.aliases)
        self._source = scope.source

    def as_they_are_stored(self) -> list[Operand]:
        """Return the columns whose cells can pass as they are. One with metadata, as of a clock, would lose that."""
        fields = {position: self._source.schema.field(position) for position in self.headers}
        return [
            Operand(header=self.headers[position], position=position, type=OperandType.STORED)
            for position, field in fields.items()
            if not field.metadata and (arrow.is_string(field.type) or pa.types.is_timestamp(field.type))
        ]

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
        if any(token.is_one_of(["["]) for token in tokens):
            advice = "; a header goes in double quotes, and not in square brackets"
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
            _refuse_sums_of_other_things(pieces, operands, no_cells)
            _refuse_figures_as_text(used.usage, operands)
        except SqlError as error:
            first_error = first_error or SqlError("; ".join([str(error), *map(str, operands)]))
        else:
            return Expression(label=label, pieces=pieces, operands=operands, type=kind)
    assert first_error
    raise first_error


def _typings(choices: list[list[Operand]]) -> Iterator[tuple[Operand, ...]]:
    return islice(product(*choices), _MOST_TYPINGS)


def _refuse_sums_of_other_things(
    pieces: Sequence[str], operands: Sequence[Operand], no_cells: Sequence[pa.Array]
) -> None:
    """polars makes 52 of '5' + '2', and microseconds of a difference of dates that `sql.py` has not seen.

    It refuses to subtract texts and to add dates, so swapping the signs shows whether there are any.
    """
    slips = {
        ("+", "-"): "+ adds numbers, and || joins texts",
        ("-", "+"): "write a difference of dates without brackets or casts, as in Ends - DATE '2027-03-19'",
    }
    for (sign, opposite), advice in slips.items():
        if sign in pieces:
            try:
                _run([opposite if piece == sign else piece for piece in pieces], operands, no_cells, 0)
            except SqlError:
                raise SqlError(advice) from None


def _refuse_figures_as_text(usage: Usage, operands: Sequence[Operand]) -> None:
    """As text, 90 comes after 100, 12/18/2026 comes after 03/19/2027, and 0.00 is not 0."""
    for number, operand in enumerate(operands):
        if operand.type != OperandType.TEXT or not operand.is_mostly_figures:
            continue
        if _alias(number) in usage.ordered():
            raise SqlError("it would put numbers or dates in the order of the alphabet")
        if _alias(number) in usage.compared_with_numbers() and operand.counterexample:
            raise SqlError(
                f"it compares text with a number; TRY_CAST({sql.quoted_name(operand.header)} AS DOUBLE) is a number"
            )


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
    if len(result) != rows:
        raise SqlError("it does not give one value for each row")
    if result.dtype.is_decimal() or result.dtype in (polars.Int128, polars.UInt128):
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
    headers = {_alias(number): operand.header or "a column" for number, operand in enumerate(operands)}
    cause = re.sub(r"\w+", lambda word: headers.get(word[0], word[0]), cause)
    if isinstance(error, ColumnNotFoundError) and (missing := _MISSING_COLUMN.search(cause)):
        return _MissingColumnError(missing[1])
    if "GROUP BY" in cause:
        return _SyntaxError("it has an aggregate, but a row's value must follow from that row alone")
    if isinstance(error, SQLInterfaceError | SQLSyntaxError) and not any(x.header for x in operands):
        return _SyntaxError(f"it cannot be read as SQL ({shortened(cause, _LONGEST_CAUSE)})")
    return SqlError(shortened(cause, _LONGEST_CAUSE))
