"""What `explain` prints."""

from hestonbatch._cli.console import capped, headed, table
from hestonbatch._commands.explain.summary import ExplainSummary, waterfall_of
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, group_name

_MOST_CURRENCIES = 5


def blocks(summary: ExplainSummary) -> list[list[str]]:
    heading = f"Explained {counted(summary.rows, 'position')}, and wrote {summary.output}"
    facts = [
        ("Positions", summary.statuses() or "both books are empty"),
        ("Keys", f"{summary.new:,} new, {summary.gone:,} gone"),
    ]
    totals = summary.totals_by_currency[:_MOST_CURRENCIES]
    columns = [[*waterfall_of(total), ("P&L", total.pnl)] for total in totals]
    steps = [[row[0][0], *(amount(value) for _, value in row)] for row in zip(*columns, strict=True)]
    more = len(summary.totals_by_currency) - len(totals)
    groups = [[group_name(x.group), x.currency or NOT_GIVEN, amount(x.pnl)] for x in summary.totals_by_group]
    return [
        headed(heading, summary, facts),
        table([["", *(total.currency or "Value" for total in totals)], *steps]) * bool(totals)
        + [f"and {more:,} more currencies, which --summary lists"] * bool(more),
        capped([[" / ".join(summary.options["by"]), "Currency", "P&L"], *groups], "groups"),
        summary.attention(),
    ]
