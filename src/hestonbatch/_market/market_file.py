"""One market file, checked and ready to be looked up."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hestonbatch._core.arrays import Floats, Objects
from hestonbatch._core.currency import Currency, currency_labels
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.own_options import OwnOptions
from hestonbatch._market.calibrations import FitFacts, yields_with_cash
from hestonbatch._market.curve_building import build_curves
from hestonbatch._market.curves import Curve, Pillars
from hestonbatch._market.entries import AgreeingRows, Entries
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.rows import CURVE_INPUTS, JOINABLE_INPUTS, SPREAD_COLUMNS, YIELD_WITH_CASH, MarketRows
from hestonbatch._market.spread_building import FileSpreads, build_spreads
from hestonbatch._market.terms import terms_by_entry
from hestonbatch._market.unread_columns import unread_dates, unread_names
from hestonbatch._tables.small_table import Names
from hestonbatch._tables.sql import quoted_name, text_literal

# A vague header is no reason to suspect these: most files have no need of them.
_NEVER_HINTED = ("forward", "discount_factor", "fx_rate")


@dataclass(frozen=True, kw_only=True)
class FileColumns:
    """What became of a market file's columns, for messages about a book that lacks an input."""

    headers: list[str]
    mapped: set[str]
    """The inputs for which `--column` names one of them."""
    scalable: set[str]
    """The inputs on which a `--scale` has an effect here."""
    likeliest: dict[str, str | None]
    """For each input that the file does not give, the column that is most like it."""
    suspected: dict[str, Doubt]
    """For some of those inputs, the doubt to raise if a default is assumed though a column here looks like it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketFile:
    """A market file has its arrays by entry, with a last element for the absent one. It can be pickled."""

    name: str
    notes: Notes
    own_options: OwnOptions
    columns: FileColumns
    keyed_by: str | None
    entries: Entries

    values: dict[str, Floats]
    """The inputs that have one value for each entry."""
    faults: dict[str, Objects]
    """The `Fault` of each entry, or None, for those of `values` that have any."""
    curves: dict[str, Curve]
    pillars: Pillars | None
    spreads: FileSpreads | None
    currencies: Names | None
    """The currency of each entry's underlying, if the file gives it."""
    terms: dict[str, Names]
    """The word of each entry, for those of `exercise` and `underlying_kind` that the file gives."""
    fits: FitFacts

    days: Floats | None
    """The distinct dates of its rows, in order, if it has any."""
    is_of_one_date: bool
    """Whether it is dated and is no history, so that it is stale on any other valuation date."""
    is_calibration: bool
    fallbacks: dict[str, str]
    """The inputs that it gives only to a book that has none of its own, each with the name of its column."""

    def advice(self, **options: object) -> str:
        """Return the flag that gives some reading options to this file alone."""
        return self.own_options.as_flag(options)

    def header_of(self, name: str) -> str:
        return self.notes.mapped.get(name, name)

    def currency_by_key(self) -> dict[str, Currency]:
        """Return the currency of each underlying that has one. In a history it is the latest."""
        if self.currencies is None:
            return {}
        spellings = {self.entries.key_of(entry): self.currencies.at(entry) for entry in range(self.entries.absent)}
        return {key: Currency.of(spelling) for key, spelling in spellings.items() if spelling}

    @classmethod
    def of(cls, rows: MarketRows) -> "MarketFile":
        """Check the rows, and arrange them by entry. Raises InputError."""
        entries = Entries(rows)
        entry_of_row = entries.find(rows.key_of_row, rows.days)
        by_entry = AgreeingRows(rows, entry_of_row, entries.absent, entries.describe, _advice_on_conflicts(rows))

        curve_columns = {name: rows.numbers[name] for name in CURVE_INPUTS if name in rows.numbers}
        pillars = None
        curves: dict[str, Curve] = {}
        if rows.tenors and curve_columns:
            pillars, curves = build_curves(by_entry, rows.tenors, curve_columns | yields_with_cash(rows))
        varying = SPREAD_COLUMNS.union(curve_columns) if curves else SPREAD_COLUMNS
        values, faults = _single_values(by_entry, [name for name in rows.numbers if name not in varying])
        currencies = _currencies(by_entry)

        days = None if rows.days is None else np.unique(rows.days[~np.isnan(rows.days)])
        return cls(
            name=rows.table.name,
            notes=rows.table.notes,
            own_options=rows.table.own_options,
            columns=_file_columns(rows, {*values, *curves, *(rows.numbers.keys() & SPREAD_COLUMNS)}),
            keyed_by=rows.keyed_by,
            entries=entries,
            values=values,
            faults=faults,
            curves=curves,
            pillars=pillars,
            spreads=build_spreads(by_entry) if "vol_spread" in rows.numbers else None,
            currencies=currencies,
            terms=terms_by_entry(by_entry),
            fits=FitFacts.of(by_entry),
            days=days,
            is_of_one_date=_is_of_one_date(rows, days),
            is_calibration=rows.is_calibration,
            fallbacks=_fallbacks(rows),
        )

    @property
    def keys(self) -> KeyIndex:
        return self.entries.keys

    @property
    def is_history(self) -> bool:
        return self.entries.history_days is not None

    @property
    def numeric_inputs(self) -> set[str]:
        return {*self.values, *self.curves, *(["vol_spread"] if self.spreads else [])} - {YIELD_WITH_CASH}

    @property
    def states_cash_dividends(self) -> bool:
        """Whether it is a calibration that says which dividends its yields leave out."""
        return YIELD_WITH_CASH in self.curves

    @cached_property
    def inputs(self) -> set[str]:
        inputs = self.numeric_inputs | self.terms.keys()
        return inputs | {"currency"} if self.currencies else inputs

    def fingerprint(self) -> str:
        """Return a hash of all that a book can take from this file."""
        parts: list[object] = [self.keyed_by, self.keys.names, self.entries.ids, self.entries.history_days]
        for name, values in self.values.items():
            parts += [name, values, self.faults.get(name)]
        for name, curve in self.curves.items():
            parts += [name, curve.starts, curve.levels, curve.slopes, curve.faults]
        if self.pillars:
            parts.append(self.pillars.counts)
        # A resumed job keeps the evidence for its doubts.
        parts += [fact for fact in (self.fits.is_inferred_american, self.fits.has_implied_spot) if fact.any()]
        if self.spreads:
            parts += [*self.spreads.spreads.arrays, self.spreads.is_given, *self.spreads.fitted_model.values()]
        if self.currencies:
            parts += [self.currencies.codes, self.currencies.texts]
        for name, words in self.terms.items():
            parts += [name, words.codes, words.texts]
        return fingerprint_of(parts)


