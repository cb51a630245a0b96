"""From the rows of a market file to its spreads: check each point, and merge those that are repeated.

A bad point stops the job, since leaving it out would move the spreads of all the options around it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._declarations.fits import FITTED_MODEL_COLUMNS
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._market.entries import AgreeingRows
from hestonbatch._market.grouping import numbered_in_order
from hestonbatch._market.rows import PAST, MarketRows
from hestonbatch._market.spreads import Spreads
from hestonbatch._tables.small_table import Numbers

_AT_THE_MONEY = 1.0


class FileSpreads(NamedTuple):
    spreads: Spreads
    is_given: Mask
    """By entry. One that has no point has a spread of 0."""
    fitted_model: dict[str, Floats]
    """The parameters that each entry's spreads were fitted over, or NaN where the file does not say."""


class _Points(NamedTuple):
    """By row of the file. A tenor or a moneyness is NaN where the spread does not depend on it."""

    tenors: Numbers
    moneyness: Numbers
    spreads: Numbers

    @classmethod
    def of(cls, rows: MarketRows) -> "_Points":
        blank = Numbers(np.full(len(rows), np.nan), Faults(len(rows)))
        # The tenors of a wide file are those of its curves alone.
        tenors = blank if rows.tenors is None or rows.is_wide else rows.tenors
        return cls(tenors, rows.numbers.get("moneyness", blank), rows.numbers["vol_spread"])


def build_spreads(by_entry: AgreeingRows) -> FileSpreads:
    """Raises InputError for a bad point, and for rows that conflict."""
    points = _Points.of(by_entry.rows)
    is_point = (by_entry.of_row < by_entry.count) & (points.tenors.values != PAST)
    is_point &= _is_filled(points.spreads) | _is_filled(points.moneyness)
    _refuse_bad_points(by_entry, points, is_point)
    rows = np.flatnonzero(is_point)
    is_given = np.bincount(by_entry.of_row[rows], minlength=by_entry.count + 1) > 0

    # An entry without points, as the absent one is, gets one that has no row.
    bare = np.flatnonzero(~is_given)
    blanks = np.full(len(bare), np.nan)
    entries = np.append(by_entry.of_row[rows], bare)
    tenors = np.append(points.tenors.values[rows], blanks)
    moneyness = np.append(points.moneyness.values[rows], blanks)
    keys = (entries, np.nan_to_num(tenors) + 0.0, np.nan_to_num(moneyness, nan=_AT_THE_MONEY))
    point_of, firsts = numbered_in_order(*keys)

    def describe(point: int) -> str:
        first = firsts[point]
        terms = {"tenor": tenors[first], "moneyness": moneyness[first]}
        where = " and ".join(f"{name} {value:.15g}" for name, value in terms.items() if not np.isnan(value))
        return by_entry.describe(entries[first]) + (f" at {where}" if where else "")

    point_of_row = np.full(len(is_point), len(firsts))
    point_of_row[rows] = point_of[: len(rows)]
    advice = "keep one row for each; spreads may differ by tenor or expiry, and by moneyness (strike over forward)"
    by_point = AgreeingRows(by_entry.rows, point_of_row, len(firsts), describe, advice)
    spreads = Spreads(
        entry_of_point=keys[0][firsts],
        tenors=keys[1][firsts],
        moneyness=keys[2][firsts],
        spreads=np.nan_to_num(by_point.agreed("vol_spread", points.spreads.values)[:-1]),
        entry_count=by_entry.count + 1,
    )
    of_one_fit = replace(by_entry, advice="keep the spreads of one fit for each")
    fitted_model = {
        name: of_one_fit.agreed(FITTED_MODEL_COLUMNS[name], column.values)
        for name, column in by_entry.rows.fitted_model.items()
    }
    return FileSpreads(spreads, is_given, fitted_model)


def _is_filled(column: Numbers) -> Mask:
    return ~np.isnan(column.values) | column.faults.mask


def _refuse_bad_points(by_entry: AgreeingRows, points: _Points, is_point: Mask) -> None:
    faults = Faults(len(is_point))
    for column in points:
        faults.extend(column.faults)
    tenors, moneyness, spreads = (column.values for column in points)
    _check_limits("vol_spread", spreads, faults)
    _check_limits("moneyness", moneyness, faults)
    faults.add_by_value(
        (tenors < 0) | np.isinf(tenors),
        tenors,
        lambda tenor: Fault(Reason.OUT_OF_RANGE, f"tenor is {tenor:.15g}, but must be years, 0 or more"),
    )

    def refuse(is_bad: Mask, cause: str) -> None:
        faults.add_where(is_bad, Fault(Reason.MISSING, cause))

    has_tenor = is_point & ~np.isnan(tenors)
    has_moneyness = is_point & ~np.isnan(moneyness)
    refuse(np.isnan(spreads), "there is a moneyness but no vol_spread")
    refuse(has_moneyness & ~has_tenor, "there is a moneyness but no pillar; give its tenor or its expiry")
    entry_has_tenors = np.isin(by_entry.of_row, by_entry.of_row[has_tenor])
    refuse(entry_has_tenors & ~has_tenor, "vol_spread has no pillar, though it has in other rows")
    if (has_tenor & ~has_moneyness).any():
        pillar, _ = numbered_in_order(by_entry.of_row, np.where(has_tenor, tenors, -1.0))
        pillar_has_smile = np.isin(pillar, pillar[has_moneyness])
        refuse(pillar_has_smile & ~has_moneyness, "vol_spread has no moneyness, though it has in other rows")

    is_bad = faults.mask & is_point
    if is_bad.any():
        row = int(is_bad.argmax())
        raise by_entry.row_error(row, faults.at(row).message)


def _check_limits(name: str, values: Floats, faults: Faults) -> None:
    limits = INPUTS[name].limits
    assert limits
    is_beyond = (values < limits.low) | (values > limits.high)
    faults.add_by_value(is_beyond, values, lambda x: Fault(Reason.OUT_OF_RANGE, f"{name} is {x:.15g}: {limits.rule}"))
