"""The columns that an expression uses, and the types that they may have there.

A column of text that reads wholly as numbers, as dates or as true and false is of that type. It can also be taken as
text, since an account 00123 is compared with '00123' as readily as with 123.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.faults import Faults
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import is_placeholder, quoted
from hestonbatch._declarations.column import Column, Kind
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, date_text, dates, intervals, number_text, numbers
from hestonbatch._tables.date_hints import serial_origin_of
from hestonbatch._tables.dates import DateReader, DateSurvey
from hestonbatch._tables.numbers import SECONDS_PER_DAY, NumberReader, NumberSurvey
from hestonbatch._tables.options import TextOptions
from hestonbatch._tables.readers import BoundColumn, temporal_reader
from hestonbatch._tables.similarity import texts_of
from hestonbatch._tables.sources import HEAD_ROWS, Source

if TYPE_CHECKING:
    import polars

_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,29})(\.\d{1,60})?$"
_SHORT_PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?$"
_PROVES_A_POINT = r"\.(\d{1,2}|\d{4,})$"
_ZERO_PADDED = re.compile(r"0\d+")
_TRUTHS = ("true", "false")
_MOST_EXACT_DIGITS = 15  # a float would round a longer whole number, such as an ID


class SurpriseError(InputError):
    """A column that began with plain numbers, and was taken to have no others, has another sort of cell."""


class OperandType(Enum):
    NUMBER = "numbers"
    DATE = "dates"
    TRUTH = "true or false"
    TEXT = "text"
    STORED = "values of another type"


@dataclass(frozen=True, kw_only=True)
class Operand:
    """This is a column of a table, or a value that all its rows share, read as one type."""

    header: str
    position: int | None
    constant: str | None = None
    """This is the value where there is no `position`."""
    type: OperandType
    reader: NumberReader | DateReader | None = None
    """This is set for text that is read as numbers or dates."""
    is_integer: bool = False
    is_a_guess: bool = False
    """Whether only its first cells were seen. They were plain numbers, and each later one is checked as it is read."""
    has_times: bool = False
    is_zero_padded: bool = False
    """Such numbers are more likely to be codes."""
    is_mostly_figures: bool = False
    """Whether most of its first cells are numbers or dates, whatever type it is read as."""
    counterexample: str | None = None
    """For text: a cell that keeps the column from being numbers."""

    def __str__(self) -> str:
        description = f"{self.header!r} holds {self.type.value}"
        return f"{description}, such as {quoted(self.counterexample)}" if self.counterexample else description

    def read(self, cells: pa.Array) -> "polars.Series":
        """Return the cells as polars is given them. A blank, and a NaN, is null."""
        import polars

        if self.type == OperandType.NUMBER:
            return polars.Series(self._numbers(cells))
        if self.type == OperandType.DATE:
            return polars.Series(self._dates(cells))
        if self.type == OperandType.STORED:
            return polars.Series(arrow.plain(cells))
        codes, values = arrow.distinct(cells)
        texts = polars.Series(pa.concat_arrays([values, pa.nulls(1, pa.string())])).str.strip_chars().replace("", None)
        return (texts.str.to_lowercase() == "true" if self.type == OperandType.TRUTH else texts).gather(codes)

    def plain_numbers(self, cells: pa.Array) -> pa.Array:
        """Read a column whose type is a guess. Raises SurpriseError if that proves wrong."""
        try:
            numbers = arrow.to_floats(cells.cast(pa.float64()))  # the cast to integers would accept 0x10
        except pa.ArrowInvalid:
            numbers = np.full(1, np.inf)
        is_beyond = abs(numbers) >= 10.0**_MOST_EXACT_DIGITS
        if is_beyond.any() or (self.is_integer and (np.floor(numbers) < numbers).any()):
            raise SurpriseError(f"{self.header!r} has changed since it was first read")
        return arrow.from_floats(numbers).cast(pa.int64() if self.is_integer else pa.float64(), safe=False)

    def _numbers(self, cells: pa.Array) -> pa.Array:
        if self.is_a_guess:
            return self.plain_numbers(cells)
        stored = arrow.value_type(cells.type)
        if pa.types.is_integer(stored) and stored != pa.uint64():  # a narrow or unsigned type would wrap round
            return arrow.plain(cells).cast(pa.int64())
        if stored == pa.float32():  # its 0.1 is to equal the 0.1 that is typed
            return arrow.from_floats(arrow.to_floats(arrow.plain(cells).cast(pa.string())))
        assert isinstance(self.reader, NumberReader)
        values = arrow.from_floats(self.reader.read(cells, Faults(len(cells))))
        return values.cast(pa.int64(), safe=False) if self.is_integer else values

    def _dates(self, cells: pa.Array) -> pa.Array:
        """Times are on their own clock, or on that of `--time-zone`, as the dates of inputs are."""
        assert isinstance(self.reader, DateReader)
        times = self.reader.read(cells, Faults(len(cells)))
        if not self.has_times:
            return arrow.from_days(times.days)
        micros = np.nan_to_num((times.days * SECONDS_PER_DAY + times.seconds + times.offsets) * 1e6)
        return arrow.from_numpy(np.rint(micros).astype(np.int64), pa.timestamp("us"), ~np.isnan(times.days))


class _TextSurvey:
    """This gathers which types a whole column of text can have."""

    def __init__(self, field: pa.Field, time_zone: str | None) -> None:
        header = field.name
        self.numbers = {kind: NumberSurvey(kind, header, percent=False) for kind in (Kind.MONEY, Kind.FRACTION)}
        """The kinds of number that every cell so far can be."""
        self.dates: DateSurvey | None = DateSurvey(header, time_zone, serial_origin_of(field))
        self.may_be_truths = True
        self.has_values = False
        self.is_integer = True
        self.is_zero_padded = False
        self.counterexample: str | None = None

    @property
    def is_only_text(self) -> bool:
        return not (self.numbers or self.dates or self.may_be_truths)

    def add(self, cells: pa.Array) -> None:
        if self.is_only_text:
            return
        codes, values = arrow.distinct(cells)
        values = values.filter(arrow.from_mask(np.bincount(codes, minlength=len(values) + 1)[:-1] > 0)).drop_null()
        self.has_values = self.has_values or any(_filled(values))
        if self.numbers:
            self._add_numbers(cells, values)
        if self.dates and all(map(date_text.readings, _filled(values))):
            self.dates.add(cells)
        else:
            self.dates = None
        self.may_be_truths = self.may_be_truths and all(text.lower() in _TRUTHS for text in _filled(values))

    def _add_numbers(self, cells: pa.Array, values: pa.Array) -> None:
        """Most numbers are plain, and Arrow tells those at once. The rest are looked at in Python."""
        is_plain = arrow.to_mask(pc.match_substring_regex(values, _PLAIN_NUMBER))
        lengths = arrow.to_floats(pc.binary_length(values))
        has_fractions = arrow.to_mask(pc.match_substring(values, "."))[is_plain].any()
        self.is_integer &= not has_fractions
        if not has_fractions and (lengths[is_plain] > _MOST_EXACT_DIGITS).any():
            self.numbers = {}
        for text in _filled(values.filter(arrow.from_mask(~is_plain))):
            self.numbers = {kind: survey for kind, survey in self.numbers.items() if number_text.readings(text, kind)}
            if not self.numbers:
                self.counterexample = text
                return
            is_padded = bool(_ZERO_PADDED.fullmatch(text))
            self.is_zero_padded |= is_padded
            self.is_integer &= is_padded and len(text) <= _MOST_EXACT_DIGITS
        for survey in self.numbers.values():
            survey.add(cells)


def _filled(texts: pa.Array) -> Iterator[str]:
    """Yield the texts that are no blanks. Brokers write -- or N/A where a row has no value."""
    return (text for text in (each.as_py().strip() for each in texts) if not is_placeholder(text))


def operand_choices(
    source: Source, headers: Mapping[int, str], options: TextOptions, notes: Notes, *, may_guess: bool
) -> list[list[Operand]]:
    """Return the types that each of some columns can have, the likeliest first.

    Columns of text are read through, unless they begin with plain numbers and their type `may_guess`. Raises InputError
    where their decimal mark or their order of dates is open.
    """
    fields = {position: source.schema.field(position).with_name(header) for position, header in headers.items()}
    texts = {position: _as_text(header, position, source.head(position)) for position, header in headers.items()}
    text_positions = [position for position in headers if arrow.is_text(fields[position].type)]
    guesses = {at: x for at in text_positions if may_guess and (x := _guess(texts[at], source.head(at)))}
    surveys = {at: _TextSurvey(fields[at], options.time_zone) for at in text_positions if at not in guesses}
    _survey_columns(source, surveys)

    choices = []
    for position, text in texts.items():
        if position in guesses:
            choices.append([guesses[position]])
        elif position in surveys:
            choices.append(list(_choices_for_text(text, surveys[position], source, options, notes)))
        else:
            choices.append(_choices_for_stored(text, position, source, options, notes))
    return choices


def constant_choices(
    header: str, value: str | None, source: Source, options: TextOptions, notes: Notes
) -> list[Operand]:
    """Return the types that a value can have which all the rows of a table share."""
    cells = arrow.from_texts([value or ""])
    survey = _TextSurvey(pa.field(header, pa.string()), options.time_zone)
    survey.add(cells)
    return list(
        _choices_for_text(replace(_as_text(header, None, cells), constant=value), survey, source, options, notes)
    )


def _as_text(header: str, position: int | None, head: pa.Array) -> Operand:
    return Operand(header=header, position=position, type=OperandType.TEXT, is_mostly_figures=_are_mostly_figures(head))


def _guess(text: Operand, head: pa.Array) -> Operand | None:
    """Take a long column for numbers if it begins with whole ones, or with ones that prove a decimal point."""
    if len(head) < HEAD_ROWS or head.type not in (pa.string(), pa.large_string()):
        return None
    cells = head.drop_null()
    if not len(cells) or not arrow.to_mask(pc.match_substring_regex(cells, _SHORT_PLAIN_NUMBER)).all():
        return None
    is_integer = not arrow.to_mask(pc.match_substring(cells, ".")).any()
    if not (is_integer or arrow.to_mask(pc.match_substring_regex(cells, _PROVES_A_POINT)).any()):
        return None
    return replace(text, type=OperandType.NUMBER, is_integer=is_integer, is_a_guess=True)


def _are_mostly_figures(cells: pa.Array) -> bool:
    texts = [text for text in texts_of(cells) if not is_placeholder(text)]
    figures = [text for text in texts if number_text.readings(text, Kind.MONEY) or date_text.readings(text)]
    return bool(figures) and 2 * len(figures) >= len(texts)


def _survey_columns(source: Source, surveys: Mapping[int, _TextSurvey]) -> None:
    """Show each survey its whole column, unless its first cells prove it to be text."""
    for position, survey in surveys.items():
        survey.add(source.head(position))
    positions = [position for position, survey in surveys.items() if not survey.is_only_text]
    if not positions:
        return
    for batch in source.scan([source.schema.names[position] for position in positions]):
        for position, cells in zip(positions, batch.columns, strict=True):
            surveys[position].add(cells)


def _choices_for_stored(
    text: Operand, position: int, source: Source, options: TextOptions, notes: Notes
) -> list[Operand]:
    stored = arrow.value_type(source.schema.types[position])
    if dates.is_temporal(stored):

        def scan(_: Sequence[int]) -> Iterator[dict[int, pa.Array]]:
            return ({position: batch.column(0)} for batch in source.scan([source.schema.names[position]]))

        column = BoundColumn(Column(text.header.casefold(), Kind.DATE), position, text.header, stored)
        date_reader = temporal_reader(source, column, scan, options.time_zone, notes)
        return [replace(text, type=OperandType.DATE, reader=date_reader, has_times=pa.types.is_timestamp(stored)), text]
    is_number = pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal(stored)
    if not (is_number or pa.types.is_duration(stored) or intervals.is_interval(stored)):
        return [replace(text, type=OperandType.STORED)]
    # A duration is a number of days, as a difference of dates is.
    reader = NumberReader(kind=Kind.DAYS, label=text.header, percent=False, days_per_year=options.days_per_year)
    choices = [replace(text, type=OperandType.NUMBER, reader=reader)]
    return [*choices, text] if pa.types.is_integer(stored) else choices


def _choices_for_text(
    text: Operand, survey: _TextSurvey, source: Source, options: TextOptions, notes: Notes
) -> Iterator[Operand]:
    if survey.numbers:
        reader = _number_reader(next(iter(survey.numbers.values())), source, options, notes)
        yield replace(
            text,
            type=OperandType.NUMBER,
            reader=reader,
            is_integer=survey.is_integer,
            is_zero_padded=survey.is_zero_padded,
        )
    if not survey.has_values:  # NA may be a name
        yield text
    if survey.dates:
        date_reader = survey.dates.settle(source.name, options.date_order, notes)
        yield replace(text, type=OperandType.DATE, reader=date_reader, has_times=date_reader.type != pa.date32())
    if survey.may_be_truths:
        yield replace(text, type=OperandType.TRUTH)
    yield replace(text, counterexample=survey.counterexample)


def _number_reader(survey: NumberSurvey, source: Source, options: TextOptions, notes: Notes) -> NumberReader:
    """Settle the decimal mark as for an input. Only a number like 1,250 needs the evidence of the other columns."""
    if survey.ambiguous and all(survey.proofs[mark] for mark in (number_text.POINT, number_text.COMMA)):
        example = next(iter(survey.ambiguous.values()))
        raise InputError(f"{source.name}: {survey.label} has both decimal marks, so {example!r} has two meanings")
    others = NumberSurvey(Kind.MONEY, "", percent=False)
    if survey.ambiguous:
        others.proofs = _proofs_in(source.head(position) for position in _text_positions(source))
    marks = numbers.settle(
        source.name,
        {"own": survey, "others": others},
        options.decimal,
        notes.choices,
        semicolons=source.delimiter == ";",
    )
    return NumberReader(
        kind=survey.kind,
        label=survey.label,
        percent=False,
        days_per_year=options.days_per_year,
        decimal_marks=marks["own"],
    )


def _text_positions(source: Source) -> Sequence[int]:
    return [position for position, kind in enumerate(source.schema.types) if arrow.is_text(kind)]


def _proofs_in(columns: Iterable[pa.Array]) -> Counter[str]:
    """Count the proofs of each decimal mark in those columns that hold nothing but numbers."""
    survey = NumberSurvey(Kind.MONEY, "", percent=False)
    for cells in columns:
        texts = [text for text in texts_of(cells) if not is_placeholder(text)]
        if texts and all(number_text.readings(text, Kind.MONEY) for text in texts):
            survey.add(cells)
    return survey.proofs
