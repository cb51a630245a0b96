"""The scenarios of `--ladder`: every combination of some shocks' sizes."""

import math
from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np

from hestonbatch._commands.stress.scenario_rows import MAX_SCENARIO_ROWS, Made, ShockRows
from hestonbatch._core.faults import Faults
from hestonbatch._declarations.shocks import (
    DIVIDEND_SHIFT,
    LARGEST_PLAUSIBLE,
    RATE_SHIFT,
    SPOT_RETURN,
    VOLATILITY_SHIFTS,
)
from hestonbatch._errors import InputError
from hestonbatch._tables.small_table import Names, Numbers

Ladders = Mapping[str, Sequence[float]]

NO_PROBABILITY = (
    "These scenarios are a grid of chosen shocks, so their value at risk and expected shortfall are no probabilities: "
    "they only rank the grid's points. Go by the worst P&L."
)
_NAMED_IN_PERCENT = (SPOT_RETURN, *VOLATILITY_SHIFTS, RATE_SHIFT, DIVIDEND_SHIFT)


def ladder_rows(ladders: Ladders) -> ShockRows:
    """Return a row for each combination. The first ladder changes slowest."""
    count = math.prod(map(len, ladders.values()))
    if count > MAX_SCENARIO_ROWS:
        raise InputError(f"the ladders make {count:,} scenarios, and the limit is {MAX_SCENARIO_ROWS:,}")
    origin = Made("the ladder")
    for shock, sizes in ladders.items():
        largest = max(sizes, key=abs)
        if abs(largest) > LARGEST_PLAUSIBLE.get(shock, math.inf):
            origin.notes.warnings.append(
                f"in the ladder, {shock} is {largest:g}: is so much meant? 10% is written 0.1 or 10%"
            )

    labels = [[_label(shock, size) for size in sizes] for shock, sizes in ladders.items()]
    grids = np.meshgrid(*ladders.values(), indexing="ij")
    for_the_whole_book = Names(np.zeros(count, np.intp), [""])
    return ShockRows(
        table=origin,
        scenario_names=Names(np.arange(count), list(map(", ".join, product(*labels)))),
        tickers=for_the_whole_book,
        currencies=for_the_whole_book,
        shocks={shock: Numbers(grid.reshape(-1), Faults(count)) for shock, grid in zip(ladders, grids, strict=True)},
        is_wide=False,
    )


def describe_ladders(ladders: Ladders) -> str:
    return " by ".join(f"{shock}={', '.join(f'{size:.12g}' for size in sizes)}" for shock, sizes in ladders.items())


def subjects_in(name: str) -> str:
    """Return "spot, vol" for the scenario "spot -10%, vol +5%"."""
    return ", ".join(name.split()[::2])


def sizes_in(name: str) -> str:
    """Return "-10% +5%" for the scenario "spot -10%, vol +5%", which is short enough for a chart."""
    return " ".join(name.replace(",", "").split()[1::2])


def _label(shock: str, size: float) -> str:
    """Return the likes of "spot -10%", "rho +0.2" or "days 7"."""
    subject, _, kind = shock.partition("_")
    sign = "+" if kind and size > 0 else ""
    if shock in _NAMED_IN_PERCENT:
        return f"{subject} {sign}{100 * size:.12g}%"
    return f"{subject} {sign}{size:.12g}"
