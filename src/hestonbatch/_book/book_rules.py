"""Which inputs a book needs, and which form of each is used where it has several."""

import math
import re

import numpy as np

from hestonbatch._book.asset_classes import are_asset_classes
from hestonbatch._book.binder import Binder, TableKind
from hestonbatch._book.columns import Constant, SymbolTerm
from hestonbatch._book.contracts import are_stock
from hestonbatch._book.exchange_terms import EXCHANGE_TERMS
from hestonbatch._book.model_rules import bind_model
from hestonbatch._book.symbols import symbols_among
from hestonbatch._book.time_rules import bind_time, no_valuation_date
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import BOOK_INPUTS, MARK
from hestonbatch._declarations.instruments import STOCK, instrument_of
from hestonbatch._declarations.model import MODEL_WITH_PREMIUM
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.similarity import texts_of
from hestonbatch._tables.sources import reading

_TERMS = ("contract", "option_type", "strike", "maturity", "days_to_maturity", "expiry", "valuation_date")
_CARRY = ("spot", "rate", "dividend_yield", "forward", "discount_factor", "dividend_pv", "dividend_schedule")
_BOUND_BY_A_RULE = {*_TERMS, *_CARRY, *MODEL_WITH_PREMIUM, "underlying", "fx_rate", "asset_class"}
OPTIONAL_INPUTS = tuple(name for name in BOOK_INPUTS if name not in _BOUND_BY_A_RULE)
"""These are simply read wherever something gives them. A newly declared input is among them."""
_OF_A_CLASS = re.compile("typ|class|categor|kind|asset|product|instr|sec|art$|gattung")


def bind_book(binder: Binder) -> None:
    _admit_own_marks(binder)
    binder.check_mapping()
    bind_contract(binder)
    binder.bind("option_type", required=True)
    binder.bind("strike", required=True)
    bind_time(binder)
    bind_forward(binder)
    bind_model(binder)
    for name in OPTIONAL_INPUTS:
        binder.bind(name)
    bind_exchange_terms(binder)
    bind_dividends(binder)
    if binder.options.base_currency:
        binder.bind("fx_rate")
    bind_market_keys(binder)
    _bind_marks(binder)
    bind_asset_class(binder)
    excuse_unneeded(binder)


BOOK = TableKind(
    role="the book",
    vocabulary=BOOK_INPUTS,
    bind=bind_book,
    assumes=frozenset(name for name, column in BOOK_INPUTS.items() if column.assumption),
)


def _admit_own_marks(binder: Binder) -> None:
    if MARK.name in binder.options.columns:
        binder.vocabulary[MARK.name] = MARK
        binder.use_mapping(binder.options.columns)


def _bind_marks(binder: Binder) -> None:
    """Quotes are found by the underlying and checked by the day, even where the pricing needs neither."""
    if MARK.name in binder.vocabulary:
        binder.bind(MARK.name)
    if not binder.options.joins_marks:
        return
    if not binder.is_bound("underlying") and binder.headers.fallback_aliases("underlying"):
        binder.bind("underlying", required=True)
    if not binder.is_bound("valuation_date") and not binder.options.valuation_date:
        binder.bind("valuation_date")


def bind_contract(binder: Binder) -> None:
    """A column holds symbols if the user says so, or if it has a likely name and a symbol among its first cells."""
    headers = binder.headers
    if binder.is_set("contract") or "contract" in headers.mapped:
        binder.bind("contract")
        return
    has_terms = binder.has("strike") and (binder.has("option_type") or bool(headers.fallback_aliases("option_type")))
    if has_terms and binder.source.is_stream:
        _bind_contract_by_name(binder)
        return

    position = _column_of_symbols(binder, has_terms=has_terms)
    if position is None:
        return
    binder.positions["contract"] = position
    if not has_terms or _is_no_market_key(binder, symbols_among(binder.columns.head(position))):
        headers.claim(position)


