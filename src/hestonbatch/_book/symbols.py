"""A column of option symbols, as brokers and vendors write them.

In every fixed form the strike is the last number. What stands before and after it takes few distinct values in a book,
so each such series is parsed once, and the strikes are converted by Arrow. Any other text is tried as a description.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from hestonbatch._book.descriptions import MAY_BE_A_DESCRIPTION, read_description
from hestonbatch._book.exchanges import INDEX_OF_ROOT, Convention, Venue, is_us_index, listed_root
from hestonbatch._book.symbol_forms import NEVER, NO_SERIES, Series, series_around
from hestonbatch._core.arrays import Floats, Indices, Mask
from hestonbatch._declarations.column import UNKNOWN_WORD
from hestonbatch._declarations.exchanges import US, Exchange
from hestonbatch._pricing.instruments import Instruments
from hestonbatch._tables import arrow

_NOT_DIGITS = "".join(chr(code) for code in range(1, 128) if not chr(code).isdigit())
_MOST_DECIMALS = 20
# A whole number of so many digits may be a strike, or its thousandths. With eight it is the OCC's own form.
_FEWEST_AMBIGUOUS_DIGITS = 3
_MOST_AMBIGUOUS_DIGITS = 7


class Symbols(NamedTuple):
    """The terms of each row. One whose text is no symbol has the empty root, no instrument, and NaN."""

    roots: list[str]
    root_of_row: Indices
    expiry: Floats
    instruments: Instruments
    strike: Floats
    series: list[Series]
    series_of_row: Indices
    """This means nothing in a row that has no symbol."""
    other_strike: Floats | None
    """The strike, if its digits are not in the unit that is usual for so many, or NaN. None stands for all NaN."""

    @property
    def is_symbol(self) -> Mask:
        is_symbol: Mask = self.instruments.codes != UNKNOWN_WORD
        return is_symbol

    def take(self, rows: Indices) -> "Symbols":
        return Symbols(
            roots=self.roots,
            root_of_row=self.root_of_row[rows],
            expiry=self.expiry[rows],
            instruments=self.instruments.take(rows),
            strike=self.strike[rows],
            series=self.series,
            series_of_row=self.series_of_row[rows],
            other_strike=None if self.other_strike is None else self.other_strike[rows],
        )

    def where(self, test: Callable[[Series], bool]) -> Mask:
        """Return the symbols of whose series something holds."""
        holds: Mask = np.array(list(map(test, self.series)), np.bool_).take(self.series_of_row)
        return holds & self.is_symbol

    def by_convention(self, term: Callable[[Convention], float], *, unknown: float) -> NDArray[Any]:
        """Return something of each row's conventions, or `unknown` where its exchange is not known."""
        of_series = np.array([*(term(x.convention) if x.convention else unknown for x in self.series), unknown])
        return of_series.take(np.where(self.is_symbol, self.series_of_row, len(self.series)))

    def are_listed_on(self, exchange: Exchange) -> Mask:
        return self.by_convention(lambda convention: convention.exchange is exchange, unknown=False)

    def are_taken_for_shares(self) -> Mask:
        """Return the rows that have the conventions of a share of the US, as their root is no known index."""
        is_index = np.array(list(map(is_us_index, self.roots)), np.bool_).take(self.root_of_row)
        return self.are_listed_on(US) & ~is_index

    def are_on(self, underlying: str) -> Mask:
        return np.array([INDEX_OF_ROOT.get(root, root) == underlying for root in self.roots]).take(self.root_of_row)

    def state_no_venue(self) -> Mask:
        return self.where(lambda series: series.venue is Venue.UNSTATED)

    def listed_roots(self) -> list[str]:
        """Return the root under which the exchange lists each series."""
        return [listed_root(each.root, each.convention) for each in self.series]

    def root_column(self) -> pa.Array:
        return arrow.from_codes(self.root_of_row.astype(np.int32), arrow.from_texts(self.roots))


