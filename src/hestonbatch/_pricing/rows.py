"""What goes into pricing, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hestonbatch._core.arrays import Codes, Floats, Indices, Mask
from hestonbatch._core.faults import Faults
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.instruments import Instruments


@dataclass(frozen=True)
class Rows:
    """Positions, as one-dimensional arrays of one length. Any stride will do, 0 included.

    This is the one place in Python where the forward and the discount factor are worked out from the inputs. The
    kernels do the same for the rows that they price, in `_kernels/book/block.pxd`.
    """

    instruments: Instruments
    numbers: Mapping[str, Floats]
    """The numeric inputs by name, as they were given: pricing checks them.

    They are `strike`, `maturity`, the model's parameters, the inputs of one `ForwardForm`, and any that have a default.
    `quantity` is signed. Beside `dividend_pv` there may be its two `DIVIDEND_SLOPES`.
    """
    rejected: Faults | None = None
    """The rows that the caller has found invalid already, and why. Pricing never changes this."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What to call an input in messages, where that is not its own name."""
    shared_models: bool = False
    """Whether the models come from somewhere that gives few of them, such as a market file. It is never a matter
    of the rows' values, so that no row's method depends on its neighbours."""
    dividends: DividendSchedules | None = None
    """The dates behind `dividend_pv`. Only American options need them."""

    def __len__(self) -> int:
        return len(self.instruments)

    def take(self, chosen: Indices) -> "Rows":
        rejected = self.rejected.take(chosen) if self.rejected else None
        return self._subset(chosen, rejected)

    def within(self, span: slice) -> "Rows":
        """Return a range of the rows, without copying their numbers."""
        rejected = self.rejected.within(span) if self.rejected else None
        return self._subset(span, rejected)

    def without_unneeded(self) -> "Rows":
        """Return the rows with a neutral value for each input that a row's instrument can do without, or omits."""
        numbers = dict(self.numbers)
        for name in numbers.keys() & INPUTS.keys():
            unneeded = self.instruments.omitting(INPUTS[name], numbers[name])
            if unneeded is not None:
                numbers[name] = np.where(unneeded, INPUTS[name].neutral, numbers[name])
        return replace(self, numbers=numbers)._without_dividends_on_futures()

    def _without_dividends_on_futures(self) -> "Rows":
        """Clear what stands behind `dividend_pv` in the rows on a future: its slopes and its dates."""
        if not self.instruments.any_on_future:
            return self
        is_on_future = self.instruments.are_on_futures()
        numbers = dict(self.numbers)
        for name in numbers.keys() & DIVIDEND_SLOPES.values():
            numbers[name] = np.where(is_on_future, 0.0, numbers[name])
        dividends = self.dividends and self.dividends.cleared(is_on_future)
        return replace(self, numbers=numbers, dividends=dividends)

    def without_spreads(self) -> "Rows":
        """Return the rows as the model alone prices them."""
        if VOL_SPREAD not in self.numbers:
            return self
        return replace(self, numbers={name: values for name, values in self.numbers.items() if name != VOL_SPREAD})

    def number(self, name: str) -> Floats:
        """Return an input, or its default in every row if it was not given."""
        if name in self.numbers:
            return self.numbers[name]
        default = INPUTS[name].default
        if default is None:
            raise KeyError(f"{name} was not given, and has no default")
        return np.broadcast_to(default, len(self))

    def label(self, name: str) -> str:
        return self.labels.get(name, name)

    @property
    def strike(self) -> Floats:
        return self.numbers["strike"]

    @property
    def maturity(self) -> Floats:
        return self.numbers["maturity"]

    def size(self) -> Floats:
        """Return signed quantity × multiplier."""
        return self.number("quantity") * self.number("multiplier")

    def value_at(self, price: Floats, out: Floats | None = None) -> Floats:
        """Return price × signed quantity × multiplier. A worthless short position is worth 0, not −0."""
        value = price
        for name in ("quantity", "multiplier"):
            if name in self.numbers:
                value = np.multiply(value, self.numbers[name], out=out)
        unsigned_zeros: Floats = np.add(value, 0.0, out=out)
        return unsigned_zeros

    @np.errstate(all="ignore")
    def in_base_currency(self, amounts: Floats) -> Floats:
        """Convert at each row's `fx_rate`. Nothing is worth nothing, even in a row that has no rate."""
        return np.where(amounts == 0, 0.0, amounts * self.numbers["fx_rate"])

    @cached_property
    def form(self) -> ForwardForm:
        form = ForwardForm.among(self.numbers)
        if form is None:
            raise KeyError("these rows have no spot and rate, nor a forward with a rate or a discount factor")
        return form

    def level(self) -> Floats:
        """Return the underlying's quoted price: the spot or, in a book of forwards, the forward."""
        return self.numbers[self.form.level]

    def escrowed_level(self) -> Floats:
        """Return the level less the present value of the cash dividends up to the expiry. A future has none."""
        if not (self.form.has_spot and "dividend_pv" in self.numbers):
            return self.level()
        dividend_pv = self.numbers["dividend_pv"]
        if self.instruments.any_on_future:
            dividend_pv = np.where(self.instruments.are_on_futures(), 0.0, dividend_pv)
        return self.level() - dividend_pv

    def have_undated_dividends(self) -> Mask:
        """Return the rows that have a `dividend_pv` above 0, but no schedule behind it."""
        have_dividends = self.number("dividend_pv") > 0
        return have_dividends if self.dividends is None else have_dividends & (self.dividends.count == 0)

    def zero_rate(self) -> Floats:
        """Return the continuously compounded rate to the expiry."""
        if self.form.has_rate:
            return self.numbers["rate"]
        return -np.log(self.numbers["discount_factor"]) / self.maturity

    def discount_factor(self) -> Floats:
        if self.form.has_rate:
            return discount_factor(self.numbers["rate"], self.maturity)
        return self.numbers["discount_factor"]

    def income_yield(self) -> Floats:
        """Return the yield of the level. A forward or a future costs nothing to hold, as if it yielded the rate."""
        if not self.form.has_spot:
            return self.zero_rate()
        if self.instruments.any_on_future:
            return np.where(self.instruments.are_on_futures(), self.zero_rate(), self.number("dividend_yield"))
        return self.number("dividend_yield")

    def income_discount(self) -> Floats:
        """Return what a unit of the level is worth today, if it is delivered at the expiry without its income."""
        if self.form.has_spot:
            return discount_factor(self.income_yield(), self.maturity)
        return self.discount_factor()

    def prepaid_forward(self) -> Floats:
        """Return discount factor × forward. It stays finite where the forward alone would overflow."""
        return self.escrowed_level() * self.income_discount()

    def forward(self) -> Floats:
        if not self.form.has_spot:
            return self.level()
        return self.escrowed_level() * np.exp((self.zero_rate() - self.income_yield()) * self.maturity)

    def scale(self) -> Floats:
        """Return discount factor × max(forward, strike), to which the tolerance is relative."""
        scale: Floats = np.maximum(self.prepaid_forward(), self.discount_factor() * self.strike)
        return scale

    def _subset(self, chosen: Indices | slice, rejected: Faults | None) -> "Rows":
        numbers = {name: values[chosen] for name, values in self.numbers.items()}
        dividends = self.dividends and self.dividends.take(chosen)
        instruments = self.instruments.take(chosen)
        return replace(self, instruments=instruments, numbers=numbers, rejected=rejected, dividends=dividends)


