"""Columns of numbers: of any Arrow type or as text, with the decimal mark settled for the whole column."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._core.arrays import Floats, Mask
from hestonbatch._core.faults import Fault, Faults, Reason
from hestonbatch._core.text import quoted
from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow, intervals, number_text
from hestonbatch._tables.number_text import COMMA, POINT

TICKS_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
SECONDS_PER_DAY = 86_400

DecimalMarks = Mapping[str, str]
"""This gives the decimal mark to assume for text like 1.234, under ".", and like 1,234, under ",", if it is settled."""

_SIMPLE = r"^-?\d{1,30}([.,]\d{1,60})?([eE][+-]?\d{1,2})?$"
_AMBIGUOUS = r"^-?[1-9]\d{0,2}[.,]\d{3}$"
# Once a column has shown this many decimal points, more of them could change no verdict.
_ENOUGH_POINTS = 10_000
# A cast that fails is slow, so it is tried on this many cells first.
_TRIAL_CELLS = 16
_ADVICE = f"give --decimal {POINT} or {COMMA} (decimal= in Python)"


def duration_in_days(column: pa.Array) -> Floats:
    ticks = arrow.to_floats(column.view(pa.int64()))
    return ticks / (TICKS_PER_SECOND[column.type.unit] * SECONDS_PER_DAY)


@dataclass(frozen=True, kw_only=True)
class NumberReader:
    """This reads the batches of one column, by rules that were settled for all of it."""

    kind: Kind
    label: str
    percent: bool
    """This is true if the header says that the values are in percent."""
    days_per_year: int
    decimal_marks: DecimalMarks = field(default_factory=dict)
    scale: float = 1.0

    @property
    def converts(self) -> bool:
        """Say whether the values differ from those that the column shows."""
        return self.percent or self.scale != 1

    def read(self, column: pa.Array, rejected: Faults) -> Floats:
        """Return the values, with NaN for null. Text that is no number is NaN too, and its row is rejected."""
        values = self._unscaled(column, rejected)
        if self.scale == 1:
            return values
        # 0.001 is no double, but 1000 is: dividing gives the very number that was meant.
        divisor = round(1 / self.scale, 0)
        if divisor and 1 / divisor == self.scale:
            return values / divisor
        return values * self.scale

    def _unscaled(self, column: pa.Array, rejected: Faults) -> Floats:
        if column.type == pa.float64() and not self.percent:
            return arrow.to_floats(column)
        if arrow.is_text(column.type):
            values = self._cast_text(column)
            return self._parse_text(column, rejected) if values is None else values
        column = arrow.plain(column)
        if pa.types.is_duration(column.type):
            days = duration_in_days(column)
            return days if self.kind == Kind.DAYS else days / self.days_per_year
        if intervals.is_interval(column.type):
            return self._from_intervals(intervals.months_and_days(column), rejected)
        if pa.types.is_decimal(column.type):
            column = column.cast(pa.string())  # the direct cast does not give the nearest float
        return arrow.to_floats(column) / 100 if self.percent else arrow.to_floats(column)

    def _from_intervals(self, spans: intervals.MonthsAndDays, rejected: Faults) -> Floats:
        """A month is a twelfth of a year, but no number of days."""
        months, days = spans
        if self.kind != Kind.DAYS:
            return months / 12 + days / self.days_per_year
        has_months = np.abs(months) > 0
        message = f"{self.label} is an interval with months: give it in days, or read it as years with --column"
        rejected.add(np.flatnonzero(has_months), Fault(Reason.UNREADABLE, message, self.label))
        return np.where(has_months, np.nan, days)

    def _cast_text(self, column: pa.Array) -> Floats | None:
        """Let Arrow read a column that holds nothing but finite numbers with a decimal point. Else return None."""
        if column.type not in (pa.string(), pa.large_string()) or self.decimal_marks.get(".") != POINT or self.percent:
            return None
        try:
            column[:_TRIAL_CELLS].cast(pa.float64())
            values = arrow.to_floats(column)
        except pa.ArrowInvalid:
            return None
        all_finite = np.count_nonzero(np.isfinite(values)) == len(column) - column.null_count
        return values if all_finite else None

    def _parse_text(self, column: pa.Array, rejected: Faults) -> Floats:
        """Read each distinct text once: the simple ones by Arrow, and the others in Python."""
        codes, texts = arrow.distinct(column)
        values = np.full(len(texts) + 1, np.nan)  # the last is for null
        is_simple = np.zeros(len(texts), np.bool_) if self.percent else _is_simple(texts)
        with_points = pc.replace_substring(texts.filter(arrow.from_mask(is_simple)), ",", ".")
        values[:-1][is_simple] = arrow.to_floats(with_points)

        faults = {}
        for code, text in _filled_texts(texts, ~is_simple):
            value = self._value_of(text)
            if isinstance(value, Fault):
                faults[code] = value
            else:
                values[code] = value
        is_faulty = np.zeros(len(values), np.bool_)
        is_faulty[list(faults)] = True
        rejected.add_by_group(codes, is_faulty, faults.__getitem__)
        return values.take(codes)

    def _value_of_interval(self, text: str) -> float | Fault:
        span = intervals.from_text(text) if self.kind.is_a_span_of_time else None
        if span is None:
            return Fault(Reason.UNREADABLE, f"{self.label} is {quoted(text)}: it must be a number", self.label)
        faults = Faults(1)
        values = self._from_intervals(span, faults)
        return faults.at(0) if faults else float(values[0])

    def _value_of(self, text: str) -> float | Fault:
        found = number_text.readings(text, self.kind, percent=self.percent, days_per_year=self.days_per_year)
        if not found:
            return self._value_of_interval(text)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if decimal_mark := self.decimal_marks.get(_separator(text)):
            return found[decimal_mark]
        message = f"{_both_meanings(self.label, text, self.kind)}: the file has both decimal marks"
        return Fault(Reason.AMBIGUOUS, message, self.label)


class NumberSurvey:
    """This gathers what a whole column of text shows about its decimal mark."""

    def __init__(self, kind: Kind, label: str, *, percent: bool) -> None:
        self.kind = kind
        self.label = label
        self.percent = percent
        self.proofs: Counter[str] = Counter()
        """This counts, for each decimal mark, the values that are numbers with that mark alone."""
        self.ambiguous: dict[str, str] = {}
        """This holds an example like 1.234 and one like 1,234, by separator."""

    def add(self, column: pa.Array) -> None:
        if self.proofs[POINT] >= _ENOUGH_POINTS and not _contains(arrow.plain(column).cast(pa.string()), ",").any():
            return
        codes, texts = arrow.distinct(column)
        counts = np.bincount(codes, minlength=len(texts) + 1)[:-1]
        is_simple = _is_simple(texts)
        self.proofs[POINT] += int(counts[is_simple & _contains(texts, ".")].sum())
        self.proofs[COMMA] += int(counts[is_simple & _contains(texts, ",")].sum())
        for code, text in _filled_texts(texts, ~is_simple & (counts > 0)):
            found = number_text.readings(text, self.kind, percent=self.percent)
            if len(found) == 1:
                self.proofs[next(iter(found))] += int(counts[code])
            elif len(set(found.values())) == 2:
                self.ambiguous.setdefault(_separator(text), text)

    def decimal_marks(self, file_proofs: Counter[str], chosen: str | None, *, semicolons: bool) -> DecimalMarks:
        """Settle this column, given the proofs of all the file's columns and the mark that the user has `chosen`.

        The file's own proof comes before the user's choice, since one option serves all the files of a job.
        """
        column_mark = _only_mark(self.proofs)
        file_mark = _only_mark(file_proofs)
        if self.kind.is_small:
            if (column_mark or file_mark) == POINT and chosen != COMMA:
                return {".": POINT}
            return {".": POINT, ",": COMMA}

        if file_mark:
            return {".": file_mark, ",": file_mark}
        if column_mark == POINT:
            return {".": POINT, ",": POINT}
        if chosen:
            return {".": chosen, ",": chosen}

        settled = {",": COMMA} if column_mark == COMMA else {}
        # One mistyped comma must not make thousands of a column's points, nor cast doubt on them.
        votes = self.proofs if self.proofs.total() else file_proofs
        nothing_suggests_commas = not file_proofs.total() and not semicolons
        if votes[POINT] > votes[COMMA] or nothing_suggests_commas:
            settled["."] = POINT
        return settled


def settle(
    source: str, surveys: Mapping[str, NumberSurvey], chosen: str | None, choices: list[str], *, semicolons: bool
) -> dict[str, DecimalMarks]:
    """Return the decimal marks of each column, and note in `choices` those that may surprise the user.

    Raises InputError where the file leaves them open.
    """
    file_proofs = sum((survey.proofs for survey in surveys.values()), Counter[str]())
    settled = {}
    for name, survey in surveys.items():
        settled[name] = survey.decimal_marks(file_proofs, chosen, semicolons=semicolons)
        # In a column that proves both marks, the ambiguous rows are rejected one by one.
        proves_both = survey.proofs[POINT] and survey.proofs[COMMA]
        for separator, text in survey.ambiguous.items():
            mark = settled[name].get(separator)
            if mark is None and not proves_both:
                raise InputError(f"{source}: {_both_meanings(survey.label, text, survey.kind)}; {_ADVICE}")
            if mark is not None and (separator, mark) != (".", POINT):
                value = number_text.readings(text, survey.kind)[mark]
                choices.append(f"{survey.label} has a decimal {mark}: {text!r} is {value:g}")
    return settled


def _contains(texts: pa.Array, sign: str) -> Mask:
    return arrow.to_mask(pc.match_substring(texts, sign))


def _is_simple(texts: pa.Array) -> Mask:
    """Return the texts that have one meaning, and that Arrow can read once a comma is made a point."""
    is_readable = arrow.to_mask(pc.match_substring_regex(texts, _SIMPLE))
    return is_readable & ~arrow.to_mask(pc.match_substring_regex(texts, _AMBIGUOUS))


def _filled_texts(texts: pa.Array, is_wanted: Mask) -> list[tuple[int, str]]:
    """Return the index and the trimmed text of each wanted text that is not blank."""
    indices = np.flatnonzero(is_wanted).tolist()
    wanted = texts.filter(arrow.from_mask(is_wanted)).to_pylist()
    return [(index, text.strip()) for index, text in zip(indices, wanted, strict=True) if text and not text.isspace()]


def _separator(text: str) -> str:
    return "," if "," in text or "，" in text else "."


def _only_mark(proofs: Counter[str]) -> str | None:
    """Return the decimal mark that has proofs, if just one has."""
    proven = [mark for mark, count in proofs.items() if count]
    return proven[0] if len(proven) == 1 else None


def _both_meanings(label: str, text: str, kind: Kind) -> str:
    small, large = sorted(number_text.readings(text, kind).values(), key=abs)
    return f"{label} is {text!r}, which may mean {small:g} or {large:g}"
