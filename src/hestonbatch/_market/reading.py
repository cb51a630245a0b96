"""Reading a market file into `MarketRows`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from hestonbatch._core.text import listing
from hestonbatch._declarations.column import Column, Kind
from hestonbatch._declarations.fits import CASH_DIVIDENDS_COLUMN, FITTED_MODEL_COLUMNS
from hestonbatch._declarations.instruments import DEFAULT_TERMS
from hestonbatch._declarations.model import MODEL
from hestonbatch._errors import InputError
from hestonbatch._market import exchange_rates, histories, tenors, wide_curves, wide_exchange_rates
from hestonbatch._market.keys import KeyIndex
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import JOINABLE_INPUTS, MarketRows, is_calibration
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.small_table import Names, Numbers, SmallTable
from hestonbatch._tables.sql import quoted_name

_OF_ONE_UNDERLYING = ("spot", "forward", *MODEL, "vol_spread")
_OVERRIDDEN_BY = {"forward": "spot", "discount_factor": "rate"}


def read_rows(table: SmallTable, options: InputOptions) -> MarketRows:
    """Read a market file. With a valuation date, a history gives that day's rows alone. Raises InputError."""
    inputs = input_columns(table, options)
    pillars = wide_curves.pillar_columns(table, inputs)
    underlying = table.find("underlying", fallback=True)
    currency = table.find("currency")
    terms = _terms(table)
    if not inputs and not pillars and not terms:
        if not underlying and (quotes := wide_exchange_rates.quote_columns(table)):
            return _read_wide_exchange_rates(table, quotes, options)
        _require_currencies(table, underlying, currency)
    # A file of nothing but terms would have no point without a key, and is likely to have one of another name.
    has_only_terms = bool(terms) and not (inputs or pillars or currency)
    if underlying is None and (has_only_terms or is_meant_for_some_underlyings(table, inputs)):
        raise table.missing("underlying")

    if "fx_rate" in inputs and not (underlying or currency):
        _refuse_one_rate_for_all(table)

    rows = keyed_rows(table, underlying, currency)
    tenor = table.find("tenor")
    of_pillars = {"tenor": tenor, **_cash_dividends(table, inputs)} if tenor else {}
    numbers = table.numbers({**inputs, **pillars, **of_pillars})
    refuse_numbers_without_a_key(rows, numbers)
    rows = replace(rows, numbers={name: numbers[name] for name in inputs}, tenors=numbers.get("tenor"), terms=terms)
    rows = replace(rows, cash_dividends=numbers.get(CASH_DIVIDENDS_COLUMN), is_wide=bool(pillars))
    if "vol_spread" in inputs:
        rows = replace(rows, fitted_model=_fitted_model(table))

    if "fx_rate" in inputs and options.base:
        rows = exchange_rates.for_one_unit(rows, inputs["fx_rate"], options.base)
    rows = _dated(rows, {pillar: numbers[pillar] for pillar in pillars}, options)

    if pillars:
        return wide_curves.melt(rows, pillars, numbers, options.year_basis)
    return tenors.with_tenors(rows, options)


def _dated(rows: MarketRows, pillars: Mapping[wide_curves.Pillar, Numbers], options: InputOptions) -> MarketRows:
    """Return the rows with their dates, and of a history only those that the job needs."""
    rows = histories.with_days(rows, pillars.values())
    if not rows.is_history:
        return rows
    rates = [column.values for pillar, column in pillars.items() if pillar.input == "rate"]
    if "rate" in rows.numbers:
        rates.append(rows.numbers["rate"].values)
    rows = replace(rows, rates_of_all_days=rates)
    if options.valuation_date and not pillars and "valuation_date" not in rows.table.headers.mapped:
        rows.table.notes.doubts += histories.doubt_dated_pillars(rows, options.valuation_date)
    return _on_the_valuation_date(rows, options)


def _on_the_valuation_date(rows: MarketRows, options: InputOptions) -> MarketRows:
    """Without one date for all, each position looks up its own day."""
    if rows.is_history and options.valuation_date and len(options.valuation_dates) == 1:
        return histories.on_day(rows, options.valuation_date)
    return rows


def _read_wide_exchange_rates(
    table: SmallTable, quotes: Mapping[wide_exchange_rates.Quote, BoundColumn], options: InputOptions
) -> MarketRows:
    rows = keyed_rows(table, None, None)
    if options.base is None:  # nothing is converted
        return rows
    numbers = table.numbers(quotes)
    table.notes.mapped.pop("fx_rate", None)  # the headers are currencies, and not the user's names for fx_rate
    rows = histories.with_days(rows, numbers.values())
    rates = wide_exchange_rates.rates_in_base(rows, numbers, options.base)
    return wide_exchange_rates.melt(_on_the_valuation_date(rows, options), rates)


