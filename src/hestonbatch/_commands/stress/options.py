"""The options of `stress`. Importing this is cheap."""

from collections.abc import Iterable, Mapping
from typing import Any

from hestonbatch._commands.stress.ladder_option import LADDER
from hestonbatch._declarations.option import Option, Recorded, each_of
from hestonbatch._declarations.option_values import COLUMN_NAMES, PathLike, output, share, table, tables
from hestonbatch._declarations.outputs import RESULT
from hestonbatch._declarations.shocks import FX_RETURN, SHOCKS
from hestonbatch._errors import InputError
from hestonbatch._job.options import BOOK_HELP, ReportOptions
from hestonbatch._market.options import BookOptions
from hestonbatch._pricing.settings import PricingOptions

SCENARIO_SOURCES = ("scenarios", "history", "ladder")
"""The options that give scenarios. A job takes exactly one."""


def without_replaced_scenarios(general: Mapping[str, Any], particular: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the general keywords without their source of scenarios, if the particular ones have any source."""
    if all(particular.get(source) is None for source in SCENARIO_SOURCES):
        return general
    return {name: value for name, value in general.items() if name not in SCENARIO_SOURCES}


class StressOptions(BookOptions, PricingOptions, ReportOptions):
    """Reprice a book under scenarios, write its P&L as parquet or CSV, and show VaR and expected shortfall."""

    portfolio: Option[Any, Any] = Option(table("the book", is_main=True), BOOK_HELP, kw_only=False, flag="PORTFOLIO")
    scenarios: Option[Any, Any] = Option(
        table("the scenario file"),
        f"a table of shocks, with the columns scenario, optionally underlying, and any of {', '.join(SHOCKS)}; "
        f"a row with a currency gives its {FX_RETURN}. Or a wide table of spot returns, with a row for each scenario "
        "and a column for each underlying",
        default=None,
        kw_only=False,
    )
    history: Option[Any, Any] = Option(
        tables("the history"),
        "in place of --scenarios, a scenario for each day's move in a history: prices with a column for each "
        "underlying, or market data of several dates; a file, a folder or a glob",
        default=None,
    )
    ladder: Option[Mapping[str, str | float | Iterable[str | float]] | None, Mapping[str, tuple[float, ...]]] = Option(
        LADDER,
        "in place of --scenarios, a grid of every combination, with the first ladder outermost; a ladder is the sizes "
        "of one shock",
        default=None,
    )
    output: Option[PathLike | None, str | None] = Option(
        output(RESULT),
        "the parquet or CSV file to write the P&L to, even if the book is a folder; "
        "the command's default is NAME.stress.parquet beside the book",
        default=None,
        flag="-o --output",
    )
    by: Option[str | Iterable[str] | None, tuple[str, ...]] = Option(
        COLUMN_NAMES, "group the P&L by these columns of the book, within each currency", default=None
    )
    confidence: Option[float, float] = Option(
        share("0.99"),
        "the confidence level of value at risk and expected shortfall",
        default=0.99,
        recorded=Recorded.NOWHERE,
    )

    alternatives = SCENARIO_SOURCES

    @classmethod
    def combined(cls, general: Mapping[str, Any], particular: Mapping[str, Any]) -> dict[str, Any]:
        return super().combined(without_replaced_scenarios(general, particular), particular)

    def check_together(self) -> dict[str, Any]:
        is_given = (self.scenarios is not None, bool(each_of(self.history)), bool(self.ladder))
        flags = [f"--{source}" for source, given in zip(SCENARIO_SOURCES, is_given, strict=True) if given]
        if not flags:
            raise InputError("one of --scenarios, --history and --ladder is required")
        if len(flags) > 1:
            raise InputError(f"{' and '.join(flags)} each give the scenarios; give only one of them")
        return super().check_together()
