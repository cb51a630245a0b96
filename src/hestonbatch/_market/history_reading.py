"""Reading one file of a history: the spots, models and exchange rates of all its days.

The file is a market file, or a wide table with a column for each underlying or currency. Either becomes `MarketRows`.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.notes import Notes
from hestonbatch._core.text import is_placeholder, listing, range_text
from hestonbatch._declarations.column import FINITE
from hestonbatch._declarations.fits import FitStatus
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.model import MODEL_WITH_PREMIUM
from hestonbatch._errors import InputError
from hestonbatch._market import exchange_rates, history_layouts, reading, wide_exchange_rates
from hestonbatch._market.entries import AgreeingRows, Entries
from hestonbatch._market.history_layouts import LEVELS
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.midnights import moved_dates
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import MarketRows
from hestonbatch._tables import arrow, date_text
from hestonbatch._tables.dates import day_number, day_text
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Label, Numbers, SmallTable

EVERY_POSITION = ""
"""The key of a file that names no underlying."""

_DATE_IN_A_PATH = re.compile(r"(?<!\d)(?:\d{4}-\d\d-\d\d|(?:19|20)\d{6})(?!\d)")
# About half of all returns are negative, and hardly any price. The few returns of a short file may all be gains, but
# they are small, and differ from each other far more than any prices do.
_NEGATIVE_SHARE_OF_RETURNS = 0.2
_LARGEST_RETURN = 0.25
_LARGEST_USUAL_MOVE = 0.3


class Flaw(NamedTuple):
    """A cell that is neither blank nor a usable number. It counts as a blank."""

    key: str
    day: float
    evidence: str


@dataclass(frozen=True, kw_only=True)
class Observations:
    """The values of one input in one file. Each is for one key on one day, and none is NaN."""

    input: str
    keys: list[str]
    """Currencies for `fx_rate`, and otherwise underlyings."""
    key_of: Indices
    days: Floats
    values: Floats
    flaws: list[Flaw] = field(default_factory=list)
    are_pairs: bool = False
    """Whether the keys are like EURUSD. Such a column is a spot only to a book with options on that pair."""


class HistoryFile(NamedTuple):
    name: str
    notes: Notes
    observations: list[Observations]


def read_history_file(source: Any, role: str, options: InputOptions, *, is_one_of_many: bool) -> HistoryFile:
    """Read a file or a frame. Raises InputError.

    The path of a file that `is_one_of_many` may give what its columns do not: its day, or its underlying.
    """
    table = history_layouts.open_history(source, role, options)
    path = table.name if is_one_of_many else None
    if not table.rows:
        table.notes.warnings.append(f"{table.name} has no rows")
        return HistoryFile(table.name, table.notes, [])

    dated_by, wide_columns, has_closes = history_layouts.layout_of(table)
    dating = _read_days(table, dated_by, path)
    if wide_columns:
        history_layouts.refuse_unread_keys(table, dated_by)
        observations = _read_wide(table, wide_columns, dating, options)
    else:
        rows = _read_long(table, options)
        if rows.keyed_by is None:
            history_layouts.refuse_unread_keys(table, dated_by)
        if rows.keyed_by is None and not has_closes:
            table.notes.choices.append("a file that names no underlying moves every position")
        observations = list(_observations(rows, dating))
        if rows.keyed_by is None and has_closes:
            observations = _of_one_underlying(table, observations, path)
    for each in observations:
        if each.input == "fx_rate" and options.base:
            _refuse_another_base(table, each, options.base)
    return HistoryFile(table.name, table.notes, observations)


class _Dating(NamedTuple):
    """The day of each row of a file, which is NaN where there is a fault."""

    days: Floats
    faults: Faults


def _read_days(table: SmallTable, column: BoundColumn | None, path: str | None) -> _Dating:
    if column:
        timestamps, faults = table.dates(column)
        table.notes.doubts += moved_dates(table, column, timestamps, may_have_hours=True)
        return _Dating(np.where(faults.mask, np.nan, timestamps.days), faults)
    in_the_path = [day for text in _DATE_IN_A_PATH.findall(path or "") for day in date_text.readings(text).values()]
    if not in_the_path:
        advice = table.advice(columns={"valuation_date": table.headers.likeliest("valuation_date") or "NAME"})
        raise InputError(
            f"{table.name} has no column of dates, which a history needs. The columns found are "
            f"{listing(table.headers.names)}. Name yours, as in {advice}"
        )
    table.notes.choices.append("a file without dates has the date in its path")
    return _Dating(np.full(table.rows, day_number(in_the_path[-1])), Faults(table.rows))


def _read_long(table: SmallTable, options: InputOptions) -> MarketRows:
    """Read a market file's spots, models and exchange rates. Its curves are not needed, so no fault in them counts."""
    inputs = {name: column for name, column in reading.input_columns(table, options).items() if name in LEVELS}
    underlying = table.find("underlying", fallback=True)
    currency = table.find("currency")
    if not inputs and table.headers.candidates("fx_rate"):
        _warn_of_no_base(table)
    elif not inputs:
        name = "fx_rate" if currency and not underlying else "spot"
        advice = table.advice(columns={name: table.headers.likeliest(name) or "NAME"})
        raise InputError(
            f"{table.name} has no spots, models or exchange rates. The columns found are "
            f"{listing(table.headers.names)}. Name yours, as in {advice}"
        )
    if underlying is None and reading.is_meant_for_some_underlyings(table, inputs):
        raise table.missing("underlying")
    if "fx_rate" in inputs and currency is None:
        raise table.missing("currency")

    # Beside spots or models, a currency describes the underlying and is no key.
    rows = reading.keyed_rows(table, underlying, currency if underlying or inputs.keys() <= {"fx_rate"} else None)
    numbers = _read_numbers(table, inputs)
    reading.refuse_numbers_without_a_key(rows, numbers)
    rows = replace(rows, numbers=numbers, currencies=table.names(currency) if currency else None)
    if "fx_rate" in inputs and options.base:
        rows = exchange_rates.for_one_unit(rows, inputs["fx_rate"], options.base)
        table.notes.doubts += exchange_rates.implausible_rates(rows, options.base)
    if rows.with_fit_status(FitStatus.DOUBTFUL).any():  # without the file's name, it is said once for many nights
        table.notes.warnings.append("the history has doubtful fits, which are used")
    return rows


