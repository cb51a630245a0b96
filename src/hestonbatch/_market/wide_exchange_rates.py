"""Exchange rates with a column for each currency, as a central bank publishes them, or for each pair, as in EURUSD.

A table of currencies seldom says which one they are quoted against, its anchor, or which way up. Both are found from
what the currencies are typically worth. Any base currency then follows by cross rates.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats
from hestonbatch._core.currency import WELL_KNOWN_CODES, Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.faults import Faults
from hestonbatch._core.text import listing, tidy
from hestonbatch._declarations.column import Column, Kind, names
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.rows import MarketRows
from hestonbatch._market.unread_columns import unread_positions
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.small_table import Numbers, SmallTable
from hestonbatch._tables.sql import quoted_name, text_literal

_CODE = "[A-Za-z]{3}"
_UNITS = "10{0,6}"
_CURRENCY = re.compile(rf"(?P<before>{_UNITS})? ?(?P<code>{_CODE}) ?\(?(?P<after>{_UNITS})?\)?")
_PAIR = re.compile(rf"(?P<priced>{_CODE})[-/_. ]?(?P<price_in>{_CODE})(?:=X?| Curncy)?", re.IGNORECASE)
_ANCHOR_HEADERS = names("base basecurrency baseccy")
_USUAL_ANCHORS = (Currency("EUR"), Currency("USD"))
_RECENT_DAYS = 250
_MOST_LISTED = 5

# A misfit is the mean distance between the logarithms of the table's rates and of typical ones.
_LARGEST_DISTANCE = 0.7  # a currency that has halved counts no more than that
_LARGEST_MISFIT = 0.4
_AS_GOOD_AN_ANCHOR = 0.03
_AS_GOOD_A_DIRECTION = 0.06


class Quote(NamedTuple):
    """What a column holds: the price of some units of one currency in another."""

    priced: Currency
    price_in: Currency | None = None
    """None where the header names one currency. The price is then of that one in the anchor, or the reverse."""
    units: int = 1


class _Convention(NamedTuple):
    anchor: Currency
    is_per_anchor: bool
    """Whether a column holds the units that one of the anchor buys, rather than each unit's worth in the anchor."""

    def __str__(self) -> str:
        return f"units for one {self.anchor}" if self.is_per_anchor else f"what one unit is worth in {self.anchor}"

    def pair_for(self, quote: Quote) -> Quote:
        if self.is_per_anchor:
            return Quote(self.anchor, quote.priced, quote.units)
        return Quote(quote.priced, self.anchor, quote.units)


def quote_columns(table: SmallTable) -> dict[Quote, BoundColumn]:
    """Return the columns of a wide table of exchange rates. There are none unless one has a well-known currency."""
    columns: dict[Quote, BoundColumn] = {}
    for position in unread_positions(table):
        quote = _quote_of(table.headers.names[position])
        if quote is None or not _holds_rates(table, position, quote):
            continue
        if quote in columns:
            raise InputError(f"{table.name} has two columns for {columns[quote].header!r}; rename one")
        columns[quote] = table.at(position, INPUTS["fx_rate"])
    return columns if any(quote.priced.has_typical_worth for quote in columns) else {}


def _holds_rates(table: SmallTable, position: int, quote: Quote) -> bool:
    """A known currency's column counts even without a number, or that currency might be taken for the anchor."""
    if arrow.is_text(table.at(position, INPUTS["fx_rate"]).type) and quote.priced.has_typical_worth:
        return True
    return bool(numbers_of(texts_of(table.column(position))))


def _quote_of(header: str) -> Quote | None:
    if match := _CURRENCY.fullmatch(tidy(header)):
        return Quote(Currency.of(match["code"]), units=int(match["before"] or match["after"] or 1))
    if match := _PAIR.fullmatch(tidy(header)):
        priced, price_in = Currency.of(match["priced"]), Currency.of(match["price_in"])
        return Quote(priced, price_in) if priced.is_well_known or price_in.is_well_known else None
    return None


@np.errstate(all="ignore")
def rates_in_base(rows: MarketRows, numbers: Mapping[Quote, Numbers], base: Currency) -> dict[Currency, Floats]:
    """Return what one unit of each currency is worth in `base`, in each row of the file. Raises InputError."""
    table = rows.table
    prices = {quote: _usable(column.values) for quote, column in numbers.items()}
    if unpaired := {quote: values for quote, values in prices.items() if quote.price_in is None}:
        convention = _convention(rows, unpaired, base.major)
        table.notes.choices.append(f"each column of a currency holds {convention}")
        prices = {quote if quote.price_in else convention.pair_for(quote): x for quote, x in prices.items()}

    rates = _cross_rates(prices, base, table.rows)
    if rates.keys() == {base.major}:
        raise InputError(f"{table.name} has no exchange rate of the base currency, {base}; add a column for it")
    return rates


def _usable(prices: Floats) -> Floats:
    """Return the prices with NaN for any that is not above 0, or is infinite."""
    return np.where((prices > 0) & np.isfinite(prices), prices, np.nan)


def _cross_rates(prices: Mapping[Quote, Floats], base: Currency, size: int) -> dict[Currency, Floats]:
    """Work outwards from the base currency, so that each rate is made of as few quotes as it can be."""
    rates = {base.major: np.full(size, float(base.units_in_major))}
    while True:
        reached: dict[Currency, Floats] = {}
        for (priced, price_in, units), price in prices.items():
            assert price_in
            if price_in in rates and priced not in rates:
                reached.setdefault(priced, rates[price_in] * price / units)
            elif priced in rates and price_in not in rates:
                reached.setdefault(price_in, rates[priced] / price * units)
        if not reached:
            return rates
        rates |= reached


