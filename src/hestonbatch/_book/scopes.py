"""What the names in `--where` and `--derive` mean in a book, which may be the output of an earlier run.

A run that derives `strike=strike/1000` writes the result as `strike`, and keeps the book's own as `input_strike`. Given
that output, the same expression must read the kept column, or it would divide twice.
"""

from collections.abc import Mapping

from hestonbatch._book.earlier_run import EarlierRun
from hestonbatch._tables.expressions import Scope
from hestonbatch._tables.sources import Source


def scope_of_a_condition(condition: str | None, source: Source, partitions: Mapping[str, str | None]) -> Scope:
    """A condition that the run did not record, such as status = 'ok', is about the columns as they are."""
    run = EarlierRun.of(source.schema)
    if run and run.options.get("where") == condition:
        return Scope(source, run.headers_as_first_read(), partitions)
    return Scope(source, source.schema.names, partitions)


def scope_of_an_input(name: str, expression: str, source: Source, partitions: Mapping[str, str | None]) -> Scope:
    """A frame or a CSV file records no expressions, and is taken to have been priced with this one."""
    run = EarlierRun.of(source.schema)
    if run and (not run.options or run.options.get("derive", {}).get(name) == expression):
        return Scope(source, run.headers_as_first_read(), partitions)
    return Scope(source, source.schema.names, partitions)
