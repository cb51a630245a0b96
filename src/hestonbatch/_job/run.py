"""The job behind `hestonbatch.run` and `hestonbatch run`: a book in files, to its priced rows in files."""

import hashlib
import json
import logging
import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

from hestonbatch._job.atomic import StagedFile, publish
from hestonbatch._job.books import Reader, Survey, check_chunk_rows, make_reader, survey
from hestonbatch._job.clashes import check_outputs
from hestonbatch._job.engines import Engine, LocalEngine, check_engine, start_engine
from hestonbatch._job.findings import findings, omissions
from hestonbatch._job.folder import StagedFolder
from hestonbatch._job.layout import Layout, make_layout, output_names
from hestonbatch._job.parquet import ParquetOutput, stamped
from hestonbatch._job.parts import Part, Source, find_parts
from hestonbatch._job.paths import PathLike, output_path, path_of
from hestonbatch._job.processes import process_engine
from hestonbatch._job.progress import Progress
from hestonbatch._job.stopping import clean_up_before_signals
from hestonbatch._job.summary import GREEK_UNITS, SUMMARY_FORMAT_VERSION, UNITS, Inputs, RunSummary, Timings, to_json
from hestonbatch._job.tally import Tally
from hestonbatch._job.work import PartOrder, PricePart, stream
from hestonbatch._portfolio.market import load_market
from hestonbatch._portfolio.options import DEFAULT_DAY_COUNT, BookOptions
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.methods import Method
from hestonbatch._pricing.settings import DEFAULT_TOLERANCE, Settings
from hestonbatch._version import __version__

log = logging.getLogger("hestonbatch")

_SHELF_FORMAT_VERSION = 1
_MOST_PARTS_AT_ONCE = 8  # each holds a few chunks
_PARTS_AHEAD = 16  # so that one long part does not idle the other workers
# A file this small takes longer in Python than in the kernels, and this many repay the start of a process.
_SMALL_PART_BYTES = 1 << 19
_MANY_PARTS = 200


def run(
    source: PathLike,
    destination: PathLike | None = None,
    *,
    market: Any = None,
    valuation_date: date | str | None = None,
    columns: Mapping[str, str] | None = None,
    day_count: str = DEFAULT_DAY_COUNT,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    greeks: bool = False,
    method: str | Method = "auto",
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    chunk_rows: int | None = None,
    summary: PathLike | None = None,
    report: PathLike | None = None,
    engine: str = "local",
) -> RunSummary:
    """Price the book in `source`, write it to `destination` as parquet, and return the run's summary.

    `source` is a file, a folder or a glob; the output of the last two is a folder with the same layout. By default
    it is written beside the source, as `portfolio.priced.parquet`. The options are the flags of `hestonbatch run`.

    Raises InputError for a fault of a whole input or of an option, OSError if an output cannot be written, and
    RuntimeError if Ray or a worker process fails. Nothing is written then. A fault of one row is that row's status.
    """
    path_of("source", source)
    request = Request(
        source=os.fspath(source),
        destination=output_path("destination", destination, may_be_folder=not os.path.isfile(source)),
        summary=output_path("summary", summary),
        report=output_path("report", report),
        options=BookOptions.of(market, valuation_date, columns, day_count, date_order, decimal, encoding),
        settings=Settings.of(method=method, tolerance=tolerance, greeks=greeks, threads=threads),
        chunk_rows=check_chunk_rows(chunk_rows),
        engine=check_engine(engine),
    )
    with clean_up_before_signals():
        return execute(request)


@dataclass(frozen=True)
class Request:
    """A run's options, checked."""

    source: str
    destination: Path | None
    summary: Path | None
    report: Path | None
    options: BookOptions
    settings: Settings
    chunk_rows: int | None
    engine: str

    def result_options(self) -> dict[str, Any]:
        """The options that the rows depend on."""
        return result_options(self.options, self.settings) | {"greeks": self.settings.greeks}


def result_options(options: BookOptions, settings: Settings) -> dict[str, Any]:
    """The options that prices depend on, as JSON data."""
    method = settings.method
    return options.describe() | {
        "method": method.name if method == type(method)() else repr(method),
        "tolerance": settings.tolerance,
    }


