"""Reading the quotes of `--marks`: a file, a dataset or a frame."""

from dataclasses import replace

import pyarrow as pa

from hestonbatch._book.book import Book, open_book
from hestonbatch._book.column_checks import DatesMovedByTheZone, MidnightsOfAnotherZone
from hestonbatch._book.evidence import ColumnCheck, Evidence
from hestonbatch._book.mark_rules import MARK_QUOTES
from hestonbatch._book.mark_table import MarkTableBuilder
from hestonbatch._book.marks import MarkTable
from hestonbatch._core.notes import Notes
from hestonbatch._job.parts import Dataset, Part
from hestonbatch._market.options import InputOptions, MarkOptions
from hestonbatch._tables.dates import day_number
from hestonbatch._tables.sources import SCAN_ROWS, reading

_ZONE_CHECKS = (MidnightsOfAnotherZone, DatesMovedByTheZone)


def load_marks(dataset: Dataset, options: MarkOptions) -> MarkTable:
    """Read and index the quotes. Raises InputError if they cannot be read."""
    name = dataset.given if dataset.root else MARK_QUOTES.role
    notes = Notes()
    builder = MarkTableBuilder(name, notes, list(map(day_number, options.valuation_dates)))
    evidence = Evidence()
    checks: dict[str, ColumnCheck] = {}
    for part in dataset.parts:
        book = _open(part, dataset, options.for_the_marks())
        notes.add(_notes_of(book, name))
        zone_checks = tuple(check for check in book.plan.checks if isinstance(check, _ZONE_CHECKS))
        checks |= {check.key: check for check in zone_checks}
        plan = replace(book.plan, checks=zone_checks)
        for batch in book.source.batches(SCAN_ROWS):
            with reading(book.source.name):
                builder.add(batch, plan.parser)
            if any(_may_have_times(reader.type) for reader in plan.parser.readers.dates.values()):
                evidence.merge(plan.prepare(batch).evidence)
        part.check_unchanged()
    notes.doubts += [replace(x, evidence=f"in {name}, {x.evidence}") for x in evidence.doubts(checks.values())]
    return builder.finish()


def no_marks_warning(options: MarkOptions) -> str:
    if not options.joins_marks:
        return f"no position has a mark, since {options.columns['mark']!r} is blank"
    return "no position matched a quote of the marks; compare their underlyings, expiries, strikes and dates"


def _open(part: Part, dataset: Dataset, options: InputOptions) -> Book:
    return open_book(part.location or dataset.frame, options, None, partitions=part.partitions, kind=MARK_QUOTES)


def _may_have_times(kind: pa.DataType | None) -> bool:
    return kind is None or not pa.types.is_date(kind)


def _notes_of(book: Book, name: str) -> Notes:
    """Keep what bears on the marks. The other choices are about maturities and forwards, which are not used."""
    bound = book.plan.parser.bound
    if "price" in bound:
        choices = [f"the marks are {bound['price'].header!r} in {name}"]
    else:
        choices = [f"the marks are the middles of {bound['bid'].header!r} and {bound['ask'].header!r} in {name}"]
    notes = book.plan.notes
    return Notes(choices=choices, warnings=notes.warnings, doubts=notes.doubts, statements=notes.statements)
