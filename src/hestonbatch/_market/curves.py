"""Zero-rate curves of many underlyings at once: linear in rate × time between tenors, and flat beyond the ends."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hestonbatch._pricing.rows import Floats
from hestonbatch._tables.arrow import Indices


class Tenors:
    """The tenors of all underlyings, cut into segments: for each, one up to its first tenor and one from each on."""

    def __init__(self, owners: Indices, tenors: Floats, count: int) -> None:
        """The nodes are sorted by owner and then tenor, and each of the `count` owners has at least one."""
        sizes = np.bincount(owners, minlength=count)
        self._last = (sizes + 1).cumsum() - 1
        self._first = self._last - sizes
        self._steps = [1 << bit for bit in reversed(range(int(sizes.max()).bit_length()))]

        nodes = np.arange(len(tenors))
        self.left = np.repeat(nodes, 1 + (np.diff(owners, prepend=-1) != 0))
        """The node at each segment's start; for the first segment, at its end."""
        self.right = self.left + 1
        """The node at each segment's end; for the last segment, at its start."""
        for flat in (self._first, self._last):
            self.right[flat] = self.left[flat]
        self.starts, self.ends = tenors[self.left], tenors[self.right]

    def locate(self, owners: Indices, times: Floats) -> tuple[Indices, Floats]:
        """Each row's segment, and the share of its time that lies within it."""
        segments, last = self._first.take(owners), self._last.take(owners)
        for step in self._steps:  # a binary search in all rows at once, without branches
            ahead = np.minimum(segments + step, last)
            segments += (ahead - segments) * (self.starts.take(ahead) <= times)
        with np.errstate(all="ignore"):
            # Before the first tenor, and for a time that is not positive, the share has no effect: keep it finite.
            return segments, np.fmin(np.fmax(1 - self.starts.take(segments) / times, 0), 1)


@dataclass(frozen=True)
class Curve:
    """On a segment from t₀ to t₁, rate(t) = r₀ + (r₁ − r₀) t₁ / (t₁ − t₀) × (1 − t₀ / t), which is exact at t₀."""

    levels: Floats
    slopes: Floats
    faults: NDArray[np.object_] | None
    """By segment, what is wrong with a node that it rests on. None if nothing is anywhere."""

    @classmethod
    def of(cls, tenors: Tenors, rates: Floats, faults: NDArray[np.object_]) -> "Curve":
        """`rates` is NaN at each node that has a fault."""
        levels, widths = rates[tenors.left], tenors.ends - tenors.starts
        slopes = (rates[tenors.right] - levels) * (tenors.ends / np.where(widths > 0, widths, 1))
        by_segment = np.where(np.isnan(levels), faults[tenors.left], faults[tenors.right])
        return cls(levels, slopes, by_segment if faults.any() else None)

    def at(self, segments: Indices, shares: Floats) -> Floats:
        rise = self.slopes.take(segments) * shares
        if self.faults is not None:
            rise[shares == 0] = 0  # a row on a tenor does not need the next one
        rates: Floats = self.levels.take(segments) + rise
        return rates
