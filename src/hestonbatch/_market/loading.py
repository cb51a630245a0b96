"""Loading a job's market data, and checking that its tables fit together."""

from collections.abc import Iterator, Sequence

import numpy as np

from hestonbatch._core.currency import Currency
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._core.spelling import ticker_likenesses, without_venue
from hestonbatch._core.text import listing
from hestonbatch._declarations.inputs import DIVIDEND_COLUMNS, MARKET_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._market.checks import check_file
from hestonbatch._market.dividends import Dividends
from hestonbatch._market.exchange_rates import typical_rates
from hestonbatch._market.market import Market
from hestonbatch._market.market_file import MarketFile
from hestonbatch._market.options import InputOptions
from hestonbatch._market.reading import read_rows
from hestonbatch._market.rows import JOINABLE_INPUTS, MARKET_VOCABULARY
from hestonbatch._tables.small_table import SmallTable, TableSpec
from hestonbatch._tables.sql import expression_renaming, quoted_name

MAX_MARKET_ROWS = 5_000_000
MAPPABLE = (*MARKET_INPUTS, "expiry", "valuation_date")
_MOST_LISTED = 5
_MOST_RENAMED = 10


def load_market(options: InputOptions) -> Market | None:
    """Read the market files and the dividends, if there are any. Raises InputError for a fault of a whole table."""
    files = [
        *_load_files(options.for_each_input("market"), "the market data"),
        *_load_files(options.spread_files, "the spreads", required="vol_spread"),
    ]
    dividends = None if options.dividends is None else load_dividends(options.for_input("dividends"))
    if not files and dividends is None:
        return None

    notes = _gathered_notes([*files, dividends] if dividends else files)
    market = Market(files, dividends, notes)
    notes.warnings += _tickers_spelt_another_way(market)
    notes.doubts += _units_that_conflict(market)
    if dividends:
        notes.doubts += [*_unmatched_dividends(market, dividends), *_dividends_counted_twice(market)]
        notes.doubts += _payers_spelt_two_ways(market, dividends)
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
        derivable=MAPPABLE,
    )
    mapping = {ours: theirs for ours, theirs in options.columns.items() if ours in MAPPABLE}
    table = SmallTable(source, spec, options, mapping, options.scales)
    if required:
        table.require(required)
    rows = read_rows(table, options)
    file = MarketFile.of(rows)
    check_file(rows, file, options)
    return file


def load_dividends(options: InputOptions) -> Dividends:
    spec = TableSpec("the dividends", DIVIDEND_COLUMNS, MAX_MARKET_ROWS, identifying=("ex_date", "amount"))
    return Dividends(SmallTable(options.dividends, spec, options, options.columns, options.scales))


def _gathered_notes(tables: Sequence[MarketFile | Dividends]) -> Notes:
    notes = Notes()
    for table in tables:
        where = "the market data" if len(tables) == 1 else table.name
        if table.notes.mapped:
            pairs = ", ".join(f"{name}={header or '(no header)'}" for name, header in table.notes.mapped.items())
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
        ticker = _ticker_spelt_another_way(file, earlier) if earlier else None
        if ticker:
            spellings = {name: ticker for name in file.keys.names if without_venue(name) == ticker}
            advice = file.advice(derive={"underlying": expression_renaming(file.header_of("underlying"), spellings)})
            yield f"{file.name} spells {ticker} another way, so an earlier file is used for it. To join them: {advice}"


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
                without_it = file.advice(ignore=[file.header_of("currency")])
                yield Doubt(
                    DoubtKind.UNIT, "currency", evidence, f"Give the currency that the spot is in, or {without_it}"
                )
                return


def _unmatched_dividends(market: Market, dividends: Dividends) -> Iterator[Doubt]:
    payers = dividends.tickers.names if dividends.names_payers else []
    strays = [ticker for ticker in payers if not market.knows(ticker)]
    if strays and strays == payers and market.keyed_by("underlying", JOINABLE_INPUTS):
        evidence = f"no underlying of {dividends.name} is in the market data: {listing(payers[:_MOST_LISTED])}"
        yield Doubt(DoubtKind.DIVIDENDS, dividends.name, evidence, _advice_on_spellings(market, dividends, strays))
        return
    for ticker in strays:
        stem = without_venue(ticker)
        if stem not in payers and market.knows(stem):
            evidence = f"{ticker!r} in {dividends.name} is not in the market data, though a like ticker is"
            correction = f"If it is the same, spell them alike, or give {dividends.advice_to_rename({ticker: stem})}"
            yield Doubt(DoubtKind.DIVIDENDS, ticker, evidence, correction)


def _payers_spelt_two_ways(market: Market, dividends: Dividends) -> Iterator[Doubt]:
    """An underlying takes only the rows with its own spelling, so those under "acme" or "ACME." would be lost."""
    known = {ticker for file in market.keyed_by("underlying", JOINABLE_INPUTS) for ticker in file.keys.names}
    payers = dividends.tickers.names
    matched = {payer.casefold().rstrip("."): payer for payer in payers if payer in known}
    for payer in payers:
        ticker = matched.get(payer.casefold().rstrip("."))
        if ticker and payer not in known:
            evidence = f"{dividends.name} has both {ticker!r} and {payer!r}, whose dividends go to no underlying"
            correction = f"If they are the same, give {dividends.advice_to_rename({payer: ticker})}"
            yield Doubt(DoubtKind.DIVIDENDS, payer, evidence, correction)


def _advice_on_spellings(market: Market, dividends: Dividends, strays: Sequence[str]) -> str:
    known = [ticker for file in market.keyed_by("underlying", JOINABLE_INPUTS) for ticker in file.keys.names]
    by_likeness = {likeness: ticker for ticker in known for likeness in ticker_likenesses(ticker)}
    spellings = {}
    for stray in strays[:_MOST_RENAMED]:
        alike = {by_likeness[likeness] for likeness in ticker_likenesses(stray) if likeness in by_likeness}
        if len(alike) == 1 and (ticker := alike.pop()) not in dividends.tickers:
            spellings[stray] = ticker
    if not spellings:
        return "Spell them alike"
    return f"If they are the same, spell them alike, or give {dividends.advice_to_rename(spellings)}"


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
            if fixed and currency.cannot_be_worth(rates[entry], base):
                message = f"{file.name} gives {currency} an fx_rate of {rates[entry]:g}, but one is worth {fixed:g} in "
                message += f"the base currency, {base}: its rates are in another"
                raise InputError(message + _advice_on_rebasing(file, currency, float(rates[entry]), fixed))


def _advice_on_rebasing(file: MarketFile, currency: Currency, rate: float, fixed: float) -> str:
    """Rates in another currency become cross rates, if the file's other rates show which way up they all are."""
    if file.is_history or not rate > 0:
        return ""
    rates = file.values["fx_rate"][:-1]
    typical = typical_rates([file.entries.key_of(entry) for entry in range(len(rates))], currency)
    header = quoted_name(file.header_of("fx_rate"))
    with np.errstate(all="ignore"):
        as_given, inverted = (np.nansum(abs(np.log(cross / typical))) for cross in (rates / rate, rate / rates))
    if as_given == inverted:
        return ""
    expression = f"{header} / {rate / fixed!r}" if as_given < inverted else f"{rate * fixed!r} / {header}"
    return f". For this day's cross rates, give {file.advice(derive={'fx_rate': expression})}"
