"""The cash dividends that each row's underlying pays up to its expiry. Early exercise turns on their dates."""

from dataclasses import dataclass, replace

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask

_TIME_ROUNDING = 1e-12  # in years: a dividend on the very day that a scenario reaches has passed


@dataclass(frozen=True, kw_only=True)
class DividendSchedules:
    """A row's dividends are `count` consecutive elements of `times` and `present_values`. Rows may share them."""

    first: Indices
    count: Indices
    times: Floats
    """In years from the valuation date, and in order within a row. One that is not above 0 goes ex at once.

    They count whole days, so that of a dividend on the day of the expiry may differ from the maturity by some hours.
    """
    present_values: Floats
    """Those of a row add up to its `dividend_pv`."""

    @classmethod
    def none(cls, rows: int) -> "DividendSchedules":
        zeros = np.zeros(rows, np.intp)
        return cls(first=zeros, count=zeros, times=np.empty(0), present_values=np.empty(0))

    def take(self, rows: Indices | slice) -> "DividendSchedules":
        return replace(self, first=self.first[rows], count=self.count[rows])

    def cleared(self, rows: Mask) -> "DividendSchedules":
        """Return the schedules without any dividends in these rows."""
        return replace(self, count=np.where(rows, 0, self.count))

    def brought_forward(self, years: Floats) -> "DividendSchedules":
        """Return the schedules once some years have passed in each row, with the present values as they were."""
        elements = self._elements()
        return DividendSchedules(
            first=np.cumsum(self.count) - self.count,
            count=self.count,
            times=self.times[elements] - np.repeat(years, self.count),
            present_values=self.present_values[elements],
        )

    def divided(self, ratios: Floats) -> "DividendSchedules":
        """Return the schedules with each row's dividends divided by its ratio, as in a split."""
        unshared = self.brought_forward(np.zeros(len(ratios)))
        return replace(unshared, present_values=unshared.present_values / np.repeat(ratios, self.count))

    def valued_later(self, years: Floats, rates: Floats, rate_shifts: Floats) -> "DividendSchedules":
        """Return the dividends that are left after some years, valued then at each row's flat rate plus its shift.

        One worth P today at time t has the amount P exp(r t), and so is worth P exp(r years − shift (t − years)).
        """
        nearer = self.brought_forward(years)
        growth = np.repeat(rates * years, self.count) - np.repeat(rate_shifts, self.count) * nearer.times
        passed = self._sums((nearer.times <= _TIME_ROUNDING).astype(np.float64)).astype(np.intp)
        return DividendSchedules(
            first=nearer.first + passed,
            count=nearer.count - passed,
            times=nearer.times,
            present_values=nearer.present_values * np.exp(growth),
        )

    def replaced(self, rows: Mask, others: "DividendSchedules") -> "DividendSchedules":
        """Return the schedules with those of `others` in these rows."""
        return DividendSchedules(
            first=np.where(rows, others.first + len(self.times), self.first),
            count=np.where(rows, others.count, self.count),
            times=np.concatenate([self.times, others.times]),
            present_values=np.concatenate([self.present_values, others.present_values]),
        )

    def totals(self) -> Floats:
        """Return the sum of each row's present values."""
        return self._sums(self.present_values[self._elements()])

    def differ_from(self, others: "DividendSchedules", *, time_rounding: float) -> Mask:
        """Return the rows that have other dividends, or have them at times that are further apart than this."""
        have_other_count: Mask = self.count != others.count
        ours = self.cleared(have_other_count)
        our_elements = ours._elements()
        their_elements = others.cleared(have_other_count)._elements()
        differs = self.present_values[our_elements] != others.present_values[their_elements]
        differs |= abs(self.times[our_elements] - others.times[their_elements]) > time_rounding
        return have_other_count | (ours._sums(differs.astype(np.float64)) > 0)

    def _sums(self, terms: Floats) -> Floats:
        """Add up each row's terms, which are laid out like `_elements`."""
        row_of_term = np.repeat(np.arange(len(self.count)), self.count)
        return np.bincount(row_of_term, terms, len(self.count)).astype(np.float64)

    def _elements(self) -> Indices:
        """Return the elements of the first row, then those of the second, and so on."""
        starts = np.cumsum(self.count) - self.count
        elements: Indices = np.repeat(self.first - starts, self.count) + np.arange(self.count.sum())
        return elements
