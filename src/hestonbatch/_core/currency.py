"""Currencies, and the one rule for when two spellings mean the same. Importing this is cheap."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from hestonbatch._core.text import tidy

_WELL_KNOWN = (
    "USD EUR JPY GBP CHF CAD AUD NZD HKD SGD CNY CNH SEK NOK DKK PLN CZK HUF KRW INR BRL MXN ZAR TWD ILS TRY THB RUB"
)
WELL_KNOWN_CODES = frozenset(_WELL_KNOWN.split())

# Roughly how many units a US dollar bought in the first half of the 2020s. These tell which way up a rate is quoted,
# and never convert anything.
_TYPICAL_UNITS_PER_DOLLAR = {
    "USD": 1,
    "EUR": 0.885,
    "GBP": 0.76,
    "CHF": 0.885,
    "CAD": 1.34,
    "AUD": 1.46,
    "NZD": 1.6,
    "SGD": 1.33,
    "JPY": 140,
    "HKD": 7.8,
    "CNY": 7,
    "CNH": 7,
    "KRW": 1300,
    "TWD": 31,
    "INR": 82,
    "THB": 34,
    "IDR": 15500,
    "MYR": 4.4,
    "PHP": 55,
    "SEK": 10,
    "NOK": 10,
    "DKK": 6.6,
    "PLN": 4,
    "CZK": 22.5,
    "HUF": 350,
    "RON": 4.5,
    "ISK": 133,
    "RUB": 80,
    "TRY": 25,
    "ILS": 3.5,
    "AED": 3.67,
    "SAR": 3.75,
    "ZAR": 17.5,
    "BRL": 5.3,
    "MXN": 19,
    "CLP": 880,
    "COP": 4000,
}

# Some exchanges quote in hundredths of their currency. Vendors mark that by a small last letter, or by another code.
_MAJOR_UNITS = {"GBp": "GBP", "ZAc": "ZAR", "ILa": "ILS", "USd": "USD"}
_MINOR_UNIT_CODES = {"GBX": "GBp", "ZAC": "ZAc", "ILA": "ILa", "USX": "USd"}
_MINOR_UNITS_IN_A_MAJOR = 100
_FIXED_RATE_ROUNDING = 1e-6  # allows for 0.01 in single precision


@dataclass(frozen=True)
class Currency:
    """A unit of money. Pence and pounds are two units: they are never added, but their exchange rates are tied."""

    code: str
    """In capitals, except that of a minor unit: GBp."""

    @classmethod
    def of(cls, spelling: str) -> Self:
        """Read a currency. Letter case does not count, except where it marks a minor unit."""
        spelling = tidy(spelling)
        if spelling in _MAJOR_UNITS:
            return cls(spelling)
        code = spelling.upper()
        return cls(_MINOR_UNIT_CODES.get(code, code))

    def __str__(self) -> str:
        return self.code

    @property
    def major(self) -> "Currency":
        """The pound for pence, and so on. Any other currency is its own major unit."""
        return Currency(_MAJOR_UNITS.get(self.code, self.code))

    @property
    def is_minor(self) -> bool:
        return self.code in _MAJOR_UNITS

    @property
    def is_well_known(self) -> bool:
        return self.major.code in WELL_KNOWN_CODES

    @property
    def units_in_major(self) -> int:
        return _MINOR_UNITS_IN_A_MAJOR if self.is_minor else 1

    @property
    def has_typical_worth(self) -> bool:
        return self.major.code in _TYPICAL_UNITS_PER_DOLLAR

    @property
    def typical_worth(self) -> float:
        """Roughly what one unit is worth in US dollars, or NaN if that is not known."""
        return 1 / (_TYPICAL_UNITS_PER_DOLLAR.get(self.major.code, math.nan) * self.units_in_major)

    def fixed_rate(self, base: "Currency") -> float | None:
        """Return what one unit is worth in `base`, if that needs no market: 1 in itself, and 0.01 for pence in GBP."""
        if self.major != base.major:
            return None
        return base.units_in_major / self.units_in_major

    def cannot_be_worth(self, rate: float, base: "Currency") -> bool:
        """Say whether an exchange rate contradicts the fixed one, and so must be in another currency than `base`."""
        fixed = self.fixed_rate(base)
        return fixed is not None and not math.isclose(rate, fixed, rel_tol=_FIXED_RATE_ROUNDING)


def currency_labels(spellings: Iterable[str]) -> dict[str, str]:
    """Return, for each spelling in a book, the name under which its totals are shown.

    A currency that the book always spells alike keeps that spelling. One that it spells in several ways gets its code.
    """
    by_currency: defaultdict[Currency, set[str]] = defaultdict(set)
    for spelling in spellings:
        by_currency[Currency.of(spelling)].add(spelling)
    return {
        spelling: spelling if len(alike) == 1 else currency.code
        for currency, alike in by_currency.items()
        for spelling in alike
    }
