"""A seeded sample of rows that arrive in order, in memory that depends on neither the book nor the sample."""

import numpy as np
from numpy.typing import NDArray

_DRAWN_AT_ONCE = 16_384


class Sample:
    """`size` of `total` rows: one at random from each of as many equal stretches.

    So the sample covers a book that is sorted by underlying or expiry evenly, and it is the same however the rows
    are cut into files and chunks.
    """

    def __init__(self, size: int, total: int, seed: int) -> None:
        self._size, self._total = min(size, total), total
        self._random = np.random.default_rng(seed)
        self._drawn = 0
        self._passed = 0
        self._waiting: NDArray[np.int64] = np.empty(0, np.int64)

    def among_next(self, rows: int) -> NDArray[np.int64]:
        """Which of the next so many rows are chosen, counted from the first of them."""
        start, self._passed = self._passed, self._passed + rows
        while self._drawn < self._size and (not len(self._waiting) or self._waiting[-1] < self._passed):
            stop = min(self._drawn + _DRAWN_AT_ONCE, self._size)
            whole, rest = divmod(self._drawn * self._total, self._size)  # Python's integers cannot overflow
            ends = whole + (rest + np.arange(stop - self._drawn + 1) * self._total) // self._size
            self._waiting = np.concatenate([self._waiting, self._random.integers(ends[:-1], ends[1:])])
            self._drawn = stop
        chosen, self._waiting = np.split(self._waiting, [int(np.searchsorted(self._waiting, self._passed))])
        return chosen - start
