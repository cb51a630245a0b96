"""From the rows of a market file to its curves: check the tenors, merge repeated pillars, and check their values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.fits import LARGEST_CARRY_GAP
from hestonbatch._declarations.inputs import RATE
from hestonbatch._market.curves import Curve, Pillars
from hestonbatch._market.entries import AgreeingRows
from hestonbatch._market.grouping import numbered_in_order
from hestonbatch._market.rows import PAST, YIELD_WITH_CASH
from hestonbatch._pricing.validation import is_within_carry_gap
from hestonbatch._tables.small_table import Numbers

_LONGEST_USUAL_TENOR = 100  # years


class Curves(NamedTuple):
    pillars: Pillars
    by_input: dict[str, Curve]
    """Discount factors have become a curve of `rate`."""


class _Grid(NamedTuple):
    """The distinct pairs of an entry and a tenor, in order. The last is that of the absent entry."""

    entries: Indices
    tenors: Floats
    pillar_of_row: Indices
    """A row that is on no curve has the last."""


def build_curves(by_entry: AgreeingRows, tenors: Numbers, columns: Mapping[str, Numbers]) -> Curves:
    """Make a curve of each column for each entry. Raises InputError for a bad tenor, and for rows that conflict."""
    grid = _grid(by_entry, tenors.values, _rows_on_curves(by_entry, tenors, columns))
    pillars = Pillars(grid.entries, grid.tenors, by_entry.count + 1)

    def describe(pillar: int) -> str:
        return f"{by_entry.describe(grid.entries[pillar])} at tenor {grid.tenors[pillar]:.15g}"

    by_pillar = AgreeingRows(by_entry.rows, grid.pillar_of_row, len(grid.tenors) - 1, describe, "keep one row for each")
    curves = {}
    for name, column in columns.items():
        curves["rate" if name == "discount_factor" else name] = _curve(name, column, by_pillar, grid, pillars)
    return Curves(pillars, curves)


def _rows_on_curves(by_entry: AgreeingRows, tenors: Numbers, columns: Mapping[str, Numbers]) -> Mask:
    """Return the rows that are pillars.

    A row without a tenor is a flat curve if its entry has no other. Beside a curve, it holds just the spot and model.
    """
    has_entry = by_entry.of_row < by_entry.count
    is_blank = np.isnan(tenors.values)
    entry_has_tenors = np.bincount(by_entry.of_row[~is_blank], minlength=by_entry.count + 1) > 0
    is_beside_a_curve = is_blank & entry_has_tenors[by_entry.of_row]
    has_values = np.any([~np.isnan(column.values) for column in columns.values()], axis=0)
    is_past = tenors.values == PAST

    is_bad = tenors.faults.mask | (tenors.values < 0) | np.isinf(tenors.values) | (is_beside_a_curve & has_values)
    _refuse_bad_tenors(by_entry, tenors, has_entry & ~is_past & is_bad)
    longest = tenors.values[has_entry & ~is_blank].max(initial=0)
    if longest > _LONGEST_USUAL_TENOR:
        table = by_entry.rows.table
        table.notes.warnings.append(f"{table.name} has a tenor of {longest:.15g}, which is read as years: is it days?")

    is_pillar: Mask = has_entry & ~is_past & ~is_beside_a_curve
    if columns.keys() == {"discount_factor"}:  # which implies no rate at time 0
        is_pillar &= tenors.values != 0
    return is_pillar


def _refuse_bad_tenors(by_entry: AgreeingRows, tenors: Numbers, is_bad: Mask) -> None:
    if not is_bad.any():
        return
    row = int(is_bad.argmax())
    if tenors.faults.mask[row]:
        cause = tenors.faults.at(row).message
    else:
        shown = "null" if np.isnan(tenors.values[row]) else f"{tenors.values[row]:.15g}"
        cause = f"tenor is {shown}, but must be years, 0 or more"
    raise by_entry.row_error(row, cause)


def _grid(by_entry: AgreeingRows, tenor_of_row: Floats, is_pillar: Mask) -> _Grid:
    rows = np.flatnonzero(is_pillar)
    # An entry without pillars, as the absent one is, gets one at 0 that has no value.
    bare = np.flatnonzero(np.bincount(by_entry.of_row[rows], minlength=by_entry.count + 1) == 0)
    entries = np.append(by_entry.of_row[rows], bare)
    tenors = np.append(np.nan_to_num(tenor_of_row[rows]), np.zeros(len(bare))) + 0.0

    pillar, firsts = numbered_in_order(entries, tenors)
    pillar_of_row = np.full(len(is_pillar), len(firsts) - 1)
    pillar_of_row[rows] = pillar[: len(rows)]
    return _Grid(entries[firsts], tenors[firsts], pillar_of_row)


def _curve(name: str, column: Numbers, by_pillar: AgreeingRows, grid: _Grid, pillars: Pillars) -> Curve:
    given = by_pillar.agreed(name, column.values)
    faults = by_pillar.first_faults(name, column.faults)
    values = _zero_rates(given, grid) if name == "discount_factor" else given.copy()

    # A rate in percent could pass for a decimal once it is interpolated, so each pillar is checked.
    is_forward = name == "forward"
    is_sound = (values > 0) & (values < np.inf) if is_forward else abs(values) <= RATE.high
    if name == "dividend_yield" and by_pillar.rows.is_calibration:
        is_sound |= abs(values * grid.tenors) <= LARGEST_CARRY_GAP
    elif name == YIELD_WITH_CASH:
        is_sound |= is_within_carry_gap(values, grid.tenors, LARGEST_CARRY_GAP)
    for pillar in np.flatnonzero(~is_sound[: by_pillar.count]).tolist():
        if faults[pillar] is None:
            faults[pillar] = by_pillar.fault(name, pillar, _why_unsound(name, given[pillar]))
    values[faults.astype(np.bool_)] = np.nan
    return Curve.through(pillars, values, faults, is_forward=is_forward)


@np.errstate(all="ignore")
def _zero_rates(discount_factors: Floats, grid: _Grid) -> Floats:
    """A pillar at time 0 takes the rate of the next one."""
    rates: Floats = -np.log(discount_factors) / grid.tenors + 0.0
    at_zero = np.flatnonzero((grid.tenors[:-1] == 0) & (grid.entries[:-1] == grid.entries[1:]))
    rates[at_zero] = rates[at_zero + 1]
    return rates


def _why_unsound(name: str, value: float) -> str:
    if np.isnan(value):
        return f"{name} is null"
    if name == YIELD_WITH_CASH:
        return f"{name} is {value:.15g}, outside −1 to 1: give the --dividends that it was calibrated with"
    if name == "forward":
        return f"forward is {value:.15g}, but must be above 0"
    if name == "discount_factor":
        return f"discount_factor is {value:.15g}, which implies a rate outside −1 to 1"
    return f"{name} is {value:.15g}, outside −1 to 1: if it is in percent, give --scale {name}=0.01"
