"""The report of a stress test. Every list is capped, so its size depends on neither the book nor the scenarios."""

import numpy as np

from hestonbatch._commands.stress.summary import CurrencyRisk, StressSummary
from hestonbatch._commands.stress.wording import all_risks, attention, clipping, group_rows, overview, with_a_price
from hestonbatch._job.report.charts import bars, compact, histogram, round_step
from hestonbatch._job.report.html import Html, element, figure, grid, note, section, table
from hestonbatch._job.report.layout import job_page, listed
from hestonbatch._job.wording import amount, group_name
from hestonbatch._pricing.rows import Floats

_MOST_CURRENCIES = 40
_CHARTED_CURRENCIES = 8
_CHARTED_SCENARIOS = 7
_MOST_BINS = 20


def stress_page(summary: StressSummary, pnl: Floats) -> str:
    """`pnl` is by scenario and currency, in the summary's order, and then for the whole book."""
    tail, shown = summary.tail, with_a_price(summary)
    column = {risk.currency: at - bool(summary.risk_in_base_currency) for at, risk in enumerate(all_risks(summary))}
    advice = "" if summary.options["by"] else "; give --by to see the risk by group"
    return job_page(
        summary,
        "Stress test of",
        " ".join(filter(None, [_verdict(summary), tail.caveat()])),
        [
            ("Positions", f"{summary.rows:,}"),
            ("Scenarios", f"{summary.scenarios:,}"),
            ("Confidence", tail.percent),
            ("Unpriced today", f"{summary.faulty_rows:,}"),
            ("Shocks clipped", f"{sum(summary.clipped.values()):,}"),
        ],
        [
            listed("attention", "Positions left out", attention(summary)),
            _overview(summary),
            listed("warnings", "Warnings", clipping(summary) + summary.other_warnings),
            *(
                _currency(at, risk, pnl[:, column[risk.currency]])
                for at, risk in enumerate(shown[:_CHARTED_CURRENCIES])
            ),
            note(f"Only the first {_CHARTED_CURRENCIES} currencies are charted.")
            if shown[_CHARTED_CURRENCIES:]
            else None,
        ],
        [("Scenarios", summary.scenario_source), ("Groups", f"{summary.groups:,}{advice}")],
        is_good=not summary.too_few_scenarios,
    )


def _verdict(summary: StressSummary) -> str:
    if not summary.rows:
        return "The stress test finished, but the book is empty."
    if summary.exit_code:
        return (
            "The stress test finished, but some positions have no ok price and are left out of the P&L. The risk may "
            "be understated: mend the positions listed below, and run it again."
        )
    return "The stress test finished. Every position is priced within the tolerance in every scenario, or has expired."


def _overview(summary: StressSummary) -> Html | None:
    headings, *rows = overview(summary)
    if not rows:
        return None
    words = summary.convention + " Currencies are never added together." * (not summary.risk_in_base_currency)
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
    width = round_step(least)
    bins = np.floor_divide(finite, width).astype(np.int64)
    lowest = int(bins.min())
    counts = [(compact((lowest + at) * width), count) for at, count in enumerate(np.bincount(bins - lowest).tolist())]
    return counts, list(range(min(-lowest, len(counts)))), width


def _groups(risk: CurrencyRisk) -> list[Html]:
    if not risk.largest_losses:
        return []
    headings = [" / ".join(risk.largest_losses[0].group), "Its worst scenario", "P&L there"]
    rows = [
        [group_name(loss.group), loss.scenario, amount(loss.pnl), amount(loss.pnl_in_worst_scenario)]
        for loss in risk.largest_losses
    ]
    (names, *shares), losers = group_rows(risk), risk.worst_scenarios[:_CHARTED_SCENARIOS]
    worst = [
        [x.scenario, amount(x.pnl), ", ".join(f"{group_name(y.group)} ({amount(y.pnl)})" for y in x.losers)]
        for x in losers
    ]
    words = "VaR and shortfall are of each group alone. The contributions add up to the shortfall of the whole."
    return [
        element("h3", "Who holds the risk"),
        table(names, shares[:_MOST_CURRENCIES], numbers=(1, 2, 3)),
        note(
            words + f" The summary file has {len(shares) - _MOST_CURRENCIES:,} more." * (len(shares) > _MOST_CURRENCIES)
        ),
        element("h3", "What lost most in the worst scenarios"),
        table(["Scenario", "P&L", "Largest losses"], worst, numbers=[1]),
        element("h3", "Largest losses by group"),
        table([*headings, f"P&L in {risk.worst_scenarios[0].scenario}"], rows, numbers=(2, 3)),
    ]