def _warn_of_no_base(table: SmallTable) -> None:
    table.notes.warnings.append(f"the exchange rates of {table.name} have no effect without --base-currency")


def _read_wide(
    table: SmallTable, names: Mapping[int, str], dating: _Dating, options: InputOptions
) -> list[Observations]:
    quotes = history_layouts.exchange_rate_columns(table, names)
    quote_at = {column.position: quote for quote, column in quotes.items()}
    of_tickers = [position for position in names if position not in quote_at]
    of_pairs = [position for position, quote in quote_at.items() if quote.price_in]
    numbers = _read_numbers(
        table,
        {position: table.at(position, INPUTS["spot"]) for position in of_tickers}
        | {column.position: column for column in quotes.values()},
    )
    for name in ("spot", "fx_rate"):  # the headers are keys, and not the user's names for an input
        table.notes.mapped.pop(name, None)

    rows = replace(reading.keyed_rows(table, None, None), days=dating.days)
    found: list[Observations] = []
    if of_tickers:
        found += _observations(_melt(rows, names, {at: numbers[at] for at in of_tickers}), dating)
    if of_pairs:
        pairs = _observations(_melt(rows, names, {at: numbers[at] for at in of_pairs}), dating)
        found += [replace(each, are_pairs=True) for each in pairs]
    if quotes and options.base:
        prices = {quote: numbers[position] for position, quote in quote_at.items()}
        rates = wide_exchange_rates.rates_in_base(rows, prices, options.base)
        found += _observations(wide_exchange_rates.melt(rows, rates), dating)
    elif len(quotes) > len(of_pairs):
        _warn_of_no_base(table)
    return found


def _melt(rows: MarketRows, names: Mapping[int, str], columns: dict[int, Numbers]) -> MarketRows:
    """Return a row for each row of a wide table and each of these columns of spots."""
    table = rows.table
    tickers = [names[position] for position in columns]
    if not all(tickers):
        raise InputError(f"{table.name} has a column of prices without a header; head it with its underlying")
    keys = KeyIndex.of_tickers(table, tickers)
    long = rows.take(np.tile(np.arange(len(rows)), len(columns)))
    faults = Faults(len(long))
    for index, column in enumerate(columns.values()):
        faults.extend(column.faults, offset=index * len(rows))
    return replace(
        long,
        keyed_by="underlying",
        keys=keys,
        key_of_row=np.repeat([keys.index_of(ticker) for ticker in tickers], len(rows)),
        numbers={"spot": Numbers(np.concatenate([column.values for column in columns.values()]), faults)},
    )


def _read_numbers(table: SmallTable, columns: Mapping[Label, BoundColumn]) -> dict[Label, Numbers]:
    """Downloads mark a holiday with a dot, a dash or N/A, so such a cell is a blank and no fault."""
    numbers = table.numbers(columns)
    for label, (values, faults) in numbers.items():
        if faults:
            codes, texts = arrow.distinct_texts(table.column(columns[label].position))
            numbers[label] = Numbers(values, Faults(table.rows))
            numbers[label].faults.extend(faults, excused=np.array(list(map(is_placeholder, texts)), np.bool_)[codes])
    return numbers


def _observations(rows: MarketRows, dating: _Dating) -> Iterator[Observations]:
    """Yield what some rows give of each input. The rows of one key and day, such as a curve's, must agree."""
    rows = replace(rows, days=dating.days[rows.file_row], is_history=True)
    if "spot" in rows.numbers:
        _refuse_returns(rows, rows.numbers["spot"].values)
    has_failed = rows.with_fit_status(FitStatus.FAILED)
    for name, (values, faults) in rows.numbers.items():
        given = np.where(has_failed, np.nan, values) if name in MODEL_WITH_PREMIUM else values
        keyed = _keyed_by_currency(rows) if name == "fx_rate" else rows
        _refuse_undated(keyed, given, dating.faults)
        yield _observations_of(keyed, name, Numbers(given, faults))


