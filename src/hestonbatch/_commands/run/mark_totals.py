"""What a run remembers of how its prices compare with the marks, in memory that does not grow."""

from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np

from hestonbatch._book.marks import Marks
from hestonbatch._commands.run.stale_marks import StaleMarks
from hestonbatch._commands.run.summary import MarkComparison, MarkDifference, MarkTotal
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._job.currency_keys import CurrencyKeys
from hestonbatch._job.exact import ExactSums, Key
from hestonbatch._job.groups import groups_of, in_order
from hestonbatch._job.ranking import largest_rows
from hestonbatch._job.summary import Row
from hestonbatch._job.tally import PricedChunk, cell_text

_MOST_DIFFERENCES = 10
_SUMS = 4  # the rows, their value, their mark_value, and the difference


@dataclass(frozen=True)
class _Ranked:
    is_inside: bool
    """A price inside a wide quote may be far from its middle, and is still no miss."""
    size: float
    """The absolute difference, in the base currency if there is one."""
    difference: MarkDifference


@dataclass(kw_only=True)
class MarkTotals:
    """Only the rows that have both a `value` and a `mark_value` are compared."""

    matched: int = 0
    """The rows that have a mark, invalid ones included."""
    with_bid_and_ask: int = 0
    inside: int = 0
    by_currency: ExactSums = field(default_factory=lambda: ExactSums(_SUMS))
    in_base_currency: ExactSums = field(default_factory=lambda: ExactSums(_SUMS))
    largest: list[_Ranked] = field(default_factory=list)
    stale: StaleMarks = field(default_factory=StaleMarks)

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, chunk: PricedChunk, marks: Marks) -> Self:
        rows = chunk.prepared.rows
        mark_value = marks.values(rows, chunk.priced)
        marked = np.flatnonzero(~np.isnan(mark_value))
        is_inside = (marks.bid <= chunk.priced.price) & (chunk.priced.price <= marks.ask)
        totals = cls(
            matched=int(np.count_nonzero(~np.isnan(marks.mark))),
            with_bid_and_ask=int(np.count_nonzero(~np.isnan(marks.bid[marked]))),
            inside=int(np.count_nonzero(is_inside[marked])),
        )
        if not len(marked):
            return totals

        totals.stale = StaleMarks.of(chunk, marks, marked)
        amounts = [chunk.priced.value, mark_value, chunk.priced.value - mark_value]
        currencies = groups_of(chunk.prepared.currency, len(rows)).among(marked)
        totals.by_currency.add(*currencies, _summands(amounts, marked))
        if base := chunk.plan.base_currency:
            amounts = list(map(rows.in_base_currency, amounts))
            totals.in_base_currency.add([(base,)], np.zeros(len(marked), np.intp), _summands(amounts, marked))
        sizes = abs(amounts[-1])
        outside = largest_rows(sizes, marked[~is_inside[marked]], _MOST_DIFFERENCES)
        inside = largest_rows(sizes, marked[is_inside[marked]], _MOST_DIFFERENCES)
        ranked = outside.tolist() + inside.tolist()
        totals.largest = [
            _Ranked(bool(is_inside[row]), float(sizes[row]), _difference(chunk, marks, mark_value, row))
            for row in ranked[:_MOST_DIFFERENCES]
        ]
        return totals

    def merge(self, later: "MarkTotals") -> None:
        self.matched += later.matched
        self.with_bid_and_ask += later.with_bid_and_ask
        self.inside += later.inside
        self.stale = self.stale.plus(later.stale)
        self.by_currency.merge(later.by_currency)
        self.in_base_currency.merge(later.in_base_currency)
        ranked = sorted(self.largest + later.largest, key=lambda each: (each.is_inside, -each.size))
        self.largest = ranked[:_MOST_DIFFERENCES]

    def merge_spellings(self, currencies: CurrencyKeys) -> None:
        self.by_currency = currencies.merged(self.by_currency)

    def comparison(self) -> MarkComparison:
        by_currency = _list_totals(self.by_currency)
        return MarkComparison(
            rows=sum(total.rows for total in by_currency),
            rows_with_bid_and_ask=self.with_bid_and_ask,
            rows_inside=self.inside,
            share_inside=self.inside / self.with_bid_and_ask if self.with_bid_and_ask else None,
            totals_by_currency=by_currency,
            total_in_base_currency=next(iter(_list_totals(self.in_base_currency)), None),
            largest_differences=[ranked.difference for ranked in self.largest],
        )

    def to_plain(self) -> dict[str, Any]:
        return vars(self) | {
            "by_currency": self.by_currency.to_plain(),
            "in_base_currency": self.in_base_currency.to_plain(),
            "largest": list(map(asdict, self.largest)),
            "stale": asdict(self.stale),
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> Self:
        restored: dict[str, Any] = {
            "by_currency": ExactSums.from_plain(plain["by_currency"]),
            "in_base_currency": ExactSums.from_plain(plain["in_base_currency"]),
            "largest": [
                _Ranked(each["is_inside"], each["size"], _difference_from_plain(each["difference"]))
                for each in plain["largest"]
            ],
            "stale": StaleMarks(**plain["stale"]),
        }
        return cls(**plain | restored)


def _summands(amounts: list[Floats], marked: Indices) -> list[Floats]:
    return [np.ones(len(marked)), *(each[marked] for each in amounts)]


def _difference(chunk: PricedChunk, marks: Marks, mark_value: Floats, row: int) -> MarkDifference:
    currency = chunk.prepared.currency
    has_bid_and_ask = not np.isnan(marks.bid[row])
    return MarkDifference(
        row=chunk.example(row),
        contract=chunk.contract(row),
        currency=None if currency is None else cell_text(currency, row),
        price=float(chunk.priced.price[row]),
        mark=float(marks.mark[row]),
        bid=float(marks.bid[row]) if has_bid_and_ask else None,
        ask=float(marks.ask[row]) if has_bid_and_ask else None,
        difference=float(chunk.priced.value[row] - mark_value[row]),
    )


def _difference_from_plain(plain: dict[str, Any]) -> MarkDifference:
    return replace(MarkDifference(**plain), row=Row(**plain["row"]))


def _list_totals(sums: ExactSums) -> list[MarkTotal]:
    totals = sums.totals()
    return [_make_total(key, *totals[key]) for key in in_order(list(totals))]


def _make_total(key: Key, rows: float, value: float, mark_value: float, difference: float) -> MarkTotal:
    currency = None if key[0] is None else str(key[0])
    return MarkTotal(currency=currency, rows=int(rows), value=value, mark_value=mark_value, difference=difference)