def symbols_among(cells: pa.Array, *, fixed_forms_only: bool = False) -> list[str]:
    """Return the distinct cells that are symbols."""
    try:
        texts = arrow.distinct(cells)[1]
        is_found = parse(texts).where(lambda series: not (fixed_forms_only and series.is_description))
        found: list[str] = texts.filter(arrow.from_mask(is_found)).to_pylist()
    except (pa.ArrowException, UnicodeError):  # bytes that are no text
        return []
    return found


def holds_listed_options(cells: pa.Array) -> bool:
    """Say whether any cell is a symbol in a form that only the exchanges of the US have."""
    return bool(parse(cells).where(lambda series: series.venue in (Venue.US, Venue.US_INDEX)).any())


def parse(column: pa.Array) -> Symbols:
    if pa.types.is_dictionary(column.type) and len(column.dictionary) < len(column):
        codes, texts = arrow.distinct(column)
        return parse(pa.concat_arrays([texts, pa.nulls(1, pa.string())])).take(codes)

    texts = arrow.plain(column).cast(pa.string())
    before, digits, after = _cut(texts)
    series, series_of_row = _distinct_series(before, after)
    strike, other_strike = _strikes(digits, series, series_of_row)
    instruments = np.array([each.code for each in series], np.int8).take(series_of_row)
    is_symbol = (instruments != UNKNOWN_WORD) & np.isfinite(strike)
    if not is_symbol.all() and (described := _descriptions(texts, np.flatnonzero(~is_symbol))):
        series_of_row = series_of_row.copy()
        series_of_row[described.rows] = len(series) + described.series_of_row
        series += described.series
        strike = strike.copy()
        strike[described.rows] = described.strike
        instruments = np.array([each.code for each in series], np.int8).take(series_of_row)
        is_symbol[described.rows] = True
        other_strike = np.full(len(strike), np.nan) if other_strike is None else other_strike
        other_strike[described.rows] = described.other_strike

    roots = list(dict.fromkeys([NO_SERIES.root, *(each.root for each in series)]))
    root_numbers = {root: number for number, root in enumerate(roots)}
    root_of_row = np.array([root_numbers[each.root] for each in series], np.intp).take(series_of_row)
    expiry = np.array([each.expiry for each in series], np.float64).take(series_of_row)
    return Symbols(
        roots=roots,
        root_of_row=np.where(is_symbol, root_of_row, 0),
        expiry=np.where(is_symbol, expiry, np.nan),
        instruments=Instruments(np.where(is_symbol, instruments, np.int8(UNKNOWN_WORD))),
        strike=np.where(is_symbol, strike, np.nan),
        series=series,
        series_of_row=series_of_row,
        other_strike=other_strike,
    )


class _Described(NamedTuple):
    rows: Indices
    series: list[Series]
    series_of_row: Indices
    strike: Floats
    other_strike: Floats


def _descriptions(texts: pa.Array, rows: Indices) -> _Described | None:
    """Read those of these rows that hold a description, if any does."""
    text_of_row, distinct = arrow.distinct(arrow.take(texts, rows))
    likely = np.flatnonzero(arrow.to_mask(pc.match_substring_regex(distinct, MAY_BE_A_DESCRIPTION).fill_null(False)))
    numbers: dict[Series, int] = {}
    series_of_text = np.zeros(len(distinct) + 1, np.intp)
    strike_of_text = np.full(len(distinct) + 1, np.nan)
    other_of_text = strike_of_text.copy()
    for index, text in zip(likely.tolist(), arrow.take(distinct, likely).to_pylist(), strict=True):
        if description := read_description(text):
            series_of_text[index] = numbers.setdefault(description.series, len(numbers))
            strike_of_text[index] = description.strike
            if description.may_be_in_thousandths:
                other_of_text[index] = description.strike / 1000
    if not numbers:
        return None
    is_read = ~np.isnan(strike_of_text).take(text_of_row)
    read = text_of_row[is_read]
    return _Described(rows[is_read], list(numbers), series_of_text[read], strike_of_text[read], other_of_text[read])


