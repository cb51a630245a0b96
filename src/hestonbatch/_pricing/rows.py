"""What goes into pricing and what comes out: one array for each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Codes = NDArray[np.int8]


class Messages:
    """At most one message for each of `size` rows: the first that was added. Free while there are none."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.mask: Mask = np.zeros(size, np.bool_)
        self._parts: list[tuple[NDArray[np.intp], NDArray[np.object_]]] = []

    def __bool__(self) -> bool:
        return bool(self._parts)

    def add(self, rows: NDArray[np.intp], texts: str | Sequence[str] | NDArray[np.object_]) -> None:
        """Give each of `rows` its text, or all of them the one text, unless it has a message already."""
        fresh = np.flatnonzero(~self.mask[rows])
        if len(fresh):
            fresh = fresh[np.argsort(rows[fresh], kind="stable")]  # `part` searches them
            self.mask[rows] = True
            self._parts.append((rows[fresh], np.broadcast_to(np.asarray(texts, object), rows.shape)[fresh]))

    def extend(self, other: "Messages", offset: int = 0, but: Mask | None = None) -> None:
        """Add the messages of `other`, whose first row is row `offset` here, `but` for some of its rows."""
        for rows, texts in other._parts:
            wanted = slice(None) if but is None else ~but[rows]
            self.add(rows[wanted] + offset, texts[wanted])

    def part(self, span: slice) -> "Messages":
        """A copy of the messages of the rows in `span`."""
        result = Messages(span.stop - span.start)
        for rows, texts in self._parts:
            inside = slice(*np.searchsorted(rows, (span.start, span.stop)))
            result.add(rows[inside] - span.start, texts[inside])
        return result

    def take(self, chosen: NDArray[np.intp]) -> "Messages":
        result = Messages(len(chosen))
        if len(rows := np.flatnonzero(self.mask[chosen])):
            result.add(rows, self.to_array()[chosen[rows]])
        return result

    def to_array(self) -> NDArray[np.object_]:
        """Each row's message, or None."""
        result = np.full(self.size, None, object)
        for rows, texts in self._parts:
            result[rows] = texts
        return result


@dataclass(frozen=True)
class Rows:
    """Option positions as one-dimensional arrays of one length. Any stride will do, 0 included."""

    types: Codes
    """The codes of `OPTION_TYPES`."""
    numbers: Mapping[str, Floats]
    """Values by input name, with NaN for null. They are checked here, so callers pass them as they are.

    Always `strike`, `maturity` and the model's five. Then exactly one of these groups: `spot`, `rate` and
    optionally `dividend_yield`; `forward` and `discount_factor`; `forward` and `rate`. Optionally
    `vol_risk_premium`, `quantity` (signed) and `multiplier`; and with a spot, `dividend_pv` and its slopes.
    """
    rejected: Messages | None = None
    """Rows that the caller has found invalid already, and why. Never changed by pricing."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What to call an input in messages, where that is not its own name."""
    shared_models: bool = False
    """Whether the models come from somewhere that gives few of them, such as a market file. It is never a matter
    of the rows' values, so that no row's method depends on its neighbours."""

    def __len__(self) -> int:
        return len(self.types)

    def take(self, chosen: NDArray[np.intp]) -> "Rows":
        rejected = self.rejected and self.rejected.take(chosen)
        numbers = {name: values[chosen] for name, values in self.numbers.items()}
        return replace(self, types=self.types[chosen], numbers=numbers, rejected=rejected or None)

    def scale(self) -> Floats:
        """Discount factor × max(forward, strike), which the tolerance is relative to."""
        given, maturity = self.numbers, self.numbers["maturity"]
        discount = given["discount_factor"] if "discount_factor" in given else np.exp(-given["rate"] * maturity)
        if "spot" in given:
            prepaid = (given["spot"] - given.get("dividend_pv", 0.0)) * np.exp(
                -given.get("dividend_yield", 0.0) * maturity
            )
        else:
            prepaid = discount * given["forward"]
        scale: Floats = np.maximum(prepaid, discount * given["strike"])
        return scale


@dataclass(frozen=True)
class Priced:
    """The output columns. Null is NaN in a float column and -1 in any other."""

    price: Floats
    value: Floats
    status: Codes
    message: Messages
    error_estimate: Floats
    method: Codes
    evaluations: NDArray[np.int32]
    chf_branch: Codes
    control_variate_vol: Floats
    frequency: Floats
    scaling: Floats
    greeks: Mapping[str, Floats]
    """By the names in `GREEKS` and in that order, or empty if they were not asked for."""
