"""Turning a chunk of the user's table into `Quotes`, with the faults that a quote shows by itself."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._book.evidence import Evidence
from hestonbatch._book.plan import Plan, Prepared
from hestonbatch._commands.calibrate.quotes import Quotes
from hestonbatch._core.arrays import Codes, Floats, Indices
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import QUOTE_INPUTS
from hestonbatch._declarations.instruments import Exercise
from hestonbatch._pricing import validation
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._pricing.rows import Rows, discount_factor
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch

NO_DAY = -(2**31)
"""The day of a quote that has no date. It sorts before every date."""
_DAY_BITS = 32
_FROM_PARITY = {"forward": 1.0, "spot": np.finfo(float).max, "discount_factor": 1.0, "rate": 0.0, "dividend_yield": 0.0}
"""The inputs that prices can do without, each with a value that passes every check."""

_NOT_AN_OPTION = Fault(Reason.NOT_AN_OPTION, "it is not an option")
_EXPIRED = Fault(Reason.EXPIRED, "expired")
_ZERO_BID = Fault(Reason.ZERO_BID, "zero bid")
_CROSSED = Fault(Reason.CROSSED, "crossed: the bid is above the ask")
_ZERO_WEIGHT = Fault(Reason.ZERO_WEIGHT, "weight is 0")
_ZERO_STRIKE = Fault(Reason.OUT_OF_RANGE, "strike is 0: it must be above 0", "strike of 0")
_IMPLIED_RATE = Fault(Reason.OUT_OF_RANGE, "discount_factor implies a rate outside -1 to 1", "implied rate")
_NO_UNDERLYING = Fault(Reason.MISSING, "underlying is null", "underlying")


class SurfaceKey(NamedTuple):
    """A surface is the quotes of one underlying on one day."""

    underlying: str
    """Empty if the quotes name none."""
    day: int
    """In days since 1970, or `NO_DAY`."""


class RawChunk(NamedTuple):
    plan: Plan
    batch: Batch
    indices: Indices
    """The number of quotes that come before each in the files, whether or not a filter has left them out."""


class ParsedChunk(NamedTuple):
    quotes: pa.RecordBatch
    """In `QUOTE_SCHEMA`. A quote's `surface` is an index into `keys`."""
    keys: list[SurfaceKey]
    first_index: int
    roots: pa.Array | None
    evidence: Evidence


@np.errstate(all="ignore")
def parse_chunk(chunk: RawChunk) -> ParsedChunk:
    prepared = chunk.plan.prepare(chunk.batch)
    rows = prepared.rows
    size = len(rows)
    faults = rows.rejected or Faults(size)
    _check_terms(rows, faults)
    _check_numbers(rows, faults)
    surface, keys = _number_surfaces(prepared, faults)

    roots = _roots_of(prepared)
    twins = rows.instruments.european_twins(rows.instruments.are_american())
    forward = _given_forward(rows)
    lacks_yield = ForwardForm.among(rows.numbers) is ForwardForm.SPOT_AND_RATE and "dividend_yield" not in rows.numbers
    own_currency = None if "currency" in chunk.plan.joined else prepared.currency
    has_types = "option_type" in chunk.plan.inputs
    quotes = Quotes(
        index=chunk.indices,
        surface=surface,
        root=pa.nulls(size, pa.string()) if roots is None else arrow.plain(roots),
        instruments=twins if has_types else Instruments(np.full(size, UNKNOWN_WORD, np.int8)),
        exercise=_stated_exercise(prepared),
        currency=pa.nulls(size, pa.string()) if own_currency is None else arrow.plain(own_currency),
        expiry=prepared.dates["expiry"].days if "expiry" in prepared.dates else np.full(size, np.nan),
        maturity=rows.maturity,
        strike=rows.strike,
        forward=np.where(lacks_yield, np.nan, forward),
        forward_without_yield=np.where(lacks_yield, forward, np.nan),
        discount_factor=_given_discount_factor(rows),
        spot=_given(rows, "spot"),
        implied_vol=_given(rows, "implied_vol"),
        bid=_given(rows, "bid"),
        ask=_given(rows, "ask"),
        price=_given(rows, "price"),
        weight=rows.numbers.get("weight", np.ones(size)),
        faults=faults,
    )
    return ParsedChunk(quotes.to_batch(), keys, int(chunk.indices[0]), roots, prepared.evidence)


