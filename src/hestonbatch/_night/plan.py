"""A night's plan: the options of each step. Making it checks them all, and touches no result."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import SCENARIO_SOURCES, StressOptions
from hestonbatch._night.inbox import Inbox
from hestonbatch._night.options import NightlyOptions
from hestonbatch._night.records import SPREADS, STEP_FILES, GoodNight, Outbox
from hestonbatch._night.sharing import (
    CalibrationOfANight,
    ExplanationOfANight,
    Keywords,
    Sharing,
    dividends_as_in,
    without_what_is_for_quotes,
)


@dataclass(frozen=True)
class Skipped:
    reason: str


class NightPlan:
    """Raises InputError if an input is missing or an option is wrong."""

    def __init__(self, options: NightlyOptions, day: date) -> None:
        self.day = day
        self.options = options
        self.inbox = Inbox.of(options.inbox, day)
        self.outbox = Outbox(options.outbox, day)
        self._sharing = Sharing(options, day)
        self._positions = self._sharing.keywords_of("run").get("source") or self.inbox.find("positions")
        if self._positions is None:
            raise self.inbox.lacks("positions")

        self.calibrate = self._calibration()
        self.run = self.pricing()
        self.stress = self._stress()
        self.compared_with: GoodNight | None = self.outbox.last_with("run")
        self.explain = self._explanation()

    @property
    def fits_spreads(self) -> bool:
        return not isinstance(self.calibrate, Skipped) and not self.options.model_only

    def pricing(self, **changes: Any) -> RunOptions:
        """Return the options of `run`."""
        keywords = {"greeks": self.options.greeks, **self._book_keywords("run"), **changes}
        if (marks := self.inbox.find("marks")) and "mark" not in keywords.get("columns", ()):
            keywords.setdefault("marks", marks)
        keywords |= {"source": self._positions, "destination": self.outbox.path(STEP_FILES["run"].output)}
        return RunOptions.from_flags(without_what_is_for_quotes(keywords))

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

    def _explanation(self) -> ExplainOptions | Skipped:
        keywords = self._keywords("explain")
        if self.compared_with is None:
            return Skipped("there is no earlier good day to compare with")
        if not keywords.get("key"):
            return Skipped("give --key to explain the P&L")
        keywords |= {
            **dividends_as_in(self.run),
            "before": self.compared_with.output_of("run"),
            "after": self.outbox.path(STEP_FILES["run"].output),
            "output": self.outbox.path(STEP_FILES["explain"].output),
        }
        return ExplanationOfANight.from_flags(keywords)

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


def _listed(files: Any) -> list[Any]:
    if files is None:
        return []
    return list(files) if isinstance(files, list | tuple) else [files]
