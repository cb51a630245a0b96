"""A stress test's findings in words, the same on the terminal, in the log and in the report."""

from dataclasses import replace

from hestonbatch._commands.stress.summary import CurrencyRisk, StressSummary
from hestonbatch._job.summary import MessageCount
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, describe_faults, group_name, row_address


def describe_clipping(summary: StressSummary) -> list[str]:
    """Return a sentence on the shocks that were clipped, if any were."""
    counts = [f"{label} {counted(count, 'time')}" for label, count in summary.clipped.items() if count]
    if not counts:
        return []
    return [f"Shocks clipped to a limit, counting each position in each scenario: {', '.join(counts)}"]


def describe_left_out(summary: StressSummary) -> list[str]:
    """Return sentences on which positions were left out, and why."""

    def describe_rows(fault: MessageCount) -> str:
        return f"{counted(fault.rows, f'{fault.status} position')} left out of every scenario"

    rest = " left out of every scenario; hestonbatch run gives the reason for each"
    return describe_faults(summary, describe_rows, rest) + describe_scenario_failures(summary)


def describe_scenario_failures(summary: StressSummary) -> list[str]:
    """Return a sentence on the positions that have a price today and none in some scenario, if there are any."""
    if not summary.scenario_failures:
        return []
    first = summary.scenario_failures[0]
    return [
        f"{counted(summary.unpriced_in_scenarios, 'time')} a position had no ok price in a scenario and was left "
        f"out of it, first in {first.scenario!r} at {row_address(first.row, summary.parts)}: {first.row.message}"
    ]


def all_risks(summary: StressSummary) -> list[CurrencyRisk]:
    """Return the risk of the whole book, if there is a base currency, and then that of each currency."""
    whole_book = summary.risk_in_base_currency
    if whole_book is None:
        return summary.risk_by_currency
    return [replace(whole_book, currency=f"All, in {whole_book.currency}"), *summary.risk_by_currency]


def priced_risks(summary: StressSummary) -> list[CurrencyRisk]:
    """Return `all_risks` without any currency that has only unpriced positions to show."""
    return [risk for risk in all_risks(summary) if not risk.unpriced or risk.base_value or risk.worst_scenarios[0].pnl]


def currency_table(summary: StressSummary) -> list[list[str]]:
    """Return a row of headings, and a row for each of `all_risks`."""
    percent = summary.tail.percent
    rows = [["Currency", "Base value", f"VaR {percent}", f"Expected shortfall {percent}", "Worst P&L", "Unpriced"]]
    for risk in all_risks(summary):
        sums = (risk.base_value, risk.value_at_risk, risk.expected_shortfall, risk.worst_scenarios[0].pnl)
        rows.append([risk.currency or NOT_GIVEN, *map(amount, sums), f"{risk.unpriced:,}"])
    return rows


def group_table(risk: CurrencyRisk) -> list[list[str]]:
    """Return a row of headings, and a row for each group."""
    heading = " / ".join(risk.risk_by_group[0].group) if risk.risk_by_group else ""
    if risk.currency:
        heading += f" ({risk.currency})"
    rows = [[heading, "VaR", "Expected shortfall", "Contribution"]]
    for group_risk in risk.risk_by_group:
        sums = (group_risk.value_at_risk, group_risk.expected_shortfall, group_risk.contribution)
        rows.append([group_name(group_risk.group), *map(amount, sums)])
    return rows
