"""Price rows: check them, run the kernels on every thread, and give each row its status."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from itertools import pairwise

import numpy as np

from hestonbatch._declarations.inputs import CALL, STOCK
from hestonbatch._kernels import buffers
from hestonbatch._kernels.choice import kernel_build, kernels
from hestonbatch._pricing import validation
from hestonbatch._pricing.hedges import price_hedges, without_unneeded
from hestonbatch._pricing.kernel_options import METHOD_CODES, kernel_options
from hestonbatch._pricing.names import GREEKS, Status
from hestonbatch._pricing.rows import Floats, Mask, Messages, Priced, Rows
from hestonbatch._pricing.settings import Settings

__all__ = ["kernel_build", "price_rows"]

# A task of the first size stays in cache and dwarfs its Python overhead; one of the second repays a thread.
MAX_TASK_ROWS = 16_384
MIN_TASK_ROWS = 1_024

ABSENT = {"rate": 0.0, "dividend_yield": 0.0, "discount_factor": 1.0, "vol_risk_premium": 0.0}


def price_rows(rows: Rows, settings: Settings) -> Priced:
    """Every row's result depends on that row alone, whatever its neighbours and the number of threads."""
    size = len(rows)
    priced = _allocate(size, settings.greeks)
    spans = _spans(size, settings.threads)
    task = partial(_price_span, rows, settings, kernel_options(settings, shared_models=rows.shared_models), priced)
    if settings.threads == 1 or len(spans) <= 1:
        messages = list(map(task, spans))
    else:
        with ThreadPoolExecutor(min(settings.threads, len(spans)), "hestonbatch") as pool:
            messages = list(pool.map(task, spans))
    for span, part in zip(spans, messages, strict=True):
        priced.message.extend(part, span.start)
    return priced


def _allocate(size: int, greeks: bool) -> Priced:
    return Priced(
        price=np.empty(size),
        value=np.empty(size),
        status=np.empty(size, np.int8),
        message=Messages(size),
        error_estimate=np.empty(size),
        method=np.empty(size, np.int8),
        evaluations=np.empty(size, np.int32),
        chf_branch=np.empty(size, np.int8),
        control_variate_vol=np.empty(size),
        frequency=np.empty(size),
        scaling=np.empty(size),
        greeks={name: np.empty(size) for name in GREEKS} if greeks else {},
    )


