"""The doubts about the units of a book's columns, which rest on all its rows. Each is one class."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.fits import LARGEST_CARRY_GAP
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rate_units import HIGH_RATE, RATES, percent_doubt
from hestonbatch._tables.intervals import is_interval
from hestonbatch._tables.readers import Readers

NEARLY_ALL = 0.9
_HALF = 0.5
_WHOLE_NUMBER_ROUNDING = 1e-9


def unit_checks(binding: Binding, readers: Readers, options: InputOptions) -> Iterator[ColumnCheck]:
    """A constant, a duration and a column whose header says % leave no doubt of their unit.

    A constant spread is the exception, since one in points is within the limits.
    """
    headers = {}
    for name, reader in readers.numbers.items():
        column = binding.bound[name]
        is_a_duration = pa.types.is_duration(column.type) or is_interval(column.type)
        if not (name in options.constants or is_a_duration or reader.percent):
            headers[name] = column.header
    if "strike" in headers:
        yield StrikesInAnotherUnit(headers["strike"])
    if "maturity" in headers:
        yield YearsThatAreDays(headers["maturity"])
    if "days_to_maturity" in headers:
        yield DaysInAnotherUnit(headers["days_to_maturity"], options.year_basis)
    for name in RATES:
        if name in headers:
            is_stored_yield = name == "dividend_yield" and binding.status_position is not None
            yield RatesInPercent(headers[name], name, may_be_of_a_late_spot=is_stored_yield)
    if "implied_vol" in headers:
        yield VolatilitiesInPercent(headers["implied_vol"])
    if "vol_spread" in options.constants and "vol_spread" in binding.bound:
        yield SpreadsInPercent("vol_spread", is_constant=True)
    elif "vol_spread" in headers:
        yield SpreadsInPercent(headers["vol_spread"], is_constant=False)


def _unit_doubt(name: str, header: str, evidence: str, *, if_so: str, factor: str) -> Doubt:
    correction = f"If {if_so}, give --scale {name}={factor}"
    return Doubt(DoubtKind.UNIT, header, f"{header!r} {evidence}", correction, scalable=(name,))


def _are_whole(values: Floats) -> Mask:
    is_whole: Mask = abs(values - np.rint(values)) < _WHOLE_NUMBER_ROUNDING
    return is_whole


@dataclass(frozen=True)
class StrikesInAnotherUnit(ColumnCheck):
    FAR = 20  # no listed strike is so many times the spot, or that much smaller

    def count(self, batch: Observed) -> Counts:
        numbers = batch.rows.numbers
        level = numbers.get("spot", numbers.get("forward"))  # quotes may have both, or neither
        if level is None:
            return {}
        ratio = batch.rows.strike / level
        is_struck = batch.is_live & batch.rows.instruments.have_underlyings() & (ratio > 0) & (ratio < np.inf)
        return {
            "struck": Count.of(is_struck),
            "high": Count.of(is_struck & (ratio > self.FAR), ratio),
            "low": Count.of(is_struck & (ratio < 1 / self.FAR), ratio),
        }

    def judge(self, counts: Counts) -> Doubt | None:
        for far in (counts["high"], counts["low"]):
            if far.share_of(counts["struck"]) >= NEARLY_ALL:
                power = round((math.log10(far.least) + math.log10(far.greatest)) / 2)
                evidence = (
                    f"is {far.extent} times the spot or forward in {far.rows:,} of {counts['struck'].rows:,} rows"
                )
                factor = f"{10.0**-power:g}"
                return _unit_doubt("strike", self.header, evidence, if_so="it is in another unit", factor=factor)
        return None


@dataclass(frozen=True)
class YearsThatAreDays(ColumnCheck):
    LONG = 15  # years

    def count(self, batch: Observed) -> Counts:
        years = batch.rows.maturity
        return {
            "live": Count.of(batch.is_live),
            "whole": Count.of(batch.is_live & _are_whole(years), years),
            "weeks": Count.of(batch.is_live & (years > 0) & (years % 7 == 0)),
            "long": Count.of(batch.is_live & (years > self.LONG), years),
        }

    def judge(self, counts: Counts) -> Doubt | None:
        live = counts["live"]
        whole = counts["whole"]
        if whole.share_of(live) == 1 and (whole.greatest > 2 * self.LONG or counts["weeks"].share_of(live) == 1):
            suspect = whole
        elif counts["long"].share_of(live) > _HALF:
            suspect = counts["long"]
        else:
            return None
        evidence = f"is read as years, but holds {suspect.extent}"
        return _unit_doubt("maturity", self.header, evidence, if_so="those are days", factor="1/365")


@dataclass(frozen=True)
class DaysInAnotherUnit(ColumnCheck):
    year_basis: int

    SHORT_DAYS = 5
    LONG_YEARS = 100

    def count(self, batch: Observed) -> Counts:
        days = batch.rows.maturity * self.year_basis
        return {
            "live": Count.of(batch.is_live),
            "whole": Count.of(batch.is_live & _are_whole(days)),
            "short": Count.of(batch.is_live & (days < self.SHORT_DAYS), days),
            "long": Count.of(batch.is_live & (batch.rows.maturity > self.LONG_YEARS), days),
        }

    def judge(self, counts: Counts) -> Doubt | None:
        live = counts["live"]
        if counts["short"].share_of(live) >= NEARLY_ALL and counts["whole"].share_of(live) <= _HALF:
            evidence = f"is read as days, but holds {counts['short'].extent}"
            return _unit_doubt("days_to_maturity", self.header, evidence, if_so="those are years", factor="365")
        if counts["long"].share_of(live) > _HALF:
            evidence = f"is read as days, but holds {counts['long'].extent}"
            return _unit_doubt("days_to_maturity", self.header, evidence, if_so="those are seconds", factor="1/86400")
        return None


@dataclass(frozen=True)
class RatesInPercent(ColumnCheck):
    name: str
    may_be_of_a_late_spot: bool
    """Whether they are yields that an earlier run may have taken from a calibration."""

    @property
    def key(self) -> str:
        return f"{super().key} {self.name}"  # one column may give both the rate and the yield

    def count(self, batch: Observed) -> Counts:
        rates = batch.rows.numbers[self.name]
        size = abs(rates)
        if self.may_be_of_a_late_spot:
            size = np.where((size > HIGH_RATE) & (size * batch.rows.maturity <= LARGEST_CARRY_GAP), 0.0, size)
        return {"given": Count.of(size > 0), "high": Count.of(size > HIGH_RATE, rates)}

    def judge(self, counts: Counts) -> Doubt | None:
        high = counts["high"]
        if high.share_of(counts["given"]) < _HALF:
            return None
        return percent_doubt(self.name, self.header, high=high.rows, given=counts["given"].rows, extent=high.extent)


@dataclass(frozen=True)
class VolatilitiesInPercent(ColumnCheck):
    HIGH = 4

    def count(self, batch: Observed) -> Counts:
        vols = batch.rows.numbers["implied_vol"]
        return {"given": Count.of(abs(vols) > 0), "high": Count.of(abs(vols) > self.HIGH, vols)}

    def judge(self, counts: Counts) -> Doubt | None:
        if counts["high"].share_of(counts["given"]) < _HALF:
            return None
        evidence = f"holds {counts['high'].extent}"
        return _unit_doubt("implied_vol", self.header, evidence, if_so="it is in percent", factor="0.01")


@dataclass(frozen=True)
class SpreadsInPercent(ColumnCheck):
    is_constant: bool

    HIGH = 0.5

    def count(self, batch: Observed) -> Counts:
        spreads = batch.rows.numbers["vol_spread"]
        return {"given": Count.of(abs(spreads) > 0), "high": Count.of(abs(spreads) >= self.HIGH, spreads)}

    def judge(self, counts: Counts) -> Doubt | None:
        if counts["high"].share_of(counts["given"]) < _HALF:
            return None
        evidence = f"holds {counts['high'].extent}, where 0.01 is one point of volatility"
        doubt = _unit_doubt("vol_spread", self.header, evidence, if_so="it is in points", factor="0.01")
        return replace(doubt, correction="If it is in points, divide it by 100") if self.is_constant else doubt
