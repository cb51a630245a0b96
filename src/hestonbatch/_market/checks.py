"""What is doubtful about one market file, and what is in it but is not read. Each check is one function."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from hestonbatch._core.arrays import Floats
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.spelling import one_slip_apart
from hestonbatch._core.text import listing, range_text, shortened
from hestonbatch._declarations.fits import (
    FitStatus,
)
from hestonbatch._market import exchange_rates, rate_units
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import CURVE_INPUTS, MarketRows
from hestonbatch._market.unread_columns import unread_names
from hestonbatch._market.wide_curves import pillar_of
from hestonbatch._tables.dates import day_number, day_text
from hestonbatch._tables.sql import expression_renaming

_LONGEST_TENOR_IN_YEARS = 60
_DAYS_IN_A_WEEK = 7
_HIGH_MONEYNESS = 5  # no chain has most of its strikes at so many times the forward
_MOST_LISTED = 5
_MOST_PILLARS_OF_A_SLIP = 2
_MOST_SUSPECTS = 1000
_MOST_MISSPELLINGS = 20
_WHY_IGNORED = {
    "multiplier": "multiplier is read from the book alone",
    "forward": "a spot or a rate overrides it, and it needs pillars",
    "discount_factor": "a spot or a rate overrides it, and it needs pillars",
}


def check_file(rows: MarketRows, file: MarketFile, options: InputOptions) -> None:
    """Add warnings and doubts to the file's notes."""
    if not rows.table.rows:
        file.notes.warnings.append(f"{file.name} has no rows")
    file.notes.warnings += [*_doubtful_fits(rows), *_ignored_columns(rows), *rate_units.overscaled_rates(rows, options)]
    if options.dividends is None and (doubt := rate_units.unread_cash_dividend(rows)):
        file.columns.suspected["dividend_yield"] = doubt
    file.notes.doubts += [
        *rate_units.rates_in_percent(rows, options),
        *rate_units.cash_taken_for_a_yield(rows, options),
        *_unread_keys(rows),
        *_unread_pillars(rows),
        *_mistyped_pillars(rows),
        *_tenors_in_days(rows),
        *_moneyness_in_another_unit(rows),
        *(list(exchange_rates.minor_units_out_of_line(rows)) or exchange_rates.implausible_rates(rows, options.base)),
        *_stale_file(file, options),
        *islice(_misspelt_keys(rows, file), _MOST_MISSPELLINGS),
        *islice(_misspelt_keys_of_spreads(rows, file), _MOST_MISSPELLINGS),
    ]


def stale_file_doubt(file: MarketFile, used_for: str) -> Doubt:
    assert file.days is not None
    dates = " to ".join(dict.fromkeys([day_text(file.days[0]), day_text(file.days[-1])]))
    evidence = f"{file.name} is dated {dates}, but is used for {used_for}"
    correction = f"Give the right file, or --valuation-date {day_text(file.days[-1])}"
    return Doubt(DoubtKind.MARKET_DATE, file.name, evidence, correction, scalable=tuple(sorted(file.numeric_inputs)))


def can_be_stale(file: MarketFile) -> bool:
    return file.is_of_one_date and bool(file.numeric_inputs)


def _doubtful_fits(rows: MarketRows) -> Iterator[str]:
    is_doubtful = rows.with_fit_status(FitStatus.DOUBTFUL)
    if not is_doubtful.any():
        return
    warning = f"{rows.table.name} has doubtful fits, which are used"
    if rows.keyed_by:
        indices = np.unique(rows.key_of_row[is_doubtful & rows.has_key])[:_MOST_LISTED]
        warning += f": {listing(rows.keys.names[index] for index in indices)}"
    yield warning


def _ignored_columns(rows: MarketRows) -> Iterator[str]:
    table = rows.table
    for name, why in _WHY_IGNORED.items():
        if name in rows.numbers or (rows.is_calibration and name in CURVE_INPUTS):  # it may give both forms
            continue
        for position in table.headers.candidates(name):
            header = table.headers.names[position]
            if header not in table.notes.mapped.values():
                yield f"{header!r} in {table.name} is ignored: {why}"


def _unread_keys(rows: MarketRows) -> Iterator[Doubt]:
    """A spot or a model that applies to every position is suspect beside a column of names that is not read."""
    shared_by_all = {"rate", "discount_factor", "fx_rate"} if rows.keyed_by else {"rate", "discount_factor"}
    specific = sorted(rows.numbers.keys() - shared_by_all - {"moneyness"})
    if not specific or rows.keyed_by == "underlying":
        return
    key = "currency" if specific == ["fx_rate"] else "underlying"
    whom = f"every position in its {rows.keyed_by}" if rows.keyed_by else "every position"
    for header, example in unread_names(rows.table):
        evidence = f"{header!r} ({shortened(example)}) in {rows.table.name} is not read"
        evidence += f", so {specific[0]} applies to {whom}"
        correction = f"If it names the {key}, give {rows.table.advice(columns={key: header})}"
        yield Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction, scalable=tuple(rows.numbers))


def _unread_pillars(rows: MarketRows) -> Iterator[Doubt]:
    """A column for one tenor is not read beside a column of rates or of tenors, so a yield may be lost with it."""
    if "dividend_yield" in rows.numbers or "forward" in rows.numbers:
        return
    for header in rows.table.headers.names:
        pillar = pillar_of(header)
        if pillar and pillar.input == "dividend_yield":
            evidence = f"{header!r} in {rows.table.name} is ignored"
            correction = "If it is a pillar of dividend_yield, give that curve as a file of its own; "
            correction += f"if it is the only one, give {rows.table.advice(columns={'dividend_yield': header})}"
            yield Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction)


