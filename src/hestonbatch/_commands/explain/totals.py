"""What is remembered of the explained rows: exact sums, counts, faults, and the positions that moved most."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._commands.explain.book_market import BookMarkets
from hestonbatch._commands.explain.matching import key_texts
from hestonbatch._commands.explain.positions import Positions
from hestonbatch._commands.explain.split_tally import SplitTally
from hestonbatch._commands.explain.steps import AMOUNTS, PNL_STATUS_LABELS, STEPS, Explained, PnlStatus
from hestonbatch._commands.explain.summary import MOST_MOVERS, Change, FaultyPositions, Mover
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._core.currency import currency_labels
from hestonbatch._job.currency_keys import CurrencyKeys
from hestonbatch._job.exact import ExactSums, Key, merged_up_to
from hestonbatch._job.fault_tally import FaultTally
from hestonbatch._job.grouping import labels
from hestonbatch._job.groups import Groups, crossed, groups_of, in_order
from hestonbatch._job.ranking import largest_rows
from hestonbatch._job.tally import cell_text, count_codes
from hestonbatch._pricing.engine import kernel_build
from hestonbatch._tables import arrow

MOST_TOTALLED_GROUPS = 100_000  # beyond this the totals would grow with the book
LARGE_FX_MOVE = 0.05  # in the rate's logarithm; a major currency seldom moves so far in a day
_MOST_CURRENCIES_WITH_MOVERS = 100  # in one range, where each costs a pass over the rows

_SUMMED = (
    *AMOUNTS,
    "settlement",
    "marked",
    "marked_holding_pnl",
    "positions",
    "unpriced",
    "left_out_before",
    "left_out_after",
)

_Measure = Literal["pnl", "holding_pnl"]


class FaultyPosition(NamedTuple):
    key: str
    status: str


@dataclass(frozen=True, kw_only=True)
class ExplainedRange:
    """The explained positions of one range of keys."""

    keys: pa.Table
    before: Positions
    after: Positions
    explained: Explained
    markets: BookMarkets
    currency: pa.Array
    """The currency that the amounts are in."""
    underlying: pa.Array
    groups: Sequence[pa.Array]
    """The `--by` columns."""

    def key_texts(self, rows: Indices) -> list[str]:
        return key_texts(arrow.take(self.keys, rows))

    def examples(self, rows: Indices) -> list[FaultyPosition]:
        statuses = [PNL_STATUS_LABELS[status] for status in self.explained.status[rows].tolist()]
        return list(map(FaultyPosition, self.key_texts(rows), statuses))


@dataclass(frozen=True)
class KeyCount:
    """How many positions are of some sort, such as new ones, and the key of the first."""

    count: int = 0
    first_key: str | None = None

    @staticmethod
    def of(is_counted: Mask, rows: ExplainedRange) -> "KeyCount":
        counted = np.flatnonzero(is_counted)
        if not len(counted):
            return KeyCount()
        return KeyCount(len(counted), rows.key_texts(counted[:1])[0])

    def merged(self, later: "KeyCount") -> "KeyCount":
        return KeyCount(self.count + later.count, self.first_key if self.count else later.first_key)


def _empty_sums() -> ExactSums:
    return ExactSums(len(_SUMMED))


@dataclass(kw_only=True)
class PnlTotals:
    """Totals are made of each range, and merged in the order of the keys. Every sum's key starts with a currency."""

    by_currency: ExactSums = field(default_factory=_empty_sums)
    by_underlying: ExactSums | None = field(default_factory=_empty_sums)
    by_group: ExactSums | None = field(default_factory=_empty_sums)
    """These two become None beyond `MOST_TOTALLED_GROUPS`."""
    status_counts: dict[str, int] = field(default_factory=lambda: dict.fromkeys(PNL_STATUS_LABELS, 0))
    new: KeyCount = KeyCount()
    gone: KeyCount = KeyCount()
    rolled: KeyCount = KeyCount()
    reopened: KeyCount = KeyCount()
    """The positions whose expiry was put off, and the priced ones that have another underlying or currency."""
    stock: KeyCount = KeyCount()
    lacking_later_spot: KeyCount = KeyCount()
    """These two are as in `CashFlows`."""
    splits: SplitTally = field(default_factory=SplitTally)
    large_fx_moves: int = 0
    """The number of positions whose exchange rate moved by more than `LARGE_FX_MOVE`."""
    movers: list[Mover] = field(default_factory=list)
    holding_movers: list[Mover] = field(default_factory=list)
    faults: FaultTally[FaultyPosition] = field(default_factory=FaultTally)
    builds: set[str] = field(default_factory=set)

    @staticmethod
    def of(rows: ExplainedRange) -> "PnlTotals":
        size = len(rows.keys)
        summands = _summands(rows.explained)
        currencies = groups_of(rows.currency, size)
        by_underlying = _sums_by(crossed(currencies, groups_of(rows.underlying, size)), summands)
        by_group = _empty_sums()
        if rows.groups:
            by_group = _sums_by(crossed(currencies, *map(_groups_by_text, rows.groups)), summands)
        counts = count_codes(rows.explained.status, PNL_STATUS_LABELS)
        cash_flows = rows.explained.cash_flows
        return PnlTotals(
            by_currency=by_underlying.pooled([0]),
            by_underlying=by_underlying,
            by_group=by_group,
            status_counts=dict(zip(PNL_STATUS_LABELS, counts, strict=True)),
            new=KeyCount.of(rows.before.are_absent(), rows),
            gone=KeyCount.of(rows.after.are_absent(), rows),
            rolled=KeyCount.of(rows.explained.is_rolled, rows),
            reopened=KeyCount.of(~rows.explained.is_same_asset & (rows.explained.status != PnlStatus.UNPRICED), rows),
            stock=KeyCount.of(cash_flows.holds_stock, rows),
            lacking_later_spot=KeyCount.of(cash_flows.lacks_later_spot, rows),
            splits=SplitTally.of(
                rows.before,
                rows.after,
                rows.explained.splits,
                underlying=rows.underlying,
                expired=cash_flows.is_settlement,
                markets=rows.markets,
            ),
            large_fx_moves=_count_large_fx_moves(rows.before, rows.after),
            movers=_movers(rows, currencies, "pnl"),
            holding_movers=_movers(rows, currencies, "holding_pnl"),
            faults=FaultTally.of(rows.explained.faults, rows.examples),
            builds={kernel_build()},
        )

    @property
    def rows(self) -> int:
        return sum(self.status_counts.values())

    def merge(self, later: "PnlTotals") -> None:
        self.by_currency.merge(later.by_currency)
        self.by_underlying = merged_up_to(MOST_TOTALLED_GROUPS, self.by_underlying, later.by_underlying)
        self.by_group = merged_up_to(MOST_TOTALLED_GROUPS, self.by_group, later.by_group)
        for status, count in later.status_counts.items():
            self.status_counts[status] += count
        self.new = self.new.merged(later.new)
        self.gone = self.gone.merged(later.gone)
        self.rolled = self.rolled.merged(later.rolled)
        self.reopened = self.reopened.merged(later.reopened)
        self.stock = self.stock.merged(later.stock)
        self.lacking_later_spot = self.lacking_later_spot.merged(later.lacking_later_spot)
        self.splits.merge(later.splits)
        self.large_fx_moves += later.large_fx_moves
        self.movers = _largest_of_each_currency([*self.movers, *later.movers], "pnl")
        self.holding_movers = _largest_of_each_currency([*self.holding_movers, *later.holding_movers], "holding_pnl")
        self.faults.merge(later.faults)
        self.builds |= later.builds

    def merge_currency_spellings(self, currency_fields: Iterable[int]) -> None:
        """Total each currency under one name, once all the ranges are merged.

        `currency_fields` are the indices of those fields of a group's key, after its first, that are currencies too.
        """
        currencies = CurrencyKeys(self.by_currency.keys)
        self.by_currency = currencies.merged(self.by_currency)
        if self.by_underlying is not None:
            self.by_underlying = currencies.merged(self.by_underlying)
        if self.by_group is not None:
            self.by_group = currencies.merged(self.by_group)
            for index in currency_fields:
                self.by_group = _merged_spellings_of_field(self.by_group, index)

        def relabelled(movers: list[Mover]) -> list[Mover]:
            return [replace(mover, currency=currencies.label(mover.currency)) for mover in movers]

        self.movers = _largest_of_each_currency(relabelled(self.movers), "pnl")
        self.holding_movers = _largest_of_each_currency(relabelled(self.holding_movers), "holding_pnl")

    def messages(self) -> list[FaultyPositions]:
        """Return the commonest kinds of fault."""
        return [
            FaultyPositions(
                status=count.examples[0].status,
                positions=count.rows,
                message=count.first.message,
                keys=[example.key for example in count.examples],
            )
            for count in self.faults.commonest()
        ]


