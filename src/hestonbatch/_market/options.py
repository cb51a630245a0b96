"""Which market data to use, for which day, and under which names. Importing this is cheap."""

import math
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any, Self

from hestonbatch._core.currency import Currency
from hestonbatch._declarations.column import UNKNOWN_WORD, Column, Kind
from hestonbatch._declarations.exchanges import EXCHANGES
from hestonbatch._declarations.inputs import BOOK_INPUTS, DIVIDEND_COLUMNS, INPUTS, MARK, QUOTE_INPUTS
from hestonbatch._declarations.option import Option, Reach, Recorded, Values
from hestonbatch._declarations.option_values import SWITCH, expression_text, one_of, pairs, refusal, table, tables
from hestonbatch._declarations.shocks import FX_RETURN, SHOCKS
from hestonbatch._errors import InputError
from hestonbatch._storage.options import StorageOptions
from hestonbatch._tables import date_text, number_text
from hestonbatch._tables.options import TableOptions, TextOptions
from hestonbatch._tables.zones import in_zone

YEAR_BASES = {"act/365": 365, "act/360": 360}

_COLUMNS = INPUTS | DIVIDEND_COLUMNS | QUOTE_INPUTS | {MARK.name: MARK}
_OF_SCENARIOS_ALONE = ("scenario", *SHOCKS, FX_RETURN)
_NAMES = (*_COLUMNS, *_OF_SCENARIOS_ALONE)
_NUMBERS = (*(name for name in _COLUMNS if _COLUMNS[name].kind.is_number), *SHOCKS, FX_RETURN)
OF_THE_MARKS_ALONE = ("bid", "ask", "price", "root")
_SHARED_WITH_THE_MARKS = ("date_order", "decimal", "encoding", "time_zone", "day_count", "ignore")
# Going through text gives plain, picklable values for pandas's and numpy's types too, and refuses NaT.
_DATE = Values(
    lambda name, given: given.isoformat() if isinstance(given, date) else str(given), argparse={"metavar": "DATE"}
)


def _constant(option: str, name: str, given: object) -> str | float:
    column = INPUTS[name]
    label = f"{option} {name}"
    text = given.isoformat() if isinstance(given, date) else number_text.unmistakable(given).strip()
    if column.kind.is_number:
        return _constant_number(label, column, text, given)
    if column.kind == Kind.WORD and column.words.code_of(text) == UNKNOWN_WORD:
        raise InputError(f"{label} is {text!r}: {column.words.rule}")
    if column.kind == Kind.DATE and not date_text.readings(text):
        raise refusal(label, "a date", given)
    if given is None or not text:
        raise refusal(label, "a name", given)
    return text


def _constant_number(label: str, column: Column, text: str, given: object) -> float:
    """No file settles the decimal mark of a constant. So 1.250 has a decimal point, and 1,250 is refused."""
    readings = number_text.readings(text, column.kind)
    if not readings or (len(readings) > 1 and "," in text):
        raise refusal(label, "a number, written like 1250.5", given)
    value = next(iter(readings.values()))
    if column.limits and not column.limits.allow(value):
        raise InputError(f"{label} is {text}: {column.limits.rule}")
    return value


def _currency(option: str, given: object) -> str:
    """Return the code in capitals, unless that would make pounds of pence."""
    if not isinstance(given, str) or not given.strip():
        raise refusal(option, "a currency's code, like USD", given)
    code = given.strip()
    return code.upper() if Currency.of(code.upper()) == Currency.of(code) else code


CURRENCY_CODE = Values(_currency, argparse={"metavar": "CODE"})


def _factor(option: str, name: str, given: object) -> float:
    with suppress(ValueError, ZeroDivisionError):
        top, slash, bottom = str(given).partition("/")
        if 0 < abs(factor := float(top) / float(bottom if slash else 1)) < math.inf:
            return factor
    raise refusal(f"{option} {name}", "a number other than 0, like 0.01 or 1/365", given)


