"""What `explain` prints."""

from hestonbatch._cli.console import capped, headed, table
from hestonbatch._commands.explain.summary import (
    HOLDING,
    Change,
    ExplainSummary,
    as_shown,
    holding_steps,
    largest_holdings_first,
    waterfall_of,
)
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, describe_statuses, group_name, so_many_more

_MOST_CURRENCIES = 5  # each is a column
_WITH_TRADES = "P&L with trades"


def blocks(summary: ExplainSummary) -> list[list[str]]:
    heading = f"Explained {counted(summary.rows, 'position')}, and wrote {summary.output}"
    facts = [
        (HOLDING, summary.headline() or "none"),
        ("Positions", describe_statuses(summary.status_counts) or "both books are empty"),
        ("Keys", f"{summary.new:,} new, {summary.gone:,} gone"),
    ]
    return [headed(heading, summary, facts), _steps_table(summary), _groups_table(summary), summary.attention()]


def _steps_table(summary: ExplainSummary) -> list[str]:
    """Return the parts of the holding P&L, and then how the value changed, with a column for each currency."""
    totals = summary.totals_by_currency[:_MOST_CURRENCIES]
    if not totals:
        return []
    holding = _rows([_holding_figures(total) for total in totals])
    if any(total.marked for total in totals):
        holding.append(["Marked", *(f"{total.marked:,} of {total.positions:,}" for total in totals)])
        holding.append(["  by their marks", *(_if_marked(total.marked_pnl, total) for total in totals)])
        holding.append(["  by the model", *(_if_marked(total.marked_holding_pnl, total) for total in totals)])
    values = _rows([[*waterfall_of(total), (_WITH_TRADES, as_shown(total.pnl, total))] for total in totals])
    lines = table([["", *(total.currency or "Value" for total in totals)], *holding, *values])
    lines.insert(len(lines) - len(values), "")

    unlisted = len(summary.totals_by_currency) - len(totals)
    if unlisted:
        lines.append(f"and {so_many_more(unlisted, 'currency')}, which --summary lists")
    return lines


def _holding_figures(total: Change) -> list[tuple[str, float]]:
    figures = [*holding_steps(total), (HOLDING, total.holding_pnl)]
    return [(caption, as_shown(value, total)) for caption, value in figures]


def _if_marked(pnl: float | None, total: Change) -> str:
    return "none" if pnl is None else amount(as_shown(pnl, total))


def _rows(columns: list[list[tuple[str, float]]]) -> list[list[str]]:
    """Turn each currency's captioned figures into a row for each caption."""
    return [[cells[0][0], *(amount(value) for _, value in cells)] for cells in zip(*columns, strict=True)]


def _groups_table(summary: ExplainSummary) -> list[str]:
    rows = [[" / ".join(summary.options["by"]), "Currency", HOLDING, _WITH_TRADES]]
    for total in largest_holdings_first(summary.totals_by_group):
        figures = (amount(as_shown(value, total)) for value in (total.holding_pnl, total.pnl))
        rows.append([group_name(total.group), total.currency or NOT_GIVEN, *figures])
    return capped(rows, "group")
