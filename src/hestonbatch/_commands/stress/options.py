"""The options of `stress`. Importing this is cheap."""

from collections.abc import Iterable
from typing import Any

from hestonbatch._declarations.option import Option, Recorded
from hestonbatch._declarations.option_values import COLUMN_NAMES, PathLike, output, share, table
from hestonbatch._declarations.outputs import RESULT
from hestonbatch._declarations.shocks import FX_RETURN, SHOCKS
from hestonbatch._job.options import BOOK_HELP, ReportOptions
from hestonbatch._market.options import BookOptions
from hestonbatch._pricing.settings import PricingOptions


class StressOptions(BookOptions, PricingOptions, ReportOptions):
    """Reprice a book under scenarios, write its P&L as parquet or CSV, and show VaR and expected shortfall."""

    portfolio: Option[Any, Any] = Option(table("the book", is_main=True), BOOK_HELP, kw_only=False, flag="PORTFOLIO")
    scenarios: Option[Any, Any] = Option(
        table("the scenario file"),
        f"a table of shocks, with the columns scenario, optionally underlying, and any of {', '.join(SHOCKS)}; "
        f"a row with a currency gives its {FX_RETURN}. Or a wide table of spot returns, with a row for each scenario "
        "and a column for each underlying",
        kw_only=False,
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