DIVIDEND_SLOPES = {"rate_rho": "dividend_pv_by_rate", "time_decay": "dividend_pv_by_time"}
"""The derivatives of `dividend_pv` by the rate and by the passing of time, under the greeks that need them."""

VOL_SPREAD = "vol_spread"

VOL_SHIFT = "vol_shift"
UNSHIFTED = {"v0": "unshifted_v0", "theta": "unshifted_theta"}
"""A scenario that adds to √v0 and √θ may give that shift among the numbers too, with the two variances before it.
American options then share their work between scenarios."""

CARRY_GAP = "carry_gap"
"""A number that lets a calibration's yield go beyond its limits, as `is_within_carry_gap` says. Otherwise it is 0."""


def discount_factor(rate: Floats, maturity: Floats) -> Floats:
    return np.exp(-rate * maturity)


@dataclass(frozen=True)
class Priced:
    """The output columns. Null is NaN in a column of floats, and `NULL_CODE` in any other."""

    price: Floats
    model_price: Floats
    """The price at a spread of 0. It is the very array of `price` if `vol_spread` is not among the inputs."""
    value: Floats
    status: Codes
    faults: Faults
    """Why each row that is not ok is not. The column `message` is made of these."""
    error_estimate: Floats
    method: Codes
    evaluations: NDArray[np.int32]
    chf_branch: Codes
    rule_diagnostics: Mapping[str, Floats]
    """By the names in `RULE_DIAGNOSTICS` and in that order, or empty if the method leaves them null in every row."""
    early_exercise_premium: Floats
    """The part of `price` that the right to exercise early adds. It is 0 in a row that has no such right."""
    greeks: Mapping[str, Floats]
    """By the names in `GREEKS` and in that order, or empty if they were not asked for."""
