"""The names of the outputs and coded values of pricing. Importing this costs nothing."""

from enum import IntEnum

GREEKS = (
    "delta",
    "gamma",
    "dual_delta",
    "vega",
    "vanna",
    "volga",
    "time_decay",
    "rate_rho",
    "dividend_rho",
    "d_v0",
    "d_kappa",
    "d_theta",
    "d_sigma",
    "d_rho",
    "implied_vol",
)


class Status(IntEnum):
    OK = 0
    INACCURATE = 1
    INVALID = 2
    EXPIRED = 3


# Coded columns hold an index into one of these, or -1 for null.
STATUS_LABELS = tuple(status.name.lower() for status in Status)
METHOD_LABELS = ("closed-form", "exp-fitted", "contour", "andersen-piterbarg", "cos", "heston-1993")
BRANCH_LABELS = ("gatheral", "taylor")