def fingerprint_of(parts: Iterable[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if not isinstance(part, np.ndarray):
            digest.update(repr(part).encode())
        elif part.dtype == object:
            digest.update(repr(part.tolist()).encode())
        else:
            digest.update(part.tobytes())
    return digest.hexdigest()


def _advice_on_conflicts(rows: MarketRows) -> str:
    table = rows.table
    if rows.days is None and (dated := unread_dates(table)):
        header = table.headers.names[dated[0]]
        return (
            f"if it is a history that is dated by {header!r}, give {table.advice(columns={'valuation_date': header})}"
        )
    if rows.tenors:
        return "only rates may differ by tenor, and forwards, discount factors and spreads"
    advice = "keep one row for each, or add a tenor or a date column"
    if rows.keyed_by != "underlying":
        advice += ", or name the underlying"
    header, example = next(unread_names(table), ("", ""))
    if not header:
        return advice
    if rows.keyed_by is None:
        return f"{advice}, as in {table.advice(columns={'underlying': header})}"
    condition = f"{quoted_name(header)} = {text_literal(example)}"
    return f"{advice}; to choose by {header!r}, give {table.advice(where=condition)}"


def _single_values(by_entry: AgreeingRows, names: list[str]) -> tuple[dict[str, Floats], dict[str, Objects]]:
    values = {}
    faults = {}
    for name in names:
        column = by_entry.rows.numbers[name]
        values[name] = by_entry.agreed(name, column.values)
        if column.faults:
            faults[name] = by_entry.first_faults(name, column.faults)
            values[name][faults[name].astype(np.bool_)] = np.nan
    return values, faults


def _currencies(by_entry: AgreeingRows) -> Names | None:
    column = by_entry.rows.currencies
    if column is None:
        return None
    label_of = currency_labels(column.texts)
    labels = sorted({"", *label_of.values()})  # so that code 0 is null
    code_of_text = np.array([labels.index(label_of[text]) if label_of[text] else np.nan for text in column.texts])
    codes = by_entry.agreed("currency", code_of_text[column.codes], show=lambda code: repr(labels[int(code)]))
    return Names(np.nan_to_num(codes).astype(np.intp), labels)


def _is_of_one_date(rows: MarketRows, days: Floats | None) -> bool:
    if days is None or rows.is_history or not len(days):
        return False
    return len(days) == 1 or rows.tenors is None  # beside tenors, many dates are those of the pillars


def _fallbacks(rows: MarketRows) -> dict[str, str]:
    """Forwards, discount factors and wide curves never override a book's own column."""
    fallbacks = {}
    for name in rows.numbers:
        if name == "discount_factor":
            fallbacks["rate"] = name
        elif name == "forward" or (rows.is_wide and name in CURVE_INPUTS):
            fallbacks[name] = name
    return fallbacks


def _file_columns(rows: MarketRows, numeric_inputs: set[str]) -> FileColumns:
    table = rows.table
    given = {*numeric_inputs, *rows.terms, rows.keyed_by, "currency" if rows.currencies else None}
    suspected = {}
    for name in JOINABLE_INPUTS:
        header = None if name in given or name in _NEVER_HINTED else table.headers.hinted(name)
        if header and header not in table.notes.mapped.values():
            correction = f"If it is {name}, give {table.headers.advice(name, header)}"
            suspected[name] = Doubt(
                DoubtKind.UNUSED_COLUMN, header, f"{header!r} in {table.name} is ignored", correction
            )
    return FileColumns(
        headers=list(table.headers.names),
        mapped=set(table.headers.mapped),
        scalable={*rows.numbers, "tenor"},
        likeliest={name: table.headers.likeliest(name) for name in JOINABLE_INPUTS if name not in rows.numbers},
        suspected=suspected,
    )
