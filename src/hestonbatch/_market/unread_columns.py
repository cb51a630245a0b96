"""The columns of a small table that hold no input, but may tell its rows apart: by a name, or by a date."""

import re
from collections.abc import Iterator, Sequence

from hestonbatch._core.arrays import Floats
from hestonbatch._declarations.fits import FIT_STATUS_COLUMN, INFERRED_EXERCISE_COLUMN, SPOT_SOURCE_COLUMN
from hestonbatch._market.grouping import numbered_in_order, varies_within_a_group
from hestonbatch._market.rows import MarketRows, is_calibration
from hestonbatch._tables import arrow, date_text, dates
from hestonbatch._tables.headers import known_headers, normalise_header
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.similarity import mostly, numbers_of, texts_of
from hestonbatch._tables.small_table import SmallTable

# What pandas, polars and spreadsheets call a column that has no header.
_INDEX_HEADER = re.compile(r"|index|unnamed\d+|indexlevel\d+|level0|column\d")
_TEXTS_OF_A_CALIBRATION = (FIT_STATUS_COLUMN, "message", INFERRED_EXERCISE_COLUMN, SPOT_SOURCE_COLUMN)


def is_index_header(header: str) -> bool:
    return bool(_INDEX_HEADER.fullmatch(normalise_header(header)))


def unread_positions(table: SmallTable) -> list[int]:
    """Return the columns that have the name of no input, and that the user has neither mapped nor ignored."""
    known = known_headers(table.headers.vocabulary, {})
    if is_calibration(table):
        known |= set(map(normalise_header, _TEXTS_OF_A_CALIBRATION))
    taken = {position for positions in table.headers.mapped.values() for position in positions}
    return [
        position
        for position, header in enumerate(table.headers.names)
        if position not in taken and normalise_header(header) not in known
    ]


def unread_names(table: SmallTable) -> Iterator[tuple[str, str]]:
    """Yield the header and the first value of each unread column of text that holds no numbers or dates."""
    for position in unread_positions(table):
        cells = table.head(position)
        texts = texts_of(cells) if arrow.is_text(cells.type) else []
        if texts and not any(numbers_of([text]) for text in texts) and not dates.mostly_dates(cells):
            yield table.headers.names[position], texts[0]


def unread_dates(table: SmallTable, most_judged: int | None = None) -> list[int]:
    """Return the unread columns of dates. Each is judged by its first distinct values."""
    return [
        position
        for position in unread_positions(table)
        if mostly(_is_plainly_a_date, texts_of(table.head(position))[:most_judged])
    ]


def _is_plainly_a_date(text: str) -> bool:
    """A volume of 46,000 would pass for a spreadsheet's serial number, so of numbers only those like 20261218 count."""
    is_a_count = bool(numbers_of([text])) and len(text) != len("20261218")
    return not is_a_count and bool(date_text.readings(text))


def dates_under_another_header(rows: MarketRows, values: Sequence[Floats], *, has_repeats: bool) -> BoundColumn | None:
    """Return the column that dates a market file, where none is called so. `values` are the file's numbers.

    Dates without a header are taken for the file's own. A header such as "Trade Date" may mean anything, so its dates
    are taken only where the rows would contradict each other without them, and no other column could serve.
    """
    table = rows.table
    positions = unread_dates(table)
    unheaded = [position for position in positions if is_index_header(table.headers.names[position])]
    if len(unheaded or positions) != 1:
        return None
    is_needed = has_repeats and _have_conflicts(rows, values)
    is_plain = bool(unheaded) and not has_repeats and rows.tenors is None
    if not (is_needed or is_plain):
        return None
    return table.at((unheaded or positions)[0], table.headers.vocabulary["valuation_date"])


def _have_conflicts(rows: MarketRows, values: Sequence[Floats]) -> bool:
    """Say whether two rows disagree though they have the same key, pillar and moneyness."""
    table = rows.table
    pillars = [
        at for name in ("tenor", "expiry", "days_to_maturity", "moneyness") for at in table.headers.candidates(name)
    ]
    pillars += table.headers.fallback_aliases("tenor")
    codes = [rows.key_of_row, *(arrow.distinct_texts(table.column(position))[0] for position in pillars)]
    point_of_row, _ = numbered_in_order(*codes)
    return any(varies_within_a_group(point_of_row, column) for column in values)
