"""Judging a fit. A concern is a reason not to rely on it, and any concern makes it doubtful."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from hestonbatch._declarations.fits import FitStatus
from hestonbatch._declarations.model import MODEL, PARAMETERS

# The descent slows as it nears a bound, so a parameter within this share of one counts as on it.
_BOUND_MARGIN = 1e-3
# Fits of real surfaces miss by a few percent of the mean volatility. Beyond this share, something is wrong.
_POOR_FIT = 0.15
# Beyond these the variance forgets its level within a week, or swings by many times its size. Such a model is fitted to
# the wings of the shortest expiry.
_MOST_PLAUSIBLE = {"kappa": 50.0, "sigma": 15.0}
# Feller's condition binds if its two sides agree to within this share, which allows for rounding.
_FELLER_MARGIN = 1e-9
# Quotes say least about this parameter, so it is the first that a user should fix.
_FIRST_TO_FIX = "kappa"
_TERM_STRUCTURE = frozenset(parameter.name for parameter in PARAMETERS if parameter.sets_term_structure)


@dataclass(frozen=True, kw_only=True)
class Constraints:
    """What the user demands of every fit."""

    fixed: Mapping[str, float]
    feller: bool
    """Whether 2 × kappa × theta must be at or above sigma squared."""

    @cached_property
    def free(self) -> list[str]:
        return [name for name in MODEL if name not in self.fixed]


class Verdict(NamedTuple):
    status: FitStatus
    remarks: tuple[str, ...]
    """The concerns, and then whatever else the user should know."""

    @staticmethod
    def failure(why: str) -> "Verdict":
        return Verdict(FitStatus.FAILED, (why,))

    @property
    def message(self) -> str:
        return "; ".join(self.remarks)

    def with_concerns(self, concerns: Sequence[str]) -> "Verdict":
        """Put more concerns in front of the remarks. A fit that has failed stays so."""
        if not concerns:
            return self
        status = FitStatus.DOUBTFUL if self.status is FitStatus.OK else self.status
        return Verdict(status, (*concerns, *self.remarks))

    def with_remark(self, remark: str) -> "Verdict":
        return Verdict(self.status, (*self.remarks, remark))


class WorstQuote(NamedTuple):
    """The quote that adds most to a fit's error."""

    maturity: float
    strike: float
    market_vol: float
    model_vol: float

    def __str__(self) -> str:
        place = f"strike {self.strike:.6g} at {self.maturity:.3g} years"
        return f"the worst quote is {place}, with a volatility of {self.market_vol:.3g} against {self.model_vol:.3g}"


class Diagnostics(NamedTuple):
    """What is measured of a surface that has a fit."""

    parameters: Mapping[str, float]
    undetermined: Collection[str]
    """The free parameters whose standard errors are too large."""
    has_converged: bool
    relative_error: float
    """The root mean square error, as a share of the mean volatility."""
    quotes: int
    has_one_expiry: bool
    quotes_without_model_vol: int
    worst_quote: WorstQuote


def judge_fit(fit: Diagnostics, constraints: Constraints) -> Verdict:
    free = constraints.free
    concerns = _undetermined_parameters(fit, free) + _parameters_on_bounds(fit, free)
    if fit.quotes_without_model_vol:
        concerns.append(f"the model gives {fit.quotes_without_model_vol:,} of the quotes no volatility")
    elif not fit.has_converged:
        concerns.append(f"the fit of {', '.join(free)} did not converge")
    signs_of_a_bad_quote = _implausible_parameters(fit, free)
    if fit.relative_error > _POOR_FIT:
        signs_of_a_bad_quote.append(
            f"the model fits poorly: the error is {fit.relative_error:.0%} of the mean volatility"
        )
    if signs_of_a_bad_quote:
        concerns += [*signs_of_a_bad_quote, str(fit.worst_quote)]

    verdict = Verdict(FitStatus.OK, ()).with_concerns(concerns)
    if constraints.feller and _is_at_fellers_limit(fit.parameters):
        return verdict.with_remark("Feller's condition binds")
    return verdict


def _undetermined_parameters(fit: Diagnostics, free: list[str]) -> list[str]:
    free_of_term_structure = _TERM_STRUCTURE.intersection(free)
    if fit.quotes <= len(free):
        subject = f"{fit.quotes} quotes do" if fit.quotes > 1 else "one quote does"
        undetermined = set(free)
    elif fit.has_one_expiry and len(free_of_term_structure) > 1:
        subject = "a single expiry does"
        undetermined = {*fit.undetermined, *free_of_term_structure}
    else:
        subject = "the quotes do"
        undetermined = set(fit.undetermined)
    if not undetermined:
        return []
    names = [name for name in MODEL if name in undetermined]
    to_fix = _FIRST_TO_FIX if _FIRST_TO_FIX in names else names[0]
    return [f"{subject} not determine {', '.join(names)}: add quotes, or give --fix {to_fix}=VALUE"]


def _parameters_on_bounds(fit: Diagnostics, free: list[str]) -> list[str]:
    concerns = []
    for parameter in PARAMETERS:
        value = fit.parameters[parameter.name]
        low, high = parameter.fit_bounds
        is_inside = low + _BOUND_MARGIN * abs(low) < value < high - _BOUND_MARGIN * high
        if parameter.name in free and not is_inside:
            side = "upper" if value > (low + high) / 2 else "lower"
            concerns.append(f"{parameter.name} is on its {side} bound, {value:.4g}")
    return concerns


def _implausible_parameters(fit: Diagnostics, free: list[str]) -> list[str]:
    return [
        f"{name} is {fit.parameters[name]:.3g}, which is implausible: a few quotes may have captured the fit"
        for name, most in _MOST_PLAUSIBLE.items()
        if name in free and fit.parameters[name] > most
    ]


def _is_at_fellers_limit(model: Mapping[str, float]) -> bool:
    return model["sigma"] * model["sigma"] > 2 * model["kappa"] * model["theta"] * (1 - _FELLER_MARGIN)
