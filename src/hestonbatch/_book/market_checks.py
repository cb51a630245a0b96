"""The doubts about what the market data lacks for some of a book's underlyings. Each names those underlyings."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.binding import Binding
from hestonbatch._book.dividend_checks import dividend_checks
from hestonbatch._book.evidence import SEEN, ColumnCheck, Count, Counts, Observed
from hestonbatch._core.arrays import Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._declarations.instruments import STOCK
from hestonbatch._declarations.model import MODEL
from hestonbatch._market.lookup import Lookup
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.headers import headers_of, normalise_header

_MOST_NAMED = 5
_PARAMETER_ROUNDING = 1e-5  # relative; it allows for single precision, and for six digits
_ALL_ROWS = ""  # no underlying is described so


def market_checks(binding: Binding, options: InputOptions, market: Market | None) -> Iterator[ColumnCheck]:
    if market is None:
        return
    yield from dividend_checks(binding, options, market)
    if "vol_spread" in binding.joined:
        yield OptionsWithoutSpreads(market.giving("vol_spread")[0].name)
        if fitted := [file for file in market.giving("vol_spread") if file.spreads and file.spreads.fitted_model]:
            yield SpreadsOfAnotherFit(" or ".join(file.name for file in fitted))
    of_american_quotes = [file for file in market.files if file.fits.is_inferred_american.any()]
    if of_american_quotes and "v0" in binding.joined:
        yield AmericansTakenAsEuropean(of_american_quotes[-1].name)
    if "dividend_yield" in binding.joined:
        yield from _checks_of_fitted_yields(binding, options, market)


def _checks_of_fitted_yields(binding: Binding, options: InputOptions, market: Market) -> Iterator[ColumnCheck]:
    """Each check counts the rows of all the files, and names the first that it could be about."""
    files = market.giving("dividend_yield")
    if with_implied_spots := [file.name for file in files if file.fits.has_implied_spot.any()]:
        yield ImpliedSpots(with_implied_spots[0], has_own_spot=_has_own_spot(binding))
    if with_cash_dividends := [file.name for file in files if file.states_cash_dividends]:
        yield CashDividendsTakenAsYields(with_cash_dividends[0])
        if "dividend_pv" in binding.joined:
            yield DividendsCountedTwice(with_cash_dividends[0], options.year_basis)


def _has_own_spot(binding: Binding) -> bool:
    """Say whether the book has a spot of its own, used or not. An earlier output's column does not count."""
    overridden = {normalise_header(binding.columns.headers[position]) for position in binding.overridden}
    has_a_column = not overridden.isdisjoint(headers_of(INPUTS, {}, ["spot"])) and binding.status_position is None
    return has_a_column or "spot" in binding.bound


@dataclass(frozen=True)
class _CheckByUnderlying(ColumnCheck):
    """Its `header` is the name of a market file. Positions that are invalid already do not count."""

    @abstractmethod
    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        """Return the rows that are in doubt."""

    @abstractmethod
    def doubt(self, rows: int, whose: str) -> Doubt: ...

    def relevant(self, batch: Observed) -> Mask:
        return batch.is_live

    def count(self, batch: Observed) -> Counts:
        assert batch.lookup
        is_suspect = self.suspects(batch, batch.lookup)
        if not is_suspect.any():
            return {}
        is_suspect = batch.without_rejected(is_suspect & self.relevant(batch))
        # The first few names of each batch include the first few of the book, and one more shows that there are others.
        names = sorted(batch.lookup.describe(is_suspect))[: _MOST_NAMED + 1]
        return {_ALL_ROWS: Count.of(is_suspect)} | dict.fromkeys(names, SEEN)

    def judge(self, counts: Counts) -> Doubt | None:
        names = sorted(counts.keys() - {_ALL_ROWS})
        if not names:
            return None
        others = " and others" if len(names) > _MOST_NAMED else ""
        return self.doubt(counts[_ALL_ROWS].rows, ", ".join(names[:_MOST_NAMED]) + others)


