"""The doubts about the unit of a market file's rates and yields: a decimal, a percentage, or an amount of cash."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import range_text
from hestonbatch._declarations.column import names
from hestonbatch._declarations.fits import LARGEST_CARRY_GAP
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import MarketRows
from hestonbatch._market.unread_columns import unread_positions
from hestonbatch._tables.headers import in_percent, normalise_header
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.small_table import SmallTable
from hestonbatch._tables.sql import quoted_name

RATES = ("rate", "dividend_yield")
HIGH_RATE = 0.2  # as a decimal, few rates and fewer yields are above this

_PERCENT = 0.01
_ROUNDING = 1e-6  # of a value in hundredths, which allows for single precision

# Rates near 0 that are written in percent, such as 0.09, stay under HIGH_RATE. As decimals they break these bounds.
_LOWEST_RATE = -0.05  # no central bank has gone below -0.01
_STEEPEST_RISE = 0.08  # of a curve that also doubles
_DOUBLE_DIGITS = 0.1
_CURRENCIES_OF_LOW_RATES = frozenset(map(Currency, names("USD EUR JPY GBP CHF CAD AUD NZD SGD HKD SEK NOK DKK")))
_PILLARS_OF_A_PUBLISHED_CURVE = 4

# Data vendors mean the cash of a year by a "dividend rate", and textbooks mean the yield.
_AMBIGUOUS_HEADER = "dividendrate"
_AS_VENDORS_SPELL_IT = "dividendRate"
_HIGH_YIELD = 0.08
_HEADERS_OF_CASH = names(
    "dividend dividends div divs dps dividendpershare dividendamount annualdividend forwarddividend indicateddividend "
    "trailingannualdividendrate forwardannualdividendrate"
)


def percent_doubt(name: str, header: str, *, where: str = "", high: int, given: int, extent: str) -> Doubt:
    """Return the doubt about a column in which `high` of the `given` rates, which span `extent`, are too high."""
    evidence = f"{header!r}{where} is beyond {HIGH_RATE:.0%} in {high:,} of {given:,} rows ({extent})"
    evidence += ", so it may be in percent"
    return Doubt(DoubtKind.PERCENT, header, evidence, f"If so, give --scale {name}=0.01", scalable=(name,))


def overscaled_rates(rows: MarketRows, options: InputOptions) -> Iterator[str]:
    for name in RATES:
        if name in rows.numbers and abs(options.scales.get(name, 1)) <= _PERCENT:
            largest = np.nanmax(abs(rows.numbers[name].values), initial=0)
            if 0 < largest < _PERCENT * HIGH_RATE:
                yield (
                    f"the scale of {name} applies to every file, and leaves all of it in {rows.table.name} under 0.2%; "
                    f"to leave this file as it is, give {rows.table.advice(scales={name: 1})}"
                )


def rates_in_percent(rows: MarketRows, options: InputOptions) -> Iterator[Doubt]:
    table = rows.table
    for name in (*RATES, "vol_spread"):
        header = rows.header_of(name)
        if name not in rows.numbers or name in options.constants or in_percent(header):
            continue
        doubt = _mostly_high(name, header, _telling_values(rows, name), f" in {table.name}")
        if doubt is None and name == "rate":
            doubt = _low_rates_in_percent(rows, header)
        if doubt:
            for_this_file = table.advice(scales={name: _PERCENT})
            yield replace(doubt, correction=f"{doubt.correction}, or for this file alone {for_this_file}")


def _telling_values(rows: MarketRows, name: str) -> Floats:
    values = rows.numbers[name].values
    if name == "dividend_yield" and rows.is_calibration and rows.tenors:  # a late spot explains these
        is_explained = (abs(values) > HIGH_RATE) & (abs(values * rows.tenors.values) <= LARGEST_CARRY_GAP)
        return values[~is_explained]
    return values


def _mostly_high(name: str, header: str, values: Floats, where: str) -> Doubt | None:
    high = values[abs(values) > HIGH_RATE]
    given = int(np.count_nonzero(abs(values) > 0))
    if not len(high) or len(high) < given / 2:
        return None
    extent = range_text(high.min(), high.max())
    return percent_doubt(name, header, where=where, high=len(high), given=given, extent=extent)


def _low_rates_in_percent(rows: MarketRows, header: str) -> Doubt | None:
    """The rates that a calibration implies at near expiries may be anything, and are not judged so."""
    if rows.is_calibration:
        return None
    rates = rows.numbers["rate"].values
    is_suspect = _are_in_odd_curves(rows) | _are_too_high_for_their_currency(rows)
    if np.count_nonzero(rates < _LOWEST_RATE) * 2 >= np.count_nonzero(abs(rates) > 0):
        is_suspect |= rates < _LOWEST_RATE
    suspects = rates[is_suspect & ~np.isnan(rates)]
    if len(suspects):
        evidence = f"the rates in {rows.table.name} are read as decimals, but "
        evidence += f"{range_text(100 * suspects.min(), 100 * suspects.max())}% is unlikely, so they may be in percent"
        return Doubt(DoubtKind.PERCENT, header, evidence, "If so, give --scale rate=0.01", scalable=("rate",))
    if rows.rates_of_all_days:
        return _mostly_high("rate", header, np.concatenate(rows.rates_of_all_days), f" in {rows.table.name}")
    return None


def _are_too_high_for_their_currency(rows: MarketRows) -> Mask:
    is_high: Mask = rows.numbers["rate"].values > _DOUBLE_DIGITS
    return is_high & _have_currency_of_low_rates(rows, if_not_given=False)


def _have_currency_of_low_rates(rows: MarketRows, *, if_not_given: bool) -> Mask:
    if rows.keyed_by != "currency":
        return np.full(len(rows), if_not_given)
    is_low = [Currency.of(name).major in _CURRENCIES_OF_LOW_RATES for name in rows.keys.names]
    return np.array([*is_low, False]).take(rows.key_of_row)


def _are_in_odd_curves(rows: MarketRows) -> Mask:
    """Find the curves that are far too steep, or that reach double digits and are rounded to whole percents."""
    if rows.tenors is None:
        return np.zeros(len(rows), np.bool_)
    rates = rows.numbers["rate"].values
    curve_of_row = rows.key_of_row
    if rows.is_history and rows.days is not None:
        curve_of_row = np.unique(np.nan_to_num(rows.days) * (rows.key_count + 1) + curve_of_row, return_inverse=True)[1]
    count = int(curve_of_row.max(initial=0)) + 1
    is_pillar = np.isfinite(rates) & (rows.tenors.values >= 0)
    curves, pillars = curve_of_row[is_pillar], rates[is_pillar]
    lowest = np.full(count, np.inf)
    highest = np.full(count, -np.inf)
    np.minimum.at(lowest, curves, pillars)
    np.maximum.at(highest, curves, pillars)

    is_steep = (highest - lowest > _STEEPEST_RISE + _ROUNDING) & (highest > 2 * lowest)
    is_coarse = np.bincount(curves, ~are_whole_hundredths(pillars), count) == 0
    is_coarse &= (np.bincount(curves, minlength=count) >= _PILLARS_OF_A_PUBLISHED_CURVE) & (highest > _DOUBLE_DIGITS)
    is_coarse &= highest > lowest
    are_odd: Mask = (is_steep | is_coarse).take(curve_of_row) & _have_currency_of_low_rates(rows, if_not_given=True)
    return are_odd


def are_whole_hundredths(values: Floats) -> Mask:
    are_whole: Mask = abs(100 * values - np.rint(100 * values)) < _ROUNDING
    return are_whole


def may_head_cash(header: str) -> bool:
    """Say whether a header of the dividend yield is also a name for the cash that a share pays in a year."""
    return normalise_header(header) == _AMBIGUOUS_HEADER and not in_percent(header)


def look_like_cash(header: str, values: Floats) -> Mask:
    """Find the values under such a header that are high for a yield, or are whole cents under the vendors' spelling."""
    are_cents = (header == _AS_VENDORS_SPELL_IT) & (values > 0) & are_whole_hundredths(values)
    looks_so: Mask = are_cents | (values > _HIGH_YIELD)
    return looks_so


