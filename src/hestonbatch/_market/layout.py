"""The rows of a market file, whatever its layout: each with a key, a day, a pillar and some numbers.

A date, an expiry or a loosely named tenor is read only where the rows could not be told apart without it, or a curve
needs it. So a file that merely carries such a column, in whatever form, is read without it.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.inputs import INPUTS, MARKET_INPUTS, MODEL
from hestonbatch._errors import InputError
from hestonbatch._market.options import InputOptions
from hestonbatch._market.tickers import Tickers
from hestonbatch._pricing.rows import Floats, Mask, Messages
from hestonbatch._tables import arrow, dates, number_text
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import Moments, day_text, days_between
from hestonbatch._tables.headers import key, keys_of, listing
from hestonbatch._tables.notes import Doubt
from hestonbatch._tables.readers import Found
from hestonbatch._tables.small_table import Names, Numbers, SmallTable

CURVES = ("rate", "dividend_yield", "discount_factor", "forward")
GIVES = tuple(name for name in MARKET_INPUTS if name not in ("underlying", "tenor"))
"""What a book may take from market data."""
VOCABULARY = INPUTS | {"valuation_date": replace(INPUTS["valuation_date"], last_resorts=("date", "business_date"))}

_WIDE_HEADER = re.compile(r"(?P<name>.*?)[ _]?(?P<tenor>\d[\d.]* ?[a-z]+|o/?n)(?: ?\(?%\)?)?", re.IGNORECASE)


@dataclass
class MarketRows:
    table: SmallTable
    keyed_by: str | None
    keys: Tickers
    places: Indices
    """Each row's key. It is 0 in a file without keys."""
    origins: Indices
    """Each row's number in the file, from 0."""
    numbers: dict[str, Numbers]
    currencies: Names | None
    days: Floats | None = None
    is_history: bool = False
    times: Numbers | None = None
    """The pillars, in years."""
    is_wide: bool = False

    @property
    def count(self) -> int:
        """Of the keys. This is also the place of a row that lacks one."""
        return len(self.keys.keys) if self.keyed_by else 1

    def with_status(self, status: str) -> Mask:
        """The rows of an output of `calibrate` that have it."""
        names = self.table.headers.names
        if "rmse_vol" not in names or "status" not in names:
            return np.zeros(len(self.origins), np.bool_)
        codes, texts = arrow.distinct_texts(self.table.column(names.index("status")))
        return np.isin(texts, [status])[codes[self.origins]]

    def take(self, rows: Indices) -> "MarketRows":
        return replace(
            self,
            places=self.places[rows],
            origins=self.origins[rows],
            numbers={name: _take(column, rows) for name, column in self.numbers.items()},
            currencies=self.currencies and Names(self.currencies.codes[rows], self.currencies.texts),
            days=None if self.days is None else self.days[rows],
            times=self.times and _take(self.times, rows),
        )


def read_rows(table: SmallTable, options: InputOptions) -> MarketRows:
    """With a valuation date, a history gives that day's rows alone. Raises InputError."""
    found = _columns(table, options)
    wide = {} if {"rate", "discount_factor"} & found.keys() or table.find("tenor") else dict(_wide_columns(table))
    wide = wide if len(wide) > 1 else {}
    ticker, currency = table.find("underlying", last_resort=True), table.find("currency")
    if not found and not wide and not (currency and (ticker or table.headers.candidates("fx_rate"))):
        raise InputError(
            f"{table.name}: no column for any of {', '.join(GIVES)}. The columns found are "
            f"{listing(table.headers.names)}"
        )
    if (
        not ticker
        and (table.headers.hinted("underlying") or table.headers.candidates("strike"))
        and {"spot", "forward", *MODEL} & found.keys()
    ):
        table.find("underlying", required=True)  # it raises: this file is not meant for every position

    names = table.names(ticker or currency)
    keys = Tickers(table, (names.texts[code] for code in np.flatnonzero(np.bincount(names.codes)).tolist()))
    keyed_by = "underlying" if ticker else "currency" if currency else None
    tenor = table.find("tenor")
    read = table.numbers({**found, **wide, **({"tenor": tenor} if tenor else {})})
    currencies = table.names(currency) if ticker and currency else None
    rows = MarketRows(
        table, keyed_by, keys, keys.own_places(names), np.arange(table.rows), {n: read[n] for n in found}, currencies
    )
    rows.times = read.get("tenor")
    _refuse_orphans(rows, read.items())

    _read_days(rows)
    if rows.is_history and options.valuation_date:
        table.notes.doubts.extend(
            () if wide or "valuation_date" in options.columns else _dated_pillars(rows, options.valuation_date)
        )
        rows = rows.take(_on_day(rows, options.valuation_date))
        rows.is_history = (
            False  # but it keeps all its keys, so that no earlier file stands in for one that lacks the day
        )
    if wide:
        return _melted(rows, {pillar: _take(read[pillar], rows.origins) for pillar in wide}, options.year_basis)
    if rows.times is None and any(name in found for name in CURVES):
        is_needed = _repeats(rows.places, rows.days if rows.is_history else None) or "discount_factor" in found
        with suppress(*([] if is_needed and _differ(rows) else [InputError])):
            rows.times = _other_pillars(rows, options) if is_needed or "forward" in found else None
    if rows.times is None:
        rows.numbers.pop("discount_factor", None)  # without a time it implies no rate
    return rows


