"""The inputs, the other names that users give them, and the matching of a table's headers to them."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from hestonbatch._errors import InputError

Vocabulary = Mapping[str, Sequence[str]]
"""Synonyms by input."""

SYNONYMS: Vocabulary = {
    "option_type": ("call_put", "put_call", "cp_flag", "cp", "right", "option_right", "opt_type", "call_or_put"),
    "strike": ("strike_price", "exercise_price"),
    "maturity": ("time_to_maturity", "time_to_expiry", "years_to_maturity", "years_to_expiry", "maturity_years"),
    "days_to_maturity": ("days_to_expiry", "days_to_expiration", "dte"),
    "expiry": ("expiration", "expiry_date", "expiration_date", "maturity_date", "exp_date"),
    "valuation_date": ("as_of_date", "as_of", "pricing_date"),
    "spot": ("spot_price", "underlying_price", "underlying_spot", "s0"),
    "rate": ("risk_free_rate", "interest_rate", "zero_rate"),
    "dividend_yield": ("dividend_rate", "div_yield"),
    "forward": ("forward_price", "fwd"),
    "discount_factor": (),
    "v0": ("initial_variance",),
    "kappa": ("mean_reversion", "mean_reversion_speed", "κ"),
    "theta": ("long_run_variance", "long_term_variance", "θ"),
    "sigma": ("vol_of_vol", "vol_vol", "xi", "eta", "σ", "ξ", "η"),
    "rho": ("correlation", "ρ"),
    "vol_risk_premium": ("lambda", "λ"),
    "quantity": ("qty",),
    "multiplier": ("contract_multiplier", "contract_size"),
    "side": ("long_short", "buy_sell"),
    "underlying": ("ticker", "underlying_symbol", "underlying_ticker", "underlier"),
    "currency": ("ccy",),
    "exercise": ("exercise_style", "exercise_type", "option_style"),
    "tenor": ("tenor_years",),
}
INPUTS = tuple(SYNONYMS)

# Names with other meanings too, taken only for a required input that has no better column.
# A wrong guess cannot give a price: the values would be no option types, or match no market row.
LAST_RESORTS: Vocabulary = {"option_type": ("type",), "underlying": ("symbol",)}

# Names too loose to read unasked, but worth suggesting.
_HINTS: Vocabulary = {
    "option_type": ("flag", "kind", "option", "is_call", "w"),
    "strike": ("k", "x"),
    "maturity": ("t", "tau", "ttm", "tte", "term", "tenor", "time", "years"),
    "valuation_date": ("date", "quote_date", "quote_datetime", "business_date"),
    "spot": ("s", "underlying_last", "stock_price", "close", "last"),
    "rate": ("r", "rf", "rfr"),
    "dividend_yield": ("q", "div", "dividend", "dividends", "yield", "foreign_rate"),
    "v0": ("variance", "var0", "v"),
    "kappa": ("lambda", "speed"),
    "theta": ("v_bar", "v_inf"),
    "sigma": ("nu", "epsilon", "sigma_v"),
    "rho": ("corr",),
    "quantity": ("position", "contracts", "size", "units", "lots", "net_quantity", "net_qty"),
    "multiplier": ("mult", "lot_size", "point_value"),
    "side": ("direction", "b_s", "l_s"),
    "underlying": ("root", "name", "asset", "stock"),
    "exercise": ("style",),
}

# The columns of a scenario file, but for `days`.
SHIFTS = ("spot_return", "vol_shift", "rate_shift", "dividend_shift", "sigma_shift", "rho_shift")

# The inputs that may be given in percent. A strike in percent would be of the spot, which is another thing.
FRACTIONS = frozenset(
    ("rate", "dividend_yield", "discount_factor", "v0", "kappa", "theta", "sigma", "rho", "vol_risk_premium", *SHIFTS)
)
_NEVER_SUGGESTED = ("price", "volatility")
_LISTED = 40


@lru_cache(maxsize=1 << 12)
def key(name: str) -> str:
    """A header without its case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


def in_percent(header: str) -> bool:
    return "%" in header or "％" in header


def known_keys(vocabulary: Vocabulary, mapping: Mapping[str, str]) -> frozenset[str]:
    """The keys of every header that might be an input."""
    spellings = [name for ours in vocabulary for name in (ours, *vocabulary[ours], *LAST_RESORTS.get(ours, ()))]
    return frozenset(map(key, [*spellings, *mapping.values()]))


