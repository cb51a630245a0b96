"""Pricing a sample of a priced book again. Had an input been misread, its effect would pass for that of a step."""

from dataclasses import replace

import numpy as np

from hestonbatch._commands.explain.positions import Positions
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._errors import InputError
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.settings import Settings

_SAMPLED_ROWS = 256  # of each chunk: a misread column shows in nearly every row, and so many cost little

# The run may have used another method or release. These allow for that, and are far below the effect of a wrong input.
_ERROR_ESTIMATES_ALLOWED = 10
_RELATIVE_DIFFERENCE_ALLOWED = 1e-9
_RELATIVE_GAP_OF_AN_EDIT = 1e-6  # far above a spreadsheet's rounding


@np.errstate(all="ignore")
def check_stored_values(
    positions: Positions, error_estimate: Floats, settings: Settings, *, source: str, file_rows: Indices
) -> None:
    """Raise InputError if the stored value of a sampled row does not follow from its inputs."""
    sample = _sample(positions)
    rows = positions.rows.take(sample)
    priced = price_rows(rows, replace(settings, relative_tolerance=None))

    errors = np.nan_to_num(error_estimate[sample]) + np.nan_to_num(priced.error_estimate)
    scale = np.fmax(rows.scale(), abs(priced.price))
    allowed = abs(rows.size()) * (_ERROR_ESTIMATES_ALLOWED * errors + _RELATIVE_DIFFERENCE_ALLOWED * scale)
    stored = positions.value[sample]
    agrees = abs(priced.value - stored) <= allowed
    if agrees.all():
        return

    wrong = int(agrees.argmin())
    why = priced.faults.messages()[wrong] or f"its inputs give {priced.value[wrong]:.10g}"
    raise InputError(
        f"{source}: row {file_rows[sample[wrong]] + 1:,} has the value {stored[wrong]:.10g}, but {why}. "
        "If the run was given --column or --day-count, give the same here; if the file was edited, run it again"
    )


def _sample(positions: Positions) -> Indices:
    """Choose evenly among the rows that were priced. Add the first whose inputs cannot be read, and the first whose
    value is not its price times its size, as that of a total is not.
    """
    priced = np.flatnonzero(positions.have_status(Status.OK))
    evenly_spaced = priced[:: len(priced) // _SAMPLED_ROWS + 1]
    rejected = positions.rows.rejected
    unreadable = priced[rejected.mask[priced]] if rejected else priced[:0]
    value = positions.value[priced]
    gap = abs(positions.rows.value_at(positions.price)[priced] - value)
    inconsistent = priced[gap > _RELATIVE_GAP_OF_AN_EDIT * abs(value)]
    return np.concatenate([unreadable[:1], inconsistent[:1], evenly_spaced])
