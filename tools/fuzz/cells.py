"""The readers of single cells: dates, numbers, intervals, option symbols and dividend schedules."""

import contextlib
import math
import re
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa

from hestonbatch._book import schedule_text, symbols as symbol_parser
from hestonbatch._book.descriptions import MAY_BE_A_DESCRIPTION, read_description
from hestonbatch._declarations.column import Kind
from hestonbatch._declarations.instruments import CALL, PUT
from hestonbatch._tables import date_text, intervals as interval_parser, number_text
from tools.fuzz.target import Choices, Target, some_choices, texts

EPOCH = date(1970, 1, 1)
DATE_FORMATS = {
    date_text.DAY_FIRST: ("%Y-%m-%d", "%d/%m/%Y", "%d.%m.%y", "%d%b%y", "%d-%b-%Y", "%a %b %d %Y"),
    date_text.MONTH_FIRST: ("%m/%d/%Y", "%m/%d/%Y %I:%M %p", "%Y-%m-%dT%H:%M:%S%z"),
}
DATES_OF_DESCRIPTIONS = ("%m/%d/%Y", "%m/%d/%y", "%d.%m.%Y", "%Y-%m-%d", "%d%b%y", "%d %b %Y", "%B %d, %Y", "%b %d '%y")


def dates(data: bytes) -> None:
    """A date is what strptime makes of it."""
    text = data.decode(errors="ignore")
    for order, found in date_text.readings(text).items():
        assert isinstance(found, date)
        for pattern in DATE_FORMATS[order]:
            with contextlib.suppress(ValueError):
                expected = datetime.strptime(text, pattern)
                if expected.strftime(pattern) == text:  # strptime alone also takes run-on digits
                    assert found == (expected if isinstance(found, datetime) else expected.date()), pattern


def numbers(data: bytes) -> None:
    """A plain number is what float makes of it."""
    text = data.decode(errors="ignore")
    for kind in (Kind.MONEY, Kind.FRACTION, Kind.TENOR, Kind.DAYS, Kind.NUMBER):
        found = number_text.readings(text, kind)
        assert not any(map(math.isnan, found.values()))
        if re.fullmatch(r"[+-]?(\d{1,99}\.?\d{0,99})(e[+-]?\d{1,3})?", text, re.ASCII):
            assert found[number_text.POINT] == float(text)


def intervals(data: bytes) -> None:
    """Any text gives finite parts or none, and any interval is read back from its text to the last bit."""
    if found := interval_parser.from_text(data.decode(errors="ignore")):
        assert np.isfinite(found).all()
    choices = Choices(data)
    parts = [(choices.below(2**bits) - 2 ** (bits - 1)) >> choices.below(bits) for bits in (24, 32, 64)]
    column = pa.array([pa.MonthDayNano(parts)])
    read = interval_parser.from_text(interval_parser.as_text(column)[0].as_py())
    assert read, parts
    assert (read.months[0], read.days[0]) == (parts[0], parts[1] + float(parts[2]) / 86_400e9)


def symbols(data: bytes) -> None:
    """A row's reading does not depend on its neighbours, and the OCC's form has its published meaning."""
    lines = data.decode(errors="ignore").split("\n")[:4]
    found = symbol_parser.parse(pa.array(lines))
    for row, text in enumerate(lines):
        alone = symbol_parser.parse(pa.array([text]))
        assert found.is_symbol[row] == alone.is_symbol[0] == math.isfinite(found.strike[row])
        if not alone.is_symbol[0]:
            continue
        assert _terms(found, row) == _terms(alone, 0)
        if occ := re.fullmatch(r"[A-Z]+ *(\d{6})[CP](\d{8})", text, re.ASCII):
            expiry = datetime.strptime("20" + occ[1], "%Y%m%d").date() - EPOCH
            assert (found.strike[row], found.expiry[row]) == (int(occ[2]) / 1000, expiry.days)


def _terms(found: symbol_parser.Symbols, row: int) -> tuple:
    return found.roots[found.root_of_row[row]], found.expiry[row], found.instruments.codes[row], found.strike[row]


