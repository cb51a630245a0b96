"""The values of `--ladder`: for each shock, the sizes that it takes. Importing this is cheap."""

import math
from collections.abc import Iterable, Mapping

from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.option import as_tuple
from hestonbatch._declarations.option_values import pairs, refusal
from hestonbatch._declarations.shocks import DAYS, SHOCKS, SPOT_RETURN
from hestonbatch._errors import InputError
from hestonbatch._tables import number_text


def _rungs(option: str, shock: str, given: object) -> tuple[float, ...]:
    """Check the sizes of one shock, which are a list or a text with commas. Their order is kept."""
    label = f"{option} {shock}"
    listed: Iterable[object] = given.split(",") if isinstance(given, str) else as_tuple(given)
    sizes = tuple(_size(label, shock, each) for each in listed)
    if not sizes or isinstance(given, Mapping | set | frozenset | bytes):
        raise refusal(label, "a list of numbers, like -0.1,0,0.1", given)
    seen = set()
    for size in sizes:
        if size in seen:
            raise InputError(f"{label} has {size:g} twice; commas part the values, so write a decimal like 0.1")
        seen.add(size)
    return sizes


def _size(label: str, shock: str, given: object) -> float:
    text = number_text.unmistakable(given).strip()
    readings = number_text.readings(text, Kind.DAYS if shock == DAYS else Kind.FRACTION)
    size = next(iter(readings.values()), math.nan)
    if isinstance(given, bool) or not math.isfinite(size) or (len(readings) > 1 and "," in text):
        example = "0,1,7" if shock == DAYS else "-0.1,0,0.1 or -10%,0,10%"
        raise refusal(f"each value of {label}", f"a number, as in {example}", given)
    if shock == SPOT_RETURN and size <= -1:
        raise InputError(f"{label} has {text}, but it must be above -1. It is a decimal, so 10% is written 0.1 or 10%")
    if shock == DAYS and size < 0:
        raise InputError(f"{label} has {text}, but it must be 0 or more")
    return size + 0.0  # -0 is 0


LADDER = pairs("SHOCK=A,B,...", "spot_return=-0.1,0,0.1", SHOCKS, _rungs)
