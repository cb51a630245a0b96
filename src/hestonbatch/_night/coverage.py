"""How much of the earlier day's book the holding P&L speaks for, from the rows that `explain` has written."""

from dataclasses import dataclass

import numpy as np
import pyarrow.parquet as pq

from hestonbatch._storage.location import Location
from hestonbatch._tables import arrow

_LARGEST_IMMATERIAL_SHARE = 0.1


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

    @property
    def share_left_out(self) -> float:
        return (self.closed + self.unpriced) / self.value_before if self.value_before else 0.0

    @property
    def is_whole(self) -> bool:
        return self.share_left_out <= _LARGEST_IMMATERIAL_SHARE

    @property
    def has_exchange_on_trades(self) -> bool:
        return self.exchange_on_trades > _LARGEST_IMMATERIAL_SHARE * self.holding_pnl


@np.errstate(all="ignore")
def coverage_by_currency(explained: Location, *, in_base_currency: bool) -> dict[str, Coverage]:
    """The key is a currency's code in lower case, or empty where all the amounts are in one."""
    found: dict[str, Coverage] = {}
    names = ["value_before", "value_after", "pnl_trades", "pnl_fx", "holding_pnl"]
    with explained.open_for_arrow() as file:
        table = pq.ParquetFile(file, pre_buffer=False)
        has_currencies = "currency" in table.schema_arrow.names and not in_base_currency
        for batch in table.iter_batches(columns=[*names, "currency"] if has_currencies else names):
            before, after, trades, exchange, holding = (arrow.to_floats(batch[name]) for name in names)
            amounts = {
                "value_before": before,
                "closed": np.where((np.nan_to_num(after) == 0) & (trades != 0) & ~np.isnan(holding), before, 0),
                "unpriced": np.where(np.isnan(holding), before, 0),
                "holding_pnl": holding,
                "exchange_on_trades": np.where(after != exchange, exchange * trades / (after - exchange), 0),
            }
            codes, currencies = np.zeros(len(batch), np.intp), [""]
            if has_currencies:
                codes, currencies = arrow.distinct_texts(batch["currency"])
            for name, values in amounts.items():
                sums = np.bincount(codes, abs(np.nan_to_num(values)), len(currencies))
                for currency, total in zip(currencies, sums.tolist(), strict=True):
                    vars(found.setdefault(currency.casefold(), Coverage()))[name] += total
    return found
