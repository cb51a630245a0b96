"""The values for a run's report, `page.html`. Every list is capped, whatever the size of the book."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hestonbatch._commands.run.buckets import ERROR_ENDS, EVALUATION_ENDS, EXPIRED_BUCKET, MATURITY_LABELS
from hestonbatch._commands.run.mark_wording import (
    DIFFERENCE_HEADINGS,
    TOTAL_HEADINGS,
    describe_marks,
    difference_cells,
    total_rows,
)
from hestonbatch._commands.run.summary import GREEK_UNITS, RunSummary, Total
from hestonbatch._commands.run.totals import SUM_COLUMNS, MaturityKey, RunTotals
from hestonbatch._job.report.charts import Chart, bar_chart, histogram, largest
from hestonbatch._job.report.render import render_page
from hestonbatch._job.wording import NOT_GIVEN, row_address
from hestonbatch._pricing.names import BRANCH_LABELS

_MOST_CURRENCIES = 40
_CHARTED_CURRENCIES = 6
_CHARTED_UNDERLYINGS = 8
_CAPTIONS = {
    "value": "Value",
    "cash_delta": "Cash delta",
    "cash_gamma": "Cash gamma",
    "cash_vega": "Cash vega",
    "cash_black_vega": "Cash Black vega",
    "cash_min_variance_delta": "Cash minimum-variance delta",
}
_CHARTED_BY_MATURITY = ("value", "cash_vega", "cash_black_vega")

_SumsByKey = Mapping[Any, Sequence[float]]


@dataclass(frozen=True, kw_only=True)
class _Worth:
    """A currency's total, with its value split into long and short positions."""

    total: Total
    long: float
    short: float


@dataclass(frozen=True, kw_only=True)
class _CurrencyCharts:
    currency: str | None
    charts: list[Chart]


@dataclass(frozen=True, kw_only=True)
class _MarkTables:
    """Each table is rows of cells, of which the first has the headings."""

    sentence: str
    totals: list[list[str]]
    differences: list[list[str]]


def run_page(summary: RunSummary, sums: RunTotals) -> str:
    measures = _CAPTIONS if summary.options["greeks"] else {"value": _CAPTIONS["value"]}
    totals = summary.totals_by_currency
    priced_totals = [total for total in totals if total.rows > total.unpriced]
    return render_page(
        "run",
        summary,
        measures=measures,
        greek_units=GREEK_UNITS,
        rows_with_other_faults=summary.faulty_rows - sum(fault.rows for fault in summary.faults),
        worths=_worths(totals, sums),
        marks=_mark_tables(summary),
        rows_without_greeks=sum(total.without_greeks or 0 for total in totals),
        risk_charts=_risk_charts(summary, priced_totals, sums, measures),
        has_uncharted_currencies=len(priced_totals) > _CHARTED_CURRENCIES,
        priced_rows=sum(summary.method_counts.values()),
        quadrature_charts=_quadrature_charts(summary, sums),
        worst_row=row_address(summary.worst_row, summary.parts) if summary.worst_row else None,
    )


def _mark_tables(summary: RunSummary) -> _MarkTables | None:
    marks = summary.marks
    if marks is None:
        return None
    differences = [
        [row_address(each.row, summary.parts), *difference_cells(each)] for each in marks.largest_differences
    ]
    return _MarkTables(
        sentence=describe_marks(marks, summary.rows),
        totals=[TOTAL_HEADINGS, *total_rows(marks)[:_MOST_CURRENCIES]],
        differences=[["Position", *DIFFERENCE_HEADINGS], *differences],
    )


def _with_most_rows(totals: list[Total], count: int) -> list[Total]:
    """Rank by rows, since sums of different currencies cannot be compared."""
    return sorted(totals, key=lambda total: -total.rows)[:count]


def _worths(totals: list[Total], sums: RunTotals) -> list[_Worth]:
    if sums.by_maturity is None:
        return []
    by_side = sums.by_maturity.totals([MaturityKey.CURRENCY, MaturityKey.IS_SHORT])

    def value(currency: str | None, *, is_short: bool) -> float:
        side = by_side.get((currency, is_short))
        return side[SUM_COLUMNS.index("value")] if side else 0.0

    return [
        _Worth(total=total, long=value(total.currency, is_short=False), short=value(total.currency, is_short=True))
        for total in _with_most_rows(totals, _MOST_CURRENCIES)
    ]


