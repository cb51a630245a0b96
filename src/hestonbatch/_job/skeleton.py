"""The steps that every command takes around what it computes.

with start_job(name, options, source, output) as job:    finds the files, refuses clashes, locks the outputs
    ...                                                  the command opens its inputs, and adds to `job.notes`
    with job.working() as engine:                        tells the user the notes, and shows progress
        ...                                              the command maps its work, and writes `job.output`
    job.publish(summary, page)                           all outputs appear, or none does
"""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any, NamedTuple

import pyarrow as pa

from hestonbatch._declarations.option import Recorded
from hestonbatch._errors import InputError
from hestonbatch._job.clashes import Named, check_outputs
from hestonbatch._job.doubts import log, tell_doubts
from hestonbatch._job.engines import Engine, LocalEngine
from hestonbatch._job.options import JobOptions
from hestonbatch._job.parts import Dataset, find_parts
from hestonbatch._job.progress import Progress
from hestonbatch._job.ray_engine import ray_engine
from hestonbatch._job.summary import SUMMARY_FORMAT_VERSION, Inputs, Summary, Timings
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._pricing.settings import Settings
from hestonbatch._storage.address import Address, locate
from hestonbatch._storage.folder import StagedFolder
from hestonbatch._storage.location import Location
from hestonbatch._storage.outputs import OutputFile, OutputFolder, publish
from hestonbatch._storage.staging import StagedFile
from hestonbatch._storage.stopping import clean_up_before_signals
from hestonbatch._storage.uploads import UploadedFile, UploadedFolder
from hestonbatch._tables.notes import Notes
from hestonbatch._tables.parquet_output import ParquetOutput, stamp_of, stamped
from hestonbatch._tables.text_output import TextOutput, is_text_name
from hestonbatch._version import __version__

OUTPUT = "the output"


class Default(NamedTuple):
    """Where the output goes if it is not named: beside the source, as NAME.tag.parquet."""

    tag: str
    mirrors: bool = False
    """Whether the output of a dataset is a folder with the same layout."""


@contextmanager
def start_job(command: str, options: JobOptions, source: str, default: Default | None = None) -> Iterator["Job"]:
    """`source` is the name of the option that gives the rows. Leaving the context clears away all unfinished work."""
    with clean_up_before_signals(), ExitStack() as stack:
        yield Job(command, options, source, default, stack)


