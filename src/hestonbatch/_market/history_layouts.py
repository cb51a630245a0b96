"""Telling the layout of a history: which column dates it, and whether the others are inputs or underlyings."""

import re
from dataclasses import replace
from typing import Any

from hestonbatch._core.currency import Currency
from hestonbatch._core.text import listing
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
from hestonbatch._tables import dates
from hestonbatch._tables.frames import is_a
from hestonbatch._tables.headers import in_percent, normalise_header
from hestonbatch._tables.readers import BoundColumn
from hestonbatch._tables.similarity import numbers_of, texts_of
from hestonbatch._tables.small_table import SmallTable, TableSpec

LEVELS = ("spot", *MODEL_WITH_PREMIUM, "fx_rate")
"""The inputs that a history is read for."""

# What downloads call a day's last price, the best first: an adjusted price does not jump at a split.
_CLOSES = names("adj_close adjusted_close close close_last px_last last last_price price")
_VOCABULARY = MARKET_VOCABULARY | {"spot": replace(MARKET_VOCABULARY["spot"], fallback_aliases=_CLOSES)}
_HEADERS_OF_RETURNS = frozenset(map(normalise_header, {*SHOCKS, FX_RETURN, "return", "returns"} - {DAYS}))
_WHOLE_NUMBER = re.compile(r"\d+")


def open_history(source: Any, role: str, options: InputOptions) -> SmallTable:
    if is_a(source, "pandas", "DataFrame") and source.index.names == [None] and source.index.dtype.kind not in "iuf":
        source = source.rename_axis("index")  # only a named index is read, and this one may hold the dates
    spec = TableSpec(role, _VOCABULARY, MAX_MARKET_ROWS, identifying=JOINABLE_INPUTS, derivable=MAPPABLE)
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in MAPPABLE}
    return SmallTable(source, spec, options, mapping, options.scales)


def date_column(table: SmallTable) -> BoundColumn | None:
    """Return the column that dates the rows. A history must have one, so a lone column of dates is it by any name."""
    if named := table.find("valuation_date", fallback=True):
        return named
    positions = unread_dates(table)
    if not positions:
        return None
    return table.at(table.headers.only("valuation_date", positions), _VOCABULARY["valuation_date"])


def offer_a_close(table: SmallTable) -> bool:
    """Let a column such as "Adj Close" be the spot, if no other is, and say whether one has become it."""
    if table.headers.candidates("spot") or table.headers.candidates("fx_rate"):
        return False
    closes = table.headers.fallback_aliases("spot")
    for name in map(normalise_header, _CLOSES):
        if positions := [at for at in closes if normalise_header(table.headers.names[at]) == name]:
            table.headers.offered["spot"] = positions
            return True
    return False


def ticker_columns(table: SmallTable, dated_by: BoundColumn | None) -> list[int]:
    """Return the columns of a wide table, each of which is an underlying's or a currency's. A market file has none."""
    headers = table.headers
    has_keys = headers.candidates("underlying") or headers.fallback_aliases("underlying") or _has_currencies(table)
    if has_keys or is_calibration(table) or any(name in headers.mapped or name in headers.offered for name in LEVELS):
        return []
    positions = [
        position
        for position in range(len(headers.names))
        if not (dated_by and position == dated_by.position) and _holds_levels(table, position)
    ]
    of_inputs = {position for name in (*JOINABLE_INPUTS, "tenor") for position in headers.candidates(name)}
    inputs = [headers.names[at] for at in positions if at in of_inputs or pillar_of(headers.names[at])]
    # SPOT and ETA are tickers too, where they stand among others.
    are_tickers = all(map(str.isupper, inputs)) and 2 * len(inputs) <= len(positions)
    return positions if are_tickers else []


def _has_currencies(table: SmallTable) -> bool:
    """A column that names the currency of a wide table's exchange rates is no key."""
    return bool(table.headers.candidates("currency")) and not quote_columns(table)


def _holds_levels(table: SmallTable, position: int) -> bool:
    """Say whether a column has numbers, and is neither a count of the rows nor more dates."""
    cells = table.column(position)
    texts = [] if dates.is_temporal(cells.type) else texts_of(cells)
    if is_index_header(table.headers.names[position]) and all(map(_WHOLE_NUMBER.fullmatch, texts)):
        return False
    return bool(numbers_of(texts, Kind.MONEY) or numbers_of(texts, Kind.FRACTION))


def exchange_rate_columns(table: SmallTable, positions: list[int]) -> dict[Quote, BoundColumn]:
    """Return those columns of a wide table that hold exchange rates.

    A pair such as EURUSD does so beside anything. Three letters may be a ticker, as COP is, so codes count only where
    most columns are headed by one.
    """
    quotes = quote_columns(table)
    known = [quote for quote in quotes if _is_known(quote.priced) and _is_known(quote.price_in or quote.priced)]
    has_only_quotes = set(positions) <= {column.position for column in quotes.values()}
    if has_only_quotes and 2 * len(known) > len(quotes) and any(quote.priced.is_well_known for quote in known):
        return quotes
    return {quote: quotes[quote] for quote in known if quote.price_in}


def _is_known(currency: Currency) -> bool:
    return currency.typical_worth > 0


def refuse_shocks(table: SmallTable, positions: list[int]) -> None:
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
