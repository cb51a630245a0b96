"""Which of a night's options, and of its files, each step gets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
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


def _is_for_the_quotes(way: str, name: str) -> bool:
    """Say whether a statement about an input reaches the calibration.

    Every `--column` does, since a header means the same in both tables. A scale or an expression of a book's own term
    does not: its strikes may be in thousandths where those of the quotes are not.
    """
    if way == "columns":
        return True
    return name in _NOT_OF_A_BOOK_ALONE and not (way == "constants" and name in MODEL)


def _is_for_a_book(way: str, name: str) -> bool:
    return name not in _OF_QUOTES_ALONE


def _is_for_a_book_or_its_marks(way: str, name: str) -> bool:
    return _is_for_a_book(way, name) or way != "constants"


@dataclass(frozen=True, kw_only=True)
class Step:
    """This declares which of a night's options reach one of its steps."""

    options: type[Options]
    sections: tuple[str, ...]
    """The sections of a config file that it follows. A later one overrides an earlier one."""
    reads_the_book: bool
    """The book is the night's main input, so the likes of `--where` reach only the steps that read it."""
    takes_input: Callable[[str, str], bool]
    """Whether it takes a statement about an input, given the way, such as "scales", and the input's name."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """Its own keyword for some of the night's."""
    given_by_the_night: tuple[str, ...] = _GIVEN_BY_THE_NIGHT

    def declared_among(self, keywords: Mapping[str, Any]) -> Keywords:
        return {key: value for key, value in keywords.items() if key in self.options.declared()}

    def share_of(self, given: Mapping[str, Any]) -> Keywords:
        """Return those of a night's keywords that are for this step."""
        declared = self.options.declared()
        keywords = self.declared_among({self.renamed.get(key, key): value for key, value in given.items()})
        if not self.reads_the_book:
            keywords = {key: value for key, value in keywords.items() if declared[key].reach != Reach.MAIN_FILE}
        for way in keywords.keys() & _WAYS_TO_GIVE_AN_INPUT:
            keywords[way] = {name: value for name, value in keywords[way].items() if self.takes_input(way, name)}
        return keywords


STEPS = {
    "calibrate": Step(
        options=CalibrationOfANight,
        sections=("calibrate",),
        reads_the_book=False,
        takes_input=_is_for_the_quotes,
        given_by_the_night=(*_GIVEN_BY_THE_NIGHT, "spreads"),  # which it writes, and the others read
    ),
    "run": Step(
        options=RunOptions,
        sections=("run",),
        reads_the_book=True,
        takes_input=_is_for_a_book_or_its_marks,
        renamed={"positions": "source"},
    ),
    # It reads the same book as `run`, and must do so in the same way.
    "stress": Step(options=StressOptions, sections=("run", "stress"), reads_the_book=True, takes_input=_is_for_a_book),
    "explain": Step(
        options=ExplanationOfANight, sections=("explain",), reads_the_book=False, takes_input=_is_for_a_book
    ),
}


@dataclass(frozen=True)
class Sharing:
    options: NightlyOptions
    day: date

    def keywords_of(self, name: str) -> Keywords:
        """Return what the user has given to a step, with the day in its paths."""
        step = STEPS[name]
        config = self.options.given.get("config")
        keywords = step.share_of(self.options.given)
        if isinstance(config, LoadedConfig):
            for section in step.sections:
                keywords = step.options.combined(keywords, step.declared_among(config.sections[section]))
            keywords = step.options.combined(keywords, step.share_of(config.overriding))
            keywords["config"] = config.whole
        declared = step.options.declared()
        return {
            key: on_day(value, self.day) if declared[key].values.is_a_path and key != "config" else value
            for key, value in keywords.items()
            if key not in step.given_by_the_night
        }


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
