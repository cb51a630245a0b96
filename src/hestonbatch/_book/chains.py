"""An option chain with its calls and puts side by side, as a table with a row for each option."""

import re
from collections.abc import Generator, Iterator, Sequence

import numpy as np
import pyarrow as pa

from hestonbatch._declarations.inputs import QUOTE_INPUTS
from hestonbatch._tables import arrow
from hestonbatch._tables.headers import key, keys_of, known_keys
from hestonbatch._tables.sources import Source

_QUOTED = known_keys({name: QUOTE_INPUTS[name] for name in ("implied_vol", "bid", "ask", "price")}, {})
# What pandas, polars and DuckDB add to a header that occurs twice.
_REPEAT = re.compile(r"(\.1|_duplicated_0|_1)$")
_SIDE_FIRST = re.compile(r"\W*(?:(?P<side>call|put)s?[ _.-]*|(?P<letter>[cp])e?[ _.-])(?P<rest>.*?)\]?", re.IGNORECASE)
_SIDE_LAST = re.compile(r"(?P<rest>.+?)(?:[ _.(-]*(?P<side>call|put)s?\)?|[ _.](?P<letter>[cp])e?)", re.IGNORECASE)
_TYPES = arrow.from_texts(["call", "put"])

Pairs = dict[str, tuple[int, int]]


def stacked(source: Source) -> Source:
    """The source itself unless it is such a chain."""
    names = source.schema.names
    pairs = _by_name(names)
    if _QUOTED.isdisjoint(map(key, pairs)):
        pairs |= _by_place(names, puts_first=any(put < call for call, put in pairs.values()))
    return source if _QUOTED.isdisjoint(map(key, pairs)) else _Stacked(source, pairs)


def _by_name(names: Sequence[str]) -> Pairs:
    """As in call_bid and put_bid. "Calls" and "Puts" alone hold the symbols."""
    sides: dict[str, dict[str, int]] = {"c": {}, "p": {}}
    for at, name in enumerate(names):
        if match := _SIDE_FIRST.fullmatch(name.strip()) or _SIDE_LAST.fullmatch(name.strip()):
            sides[(match["side"] or match["letter"])[0].lower()][match["rest"] or "instrument"] = at
    return {name: (at, sides["p"][name]) for name, at in sides["c"].items() if name in sides["p"]}


def _by_place(names: Sequence[str], *, puts_first: bool) -> Pairs:
    """The same headers twice. The calls come first, unless the headers say otherwise."""
    if not keys_of(QUOTE_INPUTS, {}, ["option_type"]).isdisjoint(map(key, names)):
        return {}
    places: dict[str, list[int]] = {}
    for at, name in enumerate(names):
        places.setdefault(key(_REPEAT.sub("", name)), []).append(at)
    twice = [each for name, each in places.items() if name and len(each) == 2]
    return {names[left]: (right, left) if puts_first else (left, right) for left, right in twice}


class _Stacked(Source):
    def __init__(self, source: Source, pairs: Pairs) -> None:
        paired = {at for pair in pairs.values() for at in pair}
        shared = [(name, (at, at)) for at, name in enumerate(source.schema.names) if at not in paired]
        self._source, self._columns, types = source, [*shared, *pairs.items()], source.schema.types
        fields = [(name, _common(types[call], types[put])) for name, (call, put) in self._columns]
        self.name, self.schema = source.name, pa.schema([*fields, ("option_type", pa.string())])
        self.warnings, self.doubts, self.delimiter = source.warnings, source.doubts, source.delimiter
        self.is_sheet, self.is_stream, self.options_in_a_row = source.is_sheet, source.is_stream, 2

    def keep(self) -> None:
        self._source.keep()

    def _first_batches(self) -> Generator[pa.RecordBatch, None, None]:
        self.keep()
        return super()._first_batches()

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        if names is not None:
            self.keep()
        for batch in self._source.batches(max(chunk_rows // 2, 1)):
            row, side = np.divmod(np.arange(2 * batch.num_rows), 2)
            rows, both = (arrow.from_numpy(each, pa.int64()) for each in (row, row + side * batch.num_rows))
            columns = [
                pa.concat_arrays([arrow.plain(batch.column(at)).cast(kind, safe=False) for at in pair]).take(both)
                for (_, pair), kind in zip(self._columns, self.schema.types, strict=False)
            ]
            columns.append(arrow.take(_TYPES, side))
            headers, self.progress = self.schema.names, self._source.progress
            if self.delimiter:
                columns, headers = [*columns, batch.columns[-1].take(rows)], [*headers, "fault"]
            if names is not None:
                picked = [columns[headers.index(name)] for name in names]
                columns = [arrow.blanked(each, columns[-1]) for each in picked] if self.delimiter else picked
            yield pa.RecordBatch.from_arrays(columns, list(headers if names is None else names))


def _common(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    kinds = {arrow.value_type(kind) for kind in (first, second)} - {pa.null()} or {pa.null()}
    if any(map(arrow.is_string, kinds)):
        return pa.string()
    return kinds.pop() if len(kinds) == 1 else pa.float64()