def changes(sums: ExactSums | None, names: Sequence[str]) -> list[Change]:
    """Return the totals in the order of their keys. `names` are those of a key's fields after its currency."""
    if sums is None:
        return []
    totals = sums.totals()
    return [_change(key, totals[key], names) for key in in_order(list(totals))]


def _change(key: Key, sums: list[float], names: Sequence[str]) -> Change:
    currency, *group = map(_text, key)
    total = dict(zip(_SUMMED, sums, strict=True))
    return Change(
        currency=currency,
        group=dict(zip(names, group, strict=True)),
        positions=int(total["positions"]),
        value_before=total["value_before"],
        value_after=total["value_after"],
        pnl=total["pnl"],
        steps={step: total[step] for step in STEPS},
        cash_flow=total["cash_flow"],
        settlement=total["settlement"],
        holding_pnl=total["holding_pnl"],
        marked_pnl=total["marked_pnl"] if total["marked"] else None,
        marked=int(total["marked"]),
        marked_holding_pnl=total["marked_holding_pnl"] if total["marked"] else None,
        unpriced=int(total["unpriced"]),
        left_out_before=total["left_out_before"],
        left_out_after=total["left_out_after"],
    )


def _summands(explained: Explained) -> Floats:
    """Return what each row adds to each of `_SUMMED`. An unpriced row adds its known values to those left out."""
    is_unpriced = explained.status == PnlStatus.UNPRICED
    summands = {name: np.where(is_unpriced, 0.0, values) for name, values in explained.amounts.items()}
    is_marked = ~np.isnan(explained.amounts["marked_pnl"])
    summands["marked_pnl"] = np.where(is_marked, summands["marked_pnl"], 0.0)
    summands["marked"] = is_marked
    summands["marked_holding_pnl"] = np.where(is_marked, summands["holding_pnl"], 0.0)
    summands["settlement"] = np.where(explained.cash_flows.is_settlement, summands["cash_flow"], 0.0)
    summands["positions"] = np.ones(len(is_unpriced))
    summands["unpriced"] = is_unpriced
    summands["left_out_before"] = np.where(is_unpriced, np.nan_to_num(explained.amounts["value_before"]), 0.0)
    summands["left_out_after"] = np.where(is_unpriced, np.nan_to_num(explained.amounts["value_after"]), 0.0)
    return np.array([summands[name] for name in _SUMMED])


