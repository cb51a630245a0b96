"""The job behind `hestonbatch compare`: price rows by the default method and by a second, and tally the differences."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hestonbatch._job.books import Chunk, Reader, Survey, make_reader, survey
from hestonbatch._job.engines import LocalEngine
from hestonbatch._job.parts import Part, Source, find_parts
from hestonbatch._job.progress import Progress
from hestonbatch._job.sampling import Sample
from hestonbatch._job.stopping import raise_if_stopped
from hestonbatch._job.summary import Inputs, Row
from hestonbatch._job.tally import cell_text, label_column
from hestonbatch._portfolio.book import Book
from hestonbatch._portfolio.columns import KEPT_WARNING
from hestonbatch._portfolio.market import load_market
from hestonbatch._portfolio.options import BookOptions
from hestonbatch._portfolio.plan import Plan
from hestonbatch._pricing.engine import price_rows
from hestonbatch._pricing.methods import Auto
from hestonbatch._pricing.names import METHOD_LABELS, Status
from hestonbatch._pricing.rows import Messages, Rows
from hestonbatch._pricing.settings import Settings

log = logging.getLogger("hestonbatch")

WORST_ROWS = 10
# Upper ends of the differences, in units of scale. A last bucket holds what lies beyond.
DIFFERENCE_ENDS = (0.0, *(float(f"1e{power}") for power in range(-16, 0)))


@dataclass(frozen=True)
class Difference:
    row: Row
    price: float
    second_price: float
    relative: float
    """In units of scale."""


@dataclass
class Differences:
    """What became of the sampled rows. It does not grow with them."""

    counts: Counter[str] = field(default_factory=Counter)
    """Each row under the first that applies of "invalid", "expired", "default_unsettled", "second_unsettled",
    "closed_form" (which no method saw) and "compared"."""
    disagreeing: int = 0
    """Compared rows whose prices cannot both be within the tolerance."""
    buckets: Counter[int] = field(default_factory=Counter)
    """Compared rows by the index of their end in DIFFERENCE_ENDS."""
    worst: list[Difference] = field(default_factory=list)
    """The largest first, and among equals the earliest."""

    def merge(self, later: "Differences") -> None:
        self.counts += later.counts
        self.disagreeing += later.disagreeing
        self.buckets += later.buckets
        self.worst = sorted(self.worst + later.worst, key=lambda difference: -difference.relative)[:WORST_ROWS]


@dataclass(frozen=True)
class Comparison:
    rows: int
    """In the whole book."""
    parts: int
    inputs: Inputs
    allowed: float
    """The largest difference that two right prices can have, in units of scale."""
    found: Differences


@dataclass(frozen=True)
class _Picks:
    part: Part
    plan: Plan
    chunk: Chunk
    chosen: NDArray[np.int64]


def compare(
    given: str, options: BookOptions, second: Settings, *, sample: int | None, seed: int, chunk_rows: int | None = None
) -> Comparison:
    """Compare `sample` rows of the book, or all for None. The default method takes the tolerance of `second`."""
    source = find_parts(given, skip=[options.market] if isinstance(options.market, Path) else [])
    reader = make_reader(options, load_market(options), greeks=False, chunk_rows=chunk_rows)
    opened = survey(source, reader)
    notes = opened.notes
    for warning in notes.warnings:
        if not warning.startswith(KEPT_WARNING):  # about the names in an output, and there is none
            log.warning("%s", warning)

    rows, chooser = 0, None
    if sample is not None:
        rows = sum(_count_rows(book, reader) for _, book in _books(source, reader, opened))
        chooser = Sample(sample, rows, seed)
        log.info("sampling %s of %s rows", f"{min(sample, rows):,}", f"{rows:,}")

    found, allowed = Differences(), 2 * second.tolerance
    with Progress([part.size for part in source.parts]) as progress:
        picks = _picks(source, reader, opened, chooser, progress)
        with closing(LocalEngine().map(partial(_compare_chunk, second, allowed), picks)) as results:
            for more in results:
                found.merge(more)
    inputs = Inputs(notes.mapped, notes.joined, notes.defaults, notes.choices)
    return Comparison(rows if chooser else found.counts.total(), len(source.parts), inputs, allowed, found)


def _books(source: Source, reader: Reader, opened: Survey) -> Iterator[tuple[Part, Book]]:
    for part in source.parts:
        yield part, opened.books.get(part.index) or reader.open(part)


def _count_rows(book: Book, reader: Reader) -> int:
    return sum(batch.num_rows for batch in book.batches(reader.rows_for(book))) if book.rows is None else book.rows


def _picks(
    source: Source, reader: Reader, opened: Survey, chooser: Sample | None, progress: Progress
) -> Iterator[_Picks]:
    for part, book in _books(source, reader, opened):
        for chunk in reader.chunks(part, book):
            raise_if_stopped()
            size = chunk.batch.num_rows
            chosen = chooser.among_next(size) if chooser else np.arange(size)
            if len(chosen):
                yield _Picks(part, book.plan, chunk, chosen)
            progress.update(part.index, chunk.fraction, chunk.start + size)


def _compare_chunk(second: Settings, allowed: float, picks: _Picks) -> Differences:
    prepared = picks.plan.prepare(picks.chunk.batch)
    rows = _take(prepared.rows, picks.chosen)
    ours, theirs = price_rows(rows, replace(second, method=Auto())), price_rows(rows, second)

    counts: Counter[str] = Counter()
    left = np.ones(len(rows), np.bool_)
    for name, applies in (
        ("invalid", ours.status == Status.INVALID),
        ("expired", ours.status == Status.EXPIRED),
        ("default_unsettled", ours.status != Status.OK),
        ("second_unsettled", theirs.status != Status.OK),
        ("closed_form", theirs.method == METHOD_LABELS.index("closed-form")),
    ):
        counts[name] = int(np.count_nonzero(left & applies))
        left &= ~applies
    compared = np.flatnonzero(left)
    counts["compared"] = len(compared)

    with np.errstate(all="ignore"):  # rows that are not compared may hold anything
        relative = (abs(ours.price - theirs.price) / rows.scale())[compared]
    label = label_column(picks.plan)
    worst = []
    for index in np.argsort(-relative, kind="stable")[:WORST_ROWS].tolist():
        at = int(compared[index])
        row = int(picks.chosen[at])
        place = Row(
            file=picks.part.name,
            row=picks.chunk.start + row + 1,
            label=None if label is None else cell_text(prepared.table.column(label), row),
            underlying=None if prepared.underlying is None else cell_text(prepared.underlying, row),
            message=None,
        )
        worst.append(Difference(place, float(ours.price[at]), float(theirs.price[at]), float(relative[index])))
    buckets = Counter(dict(enumerate(np.bincount(np.searchsorted(DIFFERENCE_ENDS, relative)).tolist())))
    return Differences(counts, int(np.count_nonzero(~(relative <= allowed))), buckets, worst)


def _take(rows: Rows, chosen: NDArray[np.int64]) -> Rows:
    rejected = Messages(len(chosen))
    if rows.rejected:
        rejected.add(np.flatnonzero(rows.rejected.mask[chosen]), "invalid")  # these are only counted
    numbers = {name: values[chosen] for name, values in rows.numbers.items()}
    return replace(rows, is_call=rows.is_call[chosen], numbers=numbers, rejected=rejected or None)
