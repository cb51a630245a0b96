"""Loading a job's market data, and checking that its tables fit together."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.spelling import without_venue
from hestonbatch._core.text import listing
from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS, MARKET_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.checks import check_file
from hestonbatch._market.dividends import Dividends
from hestonbatch._market.market import Market
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._market.reading import read_rows
from hestonbatch._market.rows import JOINABLE_INPUTS, MARKET_VOCABULARY
from hestonbatch._tables.small_table import SmallTable, TableSpec

MAX_MARKET_ROWS = 5_000_000
_MAPPABLE = (*MARKET_INPUTS, "expiry", "valuation_date")
_MOST_LISTED = 5
_FIXED_RATE_ROUNDING = 1e-6  # allows for 0.01 in single precision


def load_market(options: InputOptions) -> Market | None:
    """Read the market files and the dividends, if there are any. Raises InputError for a fault of a whole table."""
    files = [
        *_load_files(options.for_each_input("market"), "the market data"),
        *_load_files(options.spread_files, "the spreads", required="vol_spread"),
    ]
    dividends = None if options.dividends is None else _load_dividends(options.for_input("dividends"))
    if not files and dividends is None:
        return None

    notes = _gathered_notes([*files, dividends] if dividends else files)
    market = Market(files, dividends, notes)
    notes.warnings += _tickers_spelt_another_way(market)
    notes.doubts += _units_that_conflict(market)
    if dividends:
        notes.doubts += [*_unmatched_dividends(market, dividends), *_dividends_counted_twice(market)]
    if options.base:
        _check_base_currency(market, options.base)
    return market


def _load_files(
    files: Sequence[tuple[object, InputOptions]], role: str, required: str | None = None
) -> Iterator[MarketFile]:
    for number, (source, options) in enumerate(files, 1):
        yield _load_file(source, role if len(files) == 1 else f"{role} ({number})", options, required)


def _load_file(source: object, role: str, options: InputOptions, required: str | None) -> MarketFile:
    spec = TableSpec(
        role,
        MARKET_VOCABULARY,
        MAX_MARKET_ROWS,
        identifying=JOINABLE_INPUTS,
        disqualifying=("strike", "contract"),
        derivable=_MAPPABLE,
    )
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in _MAPPABLE}
    table = SmallTable(source, spec, options, mapping, options.scales)
    if required:
        table.require(required)
    rows = read_rows(table, options)
    file = MarketFile.of(rows)
    check_file(rows, file, options)
    return file


def _load_dividends(options: InputOptions) -> Dividends:
    spec = TableSpec("the dividends", DIVIDEND_COLUMNS, MAX_MARKET_ROWS, identifying=("ex_date", "amount"))
    return Dividends(SmallTable(options.dividends, spec, options, options.columns, options.scales))


def _gathered_notes(tables: Sequence[MarketFile | Dividends]) -> Notes:
    notes = Notes()
    for table in tables:
        where = "the market data" if len(tables) == 1 else table.name
        if table.notes.mapped:
            pairs = ", ".join(f"{name}={header}" for name, header in table.notes.mapped.items())
            notes.choices.append(f"columns mapped in {where}: {pairs}")
        notes.choices += [f"in {where}, {choice}" for choice in table.notes.choices]
        notes.statements.add(table.notes.statements)
        notes.warnings += table.notes.warnings
        notes.doubts += table.notes.doubts
    return notes


def _tickers_spelt_another_way(market: Market) -> Iterator[str]:
    """A later file that has ACME.N, where an earlier one has ACME, would fail to override it in silence."""
    files = [file for file in market.files if file.keyed_by == "underlying"]
    for number, file in enumerate(files):
        earlier = [other for other in files[:number] if other.inputs & file.inputs]
        ticker = _ticker_spelt_another_way(file, earlier)
        if ticker:
            yield f"{file.name} spells {ticker} another way, so an earlier file is used for it"


def _ticker_spelt_another_way(file: MarketFile, earlier: list[MarketFile]) -> str | None:
    def is_in_earlier(ticker: str) -> bool:
        return any(ticker in other.keys for other in earlier)

    stems = {without_venue(ticker) for ticker in file.keys.names if not is_in_earlier(ticker)}
    return min((stem for stem in stems if stem not in file.keys and is_in_earlier(stem)), default=None)


def _units_that_conflict(market: Market) -> Iterator[Doubt]:
    """A later file's currency overrides an earlier one's. If pounds replace pence, a spot in pence counts as pounds."""
    units_of_spots: dict[str, Currency] = {}
    files = [file for file in market.files if file.keyed_by == "underlying" and file.currencies]
    if len(files) < 2:
        return
    for file in files:
        for ticker, currency in file.currency_by_key().items():
            earlier = units_of_spots.get(ticker, currency)
            if "spot" in file.inputs:
                units_of_spots[ticker] = currency
            elif earlier != currency and earlier.major == currency.major:
                evidence = f"{file.name} puts {ticker} in {currency}, but an earlier file gives its spot in {earlier}"
                yield Doubt(DoubtKind.UNIT, "currency", evidence, "Give the currency that the spot is in")
                return


def _unmatched_dividends(market: Market, dividends: Dividends) -> Iterator[Doubt]:
    payers = dividends.tickers.names
    strays = [ticker for ticker in payers if not market.knows(ticker)]
    if strays and strays == payers and market.keyed_by("underlying", JOINABLE_INPUTS):
        evidence = f"no underlying of {dividends.name} is in the market data: {listing(payers[:_MOST_LISTED])}"
        yield Doubt(DoubtKind.DIVIDENDS, dividends.name, evidence, "Spell them alike")
        return
    for ticker in strays:
        stem = without_venue(ticker)
        if stem not in payers and market.knows(stem):
            evidence = f"{ticker!r} in {dividends.name} is not in the market data, though a like ticker is"
            yield Doubt(DoubtKind.DIVIDENDS, ticker, evidence, "If it is the same, spell them alike")


def _dividends_counted_twice(market: Market) -> Iterator[Doubt]:
    """A calibration that states its cash dividends is judged underlying by underlying, in `_book/market_checks.py`."""
    files = market.giving("dividend_yield")
    if files and files[0].is_calibration and not files[0].states_cash_dividends:
        evidence = f"the yields in {files[0].name} come from the quotes' forwards, which allow for dividends already"
        yield Doubt(DoubtKind.DIVIDENDS, files[0].name, evidence, "Leave out --dividends, or they count twice")


def _check_base_currency(market: Market, base: Currency) -> None:
    """Refuse exchange rates that do not make the base currency worth 1, and its minor unit a hundredth."""
    for file in market.keyed_by("currency", ["fx_rate"]):
        rates = file.values["fx_rate"]
        for entry in np.flatnonzero(~np.isnan(rates)).tolist():
            currency = Currency.of(file.entries.key_of(entry))
            fixed = currency.fixed_rate(base)
            if fixed and not math.isclose(rates[entry], fixed, rel_tol=_FIXED_RATE_ROUNDING):
                raise InputError(
                    f"{file.name} gives {currency} an fx_rate of {rates[entry]:g}, but one is worth {fixed:g} in the "
                    f"base currency, {base}: its rates are in another"
                )
