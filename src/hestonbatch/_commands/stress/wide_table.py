"""Reading a wide table of returns, which has a row for each scenario and a column for each underlying."""

import numpy as np

from hestonbatch._commands.stress.scenario_rows import MAX_SCENARIO_ROWS, ScenarioRows, row_numbers
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.text import listing, tidy
from hestonbatch._declarations.column import Kind, names
from hestonbatch._declarations.shocks import SPOT_RETURN
from hestonbatch._errors import InputError
from hestonbatch._market.unread_columns import is_index_header
from hestonbatch._tables import arrow, date_text
from hestonbatch._tables.headers import in_percent, normalise_header
from hestonbatch._tables.similarity import numbers_of
from hestonbatch._tables.small_table import Names, Numbers, SmallTable

# No underlying doubles in every scenario, nor gains half in each of several. Such a column holds prices.
_ALWAYS_DOUBLING = 1.0
_ALWAYS_GAINING_HALF = 0.5
_SEVERAL_SCENARIOS = 3
# Even a volatile stock moves by a few percent on a typical day. Moves written in percent are a hundred times that.
_LARGEST_MEDIAN_DAILY_MOVE = 0.15
_SHORTEST_HISTORY = 5
_HEADERS_LISTED = 5
_HEADERS_OF_NAMES = names("id no name label case path run sim simulation step level move bump size")
_MOST_JUDGED = 200
_LARGEST_PERCENT = 1000  # a larger number is a year or a date


def holds_returns(table: SmallTable, position: int, *, beside: list[int]) -> bool:
    """Say whether a first column of numbers is an underlying's like those `beside` it, rather than names of scenarios.

    Names are distinct, and are counts, years or dates, or else the rungs of a ladder under a header that is no ticker.
    """
    header = table.headers.names[position]
    if is_index_header(header) or normalise_header(header) in _HEADERS_OF_NAMES:
        return False
    codes, texts = arrow.distinct_texts(table.column(position))
    values = numbers_of(texts[:_MOST_JUDGED], Kind.FRACTION)
    if not beside or not table.filled(position).all() or len(np.unique(codes)) < len(codes) or not any(values):
        return True
    are_counts = all(value >= 0 and value.is_integer() for value in values) or min(values) > _ALWAYS_DOUBLING
    is_in_percent = in_percent(header) or table.at(position, table.headers.vocabulary[SPOT_RETURN]).scale
    if are_counts and not (is_in_percent and max(values) < _LARGEST_PERCENT and values != _counting_up(values)):
        return False
    return header.isupper() or not all(table.headers.names[other].isupper() for other in beside)


def _counting_up(values: list[float]) -> list[float]:
    return [values[0] + step for step in range(len(values))]


def read_wide_table(table: SmallTable, given_names: Names | None, positions: list[int]) -> ScenarioRows:
    """Read the columns at these positions as returns, and make one row of each return."""
    scenario_names = given_names or row_numbers(table)
    if table.rows * len(positions) > MAX_SCENARIO_ROWS:
        raise InputError(f"{table.name} has more than {MAX_SCENARIO_ROWS:,} returns, the limit")
    headers = [table.headers.names[position] for position in positions]
    returns = _read_returns(table, positions)
    for header, column in zip(headers, returns.T, strict=True):
        _refuse_prices(table, header, column)
    if table.rows and _are_days(given_names, table.rows):
        _doubt_percent(table, returns[:, [not in_percent(header) for header in headers]])
    kept = _rows_with_returns(table, scenario_names, returns)
    table.notes.choices.append(f"each column holds an underlying's spot_return: {listing(headers[:_HEADERS_LISTED])}")

    size = len(kept) * len(positions)
    tickers = [tidy(header.replace("(%)", "").replace("%", "")) for header in headers]
    return ScenarioRows(
        table=table,
        scenario_names=Names(np.repeat(scenario_names.codes[kept], len(positions)), scenario_names.texts),
        tickers=Names(np.tile(np.arange(len(positions)), len(kept)), tickers),
        currencies=Names(np.zeros(size, np.intp), [""]),
        shocks={SPOT_RETURN: Numbers(returns[kept].reshape(-1), Faults(size))},
        is_wide=True,
    )


def _read_returns(table: SmallTable, positions: list[int]) -> Floats:
    """Return the table's rows × these columns, with NaN wherever there is no number."""
    spot_return = table.headers.vocabulary[SPOT_RETURN]
    columns = table.numbers({position: table.at(position, spot_return) for position in positions})
    table.notes.mapped.pop(SPOT_RETURN, None)  # the headers are tickers, and not the user's names for spot_return
    return np.array([column.values for column in columns.values()]).T.reshape(table.rows, len(positions))


def _refuse_prices(table: SmallTable, header: str, column: Floats) -> None:
    given = column[~np.isnan(column)]
    if not len(given):
        return
    threshold = _ALWAYS_GAINING_HALF if len(given) >= _SEVERAL_SCENARIOS else _ALWAYS_DOUBLING
    if given.min() > threshold:
        raise InputError(
            f"{table.name}: column {header!r} holds {given.min():g} to {given.max():g}, which look like prices; "
            "give returns, such as 0.01 for a rise of 1%; if the column is no underlying's, give "
            + table.advice(ignore=[header])
        )


def _are_days(scenario_names: Names | None, count: int) -> bool:
    """Say whether the scenarios seem to be a history. Those with other names than dates may well be crashes."""
    return bool(date_text.readings(scenario_names.at(0))) if scenario_names else count >= _SHORTEST_HISTORY


def _doubt_percent(table: SmallTable, decimal_returns: Floats) -> None:
    moves = abs(decimal_returns)
    moves = moves[moves > 0]
    if not len(moves):
        return
    median = np.median(moves)
    if median > _LARGEST_MEDIAN_DAILY_MOVE:
        evidence = f"the median return in {table.name} is {median:.0%} up or down, so they may be in percent"
        table.notes.doubts.append(
            Doubt(DoubtKind.PERCENT, None, evidence, "If so, give --scale spot_return=0.01", (SPOT_RETURN,))
        )


def _rows_with_returns(table: SmallTable, scenario_names: Names, returns: Floats) -> Indices:
    """Return the rows that are not blank, and warn of the others. Returns made from prices start with a blank row."""
    is_blank = np.isnan(returns).all(axis=1)
    if is_blank.any():
        first = scenario_names.at(int(is_blank.argmax()))
        table.notes.warnings.append(
            f"{table.name} has {is_blank.sum():,} rows without any return, which are left out, such as {first!r}"
        )
    return np.flatnonzero(~is_blank)