def _column_of_symbols(binder: Binder, *, has_terms: bool) -> int | None:
    """Return the first likely column that has a symbol, or else a description.

    An empty book without terms is taken to have symbols.
    """
    likely = [*binder.headers.candidates("contract"), *binder.headers.fallback_aliases("contract")]
    if not has_terms:
        likely += binder.headers.candidates("underlying")
    for fixed_forms_only in (True, False):
        for position in filter(binder.columns.is_text, likely):
            cells = binder.columns.head(position)
            is_empty = len(cells) == 0
            if symbols_among(cells, fixed_forms_only=fixed_forms_only) or (is_empty and not has_terms):
                return position
    return None


def _bind_contract_by_name(binder: Binder) -> None:
    """A stream is not looked into for symbols that only check its terms: a text that is no symbol does no harm."""
    named = list(binder.headers.candidates("contract"))
    for position in binder.headers.fallback_aliases("contract"):
        if normalise_header(binder.columns.headers[position]) == "symbol":
            named.append(position)
    if named and binder.columns.is_text(named[0]):
        binder.positions["contract"] = named[0]


def _is_no_market_key(binder: Binder, symbols: list[str]) -> bool:
    """Market data may be keyed by the whole symbol, whose column then gives the underlying as well."""
    return binder.market is not None and not any(map(binder.market.knows, symbols))


def bind_asset_class(binder: Binder) -> None:
    """A column holds asset classes if the user says so, or if its first cells do. A stream goes by its headers."""
    headers = binder.headers
    if binder.is_set("asset_class") or "asset_class" in headers.mapped:
        binder.bind("asset_class")
        return
    named = [*headers.candidates("asset_class"), *headers.fallback_aliases("asset_class")]
    taken = {*binder.positions.values(), *binder.overridden, *binder.columns.ignored}
    # Looking at cells reads a file's first rows, which a dataset of many files should not pay for without a cause.
    likely = [at for at in range(binder.columns.width) if _OF_A_CLASS.search(normalise_header(headers.names[at]))]
    for position in dict.fromkeys([*named, *likely]):
        is_named = position in named
        if position in taken or not binder.columns.is_text(position):
            continue
        if _holds_asset_classes(binder, position, is_named=is_named):
            binder.positions["asset_class"] = position
            return


def _holds_asset_classes(binder: Binder, position: int, *, is_named: bool) -> bool:
    if binder.source.is_stream:
        return is_named
    return are_asset_classes(texts_of(binder.columns.head(position)), is_named=is_named)


def bind_exchange_terms(binder: Binder) -> None:
    """Under `--listed`, let the exchanges give each term that is not set, since a column of it may have blanks."""
    if binder.options.listed and "contract" in binder.positions:
        binder.from_exchange = [name for name in EXCHANGE_TERMS if not binder.is_set(name)]


def bind_forward(binder: Binder) -> None:
    form = _choose_forward_form(binder)
    bind_forward_form(binder, form)
    rivals = ("forward", "discount_factor") if form.has_spot else ("spot", "rate", "dividend_yield")
    unused = [name for name in rivals if name not in form.inputs and binder.has(name)]
    if unused:
        binder.notes.choices.append(f"{form.level} and {form.discounting} are used, not {' or '.join(unused)}")


def bind_forward_form(binder: Binder, form: ForwardForm) -> None:
    binder.bind(form.level, required=True)
    binder.bind(form.discounting, required=True)
    if form.has_spot:
        binder.bind("dividend_yield")


def _choose_forward_form(binder: Binder) -> ForwardForm:
    """A forward overrides the book's own spot, and a discount factor a rate, unless the loser was set or is joined."""
    spot_is_imposed = binder.is_set("spot") or binder.is_in_market("spot")
    if not binder.is_set("forward") and (spot_is_imposed or not binder.has("forward")):
        return ForwardForm.SPOT_AND_RATE
    rate_is_imposed = binder.is_set("rate") and not binder.is_set("discount_factor")
    if rate_is_imposed or (binder.has("rate") and not binder.has("discount_factor")):
        return ForwardForm.FORWARD_AND_RATE
    return ForwardForm.FORWARD_AND_DISCOUNT_FACTOR


