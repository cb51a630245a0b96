"""`calibrate`: fit the model to each surface of quotes, and write a market file.

`surfaces.py` sorts the quotes into surfaces, `work.py` cleans and fits a few at a time, and `results.py` collects them.
"""

from collections.abc import Collection, Generator, Iterator
from contextlib import closing
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.quote_rules import QUOTES
from hestonbatch._commands.calibrate.doubts import note_findings, warn_of_missing_starts
from hestonbatch._commands.calibrate.market_table import key_columns, market_table
from hestonbatch._commands.calibrate.options import RESIDUALS, SPREADS, CalibrateOptions, Weighting
from hestonbatch._commands.calibrate.page import calibration_page
from hestonbatch._commands.calibrate.quotes import surfaces_in
from hestonbatch._commands.calibrate.reading import NO_DAY, SurfaceKey
from hestonbatch._commands.calibrate.residuals import ResidualSpill
from hestonbatch._commands.calibrate.results import CalibrationResults
from hestonbatch._commands.calibrate.spreads import SPILLED_SPREADS, spread_batches
from hestonbatch._commands.calibrate.starts import read_earlier_fits, starting_parameters
from hestonbatch._commands.calibrate.summary import CalibrateSummary
from hestonbatch._commands.calibrate.surfaces import SortedQuotes, sort_into_surfaces
from hestonbatch._commands.calibrate.work import FitTask, SurfaceFitter, TaskResult
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.outputs import REPORT, RESULT, Output, ResultTag
from hestonbatch._errors import InputError
from hestonbatch._job.books import Books
from hestonbatch._job.doubts import log
from hestonbatch._job.skeleton import DefaultResult, Job, start_job
from hestonbatch._market.dividends import Dividends, Payments
from hestonbatch._pricing.verdicts import Constraints
from hestonbatch._storage.spill import Spill
from hestonbatch._tables.dates import Timestamps

if TYPE_CHECKING:
    import polars

_TASKS_AHEAD = 2
_MOST_LOGGED_FITS = 5


class _Calibration(NamedTuple):
    market: pa.Table
    summary: CalibrateSummary


class _Selection(NamedTuple):
    """Which surfaces belong in the result. The quotes of the others still get their rows among the residuals."""

    reported: Indices
    is_other_day: Mask


def calibrate_to_frame(options: CalibrateOptions) -> "polars.DataFrame":
    """Fit the Heston model to each underlying's quotes, and return the market data that `run` and `price` take.

    The quotes may be a frame or a path, and no file is written unless it is named. The result has a row for each
    underlying and expiry, with its forward, the five parameters, the errors, and a `status`: ok, doubtful or failed.

    Raises InputError for a fault of a whole input or of an option, OSError if an output cannot be written, and
    RuntimeError if Ray fails. Nothing is written then.
    """
    import polars

    calibration = _calibrate(options, None)
    for line in calibration.summary.attention(_MOST_LOGGED_FITS):  # the command prints these in its summary
        log.warning("%s", line)
    return polars.DataFrame(calibration.market)


def execute(options: CalibrateOptions) -> CalibrateSummary:
    return _calibrate(options, DefaultResult(ResultTag.MARKET)).summary


def _calibrate(options: CalibrateOptions, default: DefaultResult | None) -> _Calibration:
    with start_job("calibrate", options, "quotes", default) as job:
        books = Books(job, options, kind=QUOTES)
        earlier_fits = read_earlier_fits(options, job.notes)
        inputs = books.first_plan.inputs
        if options.valuation_date:
            inputs = inputs | {"valuation_date"}
        quotes = _read_quotes(job, options, books)
        selection = _select_surfaces(quotes, inputs)
        starts = starting_parameters(earlier_fits, quotes.surfaces)
        warn_of_missing_starts(job.notes, options, starts)

        fitter = _fitter(job, options, inputs)
        residuals = job.stack.enter_context(closing(ResidualSpill()))
        spreads = job.stack.enter_context(closing(Spill(SPILLED_SPREADS)))
        dividends = books.reader.market.dividends if books.reader.market else None
        tasks = _tasks(quotes, starts, selection, dividends, options.threads)
        results = CalibrationResults(quotes.surfaces, with_spreads=fitter.with_spreads)
        finished = job.stack.enter_context(closing(_fit_all(job, fitter, tasks, quotes.count, options.threads)))
        for number, result in enumerate(finished):
            results.add(result)
            if result.residuals is not None:
                residuals.add(result.residuals)
            if result.spreads is not None:
                spreads.add(result.spreads, number)

        keys = key_columns(quotes.surfaces, inputs)
        market = market_table(
            keys, results.outcomes, results.market_rows(), selection.reported, with_dividends=dividends is not None
        )
        note_findings(job.notes, options, inputs, quotes, results, market)
        summary = results.summary(job, selection.reported.tolist(), fitter.weighting, quotes.digests)

        if job.writes(RESULT):
            job.write(market.schema, market.to_batches(), command="calibrate")
        if fitter.with_residuals:
            shown = inputs | {"vol_spread"} if fitter.with_spreads else inputs
            _write(job, RESIDUALS, residuals.batches(job.dataset, quotes.origins, keys, shown))
        if fitter.with_spreads:
            parameters = np.array([outcome.fit.parameters for outcome in results.outcomes])
            _write(job, SPREADS, spread_batches(spreads, keys, parameters, selection.reported))
        job.publish(summary, lambda: calibration_page(summary, results.plotted_fits()))
    return _Calibration(market, summary)


