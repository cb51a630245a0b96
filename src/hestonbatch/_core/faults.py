"""Why a row is not `ok`. A fault is data: the row keeps its place, and the batch goes on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum, auto
from typing import NamedTuple

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask, Objects


class Reason(StrEnum):
    """The reason codes. Code that must tell faults apart looks at these, and never at the words of a message."""

    # The cells of a row
    MALFORMED_LINE = auto()
    MISSING = auto()
    UNREADABLE = auto()
    AMBIGUOUS = auto()
    OUT_OF_RANGE = auto()
    CONTRADICTION = auto()

    # Its market data
    NO_MARKET_DATA = auto()
    BAD_MARKET_DATA = auto()
    FAILED_CALIBRATION = auto()

    # Its price
    EXPIRED = auto()
    OVERFLOW = auto()
    INACCURATE_PRICE = auto()
    INACCURATE_GREEKS = auto()

    # A quote that is left out of a fit
    NOT_AN_OPTION = auto()
    ZERO_BID = auto()
    CROSSED = auto()
    ZERO_WEIGHT = auto()
    DUPLICATE = auto()
    OTHER_DAY = auto()
    NO_FORWARD = auto()
    IN_THE_MONEY = auto()
    STALE = auto()

    # A position whose P&L cannot be explained
    UNPRICED = auto()
    CURRENCY_CHANGED = auto()


class FaultKind(NamedTuple):
    """What the faults that a summary counts together have in common."""

    reason: Reason
    subject: str


@dataclass(frozen=True, slots=True)
class Fault:
    reason: Reason
    message: str
    """What the user reads in the `message` column."""
    subject: str = ""
    """What is at fault, where the reason leaves that open: an input, say, or an underlying that has no market data."""

    @property
    def kind(self) -> FaultKind:
        return FaultKind(self.reason, self.subject)


class Faults:
    """The faults of `size` rows. A row keeps the first that it is given, and rows without one cost nothing."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.mask: Mask = np.zeros(size, np.bool_)
        """Which rows have a fault."""
        self._additions: list[tuple[Indices, Objects]] = []
        """What each call to `add` contributed: sorted rows, and the fault of each."""

    def __bool__(self) -> bool:
        return bool(self._additions)

    def add(self, rows: Indices, faults: Fault | Sequence[Fault] | Objects) -> None:
        """Give each of `rows` its own fault, or give them all the same one."""
        fresh = np.flatnonzero(~self.mask[rows])
        if len(fresh):
            fresh = fresh[np.argsort(rows[fresh], kind="stable")]
            self.mask[rows] = True
            self._additions.append((rows[fresh], np.broadcast_to(np.asarray(faults, object), rows.shape)[fresh]))

    def add_where(self, is_faulty: Mask, fault: Fault) -> None:
        self.add(np.flatnonzero(is_faulty), fault)

    def add_by_value(self, is_faulty: Mask, values: Floats, fault_of: Callable[[float], Fault]) -> None:
        """Give rows a fault that quotes their value. The fault of each distinct value is made once."""
        rows = np.flatnonzero(is_faulty & ~self.mask)
        if len(rows):
            distinct, index = np.unique(values[rows] + 0.0, return_inverse=True)
            self.add(rows, np.array([fault_of(value) for value in distinct.tolist()], object)[index])

    def add_by_group(self, group_of_row: Indices, is_faulty_group: Mask, fault_of: Callable[[int], Fault]) -> None:
        """Give the rows of some groups a fault. The fault of each group is made once, from its number."""
        if is_faulty_group.any():
            rows = np.flatnonzero(is_faulty_group[group_of_row])
            groups, index = np.unique(group_of_row[rows], return_inverse=True)
            self.add(rows, np.array([fault_of(group) for group in groups.tolist()], object)[index])

    def extend(self, other: "Faults", *, offset: int = 0, excused: Mask | None = None) -> None:
        """Add the faults of `other`, whose first row is row `offset` here, except in the rows that are `excused`."""
        for rows, faults in other._additions:
            wanted = slice(None) if excused is None else ~excused[rows]
            self.add(rows[wanted] + offset, faults[wanted])

    def within(self, span: slice) -> "Faults":
        """Return a copy of the faults of a range of rows."""
        result = Faults(span.stop - span.start)
        for rows, faults in self._additions:
            inside = slice(*np.searchsorted(rows, (span.start, span.stop)))
            result.add(rows[inside] - span.start, faults[inside])
        return result

    def take(self, chosen: Indices) -> "Faults":
        result = Faults(len(chosen))
        rows = np.flatnonzero(self.mask[chosen])
        if len(rows):
            result.add(rows, self.to_array()[chosen[rows]])
        return result

    def at(self, row: int) -> Fault:
        """Return the fault of a row that has one."""
        for rows, faults in self._additions:
            index = np.searchsorted(rows, row)
            if index < len(rows) and rows[index] == row:
                fault: Fault = faults[index]
                return fault
        raise KeyError(f"row {row} has no fault")

    def first_row(self) -> int:
        """Return the first row that has a fault. There must be one."""
        return int(self.mask.argmax())

    def to_array(self) -> Objects:
        """Return each row's fault, or None."""
        result = np.full(self.size, None, object)
        for rows, faults in self._additions:
            result[rows] = faults
        return result

    def messages(self) -> Objects:
        """Return each row's message, or None."""
        result = np.full(self.size, None, object)
        for rows, faults in self._additions:
            result[rows] = [fault.message for fault in faults.tolist()]
        return result

    def rows_by_kind(self) -> dict[FaultKind, Indices]:
        """Return the rows of each kind of fault, in order. The kinds are in the order of their first rows."""
        rows = np.flatnonzero(self.mask)
        if not len(rows):
            return {}
        numbers: dict[tuple[Reason, str], int] = {}
        faults = self.to_array()[rows].tolist()
        distinct = dict(zip(map(id, faults), faults, strict=True))  # most rows share their fault with many others
        kinds = {at: numbers.setdefault((each.reason, each.subject), len(numbers)) for at, each in distinct.items()}
        kind_of_row = np.fromiter(map(kinds.__getitem__, map(id, faults)), np.intp, len(faults))
        ends = np.bincount(kind_of_row).cumsum()
        groups = np.split(rows[np.argsort(kind_of_row, kind="stable")], ends[:-1])
        return dict(zip(map(FaultKind._make, numbers), groups, strict=True))
