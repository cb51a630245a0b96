"""The report of a stress test. Every list is capped, so its size depends on neither the book nor the scenarios."""

import math
from pathlib import PurePath

import numpy as np

from hestonbatch._job.report.charts import bars, compact, histogram
from hestonbatch._job.report.page import Html, element, facts, figure, grid, note, page, section, table, tiles
from hestonbatch._job.report.run_page import warnings_section
from hestonbatch._job.wording import amount, counted, describe_inputs
from hestonbatch._pricing.rows import Floats
from hestonbatch._risk.summary import CurrencyRisk, StressSummary
from hestonbatch._risk.wording import NOT_GIVEN, attention, clipping, group_name, overview, unpriced_today, with_a_price

_MOST_CURRENCIES = 40
_CHARTED_CURRENCIES = 8
_CHARTED_SCENARIOS = 7
_MOST_BINS = 20


def stress_page(summary: StressSummary, pnl: Floats) -> str:
    """`pnl` is by scenario and currency, in the summary's order."""
    tail, shown = summary.tail, with_a_price(summary)
    date = summary.options["valuation_date"]
    made = f"Run at {summary.timings.started[:19].replace('T', ' ')} UTC by hestonbatch {summary.version}."
    column = {risk.currency: at for at, risk in enumerate(summary.risk_by_currency)}
    lines = attention(summary)
    return page(
        f"Stress test of {PurePath(summary.source).name or summary.source}",
        " ".join(filter(None, [_verdict(summary), tail.caveat()])),
        "warning" if summary.exit_code or summary.too_few_scenarios else "good",
        f"Valuation date {date}. {made}" if date else made,
        tiles(
            [
                ("Positions", f"{summary.rows:,}"),
                ("Scenarios", f"{summary.scenarios:,}"),
                ("Confidence", tail.percent),
                ("Unpriced today", f"{unpriced_today(summary):,}"),
                ("Shocks clipped", f"{sum(summary.clipped.values()):,}"),
                ("Time", f"{summary.timings.seconds:,.1f} s"),
            ]
        ),
        _overview(summary),
        section("attention", "Positions left out", element("ul", *(element("li", x) for x in lines)))
        if lines
        else None,
        warnings_section(clipping(summary) + summary.warnings),
        *(_currency(at, risk, pnl[:, column[risk.currency]]) for at, risk in enumerate(shown[:_CHARTED_CURRENCIES])),
        note(f"Only the first {_CHARTED_CURRENCIES} currencies are charted.") if shown[_CHARTED_CURRENCIES:] else None,
        _details(summary),
    )


def _verdict(summary: StressSummary) -> str:
    if not summary.rows:
        return "The stress test finished, but the book is empty."
    if summary.exit_code:
        return "The stress test finished, but some positions have no ok price and are left out of the P&L."
    return "The stress test finished. Every position is priced within the tolerance in every scenario, or has expired."


def _overview(summary: StressSummary) -> Html | None:
    headings, *rows = overview(summary)
    if not rows:
        return None
    words = f"{summary.convention} Currencies are never added together."
    if len(rows) > _MOST_CURRENCIES:
        words += f" The summary file has {len(rows) - _MOST_CURRENCIES:,} more."
    return section(
        "risk", "What could be lost", table(headings, rows[:_MOST_CURRENCIES], numbers=range(1, 6)), note(words)
    )


def _currency(number: int, risk: CurrencyRisk, pnl: Floats) -> Html:
    worst = [(outcome.scenario, outcome.pnl) for outcome in risk.worst_scenarios[:_CHARTED_SCENARIOS]]
    counts, adverse, width = distribution(pnl)
    caption = f"P&L distribution: scenarios from each figure to {compact(width)} above"
    charts = grid(
        figure(caption, histogram(caption, counts, adverse)),
        figure("P&L in the worst scenarios", bars("P&L in the worst scenarios", worst)),
    )
    return section(f"currency-{number}", risk.currency or "Currency not given", charts, *_groups(risk))


def distribution(pnl: Floats) -> tuple[list[tuple[str, int]], list[int], float]:
    """Bins of a round width with an edge at 0: their labels and counts, those that hold losses, and the width."""
    finite = pnl[np.isfinite(pnl)]
    if not finite.any():
        return [("0", len(finite))], [], 1.0
    # A range that is narrow beside its distance from 0 is widened, so that three digits tell the labels apart.
    least = max(finite.max() / _MOST_BINS - finite.min() / _MOST_BINS, np.abs(finite).max() / 50, 1e-300)
    decade = 10.0 ** math.floor(math.log10(least))
    width = next(step * decade for step in (1, 2, 5, 10, 20) if step * decade >= least)
    bins = np.floor_divide(finite, width).astype(np.int64)
    lowest = int(bins.min())
    counts = [(compact((lowest + at) * width), count) for at, count in enumerate(np.bincount(bins - lowest).tolist())]
    return counts, list(range(min(-lowest, len(counts)))), width


def _groups(risk: CurrencyRisk) -> list[Html]:
    if not risk.largest_losses:
        return []
    headings = [" / ".join(risk.largest_losses[0].group), "Its worst scenario", "P&L there"]
    rows = [
        [group_name(loss), loss.scenario, amount(loss.pnl), amount(loss.pnl_in_worst_scenario)]
        for loss in risk.largest_losses
    ]
    return [
        element("h3", "Largest losses by group"),
        table([*headings, f"P&L in {risk.worst_scenarios[0].scenario}"], rows, numbers=(2, 3)),
    ]


def _details(summary: StressSummary) -> Html:
    options = summary.options | {"by": ", ".join(summary.options["by"]), "columns": None}
    lines = [
        ("Book", summary.source + (f" ({counted(summary.parts, 'file')})" if summary.parts > 1 else "")),
        ("Scenarios", summary.scenario_source),
        ("Groups", f"{summary.groups:,}" + ("" if options["by"] else "; give --by to see the largest losses by group")),
        ("Output", summary.output or NOT_GIVEN),
        *describe_inputs(summary.inputs),
        ("Options", ", ".join(f"{name} = {value}" for name, value in options.items() if value)),
        ("Kernels", summary.kernel_build),
        ("Exit code", str(summary.exit_code)),
    ]
    return section("details", "What was run", facts(lines))