def _columns(table: SmallTable, options: InputOptions) -> dict[str, Found]:
    """Those of a newer form of an input are passed over beside the older form."""
    skipped = {"currency", *([] if options.base_currency else ["fx_rate"])}
    skipped |= {
        name for name, older in (("forward", "spot"), ("discount_factor", "rate")) if table.headers.candidates(older)
    }
    return {name: found for name in GIVES if name not in skipped and (found := table.find(name))}


def _wide_columns(table: SmallTable) -> Iterator[tuple[tuple[str, str], Found]]:
    """Columns headed like "3 Mo" or "forward_1Y", by input and tenor."""
    inputs = {spelling: name for name in CURVES for spelling in keys_of(INPUTS, {}, [name])} | {
        "": "rate",
        "df": "discount_factor",
    }
    for at, header in enumerate(table.headers.names):
        match = _WIDE_HEADER.fullmatch(header.strip())
        if match and key(match["name"]) in inputs and number_text.readings(match["tenor"], Kind.TENOR):
            name = inputs[key(match["name"])]
            if not table.headers.candidates(name):
                yield (name, match["tenor"]), table.at(at, INPUTS[name])


def _melted(rows: MarketRows, wide: dict[tuple[str, str], Numbers], year_basis: int) -> MarketRows:
    """A row for each filled cell. The first rows, without a pillar, keep the other numbers."""
    size, years = (
        len(rows.places),
        {tenor: min(number_text.readings(tenor, Kind.TENOR, False, year_basis).values()) for _, tenor in wide},
    )
    tenors = sorted(set(years.values()))
    long = rows.take(np.tile(np.arange(size), len(tenors) + 1))
    long.times, long.is_wide = Numbers(np.repeat([np.nan, *tenors], size), Messages(len(long.places))), True
    is_kept = np.arange(len(long.places)) < size
    for name in {name for name, _ in wide} | (long.numbers.keys() & set(CURVES)):
        values = long.numbers.setdefault(name, Numbers(np.full(len(is_kept), np.nan), Messages(len(is_kept)))).values
        values[:size] = np.nan
    for (name, tenor), (values, faults) in wide.items():  # a cell such as N/A is a gap in its curve, but 0.O5 is not
        for message in (x for x in faults.to_array()[faults.mask] if re.search(r" is '[^']*\d[^']*'", x)):
            raise InputError(f"{rows.table.name}: {message}")
        start = size * (1 + tenors.index(years[tenor]))
        long.numbers[name].values[start : start + size] = values
        is_kept[start : start + size] |= ~np.isnan(values)
    rows.table.notes.choices.append(
        f"the columns {listing(tenor for _, tenor in wide)} are pillars of "
        f"{' and '.join(sorted({name for name, _ in wide}))}"
    )
    return long.take(np.flatnonzero(is_kept))


def _read_days(rows: MarketRows) -> None:
    table, pillars = rows.table, rows.times and rows.times.values
    is_needed = _repeats(rows.places, pillars)
    with suppress(*([] if is_needed and _differ(rows) else [InputError])):
        if found := table.find("valuation_date", last_resort=True):
            moments, faults = table.dates(found)
            named = np.flatnonzero(rows.places < rows.count)
            firsts = np.full(rows.count, np.nan)
            firsts[rows.places[named]] = moments.days[named]
            varies = is_needed and bool((moments.days[named] != firsts[rows.places[named]])[~faults.mask[named]].any())
            for row in named[faults.mask[named]][:varies]:
                raise InputError(f"{table.name}: in data row {row + 1}, {faults.to_array()[row]}")
            rows.days, rows.is_history = moments.days, varies


