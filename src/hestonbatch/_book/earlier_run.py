"""What a table says of the run that priced it, if it is an output of `run` or `price`."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from hestonbatch._book.output_columns import KEPT_PREFIX, RESULT_NAMES
from hestonbatch._pricing.names import FIRST_GREEKS, GREEKS
from hestonbatch._tables.parquet_output import stamp_in

INPUT_COLUMNS_KEY = "input_columns"
"""The key, in an output's stamp, of the column that holds each input as it was priced."""


@dataclass(frozen=True)
class EarlierRun:
    """Whatever a run set, scaled, joined or derived follows the book's own columns, under our name for it."""

    headers: tuple[str, ...]
    options: Mapping[str, Any]
    """The options that it recorded. A frame and a CSV file record none."""
    input_columns: Mapping[str, str]
    """The header of each input as it was priced. Releases up to 0.2.0 did not record this."""

    @staticmethod
    def of(schema: pa.Schema) -> "EarlierRun | None":
        if not RESULT_NAMES.issubset(schema.names):
            return None
        stamp = stamp_in(schema)
        return EarlierRun(tuple(schema.names), stamp.get("options", {}), stamp.get(INPUT_COLUMNS_KEY, {}))

    @property
    def own_greeks(self) -> tuple[str, ...]:
        """The greeks that the run added, if it was asked for them."""
        return GREEKS if set(FIRST_GREEKS) <= set(self.headers) else ()

    def present_header(self, header: str) -> str:
        """Return what a column of the book is called now: a user's own `price` has become `input_price`."""
        was_moved = header.casefold() in RESULT_NAMES and KEPT_PREFIX + header in self.headers
        return KEPT_PREFIX + header if was_moved else header

    def headers_as_first_read(self) -> list[str]:
        """Return the header that each column had before any run moved it aside. One that a run has added has none."""
        present = {header.casefold() for header in self.headers}
        headers = []
        for header in self.headers:
            was_added = KEPT_PREFIX + header.casefold() in present
            first = header
            while first.startswith(KEPT_PREFIX) and first.removeprefix(KEPT_PREFIX).casefold() in present:
                first = first.removeprefix(KEPT_PREFIX)
            headers.append("" if was_added else first)
        return headers

    def moved_aside(self, name: str) -> list[int]:
        """Return the positions of the user's own columns that gave way to the input of this name."""
        return [position for position, header in enumerate(self.headers) if header.casefold() == KEPT_PREFIX + name]

    def has_scaled(self, name: str, *, has_another_column: bool) -> bool:
        """Say whether the column under an input's own name is one that the run derived, and so scaled already."""
        return has_another_column or bool(self.moved_aside(name)) or name in self.options.get("scales", {})