def _check_terms(rows: Rows, faults: Faults) -> None:
    """Find the quotes that say nothing about volatility, although a book could hold such rows."""
    faults.add_where(rows.instruments.where(lambda instrument: not instrument.is_option), _NOT_AN_OPTION)
    faults.add_where(rows.maturity <= 0, _EXPIRED)
    if "bid" in rows.numbers:
        bid = rows.numbers["bid"]
        faults.add_where((bid == 0) | np.isnan(bid), _ZERO_BID)
        faults.add_where(bid > rows.numbers["ask"], _CROSSED)
    if "weight" in rows.numbers:
        faults.add_where(rows.numbers["weight"] == 0, _ZERO_WEIGHT)
    faults.add_where(rows.strike == 0, _ZERO_STRIKE)


def _check_numbers(rows: Rows, faults: Faults) -> None:
    if ForwardForm.among(rows.numbers) is not ForwardForm.SPOT_AND_RATE:
        # No forward is made from the spot, so a bad one does its quote no harm.
        rows = replace(rows, numbers={name: values for name, values in rows.numbers.items() if name != "spot"})
    if "implied_vol" not in rows.numbers:  # beside prices a blank does no harm, since parity fills it in
        stand_ins = {name: _without_blanks(rows, name) for name in _FROM_PARITY if name in rows.numbers}
        rows = replace(rows, numbers={**rows.numbers, **stand_ins})
    validation.check_maturity(rows, faults)
    validation.check_limits(rows, faults, QUOTE_INPUTS)
    validation.check_carry(rows, faults)
    if "discount_factor" in rows.numbers:
        faults.add_where(abs(np.log(rows.numbers["discount_factor"])) > rows.maturity, _IMPLIED_RATE)


def _without_blanks(rows: Rows, name: str) -> Floats:
    return np.where(np.isnan(rows.numbers[name]), _FROM_PARITY[name], rows.numbers[name])


def _stated_exercise(prepared: Prepared) -> Codes:
    exercise = np.where(prepared.rows.instruments.are_american(), Exercise.AMERICAN, Exercise.EUROPEAN)
    return np.where(prepared.unstated_terms.get("exercise", True), UNKNOWN_WORD, exercise).astype(np.int8)


def _given(rows: Rows, name: str) -> Floats:
    if name in rows.numbers:
        return rows.numbers[name]
    return np.full(len(rows), np.nan)


def _given_forward(rows: Rows) -> Floats:
    """Return the forwards, or NaN. Unlike a book, quotes may give half a `ForwardForm` or none: parity has the rest."""
    if ForwardForm.among(rows.numbers):
        return rows.forward()
    return _given(rows, "forward")


def _given_discount_factor(rows: Rows) -> Floats:
    if "rate" in rows.numbers:
        return discount_factor(rows.numbers["rate"], rows.maturity)
    return _given(rows, "discount_factor")


def _roots_of(prepared: Prepared) -> pa.Array | None:
    if prepared.root is None and prepared.symbols:
        return prepared.symbols.root_column()
    return prepared.root


def _number_surfaces(prepared: Prepared, faults: Faults) -> tuple[Indices, list[SurfaceKey]]:
    """Return each quote's index into the chunk's surfaces, and their keys. A blank underlying is a fault."""
    if prepared.underlying is None:
        name_of_row = np.zeros(faults.size, np.intp)
        names = [""]
    else:
        name_of_row, names = arrow.distinct_texts(prepared.underlying)
        faults.add_by_group(name_of_row, np.array([not name for name in names]), lambda _: _NO_UNDERLYING)

    if "valuation_date" in prepared.dates:
        days = np.nan_to_num(prepared.dates["valuation_date"].days, nan=NO_DAY).astype(np.int64)
    else:
        days = np.full(faults.size, NO_DAY)

    # numpy finds distinct integers far faster than distinct pairs, so the name and the day share one.
    packed = (name_of_row << _DAY_BITS) + (days - NO_DAY)
    distinct, surface = np.unique(packed, return_inverse=True)
    keys = []
    for key in distinct.tolist():
        name, days_after_no_day = divmod(key, 1 << _DAY_BITS)
        keys.append(SurfaceKey(names[name], NO_DAY + days_after_no_day))
    return surface, keys
