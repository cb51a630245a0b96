"""A column of exchange rates: for how many units each is quoted, and whether it can be what one unit is worth."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.column import Column, Kind, names
from hestonbatch._market.rows import MarketRows
from hestonbatch._tables.headers import words_of
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.small_table import Names, Numbers
from hestonbatch._tables.sql import condition_excluding, quoted_name, text_literal

_WORDS_FOR_UNITS = frozenset(
    names("unit units per amount nominal quantity qty factor multiplier scale einheit einheiten menge unité unidades")
)
_UNITS = Column("units", Kind.NUMBER)
_QUOTED_UNITS = (1, 10, 100, 1_000, 10_000, 100_000, 1_000_000)

# These are distances between logarithms. A euro at 0.96 dollars is within the first, and one at 0.95 is not.
_UNUSUAL = 0.17
_FAR_TOO_HIGH = math.log(40)  # a currency may have lost most of its worth since an old file was made
_TENFOLD = math.log(10)
_WEAK = 0.5  # a currency that is typically worth less than this has not been worth 1
_MINOR_UNIT_SLACK = 0.05  # the two rates may be rounded, or taken at different hours


class Implausible(NamedTuple):
    """The exchange rates that are far from what their currencies are typically worth."""

    inverted: Mask
    """Their inverses are much closer to it."""
    for_many_units: Mask
    """They are a hundred times too high, or more."""


def typical_rates(currencies: Sequence[str], base: Currency) -> Floats:
    """Return roughly what each currency is worth in `base`, or NaN if that is not known or needs no market."""
    held = [Currency.of(spelling) for spelling in currencies]
    return np.array([np.nan if each.fixed_rate(base) else each.typical_worth / base.typical_worth for each in held])


@np.errstate(all="ignore")  # a rate may be missing or negative
def judge_rates(rates: Floats, typical: Floats) -> Implausible:
    rates = np.where(np.isinf(rates), np.nan, rates)  # no unit explains these, and their rows are invalid
    excess = np.log(rates / typical)
    misfit_if_inverted = abs(np.log(rates * typical))
    misfit_if_for_many = abs(excess - np.maximum(np.rint(excess / _TENFOLD), 2) * _TENFOLD)
    inverted = (abs(excess) > _UNUSUAL) & (misfit_if_inverted < abs(excess) / 2)
    inverted |= (rates > 1) & (typical < _WEAK) & (excess <= _FAR_TOO_HIGH)
    # Ten kronor for a dollar and ten dollars for 100 kronor look alike, and the first is the commoner slip.
    for_many_units = (excess > _FAR_TOO_HIGH) & ~(inverted & (misfit_if_inverted < misfit_if_for_many + _UNUSUAL))
    return Implausible(inverted & ~for_many_units, for_many_units)


def for_one_unit(rows: MarketRows, column: BoundColumn, base: Currency) -> MarketRows:
    """Return the rows with each `fx_rate` divided by the units that it is quoted for, if a column gives those."""
    table = rows.table
    position = _column_of_units(rows) if rows.keyed_by == "currency" else None
    if position is None or column.scale:
        return rows
    units = np.nan_to_num(table.numbers_of(table.at(position, _UNITS)).values, nan=1.0)
    table.notes.mapped.pop(_UNITS.name, None)
    rates, faults = rows.numbers["fx_rate"]
    if not np.isin(units, _QUOTED_UNITS).all() or _are_for_one_unit(rows, rates, units, base):
        return rows
    table.notes.choices.append(f"each {column.header} is for as many units as {table.headers.names[position]!r} says")
    return replace(rows, numbers=rows.numbers | {"fx_rate": Numbers(rates / units, faults)})


def _column_of_units(rows: MarketRows) -> int | None:
    table = rows.table
    for position, header in enumerate(table.headers.names):
        if not words_of(header).isdisjoint(_WORDS_FOR_UNITS):
            counts = numbers_of(texts_of(table.column(position)))
            if max(counts, default=1) > 1:
                return position
    return None


@np.errstate(all="ignore")
def _are_for_one_unit(rows: MarketRows, rates: Floats, units: Floats, base: Currency) -> bool:
    """Say whether the rates have been divided already, as in a file that has them in both forms."""
    typical = typical_rates([*rows.keys.names, ""], base).take(rows.key_of_row)
    nearer_as_given = abs(np.log(rates / units / typical)) - abs(np.log(rates / typical))
    return bool(np.nansum(nearer_as_given) > 0)


def implausible_rates(rows: MarketRows, base: Currency | None) -> Iterator[Doubt]:
    """Doubt the first rate that looks upside down, or as if it were for many units."""
    column = rows.table.find("fx_rate") if base and "fx_rate" in rows.numbers else None
    currencies = _currencies_of(rows)
    if base is None or column is None or currencies is None:
        return
    codes, spellings = currencies
    rates = rows.numbers["fx_rate"].values
    typical = typical_rates(spellings, base).take(codes)
    inverted, for_many_units = judge_rates(rates, typical)
    if not (inverted | for_many_units).any():
        return
    row = int((inverted | for_many_units).argmax())
    currency = Currency.of(spellings[codes[row]])
    evidence = f"{rows.table.name} makes one {currency} worth {rates[row]:g} {base}"
    if currency.is_minor and for_many_units[row]:
        correction = f"If that is the rate of {currency.major}, give it under that code"
    else:
        expression = _correcting_expression(rows, column.header, currencies, typical)
        what = "upside down" if inverted[row] else "for more than one unit"
        correction = f"If that rate is {what}, give {rows.table.advice(derive={'fx_rate': expression})}"
    yield Doubt(DoubtKind.UNIT, "fx_rate", evidence, correction, scalable=("fx_rate",))


def _correcting_expression(rows: MarketRows, header: str, currencies: Names, typical: Floats) -> str:
    """Return the SQL that corrects the rates. The market quotes some currencies one way up, and some the other."""
    rates = rows.numbers["fx_rate"].values
    inverted, for_many_units = judge_rates(rates, typical)
    inverse = f"1 / {quoted_name(header)}"
    are_right = judge_rates(1 / np.where(rates > 0, rates, np.nan), typical).inverted
    if not (for_many_units | are_right).any():
        return inverse
    formulas = {}
    for row in np.flatnonzero(inverted | for_many_units).tolist():
        units = 10 ** round(math.log10(rates[row] / typical[row]))
        formulas[currencies.at(row)] = inverse if inverted[row] else f"{quoted_name(header)} / {units}"
    cases = " ".join(f"WHEN {text_literal(currency)} THEN {formula}" for currency, formula in formulas.items())
    return f"CASE {quoted_name(rows.header_of('currency'))} {cases} ELSE {quoted_name(header)} END"


def _currencies_of(rows: MarketRows) -> Names | None:
    return Names(rows.key_of_row, [*rows.keys.names, ""]) if rows.keyed_by == "currency" else rows.currencies


def minor_units_out_of_line(rows: MarketRows) -> Iterator[Doubt]:
    """A file that has exchange rates for both pence and pounds should make the one a hundredth of the other."""
    if rows.keyed_by != "currency" or "fx_rate" not in rows.numbers:
        return
    rates = rows.numbers["fx_rate"].values
    given = np.flatnonzero((rates > 0) & rows.has_key)
    if rows.days is not None:
        given = given[np.argsort(rows.days[given], kind="stable")]
    latest = dict(zip(rows.key_of_row[given].tolist(), rates[given].tolist(), strict=True))
    rate_of = {Currency.of(rows.keys.names[key]): rate for key, rate in latest.items()}
    for key, rate in latest.items():
        spelling = rows.keys.names[key]
        currency = Currency.of(spelling)
        if currency.is_minor and currency.major in rate_of:
            units = rate_of[currency.major] / rate
            if not math.isclose(units, currency.units_in_major, rel_tol=_MINOR_UNIT_SLACK):
                evidence = f"{rows.table.name} makes one {currency.major} worth {units:.4g} {currency}"
                without_it = rows.table.advice(where=condition_excluding(rows.header_of("currency"), [spelling]))
                correction = f"Delete the row for {currency}, which needs none, or give {without_it}"
                yield Doubt(DoubtKind.UNIT, "fx_rate", evidence, correction)
