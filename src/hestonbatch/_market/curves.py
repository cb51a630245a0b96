"""The curves of many owners at once, and how each sort is interpolated."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hestonbatch._kernels.builds.search import count_up_to
from hestonbatch._pricing.rows import Floats
from hestonbatch._tables.arrow import Indices

Texts = NDArray[np.object_]


class SortedLists:
    """Some sorted numbers for each of `count` owners. They are given sorted by owner, and then by size."""

    def __init__(self, owners: Indices, points: Floats, count: int) -> None:
        self.starts, self.points = np.append(0, np.bincount(owners, minlength=count).cumsum()), points

    def first_beyond(self, owners: Indices, values: Floats) -> Indices:
        """An index into `points`. It is the end of the owner's list if none is beyond, and its start for NaN."""
        result = np.empty(len(owners), np.intp)
        count_up_to(self.starts, self.points, np.ascontiguousarray(owners), np.ascontiguousarray(values), result)
        return result


class Pillars:
    """All owners' pillars, cut into segments: for each owner, one up to its first pillar and one from each on."""

    def __init__(self, owners: Indices, times: Floats, count: int) -> None:
        """Each owner has at least one."""
        self._lists, self.times = SortedLists(owners, times, count), times
        owner = np.repeat(np.arange(count), np.diff(self._lists.starts) + 1)
        self.first, self.last = self._lists.starts[:-1][owner], self._lists.starts[1:][owner] - 1
        following = np.arange(len(owner)) - owner
        self.left, self.right = np.maximum(following - 1, self.first), np.minimum(following, self.last)
        """The pillars at a segment's ends. They are the same beyond an owner's first and last."""

    def locate(self, owners: Indices, times: Floats) -> Indices:
        return self._lists.first_beyond(owners, times) + owners


@dataclass(frozen=True)
class Curve:
    starts: Floats
    levels: Floats
    slopes: Floats
    is_forward: bool
    faults: Texts | None
    """By segment, what is wrong with a pillar that it rests on. None if nothing is anywhere."""

    @classmethod
    def of(cls, pillars: Pillars, values: Floats, faults: Texts, *, is_forward: bool) -> "Curve":
        """`values` is NaN at each pillar that has a fault.

        A zero rate is linear in rate × time, r₀ + (r₁ − r₀)·t₁/(t₁ − t₀)·(1 − t₀/t), and flat beyond the ends.
        A forward is linear in its logarithm, beyond the ends too. Both are exact at t₀.
        """
        left, right, levels = pillars.left, pillars.right, values[pillars.left]
        if is_forward:
            left = np.maximum(np.minimum(left, pillars.last - 1), pillars.first)
            right = np.minimum(left + 1, pillars.last)
        widths = np.where(right > left, pillars.times[right] - pillars.times[left], 1)
        if is_forward:
            slopes = np.log(values[right] / values[left]) / widths
        else:
            slopes = (values[right] - levels) * (pillars.times[right] / widths)
        by_segment = np.where(np.isnan(values[left]), faults[left], faults[right])
        return cls(pillars.times[pillars.left], levels, slopes, is_forward, by_segment if faults.any() else None)

    @np.errstate(all="ignore")
    def at(self, segments: Indices, times: Floats) -> Floats:
        starts = self.starts.take(segments)
        # Before the first pillar, and for a time that is not positive, a rate's share has no effect: keep it finite.
        share = times - starts if self.is_forward else np.fmin(np.fmax(1 - starts / times, 0), 1)
        rise = self.slopes.take(segments) * share
        if self.faults is not None:
            rise[share == 0] = 0  # a row on a pillar does not need the next one
        values: Floats = (
            self.levels.take(segments) * np.exp(rise) if self.is_forward else self.levels.take(segments) + rise
        )
        return values
