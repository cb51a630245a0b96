"""What a table says of the run that priced it, if it is an output of `run` or `price`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import pyarrow as pa

from hestonbatch._book.output_columns import KEPT_PREFIX, RESULT_NAMES
from hestonbatch._declarations.column import Vocabulary
from hestonbatch._pricing.names import FIRST_GREEKS, GREEKS
from hestonbatch._tables.headers import headers_of, normalise_header
from hestonbatch._tables.parquet_output import stamp_in

INPUT_COLUMNS_KEY = "input_columns"
"""The key, in an output's stamp, of the column that holds each input as it was priced."""


def _maps_to_text(value: object) -> bool:
    return isinstance(value, dict) and all(isinstance(each, str) for each in value.values())


def _is_a_date(value: Any) -> bool:
    try:
        datetime.fromisoformat(value)
    except (TypeError, ValueError):
        return False
    return True


# These recorded options are used as they stand. Any other is only asked whether it is set, or is checked again.
_IS_SOUND: dict[str, Callable[[Any], bool]] = {
    "columns": _maps_to_text,
    "derive": _maps_to_text,
    "scales": lambda value: isinstance(value, dict),
    "constants": lambda value: isinstance(value, dict),
    "ignore": lambda value: isinstance(value, list) and all(isinstance(each, str) for each in value),
    "valuation_date": lambda value: value is None or _is_a_date(value),
    "base_currency": lambda value: isinstance(value, str | None),
    "american_tolerance": lambda value: isinstance(value, float) and 0 < value < 1,
}


def options_in(stamp: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the options that an output's stamp records. A damaged record counts as none, which is what a frame has."""
    options = stamp.get("options")
    if isinstance(options, dict) and all(_IS_SOUND[name](options[name]) for name in _IS_SOUND.keys() & options.keys()):
        return options
    return {}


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
        input_columns: Any = stamp.get(INPUT_COLUMNS_KEY)
        return EarlierRun(tuple(schema.names), options_in(stamp), input_columns if _maps_to_text(input_columns) else {})

    @property
    def own_greeks(self) -> tuple[str, ...]:
        """The greeks that the run added, if it was asked for them."""
        return GREEKS if set(FIRST_GREEKS) <= set(self.headers) else ()

    def present_header(self, header: str) -> str:
        """Return what a column of the book is called now: a user's own `price` has become `input_price`."""
        was_moved = header.casefold() in RESULT_NAMES and KEPT_PREFIX + header in self.headers
        return KEPT_PREFIX + header if was_moved else header

    def named_columns(self, vocabulary: Vocabulary) -> dict[str, str]:
        """Return the headers of the inputs that `--column` gave, in this run or in one whose output it priced again.

        The latter shows where a column was preferred to another that has one of the input's usual names.
        """
        named = {}
        for name, header in self.input_columns.items():
            if name in vocabulary and header != name and header in self.headers:
                usual = headers_of(vocabulary, {}, [name])
                has_a_rival = any(normalise_header(other) in usual for other in self.headers if other != header)
                if has_a_rival or name in self.options.get("columns", {}):
                    named[name] = header
        return named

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
