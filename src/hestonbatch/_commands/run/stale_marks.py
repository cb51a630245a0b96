"""Marks that cannot be current, since the option is offered for less than its intrinsic value."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hestonbatch._book.marks import Marks
from hestonbatch._core.arrays import Floats, Indices
from hestonbatch._job.tally import PricedChunk
from hestonbatch._job.wording import counted
from hestonbatch._pricing.rows import Rows

_ROUNDING = 0.01  # half a cent in the quote, and half in the spot


@dataclass(frozen=True)
class StaleMarks:
    rows: int = 0
    largest_shortfall: float = 0.0
    example: str = ""
    """The first row that falls short by so much, in words."""

    @classmethod
    @np.errstate(all="ignore")  # invalid rows may hold anything
    def of(cls, chunk: PricedChunk, marks: Marks, marked: Indices) -> Self:
        rows = chunk.prepared.rows
        options = marked[rows.instruments.are_options()[marked]]
        if not len(options):
            return cls()
        intrinsic = _intrinsic_value(rows)
        offer = np.where(np.isnan(marks.ask), marks.mark, marks.ask)
        shortfall = intrinsic - offer
        stale = options[(shortfall[options] > _ROUNDING) & (rows.maturity[options] >= 0)]
        if not len(stale):
            return cls()
        worst = int(stale[shortfall[stale].argmax()])
        example = f"{chunk.contract(worst)} in row {chunk.prepared.row_number(chunk.start, worst):,} of {chunk.file}, "
        example += f"at {offer[worst]:,.2f} against {intrinsic[worst]:,.2f}"
        return cls(len(stale), float(shortfall[worst]), example)

    def plus(self, later: "StaleMarks") -> "StaleMarks":
        worse = later if later.largest_shortfall > self.largest_shortfall else self
        return replace(worse, rows=self.rows + later.rows)

    def warnings(self) -> list[str]:
        if not self.rows:
            return []
        evidence = f"{counted(self.rows, 'mark')} may be stale, being offered below the intrinsic value"
        return [f"{evidence}, such as {self.example}. The differences include such marks"]


def _intrinsic_value(rows: Rows) -> Floats:
    """Return what exercise gains, or loses: today for an American, and discounted from the expiry for a European."""
    at_expiry = rows.prepaid_forward() - rows.discount_factor() * rows.strike
    of_a_call = np.where(rows.instruments.are_american(), rows.level() - rows.strike, at_expiry)
    return np.where(rows.instruments.are_calls(), of_a_call, -of_a_call)