class Job:
    def __init__(
        self, command: str, options: JobOptions, source: str, default: Default | None, stack: ExitStack
    ) -> None:
        self.command, self.options, self.stack = command, options, stack
        self.notes = Notes()
        self._started, self._clock, self._told = datetime.now(UTC), time.perf_counter(), (0, 0)
        self._working = self._worked = self._clock
        kernel_build()  # a wrong choice of build is an error before anything is touched

        declared = options.declared()
        files = [(name, option.values, path) for name, option in declared.items() for path in options.paths(name)]
        read = [Named(values.reads, locate(path)) for name, values, path in files if values.reads and name != source]
        written = {values.writes: locate(path) for _, values, path in files if values.writes}
        skipped = [each.location for each in read] + [place for role, place in written.items() if role != OUTPUT]
        self.dataset: Dataset = find_parts(vars(options)[source], skipped)
        self.notes.warnings.extend(self.dataset.warnings)

        as_folder = bool(default and default.mirrors and self.dataset.is_folder)
        as_folder &= not (OUTPUT in written and is_text_name(written[OUTPUT].name))
        for name, values, path in files:
            if values.writes and path.endswith(os.sep) and not (as_folder and values.writes == OUTPUT):
                raise InputError(
                    f"{declared[name].flags[-1]} is one file, but {path} names a folder; add the file's name"
                )
        if default and OUTPUT not in written:
            written[OUTPUT] = self.dataset.beside(default.tag, folder=as_folder)
        self._written = dict(written)
        check_outputs(self.dataset, declared[source].values.reads or "", read, written)

        # Every output is claimed first, so that a mistyped path does not fail the job at its end.
        self.destination = written.get(OUTPUT)
        self.folder = stack.enter_context(_folder_at(written.pop(OUTPUT))) if as_folder else None
        in_order = sorted(written, key=lambda role: (role != OUTPUT, role == "the summary"))
        self.files = {role: stack.enter_context(_file_at(written[role])) for role in in_order}
        self.stamp: dict[str, Any] = {"options": options.describe(Recorded.IN_OUTPUT)}
        """What each parquet output records of how it was made."""

    def other_dataset(self, name: str) -> Dataset:
        """The files of a second option that gives rows."""
        dataset = find_parts(vars(self.options)[name], [x for role, x in self._written.items() if role != OUTPUT])
        check_outputs(dataset, self.options.declared()[name].values.reads or "", [], self._written)
        self.notes.warnings.extend(dataset.warnings)
        return dataset

    def tell(self) -> None:
        """Tell the user of the warnings and doubts that are new."""
        warnings, doubts = self._told
        self._told = len(self.notes.warnings), len(self.notes.doubts)
        for warning in self.notes.warnings[warnings:]:
            log.warning("%s", warning)
        tell_doubts(self.notes.doubts[doubts:], strict=self.options.strict)

    @contextmanager
    def working(self, threads: int, weights: Sequence[int] | None = None) -> Iterator[Engine]:
        """The engine. `progress` is then over parts of these weights: by default the source's files."""
        self.tell()
        self._working = time.perf_counter()
        self.progress = Progress([part.size for part in self.dataset.parts] if weights is None else weights)
        with (
            ray_engine(threads) if self.options.engine == "ray" else nullcontext(LocalEngine()) as engine,
            self.progress,
        ):
            yield engine
        self._worked = time.perf_counter()

    def shared_out(self, settings: Settings, workers: int) -> Settings:
        """For each of so many workers. A Ray task has one CPU."""
        return replace(settings, threads=-(-settings.threads // workers) if self.options.engine == "local" else 1)

    def table(self, schema: pa.Schema, role: str = OUTPUT, **facts: Any) -> ParquetOutput | TextOutput:
        """An output to write batches to, in a `with` block. Its name decides its format."""
        if is_text_name(name := self._written[role].name):
            return TextOutput(self.files[role].open(), schema, name)
        return ParquetOutput(self.files[role].open(), stamped(schema, **facts, **self.stamp))

    def write(self, schema: pa.Schema, batches: Iterable[pa.RecordBatch], role: str = OUTPUT, **facts: Any) -> None:
        with self.table(schema, role, **facts) as file:
            for batch in batches:
                file.write(batch)

    def facts(self, builds: Sequence[str] = ()) -> dict[str, Any]:
        """The fields of `Summary`, but for the exit code and the rows. `builds` are those that the workers ran."""
        self.tell()
        notes, started = self.notes, self._started.isoformat(timespec="seconds")
        return {
            "format_version": SUMMARY_FORMAT_VERSION,
            "command": self.command,
            "version": __version__,
            "source": self.dataset.given,
            "output": self.destination and str(self.destination),
            "parts": len(self.dataset.parts),
            "inputs": Inputs(notes.mapped, notes.joined, notes.defaults, notes.choices, notes.sources),
            "warnings": notes.warnings + [doubt.message for doubt in notes.doubts],
            "doubts": notes.doubts,
            "options": self.options.describe(Recorded.IN_OUTPUT, Recorded.IN_SUMMARY),
            "kernel_build": ", ".join(builds or [kernel_build()]),
            "timings": Timings(
                started, time.perf_counter() - self._clock, self._working - self._clock, self._worked - self._working
            ),
        }

    def publish(self, summary: Summary, page: Callable[[], str] | None = None) -> None:
        """The summary goes last, so that one that is there speaks of outputs that are."""
        for role, text in (("the summary", summary.to_json), ("the report", page)):
            if text and role in self.files:
                self.files[role].write_text(text())
        publish([self.folder, *self.files.values()])
        log.info("finished %s rows in %.1f s", f"{summary.rows:,}", summary.timings.seconds)


def _file_at(location: Location) -> OutputFile:
    return UploadedFile(location) if isinstance(location, Address) else StagedFile(location)


def _folder_at(location: Location) -> OutputFolder:
    return UploadedFolder(location, _part_name) if isinstance(location, Address) else StagedFolder(location, _part_name)


def _part_name(location: Location) -> object:
    return stamp_of(location).get("part")
