"""The job behind `hestonbatch.stress` and `hestonbatch stress`: a book and scenarios, to P&L by group."""

import logging
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from hestonbatch._job.atomic import StagedFile, publish
from hestonbatch._job.books import check_chunk_rows, make_reader
from hestonbatch._job.clashes import check_outputs
from hestonbatch._job.engines import check_engine, start_engine
from hestonbatch._job.findings import findings
from hestonbatch._job.groups import in_order
from hestonbatch._job.parquet import ParquetOutput, rows_at_a_time, stamped
from hestonbatch._job.paths import PathLike, output_path, path_of
from hestonbatch._job.progress import Progress
from hestonbatch._job.run import result_options
from hestonbatch._job.stopping import clean_up_before_signals
from hestonbatch._job.summary import Inputs, Timings, to_json
from hestonbatch._job.wording import counted
from hestonbatch._portfolio import arrays
from hestonbatch._portfolio.columns import KEPT_WARNING
from hestonbatch._portfolio.market import load_market
from hestonbatch._portfolio.notes import Notes
from hestonbatch._portfolio.options import DEFAULT_DAY_COUNT, BookOptions
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.methods import Method
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings
from hestonbatch._risk.grouping import Grouping, check_by, make_grouping
from hestonbatch._risk.ledger import Ledger, Totals
from hestonbatch._risk.measures import DEFAULT_CONFIDENCE, Tail, check_confidence
from hestonbatch._risk.portfolio import FRAME, Portfolio, find_source, is_path
from hestonbatch._risk.scenarios import Scenarios, load_scenarios
from hestonbatch._risk.shocks import CLIPPED, forward_conventions
from hestonbatch._risk.summary import SUMMARY_FORMAT_VERSION, ScenarioFailure, StressSummary, risk_by_currency
from hestonbatch._risk.tiles import Revalue
from hestonbatch._risk.wording import attention, clipping
from hestonbatch._version import __version__

if TYPE_CHECKING:
    import polars

log = logging.getLogger("hestonbatch")

OUTPUT_FORMAT_VERSION = 1
_TILES_AHEAD = 2


def stress(
    portfolio: Any,
    scenarios: Any,
    *,
    by: str | Iterable[str] | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    output: PathLike | None = None,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    market: Any = None,
    valuation_date: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    day_count: str = DEFAULT_DAY_COUNT,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    method: str | Method = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    chunk_rows: int | None = None,
    engine: str = "local",
) -> "polars.DataFrame":
    """Reprice a book under every scenario, and return its P&L by scenario, currency and group.

    Args:
        portfolio: A frame as for `price`, or a file, folder or glob as for `run`.
        scenarios: A frame or a file, with a row of shocks for each `scenario` and, optionally, `underlying`.
        by: A column of the book to group by, or several.
        confidence: Of the value at risk and the expected shortfall in the summary and the report.
        output: Where to write the result as parquet too. No file is written unless it is named.
        summary: Where to write the summary, as JSON.
        report: Where to write the report, as one HTML page.

    The other options are those of `run`.

    Returns:
        `scenario`, `currency` if the book has one, the columns of `by`, `base_value`, `value`, `pnl` and `unpriced`.
        The last counts the positions left out for want of an `ok` price, today or in that scenario.

    Raises:
        InputError: For a fault of a whole input or of an option, and for any fault in the scenarios.
        OSError: If an output cannot be written. Nothing is written then.
        RuntimeError: If Ray fails.
    """
    import polars

    request = Request(
        portfolio=portfolio,
        scenarios=path_of("scenarios", scenarios) if is_path(scenarios) else scenarios,
        by=check_by(by),
        confidence=check_confidence(confidence),
        output=output_path("output", output),
        summary=output_path("summary", summary),
        report=output_path("report", report),
        options=BookOptions.of(market, valuation_date, columns, day_count, date_order, decimal, encoding),
        settings=Settings.of(method=method, tolerance=tolerance, threads=threads),
        chunk_rows=check_chunk_rows(chunk_rows),
        engine=check_engine(engine),
    )
    with clean_up_before_signals():
        result, found = execute(request, write_beside=False)
    for line in (*clipping(found), *attention(found)):  # the command prints these in its summary
        log.warning("%s", line)
    return polars.DataFrame(pa.Table.from_batches(result.batches(), result.schema))


