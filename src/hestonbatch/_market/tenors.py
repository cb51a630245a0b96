"""The tenors of a market file that has no `tenor` column: from dates, from days, or from a loosely named column."""

from dataclasses import replace

import numpy as np

from hestonbatch._core.faults import Faults
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.maturities import days_between
from hestonbatch._market.midnights import moved_dates
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import CURVE_INPUTS, PAST, MarketRows
from hestonbatch._tables import dates
from hestonbatch._tables.dates import Timestamps
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Numbers


def with_tenors(rows: MarketRows, options: InputOptions) -> MarketRows:
    """Return the rows with their tenors, if they need any."""
    if rows.tenors is None:
        rows = replace(rows, tenors=_tenors_if_needed(rows, options))
    if rows.tenors is None:  # without a time, a discount factor implies no rate
        rows = replace(rows, numbers={name: x for name, x in rows.numbers.items() if name != "discount_factor"})
    return rows


def _tenors_if_needed(rows: MarketRows, options: InputOptions) -> Numbers | None:
    """A file may merely carry such a column. So one that cannot be read is an error only where rows conflict."""
    if rows.numbers.keys().isdisjoint((*CURVE_INPUTS, "vol_spread")):
        return None
    has_repeats = rows.repeats_a_key(rows.days if rows.is_history else None)
    has_moneyness = "moneyness" in rows.numbers
    is_needed = has_repeats or has_moneyness or "discount_factor" in rows.numbers
    if not is_needed and "forward" not in rows.numbers:
        return None
    try:
        return _read_tenors(rows, options)
    except InputError:
        if has_moneyness or (is_needed and rows.has_conflicts()):
            raise
        return None


def _read_tenors(rows: MarketRows, options: InputOptions) -> Numbers | None:
    table = rows.table
    expiry = table.find("expiry")
    days = table.find("days_to_maturity")
    years = table.find("tenor", fallback=True)
    if years and not expiry and _holds_dates(rows, years):
        expiry = table.at(years.position, INPUTS["expiry"])
        years = None

    today = _valuation_dates(rows, options)
    if expiry and today:
        return _years_to_expiries(rows, expiry, today, options.year_basis)
    if years:
        return table.numbers_of(years).take(rows.file_row)
    if days:
        counts = table.numbers_of(days).take(rows.file_row)
        return Numbers(counts.values / options.year_basis, counts.faults)
    if expiry:
        raise InputError(f"{table.name}: pillars by date need --valuation-date, or a date column of their own")
    return None


def _holds_dates(rows: MarketRows, column: BoundColumn) -> bool:
    return dates.is_temporal(column.type) or bool(dates.mostly_dates(rows.table.head(column.position)))


def _valuation_dates(rows: MarketRows, options: InputOptions) -> Timestamps | None:
    if options.valuation_date and not rows.is_history:
        return Timestamps.of([options.valuation_date])
    return None if rows.days is None else Timestamps.of_days(rows.days)


def _years_to_expiries(rows: MarketRows, expiry: BoundColumn, today: Timestamps, year_basis: int) -> Numbers:
    expiries, faults = rows.table.dates(expiry)
    rows.table.notes.doubts += moved_dates(rows.table, expiry, expiries, may_have_hours=True)
    faults = faults.take(rows.file_row)
    years = days_between(today, expiries.take(rows.file_row).midnights_as_dates(), faults) / year_basis
    unreadable = Faults(len(rows))
    unreadable.extend(faults, excused=~rows.table.filled(expiry.position)[rows.file_row])  # a row may have no pillar
    return Numbers(np.where(years < 0, PAST, years), unreadable)
