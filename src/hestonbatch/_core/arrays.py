"""The names of the numpy array types. Unless a docstring says otherwise, an array has one element for each row."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""Numbers, with NaN for null."""
Mask = NDArray[np.bool_]
Codes = NDArray[np.int8]
"""Small integers, each of which stands for a word, such as an instrument or a status."""
Indices = NDArray[np.intp]
Objects = NDArray[np.object_]
"""Python objects, with None for null."""


def empty_columns(names: Sequence[str], size: int) -> dict[str, Floats]:
    """Return a column of floats for each name, all in one allocation.

    On Linux numpy asks for huge pages for 4 MiB or more. Small pages would take longer to fault in than to fill.
    Whoever keeps one of the columns keeps them all, so this is not for results.
    """
    return dict(zip(names, np.empty((len(names), size)), strict=True))
