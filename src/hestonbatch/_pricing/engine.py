"""Price rows: check them, hand each to the pricer of its instrument on every thread, and give each its status."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._kernels.buffers import Outputs
from hestonbatch._kernels.choice import kernel_build
from hestonbatch._pricing import validation
from hestonbatch._pricing.kernel_options import goes_straight_to_tables
from hestonbatch._pricing.names import FINITE_DIFFERENCE, GREEKS, NULL_CODE, RULE_DIAGNOSTICS, Status
from hestonbatch._pricing.pricers import PRICE_FUNCTIONS
from hestonbatch._pricing.rows import DIVIDEND_SLOPES, VOL_SPREAD, Priced, Rows
from hestonbatch._pricing.settings import Settings

__all__ = ["kernel_build", "price_rows"]


class SpanSizes(NamedTuple):
    least: int
    """The rows that repay a thread."""
    most: int
    """The rows that dwarf their Python overhead, and are soon done if the job is stopped."""


USUAL_SPANS = SpanSizes(1_024, 16_384)
# Each row may need a solve of its own, which takes milliseconds.
AMERICAN_SPANS = SpanSizes(8, 2_048)
# A row that shares its table takes so little time that a usual span would repay neither Python's part nor a thread.
LISTED_SPANS = SpanSizes(8_192, 131_072)
# Without greeks, a job's reading and writing take as long as its pricing, and so leave no second core to spare.
LISTED_SPANS_ON_TWO_CORES = SpanSizes(65_536, 131_072)


def price_rows(rows: Rows, settings: Settings) -> Priced:
    """Price every row. A row's result depends on that row alone, whatever its neighbours and the number of threads."""
    priced = _allocate(rows, settings)
    spans = _spans(len(rows), settings.threads, _span_sizes(rows, settings))
    price_span = partial(_price_span, rows, settings, priced)
    if settings.threads == 1 or len(spans) <= 1:
        faults_by_span = list(map(price_span, spans))
    else:
        with ThreadPoolExecutor(min(settings.threads, len(spans)), "hestonbatch") as pool:
            try:
                faults_by_span = list(pool.map(price_span, spans))
            except KeyboardInterrupt:
                settings.chains.abandon()
                raise
    for span, faults in zip(spans, faults_by_span, strict=True):
        priced.faults.extend(faults, offset=span.start)
    return priced


@np.errstate(all="ignore")  # invalid rows may hold anything
def _price_span(all_rows: Rows, settings: Settings, priced: Priced, span: slice) -> Faults:
    """Fill in one span of `priced`, and return the faults of its rows."""
    rows = all_rows.within(span).without_unneeded()
    faults = rows.rejected or Faults(len(rows))
    expired = validation.check_rows(rows, faults)

    outputs = _outputs_within(priced, span)
    _run_pricers(rows, ~faults.mask, settings, outputs)
    _add_dividend_slopes(rows, outputs)
    _hold_futures_fixed(rows, outputs)
    _add_min_variance_delta(rows, outputs)
    value = priced.value[span]
    rows.value_at(outputs.price, out=value)

    _reject_overflow(outputs, value, faults)
    if faults:
        _fill_unpriced(outputs, value, unpriced=faults.mask, expired=expired)
    _flag_inaccurate_prices(outputs, settings, faults)
    _flag_inaccurate_greeks(outputs, faults)
    return faults


def _run_pricers(rows: Rows, is_valid: Mask, settings: Settings, outputs: Outputs) -> None:
    waiting = is_valid.copy()
    for pricer in dict.fromkeys(instrument.pricer for instrument in rows.instruments.present):
        wanted = waiting & rows.instruments.priced_by(pricer)
        if wanted.any():
            PRICE_FUNCTIONS[pricer](rows, wanted, settings, outputs)
        waiting &= ~wanted
    if waiting.any():
        raise LookupError(f"row {waiting.argmax()} of a span names no instrument, but was not rejected")


