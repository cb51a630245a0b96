"""Applying to one table what the user has stated of it: `--where`, `--derive` and `--ignore`.

An option that all of a job's files share may be meant for another of them. So what does not fit is noted, and the job
judges that once all are open. An option of this file alone must fit.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import pyarrow as pa

from hestonbatch._core.notes import Notes
from hestonbatch._core.spelling import similar_names
from hestonbatch._core.text import flag_text, listing
from hestonbatch._declarations.column import Kind, Vocabulary
from hestonbatch._errors import InputError
from hestonbatch._tables import sql
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.expressions import Expression, Gives, Scope, UnknownColumnError, compile_expression, names_in
from hestonbatch._tables.filtering import Filtered, RowFilter
from hestonbatch._tables.headers import normalise_header, positions_named
from hestonbatch._tables.options import TableOptions
from hestonbatch._tables.sources import Source, View

_SIMILARITY_OF_A_MISSPELLING = 0.8


def stated_headers(options: TableOptions) -> frozenset[str]:
    """Return the normalised headers that expressions name. They help to find a table's header among its titles."""
    expressions = [options.where or "", *options.derived.values()]
    return frozenset(normalise_header(name) for expression in expressions for name in names_in(expression))


def filtered(scope: Scope, options: TableOptions, notes: Notes) -> Source:
    """Return the rows that `--where` keeps. Raises InputError for a bad condition."""
    if options.where is None:
        return scope.source
    return Filtered(scope.source, RowFilter(options.where, scope, options, notes), options.own.role)


def derive(name: str, vocabulary: Vocabulary, scope: Scope, options: TableOptions, notes: Notes) -> Expression | None:
    """Return the expression for an input, or None if it is not for this table. Raises InputError for a bad one."""
    text = options.derived[name]
    flag = flag_text("--derive", name, text)
    is_own = name in options.own.values.get("derive", ())
    if name not in vocabulary:
        if is_own:
            raise InputError(f"{scope.source.name}: {flag}: {name} is no input of {options.own.role}")
        return None
    if not (is_own or options.own.is_main or names_in(text)):  # a constant would fit every file
        return None
    try:
        gives = Gives.NAME if vocabulary[name].kind in (Kind.NAME, Kind.WORD) else Gives.VALUE
        expression = compile_expression(text, flag, scope, options, notes, gives)
    except UnknownColumnError as error:
        if is_own:
            raise
        notes.statements.underived.setdefault(name, []).append(str(error))
        return None
    if not is_own:
        notes.statements.derived.add(name)
    notes.choices.append(f"{name} is derived as {text}")
    return expression


def ignored_positions(source: str, headers: Sequence[str], options: TableOptions, notes: Notes) -> set[int]:
    """Return the columns that `--ignore` names. Raises InputError if an option of this file alone names none."""
    ignored = set()
    for name in options.ignore:
        positions = positions_named(headers, name)
        ignored.update(positions)
        if positions:
            notes.statements.ignored.add(name)
            notes.choices.append(f"{headers[positions[0]]!r} is ignored")
        elif name in options.own.values.get("ignore", ()):
            raise InputError(
                f"{source}: there is no column {name!r} to ignore. The columns found are {listing(headers)}"
            )
        else:
            by_spelling = {normalise_header(header): header for header in headers}
            if alike := similar_names(normalise_header(name), by_spelling, _SIMILARITY_OF_A_MISSPELLING):
                notes.statements.like_ignored.setdefault(name, by_spelling[alike[0]])
    return ignored


def constant(
    name: str, value: str | float, vocabulary: Vocabulary, scope: Scope, options: TableOptions, notes: Notes
) -> Expression:
    """Return the expression for a constant that a file was given for itself."""
    if name not in vocabulary:
        raise InputError(f"{scope.source.name}: {name} is no input of {options.own.role}")
    notes.choices.append(f"{name} is {value} in every row")
    literal = sql.text_literal(value) if isinstance(value, str) else f"{value:.17e}"
    return compile_expression(literal, name, scope, options, notes)


class Restated(View):
    """This is a table without some of its columns, and with derived ones after the rest."""

    def __init__(self, source: Source, dropped: Collection[int], derived: Mapping[str, Expression]) -> None:
        super().__init__(source)
        self._kept = [position for position in range(len(source.schema)) if position not in dropped]
        self._derived = derived
        fields = [source.schema.field(position) for position in self._kept]
        fields += [pa.field(name, expression.type) for name, expression in derived.items()]
        self.schema = pa.schema(fields, source.schema.metadata)
        self.rows = source.rows
        if not derived:
            first_index_column = len(source.schema) - source.index_columns
            self.index_columns = sum(position >= first_index_column for position in self._kept)

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        for batch in self.inner.batches(chunk_rows):
            columns = [batch.cells.column(position) for position in self._kept]
            columns += [expression.of_batch(batch) for expression in self._derived.values()]
            cells = pa.RecordBatch.from_arrays(columns, schema=self.schema)
            if names is not None:
                cells = cells.select([self.schema.names.index(name) for name in names])
            yield Batch(cells, batch.malformed, batch.file_rows)
