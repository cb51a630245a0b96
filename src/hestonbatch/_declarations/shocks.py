"""The shocks that a scenario may give, by the names of their columns. Importing this is cheap.

The shocks of the model come from `PARAMETERS`, so a parameter that names a shock needs no entry here.
"""

from hestonbatch._declarations.model import PARAMETERS, Parameter

SPOT_RETURN = "spot_return"
RATE_SHIFT = "rate_shift"
DIVIDEND_SHIFT = "dividend_shift"
DAYS = "days"
FX_RETURN = "fx_return"

VOLATILITY_SHIFTS = tuple(dict.fromkeys(each.shock for each in PARAMETERS if each.shock and each.is_variance))
"""The shocks that are added to the square root of a variance."""
_PARAMETER_SHIFTS = {each.shock: each for each in PARAMETERS if each.shock and not each.is_variance}

SHOCKS = (SPOT_RETURN, *VOLATILITY_SHIFTS, RATE_SHIFT, DIVIDEND_SHIFT, *_PARAMETER_SHIFTS, DAYS)
"""The shocks of a position's inputs. `FX_RETURN` is not among them, since it moves only the totals."""

LARGEST_PLAUSIBLE = {
    SPOT_RETURN: 1.0,  # a price that doubles
    FX_RETURN: 1.0,
    RATE_SHIFT: 0.2,  # twenty points
    DIVIDEND_SHIFT: 0.2,
    **dict.fromkeys(VOLATILITY_SHIFTS, 1.0),  # a hundred points of volatility
    # This much takes a parameter from one of its limits to the other.
    **{shock: parameter.limits.high - parameter.limits.low for shock, parameter in _PARAMETER_SHIFTS.items()},
}
"""A larger shock is allowed, but gets a warning, since it was more likely meant in percent."""


def clip_label(parameter: Parameter) -> str:
    """Return the name under which the summary counts the shocks that were clipped at this parameter's limits."""
    return "volatility" if parameter.is_variance else parameter.name


CLIP_LABELS = tuple(dict.fromkeys(clip_label(parameter) for parameter in PARAMETERS if parameter.shock))
