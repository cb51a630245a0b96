"""The shipped tables of exponentially fitted Gauss-Laguerre rules, made by tools/make_rules.py."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FOLDER = Path(__file__).parent / "tables"
SIZES = (48, 64)
# Plain Gauss-Laguerre, then 0.1 to 50 in steps of 9%: fitting a row's frequency exactly moves its scale by
# 4.5% at most. Rounding makes the values the same with every maths library.
FREQUENCIES = np.array([0.0] + [float(f"{0.1 * 500 ** (k / 71):.4g}") for k in range(72)])


@cache
def load(size: int) -> NDArray[np.float64]:
    """The rules of `size` nodes, as [frequency, (node, weight), size]."""
    return np.ascontiguousarray(np.load(FOLDER / f"laguerre{size}.npy"), dtype=np.float64)