@dataclass(frozen=True)
class Request:
    """A stress test's options, checked."""

    portfolio: Any
    scenarios: Any
    """A `Path` or a frame."""
    by: tuple[str, ...]
    confidence: float
    output: Path | None
    summary: Path | None
    report: Path | None
    options: BookOptions
    settings: Settings
    chunk_rows: int | None
    engine: str

    def result_options(self) -> dict[str, Any]:
        """The options that the output's rows depend on."""
        return result_options(self.options, self.settings) | {"by": list(self.by)}


@dataclass(frozen=True)
class Result:
    schema: pa.Schema
    names: list[str]
    groups: list[pa.Array]
    totals: Totals

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The output's rows: scenarios in the order given, and within each the groups, sorted."""
        count, width = self.totals.pnl.shape
        step = max(rows_at_a_time(self.schema) // max(width, 1), 1)
        for first in range(0, count if width else 0, step):
            names = self.names[first : first + step]
            scenario, group = (
                arrays.from_numpy(x, pa.int64()) for x in np.divmod(np.arange(len(names) * width), width)
            )
            keys = [arrays.from_texts(names).take(scenario), *(column.take(group) for column in self.groups)]
            sums = [
                arrays.from_numpy(each[first : first + step].reshape(-1), kind)
                for each, kind in zip(self.totals, self.schema.types[len(keys) :], strict=True)
            ]
            yield pa.RecordBatch.from_arrays([*keys, *sums], schema=self.schema)


def execute(request: Request, *, write_beside: bool) -> tuple[Result, StressSummary]:
    """With `write_beside`, an output that is not named is written beside the book."""
    started, clock = datetime.now(UTC), time.perf_counter()
    inputs = {"the market file": request.options.market, "the scenario file": request.scenarios}
    others = (*inputs.values(), request.summary, request.report)
    source = find_source(request.portfolio, skip=[path for path in others if isinstance(path, Path)])
    destination = request.output or (source.beside("stress", folder=False) if write_beside else None)
    outputs = {"the output": destination, "the summary": request.summary, "the report": request.report}
    check_outputs(source, inputs, outputs)

    with ExitStack() as stack:
        # Every output is claimed first, so that a mistyped path does not fail the job at its end.
        output, summary_file, report_file = (
            stack.enter_context(StagedFile(p)) if p else None for p in outputs.values()
        )
        scenarios, market = load_scenarios(request.scenarios, request.options), load_market(request.options)
        reader = make_reader(request.options, market, greeks=False, chunk_rows=request.chunk_rows)
        portfolio = Portfolio(request.portfolio, source, reader, request.by)
        layouts = portfolio.layouts()
        grouping, bound = make_grouping(request.by, layouts), layouts[0][1].positions
        notes = _notes(portfolio.notes, scenarios, grouping, on_forward="forward" in bound)
        for warning in notes.warnings:
            log.warning("%s", warning)
        log.info("stressing %s under %s", source.given, counted(len(scenarios), "scenario"))
        opened = time.perf_counter()

        ledger = _sweep(request, portfolio, Revalue(scenarios, market, grouping, replace(request.settings, threads=1)))
        for warning in scenarios.unmatched(ledger.matched, "underlying" in bound):
            log.warning("%s", warning)
            notes.warnings.append(warning)
        # An empty book that has nothing to group by is still one group, worth 0.
        keys = in_order(ledger.base_unpriced.keys) or ([] if grouping.by or grouping.has_currency else [(None,)])
        currencies, pooled = list(dict.fromkeys(key[:1] for key in keys)), ledger.by_currency()
        by_currency = pooled.close(currencies)
        result = Result(grouping.schema, scenarios.names, grouping.columns(keys), ledger.close(keys))
        priced = time.perf_counter()

        tail, today = Tail(len(scenarios), request.confidence), findings(ledger.tally)
        named = dict(
            zip((field.name for field in grouping.fields), result.groups[grouping.has_currency :], strict=True)
        )
        base_values = pooled.base_value.rounded(currencies)[0]
        summary = StressSummary(
            format_version=SUMMARY_FORMAT_VERSION,
            command="stress",
            version=__version__,
            source=source.given,
            scenario_source=str(request.scenarios) if is_path(request.scenarios) else FRAME,
            output=None if destination is None else str(destination),
            exit_code=3 if by_currency.unpriced.any() else 0,
            rows=ledger.tally.rows,
            parts=len(portfolio.parts),
            scenarios=len(scenarios),
            groups=len(keys),
            confidence=request.confidence,
            convention=tail.convention(),
            too_few_scenarios=len(scenarios) < tail.needed,
            scenarios_needed=tail.needed,
            risk_by_currency=risk_by_currency(result.names, tail, base_values, by_currency, keys, result.totals, named),
            clipped={name: ledger.clipped[name] for name in CLIPPED},
            status_counts=today["status_counts"],
            messages=today["messages"],
            unpriced_in_scenarios=int(pooled.lost.rounded(currencies).sum()),
            scenario_failures=[ScenarioFailure(result.names[each.scenario], each.row) for each in ledger.failures],
            inputs=Inputs(notes.mapped, notes.joined, notes.defaults, notes.choices),
            warnings=notes.warnings,
            options=request.result_options()
            | {"threads": request.settings.threads, "chunk_rows": request.chunk_rows, "engine": request.engine},
            kernel_build=", ".join(ledger.tally.builds or [kernel_build()]),
            timings=Timings(started.isoformat(timespec="seconds"), priced - clock, opened - clock, priced - opened),
        )

        if output:
            _write(output, result, summary.scenario_source, request, market.fingerprint if market else None)
        if summary_file:
            summary_file.write_text(to_json(asdict(summary)))
        if report_file:
            from hestonbatch._risk.report import stress_page

            report_file.write_text(stress_page(summary, by_currency.pnl))
        publish([output, report_file, summary_file])
    return result, summary


def _sweep(request: Request, portfolio: Portfolio, revalue: Revalue) -> Ledger:
    """Each worker takes whole tiles, so that shocking and summing run in parallel as well as pricing."""
    threads, count = request.settings.threads, len(revalue.scenarios)
    ledger = Ledger.empty(range(count))
    with (
        start_engine(request.engine, threads) as engine,
        Progress([part.size for part in portfolio.parts]) as progress,
        closing(portfolio.tiles(count, threads)) as tiles,
        closing(engine.map(revalue, tiles, workers=threads, ahead=_TILES_AHEAD)) as results,
    ):
        for more, reached in results:
            ledger.merge(more)
            progress.update(*reached)
    return ledger


def _notes(book: Notes, scenarios: Scenarios, grouping: Grouping, *, on_forward: bool) -> Notes:
    choices = [*book.choices, *(f"in the scenarios, {choice}" for choice in scenarios.notes.choices)]
    if on_forward:
        choices += forward_conventions(scenarios.values)
    # The book's columns are not written, so none has to make room for a price.
    warnings = [warning for warning in book.warnings if not warning.startswith(KEPT_WARNING)]
    return replace(book, choices=choices, warnings=[*warnings, *scenarios.notes.warnings, *grouping.warnings])


def _write(output: StagedFile, result: Result, scenarios: str, request: Request, market: str | None) -> None:
    schema = stamped(
        result.schema,
        format_version=OUTPUT_FORMAT_VERSION,
        command="stress",
        scenario_source=scenarios,
        options=request.result_options(),
        market_fingerprint=market,
    )
    with ParquetOutput(output.temporary, schema, shown_as=output.path) as file:
        for batch in result.batches():
            file.write(batch)
