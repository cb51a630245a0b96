"""The signs of splits, gathered by underlying for a doubt about each. No amount depends on them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
import pyarrow as pa

from hestonbatch._commands.explain.book_market import BookMarkets
from hestonbatch._commands.explain.positions import Positions, with_fallback
from hestonbatch._commands.explain.splits import LARGE_JUMP, Splits, Terms, compare_terms
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import shortened
from hestonbatch._job.wording import counted
from hestonbatch._tables import arrow

_MOST_UNDERLYINGS = 1_000  # that show no split so far; as many again are kept that do
_MOST_UNMATCHED = 100  # of an underlying's gone positions, and of its new ones: each pair of them is compared
_MOST_DOUBTS = 20
_RATIO_DIGITS = 9  # so that rounding errors do not make two ratios of one
_MOST_SHARES_IN_A_RATIO = 100  # on its smaller side, as in 103 for 100
_RESTATE = "run the earlier day again with the keys, spot, strikes and sizes as they are after the split"


@dataclass(frozen=True, kw_only=True)
class _Signs:
    """What the positions on one underlying show."""

    restated: int
    ratio: float
    """The number of positions that show a split for sure, and the ratio of the first."""
    suspected: int
    exposed: int
    """The number of positions, the suspected ones included, whose P&L has the whole jump of the spot."""
    gone: Terms
    new: Terms

    def merged(self, later: "_Signs") -> "_Signs":
        return _Signs(
            restated=self.restated + later.restated,
            ratio=self.ratio if self.restated else later.ratio,
            suspected=self.suspected + later.suspected,
            exposed=self.exposed + later.exposed,
            gone=_joined(self.gone, later.gone),
            new=_joined(self.new, later.new),
        )

    def ratio_between_keys(self) -> float | None:
        """Return the ratio by which the new positions are the gone ones after a split, if they are.

        Among many trades a few pairs fit by chance. So while other positions stay as they were, half must fit.
        """
        counts = (len(self.gone.size), len(self.new.size))
        if not min(counts):
            return None
        gone, new = np.indices(counts).reshape(2, -1)
        ratios = compare_terms(self.gone.take(gone), self.new.take(new)).ratio.round(_RATIO_DIGITS)
        pairs_by_ratio = {
            ratio: min(len(set(gone[ratios == ratio])), len(set(new[ratios == ratio])))
            for ratio in np.unique(ratios[ratios != 1]).tolist()
        }
        if not pairs_by_ratio:
            return None
        ratio: float = max(pairs_by_ratio, key=pairs_by_ratio.__getitem__)
        return ratio if 2 * pairs_by_ratio[ratio] >= min(counts) or not self.exposed else None


@dataclass
class SplitTally:
    by_underlying: dict[str, _Signs] = field(default_factory=dict)
    """In the order of the keys. An empty name stands for the positions that name no underlying."""

    @staticmethod
    @np.errstate(all="ignore")
    def of(
        before: Positions,
        after: Positions,
        splits: Splits,
        *,
        underlying: pa.Array,
        expired: Mask,
        markets: BookMarkets,
    ) -> "SplitTally":
        jump = _jumps(before, after, markets)
        has_jumped = np.maximum(jump, 1 / jump) >= LARGE_JUMP
        # Where the books do not give an underlying one spot, the unmatched positions' own prices are compared.
        may_have_jumped = has_jumped | (np.isnan(jump) & arrow.to_mask(underlying.is_valid()))
        is_restated = splits.ratio != 1
        is_gone = may_have_jumped & after.are_absent() & _have_prices(before) & ~expired
        is_new = may_have_jumped & before.are_absent() & _have_prices(after)
        is_held = _have_prices(before) & (after.are_live() | expired)
        is_exposed = (has_jumped & is_held & ~is_restated) | splits.is_suspected

        tally = SplitTally()
        for name, rows in _rows_by_name(underlying, np.flatnonzero(is_restated | is_exposed | is_gone | is_new)):
            restated = rows[is_restated[rows]]
            suspected = int(splits.is_suspected[rows].sum())
            if tally._has_room(name, shows_a_split=bool(len(restated) or suspected)):
                tally.by_underlying[name] = _Signs(
                    restated=len(restated),
                    ratio=float(splits.ratio[restated[0]]) if len(restated) else 1.0,
                    suspected=suspected,
                    exposed=int(is_exposed[rows].sum()),
                    gone=Terms.of(before, rows[is_gone[rows]][:_MOST_UNMATCHED]),
                    new=Terms.of(after, rows[is_new[rows]][:_MOST_UNMATCHED]),
                )
        return tally

    def merge(self, later: "SplitTally") -> None:
        for name, signs in later.by_underlying.items():
            if self._has_room(name, shows_a_split=bool(signs.restated or signs.suspected)):
                known = self.by_underlying.get(name)
                self.by_underlying[name] = known.merged(signs) if known else signs

    def doubts(self) -> list[Doubt]:
        doubts = [doubt for name in sorted(self.by_underlying) if (doubt := _doubt(name, self.by_underlying[name]))]
        if len(doubts) <= _MOST_DOUBTS:
            return doubts
        others = ", ".join(shortened(doubt.column or "") for doubt in doubts[_MOST_DOUBTS : 2 * _MOST_DOUBTS])
        evidence = f"at least {counted(len(doubts) - _MOST_DOUBTS, 'more underlying')} may have split, such as {others}"
        return [*doubts[:_MOST_DOUBTS], Doubt(DoubtKind.SPLIT, None, evidence, f"If so, {_RESTATE}")]

    def _has_room(self, name: str, *, shows_a_split: bool) -> bool:
        room = 2 * _MOST_UNDERLYINGS if shows_a_split else _MOST_UNDERLYINGS
        return name in self.by_underlying or len(self.by_underlying) < room


def _doubt(name: str, signs: _Signs) -> Doubt | None:
    subject = shortened(name) or "an underlying"
    ratio_between_keys = signs.ratio_between_keys()
    findings = []
    if signs.restated:
        opening = f"{subject} is taken to have split {_ratio_text(signs.ratio)}"
        findings.append(f"the terms of {counted(signs.restated, 'position')} changed with the spot, so that is no P&L")
    elif ratio_between_keys:
        opening = f"{subject} seems to have split {_ratio_text(ratio_between_keys)}"
    elif signs.suspected:
        opening = f"{subject} may have split, since its spot jumped and a size or a strike changed with it"
    else:
        return None
    if ratio_between_keys:
        findings.append("positions that have new keys count as trades, so their day's move is not in holding_pnl")
    if signs.exposed:
        findings.append(f"the whole jump of the spot is in the P&L of {counted(signs.exposed, 'position')}")

    correction = f"If it has split, {_RESTATE}"
    if not (signs.exposed or ratio_between_keys):
        correction = "If the spot truly jumped and they were traded, give the traded part a key of its own"
    return Doubt(DoubtKind.SPLIT, name or None, f"{opening}: {'; '.join(findings)}", correction)


def _ratio_text(ratio: float) -> str:
    more, fewer = Fraction(max(ratio, 1 / ratio)).limit_denominator(_MOST_SHARES_IN_A_RATIO).as_integer_ratio()
    return f"{more} for {fewer}" if ratio > 1 else f"{fewer} for {more}"


def _have_prices(positions: Positions) -> Mask:
    return positions.are_live() & positions.rows.instruments.have_underlyings()


def _jumps(before: Positions, after: Positions, markets: BookMarkets) -> Floats:
    """Return each row's earlier spot over its later one. That of a row in one book alone is its underlying's."""
    of_underlying = np.full(len(before), np.nan)
    for positions, other in ((before, after), (after, before)):
        rows = np.flatnonzero(positions.are_live() & ~other.are_live())
        earlier, later = markets.spots(positions, rows)
        of_underlying[rows] = earlier / later
    return with_fallback(before.rows.level() / after.rows.level(), of_underlying)


def _rows_by_name(underlying: pa.Array, rows: Indices) -> Iterator[tuple[str, Indices]]:
    """Yield each underlying's name in capitals, with those of these rows that are on it."""
    spelling_of_row, spellings = arrow.distinct_texts(arrow.take(underlying, rows))
    numbers: dict[str, int] = {}
    number_of_spelling = np.array([numbers.setdefault(spelling.upper(), len(numbers)) for spelling in spellings])
    number_of_row = number_of_spelling[spelling_of_row]
    ends = np.cumsum(np.bincount(number_of_row, minlength=len(numbers)))
    groups = np.split(rows[np.argsort(number_of_row, kind="stable")], ends[:-1])
    return ((name, group) for name, group in zip(numbers, groups, strict=True) if len(group))


def _joined(first: Terms, second: Terms) -> Terms:
    return Terms._make(np.append(first[field], second[field])[:_MOST_UNMATCHED] for field in range(len(first)))
