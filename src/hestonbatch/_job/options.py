"""The options that every command takes. Importing this is cheap."""

from hestonbatch._declarations.option import Option, Options, Recorded
from hestonbatch._declarations.option_values import SWITCH, PathLike, one_of, output, whole

BOOK_HELP = "a parquet, Arrow, CSV or TSV file; a folder of them; or a glob in quotes"


class DoubtOptions(Options):
    """the inputs"""

    strict: Option[bool, bool] = Option(SWITCH, "let a doubt stop the job", default=False, recorded=Recorded.IN_SUMMARY)


class JobOptions(DoubtOptions):
    """the job"""

    summary: Option[PathLike | None, str | None] = Option(
        output("the summary"), "write the summary as JSON", default=None
    )
    chunk_rows: Option[int | None, int | None] = Option(
        whole(1), "rows read at a time; no result depends on it", default=None, recorded=Recorded.IN_SUMMARY
    )
    engine: Option[str, str] = Option(
        one_of(("local", "ray")),
        "ray uses the cluster at RAY_ADDRESS, or starts a local one",
        default="local",
        recorded=Recorded.IN_SUMMARY,
    )


class ReportOptions(JobOptions):
    """the job"""

    report: Option[PathLike | None, str | None] = Option(
        output("the report"), "write a report as one HTML page", default=None
    )