def _convention(rows: MarketRows, prices: Mapping[Quote, Floats], base: Currency) -> _Convention:
    """Choose the anchor and the direction that make the rates most typical, and doubt them if others would do too."""
    table = rows.table
    levels = _recent_levels(rows, prices)
    currencies = {quote.priced for quote in prices}
    stated = _stated_anchor(table) or next((each for each, level in levels.items() if level == 1), None)
    others = [
        each for each in (*_USUAL_ANCHORS, base, *map(Currency, sorted(WELL_KNOWN_CODES))) if each not in currencies
    ]
    conventions = [_Convention(anchor, way) for anchor in ([stated] if stated else others) for way in (True, False)]
    misfits = {convention: _misfit(convention, levels) for convention in conventions}

    # A table without a column for the base currency is of use only if that is its anchor.
    usable = [each for each in misfits if base in currencies or each.anchor == base] or list(misfits)
    least = min(map(misfits.__getitem__, usable), default=math.inf)
    chosen = next((each for each in usable if misfits[each] <= least + _AS_GOOD_AN_ANCHOR), None)
    if chosen is None or (least > _LARGEST_MISFIT and not stated):
        advice = table.advice(constants={"currency": "EUR"})
        raise InputError(
            f"{table.name} has columns for {listing(map(str, sorted(currencies, key=str)[:_MOST_LISTED]))}, but which "
            f"currency they are quoted against cannot be told; name it, as in {advice}"
        )
    table.notes.doubts += _doubts_of(table, chosen, misfits, base, has_base_column=base in currencies)
    return chosen


def _doubts_of(
    table: SmallTable,
    chosen: _Convention,
    misfits: Mapping[_Convention, float],
    base: Currency,
    *,
    has_base_column: bool,
) -> list[Doubt]:
    """Cross rates between columns hold for any anchor, so with the base among them a usual anchor is not doubted."""
    is_expected = chosen.anchor in (*_USUAL_ANCHORS, base)

    def is_rival(other: _Convention) -> bool:
        if other == chosen or (is_expected and other.anchor not in (*_USUAL_ANCHORS, chosen.anchor)):
            return False
        if other.is_per_anchor != chosen.is_per_anchor:
            return misfits[other] < misfits[chosen] + _AS_GOOD_A_DIRECTION
        return not (is_expected and has_base_column) and misfits[other] < misfits[chosen] + _AS_GOOD_AN_ANCHOR

    rival = min(filter(is_rival, misfits), key=misfits.__getitem__, default=None)
    if rival is None:
        return []
    evidence = f"each column of {table.name} is taken for {chosen}, but may be {rival}"
    correction = "If so, head each column with its pair, such as EURUSD for the dollars that one euro buys"
    if rival.anchor != chosen.anchor:
        correction = f"If so, give {table.advice(constants={'currency': str(rival.anchor)})}"
    return [Doubt(DoubtKind.UNIT, "fx_rate", evidence, correction)]


def _stated_anchor(table: SmallTable) -> Currency | None:
    positions = [at for at in unread_positions(table) if normalise_header(table.headers.names[at]) in _ANCHOR_HEADERS]
    for position in (*table.headers.candidates("currency"), *positions):
        spellings = table.words(table.at(position, Column(table.headers.names[position], Kind.NAME))).texts
        anchors = {Currency.of(spelling) for spelling in spellings if spelling}
        if len(anchors) > 1:
            header = table.headers.names[position]
            one = table.advice(where=f"{quoted_name(header)} = {text_literal(spellings[0])}")
            raise InputError(f"{table.name} quotes against several currencies in {header!r}; choose one, as in {one}")
        if anchors:
            return anchors.pop()
    return None


def _recent_levels(rows: MarketRows, prices: Mapping[Quote, Floats]) -> dict[Currency, float]:
    """Return each column's median for one unit. It is taken from the whole file, so no valuation date can change it."""
    recent = slice(None) if rows.days is None else np.argsort(np.nan_to_num(rows.days))[-_RECENT_DAYS:]
    given = {quote: values[recent][~np.isnan(values[recent])] for quote, values in prices.items()}
    return {quote.priced: float(np.median(values)) / quote.units for quote, values in given.items() if len(values)}


def _misfit(convention: _Convention, levels: Mapping[Currency, float]) -> float:
    distances = []
    for currency, level in levels.items():
        worth = 1 / level if convention.is_per_anchor else level
        distance = abs(math.log(worth * convention.anchor.typical_worth / currency.typical_worth))
        if currency != convention.anchor and not math.isnan(distance):
            distances.append(min(distance, _LARGEST_DISTANCE))
    return sum(distances) / len(distances) if distances else _LARGEST_DISTANCE


def melt(rows: MarketRows, rates: Mapping[Currency, Floats]) -> MarketRows:
    """Return a row for each row of the file and each currency. `rates` holds those of the whole file."""
    keys = KeyIndex.of_currencies(map(str, rates))
    long = rows.take(np.tile(np.arange(len(rows)), len(rates)))
    values = np.concatenate([column[rows.file_row] for column in rates.values()])
    return replace(
        long,
        keyed_by="currency",
        keys=keys,
        key_of_row=np.repeat([keys.index_of(str(currency)) for currency in rates], len(rows)),
        numbers={"fx_rate": Numbers(values, Faults(len(long)))},
    )