def input_columns(table: SmallTable, options: InputOptions) -> dict[str, BoundColumn]:
    """Find the columns of numbers that a book may take. A spot overrides a forward, and a rate a discount factor."""
    skipped = {name for name, rival in _OVERRIDDEN_BY.items() if table.headers.candidates(rival)}
    skipped |= {"currency", *DEFAULT_TERMS}
    if not options.base_currency:
        skipped.add("fx_rate")
    found = {name: table.find(name) for name in JOINABLE_INPUTS if name not in skipped}
    if found["vol_spread"]:
        found["moneyness"] = table.find("moneyness")
    return {name: column for name, column in found.items() if column}


def _cash_dividends(table: SmallTable, inputs: Mapping[str, BoundColumn]) -> dict[str, BoundColumn]:
    """Find a calibration's column of cash dividends. They are in the unit of its spots, and so take their scale."""
    headers = table.headers.names
    if not (is_calibration(table) and CASH_DIVIDENDS_COLUMN in headers and {"spot", "dividend_yield"} <= inputs.keys()):
        return {}
    column = table.at(headers.index(CASH_DIVIDENDS_COLUMN), Column(CASH_DIVIDENDS_COLUMN, Kind.MONEY))
    return {CASH_DIVIDENDS_COLUMN: column._replace(scale=inputs["spot"].scale)}


def _fitted_model(table: SmallTable) -> dict[str, Numbers]:
    headers = table.headers.names
    columns = {
        name: table.at(headers.index(header), Column(header, Kind.NUMBER))
        for name, header in FITTED_MODEL_COLUMNS.items()
        if header in headers
    }
    return table.numbers(columns) if columns else {}


def _terms(table: SmallTable) -> dict[str, Names]:
    found = {name: table.find(name) for name in DEFAULT_TERMS}
    return {name: table.words(column) for name, column in found.items() if column}


def _refuse_one_rate_for_all(table: SmallTable) -> None:
    """An `fx_rate` from one column of a wide table would be given to the other columns' currencies too."""
    if others := [column.header for column in wide_exchange_rates.quote_columns(table).values()]:
        raise InputError(
            f"{table.name} has rates for {listing(others)} too, but its fx_rate would serve every currency; "
            "a table with a column for each currency is read without --derive or --column"
        )


def _require_currencies(table: SmallTable, underlying: BoundColumn | None, currency: BoundColumn | None) -> None:
    """A file without numbers may still give each underlying's currency, or exchange rates that are not needed."""
    if currency and (underlying or table.headers.candidates("fx_rate")):
        return
    hinted = {
        name: header for name in ("fx_rate" if currency else "spot", "rate") if (header := table.headers.hinted(name))
    }
    name, header = next(iter(hinted.items()), ("spot", "NAME"))
    advice = table.advice(columns={name: header})
    raise InputError(
        f"{table.name}: no column for any of {', '.join(JOINABLE_INPUTS)}. "
        f"The columns found are {listing(table.headers.names)}. Name yours, as in {advice}"
    )


def is_meant_for_some_underlyings(table: SmallTable, inputs: Mapping[str, BoundColumn]) -> bool:
    """Say whether a file without an `underlying` column plainly must not be applied to every position."""
    if inputs.keys().isdisjoint(_OF_ONE_UNDERLYING):
        return False
    return bool(table.headers.hinted("underlying") or table.headers.candidates("strike"))


def keyed_rows(table: SmallTable, underlying: BoundColumn | None, currency: BoundColumn | None) -> MarketRows:
    """Return the rows with their keys, and as yet without numbers."""
    is_keyed_by_currency = underlying is None and not _is_a_fit_in_one_currency(table, currency)
    key_column = currency if is_keyed_by_currency else underlying
    names = table.names(key_column)
    used = [names.texts[code] for code in np.flatnonzero(np.bincount(names.codes)).tolist()]
    keys = KeyIndex.of_tickers(table, used) if underlying else KeyIndex.of_currencies(used)
    return MarketRows(
        table=table,
        keyed_by=key_column.column.name if key_column else None,
        keys=keys,
        key_of_row=keys.of_rows(names),
        file_row=np.arange(table.rows),
        numbers={},
        currencies=table.names(currency) if currency and not is_keyed_by_currency else None,
    )


def _is_a_fit_in_one_currency(table: SmallTable, currency: BoundColumn | None) -> bool:
    """Such a currency describes the surface, as one beside an underlying does, and so is no key."""
    return is_calibration(table) and len(set(table.names(currency).texts) - {""}) <= 1


def refuse_numbers_without_a_key(rows: MarketRows, numbers: Mapping[Any, Numbers]) -> None:
    """Such numbers may be the rest of the curve above them. A row with neither a key nor numbers is only a remark."""
    for name, column in numbers.items():
        is_orphan = ~rows.has_key & ~np.isnan(column.values)
        if is_orphan.any():
            row = int(is_orphan.argmax())
            input_name = name if isinstance(name, str) else name.input
            assert rows.keyed_by
            without_them = rows.table.advice(where=f"{quoted_name(rows.header_of(rows.keyed_by))} IS NOT NULL")
            raise InputError(
                f"{rows.table.name}: data row {rows.row_number(row)} has {input_name} {column.values[row]:.15g} but no "
                f"{rows.keyed_by}; name the {rows.keyed_by} in every row, or leave out such rows with {without_them}"
            )
