"""The options of `explain`. Importing this is cheap."""

from collections.abc import Iterable
from typing import Any

from hestonbatch._declarations.option import Option, borrowed
from hestonbatch._declarations.option_values import COLUMN_NAMES, PathLike, output, table
from hestonbatch._declarations.outputs import RESULT
from hestonbatch._declarations.own_options import OwnOptions
from hestonbatch._errors import InputError
from hestonbatch._job.options import ReportOptions
from hestonbatch._market.options import ColumnOptions, InputOptions
from hestonbatch._pricing.settings import PricingOptions


class ExplainOptions(ColumnOptions, PricingOptions, ReportOptions):
    """Split the change in each position's value between two runs into its causes, with nothing left over."""

    before: Option[Any, Any] = Option(
        table("the earlier book", is_main=True),
        "the output of run for the earlier day: a file, a folder or a glob in quotes",
        kw_only=False,
        flag="BEFORE",
    )
    after: Option[Any, Any] = Option(
        table("the later book", is_main=True), "the output of run for the later day", kw_only=False, flag="AFTER"
    )
    key: Option[str | Iterable[str], tuple[str, ...]] = Option(
        COLUMN_NAMES, "the columns that together identify a position in both books, such as a trade ID"
    )
    by: Option[str | Iterable[str] | None, tuple[str, ...]] = Option(
        COLUMN_NAMES, "total the P&L by these columns, and copy them to the output", default=None
    )
    dividends: Option[Any, Any] = borrowed(
        InputOptions,
        "dividends",
        "cash dividends, as for run: those that went ex between the two days are paid on stock, in cash_flow",
    )
    output: Option[PathLike | None, str | None] = Option(
        output(RESULT),
        "write each position's P&L to this parquet or CSV file; "
        "by default the command writes NAME.explain.parquet beside the later book",
        default=None,
        flag="-o --output",
    )
    american_tolerance: Option[float | None, float | None] = Option(  # type: ignore[assignment]
        PricingOptions.declared()["american_tolerance"].values,
        "the error allowed in the price of an American option at each step; by default, the least that the runs had",
        default=None,
    )

    def check_together(self) -> dict[str, Any]:
        if not self.key:
            raise InputError("key must name at least one column")
        return super().check_together()

    @classmethod
    def _split_files(cls, option: Option[Any, Any], label: str, value: Any) -> tuple[Any, tuple[OwnOptions, ...]]:
        """The dividend file may have all the options that it has in `run`, which a priced book has no use for."""
        if option.name == "dividends":
            return InputOptions._split_files(option, label, value)
        return super()._split_files(option, label, value)