def _keyed_by_currency(rows: MarketRows) -> MarketRows:
    if rows.keyed_by == "currency":
        return rows
    assert rows.currencies
    keys = KeyIndex.of_currencies(rows.currencies.texts)
    return replace(rows, keyed_by="currency", keys=keys, key_of_row=keys.of_rows(rows.currencies))


def _refuse_undated(rows: MarketRows, values: Floats, faults: Faults) -> None:
    """A row with neither a date nor a number is only a remark, such as a download's last line."""
    assert rows.days is not None
    is_undated = np.isnan(rows.days) & ~np.isnan(values)
    if is_undated.any():
        row = int(rows.file_row[is_undated].min())
        cause = faults.at(row).message if faults.mask[row] else "there is no date"
        raise rows.table.row_error(row, cause)


def _observations_of(rows: MarketRows, name: str, column: Numbers) -> Observations:
    assert rows.days is not None
    keys = rows.keys.names if rows.keyed_by else [EVERY_POSITION]
    limits = INPUTS[name].limits or FINITE
    is_usable = np.isfinite(column.values) & (column.values >= limits.low) & (column.values <= limits.high)
    is_flawed = (column.faults.mask | ~(is_usable | np.isnan(column.values))) & rows.has_key & ~np.isnan(rows.days)

    flaws = []
    flawed = np.flatnonzero(is_flawed)
    flawed = flawed[np.argsort(rows.days[flawed], kind="stable")]
    for row in flawed[np.unique(rows.key_of_row[flawed], return_index=True)[1]].tolist():  # each key's earliest
        cause = column.faults.at(row).message if column.faults.mask[row] else f"{name} is {column.values[row]:g}"
        evidence = f"in data row {rows.row_number(row)} of {rows.table.name}, {cause}"
        flaws.append(Flaw(keys[rows.key_of_row[row]], float(rows.days[row]), evidence))

    usable = np.flatnonzero(is_usable & rows.has_key)
    kept = rows.take(usable)
    assert kept.days is not None
    entries = Entries(kept)
    entry_of_row = entries.find(kept.key_of_row, kept.days)
    by_entry = AgreeingRows(kept, entry_of_row, entries.absent, entries.describe, "keep one value for each day")
    _, firsts = np.unique(entry_of_row, return_index=True)
    return Observations(
        input=name,
        keys=keys,
        key_of=kept.key_of_row[firsts],
        days=kept.days[firsts],
        values=by_entry.agreed(name, column.values[usable])[:-1],
        flaws=flaws,
    )


def _refuse_returns(rows: MarketRows, spots: Floats) -> None:
    assert rows.days is not None
    given = np.flatnonzero(np.isfinite(spots) & (spots != 0))
    if not len(given):
        return
    given = given[np.lexsort((rows.days[given], rows.key_of_row[given]))]
    values = spots[given]
    is_a_move = (np.diff(rows.key_of_row[given]) == 0) & (np.diff(rows.days[given]) > 0)
    moves = abs(np.diff(np.log(abs(values))))[is_a_move]
    is_erratic = len(moves) > 0 and np.median(moves) > _LARGEST_USUAL_MOVE
    largest = abs(values).max()
    is_negative = values < 0
    may_be_one_bad_price = is_negative.sum() == 1 and largest >= 1 and not is_erratic
    has_losses = is_negative.mean() >= _NEGATIVE_SHARE_OF_RETURNS and not may_be_one_bad_price
    if has_losses or (is_erratic and largest < _LARGEST_RETURN):
        raise history_layouts.returns_for_prices(rows.table, f"has prices of {range_text(values.min(), values.max())}")


def _of_one_underlying(table: SmallTable, observations: list[Observations], path: str | None) -> list[Observations]:
    """A download of one underlying's days does not name it. Among several such files, each is called after its own."""
    if path is None:
        evidence = f"{table.name} names no underlying, so its prices move every position"
        correction = f"If they are one underlying's, give {table.advice(constants={'underlying': 'NAME'})}"
        table.notes.doubts.append(Doubt(DoubtKind.ASSUMED_UNDERLYING, table.name, evidence, correction))
        return observations
    table.notes.choices.append("a file of closing prices that names no underlying is called after it")
    ticker = PurePath(path.removesuffix(".gz")).stem
    return [
        replace(each, keys=[ticker], flaws=[flaw._replace(key=ticker) for flaw in each.flaws]) for each in observations
    ]


def _refuse_another_base(table: SmallTable, rates: Observations, base: Currency) -> None:
    for index, spelling in enumerate(rates.keys):
        currency = Currency.of(spelling)
        fixed = currency.fixed_rate(base)
        if fixed is None:
            continue
        for at in np.flatnonzero(rates.key_of == index).tolist():
            if currency.cannot_be_worth(rates.values[at], base):
                raise InputError(
                    f"{table.name} gives {spelling} an fx_rate of {rates.values[at]:g} on {day_text(rates.days[at])}, "
                    f"but one is worth {fixed:g} in the base currency, {base}: its rates are in another"
                )
