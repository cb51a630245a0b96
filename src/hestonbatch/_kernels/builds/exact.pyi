import numpy as np
from numpy.typing import NDArray

from hestonbatch._kernels.buffers import Floats

def places(values: Floats) -> tuple[int, int]:
    """The lowest place of 32 bits that a table of values needs, and how many places."""

def add(
    digits: NDArray[np.int64], wild: Floats, lowest: int, rows: NDArray[np.intp], first: int, values: Floats
) -> None:
    """Add `values[c, i]` to `digits[rows[i], first + c]`, which must have those places; or to `wild`, if not finite."""
