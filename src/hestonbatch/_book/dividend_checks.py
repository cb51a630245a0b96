"""The doubts about a dividend file that only the book can show: whose its dividends are, and whether one matters."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import SEEN, ColumnCheck, Count, Counts, Observed
from hestonbatch._core.arrays import Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.spelling import ticker_likenesses
from hestonbatch._core.text import listing, tidy
from hestonbatch._market.dividends import DAY_ROUNDING, Dividends
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow

_MOST_NAMED = 5
_FEW_STRAYS = 20


def dividend_checks(binding: Binding, options: InputOptions, market: Market) -> Iterator[ColumnCheck]:
    dividends = market.dividends
    are_quotes = binding.kind.holds_quotes  # which may take their dividends after the fit
    if dividends is None or not ("dividend_pv" in binding.joined or are_quotes):
        return
    if len(dividends.repeats):
        yield DividendsListedTwice(dividends.name, dividends, options.year_basis)
    if not dividends.names_payers:
        yield DividendsOfOneStock(dividends.name, dividends)
        return
    payers = dividends.tickers.names
    strays = tuple(payer for payer in payers if not market.knows(payer))
    doubted_already = {doubt.column for doubt in market.notes.doubts if doubt.kind == DoubtKind.DIVIDENDS}
    if not doubted_already.isdisjoint([dividends.name, *strays]):
        return
    # In a list of a whole exchange's dividends, some ticker is like any other.
    if 0 < len(strays) <= max(_FEW_STRAYS, len(payers) / 2):
        yield MisspeltPayers(dividends.name, dividends, strays)


def _underlyings_of(batch: Observed, rows: Mask) -> list[str]:
    if batch.underlying is None:
        return []
    codes, texts = arrow.distinct_texts(batch.underlying)
    return [texts[code] for code in np.flatnonzero(np.bincount(codes[rows])).tolist() if texts[code]]


@dataclass(frozen=True)
class DividendsOfOneStock(ColumnCheck):
    """A file without tickers applies to every position, which is right only if they share their underlying."""

    dividends: Dividends

    spans_chunks = True

    def count(self, batch: Observed) -> Counts:
        held = {tidy(name).upper() for name in _underlyings_of(batch, batch.rows.instruments.have_underlyings())}
        return dict.fromkeys(sorted(held)[:_MOST_NAMED], SEEN)

    def judge(self, counts: Counts) -> Doubt | None:
        held = sorted(counts)[:_MOST_NAMED]
        if len(held) < 2 or not self.dividends.count:
            return None
        evidence = f"{self.header} names no underlying, so its dividends are taken for those of each: {listing(held)}"
        advice = self.dividends.advice(constants={"underlying": held[0]})
        return Doubt(DoubtKind.DIVIDENDS, "underlying", evidence, f"Say whose they are, as in {advice}")


@dataclass(frozen=True)
class MisspeltPayers(ColumnCheck):
    """An underlying has no dividends, and those of a like ticker belong to nothing in the book or the market data."""

    dividends: Dividends
    strays: tuple[str, ...]
    """The payers that are not in the market data."""

    needs_the_whole_book = True

    @cached_property
    def _strays_by_likeness(self) -> dict[str, str]:
        return {likeness: stray for stray in self.strays for likeness in ticker_likenesses(stray)}

    def count(self, batch: Observed) -> Counts:
        """Note each underlying that is one of the strays, and each live one that pays nothing but is like a stray."""
        held = _underlyings_of(batch, batch.rows.instruments.have_underlyings())
        live = set(_underlyings_of(batch, batch.is_live))
        tickers = self.dividends.tickers
        strays = set(map(tickers.index_of, self.strays))
        counts = {}
        for name in held:
            payer = tickers.index_of(name)
            if payer in strays:
                counts[tickers.names[payer]] = SEEN
            elif payer == tickers.unknown and name in live and self._strays_like(name):
                counts[name] = SEEN
        return counts

    def judge(self, counts: Counts) -> Doubt | None:
        names = sorted(counts.keys() - set(self.strays))
        pairs = [(stray, name) for name in names for stray in self._strays_like(name) if stray not in counts]
        if not pairs:
            return None
        stray, name = pairs[0]
        evidence = f"{name!r} has no dividends in {self.header}, but {stray!r} has, which no position holds"
        if len(pairs) > 1:
            evidence += f"; so too {listing(other for other, _ in pairs[1:_MOST_NAMED])}"
        correction = f"If they are the same, give {self.dividends.advice_to_rename(dict(pairs[:_MOST_NAMED]))}"
        return Doubt(DoubtKind.DIVIDENDS, stray, evidence, correction)

    def _strays_like(self, name: str) -> list[str]:
        known = self._strays_by_likeness
        return sorted({known[likeness] for likeness in ticker_likenesses(name) if likeness in known})


@dataclass(frozen=True)
class DividendsListedTwice(ColumnCheck):
    """A repeat matters only where it falls within some position's life."""

    dividends: Dividends
    year_basis: int

    def count(self, batch: Observed) -> Counts:
        size = len(batch.rows)
        today = np.broadcast_to(batch.valuation_days, size)
        last_days = today + batch.rows.maturity * self.year_basis + DAY_ROUNDING
        assert batch.lookup
        repeats = self.dividends.first_repeats(batch.lookup.payers(), today, last_days)
        return {"repeats": Count.of(batch.is_live & ~np.isnan(repeats), repeats)}

    def judge(self, counts: Counts) -> Doubt | None:
        repeats = counts["repeats"]
        return self.dividends.doubt_of_a_repeat(int(repeats.least)) if repeats.rows else None
