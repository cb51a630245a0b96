"""`run`: a book in files, to its priced rows in files."""

import hashlib
import json
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import PurePosixPath
from typing import NamedTuple

from hestonbatch._book.earlier_run import INPUT_COLUMNS_KEY
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.run.output_schema import OutputSchema, output_names, schema_for_folder, schema_for_one_file
from hestonbatch._commands.run.page import run_page
from hestonbatch._commands.run.summary import GREEK_UNITS, UNITS, RunSummary
from hestonbatch._commands.run.totals import RunTotals
from hestonbatch._commands.run.work import PartPricer, PartTask, PricePart
from hestonbatch._declarations.outputs import RESULT, ResultTag
from hestonbatch._errors import InputError
from hestonbatch._job.books import Books
from hestonbatch._job.doubts import log
from hestonbatch._job.engines import Engine
from hestonbatch._job.marks import load_marks, no_marks_warning
from hestonbatch._job.skeleton import DefaultResult, Job, start_job
from hestonbatch._job.wording import counted
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import OutputFolder
from hestonbatch._version import __version__

_PART_FORMAT_VERSION = 4
_MOST_PARTS_AT_ONCE = 8  # each holds a few chunks
_PARTS_AHEAD = 16  # so that one long part does not idle the other workers
# A file this small takes longer in Python than in the kernels, and this many repay the start of a process.
_SMALL_PART_BYTES = 1 << 19
_MANY_PARTS = 200


class _PricedBook(NamedTuple):
    totals: RunTotals
    parts_resumed: int = 0


def execute(options: RunOptions) -> RunSummary:
    """Price the book in `source`, write it to `destination` as parquet or CSV, and return the run's summary.

    Raises InputError for a fault of a whole input or of an option, OSError if an output cannot be written, and
    RuntimeError if Ray or a worker process fails. Nothing is written then. A fault of one row is that row's status.
    """
    with start_job("run", options, "source", DefaultResult(ResultTag.PRICED, mirrors=True)) as job:
        log.info("pricing %s (%s) into %s", job.dataset.given, counted(len(job.dataset.parts), "file"), job.destination)
        priced = _price_into_folder(job, options, job.folder) if job.folder else _price_into_one_file(job, options)
        totals = priced.totals
        job.judge(totals.tally.evidence)
        totals.merge_spellings()
        job.notes.warnings += totals.omissions()
        if totals.marks and totals.tally.rows and not totals.marks.matched:
            job.notes.warnings.append(no_marks_warning(options))
        if totals.marks:
            job.notes.warnings += totals.marks.stale.warnings()
        summary = RunSummary(
            **job.facts(totals.tally.builds),
            **totals.findings(),
            parts_resumed=priced.parts_resumed,
            units=UNITS | GREEK_UNITS if options.greeks else dict(UNITS),
        )
        job.publish(summary, lambda: run_page(summary, totals))
    return summary


def _open_books(job: Job, options: RunOptions) -> Books:
    marks = load_marks(job.other_dataset("marks"), options) if options.joins_marks else None
    books = Books(job, options, greeks=options.greeks, marks=marks)
    job.notes.warnings += job.notes.renamed
    return books


def _price_into_one_file(job: Job, options: RunOptions) -> _PricedBook:
    """Price one file, or a dataset whose output is named as a text file. The engine takes a chunk at a time."""
    books = _open_books(job, options)
    if job.dataset.is_folder:
        output_schema = schema_for_one_file([variant.plan for variant in books.variants], books.parts)
    else:
        output_schema = OutputSchema(books.first_plan.output_schema)
    job.notes.warnings += output_schema.warnings

    totals = RunTotals.empty(greeks=options.greeks, marks=books.first_plan.has_marks)
    facts = {INPUT_COLUMNS_KEY: books.first_plan.input_columns}
    with job.working(options.threads) as work, job.table(output_schema.schema, RESULT, **facts) as file:
        settings = job.shared_out(options.settings(), workers=1)
        pricer = PartPricer(reader=books.reader, settings=settings, output_schema=output_schema, progress=work.progress)
        for part, book in books:
            totals.merge(pricer.stream(part, book, file.write, part.name, work.engine))
    return _PricedBook(totals)


