"""How much of the earlier day's book the holding P&L speaks for, from the rows that `explain` has written."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from hestonbatch._core.arrays import Floats
from hestonbatch._core.currency import Currency
from hestonbatch._storage.location import Location
from hestonbatch._tables import arrow

_LARGEST_IMMATERIAL_SHARE = 0.1
_AMOUNTS = ["value_before", "value_after", "pnl_trades", "pnl_fx", "holding_pnl"]


@dataclass
class Coverage:
    """Sums of the sizes of amounts, over the positions of one currency, or of all in a base currency."""

    value_before: float = 0.0
    closed: float = 0.0
    """The earlier value of what was closed by trades. It has no later price, so its last move is not in the P&L."""
    unpriced: float = 0.0
    holding_pnl: float = 0.0
    exchange_on_trades: float = 0.0
    """The part of `pnl_fx` that comes from what was added to a position or taken from it."""

    @np.errstate(all="ignore")
    def add(self, rows: pa.RecordBatch) -> None:
        """Add some rows of the output of `explain`."""
        before, after, trades, exchange, holding = (arrow.to_floats(rows[name]) for name in _AMOUNTS)
        is_unpriced = np.isnan(holding)
        is_closed = (np.nan_to_num(after) == 0) & (trades != 0) & ~is_unpriced
        after_at_the_earlier_rate = after - exchange
        traded_share = np.where(after_at_the_earlier_rate != 0, trades / after_at_the_earlier_rate, 0)
        self.value_before += _gross(before)
        self.closed += _gross(before[is_closed])
        self.unpriced += _gross(before[is_unpriced])
        self.holding_pnl += _gross(holding)
        self.exchange_on_trades += _gross(exchange * traded_share)

    @property
    def share_left_out(self) -> float:
        return (self.closed + self.unpriced) / self.value_before if self.value_before else 0.0

    @property
    def is_whole(self) -> bool:
        return self.share_left_out <= _LARGEST_IMMATERIAL_SHARE

    @property
    def has_exchange_on_trades(self) -> bool:
        return self.exchange_on_trades > _LARGEST_IMMATERIAL_SHARE * self.holding_pnl


def currency_or_none(spelling: str | None) -> Currency | None:
    return Currency.of(spelling) if spelling else None


Coverages = Mapping[Currency | None, Coverage]
"""The key is None for the positions that have no currency, and for them all in a base currency."""


def coverage_by_currency(explained: Location, *, in_base_currency: bool) -> Coverages:
    found: dict[Currency | None, Coverage] = {}
    with explained.open_for_arrow() as file:
        table = pq.ParquetFile(file, pre_buffer=False)
        has_currencies = "currency" in table.schema_arrow.names and not in_base_currency
        for batch in table.iter_batches(columns=[*_AMOUNTS, "currency"] if has_currencies else _AMOUNTS):
            column = batch["currency"] if has_currencies else pa.nulls(len(batch), pa.string())
            spelling_of_row, spellings = arrow.distinct_texts(column)
            for index in np.unique(spelling_of_row).tolist():
                coverage = found.setdefault(currency_or_none(spellings[index]), Coverage())
                coverage.add(arrow.take(batch, np.flatnonzero(spelling_of_row == index)))
    return found


def _gross(amounts: Floats) -> float:
    return float(abs(np.nan_to_num(amounts)).sum())
