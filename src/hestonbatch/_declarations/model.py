"""The parameters of the Heston model, each with all that reading, fitting, stressing and explaining know of it."""

from dataclasses import dataclass
from typing import NamedTuple

from hestonbatch._declarations.column import LARGEST, NOT_NEGATIVE, Column, GivenBy, Kind, Limits, Need, names


class Bounds(NamedTuple):
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class Parameter:
    name: str
    meaning: str
    aliases: tuple[str, ...]
    hints: tuple[str, ...]
    limits: Limits
    """The values that can be priced."""
    fit_bounds: Bounds
    """The values among which a calibration searches."""
    largest_standard_error: float
    """Beyond this the quotes do not determine it. The error is that of its logarithm or, for rho, of rho itself."""
    sets_term_structure: bool = False
    """Whether it takes quotes of several expiries to tell it from the others that do."""
    is_variance: bool = False
    """A shock to a variance is added to its square root."""
    shock: str | None = None
    """The column of a scenario that moves it."""
    pnl_step: str = "pnl_model"
    """The step of `explain` in which it moves."""

    @property
    def column(self) -> Column:
        return Column(
            self.name,
            Kind.FRACTION,
            self.aliases,
            meaning=self.meaning,
            hints=self.hints,
            limits=self.limits,
            given_by=GivenBy.EITHER,
            need=Need.MODEL,
        )


_VARIANCE = Limits(0, LARGEST, "it is a variance, so it must be 0 or more")

# The kernels take the parameters in this order.
PARAMETERS = (
    Parameter(
        name="v0",
        meaning="today's variance, which is the square of a volatility",
        aliases=names("initial_variance"),
        hints=names("variance var0 v"),
        limits=_VARIANCE,
        fit_bounds=Bounds(1e-7, 50.0),
        largest_standard_error=1.0,
        sets_term_structure=True,
        is_variance=True,
        shock="vol_shift",
        pnl_step="pnl_v0",
    ),
    Parameter(
        name="kappa",
        meaning="the speed at which the variance reverts to theta",
        aliases=names("mean_reversion mean_reversion_speed κ"),
        hints=names("lambda speed"),
        limits=NOT_NEGATIVE,
        fit_bounds=Bounds(1e-3, 500.0),
        largest_standard_error=1.0,
        sets_term_structure=True,
    ),
    Parameter(
        name="theta",
        meaning="the long-run variance",
        aliases=names("long_run_variance long_term_variance θ"),
        hints=names("v_bar v_inf"),
        limits=_VARIANCE,
        fit_bounds=Bounds(1e-7, 50.0),
        largest_standard_error=1.0,
        sets_term_structure=True,
        is_variance=True,
        shock="vol_shift",
    ),
    Parameter(
        name="sigma",
        meaning="the volatility of the variance",
        aliases=names("vol_of_vol vol_vol xi eta σ ξ η"),
        hints=names("nu epsilon sigma_v"),
        limits=NOT_NEGATIVE,
        fit_bounds=Bounds(1e-3, 50.0),
        largest_standard_error=1.0,
        shock="sigma_shift",
    ),
    Parameter(
        name="rho",
        meaning="the correlation of the spot and the variance",
        aliases=names("correlation ρ"),
        hints=names("corr"),
        limits=Limits(-1, 1, "it must be from -1 to 1"),
        fit_bounds=Bounds(-0.999, 0.999),
        largest_standard_error=0.3,
        shock="rho_shift",
    ),
)

MODEL = tuple(parameter.name for parameter in PARAMETERS)
MODEL_WITH_PREMIUM = (*MODEL, "vol_risk_premium")
"""All the inputs that choose the model under which a row is priced."""
