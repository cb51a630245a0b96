"""The report of a run. Every list is capped, so its size does not depend on the book's."""

import math

from hestonbatch._commands.run.summary import GREEK_UNITS, RunSummary, Total
from hestonbatch._commands.run.totals import ERROR_ENDS, EVALUATION_ENDS, MATURITY_LABELS, SUMS, Totals
from hestonbatch._job.report.charts import bars, histogram
from hestonbatch._job.report.html import Html, element, figure, grid, joined, note, section, table
from hestonbatch._job.report.layout import job_page, listed
from hestonbatch._job.wording import NOT_GIVEN, amount, counted, place
from hestonbatch._pricing.names import BRANCH_LABELS

_MOST_CURRENCIES = 40
_CHARTED_CURRENCIES = 6
_CHARTED_UNDERLYINGS = 8
_MEASURES = {"value": "Value", "cash_delta": "Cash delta", "cash_gamma": "Cash gamma", "cash_vega": "Cash vega"}


def run_page(summary: RunSummary, sums: Totals) -> str:
    counts = [("Rows", summary.rows), *summary.status_counts.items()]
    return job_page(
        summary,
        "Revaluation of",
        _verdict(summary),
        [(name.capitalize(), f"{rows:,}") for name, rows in counts],
        [
            _attention(summary),
            _worth(summary, sums),
            listed("warnings", "Warnings", summary.other_warnings),
            _risk(summary, sums),
            _quadrature(summary, sums),
        ],
        [("Resumed", f"{summary.parts_resumed:,} kept from an earlier run")] if summary.parts_resumed else [],
    )


def _verdict(summary: RunSummary) -> str:
    if not summary.rows:
        return "The run finished, but the book is empty."
    if not summary.exit_code:
        return "The run finished. Every row is priced within the tolerance, or has expired."
    problems = {"invalid": "without a price", "inaccurate": "priced outside the tolerance"}
    found = [f"{counted(n, 'row')} {words}" for name, words in problems.items() if (n := summary.status_counts[name])]
    return (
        f"The run finished, but needs attention: {' and '.join(found)}. The totals cannot be relied on until the rows "
        f"listed below are mended, and the book is run again."
    )


def _measures(summary: RunSummary) -> dict[str, str]:
    return _MEASURES if summary.options["greeks"] else {"value": _MEASURES["value"]}


def _largest(totals: list[Total], most: int) -> list[Total]:
    """By rows, since sums of different currencies cannot be compared."""
    return sorted(totals, key=lambda total: -total.rows)[:most]


def _worth(summary: RunSummary, sums: Totals) -> Html | None:
    totals = summary.totals_by_currency
    if not totals or sums.by_maturity is None:
        return None
    sides = sums.by_maturity.totals([0, 2])
    measures = _measures(summary)
    rows = [
        [
            total.currency or NOT_GIVEN,
            f"{total.rows:,}",
            f"{total.unpriced:,}",
            *(amount(sides.get((total.currency, short), [0.0] * 3)[SUMS.index("value")]) for short in (False, True)),
            element("strong", amount(total.value)),
            *(amount(getattr(total, name)) for name in list(measures)[1:]),
        ]
        for total in _largest(totals, _MOST_CURRENCIES)
    ]
    headings = ["Currency", "Rows", "Unpriced", "Long", "Short", *measures.values()]
    words = "Currencies are never added together. Unpriced rows are in no sum."
    if base := summary.total_in_base_currency:
        figures = [element("strong", amount(getattr(base, name))) for name in measures]
        rows.append(
            [element("strong", f"All, in {base.currency}"), f"{base.rows:,}", f"{base.unpriced:,}", "", "", *figures]
        )
        words = "The last line converts each position at its fx_rate. Unpriced rows are in no sum."
    if len(totals) > _MOST_CURRENCIES:
        words += f" The summary file has {len(totals) - _MOST_CURRENCIES:,} more currencies."
    if without := sum(total.without_greeks or 0 for total in totals):
        words += f" A greek that does not exist is left out, in {counted(without, 'row')}."
    return section("worth", "What the book is worth", table(headings, rows, numbers=range(1, 9)), note(words))


def _attention(summary: RunSummary) -> Html | None:
    if not summary.exit_code:
        return None
    kinds = summary.faults
    several = summary.parts > 1
    rows = [
        [
            f"{kind.rows:,}" if at == 0 else "",
            kind.status if at == 0 else "",
            *([row.file] if several else []),
            f"{row.row:,}",
            row.label or "",
            row.underlying or "",
            row.message or "",
        ]
        for kind in kinds
        for at, row in enumerate(kind.examples)
    ]
    headings = ["Rows", "Status", *(["File"] if several else []), "Row", "Position", "Underlying", "Why"]
    others = summary.faulty_rows - sum(kind.rows for kind in kinds)
    words = "The first rows of each kind of fault, commonest first. "
    words += f"Faults of other kinds: {counted(others, 'row')}. " if others else ""
    return section(
        "attention",
        "Rows that need attention",
        table(headings, rows, numbers=(0, headings.index("Row"))),
        note(words + "The output has them all, in its status and message columns."),
    )


