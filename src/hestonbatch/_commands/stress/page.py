"""The values for a stress test's report, `page.html`. Every list is capped, whatever the book and the scenarios."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hestonbatch._commands.stress.ladder import sizes_in, subjects_in
from hestonbatch._commands.stress.result import StressResult
from hestonbatch._commands.stress.summary import CurrencyRisk, ScenarioKind, StressSummary
from hestonbatch._commands.stress.wording import (
    all_risks,
    currency_table,
    describe_clipping,
    describe_left_out,
    group_table,
    priced_risks,
)
from hestonbatch._core.arrays import Floats
from hestonbatch._job.report.charts import Chart, bar_chart, compact, histogram, round_step
from hestonbatch._job.report.render import render_page
from hestonbatch._job.wording import amount, group_name

_MOST_ROWS = 40
_CHARTED_CURRENCIES = 8
_CHARTED_SCENARIOS = 7
_MOST_BINS = 20
_MOST_BINS_FROM_ZERO = 50  # so that three digits tell the bins' labels apart
_NARROWEST_BIN = 1e-300


class Distribution(NamedTuple):
    """Counts of scenarios in bins of P&L."""

    counts: list[tuple[str, int]]
    """Each bin's lower edge as a label, and its count."""
    loss_bins: list[int]
    bin_width: float


@dataclass(frozen=True, kw_only=True)
class _WorstScenario:
    name: str
    pnl: float
    losers: str
    """The groups that lose most in it, with their P&L."""


@dataclass(frozen=True, kw_only=True)
class _CurrencySection:
    risk: CurrencyRisk
    charts: list[Chart]
    worst_scenarios: list[_WorstScenario]
    group_headings: list[str]
    group_rows: list[list[str]]


def stress_page(summary: StressSummary, result: StressResult) -> str:
    pnl_of = _pnl_by_currency(summary, result)
    priced = priced_risks(summary)
    overview_headings, *overview_rows = currency_table(summary)
    return render_page(
        "stress",
        summary,
        most_rows=_MOST_ROWS,
        needs_attention=summary.too_few_scenarios and summary.scenario_kind != ScenarioKind.LADDER,
        caveat=summary.caveat,
        confidence=summary.tail.percent,
        attention=describe_left_out(summary),
        warnings=describe_clipping(summary) + summary.other_warnings,
        overview_headings=overview_headings,
        overview_rows=overview_rows,
        currency_sections=[
            _currency_section(risk, pnl_of[risk.currency], summary.scenario_kind)
            for risk in priced[:_CHARTED_CURRENCIES]
        ],
        has_uncharted_currencies=len(priced) > _CHARTED_CURRENCIES,
    )


def _pnl_by_currency(summary: StressSummary, result: StressResult) -> dict[str | None, Floats]:
    """Return the P&L in each scenario, under the `currency` of each of `all_risks`."""
    pnl_of = {risk.currency: pnl for risk, pnl in zip(summary.risk_by_currency, result.by_currency.pnl.T, strict=True)}
    if result.in_base_currency:
        whole_book = all_risks(summary)[0]
        pnl_of[whole_book.currency] = result.in_base_currency.by_currency.total_pnl()
    return pnl_of


def _currency_section(risk: CurrencyRisk, pnl: Floats, kind: ScenarioKind) -> _CurrencySection:
    worst_scenarios = []
    for worst in risk.worst_scenarios[:_CHARTED_SCENARIOS]:
        losers = ", ".join(f"{group_name(loser.group)} ({amount(loser.pnl)})" for loser in worst.losers)
        worst_scenarios.append(_WorstScenario(name=worst.scenario, pnl=worst.pnl, losers=losers))

    bins = distribution(pnl)
    caption = f"P&L distribution: scenarios from each figure to {compact(bins.bin_width)} above"
    headings, *rows = group_table(risk)
    return _CurrencySection(
        risk=risk,
        charts=[
            histogram(caption, bins.counts, adverse=bins.loss_bins),
            _worst_scenarios_chart(worst_scenarios, kind),
        ],
        worst_scenarios=worst_scenarios,
        group_headings=headings,
        group_rows=rows,
    )


def _worst_scenarios_chart(worst: list[_WorstScenario], kind: ScenarioKind) -> Chart:
    caption = "P&L in the worst scenarios"
    if kind != ScenarioKind.LADDER:
        return bar_chart(caption, [(scenario.name, scenario.pnl) for scenario in worst])
    bars = [(sizes_in(scenario.name), scenario.pnl) for scenario in worst]
    return bar_chart(f"{caption}, by {subjects_in(worst[0].name)}", bars)


def distribution(pnl: Floats) -> Distribution:
    """Count the finite values in bins of a round width, with an edge at 0."""
    finite = pnl[np.isfinite(pnl)]
    if not finite.any():
        return Distribution(counts=[("0", len(finite))], loss_bins=[], bin_width=1.0)
    to_span_the_range = finite.max() / _MOST_BINS - finite.min() / _MOST_BINS  # the range itself could overflow
    to_tell_labels_apart = np.abs(finite).max() / _MOST_BINS_FROM_ZERO
    width = round_step(max(to_span_the_range, to_tell_labels_apart, _NARROWEST_BIN))

    bins = np.floor_divide(finite, width).astype(np.int64)
    lowest = int(bins.min())
    counts = np.bincount(bins - lowest).tolist()
    return Distribution(
        counts=[(compact((lowest + index) * width), count) for index, count in enumerate(counts)],
        loss_bins=[index for index in range(len(counts)) if lowest + index < 0],
        bin_width=width,
    )
