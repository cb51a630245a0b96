"""Small tables that are read whole, such as lookup tables: from any format or frame, under any known names."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.faults import Faults
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import listing, tidy
from hestonbatch._declarations.column import Column, Kind, Vocabulary
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, statements
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.expressions import Scope
from hestonbatch._tables.filtering import Filtered
from hestonbatch._tables.formats import open_source
from hestonbatch._tables.headers import (
    HeaderDetection,
    Headers,
    headers_of,
    known_headers,
    normalise_header,
    positions_named,
)
from hestonbatch._tables.options import TableOptions
from hestonbatch._tables.readers import BoundColumn, Readers, check_type, make_readers
from hestonbatch._tables.similarity import fits
from hestonbatch._tables.sources import HEAD_ROWS, SCAN_ROWS, Source, reading

Label = TypeVar("Label")

_LONGEST_REMARK = 200


class Names(NamedTuple):
    """This holds a column of text as each row's index into a list of texts."""

    codes: Indices
    texts: list[str]
    """The text of a null is empty. Texts may repeat."""

    def at(self, row: int) -> str:
        return self.texts[int(self.codes[row])]


class TableSpec(NamedTuple):
    """This describes the sort of table that is wanted."""

    role: str
    """Messages call the table this."""
    vocabulary: Vocabulary
    max_rows: int
    identifying: Collection[str]
    """Its header has one of these inputs."""
    disqualifying: Collection[str] = ()
    """A header with one of these inputs belongs to another sort of table."""
    derivable: Collection[str] | None = None
    """An expression can give only these inputs, if not all."""
    takes_shared_columns: bool = True

    def header_detection(self, mapping: Mapping[str, str], options: TableOptions) -> HeaderDetection:
        return HeaderDetection(
            known=known_headers(self.vocabulary, mapping) | statements.stated_headers(options),
            identifying=headers_of(self.vocabulary, mapping, self.identifying),
            disqualifying=headers_of(self.vocabulary, mapping, self.disqualifying),
        ).with_options(options)


class Numbers(NamedTuple):
    values: Floats
    """The value is NaN for null, and for a cell that is no number."""
    faults: Faults

    def take(self, rows: Indices) -> "Numbers":
        return Numbers(self.values[rows], self.faults.take(rows))


def _cut_short(column: pa.Array) -> pa.Array:
    """Return a column with its long texts cut short, and with null for its nested or binary cells."""
    if column.type in (pa.string(), pa.large_string()):
        return pa.concat_arrays([pc.utf8_slice_codeunits(column, 0, _LONGEST_REMARK)])
    is_bulky = pa.types.is_nested(column.type) or column.type in (pa.binary(), pa.large_binary())
    return pa.nulls(len(column), column.type) if is_bulky else column


def _without_long_remarks(cells: pa.RecordBatch, known: frozenset[str]) -> pa.RecordBatch:
    """Cut short the columns that are no inputs, if the rows are long, so that the table stays small."""
    if cells.nbytes <= _LONGEST_REMARK * len(cells):
        return cells
    for position, name in enumerate(cells.schema.names):
        if normalise_header(name) not in known:
            cells = cells.set_column(position, name, _cut_short(cells.column(position)))
    return cells


def _read_whole(source: Source, spec: TableSpec, known: frozenset[str]) -> list[Batch]:
    batches = []
    rows = 0
    for batch in source.batches(SCAN_ROWS):
        batches.append(replace(batch, cells=_without_long_remarks(batch.cells, known)))
        rows += len(batch)
        if max(rows, source.rows or 0) > spec.max_rows:
            raise InputError(f"{source.name} has more than {spec.max_rows:,} rows, the limit for {spec.role}")
        if malformed := batch.faults():
            raise InputError(f"{source.name}: {malformed.at(malformed.first_row()).message}")
    return batches


