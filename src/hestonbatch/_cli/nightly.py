"""What `nightly` prints."""

from hestonbatch._cli.console import MOST_ROWS, table
from hestonbatch._night.findings import describe_backtest
from hestonbatch._night.summary import Night, NightlySummary

_VERDICTS = {0: "can be used", 3: "needs attention", 1: "failed"}


def blocks(summary: NightlySummary) -> list[list[str]]:
    """Return a block of lines for each night."""
    return list(map(_night, summary.nights))


def _night(night: Night) -> list[str]:
    heading = f"The night of {night.day} {_VERDICTS[night.exit_code]}: {night.page or night.error}"
    rows = [[step.name, step.status.value, "; ".join(step.lines)] for step in night.steps]
    rows += [["back-test", backtest.zone, describe_backtest(backtest)] for backtest in night.backtests[:MOST_ROWS]]
    lines = table(rows, left=3) if rows else []
    lines += [f"! {concern}" for concern in night.concerns[:MOST_ROWS]]
    return [heading, *(f"  {line}" for line in lines)]
