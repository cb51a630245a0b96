"""`explain`: from two priced books to each position's P&L by cause.

The keys of both books are sampled and cut into ranges. Each book is spilled to the disk by range. Then each range is
joined, explained and written, in the order of the keys.
"""

from collections.abc import Callable, Iterator
from contextlib import closing, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import pyarrow as pa

from hestonbatch._commands.explain import doubts
from hestonbatch._commands.explain.base_currency import base_currency_of_rows, have_one_base_currency
from hestonbatch._commands.explain.book_market import BookMarkets
from hestonbatch._commands.explain.cash_flows import Period
from hestonbatch._commands.explain.columns import find_named_columns
from hestonbatch._commands.explain.dividend_file import load_dividends
from hestonbatch._commands.explain.matching import KeyRanges, sample_keys
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.explain.output import OutputLayout
from hestonbatch._commands.explain.page import explain_page
from hestonbatch._commands.explain.priced_book import PricedBook
from hestonbatch._commands.explain.spilling import BookFacts, Spiller, SpillFormat
from hestonbatch._commands.explain.summary import MOST_LISTED_CHANGES, Change, ExplainSummary
from hestonbatch._commands.explain.totals import MOST_TOTALLED_GROUPS, PnlTotals, changes
from hestonbatch._commands.explain.work import ExplainRange, SpilledRange
from hestonbatch._declarations.outputs import RESULT, ResultTag
from hestonbatch._job.doubts import log
from hestonbatch._job.skeleton import DefaultResult, Job, Work, start_job
from hestonbatch._storage.spill import Spill
from hestonbatch._tables.parquet_output import ParquetOutput
from hestonbatch._tables.text_output import TextOutput

if TYPE_CHECKING:
    import polars

_MOST_WORKERS = 4  # each holds a range of both books in memory

# The stages of the progress bar. Explaining a row takes about twice as long as spilling it.
_SPILLING_BEFORE, _SPILLING_AFTER, _EXPLAINING = range(3)
_COST_OF_EXPLAINING = 2

KeepBatch = Callable[[pa.RecordBatch], None]


def explain_to_frame(options: ExplainOptions) -> "polars.DataFrame":
    """Say why each position's value moved between two outputs of `run` or `price`, given as paths or frames.

    The result has a row for each key in either book, sorted by key, with `value_before`, `value_after`, `pnl` and the
    steps that add up to it, from `pnl_time` to `pnl_fx`. `holding_pnl` is what the earlier day's positions made: it
    leaves out `pnl_trades`, and counts the dividends and settlements in `cash_flow`. `marked_pnl` is the same by the
    market's marks. No file is written unless it is named.

    Raises InputError for a fault of a whole input or of an option, such as a key that is null or repeated; OSError if
    an output cannot be written; and RuntimeError if Ray fails. Nothing is written then.
    """
    import polars

    batches: list[pa.RecordBatch] = []
    with start_job("explain", options, "after") as job:
        explanation = _Explanation(job, options)
        summary = explanation.run(keep=batches.append)
    for line in summary.attention():  # the command prints these in its summary
        log.warning("%s", line)
    return polars.DataFrame(pa.Table.from_batches(batches, explanation.layout.schema))


def check(options: ExplainOptions) -> None:
    """Raise whatever explaining would, but keep no rows."""
    with start_job("explain", options, "after") as job:
        _Explanation(job, options).run(keep=lambda batch: None)


def execute(options: ExplainOptions) -> ExplainSummary:
    with start_job("explain", options, "after", DefaultResult(ResultTag.EXPLAIN)) as job:
        return _Explanation(job, options).run(keep=lambda batch: None)


class _SpilledBook(NamedTuple):
    spill: Spill
    format: SpillFormat
    facts: BookFacts


