"""Small tables that are read whole, such as market data: from any format or frame, under any known names."""

import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any, NamedTuple

import pyarrow as pa

from hestonbatch._declarations.column import Kind, Vocabulary
from hestonbatch._errors import InputError
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._tables import arrow
from hestonbatch._tables.formats import open_source
from hestonbatch._tables.headers import Headers, Sought, keys_of, known_keys
from hestonbatch._tables.likeness import fits
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.options import TextOptions
from hestonbatch._tables.readers import Found, check_type, make_readers
from hestonbatch._tables.sources import HEAD_ROWS, SCAN_ROWS, reading


class Shape(NamedTuple):
    """What sort of table is wanted."""

    role: str
    vocabulary: Vocabulary
    max_rows: int
    marks: Collection[str]
    foreign: Collection[str] = ()
    """As in `Sought`, by our names."""


class Numbers(NamedTuple):
    values: Floats
    """NaN for null, and for a cell that is no number."""
    faults: Messages


def tidy(name: str) -> str:
    """A name without the differences that the eye misses, which would otherwise split a curve in two."""
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    return name if name.isprintable() else "".join(filter(str.isprintable, name)).strip()


class SmallTable:
    """Raises InputError if the table cannot be read, has a faulty line or has more than `max_rows` rows."""

    def __init__(
        self, source: Any, shape: Shape, options: TextOptions, mapping: Mapping[str, str], scales: Mapping[str, float]
    ) -> None:
        role, vocabulary, max_rows = shape.role, shape.vocabulary, shape.max_rows
        marks, foreign = (keys_of(vocabulary, mapping, names) for names in (shape.marks, shape.foreign))
        opened = open_source(source, role, Sought(known_keys(vocabulary, mapping), marks, foreign), options.encoding)
        self.name, self._scales, width = opened.name, scales, len(opened.schema)
        self.headers = Headers(
            self.name,
            opened.schema.names,
            vocabulary,
            mapping,
            lambda column, at: fits(column, self._column(at)[:HEAD_ROWS]),
            range(width - opened.index_columns, width),
        )
        self.notes = Notes(warnings=list(opened.warnings), doubts=list(opened.doubts))
        self._source, self._options = opened, options

        self._batches: list[pa.RecordBatch] = []
        self.rows = 0
        for batch in opened.batches(SCAN_ROWS):
            self._batches.append(batch)
            self.rows += batch.num_rows
            if max(self.rows, opened.rows or 0) > max_rows:
                raise InputError(f"{self.name} has more than {max_rows:,} rows, the limit for {role}")
            if opened.delimiter and len(faults := batch.columns[-1].drop_null()):
                raise InputError(f"{self.name}: {faults[0].as_py()}")

    def texts(self, name: str, *, required: bool = False) -> list[str] | None:
        """A column's tidy text, empty for null; titles are only trimmed. None if the table lacks it."""
        found = self._find(name, required=required)
        if found is None:
            if required:
                raise self.headers.missing({name: self.headers.likeliest(name)})
            return None
        check_type(self.name, found)
        with reading(self.name):
            codes, texts = arrow.distinct_texts(self._column(found.position))
        texts = texts if found.column.kind == Kind.TITLE else list(map(tidy, texts))
        return [texts[code] for code in codes.tolist()]

    def numbers(self, names: Iterable[str]) -> dict[str, Numbers]:
        """Those of these columns that the table has. Ask in one call, since they settle the decimal mark together."""
        found = {name: each for name in names if (each := self._find(name))}
        readers = make_readers(
            self._source, found, lambda places: [{at: self._column(at) for at in places}], self._options, self.notes
        )
        result = {}
        with reading(self.name):
            for name, reader in readers.numbers.items():
                faults = Messages(self.rows)
                result[name] = Numbers(reader.read(self._column(found[name].position), faults), faults)
        return result

    def filled(self, position: int) -> Mask:
        """The rows that have something in a column. A NaN is something; text that is blank is not."""
        with reading(self.name):
            column = self._column(position)
            return arrow.to_mask((arrow.trimmed(column) if arrow.is_text(column.type) else column).is_valid())

    def _column(self, position: int) -> pa.Array:
        pieces = [arrow.plain(batch.column(position)) for batch in self._batches]
        return pa.concat_arrays(pieces) if pieces else pa.nulls(0)

    def _find(self, name: str, *, required: bool = False) -> Found | None:
        position = self.headers.find(name, required=required)
        if position is None:
            return None
        field = self._source.schema.field(position)
        if field.name != name:
            self.notes.mapped[name] = field.name
        return Found(self.headers.vocabulary[name], position, field.name, field.type, self._scales.get(name, 1.0))
