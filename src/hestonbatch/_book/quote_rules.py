"""Which inputs quotes need: an option's terms, then a volatility or prices, and whatever is known of the forward."""

import re
from dataclasses import replace
from enum import Enum

import numpy as np
import pyarrow as pa

from hestonbatch._book import book_rules
from hestonbatch._book.binder import Binder, TableKind
from hestonbatch._book.chains import with_a_row_for_each_option
from hestonbatch._book.missing_inputs import missing_inputs_error
from hestonbatch._book.time_rules import bind_time
from hestonbatch._book.titles import offer_titles
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing
from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.forward import ForwardForm
from hestonbatch._declarations.inputs import INPUTS, QUOTE_INPUTS
from hestonbatch._declarations.instruments import UNDERLYING_KIND_WORDS, UnderlyingKind
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import normalise_header

_DELTA_HEADER = re.compile(r"delta|^(atm|\d+d?(rr|bf|str|fly|[cp]|call|put)|(rr|bf)\d+d?)$")
_LEAST_GRID_COLUMNS = 3
_WELL_FILLED = 0.75  # a form of quote gives way to another if it has less than this share of that one's cells


class QuoteForm(Enum):
    """The ways to quote an option, each with its inputs. Prices come first: a vendor's volatility hides its forward."""

    BID_AND_ASK = ("bid", "ask")
    PRICE = ("price",)
    VOLATILITY = ("implied_vol",)


def bind_quotes(binder: Binder) -> None:
    binder.check_mapping()
    book_rules.bind_contract(binder)
    offer_titles(binder)
    binder.bind("strike", required=True)
    bind_quote_time(binder)
    _refuse_other_layouts(binder)

    has_forward = binder.has("forward") or (binder.has("spot") and binder.has("rate"))
    form = _choose_quote_form(binder, has_forward=has_forward)
    for name in form.value:
        binder.bind(name, required=True)
    binder.bind("option_type", required=form is not QuoteForm.VOLATILITY)
    _bind_forward(binder, form, has_forward=has_forward)
    binder.bind("weight")
    binder.bind("currency")
    _bind_exercise(binder)

    _bind_dividends(binder)
    book_rules.bind_market_keys(binder)
    _bind_surface_keys(binder)
    binder.bind("root")
    _note_assumptions(binder, form, has_forward=has_forward)
    _note_unread_terms(binder)


QUOTES = TableKind(
    role="the quotes",
    vocabulary=QUOTE_INPUTS,
    bind=bind_quotes,
    assumes=frozenset({"dividend_yield"}),
    reshape=with_a_row_for_each_option,
    needs_every_column=True,
    holds_quotes=True,
)


def bind_quote_time(binder: Binder) -> None:
    """Quotes may also have a tenor such as 6M. A history has valuation dates even where its maturities are given."""
    bind_time(binder)
    tenors = [at for at, header in enumerate(binder.columns.headers) if normalise_header(header) == "tenor"]
    lacking = {"maturity", "expiry"}.intersection(binder.missing)
    if lacking and tenors:
        binder.missing.remove(*lacking)
        binder.positions["maturity"] = tenors[0]
        binder.vocabulary["maturity"] = replace(INPUTS["maturity"], kind=Kind.TENOR)
    if "valuation_date" not in binder.positions:
        binder.bind("valuation_date")


def _choose_quote_form(binder: Binder, *, has_forward: bool) -> QuoteForm:
    """A form that can be fitted comes first, and then one whose column the user has named."""
    headers = binder.headers
    present = [form for form in QuoteForm if all(map(headers.candidates, form.value))]
    present += [form for form in QuoteForm if form not in present and all(map(headers.fallback_aliases, form.value))]
    if not present:
        raise missing_inputs_error(binder) if "strike" in binder.missing else _no_quotes(binder)

    has_types = binder.has("option_type") or "contract" in binder.positions or headers.fallback_aliases("option_type")

    filled = {form: count_filled(binder, form.value[-1]) if len(present) > 1 else 1 for form in present}

    def rank(form: QuoteForm) -> tuple[bool, bool, bool]:
        is_complete = has_forward if form is QuoteForm.VOLATILITY else has_types
        is_sparse = filled[form] < _WELL_FILLED * max(filled.values())
        return not is_complete, form.value[0] not in headers.mapped, is_sparse

    chosen = min(present, key=rank)
    others = [form.value[0] for form in present if form is not chosen]
    if others:
        binder.notes.choices.append(f"the quotes are from {' and '.join(chosen.value)}, not {' or '.join(others)}")
    return chosen


def count_filled(binder: Binder, name: str) -> int:
    """Count the cells of an input's column that are neither blank nor 0, as those of a closed market are."""
    positions = binder.headers.candidates(name) or binder.headers.fallback_aliases(name)
    count = 0
    for piece in binder.columns.pieces(positions[0]):
        if pa.types.is_floating(piece.type) or pa.types.is_integer(piece.type):
            is_filled = np.nan_to_num(arrow.to_floats(piece)) != 0
        else:
            text_of_row, texts = arrow.distinct_texts(piece)
            is_filled = np.array([bool(text.strip("0.,")) for text in texts])[text_of_row]
        count += int(is_filled.sum())
    return count


