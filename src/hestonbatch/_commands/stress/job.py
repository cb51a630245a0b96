"""`stress`: a book and scenarios, to P&L by group."""

from contextlib import closing
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from hestonbatch._commands.stress.base_currency import CurrencyConverter
from hestonbatch._commands.stress.ladder import NO_PROBABILITY
from hestonbatch._commands.stress.measures import Tail
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._commands.stress.page import stress_page
from hestonbatch._commands.stress.result import StressResult, reserved_names
from hestonbatch._commands.stress.risk import risk_by_currency, risk_in_base_currency
from hestonbatch._commands.stress.scenarios import Scenarios
from hestonbatch._commands.stress.shocks import forward_conventions
from hestonbatch._commands.stress.sources import Holdings, ScenarioSource, load_source
from hestonbatch._commands.stress.summary import ScenarioFailure, ScenarioKind, StressSummary
from hestonbatch._commands.stress.sums import StressTally
from hestonbatch._commands.stress.tiles import tiles_of
from hestonbatch._commands.stress.wording import describe_clipping, describe_left_out
from hestonbatch._commands.stress.work import StressTile
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.outputs import RESULT, ResultTag
from hestonbatch._declarations.shocks import CLIP_LABELS
from hestonbatch._job.books import Books
from hestonbatch._job.doubts import log
from hestonbatch._job.grouping import Grouping, make_grouping
from hestonbatch._job.skeleton import DefaultResult, Job, start_job
from hestonbatch._job.wording import counted

if TYPE_CHECKING:
    import polars

_TILES_AHEAD = 2  # so that no worker waits for its next tile


class _FinishedStress(NamedTuple):
    result: StressResult
    summary: StressSummary


def stress_to_frame(options: StressOptions) -> "polars.DataFrame":
    """Reprice a book under every scenario, and return its P&L by scenario, currency and group.

    Give exactly one of `scenarios`, `history` and `ladder`, which maps each shock to a list of its sizes.
    The book and the other tables may be frames or paths, and no file is written unless it is named. The result has
    `scenario`, `currency` if the book has one, the columns of `by`, `base_value`, `value`, `pnl` and `unpriced`.
    The last counts the positions left out for want of an `ok` price, today or in that scenario.

    Raises InputError for a fault of a whole input or of an option, and for any fault in the scenarios; OSError if an
    output cannot be written; and RuntimeError if Ray fails. Nothing is written then.
    """
    import polars

    result, summary = _stress(options, default=None)
    for line in (*describe_clipping(summary), *describe_left_out(summary)):  # the command prints these in its summary
        log.warning("%s", line)
    return polars.DataFrame(pa.Table.from_batches(result.batches(), result.schema))


def execute(options: StressOptions) -> StressSummary:
    """Run the command, which always writes the P&L."""
    return _stress(options, DefaultResult(ResultTag.STRESS)).summary


def _stress(options: StressOptions, default: DefaultResult | None) -> _FinishedStress:
    with start_job("stress", options, "portfolio", default) as job:
        books = Books(job, options, by=options.by)
        source = load_source(job, options, books)
        scenarios = source.scenarios
        reserved = reserved_names(has_base_currency=options.base is not None)
        grouping = make_grouping(options.by, books.variants, reserved)
        _note_how_inputs_are_read(job, options, scenarios, books, grouping)

        tally = _reprice_book(job, options, scenarios, books, grouping)
        _note_what_scenarios_miss(job, options, source, books, tally)
        job.judge(tally.today.evidence)

        converter = CurrencyConverter(options.base, tally.fx_rates, scenarios) if options.base else None
        result = StressResult.of(tally.sums, scenarios.names, grouping, converter)
        summary = _summarise(job, options, source, tally, result)
        if job.writes(RESULT):
            job.write(result.schema, result.batches(), command="stress", scenario_source=summary.scenario_source)
        job.publish(summary, lambda: stress_page(summary, result))
    return _FinishedStress(result, summary)


def _note_how_inputs_are_read(
    job: Job, options: StressOptions, scenarios: Scenarios, books: Books, grouping: Grouping
) -> None:
    notes = job.notes
    notes.warnings += scenarios.notes.warnings
    notes.warnings += grouping.warnings
    if scenarios.fx_returns.moved and not options.base:
        notes.warnings.append("fx_return has no effect without --base-currency")
    notes.choices += [f"in the scenarios, {choice}" for choice in scenarios.notes.choices]
    notes.choices += forward_conventions(ForwardForm.among(books.first_plan.inputs), scenarios.shocks)
    notes.doubts += scenarios.notes.doubts
    notes.statements.add(scenarios.notes.statements)


def _reprice_book(
    job: Job, options: StressOptions, scenarios: Scenarios, books: Books, grouping: Grouping
) -> StressTally:
    log.info("stressing %s under %s", job.dataset.given, counted(len(scenarios), "scenario"))
    # Each worker takes whole tiles on one thread, so that shocking and summing run in parallel as well as pricing.
    settings = job.shared_out(options.settings(), workers=options.threads)
    stress_tile = StressTile(scenarios=scenarios, market=books.reader.market, grouping=grouping, settings=settings)
    tally = StressTally.empty(range(len(scenarios)))
    with (
        job.working(options.threads) as work,
        closing(tiles_of(books, len(scenarios), options.threads)) as tiles,
        closing(work.engine.map(stress_tile, tiles, workers=options.threads, ahead=_TILES_AHEAD)) as results,
    ):
        for result in results:
            tally.merge(result.tally)
            work.progress.update(result.part_index, result.fraction, result.rows_read)
    return tally.with_merged_spellings()


def _note_what_scenarios_miss(
    job: Job, options: StressOptions, source: ScenarioSource, books: Books, tally: StressTally
) -> None:
    spellings = {str(currency) for currency, *_ in tally.sums.keys if currency is not None}
    held = Holdings(
        matched_tickers=tally.matched_tickers,
        unshocked_tickers=tally.unshocked_tickers,
        has_underlyings="underlying" in books.first_plan.inputs,
        currencies=list(map(Currency.of, spellings)),
        base=options.base,
    )
    review = source.review(held)
    job.notes.warnings += review.warnings
    job.notes.doubts += review.doubts
    if tally.ages_undated_dividends:
        evidence = "days pass, but some positions have a dividend_pv without dates, which stays whole past any ex-date"
        job.notes.doubts.append(Doubt(DoubtKind.DIVIDENDS, "dividend_pv", evidence, "Give --dividends"))


def _summarise(
    job: Job, options: StressOptions, source: ScenarioSource, tally: StressTally, result: StressResult
) -> StressSummary:
    names = result.scenario_names
    tail = Tail(len(names), options.confidence)
    return StressSummary(
        **job.facts(tally.today.builds),
        **tally.today.findings(),
        scenario_source=source.description,
        scenario_kind=source.kind,
        exit_code=3 if result.by_currency.unpriced.any() else 0,
        scenarios=len(names),
        groups=len(result.by_group.keys),
        confidence=options.confidence,
        convention=tail.convention(),
        caveat=NO_PROBABILITY if source.kind == ScenarioKind.LADDER else tail.caveat(),
        too_few_scenarios=len(names) < tail.needed,
        scenarios_needed=tail.needed,
        risk_by_currency=risk_by_currency(result, tail),
        risk_in_base_currency=risk_in_base_currency(result, tail, options.base_currency),
        clipped={label: tally.clipped[label] for label in CLIP_LABELS},
        unpriced_in_scenarios=result.by_currency.failures,
        scenario_failures=[ScenarioFailure(names[failure.scenario_index], failure.row) for failure in tally.failures],
    )
