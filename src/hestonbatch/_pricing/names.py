"""The names of the outputs and coded values of pricing."""

from enum import IntEnum

from hestonbatch._core.faults import Reason

FIRST_GREEKS = (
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
"""The greeks that every release has given."""
GREEKS = (*FIRST_GREEKS, "black_vega", "min_variance_delta")
RULE_DIAGNOSTICS = ("control_variate_vol", "frequency", "scaling")
"""The diagnostics of the rules along Lewis's line. The contour has none of them."""


class Status(IntEnum):
    OK = 0
    INACCURATE = 1
    INVALID = 2
    EXPIRED = 3

    @staticmethod
    def of(reason: Reason) -> "Status":
        """Return the status of a row that has a fault for this reason."""
        if reason is Reason.EXPIRED:
            return Status.EXPIRED
        if reason in (Reason.INACCURATE_PRICE, Reason.INACCURATE_GREEKS):
            return Status.INACCURATE
        return Status.INVALID


# A coded column holds an index into one of these lists of labels, or this for null.
NULL_CODE = -1
STATUS_LABELS = tuple(status.name.lower() for status in Status)
EUROPEAN_METHOD_LABELS = ("closed-form", "exp-fitted", "contour", "andersen-piterbarg", "cos", "heston-1993")
METHOD_LABELS = (*EUROPEAN_METHOD_LABELS, "finite-difference")
BRANCH_LABELS = ("gatheral", "taylor")

CLOSED_FORM = METHOD_LABELS.index("closed-form")
FINITE_DIFFERENCE = METHOD_LABELS.index("finite-difference")