def _on_day(rows: MarketRows, valuation: date) -> Indices:
    assert rows.days is not None
    day = float(Moments.of([valuation]).days[0])
    if not (chosen := np.flatnonzero(rows.days == day)).size:
        raise missing_day(rows.table.name, day, rows.days)
    return chosen


def _dated_pillars(rows: MarketRows, valuation: date) -> Iterator[Doubt]:
    """A history of curves that starts today, and has no pillars, is more likely today's curve."""
    assert rows.days is not None
    header = rows.table.notes.mapped.get("valuation_date")
    is_curve = rows.times is None and rows.numbers.keys() <= set(CURVES) and not rows.table.headers.candidates("expiry")
    if header and is_curve and np.nanmin(rows.days) >= Moments.of([valuation]).days[0] < np.nanmax(rows.days) - 7:
        evidence = f"{header!r} in {rows.table.name} is read as a history, so only today's row is used"
        remedy = "If its dates are pillars, call it expiry; if it is a history, call it valuation_date"
        yield Doubt("market-date", header, evidence, remedy)


def missing_day(name: str, day: float, days: Floats) -> InputError:
    return InputError(
        f"{name} has no rows for {day_text(day)}, and another day is never used in its place; it runs from "
        f"{day_text(np.nanmin(days))} to {day_text(np.nanmax(days))}. If its dates are pillars, give --column "
        f"expiry=NAME"
    )


def _other_pillars(rows: MarketRows, options: InputOptions) -> Numbers | None:
    """From dates, from days, or from a tenor under a loose name."""
    table = rows.table
    expiry, days, loose = table.find("expiry"), table.find("days_to_maturity"), table.find("tenor", last_resort=True)
    if loose and not expiry and (dates.is_temporal(loose.type) or dates.mostly_dates(table.head(loose.position))):
        expiry, loose = table.at(loose.position, INPUTS["expiry"]), None
    if expiry and (options.valuation_date or rows.days is not None or not (days or loose)):
        if options.valuation_date is None and rows.days is None:
            raise InputError(f"{table.name}: pillars by date need --valuation-date, or a date column of their own")
        moments, faults = table.dates(expiry)
        today = (
            Moments.of([options.valuation_date])
            if rows.days is None or options.valuation_date
            else Moments.of_days(rows.days)
        )
        ends = Moments(*(each[rows.origins] if len(each) == table.rows else each for each in vars(moments).values()))
        faults = _take(Numbers(moments.days, faults), rows.origins).faults
        years = days_between(today, ends.midnights_as_dates(), faults) / options.year_basis
        unread = Messages(len(years))
        unread.extend(faults, but=~table.filled(expiry.position)[rows.origins])
        return Numbers(np.where(years < 0, -np.inf, years), unread)
    found = loose or days
    if found is None:
        return None
    values, faults = _take(table.numbers({"": found})[""], rows.origins)
    return Numbers(values if loose else values / options.year_basis, faults)


def _repeats(places: Indices, within: Floats | None) -> bool:
    """Whether two rows have the same key, and the same value `within` it."""
    if within is None:
        return bool(np.bincount(places).max(initial=0) > 1)
    values, codes = np.unique(within, return_inverse=True)
    return len(np.unique(places * len(values) + codes)) < len(places)


def _differ(rows: MarketRows) -> bool:
    """Whether some key has two values of one number."""
    for values, _ in rows.numbers.values():
        filled, last = np.flatnonzero(~np.isnan(values)), np.full(rows.count + 1, np.nan)
        last[rows.places[filled]] = values[filled]
        if (values[filled] != last[rows.places[filled]]).any():
            return True
    return False


def _refuse_orphans(rows: MarketRows, columns: Iterable[tuple[object, Numbers]]) -> None:
    """Numbers without a key may be the rest of the curve above them. Without numbers it is a remark."""
    for name, (values, _) in columns:
        for row in np.flatnonzero((rows.places == rows.count) & ~np.isnan(values))[:1]:
            raise InputError(
                f"{rows.table.name}: data row {row + 1} has {name[0] if isinstance(name, tuple) else name} "
                f"{values[row]:.15g} but no {rows.keyed_by}; "
                f"name the {rows.keyed_by} in every row"
            )


def _take(column: Numbers, rows: Indices) -> Numbers:
    return Numbers(column.values[rows], column.faults.take(rows))
