"""The options of `calibrate`. Importing this is cheap."""

from collections.abc import Mapping
from enum import StrEnum, auto
from numbers import Real
from typing import Any

from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.model import MODEL
from hestonbatch._declarations.option import Option, Recorded
from hestonbatch._declarations.option_values import SWITCH, PathLike, number_in, one_of, output, pairs, refusal, table
from hestonbatch._declarations.outputs import RESULT, Output
from hestonbatch._errors import InputError
from hestonbatch._job.options import BOOK_HELP, ReportOptions
from hestonbatch._market.options import CURRENCY_CODE, InputOptions
from hestonbatch._pricing.settings import ThreadOptions

RESIDUALS = Output("the residuals")
SPREADS = Output("the spreads")


class Weighting(StrEnum):
    NEAR = auto()
    EQUAL = auto()


def _fixed_value(option: str, name: str, given: object) -> float:
    value = number_in(given) if isinstance(given, str) else given
    if not isinstance(value, Real):
        raise refusal(f"{option} {name}", "a number", given)
    limits = INPUTS[name].limits
    if limits and not limits.low <= float(value) <= limits.high:
        raise InputError(f"{option} {name} is {given}: {limits.rule}")
    return float(value)


def _rules_out_feller(fixed: Mapping[str, float]) -> bool:
    """Say whether no choice of the free parameters can keep 2 x kappa x theta at or above sigma squared."""
    kappa = fixed.get("kappa")
    theta = fixed.get("theta")
    if kappa == 0 or theta == 0:
        largest_square = 0.0
    elif kappa is None or theta is None:
        return False
    else:
        largest_square = 2 * kappa * theta
    sigma = fixed.get("sigma")
    if sigma is None:  # a free sigma can be small, but not 0
        return largest_square == 0
    return sigma * sigma > largest_square


class CalibrateOptions(InputOptions, ThreadOptions, ReportOptions):
    """Fit the model to each underlying's quotes, and write the market file that `run` takes."""

    quotes: Option[Any, Any] = Option(
        table("the quotes", is_main=True), f"the option quotes: {BOOK_HELP}", kw_only=False, flag="QUOTES"
    )
    residuals: Option[PathLike | None, str | None] = Option(
        output(RESIDUALS),
        "write every quote with its market and model volatility, or with the reason why it was dropped",
        default=None,
    )
    spreads: Option[PathLike | None, str | None] = Option(
        output(SPREADS), "also write the vol_spread that takes the fitted model to the quotes", default=None
    )
    output: Option[PathLike | None, str | None] = Option(
        output(RESULT),
        "the market file to write, as parquet or CSV; by default the command writes NAME.market.parquet beside the "
        "quotes",
        default=None,
        flag="-o --output",
    )
    start: Option[Any, Any] = Option(
        table("the starting models", recorded=Recorded.IN_OUTPUT),
        "start each fit from its underlying's parameters in this file, such as an earlier output",
        default=None,
    )
    fix: Option[Mapping[str, float] | None, Mapping[str, float]] = Option(
        pairs("NAME=VALUE", "kappa=2", MODEL, _fixed_value),
        f"hold one of the parameters ({', '.join(MODEL)}) at a value while the others are fitted",
        default=None,
    )
    feller: Option[bool, bool] = Option(
        SWITCH, "make each fit meet Feller's condition, that 2 x kappa x theta is at least sigma squared", default=False
    )
    weighting: Option[str | None, str | None] = Option(
        one_of([weighting.value for weighting in Weighting]),
        "near favours the quotes that are near the money and tight, and equal counts all alike; by default near for "
        "prices, and equal for volatilities or with a weight column",
        default=None,
    )
    base_currency: Option[str | None, str | None] = Option(
        CURRENCY_CODE, "this has no effect, since a calibration values no position", default=None, hidden=True
    )

    def check_together(self) -> dict[str, Any]:
        for name in MODEL:
            if name in self.constants:
                raise InputError(f"{name} is fitted, so it cannot be set; to hold it, give --fix {name}=VALUE")
        if self.feller and _rules_out_feller(self.fix):
            raise InputError(
                "the parameters that are fixed leave no room for Feller's condition, 2 x kappa x theta >= sigma squared"
            )
        return super().check_together() | {"base_currency": None}
