"""What each shock does to the inputs of some positions, for several scenarios at once.

An input has one element for each position. A shock has a row for each scenario and a column for each position, and
either axis may have length 1. A shock of 0 leaves its inputs the same to the last bit.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hestonbatch._book.joining import Joined
from hestonbatch._book.plan import Plan
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.model import PARAMETERS, Parameter
from hestonbatch._declarations.shocks import DAYS, DIVIDEND_SHIFT, RATE_SHIFT, SPOT_RETURN, clip_label
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.rows import UNSHIFTED, VOL_SHIFT, Rows, discount_factor

Shocks = Mapping[str, Floats]
"""The sizes of the shocks, by the names in `SHOCKS`. A shock that is absent is 0."""

_INPUTS_WITH_CURVES = ("rate", "dividend_yield")

_EFFECTS_ON_A_QUOTED_FORWARD = {
    RATE_SHIFT: "rate_shift moves the discounting and not the forward",
    DIVIDEND_SHIFT: "dividend_shift multiplies the forward by exp(-shift x maturity)",
    DAYS: "the forward stays the same as days pass",
}


def forward_conventions(form: ForwardForm | None, shocks: Collection[str]) -> list[str]:
    """Return a sentence on each of these shocks that acts differently on a book of forwards."""
    if form is None or form.has_spot:
        return []
    return [effect for shock, effect in _EFFECTS_ON_A_QUOTED_FORWARD.items() if shock in shocks]


@dataclass(frozen=True)
class ShockedInputs:
    """Every array here broadcasts to scenarios × positions."""

    numbers: dict[str, Floats]
    """The inputs by name, as in `Rows`."""
    dividends: DividendSchedules | None
    """As in `Rows`. It is their `first` and `count` that broadcast."""
    clipped: dict[str, Mask]
    """Where a shock was clipped at a parameter's limit, by the names in `CLIP_LABELS`."""


class _ShiftedParameter(NamedTuple):
    values: Floats
    is_clipped: Mask


class _MovedDividends(NamedTuple):
    present_value: Floats
    schedules: DividendSchedules | None


class _AgedInputs(NamedTuple):
    days: Floats
    numbers: dict[str, Floats]