def _risk(summary: RunSummary, sums: Totals) -> Html | None:
    priced = [total for total in summary.totals_by_currency if total.rows > total.unpriced]
    if not priced or sums.by_maturity is None:
        return None
    by_maturity = sums.by_maturity.totals([0, 1])
    measures = _measures(summary)
    blocks = []
    for total in _largest(priced, _CHARTED_CURRENCIES):
        currency = total.currency
        own = [each for each in summary.totals_by_underlying if each.currency == currency and each.rows > each.unpriced]
        charts = []
        for name, words in measures.items():
            if len(own) > 1 or (own and own[0].underlying):
                charts.append(_chart(f"{words} by underlying", _ranked(own, name)))
            if name in ("value", "cash_vega"):
                terms = [
                    (label, row[SUMS.index(name)])
                    for bucket, label in enumerate(MATURITY_LABELS)
                    if bucket and (row := by_maturity.get((currency, bucket)))
                ]
                charts += [_chart(f"{words} by time to expiry", terms)] if terms else []
        blocks += [element("h3", currency or "Currency not given"), grid(*charts)]
    if len(priced) > _CHARTED_CURRENCIES:
        blocks.append(note(f"These are the {_CHARTED_CURRENCIES} currencies with the most rows."))
    if summary.options["greeks"]:
        blocks += [note(f"{_MEASURES[name]} is the {unit}.") for name, unit in GREEK_UNITS.items()]
    else:
        blocks.append(note("Run with --greeks to see delta, gamma and vega here."))
    return section("risk", "Where the risk is", joined(blocks))


def _ranked(totals: list[Total], measure: str) -> list[tuple[str, float]]:
    ranked = sorted(((t.underlying or NOT_GIVEN, getattr(t, measure)) for t in totals), key=lambda x: -abs(x[1]))
    if len(ranked) <= _CHARTED_UNDERLYINGS:
        return ranked
    shown, rest = ranked[: _CHARTED_UNDERLYINGS - 1], ranked[_CHARTED_UNDERLYINGS - 1 :]
    return [*shown, (f"{len(rest):,} others", sum(value for _, value in rest))]


def _chart(caption: str, values: list[tuple[str, float]]) -> Html:
    return figure(caption, bars(caption, values))


def _quadrature(summary: RunSummary, sums: Totals) -> Html | None:
    priced = sum(summary.method_counts.values())
    if not priced:
        return None
    tolerance, worst = summary.options["tolerance"], summary.worst_relative_error_estimate
    words = f"The tolerance is {tolerance:g} of scale, which is discount factor × max(forward, strike). "
    if worst is not None and summary.worst_row:
        words += f"The worst estimate is {worst:.2g} of scale, at {place(summary.worst_row, summary.parts)}. "
    words += f"A price took {summary.evaluations / priced:,.0f} evaluations of the characteristic function on average."

    decades = [f"≤1e{round(math.log10(end))}" for end in ERROR_ENDS]
    errors = _trimmed([*decades, "more"], sums.tally.counts["error"])
    beyond = {label for label, low in zip([*decades[1:], "more"], ERROR_ENDS, strict=True) if low >= tolerance}
    evaluations = _trimmed(
        [*(f"≤{end}" if end else "0" for end in EVALUATION_ENDS), "more"], sums.tally.counts["evaluations"]
    )
    branches = [(name, float(rows)) for name, rows in sums.tally.counted("branch", BRANCH_LABELS).items() if rows]
    error_caption, cost_caption = "Rows by error estimate, relative to scale", "Rows by evaluations"
    charts = grid(
        figure(error_caption, histogram(error_caption, errors, [i for i, e in enumerate(errors) if e[0] in beyond])),
        figure(cost_caption, histogram(cost_caption, evaluations)),
        _chart("Rows by method", [(name, float(rows)) for name, rows in summary.method_counts.items()]),
        _chart("Rows by form of the characteristic function", branches) if branches else None,
    )
    return section("quadrature", "How the quadrature fared", charts, note(words))


def _trimmed(labels: list[str], rows: list[int]) -> list[tuple[str, int]]:
    """The buckets from the first that has rows to the last."""
    used = [at for at, count in enumerate(rows) if count] or [0]
    return list(zip(labels, rows, strict=True))[used[0] : used[-1] + 1]
