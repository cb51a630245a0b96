"""A night's plan: the options of each step. Making it checks them all, and touches no result."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import SCENARIO_SOURCES, StressOptions
from hestonbatch._declarations.inputs import MARK
from hestonbatch._declarations.option import Options
from hestonbatch._errors import InputError
from hestonbatch._job.parts import find_parts
from hestonbatch._market.loading import load_dividends
from hestonbatch._night.inbox import Inbox
from hestonbatch._night.options import NightlyOptions
from hestonbatch._night.records import RESULT_NAMES, SPREADS, STEP_FILES, GoodNight, Outbox
from hestonbatch._night.sharing import (
    CalibrationOfANight,
    ExplanationOfANight,
    Keywords,
    Sharing,
    dividends_as_in,
    without_what_is_for_quotes,
)
from hestonbatch._storage.address import locate
from hestonbatch._tables.dates import day_number


@dataclass(frozen=True)
class Skipped:
    reason: str
    needs_attention: bool = False


class NightPlan:
    """Raises InputError if an input is missing or an option is wrong."""

    def __init__(self, options: NightlyOptions, day: date) -> None:
        self.day = day
        self.options = options
        self.outbox = Outbox(options.outbox, day)
        self.inbox = Inbox.of(options.inbox, day, self.outbox.folder, RESULT_NAMES)
        self._sharing = Sharing(options, day)
        self._positions = self._sharing.keywords_of("run").get("source") or self.inbox.find("positions")
        if self._positions is None:
            raise self.inbox.lacks("positions")

        self.calibrate = self._calibration()
        self.run = self.pricing()
        self.stress = self._stress()
        self.compared_with: GoodNight | None = self.outbox.last_with("run")
        self.explanation()  # checks its options now; which dividends it pays is settled when its turn comes
        for options_of_a_step in (self.calibrate, self.run):
            for path in _paths_read_by(options_of_a_step):
                if not self.outbox.holds_tonight(path):
                    find_parts(path)  # a file that is late must not cost an earlier attempt its record

    @property
    def unread(self) -> list[str]:
        """The names of the files in the day's inbox that no step reads."""
        return self.inbox.unread(
            [path for step in (self.calibrate, self.run, self.stress) for path in _paths_read_by(step)]
        )

    def dividends_of_the_earlier_night(self) -> RunOptions | None:
        """Return options with that night's dividend file, if it has some between the days and tonight's has none."""
        earlier = self.compared_with
        if earlier is None or not isinstance(self.run.dividends, str):
            return None
        with suppress(InputError):  # it may have been cleared away
            given = Sharing(self.options, earlier.day).keywords_of("run").get("dividends")
            inbox = Inbox.of(self.options.inbox, earlier.day, earlier.folder, RESULT_NAMES)
            then = self.pricing(dividends=given or inbox.find("dividends"))
            if then.dividends is not None and locate(then.dividends).plain() != locate(self.run.dividends).plain():
                days = day_number(earlier.day), day_number(self.day)
                totals = [load_dividends(each.for_input("dividends")).total_between(*days) for each in (then, self.run)]
                return then if totals[0] and not totals[1] else None
        return None

    @property
    def fits_spreads(self) -> bool:
        return not isinstance(self.calibrate, Skipped) and not self.options.model_only

    def pricing(self, **changes: Any) -> RunOptions:
        """Return the options of `run`."""
        keywords = {"greeks": self.options.greeks, **self._book_keywords("run"), **changes}
        keywords |= {"source": self._positions, "destination": self.outbox.path(STEP_FILES["run"].output)}
        options = RunOptions.from_flags(without_what_is_for_quotes(keywords))
        marks = self.inbox.find("marks")
        if marks is None or has_marks(options):
            return options
        return RunOptions.from_flags(without_what_is_for_quotes(keywords | {"marks": marks}))

    def _calibration(self) -> CalibrateOptions | Skipped:
        keywords = self._keywords("calibrate")
        quotes = keywords.get("quotes")
        keywords["quotes"] = self.inbox.find("quotes") if quotes is None else quotes
        if keywords["quotes"] is None:
            return Skipped("there are no quotes, so the models are those of the market file")
        if "start" not in keywords and (earlier := self.outbox.last_with("calibrate")):
            keywords["start"] = earlier.output_of("calibrate")
        keywords["output"] = self.outbox.path(STEP_FILES["calibrate"].output)
        if not self.options.model_only:
            keywords["spreads"] = self.outbox.path(SPREADS)
        return CalibrationOfANight.from_flags(keywords)

    def _stress(self) -> StressOptions | Skipped:
        keywords = self._book_keywords("stress")
        if not any(source in keywords for source in SCENARIO_SOURCES):
            stem = next((stem for stem in ("scenarios", "history") if self.inbox.find(stem)), None)
            if stem is None:
                return Skipped("there are no scenarios; give --scenarios, --history or --ladder")
            keywords[stem] = self.inbox.find(stem)
        keywords |= {"portfolio": self._positions, "output": self.outbox.path(STEP_FILES["stress"].output)}
        return StressOptions.from_flags(keywords)

    def explanation(self, dividends_of: RunOptions | None = None) -> ExplainOptions | Skipped:
        keywords = self._keywords("explain")
        if self.compared_with is None:
            return Skipped("there is no earlier good day to compare with")
        if not keywords.get("key"):
            return Skipped("give --key to explain the P&L")
        keywords |= {
            **dividends_as_in(dividends_of or self.run),
            "before": self.compared_with.output_of("run"),
            "after": self.outbox.path(STEP_FILES["run"].output),
            "output": self.outbox.path(STEP_FILES["explain"].output),
        }
        return ExplanationOfANight.from_flags(keywords)

    def explanation_of_tonight_alone(self) -> ExplainOptions:
        """Return options that compare tonight's book with itself, and write nothing. They show whether it is sound."""
        priced = self.outbox.path(STEP_FILES["run"].output)
        unwritten = {"before": priced, "after": priced, "summary": None, "report": None, "strict": False}
        return ExplanationOfANight.from_flags(self._keywords("explain") | dividends_as_in(self.run) | unwritten)

    def _keywords(self, step: str) -> Keywords:
        """Return what the user has given to a step, and what the inbox holds in place of the rest."""
        keywords = self._sharing.keywords_of(step)
        files = STEP_FILES[step]
        keywords |= {"summary": self.outbox.path(files.summary), "report": self.outbox.path(files.report)}
        if "dividends" not in keywords:
            keywords["dividends"] = self.inbox.find("dividends")
        if step != "explain":
            keywords["valuation_date"] = self.day
            keywords["market"] = _listed(keywords["market"] if "market" in keywords else self.inbox.find("market"))
        return keywords

    def _book_keywords(self, step: str) -> Keywords:
        """Return the keywords that `run` and `stress` share. A later market file overrides an earlier one."""
        keywords = self._keywords(step)
        keywords["spreads"] = _listed(keywords["spreads"] if "spreads" in keywords else self.inbox.find("spreads"))
        if not isinstance(self.calibrate, Skipped):
            keywords["market"].append(self.outbox.path(STEP_FILES["calibrate"].output))
        elif not keywords["market"] and self.inbox.folder:
            raise self.inbox.lacks("market", "quotes")
        if self.fits_spreads:
            keywords["spreads"].insert(0, self.outbox.path(SPREADS))
        if keywords.get("base_currency"):
            keywords["market"] += _listed(self.inbox.find("fx"))
        return keywords


def has_marks(options: RunOptions) -> bool:
    """Say whether a run is given marks: a table of quotes, or a column of the book."""
    return options.joins_marks or MARK.name in options.for_the_main_input().columns


def _paths_read_by(options: Options | Skipped) -> list[str]:
    if isinstance(options, Skipped):
        return []
    return [path for name, option in options.declared().items() if option.values.reads for path in options.paths(name)]


def _listed(files: Any) -> list[Any]:
    if files is None:
        return []
    return list(files) if isinstance(files, list | tuple) else [files]