def _risk_charts(
    summary: RunSummary, priced_totals: list[Total], sums: RunTotals, measures: Mapping[str, str]
) -> list[_CurrencyCharts]:
    if sums.by_maturity is None:
        return []
    by_maturity = sums.by_maturity.totals([MaturityKey.CURRENCY, MaturityKey.BUCKET])
    return [
        _currency_charts(summary, total.currency, by_maturity, measures)
        for total in _with_most_rows(priced_totals, _CHARTED_CURRENCIES)
    ]


def _currency_charts(
    summary: RunSummary, currency: str | None, by_maturity: _SumsByKey, measures: Mapping[str, str]
) -> _CurrencyCharts:
    underlyings = _priced_underlyings(summary, currency)
    charts = []
    for measure, caption in measures.items():
        if any(total.underlying for total in underlyings):
            charts.append(bar_chart(f"{caption} by underlying", _largest_underlyings(underlyings, measure)))
        if measure in _CHARTED_BY_MATURITY and (terms := _term_structure(by_maturity, currency, measure)):
            charts.append(bar_chart(f"{caption} by time to expiry", terms))
    return _CurrencyCharts(currency=currency, charts=charts)


def _priced_underlyings(summary: RunSummary, currency: str | None) -> list[Total]:
    totals = summary.totals_by_underlying
    return [total for total in totals if total.currency == currency and total.rows > total.unpriced]


def _largest_underlyings(totals: list[Total], measure: str) -> list[tuple[str, float]]:
    values = [(total.underlying or NOT_GIVEN, getattr(total, measure)) for total in totals]
    return largest(values, _CHARTED_UNDERLYINGS)


def _term_structure(by_maturity: _SumsByKey, currency: str | None, measure: str) -> list[tuple[str, float]]:
    return [
        (label, by_maturity[currency, bucket][SUM_COLUMNS.index(measure)])
        for bucket, label in enumerate(MATURITY_LABELS)
        if bucket != EXPIRED_BUCKET and (currency, bucket) in by_maturity
    ]


def _quadrature_charts(summary: RunSummary, sums: RunTotals) -> list[Chart]:
    if not summary.method_counts:
        return []
    charts = [
        _error_histogram(sums.tally.counts["error"], summary.options["tolerance"]),
        _evaluations_histogram(sums.tally.counts["evaluations"]),
        bar_chart("Rows by method", list(summary.method_counts.items()), has_our_names=True),
    ]
    branches = [(name, rows) for name, rows in sums.tally.counted("branch", BRANCH_LABELS).items() if rows]
    if branches:
        charts.append(bar_chart("Rows by form of the characteristic function", branches))
    return charts


def _error_histogram(counts: list[int], tolerance: float) -> Chart:
    """Chart the error estimates by decade, and mark the decades that lie wholly beyond the tolerance."""
    labels = [f"≤1e{round(math.log10(end))}" for end in ERROR_ENDS] + ["more"]
    lower_ends = dict(zip(labels, [-math.inf, *ERROR_ENDS], strict=True))
    buckets = _without_empty_ends(labels, counts)
    beyond = [index for index, (label, _) in enumerate(buckets) if lower_ends[label] >= tolerance]
    return histogram("Rows by error estimate, relative to scale", buckets, adverse=beyond)


def _evaluations_histogram(counts: list[int]) -> Chart:
    labels = [f"≤{end}" if end else "0" for end in EVALUATION_ENDS] + ["more"]
    return histogram("Rows by evaluations", _without_empty_ends(labels, counts))


def _without_empty_ends(labels: list[str], counts: list[int]) -> list[tuple[str, int]]:
    """Keep the buckets from the first that has rows to the last."""
    used = [index for index, count in enumerate(counts) if count] or [0]
    return [(labels[index], counts[index]) for index in range(min(used), max(used) + 1)]
