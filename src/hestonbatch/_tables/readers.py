"""Settling how a table's numbers and dates are read, once for each whole column."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.column import Column, Kind
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, dates, intervals, numbers
from hestonbatch._tables.clocks import ClockSurvey
from hestonbatch._tables.date_hints import serial_origin_of, stored_clock_of
from hestonbatch._tables.dates import DateReader, DateSurvey
from hestonbatch._tables.headers import in_percent
from hestonbatch._tables.numbers import NumberReader, NumberSurvey
from hestonbatch._tables.options import TextOptions
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.sources import Source, reading

Scan = Callable[[Sequence[int]], Iterable[Mapping[int, pa.Array]]]
"""A scan yields pieces of the columns at these positions, until all their values have been seen."""


class BoundColumn(NamedTuple):
    """This ties one of our columns to the column of a table that gives it."""

    column: Column
    position: int
    header: str
    type: pa.DataType
    scale: float | None = None

    @property
    def label(self) -> str:
        """Return the column's name for messages: the user's header, and our name too where that is another word."""
        return self.header if self.header.casefold() == self.column.name else f"{self.header} ({self.column.name})"


class Readers(NamedTuple):
    numbers: dict[str, NumberReader]
    dates: dict[str, DateReader]


def check_type(source: str, found: BoundColumn) -> None:
    """Raise InputError if a column's Arrow type cannot hold the values of our column."""
    if _can_hold(found.column, arrow.value_type(found.type)):
        return
    if found.column.kind == Kind.DATE:
        wanted = "a date, a timestamp, text or an integer"
    elif found.column.kind.is_number:
        wanted = "a number"
    else:
        wanted = "text"
    raise InputError(
        f"{source}: column {found.header!r} has type {found.type}, but {found.column.name} must be {wanted}"
    )


def _can_hold(column: Column, stored: pa.DataType) -> bool:
    if arrow.is_text(stored):
        return True
    if column.kind == Kind.WORD:
        return pa.types.is_integer(stored) and "-1" in column.words.codes
    if pa.types.is_duration(stored) or intervals.is_interval(stored):
        return column.kind.is_a_span_of_time
    if dates.is_temporal(stored):
        return column.kind in (Kind.DATE, Kind.TITLE)
    if column.kind == Kind.DATE and stored in (pa.float16(), pa.float32()):
        return False  # these would round 20270319 to another day
    # Numbers will do for names too, which are then matched as their text.
    return bool(pa.types.is_integer(stored) or pa.types.is_floating(stored) or pa.types.is_decimal(stored))


def make_readers(
    source: Source, found: Mapping[str, BoundColumn], scan: Scan, options: TextOptions, notes: Notes
) -> Readers:
    """Return a reader for each column of numbers or dates. Those that are text are scanned first. Raises InputError."""
    number_surveys: dict[str, NumberSurvey] = {}
    date_surveys: dict[str, DateSurvey] = {}
    for name, bound in found.items():
        check_type(source.name, bound)
        if bound.column.kind == Kind.DATE:
            date_surveys[name] = DateSurvey(bound.label, options.time_zone, serial_origin_of(_field_of(source, bound)))
        elif bound.column.kind.is_number:
            percent = bound.column.kind == Kind.FRACTION and in_percent(bound.header)
            if percent:
                _note_percent(source, bound, notes)
            number_surveys[name] = NumberSurvey(bound.column.kind, bound.label, percent=percent)
    with reading(source.name):
        _survey_text_columns(found, {**number_surveys, **date_surveys}, scan)

    decimal_marks = numbers.settle(
        source.name, number_surveys, options.decimal, notes.choices, semicolons=source.delimiter == ";"
    )
    readers = Readers({}, {})
    for name, survey in number_surveys.items():
        readers.numbers[name] = NumberReader(
            kind=survey.kind,
            label=survey.label,
            percent=survey.percent,
            days_per_year=options.days_per_year,
            decimal_marks=decimal_marks[name],
            scale=found[name].scale or 1.0,
        )
    for name, date_survey in date_surveys.items():
        if dates.is_temporal(found[name].type):
            readers.dates[name] = temporal_reader(source, found[name], scan, options.time_zone, notes)
        else:
            readers.dates[name] = date_survey.settle(source.name, options.date_order, notes)
    return readers


def temporal_reader(source: Source, bound: BoundColumn, scan: Scan, zone: str | None, notes: Notes) -> DateReader:
    """Return the reader of a column of dates or timestamps. One that leaves its clock open is scanned first."""
    clock = stored_clock_of(_field_of(source, bound))
    if clock is None:
        return DateReader.of_type(bound.label, bound.type, zone)
    survey = ClockSurvey(DateReader.of_type(bound.label, bound.type, zone), clock)
    with reading(source.name):
        for piece in scan([bound.position]):
            if bound.position in piece:
                survey.add(piece[bound.position])
    return survey.settle(source.name, bound.header, notes)


def _field_of(source: Source, bound: BoundColumn) -> pa.Field:
    """Return a column's field. One that is not the table's own, such as a constant, has no metadata."""
    is_own = bound.position < len(source.schema)
    return source.schema.field(bound.position) if is_own else pa.field(bound.header, bound.type)


def _note_percent(source: Source, bound: BoundColumn, notes: Notes) -> None:
    """Tell the user that a column is read in percent, and doubt that if a spreadsheet may have divided it already."""
    notes.warnings.append(f"{bound.header!r} is read in percent, as its name says: 3.5 is 0.035")
    if not source.is_sheet:
        return
    values = numbers_of(texts_of(source.head(bound.position)))
    if values and max(values) < 1:
        name = bound.column.name
        evidence = f"{bound.header!r} holds only numbers below 1, and a spreadsheet stores 3% as 0.03"
        correction = f"If its cells are shown as percentages, give --scale {name}=100"
        notes.doubts.append(Doubt(DoubtKind.PERCENT, bound.header, evidence, correction, [name]))


def _survey_text_columns(
    found: Mapping[str, BoundColumn], surveys: Mapping[str, NumberSurvey | DateSurvey], scan: Scan
) -> None:
    """Show each survey of a text column all of that column, in one pass over the table."""
    positions = {name: bound.position for name, bound in found.items() if name in surveys and arrow.is_text(bound.type)}
    for piece in scan(list(positions.values())):
        for name, position in positions.items():
            if position in piece:
                surveys[name].add(piece[position])
