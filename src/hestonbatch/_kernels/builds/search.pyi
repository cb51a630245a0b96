import numpy as np
from numpy.typing import NDArray

from hestonbatch._kernels.buffers import Floats

def count_up_to(
    starts: NDArray[np.intp], points: Floats, owners: NDArray[np.intp], values: Floats, result: NDArray[np.intp]
) -> None:
    """Owner o has `points[starts[o]:starts[o + 1]]`. Find the index of the first that is beyond each row's value."""