def bind_dividends(binder: Binder) -> None:
    """Cash dividends come off a spot. A column of them is read only where it is named, or is our own."""
    has_spot = ForwardForm.among([*binder.positions, *binder.joined]) is ForwardForm.SPOT_AND_RATE
    has_file = binder.market is not None and binder.market.dividends is not None
    if has_file and has_spot and not binder.is_set("dividend_pv"):
        binder.joined.append("dividend_pv")
        return
    if has_file:
        why = "dividend_pv is set" if has_spot else "the forwards are not made from a spot and a rate"
        binder.notes.warnings.append(f"the dividends have no effect, since {why}")
    is_named = binder.is_set("dividend_pv") or "dividend_pv" in binder.headers.mapped
    if has_spot and (is_named or binder.earlier_run):
        binder.bind("dividend_pv")
        if "dividend_schedule" in binder.vocabulary and binder.is_bound("dividend_pv"):
            binder.bind("dividend_schedule")


def bind_market_keys(binder: Binder) -> None:
    """Require what the market data is looked up by: the underlying, the currency and the valuation date."""
    market = binder.market
    has_payers = "dividend_pv" in binder.joined and bool(market and market.dividends and market.dividends.names_payers)
    needs_underlying = has_payers or bool(market and market.keyed_by("underlying", binder.joined))
    binder.bind("underlying", required=needs_underlying)
    if _needs_currency(binder) and not binder.is_bound("currency"):
        binder.missing.append("currency")

    dated_table = _dated_table(binder)
    if dated_table and not binder.options.valuation_date and "valuation_date" not in binder.positions:
        candidates = binder.headers.candidates("valuation_date")
        if not candidates:
            raise no_valuation_date(binder, f"{dated_table} goes by dates")
        binder.positions["valuation_date"] = binder.choose("valuation_date", candidates)


def _needs_currency(binder: Binder) -> bool:
    """A file that has just one currency serves a book that names none."""
    files = binder.market.keyed_by("currency", binder.joined) if binder.market else []
    return bool(binder.options.base_currency) or any(len(file.keys.names) > 1 for file in files)


def _dated_table(binder: Binder) -> str | None:
    if binder.market is None:
        return None
    for file in binder.market.files:
        if file.is_history:
            return file.name
    if binder.market.dividends and "dividend_pv" in binder.joined:
        return binder.market.dividends.name
    return None


def excuse_unneeded(binder: Binder) -> None:
    """A book needs no column for an input that all of its instruments can do without, as one of stock alone can."""
    position = binder.positions.get("option_type")
    if not binder.missing or position is None or not binder.columns.is_text(position):
        return
    if not len(binder.columns.head(position)):
        return
    with reading(binder.source.name):
        if isinstance(binder.columns.virtual.get(position), SymbolTerm):
            unneeded = _unneeded_by_stock_among_symbols(binder)
        else:
            unneeded = _unneeded_by_all(binder, position)
    binder.missing = [name for name in binder.missing if name not in unneeded]
    for name in sorted(unneeded):
        blank = "maturity" if name == "expiry" else name
        nothing = math.nan if binder.vocabulary[blank].kind.is_number else None
        binder.positions[blank] = binder.columns.add(blank, Constant(nothing))


def _unneeded_by_stock_among_symbols(binder: Binder) -> set[str]:
    """Plain tickers are priced whatever the options beside them lack. Each option's row then says what that is."""
    is_in_market = binder.market.knows if binder.market else lambda ticker: False
    for symbols in binder.columns.pieces(binder.positions["contract"]):
        if are_stock(symbols, np.arange(len(symbols)), is_in_market).any():
            return {name for name in binder.missing if STOCK.can_do_without(binder.vocabulary[name])}
    return set()


def _unneeded_by_all(binder: Binder, type_position: int) -> set[str]:
    words = binder.vocabulary["option_type"].words
    unneeded = set(binder.missing)
    for types in binder.columns.pieces(type_position):
        codes = {words.code_of(text) for text in arrow.distinct_texts(types)[1] if text}
        if not codes or UNKNOWN_WORD in codes:  # such rows may well be options
            return set()
        for instrument in map(instrument_of, codes):
            unneeded = {name for name in unneeded if instrument.can_omit(binder.vocabulary[name])}
        if not unneeded:
            break
    return unneeded
