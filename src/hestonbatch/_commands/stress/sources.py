"""A job's scenarios, from whichever of the three sources it has: a file, a history or some ladders."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from hestonbatch._commands.stress.history import History
from hestonbatch._commands.stress.history_checks import doubt_long_steps, review_held
from hestonbatch._commands.stress.ladder import describe_ladders, ladder_rows
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._commands.stress.scenario_rows import Made
from hestonbatch._commands.stress.scenarios import Scenarios, load_scenarios
from hestonbatch._commands.stress.summary import ScenarioKind
from hestonbatch._core.currency import Currency
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.option import as_json, each_of
from hestonbatch._declarations.outputs import REPORT, RESULT, SUMMARY
from hestonbatch._job.books import Books
from hestonbatch._job.clashes import check_outputs
from hestonbatch._job.parts import find_parts
from hestonbatch._job.skeleton import Job
from hestonbatch._market.history_reading import EVERY_POSITION, HistoryFile, read_history_file
from hestonbatch._storage.address import locate

_HISTORY = "the history"


@dataclass(frozen=True, kw_only=True)
class Holdings:
    """What pricing has shown the book to hold."""

    matched_tickers: Collection[int]
    """Indices into `Scenarios.tickers`."""
    unshocked_tickers: list[str]
    has_underlyings: bool
    currencies: list[Currency]
    base: Currency | None


@dataclass(frozen=True)
class ScenarioSource:
    kind: ScenarioKind
    description: str
    scenarios: Scenarios
    history: History | None = None

    def review(self, held: Holdings) -> Notes:
        """Note the positions that no shock reaches, and the shocks that reach no position."""
        scenarios = self.scenarios
        notes = Notes()
        notes.warnings += scenarios.unmatched_tickers(held.matched_tickers, book_has_underlyings=held.has_underlyings)
        unshocked = scenarios.unshocked_underlyings(held.unshocked_tickers)
        if self.history is None:
            notes.doubts += unshocked
            if held.base:
                notes.doubts += scenarios.idle_currencies(held.currencies, held.matched_tickers)
            return notes

        names = [*scenarios.tickers.names, EVERY_POSITION]
        foreign = [each for each in held.currencies if held.base and each.major != held.base.major]
        reviewed = review_held(self.history, {names[index] for index in held.matched_tickers}, foreign)
        correction = "Add each one's prices, under the book's name for it, with another --history"
        notes.doubts += [*(replace(doubt, correction=correction) for doubt in unshocked), *reviewed.doubts]
        notes.warnings += reviewed.warnings
        return notes


def load_source(job: Job, options: StressOptions, books: Books) -> ScenarioSource:
    """Raises InputError for any fault of the scenarios."""
    if options.ladder:
        scenarios = Scenarios(ladder_rows(options.ladder))
        return ScenarioSource(ScenarioKind.LADDER, describe_ladders(options.ladder), scenarios)
    if options.scenarios is not None:
        scenarios = load_scenarios(options.scenarios, options.for_input("scenarios"))
        return ScenarioSource(ScenarioKind.FILE, as_json(options.scenarios), scenarios)
    history = _load_history(job, options, books)
    description = ", ".join(map(as_json, each_of(options.history)))
    return ScenarioSource(ScenarioKind.HISTORY, description, Scenarios(history.rows()), history)


def _load_history(job: Job, options: StressOptions, books: Books) -> History:
    files = list(_history_files(job, options))
    origin = Made(files[0].name if len(files) == 1 else _HISTORY)
    for file in files:
        if file.notes.mapped:
            pairs = ", ".join(f"{name}={header or '(no header)'}" for name, header in file.notes.mapped.items())
            file.notes.choices.insert(0, f"columns are mapped: {pairs}")
        origin.notes.add(file.notes)
    observations = [each for file in files for each in file.observations]
    history = History.of(origin, observations, _valuation_date(options, books), options.base)
    origin.notes.doubts += doubt_long_steps(history)
    return history


def _history_files(job: Job, options: StressOptions) -> Iterator[HistoryFile]:
    """Read each file of each `--history`, with the options that were given to that."""
    named = {REPORT: options.report, SUMMARY: options.summary}
    outputs = {output: locate(path) for output, path in named.items() if path}
    others = [*outputs.values(), *(part.location for part in job.dataset.parts if part.location)]
    if job.destination:
        outputs[RESULT] = job.destination
    given = options.for_each_input("history")
    for number, (source, own) in enumerate(given, 1):
        dataset = find_parts(source, others)
        check_outputs(outputs, dataset, _HISTORY)
        job.notes.warnings += dataset.warnings
        job.notes.doubts += dataset.doubts
        role = _HISTORY if len(given) == 1 else f"{_HISTORY} ({number})"
        is_one_of_many = dataset.is_folder or (len(given) > 1 and isinstance(source, str))
        for part in dataset.parts:
            yield read_history_file(part.location or source, role, own, is_one_of_many=is_one_of_many)


def _valuation_date(options: StressOptions, books: Books) -> date | None:
    """Return the job's valuation date, or else the earliest in the book's column, so that no row sees its future."""
    if options.valuation_date or "valuation_date" not in books.first_plan.inputs:
        return options.valuation_date
    earliest = np.inf
    for part, book in books:
        book.source.keep()
        for chunk in books.reader.chunks(part, book):
            if times := book.plan.prepare(chunk.batch).dates.get("valuation_date"):
                earliest = np.fmin.reduce(times.days, initial=earliest)
    return date(1970, 1, 1) + timedelta(days=float(earliest)) if np.isfinite(earliest) else None
