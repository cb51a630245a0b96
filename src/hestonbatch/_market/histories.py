"""The dates of a market file, which make it a history where a key has rows of several days."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import date

import numpy as np

from hestonbatch._core.arrays import Floats
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._errors import InputError
from hestonbatch._market.midnights import moved_dates
from hestonbatch._market.rows import CURVE_INPUTS, MarketRows
from hestonbatch._market.unread_columns import dates_under_another_header
from hestonbatch._tables.dates import day_number, day_text
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Numbers

_DAYS_AHEAD_OF_A_HISTORY = 7  # dates that run further beyond the valuation date are more likely pillars


def with_days(rows: MarketRows, wide_numbers: Iterable[Numbers] = ()) -> MarketRows:
    """Return the rows with their dates, if they have any. `wide_numbers` are the columns of a wide layout.

    A file may merely carry a date column, in whatever form. So one that cannot be read is an error only where the rows
    cannot be told apart without it.
    """
    # The tenors of fixed expiries shorten from day to day, so no pillar of a history of fits or spreads need repeat.
    has_fixed_expiries = rows.is_calibration or "vol_spread" in rows.numbers
    has_repeats = rows.repeats_a_key(rows.tenors.values if rows.tenors and not has_fixed_expiries else None)
    values = [column.values for column in (*rows.numbers.values(), *wide_numbers)]
    try:
        column = rows.table.find("valuation_date", fallback=True)
        column = column or dates_under_another_header(rows, values, has_repeats=has_repeats)
        return _read_days(rows, column, has_repeats=has_repeats) if column else rows
    except InputError as error:
        if has_repeats and any(map(rows.varies_within_a_key, values)):
            raise
        warning = f"{error}. The file is used without its dates, so nothing checks that it is of the valuation date"
        rows.table.notes.warnings.append(warning)
        return rows


def _read_days(rows: MarketRows, column: BoundColumn, *, has_repeats: bool) -> MarketRows:
    table = rows.table
    timestamps, faults = table.dates(column)
    is_undated = faults.mask & rows.has_key
    # A row without a date differs from the dated rows of its key: it must not pass for one of theirs.
    has_dates = bool((~faults.mask & rows.has_key).any())
    days_or_never = np.where(is_undated, np.inf, timestamps.days)
    is_history = has_repeats and has_dates and rows.varies_within_a_key(days_or_never)
    if is_history and is_undated.any():
        row = int(is_undated.argmax())
        raise table.row_error(row, faults.at(row).message)
    if is_history:
        table.notes.doubts += moved_dates(table, column, timestamps, may_have_hours=True)
    return replace(rows, days=timestamps.days, is_history=is_history)


def on_day(history: MarketRows, valuation_date: date) -> MarketRows:
    """Return one day of a history. It keeps every key, so no earlier file stands in for one that lacks the day."""
    assert history.days is not None
    day = day_number(valuation_date)
    chosen = np.flatnonzero(history.days == day)
    if not len(chosen) and not history.has_only_spreads:
        raise missing_day(history.table.name, day, history.days)
    return replace(history.take(chosen), is_history=False)


def missing_day(file: str, day: float, days: Floats) -> InputError:
    return InputError(
        f"{file} has no rows for {day_text(day)}, and another day is never used in its place; "
        f"it runs from {day_text(np.nanmin(days))} to {day_text(np.nanmax(days))}. "
        "If its dates are pillars, give --column expiry=NAME"
    )


def doubt_dated_pillars(history: MarketRows, valuation_date: date) -> list[Doubt]:
    """A history of rates that starts today and has no tenors is more likely today's curve, with dates for pillars."""
    assert history.days is not None
    table = history.table
    header = table.notes.mapped.get("valuation_date")  # a column that is called valuation_date is not in doubt
    has_pillars = history.tenors is not None or bool(table.headers.candidates("expiry"))
    if header is None or has_pillars or not history.numbers.keys() <= set(CURVE_INPUTS):
        return []
    today = day_number(valuation_date)
    if np.nanmin(history.days) < today or np.nanmax(history.days) <= today + _DAYS_AHEAD_OF_A_HISTORY:
        return []
    evidence = f"{header!r} in {table.name} is read as a history, so only today's row is used"
    correction = "If its dates are pillars, call it expiry"
    if header:
        correction += f", or give {table.advice(columns={'expiry': header})}"
    return [Doubt(DoubtKind.MARKET_DATE, header, evidence, correction)]