def _write(job: Job, output: Output, batches: Iterator[pa.RecordBatch]) -> None:
    first = next(batches)
    job.write(first.schema, chain([first], batches), output, command="calibrate")


def _read_quotes(job: Job, options: CalibrateOptions, books: Books) -> SortedQuotes:
    valuation_day = None
    if options.valuation_date:
        valuation_day = int(Timestamps.of([options.valuation_date]).days[0])
    job.tell()  # so that `strict` stops the job before a large file is read
    quotes = sort_into_surfaces(job, books, valuation_day, options.threads)
    if not quotes.count:
        raise InputError(f"{job.dataset.given} has no quotes")
    job.judge(quotes.evidence)
    return quotes


def _select_surfaces(quotes: SortedQuotes, inputs: Collection[str]) -> _Selection:
    """Leave out the other days of a history, and rows without a name or a day, such as those of a footer."""
    days = np.array([surface.day for surface in quotes.surfaces])
    no_surface = np.zeros(len(days), np.bool_)
    is_other_day = no_surface if quotes.chosen_day is None else days != quotes.chosen_day
    is_left_out = is_other_day.copy()
    if "underlying" in inputs:
        is_left_out |= np.array([not surface.underlying for surface in quotes.surfaces])
    if "valuation_date" in inputs:
        is_left_out |= days == NO_DAY
    if is_left_out.all():  # an empty result would not say what is wrong
        return _Selection(reported=np.arange(len(days)), is_other_day=no_surface)
    return _Selection(reported=np.flatnonzero(~is_left_out), is_other_day=is_other_day)


def _tasks(
    quotes: SortedQuotes, starts: Floats, selection: _Selection, dividends: Dividends | None, threads: int
) -> Iterator[FitTask]:
    for batch in quotes.batches(threads):
        surface = surfaces_in(batch)
        span = slice(int(surface[0]), int(surface[-1]) + 1)
        keys = quotes.surfaces[span]
        yield FitTask(
            batch,
            first_surface=span.start,
            starts=starts[span],
            is_other_day=selection.is_other_day[span],
            days=np.array([np.nan if key.day == NO_DAY else key.day for key in keys], np.float64),
            payments=[_payments_of(key, dividends) for key in keys],
        )


def _payments_of(surface: SurfaceKey, dividends: Dividends | None) -> Payments | None:
    if dividends is None or surface.day == NO_DAY:
        return None
    return dividends.after(surface.underlying, surface.day)


def _fitter(job: Job, options: CalibrateOptions, inputs: Collection[str]) -> SurfaceFitter:
    usual_weighting = Weighting.EQUAL if "implied_vol" in inputs or "weight" in inputs else Weighting.NEAR
    return SurfaceFitter(
        constraints=Constraints(fixed=options.fix, feller=options.feller),
        weighting=Weighting(options.weighting or usual_weighting),
        year_basis=options.year_basis,
        with_residuals=job.writes(RESIDUALS),
        with_spreads=job.writes(SPREADS),
        with_smiles=job.writes(REPORT),
    )


def _fit_all(
    job: Job, fitter: SurfaceFitter, tasks: Iterator[FitTask], quotes: int, threads: int
) -> Generator[TaskResult, None, None]:
    done = 0
    with (
        job.working(threads, [quotes]) as work,
        closing(work.engine.map(fitter, tasks, workers=threads, ahead=_TASKS_AHEAD)) as finished,
    ):
        for result in finished:
            yield result
            done += sum(outcome.quotes_used + outcome.quotes_dropped for outcome in result.outcomes)
            work.progress.update(0, done / quotes, done)
