"""Telling the layout of a history: which column dates it, and whether the others are inputs or underlyings."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any, NamedTuple

from hestonbatch._core.text import listing, tidy
from hestonbatch._declarations.column import Kind, names
from hestonbatch._declarations.model import MODEL_WITH_PREMIUM
from hestonbatch._declarations.shocks import DAYS, FX_RETURN, SHOCKS
from hestonbatch._errors import InputError
from hestonbatch._market.loading import MAPPABLE, MAX_MARKET_ROWS
from hestonbatch._market.options import InputOptions
from hestonbatch._market.rows import JOINABLE_INPUTS, MARKET_VOCABULARY, is_calibration
from hestonbatch._market.unread_columns import is_index_header, unread_dates, unread_names
from hestonbatch._market.wide_curves import pillar_of
from hestonbatch._market.wide_exchange_rates import Quote, quote_columns
from hestonbatch._tables import arrow, dates
from hestonbatch._tables.frames import is_a
from hestonbatch._tables.headers import in_percent, normalise_header
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.small_table import SmallTable, TableSpec

LEVELS = ("spot", *MODEL_WITH_PREMIUM, "fx_rate")
"""The inputs that a history is read for."""

# What downloads call a day's last price, the best first: an adjusted price does not jump at a split.
_CLOSES = names("adj_close adjusted_close close close_last px_last last last_price price")
_NAMES_OF_CLOSES = tuple(map(normalise_header, _CLOSES))
_VOCABULARY = MARKET_VOCABULARY | {"spot": replace(MARKET_VOCABULARY["spot"], fallback_aliases=_CLOSES)}
_HEADERS_OF_RETURNS = frozenset(map(normalise_header, {*SHOCKS, FX_RETURN, "return", "returns"} - {DAYS}))
_MOST_DATES_JUDGED = 9  # a table may have thousands of columns
_COLUMNS_OF_LONG_RATES = 3  # a date, a currency and a rate
_WHOLE_NUMBER = re.compile(r"\d+")
# pandas writes a header of several levels as several lines, each with its name first, and then the index's name.
_NAMES_OF_LEVELS = frozenset(names("price attributes ticker symbols"))
_TWO_LEVELS = re.compile(r"\('(.*)', '(.*)'\)")


class Layout(NamedTuple):
    dated_by: BoundColumn | None
    wide_columns: dict[int, str]
    """The underlying or currency of each column of a wide table, by position. A market file has none."""
    has_closes: bool = False
    """Whether a column such as "Adj Close" is the spot."""


def open_history(source: Any, role: str, options: InputOptions) -> SmallTable:
    if is_a(source, "pandas", "DataFrame") and source.index.names == [None] and source.index.dtype.kind not in "iuf":
        source = source.rename_axis("index")  # only a named index is read, and this one may hold the dates
    spec = TableSpec(role, _VOCABULARY, MAX_MARKET_ROWS, identifying=JOINABLE_INPUTS, derivable=MAPPABLE)
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in MAPPABLE}
    return SmallTable(source, spec, options, mapping, options.scales)


def layout_of(table: SmallTable) -> Layout:
    """Raises InputError for a table that says that it holds returns."""
    if stacked := _with_a_stacked_header(table):
        return stacked
    has_closes = _offer_a_close(table)
    dated_by = _date_column(table)
    positions = _ticker_columns(table, dated_by)
    _refuse_shocks(table, positions)
    return Layout(dated_by, {position: tidy(table.headers.names[position]) for position in positions}, has_closes)


def _with_a_stacked_header(table: SmallTable) -> Layout | None:
    """Recognise a header with a level of tickers, and perhaps one of fields such as Close, as yfinance gives."""
    headers = table.headers.names
    labels = {at: match.groups() for at, header in enumerate(headers) if (match := _TWO_LEVELS.fullmatch(header))}
    if labels:
        dated_by = _date_column(table)
    elif (lines := _further_header_lines(table)) is not None:
        dated_by = table.at(0, _VOCABULARY["valuation_date"])
        labels = {at: (headers[at], *_first_texts(table, at, lines)) for at in range(1, len(headers))}
    if not labels:
        return None
    if all(len(label) == 1 for label in labels.values()):
        return Layout(dated_by, {at: tidy(label[0]) for at, label in labels.items()})
    for close in _NAMES_OF_CLOSES:
        tickers = {
            position: tidy(label[1 - level])
            for position, label in labels.items()
            for level in (0, 1)
            if normalise_header(label[level]) == close
        }
        if tickers:
            table.notes.choices.append(f"each underlying's price is its column under {close!r}")
            return Layout(dated_by, tickers)
    return None


def _further_header_lines(table: SmallTable) -> int | None:
    """Return how many more levels of the header stand above the line that names the dates, if there is such a line."""
    headers = table.headers.names
    if not headers or normalise_header(headers[0]) not in _NAMES_OF_LEVELS:
        return None
    first_cells = list(map(normalise_header, _first_texts(table, 0, 2)))
    if first_cells[:1] == ["date"] and any(normalise_header(header) in _NAMES_OF_CLOSES for header in headers[1:]):
        raise InputError(
            f"{table.name} has no tickers below its line of {listing(dict.fromkeys(headers[1:]))}; "
            "put the line of tickers second, or save the closing prices alone"
        )
    return first_cells.index("date") if "date" in first_cells else None


def _first_texts(table: SmallTable, position: int, count: int) -> list[str]:
    codes, texts = arrow.distinct_texts(table.head(position)[:count])
    return [texts[code] for code in codes.tolist()]


def _date_column(table: SmallTable) -> BoundColumn | None:
    """Return the column that dates the rows. A history must have one, so a lone column of dates is it by any name."""
    if named := table.find("valuation_date", fallback=True):
        return named
    positions = unread_dates(table, _MOST_DATES_JUDGED)
    if not positions:
        return None
    return table.at(table.headers.only("valuation_date", positions), _VOCABULARY["valuation_date"])


def _offer_a_close(table: SmallTable) -> bool:
    """Let a column such as "Adj Close" be the spot, if no other is, and say whether one has become it."""
    if table.headers.candidates("spot") or table.headers.candidates("fx_rate"):
        return False
    closes = table.headers.fallback_aliases("spot")
    for name in _NAMES_OF_CLOSES:
        if positions := [at for at in closes if normalise_header(table.headers.names[at]) == name]:
            table.headers.offered["spot"] = positions
            return True
    return False


def _ticker_columns(table: SmallTable, dated_by: BoundColumn | None) -> list[int]:
    """Return the columns of a wide table, each of which is an underlying's or a currency's. A market file has none."""
    headers = table.headers
    has_keys = headers.candidates("underlying") or headers.fallback_aliases("underlying")
    if has_keys or is_calibration(table) or any(name in headers.mapped or name in headers.offered for name in LEVELS):
        return []
    positions = [
        position
        for position in range(len(headers.names))
        if not (dated_by and position == dated_by.position) and _holds_levels(table, position)
    ]
    of_inputs = {position for name in (*JOINABLE_INPUTS, "tenor") for position in headers.candidates(name)}
    inputs = [headers.names[at] for at in positions if at in of_inputs or pillar_of(headers.names[at])]
    if _is_keyed_by_currency(table):
        return []
    # SPOT and ETA are tickers too, where they stand among others.
    if all(map(str.isupper, inputs)) and 2 * len(inputs) <= len(positions):
        return positions
    has_levels = any(headers.candidates(name) for name in LEVELS)
    return [] if has_levels else [at for at in positions if headers.names[at] not in inputs]


def _is_keyed_by_currency(table: SmallTable) -> bool:
    """One currency beside several columns of numbers only says what they are quoted in."""
    positions = table.headers.candidates("currency")
    if not positions or quote_columns(table):
        return False
    has_one_other_column = len(table.headers.names) <= _COLUMNS_OF_LONG_RATES
    return has_one_other_column or len(texts_of(table.column(positions[0]))) > 1


def _holds_levels(table: SmallTable, position: int) -> bool:
    """Say whether a column has numbers, and is neither a count of the rows nor more dates."""
    cells = table.column(position)
    texts = [] if dates.is_temporal(cells.type) else texts_of(cells)
    if is_index_header(table.headers.names[position]) and all(map(_WHOLE_NUMBER.fullmatch, texts)):
        return False
    return any(numbers_of([text], Kind.MONEY) or numbers_of([text], Kind.FRACTION) for text in texts)


def exchange_rate_columns(table: SmallTable, positions: Collection[int]) -> dict[Quote, BoundColumn]:
    """Return those columns of a wide table that hold exchange rates.

    A pair such as EURUSD does so beside anything. Three letters may be a ticker, as COP is, so codes count only where
    most columns are headed by one.
    """
    quotes = {quote: column for quote, column in quote_columns(table).items() if column.position in positions}
    known = [quote for quote in quotes if _names_known_currencies(quote)]
    has_only_quotes = set(positions) <= {column.position for column in quotes.values()}
    if has_only_quotes and 2 * len(known) > len(quotes) and any(quote.priced.is_well_known for quote in known):
        return quotes
    return {quote: quotes[quote] for quote in known if quote.price_in}


def _names_known_currencies(quote: Quote) -> bool:
    return quote.priced.has_typical_worth and (quote.price_in is None or quote.price_in.has_typical_worth)


def _refuse_shocks(table: SmallTable, positions: list[int]) -> None:
    """Refuse a table whose headers or cells say that it holds returns. `positions` are its columns of levels."""
    headers = table.headers.names
    says_so = [header for header in headers if normalise_header(header) in _HEADERS_OF_RETURNS]
    if says_so and not table.headers.candidates("spot"):
        raise returns_for_prices(table, f"has {listing(says_so)}")
    if positions and all(any(map(in_percent, [headers[at], *texts_of(table.head(at))])) for at in positions):
        raise returns_for_prices(table, "is in percent")


def returns_for_prices(table: SmallTable, evidence: str) -> InputError:
    return InputError(
        f"{table.name} {evidence}, so it seems to hold returns, but a history holds prices; "
        "give returns with --scenarios"
    )


def refuse_unread_keys(table: SmallTable, dated_by: BoundColumn | None) -> None:
    """Refuse a table without keys if a column of text tells its rows of one day apart."""
    header, _ = next(unread_names(table), ("", ""))
    if not header or dated_by is None:
        return
    days = table.column(dated_by.position)
    if len(days.unique()) < len(days):
        advice = table.advice(columns={"underlying": header})
        raise InputError(f"{table.name} has several rows for a day; if {header!r} names the underlying, give {advice}")