def _spans(size: int, threads: int) -> list[slice]:
    """Equal tasks, and where there are enough rows the same number of them for each thread."""
    if size == 0:
        return []
    rounds = -(-size // (threads * MAX_TASK_ROWS))
    count = max(1, min(rounds * threads, size // MIN_TASK_ROWS))
    return [slice(start, stop) for start, stop in pairwise(size * i // count for i in range(count + 1))]


@np.errstate(all="ignore")
def _price_span(rows: Rows, settings: Settings, options: buffers.Options, priced: Priced, span: slice) -> Messages:
    numbers = {name: values[span] for name, values in rows.numbers.items()}
    messages = rows.rejected.part(span) if rows.rejected else Messages(span.stop - span.start)
    types = rows.types[span]
    is_hedge = types >= STOCK
    if has_hedges := is_hedge.any():
        numbers = without_unneeded(types, numbers, messages)
    expired = validation.check(numbers, rows.labels, messages)
    if "dividend_pv" in numbers:
        numbers = numbers | {"spot": validation.spot_less_dividends(numbers, messages)}

    outputs = buffers.Outputs(
        price=priced.price[span],
        error=priced.error_estimate[span],
        inaccurate=priced.status[span],  # 0 and 1 are the codes of ok and inaccurate
        method=priced.method[span],
        branch=priced.chf_branch[span],
        evaluations=priced.evaluations[span],
        control_variate_vol=priced.control_variate_vol[span],
        frequency=priced.frequency[span],
        scaling=priced.scaling[span],
        missed_greeks=np.zeros(messages.size if priced.greeks else 0, np.int32),
        greeks=[values[span] for values in priced.greeks.values()],
    )
    memory, on_tables = settings.tables, options.default_method == METHOD_CODES["contour"]
    with memory.borrowed(shared_models=on_tables) if memory else nullcontext() as tables:
        kernels().price(kernel_inputs(types == CALL, messages.mask | is_hedge, numbers), options, outputs, tables)
    if has_hedges:
        price_hedges(types, is_hedge & ~messages.mask, numbers, outputs)
    if outputs.greeks and "dividend_pv_by_rate" in numbers:  # the chain rule through spot − dividend_pv
        delta = priced.greeks["delta"][span]
        for name, slope in (("rate_rho", "dividend_pv_by_rate"), ("time_decay", "dividend_pv_by_time")):
            priced.greeks[name][span] -= np.where(numbers[slope] == 0, 0.0, delta * numbers[slope])

    value = priced.value[span]
    value[:] = outputs.price
    for name in ("quantity", "multiplier"):
        if name in numbers:
            value *= numbers[name]
    value += 0.0  # a worthless short position is worth 0, not −0
    _reject_overflow(outputs, value, messages)
    if messages:
        _blank(outputs, value, messages.mask, expired)
    _explain_misses(outputs, settings, messages)
    return messages


def kernel_inputs(is_call: Mask, skip: Mask, numbers: dict[str, Floats]) -> buffers.Inputs:
    on_forward = "forward" in numbers
    if on_forward:  # an asset that yields the discount rate has its forward for a spot
        numbers = numbers | {"spot": numbers["forward"]}
        if "rate" in numbers:
            numbers["dividend_yield"] = numbers["rate"]
    columns = [
        np.require(numbers[name], np.float64, "A") if name in numbers else np.broadcast_to(ABSENT[name], skip.shape)
        for name in buffers.INPUTS
    ]
    return buffers.Inputs(
        is_call.view(np.uint8), skip.view(np.uint8), columns, on_forward, "discount_factor" in numbers
    )


def _reject_overflow(outputs: buffers.Outputs, value: Floats, messages: Messages) -> None:
    for values, text in (
        (outputs.error, "the present value of the asset or of the strike is too large for floating point"),
        (value, "price × quantity × multiplier is too large for floating point"),
    ):
        finite = np.isfinite(values)
        if not finite.all():
            messages.add(np.flatnonzero(~finite), text)


def _blank(outputs: buffers.Outputs, value: Floats, unpriced: Mask, expired: Mask) -> None:
    """Fill in the rows that are invalid or have expired."""
    rows, gone = np.flatnonzero(unpriced), np.flatnonzero(expired)
    worth = [outputs.price, value, *outputs.greeks]
    for floats in (*worth, outputs.error, outputs.control_variate_vol, outputs.frequency, outputs.scaling):
        floats[rows] = np.nan
    for codes in (outputs.method, outputs.branch, outputs.evaluations):
        codes[rows] = -1
    outputs.inaccurate[rows] = Status.INVALID
    outputs.inaccurate[gone] = Status.EXPIRED
    for floats in worth[:-1] if outputs.greeks else worth:  # all but the implied volatility
        floats[gone] = 0


def _explain_misses(outputs: buffers.Outputs, settings: Settings, messages: Messages) -> None:
    if outputs.inaccurate.any():
        rule = f"it exceeds the tolerance, {settings.tolerance:g} × discount factor × max(forward, strike)"
        if settings.relative_tolerance:
            rule += f", or the relative tolerance, {settings.relative_tolerance:g} × price"
        missed = outputs.inaccurate == Status.INACCURATE
        validation.describe(messages, missed, outputs.error, lambda error: f"error_estimate is {error:.3g}: {rule}")
    if outputs.missed_greeks.any():
        missed = (outputs.missed_greeks != 0) & ~messages.mask
        outputs.inaccurate[missed] = Status.INACCURATE
        validation.describe(messages, missed, outputs.missed_greeks.astype(np.float64), _name_greeks)


def _name_greeks(bits: float) -> str:
    names = [name for bit, name in enumerate(GREEKS) if int(bits) >> bit & 1]
    return f"the price is within tolerance, but these greeks are not: {', '.join(names)}"
