"""The report of an explanation. Every list is capped, so its size does not depend on the books'."""

from collections.abc import Mapping

from hestonbatch._commands.explain.summary import CAPTIONS, MOST_MOVERS, Change, ExplainSummary, waterfall_of
from hestonbatch._job.report.charts import compact, waterfall
from hestonbatch._job.report.html import Html, element, figure, grid, note, section, table
from hestonbatch._job.report.layout import job_page, listed
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, group_name

_MOST_ROWS = 40
_CHARTED_CURRENCIES = 6
_CHARTED_GROUPS = 6


def explain_page(summary: ExplainSummary) -> str:
    totals = sorted(summary.totals_by_currency, key=lambda change: -change.positions)
    rows = [
        [
            x.currency or NOT_GIVEN,
            f"{x.positions:,}",
            f"{x.unpriced:,}",
            amount(x.value_before),
            amount(x.value_after),
            element("strong", amount(x.pnl)),
        ]
        for x in totals[:_MOST_ROWS]
    ]
    headings = ["Currency", "Positions", "Left out", "Before", "After", "P&L"]
    words = (
        "Every position is converted to the base currency."
        if summary.base_currency
        else "Currencies are never added together."
    )
    dates = f"{summary.valuation_date_before or 'not recorded'} to {summary.valuation_date_after or 'not recorded'}"
    counts = {
        "Positions": summary.rows,
        "New": summary.new,
        "Gone": summary.gone,
        "Left out": summary.status_counts["unpriced"],
    }
    return job_page(
        summary,
        "Explained P&L of",
        _verdict(summary),
        [(name, f"{count:,}") for name, count in counts.items()],
        [
            listed("attention", "Positions that need attention", summary.attention()),
            section("change", "How the value changed", table(headings, rows, numbers=range(1, 6)), note(words))
            if rows
            else None,
            *(_currency(at, summary, total) for at, total in enumerate(totals[:_CHARTED_CURRENCIES])),
            listed("warnings", "Warnings", summary.other_warnings),
        ],
        [("Earlier book", summary.source_before), ("Dates", dates)],
    )


def _verdict(summary: ExplainSummary) -> str:
    if not summary.rows:
        return "There is nothing to explain: both books are empty."
    if not summary.exit_code:
        return "The P&L is complete. Every position is explained by full repricing, with nothing left over."
    counts = summary.status_counts
    words = {"unpriced": "left out for want of a price", "inaccurate": "priced outside the tolerance"}
    found = " and ".join(f"{counted(counts[name], 'position')} {text}" for name, text in words.items() if counts[name])
    return f"The P&L is not complete: it has {found}. Mend those rows, and run that day again."


def _currency(number: int, summary: ExplainSummary, total: Change) -> Html:
    groups, underlyings = (
        [x for x in each if x.currency == total.currency]
        for each in (summary.totals_by_group, summary.totals_by_underlying)
    )
    used = [name for name in CAPTIONS if total.steps[name] or any(group.steps[name] for group in groups)]
    charts = [_waterfall(group_name(x.group) or "The whole book", x) for x in [total, *groups[: _CHARTED_GROUPS - 1]]]
    blocks = [
        grid(*charts),
        note("Each bar starts where the one above it ends. The two values are marks, not bars from 0."),
    ]
    if groups:
        rows = [
            [group_name(x.group), element("strong", amount(x.pnl)), *(compact(x.steps[name], 4) for name in used)]
            for x in groups[:_MOST_ROWS]
        ]
        headings = [" / ".join(groups[0].group), "P&L", *(CAPTIONS[name] for name in used)]
        blocks += [element("h3", "By group, the largest moves first"), table(headings, rows, numbers=range(1, 11))]
    if named := [
        [group_name(x.group), *_cause(x.pnl, x.steps)]
        for x in underlyings[:MOST_MOVERS]
        if x.pnl and x.group["underlying"]
    ]:
        blocks += [
            element("h3", "Underlyings that moved most"),
            table(["Underlying", "P&L", "Mainly from", "Which gave"], named, numbers=(1, 3)),
        ]
    if movers := [
        [x.key, x.underlying or "", *_cause(x.pnl, x.steps)]
        for x in summary.largest_moves
        if x.currency == total.currency
    ]:
        blocks += [
            element("h3", "Positions that moved most"),
            table(["Key", "Underlying", "P&L", "Mainly from", "Which gave"], movers, numbers=(2, 4)),
        ]
    return section(f"currency-{number}", "Why it changed" + f", in {total.currency}" * bool(total.currency), *blocks)


def _waterfall(name: str, change: Change) -> Html:
    caption = f"{name}: {amount(change.pnl)}"
    return figure(caption, waterfall(caption, waterfall_of(change)))


def _cause(pnl: float, steps: Mapping[str, float]) -> list[str]:
    main = max(steps, key=lambda name: abs(steps[name]))
    return [amount(pnl), CAPTIONS[main], amount(steps[main])]