class Shocker:
    """Applies shocks to some of a batch's positions, all of which have a price today."""

    def __init__(self, rows: Rows, positions: Indices, plan: Plan, joined: Joined | None) -> None:
        self.today = rows.take(positions).without_unneeded()
        if not self.today.instruments.any_american:
            self.today = replace(self.today, dividends=None)
        self._year_basis = plan.year_basis
        self._has_own_rate = "rate" not in plan.joined
        self._curve_inputs = [
            name
            for name in _INPUTS_WITH_CURVES
            if name in plan.joined and plan.market and plan.market.has_curve_of(name)
        ]
        self._lookup = joined.lookup.take(positions) if joined else None
        self._expiry_days = joined.last_days[positions] if joined and joined.last_days is not None else None
        self._latest_aged: _AgedInputs | None = None

    @np.errstate(all="ignore")  # an overflow makes an invalid input, which pricing reports
    def apply(self, shocks: Shocks) -> ShockedInputs:
        """Let the days pass first, so that the other shocks act over the time that is left."""
        numbers = dict(self.today.numbers)
        if DAYS in shocks:
            numbers |= self._aged(shocks[DAYS])
        has_ended = numbers["maturity"] == 0
        if has_ended.any():
            shocks = _with_only_the_spot_moving(shocks, where=has_ended)

        numbers |= self._moved_forward(numbers, shocks)
        schedules = self.today.dividends
        if "dividend_pv" in numbers and (DAYS in shocks or RATE_SHIFT in shocks):
            moved = self._moved_dividends(shocks.get(DAYS), shocks.get(RATE_SHIFT))
            numbers["dividend_pv"] = np.where(has_ended, 0.0, moved.present_value)
            schedules = moved.schedules and moved.schedules.cleared(has_ended)

        if VOL_SHIFT in shocks and self.today.instruments.any_american:
            numbers[VOL_SHIFT] = shocks[VOL_SHIFT]
            numbers |= {unshifted: numbers[name] for name, unshifted in UNSHIFTED.items()}
        clipped: dict[str, Mask] = {}
        for parameter in PARAMETERS:
            if parameter.shock and parameter.shock in shocks:
                shifted = _shift_parameter(parameter, numbers[parameter.name], shocks[parameter.shock])
                numbers[parameter.name] = shifted.values
                label = clip_label(parameter)
                clipped[label] = clipped[label] | shifted.is_clipped if label in clipped else shifted.is_clipped
        return ShockedInputs(numbers, schedules, clipped)

    def ages_undated_dividends(self, shocks: Shocks) -> bool:
        """Say whether days pass for a position that outlives them, and has a `dividend_pv` without its dates."""
        if DAYS not in shocks or "dividend_pv" not in self.today.numbers or self._expiry_days is not None:
            return False
        is_undated = self.today.numbers["dividend_pv"] > 0
        if self.today.dividends:
            is_undated &= self.today.dividends.count == 0
        is_aged = (shocks[DAYS] > 0) & (shocks[DAYS] / self._year_basis < self.today.maturity)
        return bool((is_undated & is_aged).any())

    def _moved_forward(self, numbers: Mapping[str, Floats], shocks: Shocks) -> dict[str, Floats]:
        """Return the inputs of the book's `ForwardForm` that the shocks move.

        A quoted forward is only discounted by the rate, as in the greek `rate_rho`. It has no dividend yield, so
        a shift of the yield acts on the forward itself.
        """
        form = self.today.form
        maturity = numbers["maturity"]
        level = numbers[form.level]
        moved = {}
        if SPOT_RETURN in shocks:
            level = level * (1 + shocks[SPOT_RETURN])
        if DIVIDEND_SHIFT in shocks:
            if form.has_spot:
                today_yield = self.today.number("dividend_yield")
                moved["dividend_yield"] = numbers.get("dividend_yield", today_yield) + shocks[DIVIDEND_SHIFT]
            else:
                level = level * discount_factor(self._unless_on_future(shocks[DIVIDEND_SHIFT]), maturity)
        moved[form.level] = level
        if RATE_SHIFT in shocks:
            if form.has_rate:
                moved["rate"] = numbers["rate"] + shocks[RATE_SHIFT]
            else:
                moved["discount_factor"] = numbers["discount_factor"] * discount_factor(shocks[RATE_SHIFT], maturity)
        return moved

    def _unless_on_future(self, dividend_shift: Floats) -> Floats:
        """A future pays no dividends, whether its price is given as a spot or as a forward."""
        instruments = self.today.instruments
        if not instruments.any_on_future:
            return dividend_shift
        return np.where(instruments.are_on_futures(), 0.0, dividend_shift)

    def _moved_dividends(self, days: Floats | None, rate_shift: Floats | None) -> _MovedDividends:
        """Return the cash dividends once days have passed and rates have moved."""
        shock_shapes = [shock.shape for shock in (days, rate_shift) if shock is not None]
        shape = np.broadcast_shapes((1, len(self.today)), *shock_shapes)
        positions = self._positions_in_each(scenarios=shape[0])

        def flattened(shock: Floats) -> Floats:
            return np.broadcast_to(shock, shape).reshape(-1)

        if self._lookup is None or self._expiry_days is None:
            # Without a table of dividends, only those whose dates the book has kept can be valued again.
            given = self.today.numbers["dividend_pv"]
            if self.today.dividends is None:
                return _MovedDividends(given, None)
            years = flattened(np.zeros(1) if days is None else days / self._year_basis)
            shifts = flattened(np.zeros(1) if rate_shift is None else rate_shift)
            stored = self.today.dividends.take(positions)
            later = stored.valued_later(years, self.today.zero_rate()[positions], shifts)
            is_moved = (stored.count > 0) & ((years != 0) | (shifts != 0))
            present_value = np.where(is_moved, later.totals(), given[positions])
            return _MovedDividends(present_value.reshape(shape), _in_shape(later, shape))

        due = self._lookup.take(positions).dividends(
            self._expiry_days[positions],
            self._year_basis,
            self.today.zero_rate()[positions] if self._has_own_rate else None,
            days_passed=None if days is None else flattened(days),
            rate_shift=None if rate_shift is None else flattened(rate_shift),
            dated=self.today.dividends is not None,
        )
        schedules = due.schedules and _in_shape(due.schedules, shape)
        return _MovedDividends(due.numbers["dividend_pv"].reshape(shape), schedules)

    def _aged(self, days: Floats) -> dict[str, Floats]:
        """Return the inputs that change as days pass. Scenarios mostly share their horizon, so the latest is kept."""
        if (days == days[0]).all():
            days = days[:1]
        if self._latest_aged is None or not np.array_equal(self._latest_aged.days, days):
            self._latest_aged = _AgedInputs(days, self._inputs_after(days))
        return self._latest_aged.numbers

    def _inputs_after(self, days: Floats) -> dict[str, Floats]:
        maturity = np.maximum(self.today.maturity - days / self._year_basis, 0.0)
        aged = {"maturity": maturity, **self._curves_at(maturity)}
        if not self.today.form.has_rate:
            # At the same zero rate, exp(−r T') = exp(−r T)^(T'/T).
            share_left = np.where(maturity > 0, maturity / self.today.maturity, 0.0)
            rolled = np.exp(np.log(self.today.discount_factor()) * share_left)
            aged["discount_factor"] = np.where(days == 0, self.today.discount_factor(), rolled)
        return aged

    def _curves_at(self, maturity: Floats) -> dict[str, Floats]:
        """Read the market's curves, which stand still, at the time that is left."""
        if self._lookup is None or not self._curve_inputs:
            return {}
        times = np.where(maturity > 0, maturity, self.today.maturity)  # with no time left, any rate will do
        lookup = self._lookup.take(self._positions_in_each(scenarios=len(maturity)))
        is_running = self.today.maturity > 0
        return {
            name: np.where(is_running, curve.values.reshape(maturity.shape), self.today.numbers[name])
            for name, curve in lookup.numbers(self._curve_inputs, times.reshape(-1)).items()
        }

    def _positions_in_each(self, *, scenarios: int) -> Indices:
        """Return the position of each element of a flattened array of scenarios × positions."""
        return np.tile(np.arange(len(self.today)), scenarios)