def _price_into_folder(job: Job, options: RunOptions, folder: OutputFolder) -> _PricedBook:
    """Price a dataset into a folder with the same layout. The engine takes a part at a time."""
    if options.engine == "ray":
        _check_ray_can_reach(job)
    parts = job.dataset.parts
    workers = min(options.threads, len(parts), _MOST_PARTS_AT_ONCE)
    processes = _start_processes(job, workers) if _repays_processes(job, workers) else None

    books = _open_books(job, options)
    added_columns = books.first_plan.output_schema.names[books.first_plan.width :]
    names = output_names(parts, added_columns)
    output_schema = schema_for_folder([variant.plan for variant in books.variants], names)
    job.notes.warnings += _warnings_for_other_readers(job, options, names)
    job.notes.warnings += output_schema.warnings
    resume_keys = _resume_keys(job, output_schema)
    folder.expect(resume_keys)

    # An opened book holds the market data and the marks, which are too large to send to another process with each part.
    hands_over_books = options.engine == "local" and not (processes and (books.reader.market or books.reader.marks))
    tasks = (
        PartTask(part=part, output_name=name, resume_key=key, book=books.take_open(part) if hands_over_books else None)
        for part, name, key in zip(parts, names, resume_keys, strict=True)
    )
    totals = RunTotals.empty(greeks=options.greeks, marks=books.first_plan.has_marks)
    parts_resumed = 0
    with job.working(options.threads) as work:
        settings = job.shared_out(options.settings(), workers)
        pricer = PartPricer(reader=books.reader, settings=settings, output_schema=output_schema, progress=work.progress)
        price_part = PricePart(pricer=pricer, stamp=job.stamp, finished=folder.finished)
        engine = processes or work.engine
        with closing(engine.map(price_part, tasks, workers=workers, ahead=_PARTS_AHEAD)) as results:
            for part, result in zip(parts, results, strict=True):
                rows = result.totals.tally.rows
                totals.merge(result.totals)
                if result.was_resumed:
                    parts_resumed += 1
                work.progress.update(part.index, 1.0, rows)
                log.info("%s %s: %s", "kept" if result.was_resumed else "priced", part.name, counted(rows, "row"))
        folder.assemble(dict(zip(resume_keys, names, strict=True)))
    return _PricedBook(totals, parts_resumed)


def _repays_processes(job: Job, workers: int) -> bool:
    """Say whether a dataset has so many small files that threads would mostly wait for the interpreter's lock."""
    parts = job.dataset.parts
    can_start_processes = job.options.engine == "local" and workers > 1 and bool(sys.executable)
    are_small = sum(part.size for part in parts) <= len(parts) * _SMALL_PART_BYTES
    are_shared = all(location.is_shared for location in _book_and_output(job))
    return can_start_processes and len(parts) >= _MANY_PARTS and are_small and are_shared


def _book_and_output(job: Job) -> list[Location]:
    """Return the folders that a worker reads its part from and writes it to."""
    return [location for location in (job.dataset.root, job.destination) if location]


def _check_ray_can_reach(job: Job) -> None:
    for location in _book_and_output(job):
        if location.is_in_memory:
            raise InputError(
                f"Ray's workers cannot see {location}, which is in this process's memory; use the local engine"
            )


def _start_processes(job: Job, workers: int) -> Engine:
    """Start workers that are closed before the outputs are, so that none writes into what is being cleared away."""
    from hestonbatch._job.processes import process_engine  # only such a dataset pays for importing loky

    return job.stack.enter_context(process_engine(workers, PricePart.__module__))


def _warnings_for_other_readers(job: Job, options: RunOptions, file_names: Sequence[str]) -> list[str]:
    """Warn of the folder names that would make other programs misread the output."""
    warnings = []
    if options.destination is None and job.destination and "=" in job.destination.name:
        warnings.append(
            f"other readers will take {job.destination} for a partition; name an output outside the dataset"
        )
    hidden = [folder for name in file_names for folder in PurePosixPath(name).parent.parts if folder.startswith("_")]
    if hidden:
        warnings.append(f"pyarrow and pandas skip a folder named like {hidden[0]}, in the output as in the book")
    return warnings


def _resume_keys(job: Job, output_schema: OutputSchema) -> list[str]:
    """Return, for each part, a digest of everything that its output depends on."""
    schema = output_schema.schema.serialize().hex()
    common = _digest([_PART_FORMAT_VERSION, __version__, kernel_build(), job.stamp, schema])
    keys = []
    for part in job.dataset.parts:
        file = part.location and [part.location.real(), part.signature, part.location.content_digest()]
        keys.append(_digest([common, file, part.name, part.partitions]))
    return keys


def _digest(facts: object) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True, default=str).encode()).hexdigest()[:32]