def _add_dividend_slopes(rows: Rows, outputs: Outputs) -> None:
    """The pricers see spot − dividend_pv, which moves with the rate and with time. This is the chain rule for that."""
    greeks = dict(zip(GREEKS, outputs.greeks, strict=False))
    for greek, slope_name in DIVIDEND_SLOPES.items():
        if greeks and slope_name in rows.numbers:
            slope = rows.numbers[slope_name]
            greeks[greek] -= np.where(slope == 0, 0.0, greeks["delta"] * slope)


def _hold_futures_fixed(rows: Rows, outputs: Outputs) -> None:
    """Apply Black's conventions to the rows on a future, which the pricers see as a spot that yields the rate.

    That yield moves with the rate, so its sensitivity is a part of `rate_rho`, and there is no `dividend_rho`.
    """
    if not (outputs.greeks and rows.form.has_spot and rows.instruments.any_on_future):
        return
    index = np.flatnonzero(rows.instruments.are_on_futures())
    greeks = dict(zip(GREEKS, outputs.greeks, strict=True))
    greeks["rate_rho"][index] += greeks["dividend_rho"][index]
    greeks["dividend_rho"][index] = np.nan

    rate_bit = 1 << GREEKS.index("rate_rho")
    dividend_bit = 1 << GREEKS.index("dividend_rho")
    missed = outputs.missed_greeks[index]
    outputs.missed_greeks[index] = np.where(missed & dividend_bit, (missed & ~dividend_bit) | rate_bit, missed)


def _add_min_variance_delta(rows: Rows, outputs: Outputs) -> None:
    """As the spot moves by dS, the variance is expected to move by ρσ·dS/S."""
    if not outputs.greeks:
        return
    greeks = dict(zip(GREEKS, outputs.greeks, strict=True))
    comovement = rows.number("rho") * rows.number("sigma")
    is_plain = (comovement == 0) | (greeks["d_v0"] == 0)  # cash has no spot, and d_v0 may be null
    correction = np.where(is_plain, 0.0, comovement * greeks["d_v0"] / rows.level())
    greeks["min_variance_delta"][:] = greeks["delta"] + correction

    has_missed = outputs.missed_greeks & (1 << GREEKS.index("delta") | 1 << GREEKS.index("d_v0")) != 0
    outputs.missed_greeks[has_missed] |= 1 << GREEKS.index("min_variance_delta")


def _reject_overflow(outputs: Outputs, value: Floats, faults: Faults) -> None:
    checks = (
        (outputs.error, "price", "the present value of the asset or of the strike is too large for floating point"),
        (value, "value", "price × quantity × multiplier is too large for floating point"),
    )
    for values, subject, message in checks:
        is_finite = np.isfinite(values)
        if not is_finite.all():
            faults.add_where(~is_finite, Fault(Reason.OVERFLOW, message, subject))


def _fill_unpriced(outputs: Outputs, value: Floats, *, unpriced: Mask, expired: Mask) -> None:
    """An invalid row is null throughout. An expired one is worth 0, as are its sensitivities."""
    unpriced_rows = np.flatnonzero(unpriced)
    amounts = (outputs.price, outputs.model_price, value, outputs.early_exercise_premium)
    for floats in (*amounts, *outputs.greeks, outputs.error, *outputs.rule_diagnostics):
        floats[unpriced_rows] = np.nan
    for codes in (outputs.method, outputs.branch, outputs.evaluations):
        codes[unpriced_rows] = NULL_CODE
    outputs.status[unpriced_rows] = Status.INVALID

    expired_rows = np.flatnonzero(expired)
    sensitivities = [values for name, values in zip(GREEKS, outputs.greeks, strict=False) if name != "implied_vol"]
    for floats in (*amounts, *sensitivities):
        floats[expired_rows] = 0
    outputs.status[expired_rows] = Status.EXPIRED


