"""The options of `nightly`. Importing this is cheap."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Self

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.stress.options import StressOptions, without_replaced_scenarios
from hestonbatch._declarations.option import Option, Values, as_tuple, borrowed
from hestonbatch._declarations.option_values import SWITCH, PathLike, path_text, refusal, table
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._errors import InputError
from hestonbatch._job.options import JobOptions
from hestonbatch._market.options import MarkOptions
from hestonbatch._pricing.settings import PricingOptions

_FOLDER = Values(path_text, argparse={"metavar": "FOLDER"}, is_a_folder=True)


def _day(option: str, given: object) -> date:
    if isinstance(given, date):
        return given.date() if isinstance(given, datetime) else given
    with suppress(ValueError):
        return date.fromisoformat(str(given))
    raise refusal(option, "a date like 2026-12-18", given)


def _days(option: str, given: object) -> tuple[date, ...]:
    days = {_day(option, each) for each in as_tuple(given)}
    if not days:
        raise refusal(option, "a date or several", given)
    return tuple(sorted(days))


class LoadedConfig(GivenPath):
    """The path of a config file, with what a night needs to put each step's section in its place.

    A step's section overrides the top of the file, and is overridden by `[nightly]` and by the flags.
    """

    sections: Mapping[str, Mapping[str, Any]]
    overriding: Mapping[str, Any]

    def holding(self, sections: Mapping[str, Mapping[str, Any]], overriding: Mapping[str, Any]) -> Self:
        self.sections = sections
        self.overriding = overriding
        return self


class NightlyOptions(MarkOptions, PricingOptions, JobOptions):
    """Calibrate, price, mark, stress and explain a day's book, and write a page for the morning.

    In the path of any input, {day} stands for the date, and {day:%Y%m%d} for another spelling of it.
    """

    days: Option[date | str | Iterable[date | str], tuple[date, ...]] = Option(
        Values(_days, argparse={"nargs": "+"}), "the valuation date, or several", kw_only=False, flag="DAY"
    )
    outbox: Option[PathLike, GivenPath] = Option(_FOLDER, "the folder that gets a folder of results for each day")
    inbox: Option[PathLike | None, GivenPath | None] = Option(
        _FOLDER, "a folder with a folder for each day, which holds positions.*, quotes.* and so on", default=None
    )
    positions: Option[Any, Any] = Option(
        table("the book", frames=False, is_main=True), "the book, if it is not in the inbox", default=None
    )
    quotes: Option[Any, Any] = Option(table("the quotes"), "the quotes, if they are not in the inbox", default=None)
    scenarios: Option[Any, Any] = Option(
        table("the scenario file"), "the scenarios, if they are not in the inbox", default=None
    )
    history: Option[Any, Any] = borrowed(StressOptions, "history")
    ladder: Option[Any, Any] = borrowed(StressOptions, "ladder")
    confidence: Option[float, float] = borrowed(StressOptions, "confidence")
    key: Option[str | Iterable[str] | None, tuple[str, ...]] = borrowed(
        ExplainOptions, "key", "the columns that identify a position; without them the P&L is not explained"
    )
    by: Option[str | Iterable[str] | None, tuple[str, ...]] = borrowed(
        StressOptions, "by", "the columns by which the risk and the P&L are grouped"
    )
    model_only: Option[bool, bool] = Option(
        SWITCH, "price with the fitted model alone: fit no spreads, and take no marks from the quotes", default=False
    )
    greeks: Option[bool, bool] = Option(SWITCH, "add the sensitivities; --no-greeks leaves them out", default=True)
    start: Option[Any, Any] = borrowed(
        CalibrateOptions, "start", "start each fit from this file, and not the last night's"
    )
    fix: Option[Mapping[str, float] | None, Mapping[str, float]] = borrowed(CalibrateOptions, "fix")
    feller: Option[bool, bool] = borrowed(CalibrateOptions, "feller")
    weighting: Option[str | None, str | None] = borrowed(CalibrateOptions, "weighting")
    residuals: Option[PathLike | None, str | None] = borrowed(CalibrateOptions, "residuals")

    # The night gives these to each step itself.
    valuation_date = None
    summary = None

    given: Mapping[str, Any]
    """The keywords as they were given. Each step checks its share of them again."""

    @classmethod
    def combined(cls, general: Mapping[str, Any], particular: Mapping[str, Any]) -> dict[str, Any]:
        return super().combined(without_replaced_scenarios(general, particular), particular)

    def check_together(self) -> dict[str, Any]:
        if "{day" in self.outbox:
            raise InputError("the outbox gets a folder for each day by itself, so its path cannot have {day}")
        return super().check_together()

    def _fill(self, given: Mapping[str, Any], label: Callable[[Option[Any, Any]], str]) -> None:
        super()._fill(given, label)
        self.given = {key: value for key, value in given.items() if value is not None}
