"""The options of `run`. Importing this is cheap."""

from collections.abc import Mapping
from typing import Any

from hestonbatch._declarations.option import Option
from hestonbatch._declarations.option_values import PathLike, output, table
from hestonbatch._declarations.outputs import RESULT
from hestonbatch._job.options import BOOK_HELP, ReportOptions
from hestonbatch._market.options import MarkOptions
from hestonbatch._pricing.settings import GreekOptions


class RunOptions(MarkOptions, GreekOptions, ReportOptions):
    """Price every row of a book, and write the rows with their prices as parquet or CSV."""

    source: Option[PathLike | Mapping[str, Any], str] = Option(
        table("the book", frames=False, is_main=True), BOOK_HELP, kw_only=False, flag="PORTFOLIO"
    )
    destination: Option[PathLike | None, str | None] = Option(
        output(RESULT, "PATH"),
        "the parquet or CSV file to write; a book of several files is written to a folder, or to one CSV file. "
        "The default is NAME.priced.parquet beside the book",
        default=None,
        kw_only=False,
        flag="-o --output",
    )
