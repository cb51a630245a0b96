"""`nightly`: each day's steps in turn, and then its page and its record.

Every step publishes its own files whole. The page and the record are withdrawn first and written last, so that they
never vouch for a mix of two attempts, and a night that was killed is simply run again.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from datetime import date

import pyarrow.parquet as pq

from hestonbatch._commands.calibrate import job as calibrate
from hestonbatch._commands.explain import job as explain
from hestonbatch._commands.run import job as run
from hestonbatch._commands.run.summary import RunSummary
from hestonbatch._commands.stress import job as stress
from hestonbatch._commands.stress.history import ShortHistoryError
from hestonbatch._core.text import listing
from hestonbatch._errors import EngineError, InputError, StoppedByDoubtsError
from hestonbatch._job.doubts import DoubtTeller, log
from hestonbatch._job.skeleton import file_at
from hestonbatch._night import findings
from hestonbatch._night.backtest import Backtest, Observation, backtests, observe
from hestonbatch._night.coverage import coverage_by_currency
from hestonbatch._night.options import NightlyOptions
from hestonbatch._night.page import StepSummaries, morning_page
from hestonbatch._night.plan import NightPlan, Skipped, has_marks
from hestonbatch._night.records import INDEX, RECORD, SPREADS, STEP_FILES, NightRecord
from hestonbatch._night.sharing import quotes_as_marks
from hestonbatch._night.staleness import Freshness
from hestonbatch._night.summary import Night, NightlySummary, Status, StepOutcome
from hestonbatch._storage.address import locate
from hestonbatch._storage.outputs import publish
from hestonbatch._storage.small_files import make_folder, withdraw
from hestonbatch._storage.stopping import clean_up_before_signals, stoppable_again
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import positions_named

_NEEDED_BY_LATER_STEPS = ("calibrate", "run")
_FAILURES = (InputError, OSError, EngineError)


def execute(options: NightlyOptions) -> NightlySummary:
    """Calibrate, price, mark, stress and explain the book of each day, and write its results and its morning page.

    A night that fails does not raise, and does not stop the later days: go by the result's `exit_code`. It is 0 if all
    is well, 3 if the results need attention, and 1 if a night failed. Raises InputError for a wrong option.
    """
    with clean_up_before_signals():
        return NightlySummary([_night_of(options, day) for day in options.days])


def _night_of(options: NightlyOptions, day: date) -> Night:
    try:
        return _NightJob(NightPlan(options, day)).run()
    except _FAILURES as error:
        log.error("%s: %s", day, error)
        return Night(day=day, error=str(error))


class _NightJob:
    def __init__(self, plan: NightPlan) -> None:
        self._plan = plan
        self._summaries = StepSummaries()
        self._digests: list[str] = []
        self._is_stale = False
        self._remarks: list[str] = []
        self._observations: list[Observation] = []

    def run(self) -> Night:
        outbox = self._plan.outbox
        index_at, record_at = locate(outbox.path(INDEX)), locate(outbox.path(RECORD))
        stoppable_again()
        make_folder(locate(outbox.folder))
        # On a disk this is a lock too, so that two runs of one day cannot mix their files.
        with file_at(record_at) as record, file_at(index_at) as index:
            withdraw(record_at)
            withdraw(index_at)
            steps = self._take_steps()
            night = Night(day=self._plan.day, page=str(index_at), steps=steps, backtests=self._backtests())
            index.write_text(morning_page(night, self._summaries, has_probabilities=self._has_probabilities))
            is_good = all(step.status != Status.FAILED for step in steps)
            if is_good:
                record.write_text(self._record(night).to_json())
            publish([index, record if is_good else None])
        return night

    def _take_steps(self) -> list[StepOutcome]:
        steps = {"calibrate": self._calibrate, "run": self._price, "stress": self._stress, "explain": self._explain}
        outcomes: list[StepOutcome] = []
        for name, step in steps.items():
            blocking = [x.name for x in outcomes if x.status == Status.FAILED and x.name in _NEEDED_BY_LATER_STEPS]
            if blocking:
                outcomes.append(_skipped(name, Skipped(f"not done, since {blocking[0]} failed")))
            else:
                outcomes.append(self._take_step(name, step))
        return outcomes

    def _take_step(self, name: str, step: Callable[[], StepOutcome | Skipped]) -> StepOutcome:
        log.info("%s %s", self._plan.day, name)
        try:
            outcome = step()
        except _FAILURES as error:
            lines = str(error).splitlines() if isinstance(error, StoppedByDoubtsError) else [str(error)]
            log.error("%s %s: %s", self._plan.day, name, " ".join(line.strip() for line in lines))
            outcome = StepOutcome(name=name, status=Status.FAILED, lines=[line.strip() for line in lines])
        stoppable_again()
        if isinstance(outcome, Skipped):
            files = STEP_FILES[name]
            self._withdraw(files.summary, files.report, files.output)
            return _skipped(name, outcome)
        return outcome

    def _withdraw(self, *names: str) -> None:
        """Remove files that an earlier attempt wrote and this one does not, unless they are among its inputs."""
        read = {locate(path).real() for name in ("market", "spreads") for path in self._plan.run.paths(name)}
        for location in (locate(self._plan.outbox.path(name)) for name in names):
            if location.real() not in read:
                withdraw(location)

    def _calibrate(self) -> StepOutcome | Skipped:
        options = self._plan.calibrate
        if not self._plan.fits_spreads:
            self._withdraw(SPREADS)
        if isinstance(options, Skipped):
            return options
        self._summaries.calibrate = calibrate.execute(options)
        return findings.of_calibration(self._summaries.calibrate)

    def _price(self) -> StepOutcome:
        plan = self._plan
        summary = self._summaries.run = self._price_and_mark()
        outcome = findings.of_pricing(summary, self._quoted_underlyings())
        freshness = Freshness(plan, self._summaries.calibrate, summary)
        teller = DoubtTeller(plan.run)
        teller.tell(freshness.doubts())
        self._digests = freshness.digests
        self._is_stale = bool(teller.told or teller.accepted)

        concerns = [*(f"doubt: {doubt.message}" for doubt in teller.told), *outcome.concerns]
        concerns += [f"{path} cannot be read, so that night is passed over" for path in plan.outbox.damaged]
        remarks = [
            *(doubt.evidence for doubt in teller.accepted),
            *freshness.remarks(),
            *outcome.remarks,
            *self._remarks,
        ]
        if unread := plan.unread:
            remarks.append(f"{plan.inbox.folder} also holds {listing(unread)}, which no step reads")
            log.warning("%s", remarks[-1])
        status = Status.ATTENTION if concerns else outcome.status
        return replace(outcome, status=status, concerns=concerns, remarks=remarks)

    def _price_and_mark(self) -> RunSummary:
        """Price the book. Unless it is given marks, mark it at the middles of the quotes that have a bid and an ask."""
        plan = self._plan
        calibration = self._summaries.calibrate
        has_bids_and_asks = calibration is not None and calibration.share_inside is not None
        if plan.fits_spreads and has_bids_and_asks and not has_marks(plan.run):
            assert not isinstance(plan.calibrate, Skipped)
            if marks := quotes_as_marks(plan.calibrate):
                try:
                    return run.execute(plan.pricing(marks=marks).sharing(self._mapped_in_the_quotes))
                except InputError as error:  # marks that nobody asked for must not cost the night
                    summary = run.execute(plan.run.sharing(self._mapped_in_the_quotes))
                    self._remarks.append(f"the quotes give no marks: {error}")
                    return summary
        return run.execute(plan.run.sharing(self._mapped_in_the_quotes))

    @property
    def _mapped_in_the_quotes(self) -> Collection[str]:
        """The inputs whose `--column` the quotes have answered, so that the book need not."""
        mapped = self._summaries.calibrate.inputs.mapped if self._summaries.calibrate else {}
        named = self._plan.run.columns
        return [name for name in mapped if positions_named([mapped[name]], named.get(name, ""))]

    def _quoted_underlyings(self) -> set[str] | None:
        if self._summaries.calibrate is None:
            return None
        with locate(self._plan.outbox.path(STEP_FILES["calibrate"].output)).open_for_arrow() as file:
            market = pq.ParquetFile(file)
            if "underlying" not in market.schema_arrow.names:
                return {""}
            names = market.read(["underlying"]).column(0).combine_chunks()
        return {name.casefold() for name in arrow.distinct_texts(names)[1] if name}

    @property
    def _has_probabilities(self) -> bool:
        return isinstance(self._plan.stress, Skipped) or not self._plan.stress.ladder

    def _stress(self) -> StepOutcome | Skipped:
        options = self._plan.stress
        if isinstance(options, Skipped):
            return options
        try:
            self._summaries.stress = stress.execute(options.sharing(self._mapped_in_the_quotes))
        except ShortHistoryError:
            if self._plan.outbox.earlier or not all(map(self._plan.outbox.holds, options.paths("history"))):
                raise
            return Skipped("the history is that of the nights themselves, and this is the first")
        return findings.of_stress(self._summaries.stress, has_probabilities=self._has_probabilities)

    def _explain(self) -> StepOutcome | Skipped:
        plan = self._plan
        earlier_dividends = plan.dividends_of_the_earlier_night()
        options, earlier = plan.explanation(earlier_dividends), plan.compared_with
        if isinstance(options, Skipped):
            return options
        assert earlier
        try:
            summary = self._summaries.explain = explain.execute(options)
        except InputError as error:
            # If the earlier book is at fault, tonight must be a good night, or every later one would fail on it too.
            if isinstance(error, StoppedByDoubtsError) or not self._can_be_compared_with():
                raise
            return Skipped(f"the P&L is not explained, since {error}", needs_attention=True)

        coverage = coverage_by_currency(locate(options.output or ""), in_base_currency=summary.in_base_currency)
        assert self._summaries.run
        is_a_fair_test = not (self._is_stale or earlier.record.is_stale or findings.is_empty(self._summaries.run))
        if is_a_fair_test and earlier.record.has_probabilities:
            self._observations = list(observe(plan.day, earlier.day, earlier.summary_of("stress"), summary, coverage))

        remarks = list(findings.of_coverage(coverage))
        if earlier.record.is_stale:
            remarks.append(f"the P&L starts from the stale prices of {earlier.day}")
        if passed_over := plan.outbox.passed_over(earlier.day):
            remarks.append(f"the P&L runs from {earlier.day}, since {passed_over[-1]} gave no book to compare with")
        if earlier_dividends:
            remarks.append(
                f"the dividends that were paid are from {earlier_dividends.dividends}, as tonight's has none"
            )
        outcome = findings.of_explanation(summary, self._backtests(), plan.day.isoformat())
        return replace(outcome, remarks=[*remarks, *outcome.remarks])

    def _can_be_compared_with(self) -> bool:
        try:
            explain.check(self._plan.explanation_of_tonight_alone())
        except InputError:
            return False
        return True

    def _backtests(self) -> list[Backtest]:
        earlier = [each for night in self._plan.outbox.earlier for each in night.record.backtest]
        return backtests([*earlier, *self._observations])

    def _record(self, night: Night) -> NightRecord:
        assert self._summaries.run
        return NightRecord(
            exit_code=night.exit_code,
            done=[step.name for step in night.steps if step.is_done],
            is_empty=findings.is_empty(self._summaries.run),
            concerns=night.concerns,
            is_stale=self._is_stale,
            digests=self._digests,
            has_probabilities=self._has_probabilities,
            backtest=self._observations,
        )


def _skipped(name: str, skipped: Skipped) -> StepOutcome:
    concerns = [skipped.reason] if skipped.needs_attention else []
    return StepOutcome(name=name, status=Status.SKIPPED, lines=[skipped.reason], concerns=concerns)