def _in_shape(schedules: DividendSchedules, shape: tuple[int, ...]) -> DividendSchedules:
    return replace(schedules, first=schedules.first.reshape(shape), count=schedules.count.reshape(shape))


def _with_only_the_spot_moving(shocks: Shocks, *, where: Mask) -> Shocks:
    """An option that has run out is worth its payoff, so no other shock may move it or make it invalid."""
    return {name: size if name == SPOT_RETURN else np.where(where, 0.0, size) for name, size in shocks.items()}


def _shift_parameter(parameter: Parameter, values: Floats, shift: Floats) -> _ShiftedParameter:
    """Add a shift to a parameter, or to the square root of a variance, and clip the result at the limits."""
    if not parameter.is_variance:
        unclipped = values + shift
        shifted = np.clip(unclipped, parameter.limits.low, parameter.limits.high)
        return _ShiftedParameter(shifted, is_clipped=shifted != unclipped)

    volatility = np.sqrt(values) + shift
    is_clipped = volatility < 0
    if is_clipped.any():
        volatility[is_clipped] = 0
    variance = np.square(volatility, out=volatility)
    if (shift == 0).any():
        variance = np.where(shift == 0, values, variance)  # in floating point, (√v)² is not always v
    return _ShiftedParameter(variance, is_clipped)
