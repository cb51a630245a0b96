"""The entries of a market file. An entry is what a position looks up: a key or, in a history, a key on a day."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask, Objects
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._errors import InputError
from hestonbatch._market.histories import missing_day
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.rows import MarketRows
from hestonbatch._tables.dates import day_text

_CONFLICTS_SHOWN = 5


class Entries:
    """Numbers a file's entries from 0. The next number, `absent`, stands for any that the file lacks."""

    def __init__(self, rows: MarketRows) -> None:
        self.keys: KeyIndex = rows.keys
        self._file = rows.table.name
        self._has_keys = rows.keyed_by is not None
        self._key_count = rows.key_count
        self._may_lack_days = rows.has_only_spreads
        self.history_days: Floats | None = None
        """The distinct days of a history, in order."""
        if rows.is_history and rows.days is not None:
            self.history_days = np.unique(rows.days[~np.isnan(rows.days)])
        self.ids = np.unique(self._ids_of(rows.key_of_row, rows.days)[rows.has_key])
        """Each entry's key + the number of keys × the index of its day."""
        self.absent = len(self.ids)

    def has_key(self, key_indices: Indices) -> Mask:
        return key_indices < self._key_count

    def find(self, key_indices: Indices, days: Floats | None) -> Indices:
        """Return the entry of each key on its day. Raises InputError if a history lacks a day that it must have."""
        may_be_found = self.has_key(key_indices)
        if self.history_days is not None and days is not None:
            lacking = np.setdiff1d(days[~np.isnan(days)], self.history_days)
            if len(lacking) and not self._may_lack_days:
                raise missing_day(self._file, lacking[0], self.history_days)
            may_be_found &= ~np.isin(days, lacking)
        ids = self._ids_of(key_indices, days)
        entries = np.searchsorted(self.ids, ids)
        is_found = may_be_found & (np.append(self.ids, -1)[entries] == ids)
        return np.where(is_found, entries, self.absent)

    def key_of(self, entry: int) -> str:
        return self.keys.names[int(self.ids[entry]) % self._key_count]

    def describe(self, entry: int) -> str:
        """Return an entry in words, for a message."""
        whose = self.key_of(entry) if self._has_keys else "every position"
        if self.history_days is None:
            return whose
        return f"{whose} on {day_text(self.history_days[self.ids[entry] // self._key_count])}"

    def _ids_of(self, key_indices: Indices, days: Floats | None) -> Indices:
        if self.history_days is None or days is None:
            return key_indices
        # NaN sorts after every day, so a row without a date gets an id that no entry has.
        return key_indices + self._key_count * np.searchsorted(self.history_days, days)


@dataclass(frozen=True)
class AgreeingRows:
    """Groups of a file's rows that must agree with each other: those of one entry, or of one entry and tenor."""

    rows: MarketRows
    of_row: Indices
    count: int
    """A row that belongs to no group has this number. Each result has one more element for it, which is null."""
    describe: Callable[[int], str]
    advice: str
    """What to do about rows that disagree."""

    def agreed(self, name: str, values: Floats, show: Callable[[float], str] = repr) -> Floats:
        """Return the value that the rows of each group share, blanks apart. Raises InputError if they share none."""
        filled = np.flatnonzero(~np.isnan(values) & (self.of_row < self.count))
        groups, firsts = np.unique(self.of_row[filled], return_index=True)
        agreed = np.full(self.count + 1, np.nan)
        agreed[groups] = values[filled[firsts]]
        differing = filled[values[filled] != agreed[self.of_row[filled]]]
        if not len(differing):
            return agreed

        def conflict_in(row: int) -> str:
            group = self.of_row[row]
            both = f"{show(float(agreed[group]))}, but {show(float(values[row]))}"
            return f"{self.describe(group)} ({both} in data row {self.rows.row_number(row)})"

        conflicts, firsts = np.unique(self.of_row[differing], return_index=True)
        shown = ", ".join(map(conflict_in, differing[firsts[:_CONFLICTS_SHOWN]]))
        if len(conflicts) > _CONFLICTS_SHOWN:
            shown += f" and {len(conflicts) - _CONFLICTS_SHOWN:,} more"
        raise InputError(f"{self.rows.table.name}: duplicate rows conflict in {name} for {shown}; {self.advice}")

    def first_faults(self, name: str, faults: Faults) -> Objects:
        """Return, for each group, the fault that its first unreadable cell gives a position, or None."""
        result = np.full(self.count + 1, None, object)
        faulty = np.flatnonzero(faults.mask & (self.of_row < self.count))
        groups, firsts = np.unique(self.of_row[faulty], return_index=True)
        for group, row in zip(groups.tolist(), faulty[firsts].tolist(), strict=True):
            result[group] = self.fault(name, group, faults.at(row).message)
        return result

    def row_error(self, row: int, cause: str) -> InputError:
        where = f"for {self.describe(self.of_row[row])} in data row {self.rows.row_number(row)}"
        return InputError(f"{self.rows.table.name}: {where}, {cause}")

    def fault(self, name: str, group: int, cause: str) -> Fault:
        whose = self.describe(group)
        return Fault(Reason.BAD_MARKET_DATA, f"in the market data for {whose}, {cause}", f"{name} of {whose}")
