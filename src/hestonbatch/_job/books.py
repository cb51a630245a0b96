"""Opening the parts of a dataset with one set of options, and what is known of them before any row is priced."""

from collections.abc import Collection, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from hestonbatch._book.binder import TableKind
from hestonbatch._book.book import Book, is_an_id, open_book, possible_inputs
from hestonbatch._book.book_rules import BOOK
from hestonbatch._book.marks import MarkTable
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._book.plan import Plan
from hestonbatch._book.review import review_book
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.text import flag_text
from hestonbatch._declarations.inputs import BOOK_INPUTS
from hestonbatch._errors import InputError
from hestonbatch._job.engines import LocalEngine
from hestonbatch._job.parts import Dataset, Part, inherited_partitions
from hestonbatch._job.skeleton import Job
from hestonbatch._market.loading import load_market
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.frames import Wanted, frame_source
from hestonbatch._tables.headers import Headers, normalise_header
from hestonbatch._tables.parquet_output import rows_at_a_time

# Opening a small file is a good share of its cost, so that many stay open. Memory stays bounded.
_MOST_KEPT_OPEN = 4096
_LARGEST_KEPT_OPEN = 1 << 20  # bytes
_OPENED_AHEAD = 64
_MOST_CHUNK_ROWS = 2**31 - 1  # Arrow counts a batch's rows in 32 bits


@dataclass(frozen=True)
class Chunk:
    start: int
    """The index of its first row within its part."""
    batch: Batch
    fraction: float
    """How much of the part is read by its end."""


@dataclass(frozen=True)
class Reader:
    """How every part is read. It can be pickled, so that a worker can open a part for itself."""

    options: InputOptions
    market: Market | None
    greeks: bool
    chunk_rows: int | None
    kind: TableKind
    marks: MarkTable | None = None

    def open(self, part: Part, frame: Any = None) -> Book:
        table = part.location or frame
        return open_book(
            table,
            self.options,
            self.market,
            greeks=self.greeks,
            partitions=part.partitions,
            kind=self.kind,
            marks=self.marks,
        )

    def rows_for(self, book: Book) -> int:
        """Return the number of rows in a chunk."""
        return min(self.chunk_rows or rows_at_a_time(book.plan.output_schema), _MOST_CHUNK_ROWS)

    def chunks(self, part: Part, book: Book) -> Iterator[Chunk]:
        start = 0
        for batch in book.source.batches(self.rows_for(book)):
            yield Chunk(start, batch, book.source.progress)
            start += len(batch)
        part.check_unchanged()


class Variant(NamedTuple):
    """The first of a dataset's parts that has one set of columns and of partitions."""

    part: Part
    plan: Plan


