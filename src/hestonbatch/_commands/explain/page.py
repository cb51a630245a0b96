"""The values for the report of an explained P&L, `page.html`. Every list is capped, whatever the size of the books."""

from dataclasses import dataclass

from hestonbatch._commands.explain.summary import (
    MOST_MOVERS,
    Change,
    ExplainSummary,
    Mover,
    as_shown,
    holding_steps,
    largest_holdings_first,
)
from hestonbatch._job.report.charts import Chart, waterfall
from hestonbatch._job.report.render import render_page
from hestonbatch._job.wording import amount, group_name

_MOST_ROWS = 40
_CHARTED_CURRENCIES = 6
_CHARTED_GROUPS = 5  # beside the whole book


@dataclass(frozen=True, kw_only=True)
class _Move:
    """The holding P&L of an underlying or a position, and the step that gave most of it."""

    names: list[str | None]
    pnl: float
    main_step: str
    main_step_pnl: float


@dataclass(frozen=True, kw_only=True)
class _CurrencySection:
    currency: str | None
    charts: list[Chart]
    groups: list[Change]
    step_captions: list[str]
    """The captions of the steps that moved the currency or any of its groups."""
    underlyings: list[_Move]
    positions: list[_Move]


def explain_page(summary: ExplainSummary) -> str:
    totals = sorted(summary.totals_by_currency, key=lambda total: -total.positions)
    return render_page(
        "explain",
        summary,
        attention=summary.attention(),
        totals=totals[:_MOST_ROWS],
        holding_steps=lambda change: dict(holding_steps(change)),
        currency_sections=[_currency_section(summary, total) for total in totals[:_CHARTED_CURRENCIES]],
    )


def _currency_section(summary: ExplainSummary, total: Change) -> _CurrencySection:
    groups = largest_holdings_first([group for group in summary.totals_by_group if group.currency == total.currency])
    return _CurrencySection(
        currency=total.currency,
        charts=[_chart(change) for change in [total, *groups[:_CHARTED_GROUPS]]],
        groups=groups[:_MOST_ROWS],
        step_captions=_captions_of_steps_that_moved([total, *groups]),
        underlyings=_underlying_moves(summary, total.currency),
        positions=_position_moves(summary, total.currency),
    )


def _chart(change: Change) -> Chart:
    name = group_name(change.group) or "The whole book"
    steps = [(caption, as_shown(value, change)) for caption, value in holding_steps(change)]
    holding_pnl = as_shown(change.holding_pnl, change)
    return waterfall(f"{name}: {amount(holding_pnl)}", [("Start", 0.0), *steps, ("Total", holding_pnl)])


def _captions_of_steps_that_moved(changes: list[Change]) -> list[str]:
    steps = [dict(holding_steps(change)) for change in changes]
    return [caption for caption in steps[0] if any(each[caption] for each in steps)]


def _underlying_moves(summary: ExplainSummary, currency: str | None) -> list[_Move]:
    changes = [change for change in summary.totals_by_underlying if change.currency == currency]
    return [
        _move([group_name(change.group)], change)
        for change in largest_holdings_first(changes)[:MOST_MOVERS]
        if change.holding_pnl and change.group["underlying"]
    ]


def _position_moves(summary: ExplainSummary, currency: str | None) -> list[_Move]:
    return [
        _move([mover.key, mover.underlying], mover)
        for mover in summary.largest_holding_moves
        if mover.currency == currency
    ]


def _move(names: list[str | None], change: Change | Mover) -> _Move:
    main_step, main_step_pnl = max(holding_steps(change), key=lambda step: abs(step[1]))
    return _Move(names=names, pnl=change.holding_pnl, main_step=main_step, main_step_pnl=main_step_pnl)