def _refuse_other_layouts(binder: Binder) -> None:
    """Say so if the quotes are laid out in a way that is not read, where a list of missing columns would not."""
    if not binder.missing:
        return
    headers = binder.headers.names
    wanted = "a row for each strike and expiry, with a column implied_vol"
    if "strike" in binder.missing and any(_DELTA_HEADER.search(normalise_header(header)) for header in headers):
        raise InputError(
            f"{binder.source.name}: the quotes seem to be by delta, which is not read, since its conventions differ "
            f"between markets. Turn each delta into its strike, and give {wanted}; or name a strike with --column"
        )
    axis = [header for header in headers if any(character.isdigit() for character in header)]
    if len(axis) >= max(_LEAST_GRID_COLUMNS, len(headers) / 2):
        raise InputError(
            f"{binder.source.name}: the quotes seem to be a grid, with a column for each of {listing(axis[:3])} and so "
            f"on, which is not read. Unpivot it to {wanted}"
        )


def _no_quotes(binder: Binder) -> InputError:
    headers = binder.headers
    likeliest = {
        "implied_vol": headers.hinted("implied_vol"),
        "bid": headers.containing("bid", without="size"),
        "ask": headers.containing("ask", without="size"),
        "price": headers.hinted("price"),
    }
    message = f"{binder.source.name}: no column for implied_vol, for bid and ask, or for price. "
    message += f"The columns found are {listing(headers.names)}."
    for ours, theirs in likeliest.items():
        if theirs:
            message += f" If {theirs!r} is {ours}, give {headers.advice(ours, theirs)}."
    return InputError(message)


def _bind_forward(binder: Binder, form: QuoteForm, *, has_forward: bool) -> None:
    """Put-call parity gives whatever prices lack. Volatilities must come with a forward."""
    has_spot = binder.has("spot")
    if has_forward and (binder.has("rate") or binder.has("discount_factor")):
        book_rules.bind_forward(binder)
    elif has_forward or form is not QuoteForm.VOLATILITY:
        binder.bind("forward")
        binder.bind("discount_factor" if binder.has("discount_factor") else "rate")
    else:
        binder.missing.append("rate" if has_spot else "forward")
    if has_spot and not binder.is_bound("spot"):  # the market file shows it, even where no forward is made from it
        binder.bind("spot")


def _bind_surface_keys(binder: Binder) -> None:
    """Quotes of several underlyings, or of several days, must never be taken for one surface."""
    headers = binder.headers

    def is_open(name: str) -> bool:
        return name not in binder.positions and name not in binder.missing

    if is_open("underlying") and headers.fallback_aliases("underlying"):
        binder.bind("underlying", required=True)
    if is_open("underlying"):
        _doubt_unread_key(binder, "underlying", headers.hinted("underlying") or headers.likeliest("underlying"))
    if is_open("valuation_date") and not binder.options.valuation_date:
        _doubt_unread_key(binder, "valuation_date", headers.hinted("valuation_date"))


def _doubt_unread_key(binder: Binder, name: str, header: str | None) -> None:
    if header:
        evidence = f"{header!r} looks like {name}, but is not read: the quotes are not told apart by it"
        correction = f"If it is, give {binder.headers.advice(name, header)}"
        binder.notes.doubts.append(Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction))


def _note_assumptions(binder: Binder, form: QuoteForm, *, has_forward: bool) -> None:
    if binder.source.rows_per_line > 1:
        binder.notes.choices.append("each row is read as a call and a put")
    if not has_forward:
        binder.notes.choices.append("the forwards are from put-call parity")
    elif form is not QuoteForm.VOLATILITY and not binder.is_bound("forward") and not binder.is_bound("dividend_yield"):
        binder.notes.choices.append("the yields are from put-call parity, or 0 if no strike has both a call and a put")
        binder.vocabulary["dividend_yield"] = replace(binder.vocabulary["dividend_yield"], assumption="")
    has_discounting = binder.is_bound("rate") or binder.is_bound("discount_factor")
    if form is QuoteForm.VOLATILITY and not has_discounting:
        evidence = "the quotes give no discount_factor or rate, so the market file will have a discount factor of 1"
        binder.notes.doubts.append(Doubt(DoubtKind.ASSUMED_RATE, None, evidence, "Give the rates with --market"))


def _bind_exercise(binder: Binder) -> None:
    """A column that is only called so, and holds a strike or a date, is left alone."""
    candidates = binder.headers.candidates("exercise")
    is_imposed = binder.is_set("exercise") or "exercise" in binder.headers.mapped
    if is_imposed or not any(binder.could_be(INPUTS[other], at) for at in candidates for other in ("strike", "expiry")):
        binder.bind("exercise")
    if binder.options.listed and "contract" in binder.positions and not binder.is_set("exercise"):
        binder.from_exchange = ["exercise"]


def _bind_dividends(binder: Binder) -> None:
    """A forward that is made from a spot needs them at once. Any other is split into them and a yield after the fit."""
    if ForwardForm.among([*binder.positions, *binder.joined]) is ForwardForm.SPOT_AND_RATE:
        book_rules.bind_dividends(binder)


def _note_unread_terms(binder: Binder) -> None:
    if UNDERLYING_KIND_WORDS.code_of(str(binder.options.constants.get("underlying_kind"))) == UnderlyingKind.FUTURE:
        raise InputError("underlying_kind is not read for quotes; give a future's price as their forward")
    for file in binder.market.giving("underlying_kind") if binder.market else []:
        binder.notes.warnings.append(f"underlying_kind in {file.name} is ignored: it is not read for quotes")
