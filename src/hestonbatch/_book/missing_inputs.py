"""The error for a table that lacks required inputs, with advice on where they may be found."""

from hestonbatch._book.binder import Binder
from hestonbatch._book.contracts import TERMS
from hestonbatch._errors import InputError
from hestonbatch._market.market import Market
from hestonbatch._market.rows import JOINABLE_INPUTS

_ADVICE = {
    "maturity": "an expiry with a valuation date can stand for maturity",
    "expiry": "a maturity in years can stand for expiry, and --set expiry=DATE gives one to every row",
    "spot": "forward can stand for spot",
    "discount_factor": "rate can stand for discount_factor",
    "underlying": "underlying is the key into the market data",
    "currency": "currency is the key to rates and exchange rates",
}


def missing_inputs_error(binder: Binder) -> InputError:
    for name in binder.missing:
        if name in binder.notes.statements.underived:
            return InputError(binder.notes.statements.why_underived(name))
    likeliest: dict[str, str | None] = {}
    for name in binder.missing:
        likeliest[name] = binder.headers.likeliest(name, taken=likeliest.values())
    advice = [_ADVICE[name] for name in likeliest if name in _ADVICE]

    symbols = _column_of_symbols(binder) if "strike" in likeliest else None
    if symbols is not None:
        likeliest |= dict.fromkeys(likeliest.keys() & TERMS.keys())  # the symbols give those, so no guess is needed
        advice.insert(0, f"{symbols!r} holds option symbols, which {binder.headers.advice('contract', symbols)} reads")

    joinable = [name for name in likeliest if name in JOINABLE_INPUTS]
    if joinable and binder.market:
        advice.append(binder.market.describe_columns())
        likeliest |= _likeliest_in(binder.market, joinable)
    elif joinable:
        advice.append(f"a market file (--market) or --set NAME=VALUE can give {', '.join(joinable)}")
    return binder.headers.missing(likeliest, f" Note: {'; '.join(advice)}." if advice else "")


def _column_of_symbols(binder: Binder) -> str | None:
    for position in sorted(set(range(binder.columns.width)) - binder.columns.ignored):
        if binder.columns.is_text(position) and binder.could_be(binder.vocabulary["contract"], position):
            return binder.columns.headers[position]
    return None


def _likeliest_in(market: Market, names: list[str]) -> dict[str, str]:
    return {name: header for file in market.files for name in names if (header := file.columns.likeliest.get(name))}
