"""Which inputs the quotes of `--marks` need: the terms of an option, and a bid and an ask or a price."""

from hestonbatch._book import book_rules
from hestonbatch._book.binder import Binder, TableKind
from hestonbatch._book.chains import with_a_row_for_each_option
from hestonbatch._book.columns import Constant
from hestonbatch._book.quote_rules import bind_quote_time, count_filled
from hestonbatch._book.titles import offer_title_date
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing
from hestonbatch._declarations.inputs import QUOTE_INPUTS
from hestonbatch._errors import InputError

UNDATED = Constant("1900-01-01")
"""Stands for the valuation date of quotes that have none. They are matched by expiry, so no maturity is needed."""

_FORMS = (("bid", "ask"), ("price",))


def bind_mark_quotes(binder: Binder) -> None:
    """Read only what names an option and prices it, so that no fault in another column costs a mark."""
    binder.check_mapping()
    book_rules.bind_contract(binder)
    binder.bind("option_type", required=True)
    binder.bind("strike", required=True)
    offer_title_date(binder)
    if not binder.has("valuation_date"):
        _doubt_unread_key(binder, "valuation_date")
        binder.offer("valuation_date", UNDATED)
    bind_quote_time(binder)
    for name in _choose_prices(binder):
        binder.bind(name, required=True)
    binder.bind("underlying", required=bool(binder.headers.fallback_aliases("underlying")))
    binder.bind("root")
    binder.bind("currency")
    if not binder.is_bound("underlying") and not binder.is_bound("root"):
        _doubt_unread_key(binder, "underlying")
    if binder.missing:
        likeliest = {name: binder.headers.likeliest(name) or "THEIRS" for name in binder.missing}
        advice = f"since --column describes the book, name them with {binder.options.advice(columns=likeliest)}"
        raise _no_columns(binder, ", ".join(binder.missing), advice)


MARK_QUOTES = TableKind(
    role="the marks",
    vocabulary=QUOTE_INPUTS,
    bind=bind_mark_quotes,
    reshape=with_a_row_for_each_option,
    needs_every_column=True,
    holds_quotes=True,
)


def _choose_prices(binder: Binder) -> tuple[str, ...]:
    """Bids and asks come before a price, unless the user names a price, or they are blank as in a closed market."""
    headers = binder.headers
    present = [
        form for form in _FORMS if all(headers.candidates(name) or headers.fallback_aliases(name) for name in form)
    ]
    if not present:
        advice = "name them with --column bid=NAME --column ask=NAME, or with --column price=NAME"
        raise _no_columns(binder, "bid and ask, or for price", advice)

    def rank(form: tuple[str, ...]) -> tuple[bool, bool]:
        return headers.mapped.keys().isdisjoint(form), not count_filled(binder, form[-1])

    return min(present, key=rank)


def _doubt_unread_key(binder: Binder, name: str) -> None:
    if header := binder.headers.hinted(name):
        evidence = f"{header!r} in {binder.source.name} looks like {name}, but is not read: "
        evidence += "the marks are not checked against it"
        correction = f"If it is, give {binder.headers.advice(name, header)}"
        binder.notes.doubts.append(Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction))


def _no_columns(binder: Binder, wanted: str, advice: str) -> InputError:
    found = listing(binder.headers.names)
    return InputError(
        f"{binder.source.name}: the marks have no column for {wanted}. The columns found are {found}; {advice}"
    )
