"""The steps that every command takes around what it computes.

with start_job(name, options, source, default) as job:   finds the files, refuses clashes, and locks the outputs
    books = Books(job, options)                          opens the inputs, and adds to `job.notes`
    with job.working(threads) as work:                   tells the user the notes, and shows progress
        ...                                              the command maps its work, and writes `job.table(schema)`
    job.judge(evidence)                                  raises the doubts that rest on all the rows
    job.publish(summary, page)                           all the outputs appear, or none does
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa

from hestonbatch._book.evidence import ColumnCheck, Evidence
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.option import Recorded
from hestonbatch._declarations.outputs import REPORT, RESULT, SUMMARY, Output, ResultTag
from hestonbatch._errors import InputError
from hestonbatch._job.clashes import InputFile, check_outputs
from hestonbatch._job.doubts import DoubtTeller, log
from hestonbatch._job.engines import Engine, LocalEngine
from hestonbatch._job.options import JobOptions
from hestonbatch._job.parts import Dataset, find_parts
from hestonbatch._job.progress import Progress
from hestonbatch._job.ray_engine import ray_engine
from hestonbatch._job.statements import judge_statements
from hestonbatch._job.summary import SUMMARY_FORMAT_VERSION, Inputs, ReportedDoubt, Summary, Timings
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.settings import Settings
from hestonbatch._storage.address import Address, locate
from hestonbatch._storage.folder import StagedFolder
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import OutputFile, OutputFolder, publish
from hestonbatch._storage.staging import StagedFile
from hestonbatch._storage.stopping import clean_up_before_signals
from hestonbatch._storage.uploads import UploadedFile, UploadedFolder
from hestonbatch._tables.options import TableOptions
from hestonbatch._tables.parquet_output import ParquetOutput, stamp_of, stamped
from hestonbatch._tables.text_output import TextOutput, is_text_name
from hestonbatch._version import __version__


class DefaultResult(NamedTuple):
    """Where the result goes if it is not named."""

    tag: ResultTag
    mirrors: bool = False
    """Whether the result of a dataset is a folder with the same layout."""


class Work(NamedTuple):
    engine: Engine
    progress: Progress


@contextmanager
def start_job(command: str, options: JobOptions, source: str, default: DefaultResult | None = None) -> Iterator["Job"]:
    """Start a job on the rows of the option called `source`. Leaving the context clears away all unfinished work."""
    with clean_up_before_signals(), ExitStack() as stack:
        yield Job(command, options, source, default, stack)


class Job:
    def __init__(
        self, command: str, options: JobOptions, source: str, default: DefaultResult | None, stack: ExitStack
    ) -> None:
        self.command = command
        self.options = options
        self.stack = stack
        """Whatever is entered here is closed before the outputs are cleared away."""
        self.notes = Notes()
        self.stamp: dict[str, Any] = {"options": options.for_the_main_input().describe(Recorded.IN_OUTPUT)}
        """What each parquet output records of how it was made."""
        self._stopwatch = _Stopwatch()
        self._teller = DoubtTeller(options)
        self._warnings_told = 0
        self._doubts_told = 0
        self._has_judged_statements = False
        self._unjudged: dict[str, ColumnCheck] = {}
        kernel_build()  # a wrong choice of build is an error before anything is touched

        inputs = _input_files(options, besides=source)
        self._locations = _named_outputs(options)
        self.dataset = self._find_dataset(source, besides=[each.location for each in inputs])
        as_folder = self._mirrors(default)
        _refuse_folder_names(options, allowed=RESULT if as_folder else None)
        if default and RESULT not in self._locations:
            self._locations[RESULT] = self.dataset.beside(default.tag, folder=as_folder)
        check_outputs(self._locations, self.dataset, _label_of(options, source), inputs)

        # Every output is claimed first, so that a mistyped path does not fail the job at its end.
        self.destination = self._locations.get(RESULT)
        self.folder = stack.enter_context(_folder_at(self._locations[RESULT])) if as_folder else None
        files = [output for output in self._locations if output != RESULT or not as_folder]
        files.sort(key=_publishing_order)
        self._files = {output: stack.enter_context(file_at(self._locations[output])) for output in files}

    def writes(self, output: Output) -> bool:
        """Say whether one of the job's files is wanted."""
        return output in self._files

    def other_dataset(self, name: str) -> Dataset:
        """Find the files of a second option that gives rows."""
        dataset = self._find_dataset(name, besides=[])
        check_outputs(self._locations, dataset, _label_of(self.options, name))
        return dataset

    def expect_evidence(self, checks: Iterable[ColumnCheck]) -> None:
        for check in checks:
            self._unjudged.setdefault(check.key, check)

    def judge(self, evidence: Evidence) -> None:
        """Add the doubts that all the rows together give rise to. A job that has opened a book must call this."""
        self.notes.doubts += evidence.doubts(self._unjudged.values())
        self._unjudged.clear()

    def tell(self) -> None:
        """Tell the user of the warnings and doubts that are new."""
        warnings = self.notes.warnings[self._warnings_told :]
        doubts = self.notes.doubts[self._doubts_told :]
        self._warnings_told += len(warnings)
        self._doubts_told += len(doubts)
        for warning in warnings:
            log.warning("%s", warning)
        self._teller.tell(doubts)

    @contextmanager
    def working(self, threads: int, weights: Sequence[int] | None = None) -> Iterator[Work]:
        """Start the engine, and show the progress over parts of these weights: by default, the source's files."""
        self._judge_statements()
        self.tell()
        progress = Progress([part.size for part in self.dataset.parts] if weights is None else weights)
        starting = ray_engine(threads) if self.options.engine == "ray" else nullcontext(LocalEngine())
        with self._stopwatch.working(), starting as engine, progress:
            yield Work(engine, progress)

    def shared_out(self, settings: Settings, workers: int) -> Settings:
        """Return the settings for each of so many workers. A Ray task has one CPU."""
        self.stack.callback(settings.chains.abandon)  # a job that is stopped leaves no thread solving
        return replace(settings, threads=-(-settings.threads // workers) if self.options.engine == "local" else 1)

    def table(self, schema: pa.Schema, output: Output = RESULT, **facts: Any) -> ParquetOutput | TextOutput:
        """Open an output to write batches to, in a `with` block. Its name decides its format."""
        name = self._locations[output].name
        if is_text_name(name):
            return TextOutput(self._files[output].open(), schema, name)
        return ParquetOutput(self._files[output].open(), stamped(schema, **facts, **self.stamp))

    def write(
        self, schema: pa.Schema, batches: Iterable[pa.RecordBatch], output: Output = RESULT, **facts: Any
    ) -> None:
        with self.table(schema, output, **facts) as file:
            for batch in batches:
                file.write(batch)

    def facts(self, builds: Sequence[str] = ()) -> dict[str, Any]:
        """Return the fields of `Summary`, except the exit code and the rows. `builds` are the workers' own."""
        if self._unjudged:
            raise RuntimeError(f"{self.command} has not called judge, so some doubts would go untold")
        self.tell()
        notes = self.notes
        filters = notes.statements.filter_totals()
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "command": self.command,
            "version": __version__,
            "source": self.dataset.given,
            "output": self.destination and str(self.destination),
            "parts": len(self.dataset.parts),
            "inputs": Inputs(notes.mapped, notes.joined, notes.defaults, notes.choices, notes.sources, filters),
            "rows_left_out": sum(count.left_out for count in filters if count.input in self._main_roles()),
            "warnings": notes.warnings + [doubt.message for doubt in self._teller.told],
            "doubts": list(map(ReportedDoubt.of, self._teller.told)),
            "accepted_doubts": list(map(ReportedDoubt.of, self._teller.accepted)),
            "options": self.options.describe(Recorded.IN_OUTPUT, Recorded.IN_SUMMARY),
            "kernel_build": ", ".join(builds or [kernel_build()]),
            "timings": self._stopwatch.timings(),
        }

    def publish(self, summary: Summary, page: Callable[[], str] | None = None) -> None:
        if self.writes(SUMMARY):
            self._files[SUMMARY].write_text(summary.to_json())
        if page and self.writes(REPORT):
            self._files[REPORT].write_text(page())
        publish([self.folder, *self._files.values()])
        log.info("finished %s rows in %.1f s", f"{summary.rows:,}", summary.timings.seconds)

    def _judge_statements(self) -> None:
        if isinstance(self.options, TableOptions) and not self._has_judged_statements:
            self._has_judged_statements = True
            judge_statements(self.options, self.notes)

    def _main_roles(self) -> list[str]:
        return [own.role for own in self.options.main_files]

    def _find_dataset(self, name: str, *, besides: list[Location]) -> Dataset:
        """The job's other files are no parts of a dataset that they lie in. A result that lies in one is refused."""
        reports = [location for output, location in self._locations.items() if output != RESULT]
        dataset = find_parts(vars(self.options)[name], besides + reports)
        self.notes.warnings += dataset.warnings
        self.notes.doubts += dataset.doubts
        return dataset

    def _mirrors(self, default: DefaultResult | None) -> bool:
        """Say whether the result is a folder. A dataset goes into one file if that is named as text."""
        if not (default and default.mirrors and self.dataset.is_folder):
            return False
        return RESULT not in self._locations or not is_text_name(self._locations[RESULT].name)


class _Stopwatch:
    def __init__(self) -> None:
        self._started_at = datetime.now(UTC)
        self._start = self._work_start = self._work_end = time.perf_counter()

    @contextmanager
    def working(self) -> Iterator[None]:
        self._work_start = time.perf_counter()
        yield
        self._work_end = time.perf_counter()

    def timings(self) -> Timings:
        return Timings(
            started=self._started_at.isoformat(timespec="seconds"),
            seconds=time.perf_counter() - self._start,
            opening_seconds=self._work_start - self._start,
            pricing_seconds=self._work_end - self._work_start,
        )


def _label_of(options: JobOptions, name: str) -> str:
    return options.declared()[name].values.reads or name


def _input_files(options: JobOptions, *, besides: str) -> list[InputFile]:
    names = [name for name, option in options.declared().items() if option.values.reads and name != besides]
    return [InputFile(_label_of(options, name), locate(path)) for name in names for path in options.paths(name)]


def _named_outputs(options: JobOptions) -> dict[Output, Location]:
    return {
        option.values.writes: locate(path)
        for name, option in options.declared().items()
        if option.values.writes
        for path in options.paths(name)
    }


def _refuse_folder_names(options: JobOptions, *, allowed: Output | None) -> None:
    for name, option in options.declared().items():
        if option.values.writes in (None, allowed):
            continue
        for path in options.paths(name):
            if path.endswith(os.sep):
                raise InputError(f"{option.flags[-1]} is one file, but {path} names a folder; add the file's name")


def _publishing_order(output: Output) -> int:
    """The result goes first. The summary goes last, so that one that is there speaks of outputs that are."""
    return {RESULT: 0, SUMMARY: 2}.get(output, 1)


def file_at(location: Location) -> OutputFile:
    return UploadedFile(location) if isinstance(location, Address) else StagedFile(location)


def _folder_at(location: Location) -> OutputFolder:
    return UploadedFolder(location, _part_name) if isinstance(location, Address) else StagedFolder(location, _part_name)


def _part_name(location: Location) -> object:
    return stamp_of(location).get("part")