def _mistyped_pillars(rows: MarketRows) -> Iterator[Doubt]:
    """In a wide curve, a header that starts with a digit was surely meant for a tenor."""
    if not rows.is_wide:
        return
    for header in rows.table.headers.names:
        if header.strip()[:1].isdigit() and not pillar_of(header) and header not in rows.table.notes.mapped.values():
            evidence = f"{header!r} in {rows.table.name} is no tenor, so the curve goes without that column"
            yield Doubt(DoubtKind.CURVE_GAP, header, evidence, "If it is a pillar, head it like 6M or 2Y")


def _tenors_in_days(rows: MarketRows) -> Iterator[Doubt]:
    if rows.tenors is None:
        return
    tenors = rows.tenors.values[rows.tenors.values > 0]
    if not len(tenors) or not (tenors % 1 == 0).all():
        return
    if tenors.max() > _LONGEST_TENOR_IN_YEARS or (tenors % _DAYS_IN_A_WEEK == 0).all():
        evidence = f"the tenors of {rows.table.name} are read as years"
        evidence += f", but run from {tenors.min():g} to {tenors.max():g}"
        yield Doubt(DoubtKind.UNIT, "tenor", evidence, "If those are days, give --scale tenor=1/365", ("tenor",))


def _moneyness_in_another_unit(rows: MarketRows) -> Iterator[Doubt]:
    if "moneyness" not in rows.numbers:
        return
    values = rows.numbers["moneyness"].values
    given = values[values > 0]
    if len(given) and np.median(given) > _HIGH_MONEYNESS:
        header = rows.header_of("moneyness")
        evidence = f"{header!r} in {rows.table.name} is read as strike over forward"
        evidence += f", but holds {range_text(given.min(), given.max())}"
        yield Doubt(
            DoubtKind.UNIT, header, evidence, "If it is in percent, give --scale moneyness=0.01", ("moneyness",)
        )


def _stale_file(file: MarketFile, options: InputOptions) -> Iterator[Doubt]:
    """Valuation dates that differ by row are checked as the book is read, by `_book/column_checks.py`."""
    if len(options.valuation_dates) == 1 and can_be_stale(file):
        day = day_number(options.valuation_dates[0])
        if np.any(file.days != day):
            yield stale_file_doubt(file, day_text(day))


def _misspelt_keys(rows: MarketRows, file: MarketFile) -> Iterator[Doubt]:
    """Doubt a key that has a pillar or two and nothing else of its own, beside a like key that lacks those pillars."""
    pillars = file.pillars
    if pillars is None or not file.keyed_by or file.is_history:
        return
    entry_of = {file.entries.key_of(entry): entry for entry in range(file.entries.absent)}
    suspects = [key for key, entry in entry_of.items() if pillars.counts[entry] <= _MOST_PILLARS_OF_A_SLIP]
    for suspect, other in one_slip_apart(suspects[:_MOST_SUSPECTS], entry_of):
        tenors = pillars.tenors_of(entry_of[suspect])
        if _could_belong_to(file, entry_of[suspect], entry_of[other], tenors, pillars.tenors_of(entry_of[other])):
            evidence = f"in {file.name}, {suspect!r} may be a misspelling of {other!r}"
            evidence += f", whose curve then lacks the tenor {tenors[0]:.6g}"
            correction = _advice_on_a_misspelling(rows, suspect, other)
            yield Doubt(DoubtKind.MISSPELLING, suspect, evidence, correction, scalable=tuple(file.curves))


def _advice_on_a_misspelling(rows: MarketRows, suspect: str, other: str) -> str:
    assert rows.keyed_by
    corrected = expression_renaming(rows.header_of(rows.keyed_by), {suspect: other})
    return f"If so, correct it, or give {rows.table.advice(derive={rows.keyed_by: corrected})}"


def _could_belong_to(file: MarketFile, suspect: int, other: int, tenors: Floats, other_tenors: Floats) -> bool:
    has_own_values = any(not np.isnan(x[suspect]) and x[suspect] != x[other] for x in file.values.values())
    # Equal spots or models are evidence enough for the suspect to have one pillar more than the other key.
    most_pillars = len(other_tenors) + 1 if file.values else len(other_tenors)
    return not has_own_values and len(tenors) <= most_pillars and not np.intersect1d(tenors, other_tenors).size


def _misspelt_keys_of_spreads(rows: MarketRows, file: MarketFile) -> Iterator[Doubt]:
    """Doubt a key that has a point or two, beside a like key that has more and lacks those."""
    if file.spreads is None or not file.keyed_by or file.is_history:
        return
    spreads, is_given = file.spreads.spreads, file.spreads.is_given
    counts = spreads.point_counts()
    entry_of = {file.entries.key_of(entry): entry for entry in np.flatnonzero(is_given).tolist()}
    suspects = [key for key, entry in entry_of.items() if counts[entry] <= _MOST_PILLARS_OF_A_SLIP]
    for suspect, other in one_slip_apart(suspects[:_MOST_SUSPECTS], entry_of):
        has_fewer = counts[entry_of[suspect]] < counts[entry_of[other]]
        if has_fewer and spreads.points_of(entry_of[suspect]).isdisjoint(spreads.points_of(entry_of[other])):
            evidence = f"in {file.name}, {suspect!r} may be a misspelling of {other!r}, whose spreads then lack a point"
            yield Doubt(DoubtKind.MISSPELLING, suspect, evidence, _advice_on_a_misspelling(rows, suspect, other))
