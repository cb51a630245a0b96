"""An opened book: its source of batches, and its plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hestonbatch._book.binding import Binding
from hestonbatch._book.book_binding import BookBinding
from hestonbatch._book.output_columns import KEPT_PREFIX
from hestonbatch._book.plan import Plan
from hestonbatch._book.planning import make_plan
from hestonbatch._declarations.column import Vocabulary
from hestonbatch._declarations.inputs import INPUTS
from hestonbatch._market.market import Market
from hestonbatch._market.options import InputOptions
from hestonbatch._tables.formats import open_source
from hestonbatch._tables.frames import Wanted
from hestonbatch._tables.headers import Sought, key, keys_of, known_keys
from hestonbatch._tables.sources import Source


@dataclass(frozen=True)
class Book:
    """Holds a file open only while its batches are being read. One that was opened from a path can be pickled."""

    source: Source
    plan: Plan


def possible_inputs(options: InputOptions) -> Wanted:
    """Other columns never leave their frame, so they cost nothing and keep even types that Arrow lacks."""
    known = known_keys(INPUTS, options.columns)
    return lambda name: key(name) in known or key(name.removeprefix(KEPT_PREFIX)) in known


def open_book(
    source: Any,
    options: InputOptions,
    market: Market | None,
    *,
    greeks: bool = False,
    constants: Mapping[str, str | None] | None = None,
    binding: type[Binding] = BookBinding,
) -> Book:
    """Open a file or a frame, and settle how its columns are read. Raises InputError if they cannot be.

    `constants` are the partition values of a file in a dataset: inputs, but not columns of the output.
    """
    opened = binding.shaped(open_source(source, binding.role, sought(options, binding.vocabulary), options.encoding))
    plan = make_plan(binding(opened, options, market, constants or {}), options, market, greeks)
    opened.forget_head()
    return Book(opened, plan)


def sought(options: InputOptions, vocabulary: Vocabulary = INPUTS) -> Sought:
    marks = keys_of(INPUTS, options.columns, ("strike", "option_type", "contract"))
    sizes = keys_of(INPUTS, options.columns, ["quantity"]).union(map(key, INPUTS["quantity"].hints))
    pair = frozenset(map(key, INPUTS["contract"].last_resorts)), sizes
    return Sought(
        known_keys({**INPUTS, **vocabulary}, options.columns),
        marks,
        pair=pair,
        sheet=options.sheet,
        sheet_advice="choose one with --sheet NAME",
    )
