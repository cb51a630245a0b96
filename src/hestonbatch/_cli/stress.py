"""What `stress` prints."""

from textwrap import wrap

from hestonbatch._cli.console import MOST_ROWS, capped, headed, table
from hestonbatch._commands.stress.summary import StressSummary
from hestonbatch._commands.stress.wording import (
    currency_table,
    describe_clipping,
    describe_left_out,
    group_table,
    priced_risks,
)
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, describe_statuses

_WORST_SCENARIOS_SHOWN = 3
_MOST_GROUP_TABLES = 3
_LINE_WIDTH = 100


def blocks(summary: StressSummary) -> list[list[str]]:
    """Return the blocks of lines to print. An empty block is skipped."""
    return [
        _heading(summary),
        _risk_by_currency(summary),
        *_risk_by_group(summary),
        _worst_scenarios(summary),
        describe_clipping(summary),
        describe_left_out(summary),
    ]


def _heading(summary: StressSummary) -> list[str]:
    heading = (
        f"Stressed {counted(summary.rows, 'position')} under {counted(summary.scenarios, 'scenario')}, and wrote "
        f"{counted(summary.scenarios * summary.groups, 'row')} to {summary.output}"
    )
    return headed(heading, summary, [("Today", describe_statuses(summary.status_counts) or "the book is empty")])


def _risk_by_currency(summary: StressSummary) -> list[str]:
    lines = capped(currency_table(summary), "currency")
    if lines:
        lines += wrap(summary.convention, _LINE_WIDTH)
        lines += wrap(summary.caveat or "", _LINE_WIDTH)
    return lines


def _risk_by_group(summary: StressSummary) -> list[list[str]]:
    """Return a table for the whole book if there is a base currency, or else one for each of the first currencies."""
    most = 1 if summary.risk_in_base_currency else _MOST_GROUP_TABLES
    return [capped(group_table(risk), "group") for risk in priced_risks(summary)[:most]]


def _worst_scenarios(summary: StressSummary) -> list[str]:
    rows = []
    for risk in priced_risks(summary)[:MOST_ROWS]:
        for rank, scenario in enumerate(risk.worst_scenarios[:_WORST_SCENARIOS_SHOWN]):
            currency = (risk.currency or NOT_GIVEN) if rank == 0 else ""
            rows.append([currency, scenario.scenario, amount(scenario.pnl)])
    if not rows:
        return []
    return table([["Currency", "Worst scenarios", "P&L"], *rows], left=2)
