"""The conventions of the exchanges: what a listed option's symbol leaves unsaid."""

import re
from dataclasses import dataclass, replace
from enum import Enum, auto

from hestonbatch._declarations.column import names
from hestonbatch._declarations.exchanges import DERIBIT, US, Exchange
from hestonbatch._declarations.instruments import Exercise


@dataclass(frozen=True, kw_only=True)
class Convention:
    exchange: Exchange
    multiplier: float
    exercise: Exercise
    settlement: float
    """The hour of the day of expiry, on the exchange's clock, at which the payoff is fixed."""


class Venue(Enum):
    """What the form of a symbol says of where it is listed."""

    US = auto()
    US_INDEX = auto()
    DERIBIT = auto()
    UNSTATED = auto()  # the form is used the world over
    OTHER = auto()


US_CURRENCY = "USD"
US_OPEN = 9.5
US_SESSION_DAYS = (US.close - US_OPEN) / 24
"""How much sooner a morning-settled option ends than an afternoon-settled one."""

_EQUITY = Convention(exchange=US, multiplier=100, exercise=Exercise.AMERICAN, settlement=US.close)
_MINI_EQUITY = replace(_EQUITY, multiplier=10)
_AFTERNOON_INDEX = replace(_EQUITY, exercise=Exercise.EUROPEAN)
_MORNING_INDEX = replace(_AFTERNOON_INDEX, settlement=US_OPEN)
_CRYPTO = Convention(exchange=DERIBIT, multiplier=1, exercise=Exercise.EUROPEAN, settlement=DERIBIT.close)

# The roots of the cash-settled indices of the US.
INDEX_CONVENTIONS = {
    **dict.fromkeys(["SPX", "NDX", "RUT", "DJX", "VIX", "VIXW", "MNX", "SOX", "OSX", "HGX"], _MORNING_INDEX),
    **dict.fromkeys(["SPXW", "SPXPM", "SPXQ", "NDXP", "RUTW"], _AFTERNOON_INDEX),
    **dict.fromkeys(["XSP", "XEO", "XND", "NQX", "MRUT", "MXEA", "MXEF", "XAU"], _AFTERNOON_INDEX),
    "NANOS": replace(_AFTERNOON_INDEX, multiplier=1),
    "OEX": _EQUITY,
}
INDEX_OF_ROOT = {"SPXW": "SPX", "SPXPM": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"}
"""The weekly and afternoon-settled options of these indices are listed under roots of their own."""
_COINS = ("BTC", "ETH", "SOL")
# Some of these are tickers of stocks too, so they are taken for coins only where something else points that way.
LIKELY_COINS = (*_COINS, "XBT", "XRP", "BNB", "DOGE", "ADA", "AVAX", "TRX", "LTC", "MATIC", "PAXG")
US_OPTION_EXCHANGES = frozenset(
    names("AMEX ARCA BATS BOX CBOE CBOE2 EDGX EMERALD GEMINI ISE MEMX MERCURY MIAX NASDAQBX NASDAQOM PEARL PHLX PSE")
)
"""As Interactive Brokers names them."""

# The OCC ends a root with 1 to 6 after an adjustment, which changes what is delivered but not the multiplier, and with
# 7 for a mini. An 8 or a 9 may be an adjustment of either size, and a leading digit marks terms that were negotiated.
_US_ROOT = re.compile(r"(?P<letters>[A-Z]{1,6}(?:[./][A-Z])?)(?P<digit>[1-7])?", re.ASCII)
_MINI_DIGIT = "7"


def convention_of(root: str, venue: Venue, *, is_weekly: bool = False) -> Convention | None:
    """Return the conventions of a root, if they are known. An unstated venue is taken for the US.

    Some brokers write a weekly option under its index's own root, and say beside it that it is weekly.
    """
    if venue is Venue.DERIBIT:
        return _CRYPTO
    match = _US_ROOT.fullmatch(root)
    if venue is Venue.OTHER or match is None:
        return None
    letters = match["letters"]
    if is_weekly:
        letters = _weekly_root(letters)
    if letters in INDEX_CONVENTIONS:
        return INDEX_CONVENTIONS[letters]
    if venue is Venue.US_INDEX:
        return None
    return _MINI_EQUITY if match["digit"] == _MINI_DIGIT else _EQUITY


def listed_root(root: str, convention: Convention | None) -> str:
    """Return the exchange's own root for an option: SPXW, where a broker writes SPX and says that it is weekly."""
    is_moved = convention is not None and root in INDEX_CONVENTIONS and convention != INDEX_CONVENTIONS[root]
    return _weekly_root(root) if is_moved else root


def _weekly_root(root: str) -> str:
    return next((weekly for weekly, index in INDEX_OF_ROOT.items() if index == root), root)


def is_us_index(root: str) -> bool:
    return root in INDEX_CONVENTIONS


def is_coin(root: str) -> bool:
    """Say whether the root of an option is likely a coin, such as BTC or SOL_USDC."""
    return root.partition("_")[0] in LIKELY_COINS


def exchange_of_ticker(ticker: str) -> Exchange:
    """Return the exchange of the options that a holding of a plain ticker would hedge."""
    return DERIBIT if ticker in _COINS else US


def has_european_options(root: str) -> bool:
    """Say whether a root is that of a well-known index or coin, whose listed options are European."""
    return INDEX_CONVENTIONS.get(root, _EQUITY).exercise is Exercise.EUROPEAN or root.partition("_")[0] in _COINS
