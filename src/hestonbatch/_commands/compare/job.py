"""`compare`: price a sample of a book by the default method and by a second, and say how far the two differ."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from hestonbatch._book.book import Book
from hestonbatch._commands.compare.options import CompareOptions
from hestonbatch._commands.compare.sampling import Sample
from hestonbatch._commands.compare.summary import Comparison, RowCategory
from hestonbatch._commands.compare.work import SIZE_LABELS, CompareChunk, DifferenceTally, SampledChunk
from hestonbatch._job.books import Books, Reader
from hestonbatch._job.progress import Progress
from hestonbatch._job.skeleton import start_job
from hestonbatch._storage.stopping import raise_if_stopped


def execute(options: CompareOptions) -> Comparison:
    """Price a sample of a book by the default method and by a second one, and return how far the two differ.

    The book may be a frame or a path. Raises InputError for a fault of a whole input or of an option.
    """
    with start_job("compare", options, "portfolio") as job:
        books = Books(job, options)
        sample = _make_sample(books, options)
        allowed = 2 * options.tolerance  # each price may be wrong by the tolerance, in opposite directions
        compare_chunk = CompareChunk(second_settings=options.settings(), allowed=allowed)
        tally = DifferenceTally()
        with (
            job.working(options.threads) as work,
            closing(work.engine.map(compare_chunk, _sampled_chunks(books, sample, work.progress))) as results,
        ):
            for result in results:
                tally.merge(result)
        job.judge(tally.evidence)
        if tally.twins:
            job.notes.warnings.append(
                f"{tally.twins:,} of the compared options are American: their European prices are compared, "
                "and their premium for early exercise is not checked"
            )
        if tally.spreads:
            job.notes.warnings.append(
                f"{tally.spreads:,} of the compared options have a vol_spread: their prices without it are compared"
            )

        sampled = tally.categories.total()
        summary = Comparison(
            **job.facts(),
            exit_code=3 if tally.disagreeing or not tally.categories[RowCategory.COMPARED] else 0,
            rows=sample.total if sample else sampled,
            sampled=sampled,
            counts={category.value: tally.categories[category] for category in RowCategory},
            allowed=allowed,
            disagreeing=tally.disagreeing,
            differences={label: tally.sizes[label] for label in SIZE_LABELS if tally.sizes[label]},
            worst=tally.worst,
        )
        job.publish(summary)
    return summary


def _make_sample(books: Books, options: CompareOptions) -> Sample | None:
    """Return None if every row is wanted, which saves counting them."""
    if options.sample is None:
        return None
    total = sum(_count_rows(book, books.reader) for _, book in books)
    return Sample(options.sample, total, options.seed)


def _count_rows(book: Book, reader: Reader) -> int:
    book.source.keep()  # a stream is about to be read twice
    if book.source.rows is not None:
        return book.source.rows
    return sum(len(batch) for batch in book.source.batches(reader.rows_for(book)))


def _sampled_chunks(books: Books, sample: Sample | None, progress: Progress) -> Iterator[SampledChunk]:
    for part, book, chunk in books.chunks():
        raise_if_stopped()
        size = len(chunk.batch)
        sampled = sample.among_next(size) if sample else np.arange(size)
        yield SampledChunk(file=part.name, plan=book.plan, chunk=chunk, sampled=sampled)
        progress.update(part.index, chunk.fraction, chunk.start + size)
