"""Curves with a column for each tenor, headed like "3 Mo" or "forward_1Y", as a central bank publishes them."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.text import is_placeholder, listing, quoted
from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.rows import CURVE_INPUTS, MarketRows
from hestonbatch._tables import arrow, number_text
from hestonbatch._tables.headers import headers_of, normalise_header
from hestonbatch._tables.likeness import LONGEST_NAME
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Numbers, SmallTable

_HEADER = re.compile(r"(?P<input>.*?)[ _]?(?P<tenor>\d[\d.]* ?[a-z]+|o/?n)(?: ?\(?%\)?)?", re.IGNORECASE)
_INPUT_BY_PREFIX = {header: name for name in CURVE_INPUTS for header in headers_of(INPUTS, {}, [name])}
_INPUT_BY_PREFIX |= {"": "rate", "df": "discount_factor"}
_DIVISION_BY_ZERO = "#DIV/0!"  # the one error of a spreadsheet that has a digit


class Pillar(NamedTuple):
    input: str
    tenor: str
    """As the header writes it."""
    position: int | None = None
    """The column that holds it, since headers may repeat."""

    def years(self, year_basis: int) -> float:
        return min(number_text.readings(self.tenor, Kind.TENOR, days_per_year=year_basis).values())


def pillar_columns(table: SmallTable, inputs: Mapping[str, BoundColumn]) -> dict[Pillar, BoundColumn]:
    """Return the columns of a wide curve. There are none beside a plain column of rates or of tenors."""
    if "rate" in inputs or "discount_factor" in inputs or table.find("tenor"):
        return {}
    columns = {}
    for position, header in enumerate(table.headers.names):
        pillar = pillar_of(header)
        if pillar and not table.headers.candidates(pillar.input):
            columns[pillar._replace(position=position)] = table.at(position, INPUTS[pillar.input])
    return columns if len(columns) > 1 else {}


def pillar_of(header: str) -> Pillar | None:
    header = header.strip()
    match = _HEADER.fullmatch(header) if len(header) <= LONGEST_NAME else None
    if not match or not number_text.readings(match["tenor"], Kind.TENOR):
        return None
    name = _INPUT_BY_PREFIX.get(normalise_header(match["input"]))
    return Pillar(name, match["tenor"]) if name else None


def melt(
    rows: MarketRows, columns: Mapping[Pillar, BoundColumn], numbers: Mapping[str | Pillar, Numbers], year_basis: int
) -> MarketRows:
    """Return a row for each row of the file and each tenor at which it has a value.

    The rows come in blocks. The first has no tenor and keeps the other numbers, such as the spot; then each tenor has
    a block. `numbers` holds the values of the whole file's `columns`.
    """
    size = len(rows)
    tenors = sorted({pillar.years(year_basis) for pillar in columns})
    long = rows.take(np.tile(np.arange(size), 1 + len(tenors)))
    is_first_block = np.arange(len(long)) < size

    curves = {pillar.input: Numbers(np.full(len(long), np.nan), Faults(len(long))) for pillar in columns}
    for name in long.numbers.keys() & CURVE_INPUTS:  # a flat yield beside the curve has its value at every tenor
        curves[name] = Numbers(np.where(is_first_block, np.nan, long.numbers[name].values), long.numbers[name].faults)

    is_kept = is_first_block.copy()
    for pillar, column in columns.items():
        cells = numbers[pillar].take(rows.file_row)
        _check_gaps(rows, column, cells.faults)
        start = size * (1 + tenors.index(pillar.years(year_basis)))
        block = slice(start, start + size)
        values = curves[pillar.input].values[block]
        _refuse_a_second_value(rows, column, values, cells.values)
        is_given = ~np.isnan(cells.values)
        values[is_given] = cells.values[is_given]
        is_kept[block] |= is_given

    inputs = " and ".join(sorted({pillar.input for pillar in columns}))
    rows.table.notes.choices.append(f"the columns {listing(x.tenor for x in columns)} are pillars of {inputs}")
    tenor_of_row = Numbers(np.repeat([np.nan, *tenors], size), Faults(len(long)))
    return replace(long, numbers=long.numbers | curves, tenors=tenor_of_row).take(np.flatnonzero(is_kept))


def _refuse_a_second_value(rows: MarketRows, column: BoundColumn, earlier: Floats, values: Floats) -> None:
    """Two columns for one tenor, such as 12M and 1Y, must agree wherever both have a value."""
    differs = ~np.isnan(earlier) & ~np.isnan(values) & (earlier != values)
    if differs.any():
        row = int(differs.argmax())
        cause = f"{column.header!r} is {values[row]:.15g}, but an earlier column for that tenor is {earlier[row]:.15g}"
        advice = "keep one column for each tenor, and give each curve a row of its own"
        raise rows.table.row_error(int(rows.file_row[row]), f"{cause}; {advice}")


def _check_gaps(rows: MarketRows, column: BoundColumn, faults: Faults) -> None:
    """Judge the cells that are no numbers. N/A is a gap in its curve, 0.O5 is an error, and #REF! is a gap in doubt."""
    table = rows.table
    faulty_rows = np.flatnonzero(faults.mask)
    if not len(faulty_rows):
        return
    cells = arrow.take(table.column(column.position), rows.file_row[faulty_rows])
    codes, texts = arrow.distinct_texts(cells)
    is_mistyped = np.array([any(map(str.isdigit, text)) and text != _DIVISION_BY_ZERO for text in texts])[codes]
    if is_mistyped.any():
        row = faulty_rows[is_mistyped.argmax()]
        raise InputError(f"{table.name}, data row {rows.row_number(row)}: {faults.at(row).message}")
    strange = [text for text in texts if not is_placeholder(text)]
    if strange:
        evidence = f"{column.header!r} in {table.name} has {quoted(strange[0])}, so its curve goes without that pillar"
        table.notes.doubts.append(Doubt(DoubtKind.CURVE_GAP, column.header, evidence, "If it has a value, write it in"))
