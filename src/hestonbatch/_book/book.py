"""An opened book: its source of batches, and its plan."""

from dataclasses import dataclass
from typing import Any

from hestonbatch._book.binder import Partitions, TableKind
from hestonbatch._book.binding import bind
from hestonbatch._book.book_rules import BOOK
from hestonbatch._book.marks import MarkTable
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._book.plan import Plan
from hestonbatch._book.planning import make_plan
from hestonbatch._book.scopes import scope_of
from hestonbatch._core.notes import Notes
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables import statements
from hestonbatch._tables.expressions import Scope
from hestonbatch._tables.filtering import Filtered
from hestonbatch._tables.formats import open_source
from hestonbatch._tables.frames import Wanted
from hestonbatch._tables.headers import HeaderDetection, headers_of, known_headers, normalise_header
from hestonbatch._tables.operands import SurpriseError
from hestonbatch._tables.sources import Source


@dataclass(frozen=True)
class Book:
    """It holds a file open only while its batches are being read. One that was opened from a path can be pickled."""

    source: Source
    plan: Plan


def open_book(
    table: Any,
    options: InputOptions,
    market: Market | None,
    *,
    greeks: bool = False,
    partitions: Partitions | None = None,
    kind: TableKind = BOOK,
    marks: MarkTable | None = None,
) -> Book:
    """Open a file or a frame, and settle how its columns are read. Raises InputError if they cannot be."""
    whole = open_table(table, options, kind)

    def planned(*, may_guess: bool) -> Book:
        notes = Notes()
        scope = Scope(whole, whole.schema.names, partitions or {}, may_guess)
        kept = statements.filtered(scope_of(options.where, scope, notes), options, notes)
        source = kind.reshape(kept) if kind.reshape else kept
        binding = bind(scope._replace(source=source, headers=source.schema.names), kind, options, market)
        plan = make_plan(binding, options, market, marks, greeks=greeks)
        if isinstance(kept, Filtered):
            kept.note_what_is_left_out(notes)
        plan.notes.add(notes)
        source.forget_head()
        return Book(source, plan)

    try:
        return planned(may_guess=True)
    except SurpriseError:
        return planned(may_guess=False)


def open_table(table: Any, options: InputOptions, kind: TableKind) -> Source:
    """Open a file or a frame, without settling what its columns mean."""
    return open_source(table, kind.role, header_detection(options, kind), options.encoding)


def possible_inputs(options: InputOptions) -> Wanted:
    """Return a test of whether a header may be an input's.

    A frame's other columns never leave it, so they cost nothing, and keep even the types that Arrow lacks. An
    expression may name any column.
    """
    known = known_headers(INPUTS, options.columns) | {"status"}  # an earlier run's says which yields it allowed

    def is_possible(header: str) -> bool:
        if options.where or options.derive:
            return True
        return normalise_header(header) in known or normalise_header(header.removeprefix(KEPT_PREFIX)) in known

    return is_possible


def is_an_id(header: str) -> bool:
    """Say whether a column is named like a position's identifier, as trade_id is and best_bid is not."""
    name = normalise_header(header)
    return name.endswith("id") and not name.endswith(("bid", "mid"))


def header_detection(options: InputOptions, kind: TableKind) -> HeaderDetection:
    """A book's header has one of an option's terms, or else the likes of a symbol and a quantity."""
    symbols = frozenset(map(normalise_header, INPUTS["contract"].fallback_aliases))
    quantities = headers_of(INPUTS, options.columns, ["quantity"]).union(
        map(normalise_header, INPUTS["quantity"].hints)
    )
    return HeaderDetection(
        known=known_headers({**INPUTS, **kind.vocabulary}, options.columns) | statements.stated_headers(options),
        identifying=headers_of(INPUTS, options.columns, ("strike", "option_type", "contract")),
        takes_a_lone_table=kind.is_priced_already,
        identifying_together=(symbols, quantities),
    ).with_options(options)
