"""What `calibrate` prints."""

from hestonbatch._cli.console import MOST_ROWS, headed, table
from hestonbatch._commands.calibrate.summary import CalibrateSummary
from hestonbatch._job.wording import counted

_MOST_LINES = 5


def blocks(summary: CalibrateSummary) -> list[list[str]]:
    heading = (
        f"Fitted {counted(summary.surfaces, 'surface')} to {summary.quotes_used:,} of "
        f"{counted(summary.rows, 'quote')}, and wrote {summary.output}"
    )
    dropped = [("Dropped", f"{each.quotes:,}: {each.reason}") for each in summary.dropped[:_MOST_LINES]]
    more = [f"and {summary.surfaces - MOST_ROWS:,} better fits"] if summary.surfaces > MOST_ROWS else []
    return [
        headed(heading, summary, [("Fits", summary.statuses()), *dropped]),
        [*table(summary.fit_rows(MOST_ROWS), left=2), *more],
        summary.attention(_MOST_LINES),
    ]
