"""Stock and forwards, whose prices need no model."""

from collections.abc import Mapping

import numpy as np

from hestonbatch._declarations.inputs import NOT_NEEDED, STOCK
from hestonbatch._kernels.buffers import Outputs
from hestonbatch._pricing.names import GREEKS, METHOD_LABELS, Status
from hestonbatch._pricing.rows import Codes, Floats, Mask, Messages


def spared(types: Codes, name: str) -> Mask | None:
    """The rows that can do without an input, if there are any."""
    kinds = [kind for kind, unused in NOT_NEEDED.items() if name in unused]
    return np.isin(types, kinds) if kinds and types.max(initial=0) >= STOCK else None


def without_unneeded(types: Codes, numbers: Mapping[str, Floats], messages: Messages) -> dict[str, Floats]:
    """The inputs with 0, which passes every check, wherever a hedge does not need one."""
    if "spot" not in numbers:
        messages.add(np.flatnonzero(types == STOCK), "a stock is worth its spot, but the book is priced on forwards")
    masks = {name: spared(types, name) for name in numbers}
    return {name: x if (mask := masks[name]) is None else np.where(mask, 0.0, x) for name, x in numbers.items()}


def price_hedges(types: Codes, wanted: Mask, numbers: Mapping[str, Floats], outputs: Outputs) -> None:
    """Fill in these rows. With `without_unneeded`, a stock is a forward of no strike and no maturity."""
    rows = np.flatnonzero(wanted)
    given = {name: values[rows] for name, values in numbers.items()}
    time, on_forward = given["maturity"], "forward" in given
    discount = given["discount_factor"] if "discount_factor" in given else np.exp(-given["rate"] * time)
    rate = given["rate"] if "rate" in given else -np.log(discount) / time
    income = rate if on_forward else given.get("dividend_yield", 0.0)  # as in `kernel_inputs`
    delta = discount if on_forward else np.exp(-income * time)
    asset, cash = delta * given["forward" if on_forward else "spot"], discount * given["strike"]

    outputs.price[rows] = asset - cash
    rounding = np.where((time > 0) | (cash > 0), 6e-16 + 1.2e-16 * (abs(np.log(discount)) + abs(np.log(delta))), 0)
    outputs.error[rows] = rounding * np.maximum(asset, cash)
    outputs.inaccurate[rows], outputs.method[rows] = Status.OK, METHOD_LABELS.index("closed-form")
    outputs.branch[rows], outputs.evaluations[rows] = -1, 0
    for diagnostic in (outputs.control_variate_vol, outputs.frequency, outputs.scaling):
        diagnostic[rows] = np.nan
    greeks = {
        "delta": delta,
        "dual_delta": np.where(types[rows] == STOCK, 0, -discount),
        "time_decay": income * asset - rate * cash,
        "rate_rho": time * (cash - asset if on_forward else cash),
        "dividend_rho": np.nan if on_forward else -time * asset,
        "implied_vol": np.nan,
    }
    for name, values in zip(GREEKS, outputs.greeks, strict=False):
        values[rows] = greeks.get(name, 0.0) + 0.0
