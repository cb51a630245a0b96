"""Which columns give the time to expiry: an expiry with a valuation date, or else a maturity in years or in days."""

from dataclasses import dataclass, field

import pyarrow as pa

from hestonbatch._book.advice import GIVE_A_VALUATION_DATE
from hestonbatch._book.binder import Binder
from hestonbatch._book.columns import SymbolTerm
from hestonbatch._book.titles import unread_title_date
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, dates
from hestonbatch._tables.sources import HEAD_ROWS, reading


@dataclass
class _TimeColumns:
    """The positions of the columns that could give each form."""

    expiry: list[int] = field(default_factory=list)
    maturity: list[int] = field(default_factory=list)
    days_to_maturity: list[int] = field(default_factory=list)

    @property
    def spans(self) -> list[int]:
        return self.maturity + self.days_to_maturity


def bind_time(binder: Binder) -> None:
    has_valuation_date = bool(binder.options.valuation_date or binder.headers.candidates("valuation_date"))
    found = _time_columns(binder, has_valuation_date=has_valuation_date)
    if found.expiry and has_valuation_date:
        _bind_expiry(binder, found)
    elif found.spans:
        _bind_span(binder, found)
    elif found.expiry:
        raise no_valuation_date(binder, f"{binder.columns.show(found.expiry)} holds expiry dates")
    else:
        binder.missing.append("expiry" if has_valuation_date else "maturity")


def holds_dates(binder: Binder, position: int) -> bool:
    """Say whether a column called maturity holds dates, as it often does, and not years."""
    stored = arrow.value_type(binder.columns.type(position))
    if not (arrow.is_text(stored) or pa.types.is_integer(stored)):
        return dates.is_temporal(stored)
    with reading(binder.source.name):
        verdicts = map(dates.mostly_dates, binder.columns.pieces(position, HEAD_ROWS))
        return next((verdict for verdict in verdicts if verdict is not None), False)


def no_valuation_date(binder: Binder, why: str) -> InputError:
    message = f"{binder.source.name}: {why}, which need a valuation date; {GIVE_A_VALUATION_DATE}"
    if header := binder.headers.hinted("valuation_date"):
        message += f", such as with {binder.headers.advice('valuation_date', header)}"
    if title := unread_title_date(binder):
        message += f". With --listed (listed=True in Python) it is read from the title, {title!r}"
    return InputError(message)


def _time_columns(binder: Binder, *, has_valuation_date: bool) -> _TimeColumns:
    """A constant or an expression overrides the table's own columns, and those override its symbols."""
    own = _own_time_columns(binder)
    for name in ("maturity", "days_to_maturity", "expiry"):
        if binder.is_set(name):
            binder.overridden += own.expiry + own.spans
            return _TimeColumns(**{name: [binder.add_constant(name, binder.options.constants[name])]})

    for name in ("expiry", "maturity", "days_to_maturity"):
        if name in binder.derived and not (name == "maturity" and holds_dates(binder, binder.derived[name])):
            binder.overridden += own.expiry + own.spans
            return _TimeColumns(**{name: [binder.derived[name]]})

    # Where the symbols give the strike, they give the expiry too: a vendor's count of days may be from another day.
    symbols_give_the_terms = has_valuation_date and not binder.has("strike")
    if "contract" in binder.positions and not own.expiry and (symbols_give_the_terms or not own.spans):
        own.expiry = [binder.columns.add("expiry", SymbolTerm())]
    return own


def _own_time_columns(binder: Binder) -> _TimeColumns:
    headers = binder.headers
    found = _TimeColumns(expiry=headers.candidates("expiry"), days_to_maturity=headers.candidates("days_to_maturity"))
    if binder.earlier_run and not found.expiry:  # its `maturity` may have displaced one of dates
        found.expiry = [at for at in binder.earlier_run.moved_aside("maturity") if holds_dates(binder, at)]
    for position in headers.candidates("maturity"):
        if not holds_dates(binder, position):
            found.maturity.append(position)
        elif "expiry" not in headers.mapped:
            found.expiry = [position] if "maturity" in headers.mapped else [*found.expiry, position]
    return found


def _bind_expiry(binder: Binder, found: _TimeColumns) -> None:
    binder.positions["expiry"] = binder.choose("expiry", found.expiry)
    own_dates = binder.headers.candidates("valuation_date")
    if not binder.options.valuation_date:
        binder.positions["valuation_date"] = binder.choose("valuation_date", own_dates)
    elif own_dates:
        binder.notes.choices.append(
            f"the valuation date is the one given, not the book's {binder.columns.show(own_dates)}"
        )

    choice = f"maturity is counted to the expiry, {binder.options.day_count}"
    if found.spans:
        choice += f", not from {binder.columns.show(found.spans)}"
    binder.notes.choices.append(choice)


def _goes_by_dates(binder: Binder) -> bool:
    return binder.options.joins_marks or bool(binder.market and binder.market.uses_dates())


def _bind_span(binder: Binder, found: _TimeColumns) -> None:
    """Bind a maturity in years or in days. Where there are both, a column that the user names overrides the other."""
    named = [position for name in ("maturity", "days_to_maturity") for position in binder.headers.mapped.get(name, [])]
    position = binder.choose("maturity", [each for each in found.spans if each in named] or found.spans)
    shown = binder.columns.show([position])
    if position in found.maturity:
        binder.positions["maturity"] = position
    else:
        binder.positions["days_to_maturity"] = position
        binder.notes.choices.append(f"maturity is {shown} / {binder.options.year_basis}")

    if found.expiry:
        unused = binder.columns.show(found.expiry)
        binder.notes.choices.append(f"maturity is from {shown}, not {unused}: there is no valuation date")
    elif binder.options.valuation_date and not _goes_by_dates(binder):
        binder.notes.warnings.append("the valuation date has no effect, since the book has no expiry column")
