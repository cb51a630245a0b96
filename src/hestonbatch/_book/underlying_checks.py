"""The doubts about what a book's positions are on: futures, volatility indices, and things that are no stock."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.advice import derive_flag, is_among, leaving_out
from hestonbatch._book.asset_classes import AssetClass, classes_of
from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import SEEN, ColumnCheck, Counts, Observed, count_by_name, names_matching
from hestonbatch._core.arrays import Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.spelling import without_venue
from hestonbatch._core.text import listing
from hestonbatch._declarations.instruments import STOCK
from hestonbatch._market.market import Market
from hestonbatch._tables import arrow
from hestonbatch._tables.sql import quoted_name

_VOLATILITY_INDEX = (
    r"^[$^.]?(I:)?(VIXW?|VXN|VXD|RVX|VVIX|OVX|GVZ|VOLQ|SPIKES?|VSTOXX|V2T?X|OVS2?|VDAX|VHSI|INDIA ?VIX)(\.X| INDEX)?$"
)
# Brokers mark a future by a slash, Yahoo by =F and Bloomberg by its sector. Or it has a month's letter and a year.
_FUTURE = (
    r"^\.?/[A-Z0-9]+$|=F$| COMDTY$|^(M?ES|M?NQ|RTY|YM|CL|NG|GC|SI|HG|Z[BCFNSTW]|6[ABCEJ])[FGHJKMNQUVXZ]\d\d?( INDEX)?$"
)


def underlying_checks(binding: Binding, market: Market | None) -> Iterator[ColumnCheck]:
    if binding.kind.holds_quotes:  # parity gives their forwards
        return
    has_spot = "spot" in binding.inputs
    kinds = binding.own_header("underlying_kind")
    if classes := binding.bound.get("asset_class"):
        yield OtherAssetClasses(classes.header)
        if has_spot:
            yield FuturesByTheirClass(classes.header, kinds)
    if has_spot and "underlying" in binding.bound:
        yield FuturesByTheirName(
            binding.underlying_header,
            kinds,
            is_a_column=binding.own_header("underlying") is not None,
            has_fits="dividend_yield" in binding.joined,
        )
    if market and binding.contracts and "underlying" in binding.contracts.gives:
        names = [name.upper() for file in market.files if file.keyed_by == "underlying" for name in file.keys.names]
        abroad = {without_venue(name) for name in names if without_venue(name) != name and " US" not in name}
        yield RootsOfSeveralExchanges(binding.contracts.header, frozenset(abroad))


def on_futures_doubt(header: str, texts: Iterable[str], kinds: str | None = None) -> Doubt:
    texts = sorted(texts)
    evidence = f"{header!r} has {listing(texts)}, but those options are priced on a spot, which grows at the rate"
    correction = f"If they are on futures, whose prices are their spots, give {_stating_futures(header, texts, kinds)}"
    return Doubt(DoubtKind.UNDERLYING_KIND, header, evidence, correction)


def other_class_doubt(header: str, texts: Iterable[str]) -> Doubt:
    texts = sorted(texts)
    evidence = f"{header!r} has {listing(texts)}, but those rows are priced as stock or as plain options"
    flag = leaving_out(header, texts)
    return Doubt(DoubtKind.ASSET_CLASS, header, evidence, "To leave them out, give", where_flags=(flag,))


def _stating_futures(header: str, texts: Iterable[str], kinds: str | None) -> str:
    """`kinds` is the header of the book's own `underlying_kind`, which the other rows keep."""
    otherwise = f" ELSE {quoted_name(kinds)}" if kinds else ""
    return derive_flag("underlying_kind", f"CASE WHEN {is_among(header, texts)} THEN 'future'{otherwise} END")


def _are_carried(batch: Observed) -> Mask:
    """Return the live options whose forward is not their spot."""
    rows = batch.rows
    is_carried = batch.is_live & rows.instruments.are_options() & ~rows.instruments.are_on_futures()
    is_carried &= rows.number("dividend_yield") != rows.number("rate")
    return batch.without_rejected(is_carried)


@dataclass(frozen=True)
class FuturesByTheirClass(ColumnCheck):
    kinds: str | None

    def count(self, batch: Observed) -> Counts:
        assert batch.asset_class is not None
        is_suspect = np.isin(classes_of(batch.asset_class), (AssetClass.OPTION_ON_FUTURE, AssetClass.FUTURE))
        if not is_suspect.any():
            return {}
        is_suspect &= _are_carried(batch) & batch.unstated_terms.get("underlying_kind", True)
        return count_by_name(batch.asset_class, is_suspect)

    def judge(self, counts: Counts) -> Doubt | None:
        return on_futures_doubt(self.header, counts, self.kinds) if counts else None


