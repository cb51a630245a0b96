"""The steps from a position's earlier value to its later one.

Each market step moves one group of inputs to its later values, and prices the earlier position again. What is left
after the last of them is due to trades, to expiry and to the exchange rate.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from hestonbatch._commands.explain.cash_flows import CashFlows, Period
from hestonbatch._commands.explain.positions import Positions, with_fallback
from hestonbatch._commands.explain.splits import Splits, find_splits, in_later_terms
from hestonbatch._core.arrays import Codes, Floats, Indices, Mask
from hestonbatch._core.faults import Fault, Faults
from hestonbatch._declarations.fits import LARGEST_CARRY_GAP
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.model import PARAMETERS
from hestonbatch._pricing.dividend_schedules import DividendSchedules
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.names import Status
from hestonbatch._pricing.rows import CARRY_GAP, Priced, Rows
from hestonbatch._pricing.settings import Settings

_TIME_STEP = "pnl_time"
_DIVIDEND_STEP = "pnl_dividend"


def _market_steps() -> dict[str, set[str]]:
    steps = {
        _TIME_STEP: {"maturity"},
        "pnl_spot": {form.level for form in ForwardForm},
        "pnl_rate": {form.discounting for form in ForwardForm},
        _DIVIDEND_STEP: {"dividend_yield", "dividend_pv"},
    }
    for parameter in PARAMETERS:
        steps.setdefault(parameter.pnl_step, set()).add(parameter.name)
    steps["pnl_model"].add("vol_risk_premium")
    steps["pnl_spread"] = {"vol_spread"}
    return steps


MARKET_STEPS = _market_steps()
"""The inputs that each step moves, in the order of the steps. A change in any other input is a trade."""
STEPS = (*MARKET_STEPS, "pnl_trades", "pnl_expiry", "pnl_fx")
_RESULTS = ("pnl", *STEPS, "cash_flow", "holding_pnl", "marked_pnl")
AMOUNTS = ("value_before", "value_after", *_RESULTS)

_MOVED_INPUTS = frozenset().union(*MARKET_STEPS.values())
_SIZE_INPUTS = frozenset({"quantity", "multiplier"})
_NOT_IN_A_PRICE = _SIZE_INPUTS | {"fx_rate"}
_TIME_ROUNDING = 1e-9  # in years, so that a maturity of exactly the time between the books counts as over


class PnlStatus(IntEnum):
    """How well a position's P&L is known, from best to worst."""

    OK = 0
    INACCURATE = 1
    UNPRICED = 2


PNL_STATUS_LABELS = tuple(status.name.lower() for status in PnlStatus)


@dataclass(frozen=True)
class Explained:
    amounts: dict[str, Floats]
    """By the names in `AMOUNTS`."""
    status: Codes
    """Each row's `PnlStatus`."""
    faults: Faults
    cash_flows: CashFlows
    splits: Splits
    is_rolled: Mask
    is_same_asset: Mask


@np.errstate(all="ignore")
def explain_positions(
    before: Positions, after: Positions, *, is_same_asset: Mask, period: Period, settings: Settings
) -> Explained:
    """Split the P&L of positions that are joined by key.

    The amounts are in the base currency if the rows have an `fx_rate`. The faults are those met within the steps.
    """
    is_rolled = period.are_rolled(before, after) & is_same_asset
    splits = find_splits(before, after, is_comparable=is_same_asset & ~is_rolled)
    before = in_later_terms(before, after, splits.ratio)

    value_before = np.where(before.are_absent(), 0.0, before.value)
    value_after = np.where(after.are_absent(), 0.0, after.value)
    held = np.flatnonzero(before.are_live() & after.are_live() & is_same_asset)
    has_expired = _have_expired(before, after, period.years_passed(before))

    walk = _MarketWalk(before, after, held, settings)
    steps = {step: walk.take_step(step) for step in MARKET_STEPS}

    # What the earlier day's positions are worth on the later day. The rest of the later value was traded.
    untraded_value = np.where(has_expired, 0.0, value_before)
    untraded_value[held] = walk.value
    steps["pnl_trades"] = value_after - untraded_value
    steps["pnl_trades"][held[walk.is_same_position]] = 0
    steps["pnl_expiry"] = np.where(has_expired, -value_before, 0.0)
    steps["pnl_fx"] = np.zeros(len(before))

    amounts = {"value_before": value_before, "value_after": value_after, **steps}
    if "fx_rate" in before.rows.numbers:
        amounts = _in_base_currency(amounts, before.rows, after.rows, is_same_asset)
    amounts["pnl"] = amounts["value_after"] - amounts["value_before"]

    cash_flows = period.cash_flows(before, after, has_expired=has_expired, is_same_asset=is_same_asset)
    amounts["cash_flow"] = cash_flows.amounts
    # This is pnl − pnl_trades + cash_flow, summed so that a large trade leaves no rounding error behind.
    amounts["holding_pnl"] = sum((amounts[step] for step in STEPS if step != "pnl_trades"), cash_flows.amounts)
    amounts["marked_pnl"] = _marked_pnl(before, after, held[walk.is_same_contract & ~is_rolled[held]])

    status = walk.status
    was_inaccurate = before.have_status(Status.INACCURATE) | after.have_status(Status.INACCURATE)
    status[was_inaccurate & (status == PnlStatus.OK)] = PnlStatus.INACCURATE
    status[np.isnan(amounts["value_before"] + amounts["value_after"])] = PnlStatus.UNPRICED
    for name in _RESULTS:
        amounts[name] = np.where(status == PnlStatus.UNPRICED, np.nan, amounts[name] + 0.0)  # −0 becomes 0
    return Explained(amounts, status, walk.faults, cash_flows, splits, is_rolled, is_same_asset)