@dataclass(frozen=True)
class OptionsWithoutSpreads(_CheckByUnderlying):
    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        return lookup.lack_spreads() & batch.rows.instruments.are_options()

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"{self.header} has no vol_spread for {whose}, so {rows:,} of the options have the model's own price"
        return Doubt(DoubtKind.ASSUMED_SPREAD, self.header, evidence, "Add their spreads, or a vol_spread of 0")


@dataclass(frozen=True)
class SpreadsOfAnotherFit(_CheckByUnderlying):
    """A spread is what one model leaves over, so added to another it misses the quotes."""

    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        differs = np.zeros(len(batch.rows), np.bool_)
        for name in batch.rows.numbers.keys() & MODEL:
            fitted = lookup.fitted_under_spreads(name)
            differs |= abs(batch.rows.numbers[name] - fitted) > _PARAMETER_ROUNDING * abs(fitted)
        return differs & batch.rows.instruments.are_options()

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"the spreads in {self.header} were fitted over another model for {whose}, "
        evidence += f"so {rows:,} of the options may be priced away from their quotes"
        correction = "Give the market file and the spreads of one calibration"
        return Doubt(DoubtKind.OTHER_FIT, self.header, evidence, correction)


@dataclass(frozen=True)
class AmericansTakenAsEuropean(_CheckByUnderlying):
    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        is_suspect = lookup.fit_fact("v0", lambda facts: facts.is_inferred_american)
        return is_suspect & batch.rows.instruments.are_options() & batch.unstated_terms.get("exercise", True)

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"{self.header} was fitted to quotes that look American for {whose}, "
        evidence += f"but nothing gives an exercise for {rows:,} of their options, which are taken as European"
        correction = "If they are American, give --listed, --set exercise=american, or a column"
        return Doubt(DoubtKind.ASSUMED_EXERCISE, self.header, evidence, correction)


@dataclass(frozen=True)
class ImpliedSpots(_CheckByUnderlying):
    """Such a spot and its yields give the right forwards together, but neither is right alone."""

    has_own_spot: bool

    def relevant(self, batch: Observed) -> Mask:
        return batch.is_live | batch.rows.instruments.are(STOCK)

    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        is_implied = lookup.fit_fact("dividend_yield", lambda facts: facts.has_implied_spot)
        if self.has_own_spot:
            return is_implied
        has_another_spot = ~lookup.fit_fact("spot", lambda facts: facts.has_implied_spot)
        return is_implied & (has_another_spot | batch.rows.instruments.are(STOCK))

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"the spot in {self.header} is only implied by the quotes of {whose}, "
        evidence += f"but {rows:,} of the positions are stock or have another spot"
        return Doubt(DoubtKind.IMPLIED_SPOT, self.header, evidence, "Give the spot to calibrate")


@dataclass(frozen=True)
class CashDividendsTakenAsYields(_CheckByUnderlying):
    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        return lookup.lack_cash_dividends() & ~batch.rows.instruments.are_on_futures()

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"{self.header} was fitted with cash dividends that are not given here, for {whose}. "
        evidence += "They are taken as yields, which holds for European options at the expiries that were quoted"
        return Doubt(DoubtKind.DIVIDENDS, self.header, evidence, "Give the same --dividends as to calibrate")


@dataclass(frozen=True)
class DividendsCountedTwice(_CheckByUnderlying):
    year_basis: int

    def suspects(self, batch: Observed, lookup: Lookup) -> Mask:
        return lookup.count_dividends_twice(self.year_basis) & (batch.rows.number("dividend_pv") > 0)

    def doubt(self, rows: int, whose: str) -> Doubt:
        evidence = f"{self.header} was fitted without cash dividends for {whose}, so its yields allow for them already"
        correction = "Give the same --dividends as to calibrate, or they count twice"
        return Doubt(DoubtKind.DIVIDENDS, "dividend_yield", evidence, correction)
