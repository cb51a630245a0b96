"""What the names in `--where` and `--derive` mean in a book, which may be the output of an earlier run.

A run that derives `strike=strike/1000` writes the result as `strike`, and keeps the book's own as `input_strike`. Given
that output, the same expression must read the kept column, or it would divide twice.
"""

from hestonbatch._book.earlier_run import EarlierRun
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._core.notes import Notes
from hestonbatch._tables.expressions import Scope, names_in
from hestonbatch._tables.headers import positions_named


def scope_of(expression: str | None, scope: Scope, notes: Notes) -> Scope:
    """An expression that a run did not record, such as status = 'ok', is about the columns as they are."""
    run = EarlierRun.of(scope.source.schema)
    if run is None or expression is None:
        return scope
    if expression in (run.options.get("where"), *run.options.get("derive", {}).values()):
        return scope._replace(headers=run.headers_as_first_read())
    if not run.options:  # a frame and a CSV file record nothing
        notes.doubts += _doubt_moved_columns(expression, scope)
    return scope


def _doubt_moved_columns(expression: str, scope: Scope) -> list[Doubt]:
    doubts = []
    for name in dict.fromkeys(names_in(expression)):
        if not positions_named(scope.headers, name):
            continue
        for position in positions_named(scope.headers, KEPT_PREFIX + name):
            kept = scope.headers[position]
            evidence = f"{scope.source.name} was priced before, so in {expression}, {name!r} is what that run wrote"
            doubts.append(Doubt(DoubtKind.PRICED_BEFORE, name, evidence, f"For the book's own column, write {kept}"))
    return doubts