@dataclass(frozen=True)
class OtherAssetClasses(ColumnCheck):
    def count(self, batch: Observed) -> Counts:
        assert batch.asset_class is not None
        classes = classes_of(batch.asset_class)
        is_no_stock = ~np.isin(classes, (AssetClass.UNKNOWN, AssetClass.STOCK, AssetClass.CASH))
        is_taken_for_stock = is_no_stock & batch.rows.instruments.are(STOCK)
        is_taken_for_plain = (classes == AssetClass.EXOTIC_OPTION) & batch.is_live
        return count_by_name(batch.asset_class, batch.without_rejected(is_taken_for_stock | is_taken_for_plain))

    def judge(self, counts: Counts) -> Doubt | None:
        return other_class_doubt(self.header, counts) if counts else None


@dataclass(frozen=True)
class FuturesByTheirName(ColumnCheck):
    """A volatility index cannot be held, so its options go by its futures, which may be far from the index."""

    kinds: str | None
    is_a_column: bool
    has_fits: bool

    def count(self, batch: Observed) -> Counts:
        assert batch.underlying is not None
        is_suspect = names_matching(batch.underlying, f"{_VOLATILITY_INDEX}|{_FUTURE}")
        if batch.symbols and any(series.sector == "COMDTY" for series in batch.symbols.series):
            is_suspect |= batch.symbols.where(lambda series: series.sector == "COMDTY")
        if not is_suspect.any():
            return {}
        if "underlying_kind" in batch.unstated_terms:
            is_index = names_matching(batch.underlying, _VOLATILITY_INDEX)
            is_suspect &= batch.unstated_terms["underlying_kind"] | is_index
        if self.has_fits and batch.lookup:  # a calibration's yields give the forwards that the quotes imply
            is_suspect &= ~batch.lookup.fit_fact("dividend_yield", lambda facts: facts.is_fit)
        return count_by_name(batch.underlying, is_suspect & _are_carried(batch))

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts:
            return None
        names = sorted(counts)
        evidence = f"the options on {listing(names)} are priced on a spot, but those on a future or on a volatility "
        evidence += "index go by the price of the future"
        correction = "Give that price as the spot, with "
        if self.is_a_column:
            correction += _stating_futures(self.header, names, self.kinds)
        else:
            correction += "the underlying_kind future in the market data, or --set underlying_kind=future for every row"
        return Doubt(DoubtKind.UNDERLYING_KIND, self.header, evidence, correction)


@dataclass(frozen=True)
class RootsOfSeveralExchanges(ColumnCheck):
    """One ticker may be two companies, or one in two currencies."""

    listed_abroad: frozenset[str]
    """The roots that the market data has with an exchange outside the US."""

    def count(self, batch: Observed) -> Counts:
        symbols = batch.symbols
        assert symbols is not None
        assert batch.underlying is not None
        if not any(series.market and not series.is_description for series in symbols.series):
            return {}
        rows = np.flatnonzero(symbols.where(lambda series: bool(series.market) and not series.is_description))
        numbers, firsts = np.unique(symbols.series_of_row[rows], return_index=True)
        underlyings = arrow.take(batch.underlying, rows[firsts]).to_pylist()
        listings = [symbols.series[number] for number in numbers.tolist()]
        pairs = zip(listings, underlyings, strict=True)
        return {f"{each.root} {each.market}": SEEN for each, name in pairs if name == each.root}

    def judge(self, counts: Counts) -> Doubt | None:
        exchanges = Counter(map(without_venue, counts))
        suspects = []
        for name in sorted(counts):
            root = name.rpartition(" ")[0]
            if not name.endswith(" US") and (exchanges[without_venue(name)] > 1 or root in self.listed_abroad):
                suspects.append(name)
        if not suspects:
            return None
        evidence = f"{self.header!r} has options on {listing(suspects)}, which take the market data of their bare "
        evidence += "tickers, though those are listed on other exchanges too"
        correction = f"Give each a row of market data under its own name, such as {suspects[0]!r}"
        return Doubt(DoubtKind.ASSUMED_EXCHANGE, self.header, evidence, correction)
