"""Smooth curves through noisy points, for many groups of points at once.

Each is a cubic spline on equal intervals, with a penalty on the second differences of its coefficients (Eilers and
Marx's P-spline). An error counts by its square up to its point's own allowance, and only linearly beyond (Huber's
loss), so that a stray point cannot bend the curve far.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._pricing.groups import RowGroups

INTERVALS = 14
_COEFFICIENTS = INTERVALS + 3
_REWEIGHTINGS = 8
# A single point leaves the slope open. This much of the penalty falls on first differences, and so makes it flat.
_SLOPE_SHARE = 1e-6


class _Basis(NamedTuple):
    """The four B-splines that are not 0 at each of some points."""

    coefficient: Indices
    """By point and B-spline: the index of its coefficient among those of all the groups."""
    value: Floats


@dataclass(frozen=True, eq=False)
class Splines:
    """A curve for each group, which is flat beyond the range of its points. That of an empty group is 0."""

    low: Floats
    high: Floats
    coefficients: Floats

    def at(self, group: Indices, x: Floats) -> Floats:
        return self._values(self._basis(group, x))

    def _values(self, basis: _Basis) -> Floats:
        values: Floats = (self.coefficients.take(basis.coefficient) * basis.value).sum(axis=1)
        return values

    @np.errstate(all="ignore")
    def _basis(self, group: Indices, x: Floats) -> _Basis:
        share = (x - self.low[group]) / (self.high - self.low)[group]
        in_intervals = INTERVALS * np.clip(np.nan_to_num(share), 0, 1)
        interval = np.minimum(in_intervals.astype(np.intp), INTERVALS - 1)
        t = in_intervals - interval
        u = 1 - t
        value = np.stack([u * u * u, 4 - 3 * t * t * (1 + u), 4 - 3 * u * u * (1 + t), t * t * t], axis=1) / 6
        return _Basis((group * _COEFFICIENTS + interval)[:, None] + np.arange(4), value)


def fit_splines(groups: RowGroups, x: Floats, y: Floats, allowance: Floats, *, usual_bend: float) -> Splines:
    """A second difference of `usual_bend` costs as much as one point that misses by its `allowance`."""
    splines = Splines(groups.min(x), groups.max(x), np.zeros((groups.count, _COEFFICIENTS)))
    basis = splines._basis(groups.of_row, x)
    penalty = _penalty() / usual_bend**2
    weight = 1 / allowance**2
    for _ in range(_REWEIGHTINGS):
        splines = Splines(splines.low, splines.high, _least_squares(basis, y, weight, penalty, groups))
        weight = 1 / (allowance * np.maximum(abs(splines._values(basis) - y), allowance))
    return splines


def _penalty() -> Floats:
    first, second = (np.diff(np.eye(_COEFFICIENTS), order, axis=0) for order in (1, 2))
    penalty: Floats = second.T @ second + _SLOPE_SHARE * first.T @ first
    return penalty


def _least_squares(basis: _Basis, y: Floats, weight: Floats, penalty: Floats, groups: RowGroups) -> Floats:
    size = groups.count * _COEFFICIENTS
    weighted = weight[:, None] * basis.value
    cells = basis.coefficient[:, :, None] * _COEFFICIENTS + basis.coefficient[:, None, :] % _COEFFICIENTS
    products = weighted[:, :, None] * basis.value[:, None, :]
    normal = np.bincount(cells.ravel(), products.ravel(), size * _COEFFICIENTS).reshape(-1, *penalty.shape) + penalty
    normal[groups.sizes() == 0] = np.eye(_COEFFICIENTS)
    right = np.bincount(basis.coefficient.ravel(), (weighted * y[:, None]).ravel(), size)
    return np.linalg.solve(normal, right.reshape(-1, _COEFFICIENTS, 1))[:, :, 0].astype(np.float64)
