"""Small tables that are read whole, such as market data: from any format or frame, under any known names."""

import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
import pyarrow as pa

from hestonbatch._errors import InputError
from hestonbatch._portfolio import arrays, dates, numbers
from hestonbatch._portfolio.formats import open_source
from hestonbatch._portfolio.frame_sources import is_a
from hestonbatch._portfolio.headers import FRACTIONS, Headers, Vocabulary, in_percent, known_keys
from hestonbatch._portfolio.notes import Notes
from hestonbatch._portfolio.options import BookOptions
from hestonbatch._portfolio.sources import SCAN_ROWS, reading
from hestonbatch._pricing.rows import Floats, Mask, Messages


def wrong_type(source: str, header: str, kind: pa.DataType, name: str, wanted: str) -> InputError:
    return InputError(f"{source}: column {header!r} has type {kind}, but {name} must be {wanted}")


def is_label(kind: pa.DataType) -> bool:
    """Whether a column can hold names, such as tickers. Numeric identifiers are matched as their text."""
    return numbers.is_numeric("", kind)


def tidy(name: str) -> str:
    """A name without the differences that the eye misses, which would otherwise split a curve in two."""
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    return name if name.isprintable() else "".join(filter(str.isprintable, name)).strip()


class SmallTable:
    """Raises InputError if the table cannot be read, has a faulty line or has more than `max_rows` rows."""

    def __init__(self, source: Any, role: str, vocabulary: Vocabulary, options: BookOptions, max_rows: int) -> None:
        if is_a(source, "pandas", "DataFrame"):
            levels = [name for name in source.index.names if name is not None and name not in source.columns]
            source = source.reset_index(levels) if levels else source
        opened = open_source(source, role, known_keys(vocabulary, options.columns), options.encoding)
        self.name = opened.name
        self.headers = Headers(self.name, opened.schema.names, vocabulary, options.columns)
        self.notes = Notes(warnings=list(opened.warnings))
        self._schema, self._decimal, self._semicolons = opened.schema, options.decimal, opened.delimiter == ";"

        self._batches: list[pa.RecordBatch] = []
        self.rows = 0
        for batch in opened.batches(SCAN_ROWS):
            self._batches.append(batch)
            self.rows += batch.num_rows
            if max(self.rows, opened.rows or 0) > max_rows:
                raise InputError(f"{self.name} has more than {max_rows:,} rows, the limit for {role}")
            if opened.delimiter and len(faults := batch.columns[-1].drop_null()):
                raise InputError(f"{self.name}: {faults[0].as_py()}")

    def texts(self, name: str, *, required: bool = False, titles: bool = False) -> list[str] | None:
        """An input's tidy text, empty for null. None if it has no column.

        `titles` are for people to read: they are only trimmed, and may be dates.
        """
        position = self.headers.find(name, required=required)
        if position is None:
            if required:
                raise self.headers.missing({name: self.headers.likeliest(name)})
            return None
        field = self._field(name, position)
        if not (is_label(field.type) or (titles and dates.is_temporal(field.type))):
            raise wrong_type(self.name, field.name, field.type, name, "text")
        with reading(self.name):
            pieces = [arrays.distinct_texts(batch.column(position)) for batch in self._batches]
        tidied = [(codes, texts if titles else list(map(tidy, texts))) for codes, texts in pieces]
        return [texts[code] for codes, texts in tidied for code in codes.tolist()]

    def numbers(self, names: Iterable[str]) -> dict[str, tuple[Floats, Messages]]:
        """Those of these inputs that have a column: the values, NaN for null, and the cells that are no numbers.

        Ask for all of them in one call, since they settle the decimal mark together.
        """
        found = {name: at for name in names if (at := self.headers.find(name)) is not None}
        columns, surveys = {}, {}
        with reading(self.name):
            for name, position in found.items():
                field = self._field(name, position)
                if not numbers.is_numeric(name, field.type):
                    raise wrong_type(self.name, field.name, field.type, name, "a number")
                pieces = [arrays.plain(batch.column(position)) for batch in self._batches]
                columns[name] = pa.concat_arrays(pieces) if pieces else pa.nulls(0)
                percent = is_percent(name, field.name, self.notes)
                surveys[name] = numbers.NumberSurvey(name, label_of(name, field.name), percent)
                if arrays.is_text(field.type):
                    surveys[name].add(columns[name])
            marks = numbers.settle(self.name, surveys, self._decimal, self._semicolons, self.notes.choices)

            result = {}
            for name, survey in surveys.items():
                faults = Messages(self.rows)
                reader = numbers.NumberReader(name, survey.label, survey.percent, marks=marks[name])
                result[name] = reader.read(columns[name], faults), faults
        return result

    def filled(self, position: int) -> Mask:
        """The rows that have something in a column. A NaN is something; text that is blank is not."""
        masks = [np.zeros(0, np.bool_)]
        with reading(self.name):
            for batch in self._batches:
                column = arrays.plain(batch.column(position))
                masks.append(
                    arrays.to_mask((arrays.trimmed(column) if arrays.is_text(column.type) else column).is_valid())
                )
        return np.concatenate(masks)

    def _field(self, name: str, position: int) -> pa.Field:
        field = self._schema.field(position)
        if field.name != name:
            self.notes.mapped[name] = field.name
        return field


def label_of(name: str, header: str) -> str:
    """What messages call an input: by the user's header, and by our name too where that is another word."""
    return header if header.casefold() == name else f"{header} ({name})"


def is_percent(name: str, header: str, notes: Notes) -> bool:
    """Whether a header such as "Rate (%)" makes 0.5 mean 0.005. If so, the user is told."""
    if found := name in FRACTIONS and in_percent(header):
        notes.warnings.append(f"{header!r} is read in percent, as its name says: 3.5 is 0.035")
    return found