def _restated(
    source: Source, spec: TableSpec, mapping: Mapping[str, str], options: TableOptions, notes: Notes
) -> Source:
    """Return a table with its derived and constant inputs, and without the columns that can then be no input.

    A wide table takes every column for data. So what is ignored, replaced or only an operand is dropped altogether.
    """
    headers = source.schema.names
    scope = Scope(source, headers, {})
    vocabulary = {name: spec.vocabulary[name] for name in spec.derivable or spec.vocabulary}
    derived = {name: x for name in options.derived if (x := statements.derive(name, vocabulary, scope, options, notes))}
    for name, value in options.own.values.get("constants", {}).items():
        derived[name] = statements.constant(name, value, vocabulary, scope, options, notes)

    known = known_headers(spec.vocabulary, mapping)
    named = {position for theirs in mapping.values() for position in positions_named(headers, theirs)}
    operands = {position for expression in derived.values() for position in expression.positions}
    dropped = statements.ignored_positions(source.name, headers, options, notes) - named
    dropped |= {position for position in operands if normalise_header(headers[position]) not in known}
    as_given = Headers(source.name, headers, spec.vocabulary, mapping)
    for name in derived:
        dropped.update(as_given.candidates(name))
    return statements.Restated(source, dropped, derived) if dropped or derived else source


