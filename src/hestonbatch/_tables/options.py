"""How any table is read. Importing this is cheap."""

import codecs
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, ClassVar

from hestonbatch._declarations.option import Option, Options, Reach, Values
from hestonbatch._declarations.option_values import COLUMN_NAMES, expression_text, number_in, one_of, whole
from hestonbatch._errors import InputError
from hestonbatch._tables import sql
from hestonbatch._tables.date_text import DAY_FIRST, MONTH_FIRST
from hestonbatch._tables.number_text import COMMA, POINT
from hestonbatch._tables.zones import zone_of


def _encoding(option: str, name: str) -> str:
    try:
        "".encode(name)  # refuses codecs that are not for text, such as "hex"
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"{option} {name!r} is not known; examples are utf-8, cp1252, cp1251 and gbk") from None


def _zone(option: str, name: object) -> str:
    zone_of(str(name))
    return str(name)


def _condition(option: str, given: object) -> str:
    """Several conditions must all hold."""
    if not isinstance(given, list | tuple) or not given:
        return expression_text(option, given)
    conditions = [expression_text(option, each) for each in given]
    if len(conditions) == 1:
        return sql.all_of(conditions)
    for condition in conditions:
        try:
            sql.check_tokens(sql.tokens_of(condition))  # so that none reaches out of its brackets
        except sql.SqlError as error:
            raise InputError(f"{option} {condition!r}: {error}") from None
    return sql.all_of(conditions)


def _one_table(option: str, texts: list[str]) -> object:
    if len(set(texts)) > 1:
        raise InputError(f"{option} chooses one table; for several, run once for each")
    return number_in(texts[0], int)


class TextOptions(Options):
    heading = "reading numbers, dates and text"

    date_order: Option[str | None, str | None] = Option(
        one_of((DAY_FIRST, MONTH_FIRST)),
        "whether dates like 03/04/2027 begin with the day or the month; needed only if their column does not show it",
        default=None,
        reach=Reach.EVERY_FILE,
    )
    decimal: Option[str | None, str | None] = Option(
        one_of((POINT, COMMA)),
        "the decimal mark of numbers like 1,250; needed only if no input column of their table shows it",
        default=None,
        reach=Reach.EVERY_FILE,
    )
    encoding: Option[str | None, str | None] = Option(
        Values(_encoding, argparse={"metavar": "NAME"}),
        "the encoding of text files that are in neither Unicode nor Windows-1252",
        default=None,
        reach=Reach.EVERY_FILE,
    )
    time_zone: Option[str | None, str | None] = Option(
        Values(_zone, argparse={"metavar": "ZONE"}),
        "the time zone in which the date of a timestamp is taken; timestamps without a zone are assumed to be in it",
        default=None,
        reach=Reach.EVERY_FILE,
    )
    sheet: Option[str | None, str | None] = Option(
        Values(lambda name, given: str(given), argparse={"metavar": "NAME"}),
        "which sheet of a workbook, or which file in a zip archive, to read; needed only if several could be the table",
        default=None,
        reach=Reach.MAIN_FILE,
    )

    @property
    def days_per_year(self) -> int:
        """Return the days that make a year, for durations in a column of years. A subclass gives the convention."""
        raise NotImplementedError


class TableOptions(TextOptions):
    heading = "saying what a file means"
    must_fit_a_file: ClassVar[bool] = True
    """It is false where a job shares its options with another job, whose files they may be meant for."""

    table: Option[int | None, int | None] = Option(
        replace(whole(1), from_flag=_one_table, argparse={"action": "append", "metavar": "N"}),
        "which of several tables in a text file or a sheet to read, counted from 1",
        default=None,
        reach=Reach.MAIN_FILE,
    )
    where: Option[str | Iterable[str] | None, str | None] = Option(
        Values(_condition, argparse={"action": "append", "metavar": "CONDITION"}, takes_a_list=True),
        "keep only the rows for which an SQL condition on the file's own headers holds, like \"Level = 'SUMMARY'\"",
        default=None,
        reach=Reach.MAIN_FILE,
    )
    ignore: Option[str | Iterable[str] | None, tuple[str, ...]] = Option(
        replace(COLUMN_NAMES, argparse={"action": "append", "metavar": "COLUMN"}, adds_up=True),
        "never read this column as an input",
        default=None,
        reach=Reach.EVERY_FILE,
    )

    def advice(self, **options: Any) -> str:
        """A condition that is advised keeps the one that is in force."""
        if "where" in options and self.where:
            options["where"] = sql.all_of([self.where, options["where"]])
        return super().advice(**options)

    @property
    def derived(self) -> Mapping[str, str]:
        """Return the expression of each input that is derived. A subclass that knows the inputs' names gives them."""
        return {}