def descriptions(data: bytes) -> None:
    """Every description passes the quick test that precedes its reading."""
    text = data.decode(errors="ignore")
    if found := read_description(text):
        assert math.isfinite(found.strike)
        assert not text.isascii() or re.search(MAY_BE_A_DESCRIPTION, text)


def written_symbols(data: bytes) -> None:
    """Terms that are written in any order are read as they were meant, or not at all."""
    choices = Choices(data)
    root = choices.among(["ACME", "C", "P", "F", "MAR", "PUT", "BRK.B", "ACME1", "SPXW", "BTC", "CE"])
    expiry = date(2026, 1, 1) + timedelta(choices.below(4000))
    strike = choices.among([1 + choices.below(99), choices.below(9999) + 0.5, 100 + choices.below(9900)])
    instrument = choices.among([CALL, PUT])
    parts = {
        "r": root,
        "d": expiry.strftime(choices.among(DATES_OF_DESCRIPTIONS)),
        "k": choices.among(["{:g}", "{:.2f}", "${:g}", "${:,.2f}"]).format(strike),
        "t": choices.among([instrument.name, instrument.name[0].upper(), instrument.name.title() + "s"]),
    }
    order = choices.among(["rdkt", "rdtk", "rktd", "rtkd", "rkdt", "rtdk", "trdk", "trkd"])
    text = choices.among([" ", "  ", "_", " - "]).join(parts[part] for part in order)
    found = symbol_parser.parse(pa.array([text]))
    if found.is_symbol[0]:
        assert _terms(found, 0) == (root, (expiry - EPOCH).days, instrument.code, strike), text


def schedules(data: bytes) -> None:
    """What is read is finite and in order, and is read again from the form in which it is written."""
    read = schedule_text.read_schedules(pa.array([data.decode(errors="ignore"), None]))
    values, times = read.schedules.present_values.tolist(), read.schedules.times.tolist()
    assert read.schedules.count.tolist() == [len(times), 0]
    assert not (read.is_unreadable[0] and times)
    assert np.isfinite([values, times]).all() and times == sorted(times)
    written = " ".join(f"{value!r}@{time!r}" for value, time in zip(values, times, strict=True))
    again = schedule_text.read_schedules(pa.array([written])).schedules
    assert (again.present_values.tolist(), again.times.tolist()) == (values, times)


_DAY = datetime(2027, 3, 19, 16).astimezone()
_SYMBOLS = texts(
    "ACME  270319C00105000\n-ACME270319P105.5",
    "ACME US 03/19/27 C105 Equity\nXRP-5MAR27-0d625-C\nA 19 MAR 27 1,050 PUT",
    "ACME_031927C105\nSPX 100 (Weeklys) 19 MAR 27 5800 CALL [PM]",
    "CALL (ACME) ACME CORP MAR 19 27 $105 (100 SHS)",
    "ACME (ACME1) Mar19'27 105 PUT @AMEX",
    "NIFTY 19th March 2027 exp 22000 CE",
    "BTC-USD-270319-60000-C",
)
_WORDS_OF_SYMBOLS = ("CALL", "PUT", " SHS)", "(W)", "STRIKE:", "EXP ", " INDEX", "-USDT", "O:", "SEPT", "$", "€", "٣")
TARGETS = [
    Target(dates, texts(*(_DAY.strftime(pattern) for patterns in DATE_FORMATS.values() for pattern in patterns))),
    Target(numbers, texts("6,200.00", "6.200,5", "3,5%", "(25)", "$1e-2", "6M", "1,00,000", "−0.7", "3 months 1 day")),
    Target(intervals, texts("1 year 2 months 3 days 04:05:06.5", "91.5 days"), (" years", " months", " days", "e-")),
    Target(symbols, _SYMBOLS, _WORDS_OF_SYMBOLS),
    Target(descriptions, _SYMBOLS, _WORDS_OF_SYMBOLS),
    Target(written_symbols, some_choices),
    Target(schedules, texts("0.99@0.25 0.98@0.5"), ("inf", "nan", "e308", "@", "_")),
]
