"""The rows of a market file in one shape, whatever its layout: each has a key, a day, a tenor and some numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.fits import FIT_ERROR_COLUMN, FIT_STATUS_COLUMN, FitStatus
from hestonbatch._declarations.inputs import INPUTS, MARKET_INPUTS
from hestonbatch._market.grouping import varies_within_a_group
from hestonbatch._market.keys import KeyIndex
from hestonbatch._tables import arrow
from hestonbatch._tables.small_table import Names, Numbers, SmallTable

CURVE_INPUTS = ("rate", "dividend_yield", "discount_factor", "forward")
"""The inputs that may differ by tenor."""
YIELD_WITH_CASH = "dividend_yield with cash_dividends"
"""A calibration's second curve of yields, for positions that are not given its cash dividends. It is no input."""
SPREAD_COLUMNS = frozenset({"vol_spread", "moneyness"})
JOINABLE_INPUTS = tuple(name for name in MARKET_INPUTS if name not in ("underlying", "tenor", "moneyness"))
"""The inputs that a book may take from market data."""
MARKET_VOCABULARY = INPUTS | {
    "valuation_date": replace(INPUTS["valuation_date"], fallback_aliases=("date", "business_date"))
}
PAST = -np.inf
"""The tenor of a pillar whose date has passed."""


def is_calibration(table: SmallTable) -> bool:
    return FIT_ERROR_COLUMN in table.headers.names


@dataclass(frozen=True, kw_only=True)
class MarketRows:
    table: SmallTable
    keyed_by: str | None
    """The input that the rows are looked up by: underlying, currency, or None if they apply to every position."""
    keys: KeyIndex
    key_of_row: Indices
    """An index into `keys`. It is 0 throughout a file that has no keys."""
    file_row: Indices
    """The row of the file that each row comes from, counted from 0."""
    numbers: dict[str, Numbers]
    currencies: Names | None
    """The currency of each row's underlying, if the file gives both."""
    terms: dict[str, Names] = field(default_factory=dict)
    """Those of `exercise` and `underlying_kind` that the file gives."""
    days: Floats | None = None
    is_history: bool = False
    """Whether a key has rows of several days, of which a position takes its own valuation date's."""
    tenors: Numbers | None = None
    """In years."""
    cash_dividends: Numbers | None = None
    """In a calibration: the present value of the dividends that the yield leaves out."""
    fitted_model: dict[str, Numbers] = field(default_factory=dict)
    """Beside spreads: the parameters that they were fitted over, as far as the file says."""
    is_wide: bool = False
    """Whether the file has a column for each tenor."""
    rates_of_all_days: Sequence[Floats] = ()
    """In a history: its whole columns of interest rates, which may show their unit where one day's do not."""

    def __len__(self) -> int:
        return len(self.file_row)

    @property
    def key_count(self) -> int:
        """The number of distinct keys. A file without keys counts as having one."""
        return len(self.keys.names) if self.keyed_by else 1

    @property
    def has_key(self) -> Mask:
        return self.key_of_row < self.key_count

    @property
    def is_calibration(self) -> bool:
        return is_calibration(self.table)

    @property
    def has_only_spreads(self) -> bool:
        """Whether a day that the file lacks means no more than spreads of 0."""
        has_others = bool(self.numbers.keys() - SPREAD_COLUMNS or self.terms or self.currencies or self.is_wide)
        return "vol_spread" in self.numbers and not has_others

    def row_number(self, row: int) -> int:
        """Return the number by which a message names the row of the file that one of these comes from."""
        return self.table.row_number(int(self.file_row[row]))

    def header_of(self, name: str) -> str:
        """Return the file's own header for an input that has been read."""
        return self.table.notes.mapped.get(name, name)

    def with_fit_status(self, status: FitStatus) -> Mask:
        return self.where_fit_says(FIT_STATUS_COLUMN, status.value)

    def where_fit_says(self, header: str, word: str) -> Mask:
        """Return the rows of a calibration that have this word in a column. In any other file there are none."""
        headers = self.table.headers.names
        if not self.is_calibration or header not in headers:
            return np.zeros(len(self), np.bool_)
        codes, texts = arrow.distinct_texts(self.table.column(headers.index(header)))
        return np.isin(texts, [word])[codes[self.file_row]]

    def take(self, rows: Indices) -> "MarketRows":
        return replace(
            self,
            key_of_row=self.key_of_row[rows],
            file_row=self.file_row[rows],
            numbers={name: column.take(rows) for name, column in self.numbers.items()},
            currencies=self.currencies and Names(self.currencies.codes[rows], self.currencies.texts),
            terms={name: Names(words.codes[rows], words.texts) for name, words in self.terms.items()},
            days=None if self.days is None else self.days[rows],
            tenors=self.tenors and self.tenors.take(rows),
            cash_dividends=self.cash_dividends and self.cash_dividends.take(rows),
            fitted_model={name: column.take(rows) for name, column in self.fitted_model.items()},
        )

    def repeats_a_key(self, within: Floats | None = None) -> bool:
        """Say whether two rows have the same key and, if it is given, the same value `within` it."""
        if within is None:
            return bool(np.bincount(self.key_of_row).max(initial=0) > 1)
        values, codes = np.unique(within, return_inverse=True)
        return len(np.unique(self.key_of_row * len(values) + codes)) < len(self)

    def varies_within_a_key(self, values: Floats) -> bool:
        """Say whether some key has two different values, blanks apart."""
        return varies_within_a_group(self.key_of_row, np.where(self.has_key, values, np.nan))

    def has_conflicts(self) -> bool:
        """Say whether the rows of some key disagree, so that only a date or a tenor could tell which to use."""
        return any(self.varies_within_a_key(column.values) for column in self.numbers.values())
