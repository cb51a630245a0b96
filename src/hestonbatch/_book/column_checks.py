"""The doubts that rest on all the rows of a book: about time zones, roots and dates. Each is one class."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hestonbatch._book.advice import derive_flag, says_one_of
from hestonbatch._book.binding import Binding
from hestonbatch._book.contracts import have_adjusted_roots
from hestonbatch._book.currency_checks import currency_checks
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._book.instrument_checks import instrument_checks
from hestonbatch._book.market_checks import market_checks
from hestonbatch._book.rate_checks import rate_checks
from hestonbatch._book.stored_dividends import stored_dividend_checks
from hestonbatch._book.strike_units import AmbiguousStrikes
from hestonbatch._book.underlying_checks import underlying_checks
from hestonbatch._book.unit_checks import NEARLY_ALL, unit_checks
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.instruments import CASH, STOCK
from hestonbatch._market.checks import can_be_stale, stale_file_doubt
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.dates import Clock, day_text
from hestonbatch._tables.numbers import SECONDS_PER_DAY
from hestonbatch._tables.readers import Readers

_HOUR = 3600


def choose_checks(
    binding: Binding, readers: Readers, options: InputOptions, market: Market | None
) -> tuple[ColumnCheck, ...]:
    if binding.kind.is_priced_already:
        return ()
    return (
        *unit_checks(binding, readers, options),
        *_market_date_checks(binding, options, market),
        *_time_zone_checks(binding, options),
        *_contract_checks(binding, options, market),
        *instrument_checks(binding),
        *underlying_checks(binding, market),
        *currency_checks(binding),
        *market_checks(binding, options, market),
        *rate_checks(binding, options),
        *stored_dividend_checks(binding, options),
        _expiry_check(binding, options),
    )


def _market_date_checks(binding: Binding, options: InputOptions, market: Market | None) -> Iterator[ColumnCheck]:
    if market is None:
        return
    differs_by_exchange = len(options.valuation_dates) > 1
    if "valuation_date" in binding.bound or differs_by_exchange:
        for file in filter(can_be_stale, market.files):
            assert file.days is not None
            doubt = stale_file_doubt(file, "other valuation dates")
            yield StaleMarketFile(file.name, float(file.days[0]), float(file.days[-1]), doubt)
    if differs_by_exchange:
        yield from (SeveralDaysOfAHistory(file.name) for file in market.files if file.is_history)


def _time_zone_checks(binding: Binding, options: InputOptions) -> Iterator[ColumnCheck]:
    if "expiry" not in binding.bound:
        return
    header = binding.bound["expiry"].header
    if options.time_zone:
        yield DatesMovedByTheZone(header)
    elif "expiry" not in options.constants:
        yield MidnightsOfAnotherZone(header, valuation_has_a_time=isinstance(options.valuation_date, datetime))


def _contract_checks(binding: Binding, options: InputOptions, market: Market | None) -> Iterator[ColumnCheck]:
    contracts = binding.contracts
    if contracts and "contract" not in options.constants:
        is_stated = "underlying" in options.columns or "underlying" in options.constants
        has_models_by_root = market is not None or binding.kind.holds_quotes
        if not is_stated and not (has_models_by_root and "underlying" in contracts.gives):
            yield AdjustedRoots(contracts.header)
    if contracts:
        yield AmbiguousStrikes(contracts.header, gives_every_strike="strike" in contracts.gives)
    if options.constants.get("multiplier", 1) != 1 and "multiplier" in binding.bound:
        yield MultipliedStock("multiplier", binding.own_header("option_type"), float(options.constants["multiplier"]))


def _expiry_check(binding: Binding, options: InputOptions) -> ColumnCheck:
    column = binding.bound.get("expiry") or binding.bound.get("days_to_maturity") or binding.bound["maturity"]
    return AllExpired(column.header, options.year_basis)


@dataclass(frozen=True)
class StaleMarketFile(ColumnCheck):
    """Its `header` is the name of a market file of one day, which the book's valuation dates should all be."""

    first_day: float
    last_day: float
    doubt: Doubt

    def count(self, batch: Observed) -> Counts:
        is_another_day = (batch.valuation_days > self.first_day) | (batch.valuation_days < self.last_day)
        return {"other days": Count.of(is_another_day & ~batch.rows.instruments.are(CASH))}

    def judge(self, counts: Counts) -> Doubt | None:
        return self.doubt if counts["other days"].rows else None


@dataclass(frozen=True)
class SeveralDaysOfAHistory(ColumnCheck):
    """Its `header` is the name of a history. One valuation time may fall on two days, for rows on different clocks."""

    def count(self, batch: Observed) -> Counts:
        days = np.broadcast_to(batch.valuation_days, len(batch.rows))
        names_an_instrument = batch.rows.instruments.where(lambda instrument: True)
        return {"days": Count.of(names_an_instrument, days)}

    def judge(self, counts: Counts) -> Doubt | None:
        days = counts["days"]
        if days.least >= days.greatest:
            return None
        evidence = f"the valuation time falls on {day_text(days.least)} for some positions and on "
        evidence += f"{day_text(days.greatest)} for others, so they take different days of {self.header}"
        return Doubt(DoubtKind.MARKET_DATE, self.header, evidence, "If one day is meant, value at a plain date")


