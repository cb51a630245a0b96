"""Finding the columns of a scenario file, and with them its layout.

A long table has a column for each shock. A wide table has none, and its columns are the returns of underlyings.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from hestonbatch._commands.stress.scenario_rows import MAX_SCENARIO_ROWS, ScenarioRows, row_numbers
from hestonbatch._commands.stress.wide_table import holds_returns, read_wide_table
from hestonbatch._core.spelling import similar_names
from hestonbatch._core.text import listing
from hestonbatch._declarations.column import Column, Kind, names, vocabulary
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.shocks import DAYS, FX_RETURN, SHOCKS, SPOT_RETURN
from hestonbatch._errors import InputError
from hestonbatch._market.options import InputOptions
from hestonbatch._market.unread_columns import is_index_header
from hestonbatch._tables import dates, similarity
from hestonbatch._tables.headers import normalise_header, words_of
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Names, Numbers, SmallTable, TableSpec
from hestonbatch._tables.sql import text_literal

_SHOCK_COLUMNS = (*SHOCKS, FX_RETURN)
VOCABULARY = vocabulary(
    Column("scenario", Kind.TITLE, names("scenario_name scenario_id"), fallback_aliases=names("date day")),
    INPUTS["underlying"],
    INPUTS["currency"],
    *(Column(shock, Kind.DAYS if shock == DAYS else Kind.FRACTION) for shock in _SHOCK_COLUMNS),
)
_SCENARIO_TABLE = TableSpec("the scenario table", VOCABULARY, MAX_SCENARIO_ROWS, ("scenario", *SHOCKS))

_REMARK_WORDS = frozenset(names("remark remarks note notes comment comments description"))
_MISSING_NUMBERS = ("", "na", "nan", "null")
_PANDAS_INDEX = re.compile(r"__index_level_\d+__")

_RETURN_HEADERS = ("return", "returns")
_SHOCK_WORDS = frozenset(names("spot return shift shock vol"))
# A header this like one of ours is no ticker. A looser likeness is enough for advice, since nothing rests on that.
_SIMILARITY_OF_A_MISSPELLING = 0.8
_SIMILARITY_FOR_ADVICE = 0.7
_LONGEST_COMMON_TICKER = 4  # DAY, DAYS and DASY could all be tickers
_ABBREVIATION_LETTERS = 3


def read_scenarios(source: Any, options: InputOptions) -> ScenarioRows:
    """Read a file or a frame of either layout. Raises InputError for a column of numbers that is not understood."""
    table = SmallTable(source, _SCENARIO_TABLE, options, options.columns, options.scales)
    known = {name: column for name in VOCABULARY if (column := table.find(name, fallback=True))}
    others = _other_positions(table, known.values())
    remarks = [position for position in others if _is_remark(table, position, has_tickers="underlying" in known)]
    unknown = sorted(set(others) - set(remarks))

    if _could_be_wide(table, known, unknown):
        names_column = known.get("scenario") or _names_of_a_wide_table(table, remarks, others)
        returns = [position for position in unknown if not names_column or position != names_column.position]
        if returns:
            return read_wide_table(table, table.names(names_column) if names_column else None, returns)
    return _read_long_table(table, known, unknown, others)


def _names_of_a_wide_table(table: SmallTable, remarks: list[int], others: list[int]) -> BoundColumn | None:
    """Without a header for the scenarios, their names are the first column of text, or else the very first, if any."""
    if not remarks and holds_returns(table, others[0], beside=others[1:]):
        return None
    return table.at((remarks or others)[0], VOCABULARY["scenario"])


def _names_in_a_long_table(table: SmallTable, known: Mapping[str, BoundColumn], others: list[int]) -> Names:
    """Where no row is for one underlying or currency, each is a scenario, and needs no name."""
    if "scenario" in known:
        return table.names(known["scenario"])
    has_only_shocks = bool(known) and known.keys() <= set(SHOCKS)
    if has_only_shocks and not others:
        return row_numbers(table)
    if has_only_shocks and len(others) == 1 and is_index_header(table.headers.names[others[0]]):
        return table.names(table.at(others[0], VOCABULARY["scenario"]))
    if known and not others:
        advice = f" If all the rows are one scenario, give {table.advice(derive={'scenario': text_literal('shock')})}"
        raise table.headers.missing({"scenario": None}, advice)
    texts = [table.headers.names[position] for position in others if _is_remark(table, position, has_tickers=True)]
    raise table.headers.missing({"scenario": table.headers.likeliest("scenario") or next(filter(None, texts), None)})


def _read_long_table(
    table: SmallTable, known: Mapping[str, BoundColumn], unknown: list[int], others: list[int]
) -> ScenarioRows:
    scenario_names = _names_in_a_long_table(table, known, others)
    if unknown and "scenario" in known:
        raise _unknown_columns(table, unknown, unused=[name for name in VOCABULARY if name not in known])
    columns = {shock: known[shock] for shock in _SHOCK_COLUMNS if shock in known}
    shocks = {}
    for shock, numbers in table.numbers(columns).items():
        is_filled = table.filled(columns[shock].position)
        shocks[shock] = Numbers(np.where(is_filled, numbers.values, 0.0), numbers.faults)
    return ScenarioRows(
        table=table,
        scenario_names=scenario_names,
        tickers=table.names(known.get("underlying")),
        currencies=table.names(known.get("currency")),
        shocks=shocks,
        is_wide=False,
    )


def _other_positions(table: SmallTable, known: Collection[BoundColumn]) -> list[int]:
    """Return the columns that are none of ours, except those that have neither a header nor any content."""
    taken = {column.position for column in known}
    return [
        position
        for position, header in enumerate(table.headers.names)
        if position not in taken and (normalise_header(header) or table.filled(position).any())
    ]


def _is_remark(table: SmallTable, position: int, *, has_tickers: bool) -> bool:
    """Say whether a column is text or dates that can be ignored. One of numbers may be a misspelt shock."""
    header = table.headers.names[position]
    cells = table.head(position)
    if words_of(header) & _REMARK_WORDS or _PANDAS_INDEX.fullmatch(header) or dates.is_temporal(cells.type):
        return True
    if not has_tickers and table.headers.hinted("underlying") == header and table.find("scenario"):
        return False  # to ignore the tickers would apply each one's shocks to the whole book
    texts = [text for text in similarity.texts_of(cells) if normalise_header(text) not in _MISSING_NUMBERS]
    return bool(texts) and not similarity.numbers_of(texts, Kind.FRACTION)


def _could_be_wide(table: SmallTable, known: Collection[str], unknown: list[int]) -> bool:
    if not unknown or any(name in known for name in ("underlying", *_SHOCK_COLUMNS)):
        return False
    return not any(_is_one_of_ours_misspelt(table, table.headers.names[position]) for position in unknown)


def _is_one_of_ours_misspelt(table: SmallTable, header: str) -> bool:
    """Say whether a header is too like one of our columns to be taken for a ticker."""
    spelling = normalise_header(header)
    if table.headers.hinted("underlying") == header or spelling in _RETURN_HEADERS or _speaks_of_a_shock(header):
        return True
    ours = [name for name in map(normalise_header, VOCABULARY) if len(name) > _LONGEST_COMMON_TICKER]
    return bool(similar_names(spelling, ours, _SIMILARITY_OF_A_MISSPELLING))


def _speaks_of_a_shock(header: str) -> bool:
    """A header in capitals, such as SPOT, is more likely a ticker."""
    return header.islower() and bool(words_of(header) & _SHOCK_WORDS)


def _unknown_columns(table: SmallTable, positions: list[int], *, unused: Collection[str]) -> InputError:
    headers = [table.headers.names[position] for position in positions]
    noun = "column" if len(headers) == 1 else "columns"
    message = f"{table.name}: unknown {noun} {listing(headers)}. "
    message += f"Beside scenario and underlying, the shocks are {', '.join(SHOCKS)}, and fx_return beside currency."
    suggestion = _suggest_column(table, headers[0], unused)
    if suggestion:
        message += (
            f" Is {headers[0]!r} meant to be {suggestion}? If so, give {table.headers.advice(suggestion, headers[0])}."
        )
    if all(headers):
        message += f" To leave out what is no shock, give {table.advice(ignore=headers)}"
    return InputError(message)


def _suggest_column(table: SmallTable, header: str, unused: Collection[str]) -> str | None:
    """Return the one of our unused columns that a header most likely stands for."""
    spelling = normalise_header(header)
    if "underlying" in unused and table.headers.hinted("underlying") == header:
        return "underlying"
    if SPOT_RETURN in unused and spelling in _RETURN_HEADERS:
        return SPOT_RETURN
    by_spelling = {normalise_header(name): name for name in unused}
    alike = similar_names(spelling, by_spelling, _SIMILARITY_FOR_ADVICE)
    if spelling:
        alike += [ours for ours in by_spelling if ours.startswith(spelling[:_ABBREVIATION_LETTERS])]
    if alike:
        return by_spelling[alike[0]]
    return SPOT_RETURN if SPOT_RETURN in unused and _speaks_of_a_shock(header) else None