class Books:
    """A job's book, part by part."""

    def __init__(
        self,
        job: Job,
        options: InputOptions,
        *,
        greeks: bool = False,
        by: Collection[str] = (),
        kind: TableKind = BOOK,
        dataset: Dataset | None = None,
        marks: MarkTable | None = None,
    ) -> None:
        """Open every part, so that a fault in the last is found before any is priced, and add their notes to the job's.

        Of a frame, only the inputs, the IDs and the columns to group `by` are read. `dataset` is by default the job's.
        """
        dataset = dataset or job.dataset
        market = load_market(options)
        job.stamp["market_fingerprint"] = market and market.fingerprint()
        if marks:
            job.stamp["marks_fingerprint"] = marks.fingerprint
        options = options.for_the_main_input()
        self.parts = dataset.parts
        self.reader = Reader(options, market, greeks, job.options.chunk_rows, kind, marks)
        self.variants: list[Variant] = []
        self._open: dict[int, Book] = {}

        open_part = partial(self._open_part, dataset, _wanted_columns(options, kind, by))
        with closing(LocalEngine().map(open_part, self.parts, ahead=_OPENED_AHEAD)) as books:
            for part, book in zip(self.parts, books, strict=True):
                self._admit(part, book, dataset)
                job.notes.add(book.plan.notes, without_prefix=f"{book.plan.source}: " if dataset.is_folder else "")
                job.expect_evidence(book.plan.checks)

    @property
    def first_plan(self) -> Plan:
        """The plan of the first part. All the parts give the same inputs."""
        return self.variants[0].plan

    def take_open(self, part: Part) -> Book | None:
        """Hand over a part that is still open, and forget it."""
        return self._open.pop(part.index, None)

    def opened(self, part: Part) -> Book:
        return self._open.get(part.index) or self.reader.open(part)

    def __iter__(self) -> Iterator[tuple[Part, Book]]:
        return ((part, self.opened(part)) for part in self.parts)

    def chunks(self) -> Iterator[tuple[Part, Book, Chunk]]:
        return ((part, book, chunk) for part, book in self for chunk in self.reader.chunks(part, book))

    def _open_part(self, dataset: Dataset, wanted: Wanted, part: Part) -> Book:
        if part.location:
            return self.reader.open(part)
        return self.reader.open(part, frame_source(dataset.frame, self.reader.kind.role, wanted))

    def _admit(self, part: Part, book: Book, dataset: Dataset) -> None:
        """Check a part against the first, review it if it is a new variant, and keep it open if that is cheap."""
        if self.variants:
            _check_same_inputs(book.plan, self.first_plan)
        if not any(_is_of_variant(part, book.plan, variant) for variant in self.variants):
            self.variants.append(Variant(part, book.plan))
            assumes = self.reader.kind.assumes
            book.plan.notes.doubts += review_book(book, self.reader.options, assumes)
            book.plan.notes.doubts += _unread_partitions(dataset, assumes - book.plan.inputs)
        if not dataset.is_folder or (part.size <= _LARGEST_KEPT_OPEN and len(self._open) < _MOST_KEPT_OPEN):
            self._open[part.index] = book


def _wanted_columns(options: InputOptions, kind: TableKind, by: Collection[str]) -> Wanted:
    is_input = possible_inputs(options)
    groups = {normalise_header(name.removeprefix(KEPT_PREFIX)) for name in by}

    def is_wanted(header: str) -> bool:
        is_group = normalise_header(header.removeprefix(KEPT_PREFIX)) in groups
        return kind.needs_every_column or is_input(header) or is_group or is_an_id(header)

    return is_wanted


def _check_same_inputs(plan: Plan, first: Plan) -> None:
    outcomes, first_outcomes = plan.notes.statements, first.notes.statements
    for name in outcomes.underived.keys() | first_outcomes.underived.keys():
        if plan.is_derived(name) != first.is_derived(name):
            raise InputError((first_outcomes if plan.is_derived(name) else outcomes).why_underived(name))
    differing = (plan.positions.keys() ^ first.positions.keys()) - {"contract", "asset_class"}
    if differing:
        name = min(differing)
        having, lacking = (plan, first) if name in plan.positions else (first, plan)
        raise InputError(
            f"{having.source} has a column for {name} and {lacking.source} has none; "
            "the files of a dataset must give the same inputs"
        )


def _is_of_variant(part: Part, plan: Plan, variant: Variant) -> bool:
    has_same_partitions = part.partitions.keys() == variant.part.partitions.keys()
    return has_same_partitions and bool(plan.output_schema.equals(variant.plan.output_schema))


def _unread_partitions(dataset: Dataset, assumed: Collection[str]) -> Iterator[Doubt]:
    """A file that is named outright takes nothing from the folders that it lies in, as in pyarrow and polars."""
    if dataset.is_folder or not dataset.root:
        return
    partitions = inherited_partitions(dataset.root.plain().parent)
    folders = Headers(dataset.given, list(partitions), BOOK_INPUTS, {})
    for name in sorted(assumed):
        for position in folders.candidates(name):
            header = folders.names[position]
            value = str(partitions[header])
            evidence = f"{dataset.given} lies in the folder {header}={value}"
            evidence += f", which is not read: {BOOK_INPUTS[name].assumption}"
            correction = f"Give the folder, or {flag_text('--set', name, value)}"
            yield Doubt(DoubtKind.UNUSED_COLUMN, header, evidence, correction)