def execute(request: Request) -> RunSummary:
    started, clock = datetime.now(UTC), time.perf_counter()
    options, settings = request.options, request.settings
    build = kernel_build()
    extras = {"the summary": request.summary, "the report": request.report}
    source = find_parts(request.source, skip=[p for p in (options.market, *extras.values()) if isinstance(p, Path)])
    destination = request.destination or source.beside("priced", folder=source.is_dataset)
    check_outputs(source, {"the market file": options.market}, {"the output": destination, **extras})
    log.info("pricing %s (%s files) into %s", source.given, f"{len(source.parts):,}", destination)

    with ExitStack() as stack:
        # Every output is claimed first, so that a mistyped report path does not fail the run at its end.
        output: StagedFolder | StagedFile = StagedFolder(destination) if source.is_dataset else StagedFile(destination)
        stack.enter_context(output)
        summary_file, report_file = (stack.enter_context(StagedFile(p)) if p else None for p in extras.values())

        # Closed before the outputs are, so that no worker writes into what is being cleared away.
        processes = None
        if _suits_processes(request, source.parts):
            processes = stack.enter_context(process_engine(_workers(request, source.parts), PricePart.__module__))

        market = load_market(options)
        reader = make_reader(options, market, greeks=settings.greeks, chunk_rows=request.chunk_rows)
        found = survey(source, reader)
        stamp = {"options": request.result_options(), "market_fingerprint": market and market.fingerprint}
        job = _Job(request, source, reader, found, stamp)
        warnings = found.notes.warnings
        if source.is_dataset:
            names = output_names(source.parts, settings.greeks)
            layout = make_layout(found.schemas, names)
            warnings += layout.warnings
        for warning in warnings:
            log.warning("%s", warning)
        opened = time.perf_counter()

        with (
            start_engine(request.engine, settings.threads) as engine,
            Progress([part.size for part in source.parts]) as progress,
        ):
            if isinstance(output, StagedFolder):
                tally, resumed = job.price_dataset(output, names, layout, processes or engine, progress)
            else:
                tally, resumed = job.price_file(output, engine, progress), 0
        for warning in omissions(tally):
            log.warning("%s", warning)
        priced = time.perf_counter()

        notes = found.notes
        result = RunSummary(
            format_version=SUMMARY_FORMAT_VERSION,
            command="run",
            version=__version__,
            source=source.given,
            output=str(destination),
            parts=len(source.parts),
            parts_resumed=resumed,
            units=UNITS | GREEK_UNITS if settings.greeks else dict(UNITS),
            inputs=Inputs(notes.mapped, notes.joined, notes.defaults, notes.choices),
            warnings=warnings + omissions(tally),
            options=request.result_options()
            | {"threads": settings.threads, "chunk_rows": request.chunk_rows, "engine": request.engine},
            kernel_build=", ".join(tally.builds or [build]),
            timings=Timings(started.isoformat(timespec="seconds"), priced - clock, opened - clock, priced - opened),
            **findings(tally),
        )
        if summary_file:
            summary_file.write_text(to_json(result.to_dict()))
        if report_file:
            from hestonbatch._job.report.run_page import run_page

            report_file.write_text(run_page(result, tally))
        publish([output, report_file, summary_file])
    log.info("wrote %s rows to %s in %.1f s", f"{result.rows:,}", destination, result.timings.seconds)
    return result


@dataclass(frozen=True)
class _Job:
    request: Request
    source: Source
    reader: Reader
    found: Survey
    stamp: dict[str, Any]

    def price_file(self, output: StagedFile, engine: Engine, progress: Progress) -> Tally:
        (part,), book = self.source.parts, self.found.books[0]
        schema = stamped(book.plan.output_schema, **self.stamp)
        with ParquetOutput(output.temporary, schema, shown_as=output.path) as file:
            return stream(
                part, book, self.reader, self._settings(1), engine=engine, write=file.write, progress=progress
            )

    def price_dataset(
        self, output: StagedFolder, names: list[str], layout: Layout, engine: Engine, progress: Progress
    ) -> tuple[Tally, int]:
        """The tally, and the number of parts that an earlier run had finished."""
        parts = self.source.parts
        shared = [_SHELF_FORMAT_VERSION, __version__, kernel_build(), self.stamp, layout.schema.serialize().hex()]
        common = _digest(shared)
        keys = [
            _digest([common, os.path.realpath(part.path), part.name, part.constants, part.signature]) for part in parts
        ]
        output.expect(keys)

        workers = _workers(self.request, parts)
        # An opened book holds the market data, which is too large to send to another process with each part.
        reuse = isinstance(engine, LocalEngine) or (self.request.engine == "local" and self.reader.market is None)
        books = self.found.books if reuse else {}
        orders = (PartOrder(part, names[part.index], keys[part.index], books.pop(part.index, None)) for part in parts)
        price = PricePart(self.reader, self._settings(workers), layout, self.stamp, output.shelf, progress)
        tally, resumed = Tally.empty(self.reader.greeks), 0
        with closing(engine.map(price, orders, workers=workers, ahead=_PARTS_AHEAD)) as results:
            for part, (more, kept) in zip(parts, results, strict=True):
                tally.merge(more)
                resumed += kept
                progress.update(part.index, 1.0, more.rows)
                log.info("%s %s: %s rows", "kept" if kept else "priced", part.name, f"{more.rows:,}")
        output.assemble(dict(zip(keys, names, strict=True)))
        return tally, resumed

    def _settings(self, workers: int) -> Settings:
        """For each of so many workers. A Ray task has one CPU."""
        settings = self.request.settings
        return replace(settings, threads=-(-settings.threads // workers) if self.request.engine == "local" else 1)


def _workers(request: Request, parts: Sequence[Part]) -> int:
    return min(request.settings.threads, len(parts), _MOST_PARTS_AT_ONCE)


def _suits_processes(request: Request, parts: Sequence[Part]) -> bool:
    can = request.engine == "local" and _workers(request, parts) > 1 and bool(sys.executable)
    return can and len(parts) >= _MANY_PARTS and sum(part.size for part in parts) <= len(parts) * _SMALL_PART_BYTES


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:32]
