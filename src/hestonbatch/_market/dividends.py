"""Cash dividends, by the escrowed model: the present value of those up to the expiry is taken off the spot."""

import hashlib
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hestonbatch._errors import InputError
from hestonbatch._market.curves import SortedLists
from hestonbatch._market.tickers import Tickers
from hestonbatch._pricing.rows import Floats
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import day_text
from hestonbatch._tables.headers import key
from hestonbatch._tables.likeness import texts_of
from hestonbatch._tables.notes import Doubt
from hestonbatch._tables.small_table import SmallTable


class Holders(NamedTuple):
    """Groups of rows that share an underlying, a valuation day and a curve of rates."""

    of_row: Indices
    places: Indices
    days: Floats
    rate_at: Callable[[Indices, Floats], Floats]
    """For some of the groups, at these times."""


class Dividends:
    """Never changed once made. Any fault in the table is an error, since a missing dividend moves every price."""

    def __init__(self, table: SmallTable) -> None:
        self.name, self.notes = table.name, table.notes
        ticker, ex_date, amount = (table.find(name, required=True) for name in ("underlying", "ex_date", "amount"))
        assert ex_date and amount
        names, (moments, faults), (amounts, unread) = (
            table.names(ticker),
            table.dates(ex_date),
            table.numbers({"": amount})[""],
        )
        self.tickers = Tickers(table, names.texts)
        places, days = self.tickers.own_places(names), moments.days
        faults.extend(unread)
        faults.add(
            np.flatnonzero(~((amounts >= 0) & (amounts < np.inf))), f"{amount.label} must be a number, 0 or more"
        )
        faults.add(np.flatnonzero(places == len(self.tickers.keys)), "there is no underlying")
        for row in np.flatnonzero(faults.mask)[:1]:
            raise InputError(f"{self.name}: in data row {row + 1}, {faults.to_array()[row]}")

        for at, header in enumerate(table.headers.names):
            if key(header) in ("currency", "ccy"):
                self.notes.warnings.append(f"{header!r} in {self.name} is ignored: an amount is in its spot's currency")
            elif splits := [
                text for text in texts_of(table.head(at)) if re.search(r"\bsplit|stock div", text, re.IGNORECASE)
            ]:
                evidence = f"{header!r} in {self.name} has {splits[0]!r}, but every amount is taken for cash"
                self.notes.doubts.append(Doubt("dividends", header, evidence, "Keep only the rows of cash dividends"))

        order = np.lexsort((amounts, days, places))
        places, days, self._amounts = places[order], days[order], amounts[order]
        self._lists = SortedLists(places, days, len(self.tickers.keys) + 1)
        for at in np.flatnonzero((np.diff(places) == 0) & (np.diff(days) == 0) & (np.diff(self._amounts) == 0))[:1]:
            twice = f"{self.tickers.keys[places[at]]}'s dividend of {day_text(days[at])}"
            self.notes.warnings.append(f"{self.name} has {twice} twice, and both are counted")
        data = repr(self.tickers.keys).encode() + places.tobytes() + days.tobytes() + self._amounts.tobytes()
        self.fingerprint = hashlib.sha256(data).hexdigest()

    def present_values(
        self, holders: Holders, last_days: Floats, year_basis: int, *, slopes: bool
    ) -> dict[str, Floats]:
        """`dividend_pv` of each row; with `slopes`, also how it falls with the rate and grows as time passes."""
        lists, of_row = self._lists, holders.of_row
        first = lists.first_beyond(holders.places, holders.days)
        counts = np.maximum(lists.first_beyond(holders.places.take(of_row), last_days) - first.take(of_row), 0)
        needed = np.zeros(len(first), np.intp)
        np.maximum.at(needed, of_row, counts)

        # A running sum for each group, added in the order of the dates, so that no row depends on the others.
        starts = np.cumsum(needed + 1) - needed - 1
        names = ("dividend_pv", "dividend_pv_by_rate", "dividend_pv_by_time")[: 3 if slopes else 1]
        sums = np.zeros((len(names), int((needed + 1).sum())))
        groups = np.arange(len(first))
        for nth in range(needed.max(initial=0)):
            groups = groups[needed[groups] > nth]
            dividend, cell = first[groups] + nth, starts[groups] + nth
            times = (lists.points[dividend] - holders.days[groups]) / year_basis
            rates = holders.rate_at(groups, times)
            value = self._amounts[dividend] * np.exp(-rates * times)
            sums[:, cell + 1] = sums[:, cell] + ([value, -times * value, rates * value] if slopes else value)
        cells = starts.take(of_row) + counts
        return {name: running.take(cells) for name, running in zip(names, sums, strict=True)}