def _marked_pnl(before: Positions, after: Positions, same_contracts: Indices) -> Floats:
    """Return the earlier size times the change in the mark. In a base currency each mark is at its own day's rate."""
    earlier = before.mark * before.rows.numbers.get("fx_rate", 1.0)
    later = after.mark * after.rows.numbers.get("fx_rate", 1.0)
    marked_pnl = np.full(len(before), np.nan)
    marked_pnl[same_contracts] = before.rows.value_at(later - earlier)[same_contracts]
    return marked_pnl


def _have_expired(before: Positions, after: Positions, years_passed: Floats) -> Mask:
    """Return the positions that expired between the days. One that has left the book counts if its time was up."""
    is_time_up = (before.rows.maturity <= years_passed + _TIME_ROUNDING) & ~before.rows.instruments.never_expire()
    return before.are_live() & (after.have_status(Status.EXPIRED) | (after.are_absent() & is_time_up))


def _in_base_currency(
    amounts: Mapping[str, Floats], before: Rows, after: Rows, is_same_asset: Mask
) -> dict[str, Floats]:
    """Convert the steps at the earlier exchange rate, and put the effect of the rate's move into `pnl_fx`."""
    is_worthless = (amounts["value_before"] == 0) & (amounts["value_after"] == 0)
    rate_before = _exchange_rate(before, after, is_worthless)
    rate_after = _exchange_rate(after, before, is_worthless)
    converted = {name: values * rate_before for name, values in amounts.items()}
    converted["value_after"] = amounts["value_after"] * rate_after

    # A position that became another asset was closed and opened again, so no rate moved under it.
    rate_effect = amounts["value_after"] * (rate_after - rate_before)
    converted["pnl_fx"] = np.where(is_same_asset, rate_effect, 0.0)
    converted["pnl_trades"] += np.where(is_same_asset, 0.0, rate_effect)
    return converted


def _exchange_rate(day: Rows, other_day: Rows, is_worthless: Mask) -> Floats:
    """Return a day's rates. A position that it lacks takes the other day's, and a worthless one needs none."""
    rate = with_fallback(day.numbers["fx_rate"], other_day.numbers["fx_rate"])
    return np.where(is_worthless & np.isnan(rate), 1.0, rate)


