"""How to read a book: the options that every entry point shares, checked once. Importing this is cheap."""

import codecs
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._portfolio import date_text
from hestonbatch._portfolio.headers import INPUTS

YEAR_BASES = {"act/365": 365, "act/360": 360}
DAY_COUNTS = tuple(YEAR_BASES)
DEFAULT_DAY_COUNT = "act/365"
DATE_ORDERS = (date_text.DAY_FIRST, date_text.MONTH_FIRST)
DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class BookOptions:
    market: Any = field(default=None, compare=False, repr=False)
    """A `Path`, a frame or None."""
    valuation_date: date | None = None
    """A plain date, or a `datetime` with or without a zone."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The user's name for a column, by ours."""
    day_count: str = DEFAULT_DAY_COUNT
    date_order: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    @classmethod
    def of(
        cls,
        market: Any = None,
        valuation_date: object = None,
        columns: Mapping[str, str] | None = None,
        day_count: str = DEFAULT_DAY_COUNT,
        date_order: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
    ) -> "BookOptions":
        """Options as users give them. Raises InputError for one that makes no sense. Reads no file."""
        _check_choice("day_count", day_count, DAY_COUNTS)
        if date_order is not None:
            _check_choice("date_order", date_order, DATE_ORDERS)
        if decimal is not None:
            _check_choice("decimal", decimal, DECIMALS)
        return cls(
            Path(market) if isinstance(market, str | os.PathLike) else market,
            None if valuation_date is None else _valuation_date(valuation_date, date_order),
            _mapping({} if columns is None else columns),
            day_count,
            date_order,
            decimal,
            None if encoding is None else _encoding(encoding),
        )

    @property
    def year_basis(self) -> int:
        """The days in a year."""
        return YEAR_BASES[self.day_count]

    def describe(self) -> dict[str, Any]:
        """The options as JSON data. A market frame appears as "<frame>"."""
        market = str(self.market) if isinstance(self.market, Path) else "<frame>"
        return {
            "market": None if self.market is None else market,
            "valuation_date": self.valuation_date and self.valuation_date.isoformat(),
            "columns": dict(sorted(self.columns.items())),
            "day_count": self.day_count,
            "date_order": self.date_order,
            "decimal": self.decimal,
            "encoding": self.encoding,
        }


def _check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be {' or '.join(choices)}, not {value!r}")


def _valuation_date(value: object, order: str | None) -> date:
    # Going through text gives plain, picklable values for pandas's and numpy's types too, and refuses NaT.
    text = value.isoformat() if isinstance(value, date | datetime) else str(value)
    readings = date_text.readings(text)
    if order is not None:
        readings = {order: readings[order]} if order in readings else {}
    if not readings:
        raise InputError(f"the valuation date {text!r} is not a date; write it like 2026-12-18")
    if len(set(readings.values())) > 1:
        raise InputError(
            f"the valuation date {text!r} may have its day or its month first; "
            f"write it like 2026-12-18, or {date_text.ORDER_ADVICE}"
        )
    return next(iter(readings.values()))


def _mapping(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise InputError(f"columns must map our names to yours, like {{'strike': 'K'}}, not {columns!r}")
    for ours, theirs in columns.items():
        if ours not in INPUTS:
            swapped = f"; our name comes first: {theirs}={ours}" if theirs in INPUTS else ""
            raise InputError(f"cannot map a column to {ours!r}: the inputs are {', '.join(INPUTS)}{swapped}")
    return {ours: str(theirs) for ours, theirs in columns.items()}


def _encoding(name: str) -> str:
    try:
        "".encode(name)  # refuses codecs that are not for text, such as "hex"
        return codecs.lookup(name).name
    except (LookupError, TypeError, ValueError):
        raise InputError(f"encoding {name!r} is not known; examples are utf-8, cp1252, cp1251 and gbk") from None
