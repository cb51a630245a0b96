"""Exact sums by group and scenario: `ExactSums` with a column for each scenario, added to and read in bulk."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hestonbatch._job.exact import BITS, ExactSums, Key
from hestonbatch._portfolio.arrays import Indices
from hestonbatch._pricing.rows import Floats

_CELLS_AT_A_TIME = 1 << 14


class Grid(ExactSums):
    @property
    def keys(self) -> list[Key]:
        return list(self._rows)

    def add_columns(self, keys: Sequence[Key], group: Indices, first: int, values: NDArray[Any]) -> None:
        """Add `values[c, i]` to column `first + c` of `keys[group[i]]`, for up to 2**21 values of i."""
        rows, count = self._rows_of(keys), len(values)
        cell = np.arange(count)[:, None] * len(rows) + group
        columns = np.repeat(np.arange(first, first + count), len(rows))
        self._add_block(np.tile(rows, count), columns, cell.reshape(-1), values.reshape(-1))
        self._count_terms(len(group))

    def pooled(self, fields: int) -> "Grid":
        """The sums over keys that agree in their first `fields` fields."""
        result = Grid(self.width)
        keys = [key[:fields] for key in self._rows]
        result._rows_of(dict.fromkeys(keys))
        places = result._places(self._lowest, self._digits.shape[2])
        with np.errstate(invalid="ignore"):
            for row, key in enumerate(keys):
                result._digits[result._rows[key], :, places] += self._digits[row]
                result._wild[result._rows[key]] += self._wild[row]
        result._count_terms(self._terms)
        return result

    def rounded(self, keys: Sequence[Key]) -> Floats:
        """What `totals` gives, as an array of columns by these keys. A key that was never added to has zeros."""
        result = np.zeros((self.width, len(keys)))
        held = np.array([at for at, key in enumerate(keys) if key in self._rows], np.intp)
        rows = np.array([self._rows[keys[at]] for at in held.tolist()], np.intp)
        step = max(_CELLS_AT_A_TIME // self.width, 1)
        for start in range(0, len(rows), step):
            some = rows[start : start + step]
            digits = self._digits[some].reshape(len(some) * self.width, self._digits.shape[2])
            sums, wild = _nearest(digits.T, self._lowest).reshape(len(some), self.width), self._wild[some]
            result[:, held[start : start + step]] = np.where(wild == 0, sums, wild).T
        return result


def _nearest(digits: NDArray[np.int64], lowest: int) -> Floats:
    """The doubles nearest to Σⱼ digits[j] × 2**(32 × (lowest + j))."""
    sign = np.where(_carried(digits)[-1] < 0, -1, 1)
    size = _carried(digits * sign).astype(np.uint64)
    used = size != 0
    top = len(size) - 1 - used[::-1].argmax(axis=0)
    high, middle, low = (size[top - below, np.arange(len(top))] for below in range(3))
    # The leading 64 bits, with the last set if any is beyond them, round to 53 as the whole number does.
    length = np.frexp(high.astype(np.float64))[1]
    taken = length.astype(np.uint64)
    leading = (high << BITS | middle) << (BITS - taken) | low >> taken
    leading |= (low >> taken << taken != low) | (used.argmax(axis=0) < top - 2)
    with np.errstate(over="ignore"):
        nearest: Floats = sign * np.ldexp(leading.astype(np.float64), BITS * (lowest + top - 4) + length)
    return np.where(high == 0, 0.0, nearest)


def _carried(digits: NDArray[np.int64]) -> NDArray[np.int64]:
    """With two places more at each end, and each digit but the last from 0 to 2**32 − 1. The last has the sign."""
    result = np.zeros((len(digits) + 4, digits.shape[1]), np.int64)
    result[2:-2] = digits
    for place in range(2, len(result) - 1):
        result[place + 1] += result[place] >> BITS
        result[place] &= (1 << BITS) - 1
    return result
