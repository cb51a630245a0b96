"""The curves of all a file's entries at once, and how each sort of curve is interpolated."""

from dataclasses import dataclass

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Objects
from hestonbatch._kernels.builds.search import count_up_to, read_rates


class SortedLists:
    """A sorted list of numbers for each of `count` groups, all in one array."""

    def __init__(self, group_of_point: Indices, points: Floats, count: int) -> None:
        """The points must be sorted by group, and then by size."""
        self.points = points
        self.sizes = np.bincount(group_of_point, minlength=count)
        self.starts = np.append(0, self.sizes.cumsum())

    def first_beyond(self, groups: Indices, values: Floats) -> Indices:
        """Return the index in `points` of the first of each group's points that is above its value.

        That is the end of the group's list if none is, and its start if the value is NaN.
        """
        result = np.empty(len(groups), np.intp)
        count_up_to(self.starts, self.points, np.ascontiguousarray(groups), np.ascontiguousarray(values), result)
        return result


class Pillars:
    """The tenors at which each entry has values. They cut its curve into segments.

    An entry with n pillars has n + 1 segments: one up to its first pillar, and one from each pillar on.
    """

    def __init__(self, entry_of_pillar: Indices, tenors: Floats, entries: int) -> None:
        """Each entry must have at least one pillar, and they must be sorted by entry and tenor."""
        self._lists = SortedLists(entry_of_pillar, tenors, entries)
        self.tenors = tenors
        self.counts = self._lists.sizes
        """The number of pillars of each entry."""

        # The rest is by segment.
        entry = np.repeat(np.arange(entries), self.counts + 1)
        next_pillar = np.arange(len(entry)) - entry
        self.first = self._lists.starts[entry]
        self.last = self._lists.starts[entry + 1] - 1
        """The first and the last pillar of the segment's entry."""
        self.left = np.maximum(next_pillar - 1, self.first)
        self.right = np.minimum(next_pillar, self.last)
        """The pillars at the segment's ends. They are the same before the first pillar, and beyond the last."""

    def tenors_of(self, entry: int) -> Floats:
        return self.tenors[self._lists.starts[entry] : self._lists.starts[entry + 1]]

    def last_tenors(self, entries: Indices) -> Floats:
        tenors: Floats = self.tenors.take(self._lists.starts.take(entries + 1) - 1)
        return tenors

    def segments(self, entries: Indices, times: Floats) -> Indices:
        """Return the segment of each entry's curve that holds a time."""
        segments = self._lists.first_beyond(entries, times)
        segments += entries
        return segments


@dataclass(frozen=True)
class Curve:
    """One input's curves, by segment. Each is exact at the pillar t₀ on the segment's left.

    A zero rate or a yield is linear in rate × time, r₀ + (r₁ − r₀)·t₁/(t₁ − t₀)·(1 − t₀/t), and flat beyond the ends.
    A forward is linear in its logarithm, beyond the ends too.
    """

    starts: Floats
    levels: Floats
    slopes: Floats
    is_forward: bool
    faults: Objects | None
    """The `Fault` of a pillar that each segment rests on. None if no pillar has one."""

    @classmethod
    def through(cls, pillars: Pillars, values: Floats, faults: Objects, *, is_forward: bool) -> "Curve":
        """Make the curves through these values, which are NaN at each pillar that has a fault."""
        left = pillars.left
        right = pillars.right
        if is_forward:  # the outer segments go on with the slope of their neighbours
            left = np.maximum(np.minimum(left, pillars.last - 1), pillars.first)
            right = np.minimum(left + 1, pillars.last)
        widths = np.where(right > left, pillars.tenors[right] - pillars.tenors[left], 1)
        if is_forward:
            slopes = np.log(values[right] / values[left]) / widths
        else:
            slopes = (values[right] - values[left]) * (pillars.tenors[right] / widths)
        return cls(
            starts=pillars.tenors[pillars.left],
            levels=values[pillars.left],
            slopes=slopes,
            is_forward=is_forward,
            faults=np.where(np.isnan(values[left]), faults[left], faults[right]) if faults.any() else None,
        )

    @np.errstate(all="ignore")
    def read(self, segments: Indices, times: Floats, values: Floats) -> None:
        """Fill `values` with each segment's value at a time."""
        if self.is_forward:
            rise = self.slopes.take(segments) * (times - self.starts.take(segments))
            np.multiply(self.levels.take(segments), np.exp(rise), out=values)
        else:
            read_rates(self.starts, self.levels, self.slopes, segments, np.ascontiguousarray(times), values)
        if self.faults is not None:  # a row on a pillar does not need the next one
            on_pillar = np.flatnonzero(times == self.starts.take(segments))
            values[on_pillar] = self.levels.take(segments[on_pillar])
