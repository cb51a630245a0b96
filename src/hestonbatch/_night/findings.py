"""What a person should be told of each step: its main figures, its concerns and its remarks."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from hestonbatch._commands.calibrate.summary import CalibrateSummary
from hestonbatch._commands.explain.summary import ExplainSummary
from hestonbatch._commands.run.summary import RunSummary, Total
from hestonbatch._commands.stress.summary import CurrencyRisk, StressSummary
from hestonbatch._commands.stress.wording import describe_scenario_failures
from hestonbatch._core.text import listing
from hestonbatch._declarations.fits import FitStatus
from hestonbatch._job.summary import Summary
from hestonbatch._job.wording import amount, counted, describe_faults, describe_statuses, row_address
from hestonbatch._night.backtest import Backtest
from hestonbatch._night.coverage import Coverages
from hestonbatch._night.summary import Status, StepOutcome

_MOST_FITS_NAMED = 20
_MOST_LINES = 6
_CONSEQUENCES = {
    FitStatus.FAILED: "its positions are unpriced",
    FitStatus.DOUBTFUL: "its positions are priced with this fit",
}


def money(value: float, currency: str | None) -> str:
    return f"{amount(value)} {currency or ''}".strip()


def whole_book(summary: RunSummary) -> list[Total]:
    """Return the one total in the base currency, or else that of each currency."""
    return [summary.total_in_base_currency] if summary.total_in_base_currency else summary.totals_by_currency


def whole_risk(summary: StressSummary) -> list[CurrencyRisk]:
    return [summary.risk_in_base_currency] if summary.risk_in_base_currency else summary.risk_by_currency


def is_empty(summary: RunSummary) -> bool:
    """Say whether no position is live and has a size."""
    totals = summary.totals_by_underlying or summary.totals_by_currency
    return not any(total.value or total.cash_delta or total.unpriced for total in totals)


def of_calibration(summary: CalibrateSummary) -> StepOutcome:
    troubled = [fit for fit in summary.fits if fit.status != FitStatus.OK]
    concerns = [
        f"{fit.underlying or 'the fit'} is {fit.status}, and {_CONSEQUENCES[FitStatus(fit.status)]}: {fit.message}"
        for fit in troubled[:_MOST_FITS_NAMED]
    ]
    if others := summary.surfaces - summary.status_counts[FitStatus.OK] - len(concerns):
        concerns.append(f"{counted(others, 'more fit')} failed or doubtful")
    return _outcome(summary, [summary.statuses()], concerns, [])


def of_pricing(summary: RunSummary, quoted: Collection[str] | None) -> StepOutcome:
    """`quoted` holds the underlyings that had quotes, in lower case, if the night was calibrated."""
    lines = [describe_statuses(summary.status_counts) or "no positions"]
    lines += [f"worth {money(total.value, total.currency)}" for total in whole_book(summary)[:_MOST_LINES]]
    concerns = []
    if is_empty(summary):
        what = "every position has expired, or has a size of 0" if summary.rows else "it has no positions"
        concerns.append(f"the book {summary.source} is empty: {what}. Its value and its risk of 0 prove nothing")
    if quoted is not None:
        concerns += _without_quotes(summary, quoted)
    concerns += describe_faults(summary, lambda fault: f"{fault.rows:,} {fault.status}", ": see the report")

    remarks = []
    if quoted is not None and (names := _unquoted(summary, quoted, unpriced=False)):
        remarks.append(f"there are no quotes for {listing(names)}, which are priced from the market files alone")
    marks = summary.marks
    if marks and marks.rows_with_bid_and_ask:
        lines.append(
            f"{marks.rows_inside:,} of {counted(marks.rows_with_bid_and_ask, 'quoted position')} inside bid and ask"
        )
        if outside := marks.rows_with_bid_and_ask - marks.rows_inside:
            worst = marks.largest_differences[0]
            remarks.append(
                f"{counted(outside, 'position')} priced outside bid and ask; the largest difference is "
                f"{money(worst.difference, worst.currency)}, at {row_address(worst.row, summary.parts)}"
            )
    return _outcome(summary, lines, concerns, remarks)


def _unquoted(summary: RunSummary, quoted: Collection[str], *, unpriced: bool) -> list[str]:
    if "" in quoted:  # one unnamed fit serves every position
        return []
    totals = [total for total in summary.totals_by_underlying if bool(total.unpriced) == unpriced]
    return sorted({x.underlying for x in totals if x.underlying and x.underlying.casefold() not in quoted})


def _without_quotes(summary: RunSummary, quoted: Collection[str]) -> Iterator[str]:
    if names := _unquoted(summary, quoted, unpriced=True):
        positions = sum(total.unpriced for total in summary.totals_by_underlying if total.underlying in names)
        yield f"there are no quotes for {listing(names)}, which leaves {counted(positions, 'position')} unpriced"


def of_stress(summary: StressSummary, *, has_probabilities: bool) -> StepOutcome:
    lines = [f"{counted(summary.scenarios, 'scenario')}"]
    for risk in whole_risk(summary)[:_MOST_LINES]:
        if has_probabilities:
            lines.append(f"value at risk {money(risk.value_at_risk, risk.currency)}")
        elif risk.worst_scenarios:
            lines.append(f"worst P&L {money(risk.worst_scenarios[0].pnl, risk.currency)}")
    concerns = []
    if summary.exit_code:  # the step of pricing has named the positions that are unpriced today
        concerns.append("the risk leaves out positions that have no price, and may be understated")
    concerns += describe_scenario_failures(summary)
    if has_probabilities and summary.too_few_scenarios:
        lines[0] += f", too few for {summary.tail.percent}"
    return _outcome(summary, lines, concerns, [summary.caveat] if summary.caveat and has_probabilities else [])


def of_explanation(summary: ExplainSummary, backtests: Sequence[Backtest], day: str) -> StepOutcome:
    since = summary.valuation_date_before
    lines = [f"{counted(summary.rows, 'position')}, {summary.new:,} new and {summary.gone:,} gone"]
    lines += [
        f"holding P&L since {since}: {money(total.holding_pnl, total.currency)}"
        for total in summary.totals_by_currency[:_MOST_LINES]
    ]
    concerns = [f"the P&L has {line}" for line in summary.attention()]
    if count := summary.settled_at_the_earlier_spot:
        concerns.append(
            f"the P&L settles {counted(count, 'expired position')} at the spot of {since}, since tonight's book has no "
            "later one. Keep a position in the book on the day of its expiry"
        )
    return _outcome(summary, lines, concerns, list(_backtest_remarks(backtests, day)))


def of_coverage(coverage: Coverages) -> Iterator[str]:
    for currency, each in coverage.items():
        book = f"the earlier book in {currency}" if currency else "the earlier book"
        if not each.is_whole:
            yield (
                f"{each.share_left_out:.0%} of {book}, by gross value, was closed or is unpriced, so its last move "
                "is in neither the P&L nor the back-test. Check that tonight's book is complete"
            )
        if each.has_exchange_on_trades:
            yield f"up to {amount(each.exchange_on_trades)} of the P&L is the exchange rates' move on today's trades"


def _backtest_remarks(backtests: Iterable[Backtest], day: str) -> Iterator[str]:
    for backtest in backtests:
        last = backtest.observations[-1]
        if last.day == day and last.is_exception:
            yield (
                f"the P&L of {money(last.holding_pnl, last.currency)} is beyond the value at risk of {last.since}, "
                f"which was {money(last.value_at_risk, last.currency)}"
            )
        if backtest.zone != "green":
            yield f"the back-test is in the {backtest.zone} zone: {describe_backtest(backtest)}"


def describe_backtest(backtest: Backtest) -> str:
    currency = f" in {backtest.currency}" if backtest.currency else ""
    return (
        f"{counted(backtest.exceptions, 'exception')} in {counted(len(backtest.observations), 'night')}{currency}, "
        f"where {backtest.expected:.2g} would be expected"
    )


def _outcome(summary: Summary, lines: list[str], concerns: list[str], remarks: list[str]) -> StepOutcome:
    concerns = [*concerns, *(f"doubt: {doubt.message}" for doubt in summary.doubts)]
    return StepOutcome(
        name=summary.command,
        status=Status.ATTENTION if summary.exit_code or concerns else Status.OK,
        lines=lines,
        concerns=concerns,
        remarks=[*remarks, *summary.other_warnings],
    )
