"""The values for the morning page, `page.html`. Every list is capped, whatever the size of the book."""

from collections.abc import Sequence
from dataclasses import dataclass

from hestonbatch._commands.calibrate.summary import POINTS, CalibrateSummary
from hestonbatch._commands.explain.summary import Change, ExplainSummary, as_shown, holding_steps
from hestonbatch._commands.run.summary import RunSummary, Total
from hestonbatch._commands.stress.summary import CurrencyRisk, StressSummary
from hestonbatch._job.report.charts import Chart, bar_chart, largest
from hestonbatch._job.report.render import render_template
from hestonbatch._job.report.series import limit_chart
from hestonbatch._job.wording import NOT_GIVEN, group_name
from hestonbatch._night import findings
from hestonbatch._night.backtest import Backtest
from hestonbatch._night.records import STEP_FILES
from hestonbatch._night.summary import Night

_MOST_CURRENCIES = 6
_MOST_BARS = 8
_MOST_MOVERS = 5
_MOST_CHARTED_NIGHTS = 60
_STEP_TITLES = {"calibrate": "Calibration", "run": "Prices", "stress": "Risk", "explain": "P&L"}


@dataclass
class StepSummaries:
    """Each is None unless its step was done."""

    calibrate: CalibrateSummary | None = None
    run: RunSummary | None = None
    stress: StressSummary | None = None
    explain: ExplainSummary | None = None


def morning_page(night: Night, summaries: StepSummaries, *, has_probabilities: bool) -> str:
    run, stress, explain = summaries.run, summaries.stress, summaries.explain
    totals = _with_most_rows(run.totals_by_currency) if run else []
    changes = sorted(explain.totals_by_currency, key=lambda change: -change.positions) if explain else []
    risks = findings.whole_risk(stress)[:_MOST_CURRENCIES] if stress else []
    return render_template(
        "_night/page.html",
        night=night,
        steps={step.name: step for step in night.steps},
        titles=_STEP_TITLES,
        files=STEP_FILES,
        run=run,
        stress=stress,
        explain=explain,
        has_probabilities=has_probabilities,
        is_empty=run is not None and findings.is_empty(run),
        evidence=_evidence(summaries),
        worths=_with_most_rows(findings.whole_book(run)) if run else [],
        totals=totals,
        worth_charts=_by_underlying(run, totals, "value", "Value") if run else [],
        changes=changes[:_MOST_CURRENCIES],
        pnl_charts=[
            chart for change in changes[:_MOST_CURRENCIES] if explain for chart in _pnl_charts(explain, change)
        ],
        movers=explain.largest_holding_moves[:_MOST_MOVERS] if explain else [],
        risks=risks,
        risk_charts=[chart for risk in risks for chart in _risk_charts(risk, has_probabilities=has_probabilities)],
        greek_charts=_greek_charts(run, totals) if run else [],
        backtests=[(findings.describe_backtest(x), x, _backtest_chart(x)) for x in night.backtests[:_MOST_CURRENCIES]],
    )


def _with_most_rows(totals: Sequence[Total]) -> list[Total]:
    """Rank by rows, since sums of different currencies cannot be compared."""
    return sorted(totals, key=lambda total: -total.rows)[:_MOST_CURRENCIES]


def _evidence(summaries: StepSummaries) -> dict[str, str]:
    """Return for some steps one more figure by which to judge them."""
    evidence = {}
    if (fits := summaries.calibrate) and fits.status_counts["failed"] < fits.surfaces:
        evidence["calibrate"] = f"median error of {POINTS * fits.median_rmse_vol:.2f} volatility points"
        if fits.share_inside_with_spreads is not None:
            evidence["calibrate"] += f"; with the spreads, {fits.share_inside_with_spreads:.1%} inside bid and ask"
    return evidence


def _in(caption: str, currency: str | None) -> str:
    return f"{caption}, {currency}" if currency else caption


def _by_underlying(run: RunSummary, totals: Sequence[Total], measure: str, caption: str) -> list[Chart]:
    charts = []
    for total in totals:
        values = [
            (each.underlying or NOT_GIVEN, getattr(each, measure))
            for each in run.totals_by_underlying
            if each.currency == total.currency and each.rows > each.unpriced
        ]
        if values:
            charts.append(bar_chart(_in(f"{caption} by underlying", total.currency), largest(values, _MOST_BARS)))
    return charts


def _greek_charts(run: RunSummary, totals: Sequence[Total]) -> list[Chart]:
    if not run.options["greeks"]:
        return []
    measures = {"cash_delta": "Cash delta", "cash_black_vega": "Vega for one point"}
    return [
        chart for total in totals for name in measures for chart in _by_underlying(run, [total], name, measures[name])
    ]


def _pnl_charts(explain: ExplainSummary, total: Change) -> list[Chart]:
    causes = [(caption, pnl) for caption, pnl in holding_steps(total) if as_shown(pnl, total)]
    charts = [bar_chart(_in("By cause", total.currency), causes, has_our_names=True)] if causes else []
    for caption, changes in (("By underlying", explain.totals_by_underlying), ("By group", explain.totals_by_group)):
        known = [each for each in changes if each.currency == total.currency and each.positions > each.unpriced]
        values = [(group_name(each.group), each.holding_pnl) for each in known]
        if len(values) > 1:
            charts.append(bar_chart(_in(caption, total.currency), largest(values, _MOST_BARS)))
    return charts


def _risk_charts(risk: CurrencyRisk, *, has_probabilities: bool) -> list[Chart]:
    worst = [(each.scenario, each.pnl) for each in risk.worst_scenarios[:_MOST_BARS]]
    charts = [bar_chart(_in("P&L in the worst scenarios", risk.currency), worst)] if worst else []
    if has_probabilities and len(risk.risk_by_group) > 1:
        shares = [(group_name(each.group), -each.contribution) for each in risk.risk_by_group]
        caption = _in("Each group's mean P&L in the tail", risk.currency)
        charts.append(bar_chart(caption, largest(shares, _MOST_BARS, beyond=-risk.other_contributions)))
    return charts


def _backtest_chart(backtest: Backtest) -> Chart:
    shown = backtest.observations[-_MOST_CHARTED_NIGHTS:]
    caption = _in("Holding P&L, and the value at risk of the night before", backtest.currency)
    return limit_chart(caption, [(each.day, each.holding_pnl, -each.value_at_risk) for each in shown])
