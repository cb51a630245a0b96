import numpy as np
from numpy.typing import NDArray

from hestonbatch._kernels.buffers import Floats

def count_up_to(
    starts: NDArray[np.intp], points: Floats, owners: NDArray[np.intp], values: Floats, result: NDArray[np.intp]
) -> None:
    """Owner o has `points[starts[o]:starts[o + 1]]`. Find the index of the first that is beyond each row's value."""

def read_rates(
    starts: Floats, levels: Floats, slopes: Floats, segments: NDArray[np.intp], times: Floats, result: Floats
) -> None:
    """Give each row level + slope × (1 − start/time) of its segment. A first segment's slope must be 0."""

def number_texts(
    offsets: NDArray[np.int32], data: NDArray[np.uint8], codes: NDArray[np.intp], firsts: NDArray[np.int32]
) -> int:
    """Number Arrow's strings as they first appear, note those rows in `firsts`, and return their count.

    That is −1 if a text has 16 bytes or more, or over 8,191 differ. Tickers and keywords take a fifth of Arrow's time.
    """