@dataclass(frozen=True)
class MidnightsOfAnotherZone(ColumnCheck):
    """A date that was stored as a local midnight and written in UTC lands on the day before, in the east."""

    valuation_has_a_time: bool

    # Hours of UTC at which it is midnight elsewhere. 20:00 and 21:00 are left out, as New York's close.
    IN_INDIA_OR_EUROPE = (18.5, 22, 23)
    FURTHER_EAST = (11, 12, 13, 14, 15, 16, 17)
    IN_THE_AMERICAS = (3, 4, 5, 6, 7)  # these keep their date, so they matter only against a time of day
    THURSDAY_AND_SUNDAY = (0, 3)  # as days since 1970, modulo 7

    def count(self, batch: Observed) -> Counts:
        expiry = batch.expiry
        if expiry is None or not expiry.clocks.any():
            return {}
        is_in_utc = batch.expires & (expiry.clocks == Clock.ZONED) & (expiry.offsets == 0) & ~np.isnan(expiry.days)
        hours = expiry.seconds / _HOUR
        is_midnight = np.isin(hours, self.IN_INDIA_OR_EUROPE)
        if self.valuation_has_a_time:
            is_midnight |= np.isin(hours, self.IN_THE_AMERICAS)
        # An afternoon is taken for a midnight only on the eve of a Friday or a Monday.
        is_midnight |= np.isin(hours, self.FURTHER_EAST) & np.isin(expiry.days % 7, self.THURSDAY_AND_SUNDAY)
        instants = expiry.days * SECONDS_PER_DAY + expiry.seconds
        return {"in UTC": Count.of(is_in_utc), "midnights": Count.of(is_in_utc & is_midnight, instants)}

    def judge(self, counts: Counts) -> Doubt | None:
        if counts["midnights"].share_of(counts["in UTC"]) < NEARLY_ALL:
            return None
        day, seconds = divmod(int(counts["midnights"].least), SECONDS_PER_DAY)
        example = f"{day_text(day)} {seconds // _HOUR:02}:{seconds // 60 % 60:02} UTC"
        evidence = f"{self.header!r} has times like {example}, which look like midnights of another zone"
        return Doubt(DoubtKind.TIME_ZONE, self.header, evidence, "If so, name it, as in --time-zone Europe/Zurich")


@dataclass(frozen=True)
class DatesMovedByTheZone(ColumnCheck):
    """A date that was stored as a midnight of UTC lands on the day before, in a zone of the west."""

    def count(self, batch: Observed) -> Counts:
        counts = {"live": Count.of(batch.is_live)}
        if batch.expiry is not None and batch.expiry.clocks.any():
            is_moved = batch.expires & (batch.expiry.seconds == SECONDS_PER_DAY)
            counts["moved"] = Count.of(is_moved, batch.expiry.days + 1)
        return counts

    def judge(self, counts: Counts) -> Doubt | None:
        if counts["moved"].share_of(counts["live"]) < 1:
            return None
        evidence = f"{self.header!r} holds midnights of UTC"
        evidence += f", and the time zone makes {day_text(counts['moved'].least)} the day before"
        correction = "If they are dates, give --time-zone UTC"
        return Doubt(DoubtKind.TIME_ZONE, self.header, evidence, correction, scalable=("maturity",))


@dataclass(frozen=True)
class AdjustedRoots(ColumnCheck):
    def count(self, batch: Observed) -> Counts:
        assert batch.symbols is not None
        return {"adjusted": Count.of(have_adjusted_roots(batch.symbols))}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["adjusted"].rows:
            return None
        evidence = f"{self.header!r} has a root that ends in a digit in {counts['adjusted'].rows:,} rows: "
        evidence += "such an option was adjusted, and does not deliver the plain stock"
        correction = "Give those rows an underlying of their own in the market data"
        return Doubt(DoubtKind.ADJUSTED_ROOT, self.header, evidence, correction)


@dataclass(frozen=True)
class MultipliedStock(ColumnCheck):
    types: str | None
    """The header of the book's option types."""
    multiplier: float

    def count(self, batch: Observed) -> Counts:
        return {"stock": Count.of(~batch.expires & (batch.rows.number("multiplier") != 1))}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["stock"].rows:
            return None
        evidence = f"the multiplier that was set also multiplies {counts['stock'].rows:,} rows of stock or cash"
        correction = "If it is for the options alone, give it as a column"
        if self.types:
            words = [word for each in (STOCK, CASH) for word in (each.name, *each.aliases)]
            stated = f"CASE WHEN {says_one_of(self.types, words)} THEN 1 ELSE {self.multiplier:.15g} END"
            correction = f"If it is for the options alone, give {derive_flag('multiplier', stated)} in its place"
        return Doubt(DoubtKind.MULTIPLIER, None, evidence, correction, scalable=("multiplier",))


@dataclass(frozen=True)
class AllExpired(ColumnCheck):
    year_basis: int

    needs_the_whole_book = True

    @property
    def key(self) -> str:
        return type(self).__name__  # one live option in any file, under any header, dispels the doubt

    def count(self, batch: Observed) -> Counts:
        has_expired = batch.expires & (batch.rows.maturity < 0)
        return {"live": Count.of(batch.is_live), "expired": Count.of(has_expired, batch.rows.maturity)}

    def judge(self, counts: Counts) -> Doubt | None:
        if counts["live"].rows or not counts["expired"].rows:
            return None
        days = -counts["expired"].greatest * self.year_basis
        evidence = f"every option has expired, by {days:,.0f} days or more, and is worth 0"
        correction = "Check --valuation-date and --date-order"
        return Doubt(DoubtKind.EXPIRED, self.header, evidence, correction, scalable=("maturity",))
