"""Whether the quotes of `--marks` fit a book: errors before any row is read, and doubts that rest on the rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hestonbatch._book.advice import GIVE_A_VALUATION_DATE
from hestonbatch._book.binding import Binding
from hestonbatch._book.evidence import ColumnCheck, Count, Counts, Observed
from hestonbatch._book.marks import MarkTable
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import listing, tidy
from hestonbatch._errors import InputError
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import arrow
from hestonbatch._tables.dates import day_text


def admit_marks(binding: Binding, options: InputOptions, marks: MarkTable) -> None:
    """Add the quotes' notes to the book's. Raises InputError if the book lacks a term by which they are told apart."""
    book = binding.columns.source.name
    binding.notes.add(marks.notes)
    if len(marks.underlyings) > 1 and "underlying" not in binding.inputs:
        raise InputError(
            f"{book} names no underlying, but {marks.source} quotes {listing(marks.underlyings)}; "
            "give a column underlying, or --set underlying=NAME"
        )
    if options.valuation_date or "valuation_date" in binding.inputs:
        return
    if marks.is_history:
        raise InputError(
            f"{marks.source} holds several days, so {book} needs a valuation date; {GIVE_A_VALUATION_DATE}"
        )
    if len(marks.days):
        binding.notes.warnings.append(
            f"the marks are of {day_text(marks.days[0])}, and the book has no valuation date to check that against"
        )
    elif marks.by_expiry and binding.contracts is None:
        raise InputError(
            f"{marks.source} has expiries and {book} has maturities; to match them, {GIVE_A_VALUATION_DATE}"
        )


def mark_checks(marks: MarkTable) -> Iterator[ColumnCheck]:
    if len(marks.days):
        yield MarksOfAnotherDay(marks.source, tuple(marks.days.tolist()))
    if not marks.underlyings:
        yield MarksOfNoUnderlying(marks.source)
    if marks.currencies:
        yield MarksInAnotherCurrency(marks.source)


@dataclass(frozen=True)
class MarksOfAnotherDay(ColumnCheck):
    """Its `header`, like that of the others here, is the name of the quotes."""

    days: tuple[float, ...]

    def count(self, batch: Observed) -> Counts:
        days = np.broadcast_to(batch.valuation_days, len(batch.rows))
        is_another = batch.rows.instruments.are_options() & ~np.isnan(days) & ~np.isin(days, self.days)
        return {"other days": Count.of(is_another, days)}

    def judge(self, counts: Counts) -> Doubt | None:
        others = counts["other days"]
        if not others.rows:
            return None
        first = day_text(self.days[0])
        valued = day_text(others.least)
        if len(self.days) == 1:
            evidence = f"{self.header} is dated {first}, but marks positions that are valued on {valued}"
        else:
            evidence = f"{self.header} runs from {first} to {day_text(self.days[-1])}, but has no quotes of {valued}"
            evidence += ", so the positions of that day have no marks"
        return Doubt(DoubtKind.MARKET_DATE, self.header, evidence, "Give the quotes of the valuation date")


@dataclass(frozen=True)
class MarksOfNoUnderlying(ColumnCheck):
    def count(self, batch: Observed) -> Counts:
        if batch.underlying is None or batch.marks is None:
            return {}
        name_of_row, names = arrow.distinct_texts(batch.underlying)
        marked = np.bincount(name_of_row[~np.isnan(batch.marks.mark)], minlength=len(names))
        return {tidy(names[at]).upper(): Count.of_rows(int(marked[at])) for at in np.flatnonzero(marked) if names[at]}

    def judge(self, counts: Counts) -> Doubt | None:
        if len(counts) <= 1:
            return None
        evidence = f"{self.header} names no underlying, and its quotes mark positions in {listing(sorted(counts))}"
        return Doubt(DoubtKind.KEYS, self.header, evidence, "Give the quotes a column underlying")


@dataclass(frozen=True)
class MarksInAnotherCurrency(ColumnCheck):
    def count(self, batch: Observed) -> Counts:
        assert batch.marks is not None
        return {"rows": Count.of(batch.marks.in_another_currency)}

    def judge(self, counts: Counts) -> Doubt | None:
        if not counts["rows"].rows:
            return None
        evidence = f"{self.header} quotes {counts['rows'].rows:,} of the positions in another currency than the book's"
        evidence += ", so they have no marks"
        return Doubt(DoubtKind.UNIT, self.header, evidence, "Give the quotes in the currency of their positions")