def _flag_inaccurate_prices(outputs: Outputs, settings: Settings, faults: Faults) -> None:
    def too_large(tolerance: str, error: float) -> Fault:
        message = f"error_estimate is {error:.3g}: it exceeds {tolerance} × discount factor × max(forward, strike)"
        if settings.relative_tolerance:
            message += f", or the relative tolerance, {settings.relative_tolerance:g} × price"
        return Fault(Reason.INACCURATE_PRICE, message)

    if outputs.status.any():
        is_inaccurate = outputs.status == Status.INACCURATE
        is_on_grid = outputs.method == FINITE_DIFFERENCE
        european = partial(too_large, f"the tolerance, {settings.tolerance:g}")
        american = partial(too_large, f"the American tolerance, {settings.american_tolerance:g}")
        faults.add_by_value(is_inaccurate & ~is_on_grid, outputs.error, european)
        faults.add_by_value(is_inaccurate & is_on_grid, outputs.error, american)


def _flag_inaccurate_greeks(outputs: Outputs, faults: Faults) -> None:
    def name_them(bits: float) -> Fault:
        names = ", ".join(name for bit, name in enumerate(GREEKS) if int(bits) >> bit & 1)
        return Fault(
            Reason.INACCURATE_GREEKS, f"the price is within tolerance, but these greeks are not: {names}", names
        )

    if outputs.missed_greeks.any():
        missed = (outputs.missed_greeks != 0) & ~faults.mask
        outputs.status[missed] = Status.INACCURATE
        faults.add_by_value(missed, outputs.missed_greeks.astype(np.float64), name_them)


def _span_sizes(rows: Rows, settings: Settings) -> SpanSizes:
    if rows.instruments.any_american:
        return AMERICAN_SPANS._replace(most=USUAL_SPANS.most) if rows.shared_models else AMERICAN_SPANS
    if rows.shared_models and goes_straight_to_tables(settings, shared_models=True):
        return LISTED_SPANS if settings.greeks or settings.threads > 2 else LISTED_SPANS_ON_TWO_CORES
    return USUAL_SPANS


def _spans(size: int, threads: int, sizes: SpanSizes) -> list[slice]:
    """Cut the rows into equal spans. Where there are enough rows, each thread gets the same number of them."""
    if size == 0:
        return []
    rounds = -(-size // (threads * sizes.most))
    count = max(1, min(rounds * threads, size // sizes.least))
    return [slice(start, stop) for start, stop in pairwise(size * i // count for i in range(count + 1))]


def _allocate(rows: Rows, settings: Settings) -> Priced:
    size = len(rows)
    diagnostics = () if goes_straight_to_tables(settings, shared_models=rows.shared_models) else RULE_DIAGNOSTICS
    greeks = GREEKS if settings.greeks else ()
    price = np.empty(size)
    return Priced(
        price=price,
        model_price=np.empty(size) if VOL_SPREAD in rows.numbers else price,
        value=np.empty(size),
        status=np.empty(size, np.int8),
        faults=Faults(size),
        error_estimate=np.empty(size),
        method=np.empty(size, np.int8),
        evaluations=np.empty(size, np.int32),
        chf_branch=np.empty(size, np.int8),
        rule_diagnostics={name: np.empty(size) for name in diagnostics},
        early_exercise_premium=np.zeros(size),
        greeks={name: np.empty(size) for name in greeks},
    )


def _outputs_within(priced: Priced, span: slice) -> Outputs:
    return Outputs(
        price=priced.price[span],
        model_price=priced.model_price[span],
        error=priced.error_estimate[span],
        status=priced.status[span],
        method=priced.method[span],
        branch=priced.chf_branch[span],
        evaluations=priced.evaluations[span],
        rule_diagnostics=[values[span] for values in priced.rule_diagnostics.values()],
        missed_greeks=np.zeros(span.stop - span.start if priced.greeks else 0, np.int32),
        greeks=[values[span] for values in priced.greeks.values()],
        early_exercise_premium=priced.early_exercise_premium[span],
    )