class SmallTable:
    """This holds a whole table. It raises InputError if that is unreadable, has a faulty line or has too many rows."""

    def __init__(
        self,
        source: Any,
        spec: TableSpec,
        options: TableOptions,
        mapping: Mapping[str, str],
        scales: Mapping[str, float],
    ) -> None:
        """`options` are those for this file. Its own columns and scales override the shared ones."""
        own_mapping = options.own.values.get("columns", {})
        mapping = {**mapping, **own_mapping}
        detection = spec.header_detection(mapping, options)
        opened = open_source(source, spec.role, detection, options.encoding)
        self.name = opened.name
        self.notes = opened.notes()
        kept = statements.filtered(Scope(opened, opened.schema.names, {}), options, self.notes)
        self._source = _restated(kept, spec, mapping, options, self.notes)
        width = len(self._source.schema)
        self.headers = Headers(
            self.name,
            self._source.schema.names,
            spec.vocabulary,
            mapping,
            fits=lambda column, position: fits(column, self.head(position)),
            index_columns=range(width - self._source.index_columns, width),
            advise=None if spec.takes_shared_columns else options.advice,
        )
        self.time_zone = options.time_zone
        self.own_options = options.own
        self._options = options
        self._scales = {**scales, **options.own.values.get("scales", {})}
        self._check_own_names(own_mapping, opened.schema.names)

        batches = _read_whole(self._source, spec, detection.known)
        self._batches = [batch.cells for batch in batches]
        self.rows = sum(map(len, batches))
        self._file_rows = None
        if isinstance(kept, Filtered):
            kept.note_what_is_left_out(self.notes)
            self._file_rows = np.concatenate([batch.rows_in_file(0) for batch in batches] or [np.empty(0, np.intp)])

    def advice(self, **options: Any) -> str:
        """Return the flag that gives some reading options to this file alone, ready to paste."""
        return self._options.advice(**options)

    def row_number(self, row: int) -> int:
        """Return the number of a row in the file, from 1 and without the header, whatever a filter has left out."""
        return 1 + (row if self._file_rows is None else int(self._file_rows[row]))

    def row_error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.name}: in data row {self.row_number(row)}, {cause}")

    def _check_own_names(self, mapping: Mapping[str, str], headers: Sequence[str]) -> None:
        """What is given to this file alone can be meant for no other, so it must fit."""
        own = self._options.own
        for name in (*mapping, *own.values.get("scales", ())):
            if name not in self.headers.vocabulary:
                raise InputError(f"{self.name}: {name} is no input of {own.role}")
        for ours, theirs in mapping.items():
            if not positions_named(headers, theirs):
                raise InputError(
                    f"{self.name}: there is no column {theirs!r} to read as {ours}. "
                    f"The columns found are {listing(headers)}"
                )

    def find(self, name: str, *, fallback: bool = False) -> BoundColumn | None:
        """Return one of our columns, if the table has it. With `fallback`, its fallback aliases are tried too."""
        position = self.headers.find(name, required=fallback)
        return None if position is None else self.at(position, self.headers.vocabulary[name])

    def require(self, name: str) -> BoundColumn:
        """Return one of our columns, under any of its names. Raises InputError if the table lacks it."""
        found = self.find(name, fallback=True)
        if found is None:
            raise self.missing(name)
        return found

    def missing(self, name: str) -> InputError:
        return self.headers.missing({name: self.headers.likeliest(name)})

    def at(self, position: int, column: Column) -> BoundColumn:
        """Take whatever column is at a position for one of ours."""
        field = self._source.schema.field(position)
        return BoundColumn(column, position, field.name, field.type, self._scales.get(column.name))

    def names(self, found: BoundColumn | None) -> Names:
        """Return a column's tidy text; titles are only trimmed. An absent column is blank throughout."""
        if found is None:
            return Names(np.zeros(self.rows, np.intp), [""])
        check_type(self.name, self._noted(found))
        with reading(self.name):
            codes, texts = arrow.distinct_texts(self.column(found.position))
        return Names(codes, texts if found.column.kind == Kind.TITLE else list(map(tidy, texts)))

    def words(self, found: BoundColumn) -> Names:
        """Return a column's trimmed text, whatever its type. The caller judges each word where it is used."""
        with reading(self.name):
            return Names(*arrow.distinct_texts(self.column(self._noted(found).position)))

    def numbers(self, found: Mapping[Label, BoundColumn]) -> dict[Label, Numbers]:
        """Read columns of numbers. Read all in one call, since they settle the decimal mark together."""
        readers = self._readers({str(at): each for at, each in enumerate(found.values())})
        result = {}
        with reading(self.name):
            for (name, each), reader in zip(found.items(), readers.numbers.values(), strict=True):
                faults = Faults(self.rows)
                result[name] = Numbers(reader.read(self.column(each.position), faults), faults)
        return result

    def numbers_of(self, found: BoundColumn) -> Numbers:
        """Read one column, which settles its decimal mark alone."""
        return self.numbers({found.column.name: found})[found.column.name]

    def dates(self, found: BoundColumn) -> tuple[Timestamps, Faults]:
        name = found.column.name
        faults = Faults(self.rows)
        with reading(self.name):
            reader = self._readers({name: found}).dates[name]
            return reader.read(self.column(found.position), faults), faults

    def filled(self, position: int) -> Mask:
        """Return the rows that have something in a column. A NaN is something; text that is blank is not."""
        with reading(self.name):
            column = self.column(position)
            return arrow.to_mask((arrow.trimmed(column) if arrow.is_text(column.type) else column).is_valid())

    def column(self, position: int) -> pa.Array:
        pieces = [arrow.plain(batch.column(position)) for batch in self._batches]
        return pa.concat_arrays(pieces) if pieces else pa.nulls(0)

    def head(self, position: int) -> pa.Array:
        with reading(self.name):
            return arrow.plain(self._batches[0].column(position)[:HEAD_ROWS]) if self._batches else pa.nulls(0)

    def _readers(self, found: Mapping[str, BoundColumn]) -> Readers:
        def scan(positions: Sequence[int]) -> Iterable[dict[int, pa.Array]]:
            for batch in self._batches:
                yield {position: batch.column(position) for position in positions}

        noted = {name: self._noted(column) for name, column in found.items()}
        return make_readers(self._source, noted, scan, self._options, self.notes)

    def _noted(self, found: BoundColumn) -> BoundColumn:
        """Note that a column is read under another name than its own, if it is."""
        if found.header != found.column.name:
            self.notes.mapped.setdefault(found.column.name, found.header)
        return found