def _sums_by(groups: Groups, summands: Floats) -> ExactSums:
    sums = _empty_sums()
    sums.add(groups.keys, groups.of_row, summands)
    return sums


def _groups_by_text(column: pa.Array) -> Groups:
    """Return the groups of a column, keyed by the text that the summary shows."""
    coded = column.dictionary_encode()
    texts = pa.array(labels(coded.dictionary), pa.string())
    return groups_of(pa.DictionaryArray.from_arrays(coded.indices, texts), len(column))


def _merged_spellings_of_field(sums: ExactSums, index: int) -> ExactSums:
    label_of_spelling = currency_labels({str(key[index]) for key in sums.keys if key[index] is not None})

    def relabelled(key: Key) -> Key:
        label = None if key[index] is None else label_of_spelling[str(key[index])]
        return (*key[:index], label, *key[index + 1 :])

    return sums.regrouped(relabelled)


@np.errstate(all="ignore")
def _count_large_fx_moves(before: Positions, after: Positions) -> int:
    if "fx_rate" not in before.rows.numbers:
        return 0
    moves = np.log(after.rows.numbers["fx_rate"] / before.rows.numbers["fx_rate"])
    return int(np.count_nonzero(abs(moves) > LARGE_FX_MOVE))


def _movers(rows: ExplainedRange, currencies: Groups, measure: _Measure) -> list[Mover]:
    amounts = rows.explained.amounts
    sizes = abs(amounts[measure])
    movers = []
    for index, (currency,) in enumerate(currencies.keys[:_MOST_CURRENCIES_WITH_MOVERS]):
        largest = largest_rows(sizes, np.flatnonzero(currencies.of_row == index), MOST_MOVERS)
        for row, key in zip(largest.tolist(), rows.key_texts(largest), strict=True):
            mover = Mover(
                key=key,
                underlying=cell_text(rows.underlying, row),
                currency=_text(currency),
                pnl=float(amounts["pnl"][row]),
                steps={step: float(amounts[step][row]) for step in STEPS},
                cash_flow=float(amounts["cash_flow"][row]),
                settlement=float(amounts["cash_flow"][row]) if rows.explained.cash_flows.is_settlement[row] else 0.0,
                holding_pnl=float(amounts["holding_pnl"][row]),
            )
            movers.append(mover)
    return movers


def _largest_of_each_currency(movers: Iterable[Mover], measure: _Measure) -> list[Mover]:
    kept = []
    counts: Counter[str | None] = Counter()
    for mover in sorted(movers, key=lambda mover: -abs(getattr(mover, measure))):
        counts[mover.currency] += 1
        if counts[mover.currency] <= MOST_MOVERS:
            kept.append(mover)
    return kept


def _text(value: object) -> str | None:
    return None if value is None else str(value)