class ReadingOptions(TextOptions):
    """These options say how cells are read: those of any table, and the day count."""

    heading = TextOptions.heading

    day_count: Option[str, str] = Option(
        one_of(YEAR_BASES), "the day count convention, which turns days into years", default="act/365"
    )

    @property
    def year_basis(self) -> int:
        return YEAR_BASES[self.day_count]

    @property
    def days_per_year(self) -> int:
        return self.year_basis


class ColumnOptions(ReadingOptions, TableOptions, StorageOptions):
    heading = "the inputs"

    columns: Option[Mapping[str, str] | None, Mapping[str, str]] = Option(
        pairs("OURS=THEIRS", "strike=K", _NAMES, lambda option, ours, theirs: str(theirs)),
        "take an input from your column of another name",
        default=None,
        flag="--column",
        reach=Reach.EVERY_FILE,
    )


class InputOptions(ColumnOptions):
    heading = "the inputs"
    _read_by_another_job = frozenset[str]()

    market: Option[Any, Any] = Option(
        tables("the market file"),
        "spots, curves and models, by underlying or currency; a later file overrides an earlier one",
        default=None,
    )
    dividends: Option[Any, Any] = Option(
        table("the dividend file", recorded=Recorded.IN_OUTPUT),
        "cash dividends: underlying, ex_date and amount",
        default=None,
    )
    base_currency: Option[str | None, str | None] = Option(
        CURRENCY_CODE,
        "also give every value in this currency, by fx_rate",
        default=None,
    )
    valuation_date: Option[date | str | None, date | None] = Option(
        _DATE, "the date or time from which each expiry is counted; the clock is never used", default=None
    )
    listed: Option[bool, bool] = Option(
        SWITCH,
        "take each option's multiplier, exercise style and hour of settlement from the exchange of its symbol, "
        "wherever nothing else gives them",
        default=False,
    )
    constants: Option[Mapping[str, Any] | None, Mapping[str, str | float]] = Option(
        pairs("NAME=VALUE", "multiplier=100", BOOK_INPUTS, _constant),
        "give an input one value in every row, which overrides the book and the market data",
        default=None,
        flag="--set",
        reach=Reach.EVERY_FILE,
    )
    scales: Option[Mapping[str, float | str] | None, Mapping[str, float]] = Option(
        pairs("NAME=FACTOR", "strike=0.001", _NUMBERS, _factor),
        "multiply an input as it is read, by a number or a fraction",
        default=None,
        flag="--scale",
        reach=Reach.EVERY_FILE,
    )
    derive: Option[Mapping[str, str] | None, Mapping[str, str]] = Option(
        pairs(
            "NAME=EXPRESSION",
            "quantity=Bought - Sold",
            _NAMES,
            lambda option, name, text: expression_text(f"{option} {name}", text),
        ),
        "compute an input in SQL from a file's own columns",
        default=None,
        reach=Reach.EVERY_FILE,
    )

    @property
    def derived(self) -> Mapping[str, str]:
        return self.derive

    @classmethod
    def combined(cls, general: Mapping[str, Any], particular: Mapping[str, Any]) -> dict[str, Any]:
        """However the particular options give an input, that replaces every way in which the general ones do."""
        ways = ("columns", "derive", "constants")
        restated = {name for way in ways if isinstance(particular.get(way), Mapping) for name in particular[way]}
        kept = {
            way: {name: value for name, value in general[way].items() if name not in restated}
            for way in ways
            if isinstance(general.get(way), Mapping)
        }
        return super().combined({**general, **kept}, particular)

    @property
    def spread_files(self) -> list[tuple[Any, Self]]:
        """The files or frames of spreads, which follow the market's. Only `BookOptions` has any."""
        return []

    @property
    def joins_marks(self) -> bool:
        return False

    def is_for_the_marks(self, name: str) -> bool:
        """Say whether an input's `--column` or `--scale` is meant for the quotes of `--marks`, as no book has it."""
        return self.joins_marks and name in OF_THE_MARKS_ALONE

    def sharing(self, names: Collection[str]) -> Self:
        """Return the options, knowing that another job has found the columns of these inputs in its own files."""
        options = self.for_file(self.own)
        options._read_by_another_job = frozenset(names)
        return options

    def is_for_another_table(self, name: str) -> bool:
        """Say whether an input's `--column` or `--scale` is meant for the marks or the scenarios."""
        return self.is_for_the_marks(name) or name in _OF_SCENARIOS_ALONE or name in self._read_by_another_job

    @property
    def base(self) -> Currency | None:
        return Currency.of(self.base_currency) if self.base_currency else None

    @property
    def valuation_dates(self) -> list[date]:
        """The dates that the valuation date may be for a position, in order. Each exchange has a clock of its own."""
        given = self.valuation_date
        if not isinstance(given, datetime):
            return [given] if given else []
        zones = [exchange.zone for exchange in EXCHANGES] if self.listed and given.tzinfo else []
        times = [given, *(in_zone(given, zone) for zone in zones)]
        return sorted({date.fromordinal(time.toordinal()) for time in times})

    def check_together(self) -> dict[str, Any]:
        for own in self.main_files:
            if "valuation_date" in own.values.get("constants", ()):
                raise InputError(f"the valuation date is for the whole job, so {own.role} cannot have its own")
        constants = dict(self.constants)
        text = constants.pop("valuation_date", self.valuation_date)
        if self.valuation_date not in (None, text):
            raise InputError("the valuation date is given twice, as an option and as a constant")
        day = None if text is None else in_zone(self._read_date(str(text)), self.time_zone)
        return super().check_together() | {"valuation_date": day, "constants": constants}

    def _read_date(self, text: str) -> date:
        meant = {day for order, day in date_text.readings(text).items() if self.date_order in (None, order)}
        if not meant:
            raise InputError(f"the valuation date {text!r} is not a date; write it like 2026-12-18")
        if len(meant) > 1:
            raise InputError(
                f"the valuation date {text!r} may have its day or its month first; "
                f"write it like 2026-12-18, or {date_text.ORDER_ADVICE}"
            )
        return meant.pop()


