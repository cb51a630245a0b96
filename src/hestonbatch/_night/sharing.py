"""Which of a night's options, and of its files, each step gets."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from hestonbatch._book.book import open_table
from hestonbatch._book.quote_rules import QUOTES
from hestonbatch._commands.calibrate.options import CalibrateOptions
from hestonbatch._commands.explain.options import ExplainOptions
from hestonbatch._commands.run.options import RunOptions
from hestonbatch._commands.stress.options import StressOptions
from hestonbatch._declarations.column import names
from hestonbatch._declarations.inputs import BOOK_INPUTS, DIVIDEND_COLUMNS, MARKET_INPUTS, QUOTE_INPUTS
from hestonbatch._declarations.model import MODEL
from hestonbatch._declarations.option import Options, Reach
from hestonbatch._declarations.own_options import PATH_KEY
from hestonbatch._declarations.paths import GivenPath
from hestonbatch._job.parts import find_parts
from hestonbatch._market.options import OF_THE_MARKS_ALONE, InputOptions
from hestonbatch._night.inbox import on_day
from hestonbatch._night.options import LoadedConfig, NightlyOptions
from hestonbatch._tables.headers import positions_named

Keywords = dict[str, Any]

_WAYS_TO_GIVE_AN_INPUT = ("columns", "scales", "derive", "constants")
_OF_QUOTES_ALONE = QUOTE_INPUTS.keys() - BOOK_INPUTS.keys()
_NOT_OF_A_BOOK_ALONE = _OF_QUOTES_ALONE | MARKET_INPUTS.keys() | DIVIDEND_COLUMNS.keys()
_OF_DIVIDENDS_ALONE = DIVIDEND_COLUMNS.keys() - BOOK_INPUTS.keys()
_OF_ANY_TEXT = names("date_order decimal encoding time_zone")
_OF_A_MARK = names(
    "contract underlying root currency option_type strike expiry maturity days_to_maturity valuation_date bid ask price"
)
_GIVEN_BY_THE_NIGHT = ("valuation_date", "destination", "output", "summary", "report", "before", "after", "portfolio")


class CalibrationOfANight(CalibrateOptions):
    """A night's `--column`, `--derive` and `--ignore` may be meant for its book, so none need fit the quotes."""

    must_fit_a_file = False


class ExplanationOfANight(ExplainOptions):
    must_fit_a_file = False


STEP_OPTIONS: dict[str, type[Options]] = {
    "calibrate": CalibrationOfANight,
    "run": RunOptions,
    "stress": StressOptions,
    "explain": ExplanationOfANight,
}


@dataclass(frozen=True)
class Sharing:
    options: NightlyOptions
    day: date

    def keywords_of(self, step: str) -> Keywords:
        """Return what the user has given to a step, with the day in its paths."""
        step_options = STEP_OPTIONS[step]
        config = self.options.given.get("config")
        keywords = _share(step, self.options.given)
        if isinstance(config, LoadedConfig):
            if step == "stress":  # it reads the same book, and must do so in the same way
                keywords = step_options.combined(keywords, _only(step_options, config.sections["run"]))
            keywords = step_options.combined(keywords, config.sections[step])
            keywords = step_options.combined(keywords, _share(step, config.overriding))
            keywords["config"] = config.whole
        declared = step_options.declared()
        return {
            key: on_day(value, self.day) if declared[key].values.is_a_path and key != "config" else value
            for key, value in keywords.items()
            if key not in _GIVEN_BY_THE_NIGHT and (step, key) != ("calibrate", "spreads")
        }


def _only(options: type[Options], keywords: Mapping[str, Any]) -> Keywords:
    return {key: value for key, value in keywords.items() if key in options.declared()}


def _share(step: str, given: Mapping[str, Any]) -> Keywords:
    """Return those of a night's keywords that are for a step. The book is the night's main input."""
    declared = STEP_OPTIONS[step].declared()
    keywords = _only(STEP_OPTIONS[step], given)
    if step == "run" and "positions" in given:
        keywords["source"] = given["positions"]
    if step in ("calibrate", "explain"):
        keywords = {key: value for key, value in keywords.items() if declared[key].reach != Reach.MAIN_FILE}
    for way in keywords.keys() & _WAYS_TO_GIVE_AN_INPUT:
        keywords[way] = {name: value for name, value in keywords[way].items() if _is_for(step, way, name)}
    return keywords


def _is_for(step: str, way: str, name: str) -> bool:
    """A book's strikes in thousandths say nothing of the quotes'. A header that both have means the same in both."""
    if step != "calibrate":
        return name not in _OF_QUOTES_ALONE or (step == "run" and way != "constants")
    if way == "columns":
        return True
    return name in _NOT_OF_A_BOOK_ALONE and not (way == "constants" and name in MODEL)


def without_what_is_for_quotes(keywords: Keywords) -> Keywords:
    """Return the keywords of `run` without the statements about quotes, which it takes only for its marks."""
    kept = dict(keywords)
    for way in keywords.keys() & _WAYS_TO_GIVE_AN_INPUT:
        kept[way] = {
            name: value
            for name, value in keywords[way].items()
            if name not in _OF_QUOTES_ALONE or ("marks" in keywords and name in OF_THE_MARKS_ALONE)
        }
    return kept


def quotes_as_marks(calibration: CalibrateOptions) -> Keywords | None:
    """Return the quotes as an input that is read just as the calibration has read them. A frame may be used up."""
    if not isinstance(calibration.quotes, GivenPath):
        return None
    reading = calibration.for_the_main_input()
    own = {key: vars(reading)[key] for key, option in reading.declared().items() if option.reach != Reach.JOB}
    headers = quote_headers(calibration.quotes, reading)
    # The calibration's options need not fit the quotes, but a file's own must.
    own["columns"] = {ours: theirs for ours, theirs in own["columns"].items() if positions_named(headers, theirs)}
    own["ignore"] = [header for header in own["ignore"] if positions_named(headers, header)]
    for way in _WAYS_TO_GIVE_AN_INPUT:
        own[way] = {name: value for name, value in own[way].items() if name in _OF_A_MARK}
    return {PATH_KEY: calibration.quotes, **{key: value for key, value in own.items() if value}}


def dividends_as_in(run: RunOptions) -> Keywords:
    """Return the keywords by which `explain` reads the dividends just as `run` does."""
    if run.dividends is None:
        return {}
    reading = run.for_input("dividends")
    own = {key: vars(reading)[key] for key in _OF_ANY_TEXT} | dict(reading.own.values)
    for way in ("scales", "derive"):
        of_dividends = {name: value for name, value in vars(reading)[way].items() if name in _OF_DIVIDENDS_ALONE}
        own[way] = of_dividends | own.get(way, {})
    return {"dividends": {PATH_KEY: run.dividends, **own}, "columns": run.columns, "ignore": run.ignore}


def quote_headers(path: str, options: InputOptions) -> list[str]:
    """Return the headers and the partitions of a file, or of a dataset's first."""
    part = find_parts(path).parts[0]
    return [*open_table(part.location, options, QUOTES).schema.names, *part.partitions]