def listing(names: Iterable[str]) -> str:
    quoted = [repr(name[:60]) for name in names]
    return ", ".join(quoted[:_LISTED]) + (f" and {len(quoted) - _LISTED} more" if len(quoted) > _LISTED else "")


class Headers:
    """A table's column names, for looking up inputs. Columns are known by position, since names may repeat."""

    def __init__(self, source: str, names: Sequence[str], vocabulary: Vocabulary, mapping: Mapping[str, str]) -> None:
        self.source = source
        self.names = names
        self._vocabulary = vocabulary
        self._positions: dict[str, list[int]] = {}
        for position, name in enumerate(names):
            self._positions.setdefault(key(name), []).append(position)
        found = {
            ours: [i for i, name in enumerate(names) if name == theirs] or self._positions.get(key(theirs), [])
            for ours, theirs in mapping.items()
            if ours in vocabulary
        }
        self.mapped = {ours: positions for ours, positions in found.items() if positions}
        """The columns that the user's mapping names."""
        self._claimed = {position for positions in self.mapped.values() for position in positions}

    def candidates(self, ours: str) -> list[int]:
        return self.mapped.get(ours) or [
            position
            for position in self._spelled((ours, *self._vocabulary[ours]))
            # "Spot %" is a change in the spot, not the spot.
            if ours in FRACTIONS or ours not in SYNONYMS or not in_percent(self.names[position])
        ]

    def find(self, ours: str, *, required: bool = False) -> int | None:
        """The one column for an input, if there is any. Only a `required` input may take a last resort."""
        found = self.candidates(ours) or (self._spelled(LAST_RESORTS.get(ours, ())) if required else [])
        return self.only(ours, found) if found else None

    def only(self, ours: str, positions: Sequence[int]) -> int:
        if len(positions) > 1:
            names = [self.names[position] for position in positions]
            fix = "rename one" if len(set(names)) == 1 else f"choose with {mapping_advice(ours, names[0])}"
            raise InputError(f"{self.source}: {' and '.join(map(repr, names))} could each be {ours}; {fix}")
        return positions[0]

    def hinted(self, ours: str) -> str | None:
        """A column whose name often, but not always, means this input."""
        return next((self.names[position] for position in self._spelled(_HINTS.get(ours, ()))), None)

    def likeliest(self, ours: str) -> str | None:
        """The column most like an input that is missing."""
        from difflib import get_close_matches

        known = known_keys({**SYNONYMS, **self._vocabulary}, {}).union(_NEVER_SUGGESTED)
        free = {
            key(name): name for i, name in enumerate(self.names) if key(name) not in known and i not in self._claimed
        }
        spellings = [key(name) for name in (ours, *self._vocabulary[ours]) if len(name) > 2]
        near = [
            *(found for found in free if key(ours) in found),
            *(found for spelling in spellings for found in get_close_matches(spelling, free, 1, 0.65)),
        ]
        return self.hinted(ours) or (free[near[0]] if near else None)

    def missing(self, wanted: Mapping[str, str | None], advice: str = "") -> InputError:
        """The error for inputs that have no column. `wanted` holds the likeliest column for each, if any."""
        guesses = [
            f" The likeliest for {ours} is {theirs!r}: if so, give {mapping_advice(ours, theirs)}."
            for ours, theirs in wanted.items()
            if theirs is not None
        ]
        return InputError(
            f"{self.source}: no column for {', '.join(wanted)}. The columns found are {listing(self.names) or 'none'}."
            + ("".join(guesses) or " Name yours with --column OURS=THEIRS (columns= in Python).")
            + advice
        )

    def _spelled(self, spellings: Iterable[str]) -> list[int]:
        found = {position for name in spellings for position in self._positions.get(key(name), ())}
        return sorted(found - self._claimed)


def mapping_advice(ours: str, theirs: str) -> str:
    if ours == "maturity" and "day" in key(theirs):  # as years, 91 days would be priced without complaint
        ours = "days_to_maturity"
    pair = f"{ours}={theirs}"
    return f"--column {pair}" if theirs.isidentifier() else f'--column "{pair}"'