def cash_doubt(header: str, *, where: str = "", extent: str, correction: str) -> Doubt:
    evidence = f"{header!r}{where} is read as a yield, but {extent} may be the cash that a share pays in a year"
    return Doubt(DoubtKind.UNIT, header, evidence, f"If so, {correction}", scalable=("dividend_yield",))


def cash_taken_for_a_yield(rows: MarketRows, options: InputOptions) -> Iterator[Doubt]:
    table = rows.table
    header = table.notes.mapped.get("dividend_yield", "")
    is_stated = "dividend_yield" in table.headers.mapped or "dividend_yield" in options.constants
    if "dividend_yield" not in rows.numbers or is_stated or not may_head_cash(header):
        return
    values = rows.numbers["dividend_yield"].values
    cash = values[look_like_cash(header, values)]
    if len(cash) and 2 * len(cash) >= np.count_nonzero(values > 0):
        extent = range_text(cash.min(), cash.max())
        yield cash_doubt(header, where=f" in {table.name}", extent=extent, correction=_advice_on_cash(table, header))


def unread_cash_dividend(rows: MarketRows) -> Doubt | None:
    """Return the doubt to raise if the yield is taken as 0, though a column holds dividends too large for yields."""
    table = rows.table
    if not rows.numbers.keys().isdisjoint(("dividend_yield", "forward")):
        return None
    for position in unread_positions(table):
        header = table.headers.names[position]
        if normalise_header(header) in _HEADERS_OF_CASH and not in_percent(header):
            amounts = numbers_of(texts_of(table.head(position)))
            if max(amounts, default=0) > _HIGH_YIELD:
                correction = f"If it is the cash that a share pays in a year, {_advice_on_cash(table, header)}"
                return Doubt(DoubtKind.UNUSED_COLUMN, header, f"{header!r} in {table.name} is ignored", correction)
    return None


def _advice_on_cash(table: SmallTable, header: str) -> str:
    spots = table.headers.candidates("spot")
    if not spots:
        return f"list the payments in --dividends, and give {table.advice(ignore=[header])}"
    over_the_spot = f"{quoted_name(header)} / {quoted_name(table.headers.names[spots[0]])}"
    return f"give {table.advice(derive={'dividend_yield': over_the_spot})}"
