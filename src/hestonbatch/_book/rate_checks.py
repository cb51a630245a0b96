"""The doubts about a book's own exchange rates and yields, by the rules that judge those of a market file."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.advice import derive_flag, ignore_flag
from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._market.exchange_rates import judge_rates, typical_rates
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rate_units import cash_doubt, look_like_cash, may_head_cash
from hestonbatch._tables import arrow
from hestonbatch._tables.sql import quoted_name


def rate_checks(binding: Binding, options: InputOptions) -> Iterator[ColumnCheck]:
    fx_rate = binding.bound.get("fx_rate")
    if fx_rate and options.base and "fx_rate" not in options.constants:
        yield ImplausibleExchangeRates(fx_rate.header, options.base)
    dividend_yield = binding.bound.get("dividend_yield")
    if dividend_yield and may_head_cash(dividend_yield.header) and "dividend_yield" not in options.columns:
        spot = binding.bound.get("spot")
        yield CashTakenForYields(dividend_yield.header, spot.header if spot else None)


@dataclass(frozen=True)
class ImplausibleExchangeRates(ColumnCheck):
    base: Currency

    def count(self, batch: Observed) -> Counts:
        if batch.currency is None:
            return {}
        codes, spellings = arrow.distinct_texts(batch.currency)
        rates = batch.rows.numbers["fx_rate"]
        inverted, for_many_units = judge_rates(rates, typical_rates(spellings, self.base).take(codes))
        is_suspect = inverted | for_many_units
        currencies = np.array([Currency.of(spelling).code for spelling in spellings])
        suspects = set(currencies[np.unique(codes[is_suspect])].tolist())
        return {code: Count.of(is_suspect & (currencies == code).take(codes), rates) for code in suspects}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts:
            return None
        currency = min(counts)
        evidence = f"{self.header!r} makes one {currency} worth {counts[currency].extent} {self.base}"
        inverse = derive_flag("fx_rate", f"1 / {quoted_name(self.header)}")
        correction = f"It must be what one unit is worth in {self.base}: if the rates are upside down, give {inverse}"
        return Doubt(DoubtKind.UNIT, self.header, evidence, correction, scalable=("fx_rate",))


@dataclass(frozen=True)
class CashTakenForYields(ColumnCheck):
    spot_header: str | None

    def count(self, batch: Observed) -> Counts:
        yields = batch.rows.numbers["dividend_yield"]
        return {"given": Count.of(yields > 0), "cash": Count.of(look_like_cash(self.header, yields), yields)}

    def judge(self, counts: Counts) -> Doubt | None:
        if 2 * counts["cash"].share_of(counts["given"]) < 1:
            return None
        correction = f"list the payments in --dividends, and give {ignore_flag(self.header)}"
        if self.spot_header:
            over_the_spot = f"{quoted_name(self.header)} / {quoted_name(self.spot_header)}"
            correction = f"give {derive_flag('dividend_yield', over_the_spot)}"
        return cash_doubt(self.header, extent=counts["cash"].extent, correction=correction)