def _distinct_series(before: pa.Array, after: pa.Array) -> tuple[list[Series], Indices]:
    """Parse each distinct pair of what stands before and after a strike. Return the series, and each row's index."""
    head_of_row, head_array = arrow.distinct(before)
    tail_of_row, tail_array = arrow.distinct(after)
    heads = head_array.to_pylist()
    tails = tail_array.to_pylist()
    pairs = arrow.from_numpy(head_of_row * len(tails) + tail_of_row, pa.int64()).dictionary_encode()
    series = [
        series_around(heads[pair // len(tails)], tails[pair % len(tails)]) for pair in pairs.dictionary.to_pylist()
    ]
    return series, arrow.view(pairs.indices, np.int32)


def _strikes(digits: pa.Array, series: list[Series], series_of_row: Indices) -> tuple[Floats, Floats | None]:
    """Return the `strike` and the `other_strike` of `Symbols`."""
    strike = _numbers(digits)
    other_strike = None
    length = np.diff(_offsets(digits))
    thousandths_digits = np.array([each.thousandths_digits for each in series])
    if (thousandths_digits < NEVER).any():
        least_digits = thousandths_digits.take(series_of_row)
        is_whole = ~arrow.to_mask(pc.match_substring(digits, "."))
        is_in_thousandths = is_whole & (length >= least_digits)
        is_ambiguous = (length >= _FEWEST_AMBIGUOUS_DIGITS) & (length <= _MOST_AMBIGUOUS_DIGITS)
        is_ambiguous &= is_whole & (least_digits < NEVER)
        if is_ambiguous.any():
            is_ambiguous &= ~(is_in_thousandths & arrow.to_mask(pc.starts_with(digits, "0")))  # only those are padded
            other_strike = np.where(is_ambiguous, np.where(is_in_thousandths, strike, strike / 1000), np.nan)
        strike = np.where(is_in_thousandths, strike / 1000, strike)
    whole_parts = np.array([each.whole_part for each in series], np.float64)
    if not np.isnan(whole_parts).all():
        whole = whole_parts.take(series_of_row)
        shift = 10.0 ** np.minimum(length, _MOST_DECIMALS)
        strike = np.where(np.isnan(whole), strike, (whole * shift + strike) / shift)
    return strike, other_strike


def _offsets(texts: pa.Array) -> np.ndarray:
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)


def _cut(texts: pa.Array) -> list[pa.Array]:
    """Return what stands before each text's last number, that number, and what follows it. Null counts as empty."""
    to_last_digit = pc.ascii_rtrim(texts, _NOT_DIGITS)
    starts = _offsets(texts)
    pieces = np.empty(3 * len(texts) + 1, np.int32)  # offsets that cut each text in three, without copying it
    pieces[0::3] = starts
    pieces[1::3] = starts[:-1] + np.diff(_offsets(pc.ascii_rtrim(to_last_digit, "0123456789.,")))
    pieces[2::3] = starts[:-1] + np.diff(_offsets(to_last_digit))
    buffers = [None, pa.py_buffer(pieces), texts.buffers()[2] or pa.py_buffer(b"")]
    every = pa.Array.from_buffers(pa.string(), 3 * len(texts), buffers)
    return [arrow.take(every, np.arange(at, len(every), 3)) for at in range(3)]


def _numbers(digits: pa.Array) -> Floats:
    try:
        digits[:16].cast(pa.float64())  # a failing cast is slow, so a few values go first
        return arrow.to_floats(digits)
    except pa.ArrowInvalid:
        sound = pc.match_substring_regex(digits, r"^(\d+|(\d{1,3}(,\d{3})+|\d*)\.\d+)$")
        return arrow.to_floats(
            pc.if_else(sound, pc.replace_substring(digits, ",", ""), pa.nulls(len(digits), pa.string()))
        )
