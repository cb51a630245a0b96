"""The parameters of an earlier calibration, from which the fits start."""

from collections.abc import Collection, Sequence

import numpy as np

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.calibrate.reading import NO_DAY, SurfaceKey
from hestonbatch._core.arrays import Floats
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.model import MODEL
from hestonbatch._market.loading import MAX_MARKET_ROWS
from hestonbatch._market.rows import MARKET_VOCABULARY
from hestonbatch._tables.small_table import SmallTable, TableSpec

_STARTING_MODELS = TableSpec(
    "the starting models",
    MARKET_VOCABULARY,
    MAX_MARKET_ROWS,
    MODEL,
    derivable=(*MODEL, "underlying", "valuation_date"),
    takes_shared_columns=False,
)

EarlierFits = dict[str, dict[int, Floats]]
"""Parameters by underlying, and then by day. Those under the empty name serve any underlying that has none."""


def read_earlier_fits(options: CalibrateOptions, notes: Notes) -> EarlierFits:
    """Read the first complete model of each underlying and day from `--start`, if that is given."""
    if options.start is None:
        return {}
    table = SmallTable(options.start, _STARTING_MODELS, options.for_input("start"), {}, {})
    notes.statements.add(table.notes.statements)
    columns = table.numbers({name: table.require(name) for name in MODEL})
    parameters = np.column_stack([columns[name].values for name in MODEL])
    underlyings = table.names(table.find("underlying", fallback=True))
    days = _days_of(table)
    fits: EarlierFits = {}
    for row in np.flatnonzero(np.isfinite(parameters).all(axis=1)).tolist():
        by_day = fits.setdefault(underlyings.at(row), {})
        by_day.setdefault(int(days[row]), parameters[row])
    return fits


def starting_parameters(earlier: EarlierFits, surfaces: Sequence[SurfaceKey]) -> Floats:
    """Return a row of parameters for each surface, which is NaN if its underlying has no earlier fit."""
    starts = np.full((len(surfaces), len(MODEL)), np.nan)
    in_any_case = {underlying.casefold(): fits for underlying, fits in earlier.items()}
    for number, surface in enumerate(surfaces):
        by_day = earlier.get(surface.underlying) or in_any_case.get(surface.underlying.casefold()) or earlier.get("")
        if by_day:
            starts[number] = by_day[_day_to_start_from(by_day, surface.day)]
    return starts


def _days_of(table: SmallTable) -> Floats:
    column = table.find("valuation_date")
    if not column:
        return np.full(table.rows, float(NO_DAY))
    dates, _ = table.dates(column)
    return np.nan_to_num(dates.days, nan=NO_DAY)


def _day_to_start_from(fitted_days: Collection[int], day: int) -> int:
    """Choose the latest day that is not after a surface's own, or else the earliest."""
    if day == NO_DAY:
        return max(fitted_days)
    return max((fitted for fitted in fitted_days if fitted <= day), default=min(fitted_days))
