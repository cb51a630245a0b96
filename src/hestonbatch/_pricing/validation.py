"""Which rows cannot be priced, and why."""

from collections.abc import Callable, Mapping

import numpy as np

from hestonbatch._declarations.column import FINITE, Limits, Vocabulary
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._pricing.rows import Floats, Mask, Messages

# e^700 is 1e304: a longer rate × time leaves no room for a discount factor in floating point.
MAX_RATE_TIME = 700.0


def describe(messages: Messages, where: Mask, values: Floats, text: Callable[[float], str]) -> None:
    """Give the rows in `where` a message about their value. Each distinct value is formatted once."""
    rows = np.flatnonzero(where & ~messages.mask)
    if len(rows):
        distinct, index = np.unique(values[rows] + 0.0, return_inverse=True)
        messages.add(rows, np.array([text(value) for value in distinct.tolist()], object)[index])


def check(
    numbers: Mapping[str, Floats], labels: Mapping[str, str], messages: Messages, columns: Vocabulary = INPUTS
) -> Mask:
    """Add a message for each row that is invalid or has expired, and return the expired rows.

    Rows that have a message already stay invalid. An expired row needs nothing but its maturity.
    """
    maturity, maturity_label = numbers["maturity"], labels.get("maturity", "maturity")
    _check_range(messages, maturity, maturity_label, FINITE)
    expired: Mask = (maturity < 0) & ~messages.mask
    describe(messages, expired, maturity, lambda value: f"maturity is {value!r}: the option has expired")

    for name, column in columns.items():
        if name in numbers and column.limits:
            _check_range(messages, numbers[name], labels.get(name, name), column.limits)
    if "vol_risk_premium" in numbers:
        premium, label = numbers["vol_risk_premium"], labels.get("vol_risk_premium", "vol_risk_premium")
        rule = "kappa + vol_risk_premium must be 0 or more"
        describe(messages, numbers["kappa"] < -premium, premium, lambda value: f"{label} is {value!r}: {rule}")
    if not maturity.max() <= MAX_RATE_TIME:
        rule = f"maturity × rate and maturity × dividend_yield must be within ±{MAX_RATE_TIME:g}"
        for name in {"rate", "dividend_yield"} & numbers.keys():
            beyond = abs(numbers[name] * maturity) > MAX_RATE_TIME
            describe(messages, beyond, maturity, lambda value: f"{maturity_label} is {value!r}: {rule}")
    return expired


def spot_less_dividends(numbers: Mapping[str, Floats], messages: Messages) -> Floats:
    rest, rule = (
        numbers["spot"] - numbers["dividend_pv"],
        "the dividends up to the expiry must be worth less than the spot",
    )
    describe(messages, rest <= 0, numbers["dividend_pv"], lambda value: f"dividend_pv is {value:.6g}: {rule}")
    return rest


def _check_range(messages: Messages, values: Floats, label: str, allowed: Limits) -> None:
    # NaN fails both comparisons. A column that repeats one value needs one look.
    sample = values if values.strides[0] else values[:1]
    if sample.min() >= allowed.low and sample.max() <= allowed.high:
        return

    def text(value: float) -> str:
        if np.isnan(value):
            return f"{label} is missing (null or NaN): it must be a number"
        return f"{label} is {value!r}: {FINITE.rule if np.isinf(value) else allowed.rule}"

    describe(messages, ~((values >= allowed.low) & (values <= allowed.high)), values, text)
