"""The terms that a row takes from its symbol where its own cells are blank, as in a book of options and hedges."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from hestonbatch._book.contracts import Contracts, IsInMarket, terms_of
from hestonbatch._book.symbols import Symbols
from hestonbatch._core.arrays import Mask
from hestonbatch._core.text import is_an_error_of_a_sheet
from hestonbatch._declarations.column import Words
from hestonbatch._declarations.instruments import CALL, CASH, PUT
from hestonbatch._tables import arrow
from hestonbatch._tables.words import word_codes


class FilledTerm(NamedTuple):
    rows: Mask
    """The rows whose cell is blank, and whose symbol gives the term."""
    cells: pa.Array
    """What the symbols say, in every row."""

    def shown_in(self, own: pa.Array) -> pa.Array:
        """Return the book's column with these rows filled, if its type holds any such term as it is meant.

        Elsewhere the cells stay blank, and take their symbols' terms again whenever the output is read.
        """
        kind = arrow.value_type(own.type)
        term_kind = arrow.value_type(self.cells.type)
        if arrow.is_string(term_kind):
            is_fit = arrow.is_string(kind) and not getattr(own.type, "ordered", False)
            filled = arrow.texts_where(self.rows, self.cells, own) if is_fit else own
        else:
            filled = pc.if_else(arrow.from_mask(self.rows), self.cells, own) if own.type == term_kind else own
        with suppress(pa.ArrowException):  # an encoding that Arrow cannot make
            return filled.cast(own.type)
        return own


def fill_blank_terms(
    contracts: Contracts,
    cells: Mapping[str, pa.Array],
    symbols: Symbols,
    *,
    type_words: Words,
    is_sound: Mask,
    is_in_market: IsInMarket,
) -> dict[str, FilledTerm]:
    """Return the terms that some rows take from their symbols. Only the rows of sound lines do."""
    blanks = {name: _are_blank(cells[name]) & is_sound for name in contracts.checks}
    if not any(rows.any() for rows in blanks.values()):
        return {}
    terms = terms_of(cells["contract"], symbols, is_in_market)
    is_option = symbols.is_symbol
    has_ticker = terms.is_stock
    if "option_type" in contracts.checks:
        codes = word_codes(type_words, cells["option_type"])
        is_option = is_option & (blanks["option_type"] | np.isin(codes, (CALL.code, PUT.code)))
        has_ticker = has_ticker & (codes != CASH.code)

    filled = {}
    for name, is_blank in blanks.items():
        is_given = is_option | has_ticker if name in ("underlying", "option_type") else is_option
        if (rows := is_blank & is_given).any():
            filled[name] = FilledTerm(rows, terms.column(name))
    return filled


def _are_blank(cells: pa.Array) -> Mask:
    if arrow.is_text(cells.type):
        text_of_row, texts = arrow.distinct_texts(cells)
        return np.array([not text or is_an_error_of_a_sheet(text) for text in texts]).take(text_of_row)
    return arrow.to_mask(pc.is_null(arrow.plain(cells), nan_is_null=True))
