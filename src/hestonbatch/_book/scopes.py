"""What the names in `--where` and `--derive` mean in a book, which may be the output of an earlier run.

A run that derives `strike=strike/1000` writes the result as `strike`, and keeps the book's own as `input_strike`. Given
that output, the same expression must read the kept column, or it would divide twice.
"""

from hestonbatch._book.earlier_run import EarlierRun
from hestonbatch._tables.expressions import Scope


def scope_of_a_condition(condition: str | None, scope: Scope) -> Scope:
    """A condition that the run did not record, such as status = 'ok', is about the columns as they are."""
    run = EarlierRun.of(scope.source.schema)
    if run and run.options.get("where") == condition:
        return scope._replace(headers=run.headers_as_first_read())
    return scope


def scope_of_an_input(name: str, expression: str, scope: Scope) -> Scope:
    """A frame or a CSV file records no expressions, and is taken to have been priced with this one."""
    run = EarlierRun.of(scope.source.schema)
    if run and (not run.options or run.options.get("derive", {}).get(name) == expression):
        return scope._replace(headers=run.headers_as_first_read())
    return scope