class _MarketWalk:
    """Takes the positions that are held on both days from the earlier market to the later, one step at a time.

    `status`, `faults` and the result of a step have a row for every key. The other arrays are of the held rows alone.
    """

    def __init__(self, before: Positions, after: Positions, held: Indices, settings: Settings) -> None:
        self.status: Codes = np.full(len(before), PnlStatus.OK, np.int8)
        self.faults = Faults(len(before))
        self.value = before.value[held]
        """The value of the earlier position after the steps so far."""
        self._held = held
        self._settings = settings
        self._earlier = before.rows.take(held)
        self._price = before.price[held]
        self._later_price = after.price[held]

        later = after.rows.take(held)
        terms = self._earlier.numbers.keys() - _MOVED_INPUTS - _NOT_IN_A_PRICE
        is_same_contract = self._earlier.instruments.codes == later.instruments.codes
        is_same_contract &= _are_equal(self._earlier, later, terms)
        self.is_same_contract = is_same_contract
        self.is_same_position = is_same_contract & _are_equal(self._earlier, later, _SIZE_INPUTS)

        self._inputs = {name: values for name, values in self._earlier.numbers.items() if name not in _NOT_IN_A_PRICE}
        # A hedge may have no model on the later day, and then the earlier one stays.
        self._targets = {
            name: with_fallback(later.numbers[name], self._inputs[name]) for name in _MOVED_INPUTS & self._inputs.keys()
        }
        self._dividends = self._earlier.dividends
        self._dividends_after = self._plan_dividends(later)
        self._is_moved = {step: self._rows_moved_by(step) for step in MARKET_STEPS}
        if self._dividends_after:
            later_dividends = self._dividends_after[_DIVIDEND_STEP]
            are_redated = self._dividends_after[_TIME_STEP].differ_from(later_dividends, time_rounding=_TIME_ROUNDING)
            self._is_moved[_DIVIDEND_STEP] |= are_redated & self._earlier.instruments.are_american()
        # When this reaches 0, a row has all of the later day's inputs, and so the price that the later run stored.
        self._changes_left = np.sum([*self._is_moved.values(), ~is_same_contract], axis=0)

    def take_step(self, step: str) -> Floats:
        """Move the inputs of the next step, and return the change in each position's value."""
        for name in MARKET_STEPS[step] & self._targets.keys():
            self._inputs[name] = self._targets[name]
        self._dividends = self._dividends_after.get(step, self._dividends)
        is_moved = self._is_moved[step]
        self._changes_left -= is_moved

        has_arrived = is_moved & (self._changes_left == 0)
        self._price = np.where(has_arrived, self._later_price, self._price)
        self._reprice(np.flatnonzero(is_moved & ~has_arrived), step)

        value = np.where(is_moved, self._earlier.value_at(self._price), self.value)
        change = np.zeros(len(self.status))
        change[self._held] = value - self.value
        self.value = value
        return change

    def _plan_dividends(self, later: Rows) -> dict[str, DividendSchedules]:
        """Return the schedules of dividends after each step that moves them, if American options need any.

        As time passes the ex-dates draw nearer, but the present values wait for their own step, as `dividend_pv` does.
        """
        earlier = self._earlier
        if earlier.dividends is None or later.dividends is None or not earlier.instruments.any_american:
            return {}
        is_american = earlier.instruments.are_american()
        nearer = earlier.dividends.brought_forward(earlier.maturity - self._targets["maturity"])

        # An option that has become European has no dates on the later day, and then the earlier dividends stay.
        stays = is_american & (later.have_undated_dividends() | np.isnan(later.numbers["dividend_pv"]))
        self._targets["dividend_pv"] = np.where(stays, self._inputs["dividend_pv"], self._targets["dividend_pv"])
        return {_TIME_STEP: nearer, _DIVIDEND_STEP: later.dividends.replaced(stays, nearer)}

    def _rows_moved_by(self, step: str) -> Mask:
        is_moved = np.zeros(len(self._held), np.bool_)
        for name in MARKET_STEPS[step] & self._targets.keys():
            is_moved |= (self._inputs[name] != self._targets[name]) & ~np.isnan(self._inputs[name])
        return is_moved

    def _reprice(self, chosen: Indices, step: str) -> None:
        if not len(chosen):
            return
        # Each yield has passed its own run, so one that is beyond the usual limits is a calibration's.
        carry_gap = np.broadcast_to(LARGEST_CARRY_GAP, len(self._held))
        rows = replace(self._earlier, numbers=self._inputs | {CARRY_GAP: carry_gap}, dividends=self._dividends)
        if len(chosen) < len(rows):
            rows = rows.take(chosen)
        priced = price_rows(rows, self._settings)
        self._price[chosen] = priced.price
        if priced.faults:
            self._note_faults(priced, self._held[chosen], step)

    def _note_faults(self, priced: Priced, joined_rows: Indices, step: str) -> None:
        is_faulty = priced.faults.mask
        rows = joined_rows[is_faulty]
        status = np.where(priced.status[is_faulty] == Status.INACCURATE, PnlStatus.INACCURATE, PnlStatus.UNPRICED)
        self.status[rows] = np.maximum(self.status[rows], status)
        faults = [
            Fault(fault.reason, f"in the step to {step}, {fault.message}", f"{step} {fault.subject}")
            for fault in priced.faults.to_array()[is_faulty]
        ]
        self.faults.add(rows, faults)


def _are_equal(first: Rows, second: Rows, names: Iterable[str]) -> Mask:
    """Return the rows in which these inputs, where they are given, are the same. Null is the same as null."""
    are_equal = np.ones(len(first), np.bool_)
    for name in first.numbers.keys() & names:
        one = first.numbers[name]
        other = second.numbers[name]
        are_equal &= (one == other) | (np.isnan(one) & np.isnan(other))
    return are_equal
