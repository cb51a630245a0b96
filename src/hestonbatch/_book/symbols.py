"""Option symbols, as brokers and vendors write them.

In every form the strike is the last number. What stands before and after it takes few distinct values in a book, so
each such frame is parsed once, and the strikes are converted by Arrow.
"""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._declarations.inputs import CALL, PUT
from hestonbatch._pricing.rows import Codes, Floats, Mask
from hestonbatch._tables import arrow
from hestonbatch._tables.arrow import Indices
from hestonbatch._tables.dates import EPOCH

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_NOT_DIGITS = "".join(chr(code) for code in range(1, 128) if not chr(code).isdigit())
_LONGEST = 80

_ROOT = r"[-.$^]?(?:O:)?(?P<root>[A-Z0-9][A-Z0-9./_]{0,11}?)"
_TYPE = r"(?P<type>CALL|PUT|C|P)"
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[A-Z]*"
_DATES = (
    r"(?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d{4}|\d\d)",  # always the month first
    rf"(?P<day>\d\d?) ?{_MONTH} ?'?(?P<year>\d{{4}}|\d\d)",
    rf"{_MONTH} ?(?P<day>\d\d?)(?: ?'|,? )(?P<year>\d{{4}}|\d\d)",
    r"(?P<year>\d{4})-?(?P<month>\d\d)-?(?P<day>\d\d)",
)
# "#" stands for the strike.
_FORMS = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        rf"{_ROOT}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){_TYPE}#",  # TD Ameritrade
        rf"{_ROOT}(?P<gap> ?)(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d){_TYPE}#",  # OCC, Fidelity, Polygon and others
        rf"{_ROOT}-{_DATES[1]}-(?:(?P<whole>\d+)D)?#-{_TYPE}",  # Deribit, where 0d625 is 0.625
        # Schwab, Interactive Brokers, thinkorswim with its size and series, and Bloomberg with its market and sector
        *(
            rf"{_ROOT}(?: [A-Z]{{2}}| 100(?: \([A-Z0-9 ]+\))?)? {day} {rest}(?: \[[AP]M\]| EQUITY| INDEX| COMDTY)?"
            for day in _DATES
            for rest in (rf"\$?# ?{_TYPE}", rf"{_TYPE} ?\$?#")
        ),
    )
]


class Frame(NamedTuple):
    """All of a symbol but its strike."""

    root: str
    expiry: float
    """In days since 1970."""
    type: int
    occ_digits: int = 99
    """A strike of so many digits or more, and no point, is in thousandths. OptionMetrics leaves out the OCC's zeros."""
    whole: float = np.nan
    """The strike's whole part, if its last number is only the decimals."""


_NO_FRAME = Frame("", np.nan, 0)


class Symbols(NamedTuple):
    """The terms of each row. One whose text is no symbol has an empty root, NaN and the type 0."""

    roots: list[str]
    root_of_row: Indices
    expiry: Floats
    types: Codes
    strike: Floats

    @property
    def parsed(self) -> Mask:
        parsed: Mask = self.types != 0
        return parsed

    def root_column(self) -> pa.Array:
        return arrow.from_codes(self.root_of_row.astype(np.int32), arrow.from_texts(self.roots))


def symbols_among(cells: pa.Array) -> list[str]:
    try:
        texts = arrow.distinct(cells)[1]
        found: list[str] = texts.filter(arrow.from_mask(parse(texts).parsed)).to_pylist()
    except (pa.ArrowException, UnicodeError):  # bytes that are no text
        return []
    return found


def is_symbol(text: str) -> bool:
    return bool(parse(arrow.from_texts([text])).parsed[0])


def parse(column: pa.Array) -> Symbols:
    if pa.types.is_dictionary(column.type) and len(column.dictionary) < len(column):
        codes, texts = arrow.distinct(column)
        each = parse(pa.concat_arrays([texts, pa.nulls(1, pa.string())]))
        return Symbols(each.roots, each.root_of_row[codes], each.expiry[codes], each.types[codes], each.strike[codes])

    before, digits, after = _cut(arrow.plain(column).cast(pa.string()))
    (head, heads), (tail, tails) = arrow.distinct(before), arrow.distinct(after)
    pairs = arrow.from_numpy(head * len(tails) + tail, pa.int64()).dictionary_encode()
    heads, tails, of_row = heads.to_pylist(), tails.to_pylist(), arrow.view(pairs.indices, np.int32)
    frames = [_frame(heads[pair // len(tails)], tails[pair % len(tails)]) for pair in pairs.dictionary.to_pylist()]
    names, *numbers = zip(_NO_FRAME, *frames, strict=True)
    expiry, types, occ_digits, whole = (np.array(each[1:], np.float64) for each in numbers)
    roots = {root: at for at, root in enumerate(dict.fromkeys(names))}

    strike, length = _numbers(digits), np.diff(_offsets(digits))
    if (occ_digits < 99).any():
        thousandths = (length >= occ_digits.take(of_row)) & ~arrow.to_mask(pc.match_substring(digits, "."))
        strike = np.where(thousandths, strike / 1000, strike)
    if not np.isnan(whole).all():
        shift = 10.0 ** np.minimum(length, 20)
        strike = np.where(np.isnan(whole.take(of_row)), strike, (whole.take(of_row) * shift + strike) / shift)
    known = (types.take(of_row) != 0) & np.isfinite(strike)
    root_of_row = np.array([roots[name] for name in names[1:]], np.intp).take(of_row)
    return Symbols(
        list(roots),
        root_of_row * known,
        np.where(known, expiry.take(of_row), np.nan),
        types.astype(np.int8).take(of_row) * known,
        np.where(known, strike, np.nan),
    )


def _offsets(texts: pa.Array) -> np.ndarray:
    return np.frombuffer(texts.buffers()[1], np.int32, len(texts) + 1, 4 * texts.offset)


def _cut(texts: pa.Array) -> list[pa.Array]:
    """What stands before each text's last number, that number, and what follows it. Null counts as empty."""
    to_last_digit = pc.ascii_rtrim(texts, _NOT_DIGITS)
    starts, pieces = _offsets(texts), np.empty(3 * len(texts) + 1, np.int32)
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


@lru_cache(maxsize=1 << 16)
def _frame(before: str, after: str) -> Frame:
    text = " ".join(f"{before}#{after}".upper().split())
    for form in _FORMS if len(text) <= _LONGEST else ():
        if match := form.fullmatch(text):
            terms, year = match.groupdict(), int(match["year"])
            month = int(match["month"]) if match["month"].isdigit() else _MONTHS.index(match["month"]) + 1
            try:
                expiry = date(year + 2000 * (year < 100), month, int(match["day"])).toordinal() - EPOCH
            except ValueError:
                continue
            whole = float(terms.get("whole") or np.nan)
            return Frame(
                match["root"],
                expiry,
                CALL if match["type"][0] == "C" else PUT,
                {"": 8, " ": 5}.get(terms.get("gap", "-"), 99),
                whole,
            )
    return _NO_FRAME
