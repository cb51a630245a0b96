"""Symbols whose last digits may be the strike, or its thousandths: 9500 is 9.5 on a cheap stock, and 9,500 on an index.

The two readings are a factor of 1,000 apart, so a row's own spot nearly always tells which is meant.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._book.parsing import Parsed, Parser
from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._tables import arrow

# The other reading is taken within this factor of the spot, where the usual one is 200 times or more away from it.
_CERTAIN = 5
_POSSIBLE = 20  # few listed strikes are further from the spot


def settle_strikes(parsed: Parsed, parser: Parser) -> None:
    """Read the strikes of such symbols by the spots. Call it once those are joined. A `--scale` states the unit."""
    symbols = parsed.symbols
    if symbols is None or symbols.other_strike is None or parser.bound["strike"].scale is not None:
        return
    assert parser.contracts
    filled = parsed.filled.get("strike")
    if "strike" not in parser.contracts.gives and filled is None:
        return
    is_other = _are_near(symbols.other_strike, parsed.numbers, _CERTAIN)
    strike = np.where(is_other, symbols.other_strike, symbols.strike)
    if filled:
        parsed.filled["strike"] = filled._replace(cells=arrow.from_floats(strike))
        strike = np.where(filled.rows, strike, parsed.numbers["strike"])
    parsed.numbers["strike"] = strike


@np.errstate(all="ignore")  # invalid rows may hold anything
def _are_near(strike: Floats, numbers: Mapping[str, Floats], factor: float) -> Mask:
    ratio = strike / numbers.get("spot", numbers.get("forward", np.nan))
    return (ratio <= factor) & (ratio >= 1 / factor)


@dataclass(frozen=True)
class AmbiguousStrikes(ColumnCheck):
    """Doubts the strikes of which both readings are far from the spot, where the one that was taken is the further."""

    gives_every_strike: bool

    def count(self, batch: Observed) -> Counts:
        symbols = batch.symbols
        if symbols is None or symbols.other_strike is None:
            return {}
        is_open = batch.is_live & (batch.rows.strike == symbols.strike)
        if not self.gives_every_strike:
            is_open &= batch.described_by_symbols
        is_open &= _are_near(symbols.other_strike, batch.rows.numbers, _POSSIBLE)
        return {"open": Count.of(is_open, symbols.strike)}

    def judge(self, counts: Counts) -> Doubt | None:
        unclear = counts["open"]
        if not unclear.rows:
            return None
        evidence = f"{self.header!r} gives {unclear.rows:,} of the options a strike of {unclear.extent}, far from the "
        evidence += "spot, in digits that may or may not be thousandths"
        correction = "If that is wrong, write those strikes with a decimal point, or give them in a column strike"
        return Doubt(DoubtKind.UNIT, self.header, evidence, correction, scalable=("strike",))