class _Explanation:
    """One job of `explain`. Making it opens both books and reads their keys."""

    def __init__(self, job: Job, options: ExplainOptions) -> None:
        self.job = job
        self.options = options
        self.workers = min(options.threads, _MOST_WORKERS)

        self.before = PricedBook(job, options.for_input("before"), job.other_dataset("before"))
        self.after = PricedBook(job, options.for_input("after"), job.dataset)
        american_tolerance = options.american_tolerance or min(
            self.before.american_tolerance, self.after.american_tolerance
        )
        self.settings = job.shared_out(replace(options.settings(), american_tolerance=american_tolerance), self.workers)
        self.dividends = load_dividends(options, self.after.recorded_options, job.notes)
        self.columns = find_named_columns([self.before, self.after], options.key, options.by)
        self.in_base_currency = have_one_base_currency(self.before, self.after)
        inputs = self.before.inputs | self.after.inputs
        self.layout = OutputLayout.of(self.columns, inputs, in_base_currency=self.in_base_currency)

        self.sample_before = sample_keys(self.before, self.columns)
        self.sample_after = sample_keys(self.after, self.columns)
        self.ranges = KeyRanges.of(self.sample_before, self.sample_after)

    def run(self, keep: KeepBatch) -> ExplainSummary:
        """Explain every position, hand each batch of the result to `keep`, and publish the outputs."""
        self._warn_of_differences()
        with self.job.working(self.options.threads, self._stage_weights()) as work:
            before = self._spill(self.before, self.after, work, _SPILLING_BEFORE)
            after = self._spill(self.after, self.before, work, _SPILLING_AFTER)
            base_currency = self._base_currency(before.facts, after.facts)
            totals = self._explain_ranges(before, after, base_currency, work, keep)

        period = self._period(before, after)
        self.job.notes.doubts += [
            *doubts.order_doubts(self.before, self.after, earlier_day=period.earlier_day, later_day=period.later_day),
            *doubts.day_count_doubts(before.facts.year_bases, after.facts.year_bases),
            *doubts.key_doubts(totals, self.options.key),
            *doubts.base_currency_doubts(self.before, self.after, totals),
            *doubts.currency_doubts(self.before, self.after, totals),
            *doubts.dividend_doubts(period, totals),
            *totals.splits.doubts(),
        ]
        self.job.notes.warnings += doubts.holding_warnings(self.before, self.after, period, totals)
        summary = self._summary(totals, base_currency)
        self.job.publish(summary, lambda: explain_page(summary))
        return summary

    def _warn_of_differences(self) -> None:
        warnings = self.job.notes.warnings
        if not self.in_base_currency and (self.before.has_base_currency or self.after.has_base_currency):
            warnings.append("the runs do not have the same base currency, so each position is explained in its own")
        if self.before.form is not self.after.form:
            warnings.append("the books give their forwards in different ways, so pnl_spot is the forward's whole move")

    def _stage_weights(self) -> list[int]:
        rows = [self.sample_before.book_rows, self.sample_after.book_rows]
        return [*rows, _COST_OF_EXPLAINING * sum(rows)]

    def _spill(self, book: PricedBook, other: PricedBook, work: Work, stage: int) -> _SpilledBook:
        spill_format = SpillFormat.of(book, other, self.columns, in_base_currency=self.in_base_currency)
        spill = self.job.stack.enter_context(closing(Spill(spill_format.schema)))
        spiller = Spiller(book=book, format=spill_format, ranges=self.ranges, spill=spill, settings=self.settings)
        book_rows = self._stage_weights()[stage]
        facts = spiller.run(self.workers, lambda rows: work.progress.update(stage, rows / book_rows, rows))
        return _SpilledBook(spill, spill_format, facts)

    def _base_currency(self, before: BookFacts, after: BookFacts) -> str | None:
        """Return the currency that all the amounts are in, if there is one and its name can be known."""
        if not self.in_base_currency:
            return None
        recorded = self.after.base_currency or self.before.base_currency
        return recorded or base_currency_of_rows(before.par_currencies, after.par_currencies)

    def _period(self, before: _SpilledBook, after: _SpilledBook) -> Period:
        markets = BookMarkets(
            before=before.facts.market, after=after.facts.market, by_currency=before.format.have_currencies
        )
        return Period(
            earlier_day=before.facts.valuation_day,
            later_day=after.facts.valuation_day,
            year_basis=self.before.year_basis,
            later_year_basis=self.after.year_basis,
            markets=markets,
            dividends=self.dividends,
        )

    def _explain_ranges(
        self, before: _SpilledBook, after: _SpilledBook, base_currency: str | None, work: Work, keep: KeepBatch
    ) -> PnlTotals:
        explain_range = ExplainRange(
            source_before=self.before.name,
            source_after=self.after.name,
            format_before=before.format,
            format_after=after.format,
            columns=self.columns,
            layout=self.layout,
            period=self._period(before, after),
            in_base_currency=self.in_base_currency,
            base_currency=base_currency,
            settings=self.settings,
        )
        results = work.engine.map(explain_range, _spilled_ranges(before.spill, after.spill), workers=self.workers)
        totals = PnlTotals()
        with self._open_output() as file, closing(results):
            for done, (batch, range_totals) in enumerate(results, start=1):
                keep(batch)
                if file:
                    file.write(batch)
                totals.merge(range_totals)
                work.progress.update(_EXPLAINING, done / len(self.ranges), 0)

        by = enumerate(self.options.by, start=1)
        totals.merge_currency_spellings([index for index, name in by if name in self.columns.currency_groups])
        return totals

    def _open_output(self) -> ParquetOutput | TextOutput | nullcontext[None]:
        if not self.job.writes(RESULT):
            return nullcontext()
        return self.job.table(self.layout.schema, command="explain", source_before=self.before.name)

    def _summary(self, totals: PnlTotals, base_currency: str | None) -> ExplainSummary:
        if totals.by_group is None or totals.by_underlying is None:
            self.job.notes.warnings.append(
                f"totals of more than {MOST_TOTALLED_GROUPS:,} groups or underlyings are left out of the summary"
            )
        return ExplainSummary(
            **self.job.facts(sorted(totals.builds)),
            exit_code=0 if totals.status_counts["ok"] == totals.rows else 3,
            rows=totals.rows,
            source_before=self.before.name,
            valuation_date_before=self.before.valuation_date,
            valuation_date_after=self.after.valuation_date,
            in_base_currency=self.in_base_currency,
            base_currency=base_currency,
            status_counts=totals.status_counts,
            new=totals.new.count,
            gone=totals.gone.count,
            settled_at_the_earlier_spot=totals.lacking_later_spot.count,
            totals_by_currency=changes(totals.by_currency, []),
            totals_by_group=_largest(changes(totals.by_group, self.options.by)),
            totals_by_underlying=_largest(changes(totals.by_underlying, ["underlying"])),
            largest_moves=totals.movers,
            largest_holding_moves=totals.holding_movers,
            messages=totals.messages(),
        )


def _spilled_ranges(before: Spill, after: Spill) -> Iterator[SpilledRange]:
    for number in sorted({*before.buckets, *after.buckets}):
        yield SpilledRange(before.take(number), after.take(number))


def _largest(totals: list[Change]) -> list[Change]:
    return sorted(totals, key=lambda change: -abs(change.pnl))[:MOST_LISTED_CHANGES]