class BookOptions(InputOptions):
    """These options are those of the commands that price a book, and not of `calibrate`."""

    heading = InputOptions.heading

    spreads: Option[Any, Any] = Option(
        tables("the file of spreads"),
        "a market file of vol_spread, as calibrate --spreads writes; it is added to the model's implied volatility",
        default=None,
    )

    @property
    def spread_files(self) -> list[tuple[Any, Self]]:
        return self.for_each_input("spreads")


class MarkOptions(BookOptions):
    """These options are those of the commands that write each position's price."""

    heading = InputOptions.heading

    marks: Option[Any, Any] = Option(
        table("the marks", recorded=Recorded.IN_OUTPUT),
        "option quotes: each position gets the middle of its own as mark, and mark_value",
        default=None,
    )

    @property
    def joins_marks(self) -> bool:
        return self.marks is not None

    def for_the_marks(self) -> InputOptions:
        """Return the options for reading the quotes. They leave out all that describes the book alone."""
        shared: dict[str, Any] = {
            keyword: {name: value for name, value in vars(self)[keyword].items() if self.is_for_the_marks(name)}
            for keyword in ("columns", "scales", "derive")
        }
        shared |= {keyword: vars(self)[keyword] for keyword in _SHARED_WITH_THE_MARKS}
        return InputOptions(**shared).for_file(self.for_input("marks").own)

    def check_together(self) -> dict[str, Any]:
        if self.joins_marks and MARK.name in self.for_the_main_input().columns:
            raise InputError("the marks are given twice: by --marks, and by --column mark=NAME")
        return super().check_together()
