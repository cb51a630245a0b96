"""An option chain with its calls and puts side by side, as a table with a row for each option."""

import re
from collections.abc import Generator, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from hestonbatch._core.arrays import Indices
from hestonbatch._declarations.inputs import QUOTE_INPUTS
from hestonbatch._declarations.instruments import CALL, PUT
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.headers import headers_of, known_headers, normalise_header
from hestonbatch._tables.sources import Source, View

_QUOTED = known_headers({name: QUOTE_INPUTS[name] for name in ("implied_vol", "bid", "ask", "price")}, {})
# What pandas, polars and DuckDB add to a header that occurs twice.
_REPEAT = re.compile(r"(\.1|_duplicated_0|_1)$")
_SIDE_FIRST = re.compile(r"\W*(?:(?P<side>call|put)s?[ _.-]*|(?P<letter>[cp])e?[ _.-])(?P<rest>.*?)\]?", re.IGNORECASE)
_SIDE_LAST = re.compile(r"(?P<rest>.+?)(?:[ _.(-]*(?P<side>call|put)s?\)?|[ _.](?P<letter>[cp])e?)", re.IGNORECASE)
_TYPES = arrow.from_texts([CALL.name, PUT.name])


class _Sides(NamedTuple):
    """The positions of one column of the calls, and of the same column of the puts."""

    call: int
    put: int


def with_a_row_for_each_option(source: Source) -> Source:
    """Return the source itself, unless it is such a chain."""
    headers = source.schema.names
    pairs = _paired_by_name(headers)
    if not _has_quotes(pairs):
        pairs |= _paired_by_order(headers, puts_first=any(sides.put < sides.call for sides in pairs.values()))
    return _Stacked(source, pairs) if _has_quotes(pairs) else source


def _has_quotes(pairs: Mapping[str, _Sides]) -> bool:
    return not _QUOTED.isdisjoint(map(normalise_header, pairs))


def _paired_by_name(headers: Sequence[str]) -> dict[str, _Sides]:
    """Pair headers like call_bid and put_bid. "Calls" and "Puts" alone hold the symbols."""
    calls: dict[str, int] = {}
    puts: dict[str, int] = {}
    for position, header in enumerate(headers):
        if match := _SIDE_FIRST.fullmatch(header.strip()) or _SIDE_LAST.fullmatch(header.strip()):
            side = calls if (match["side"] or match["letter"]).lower().startswith("c") else puts
            side[match["rest"] or "instrument"] = position
    return {name: _Sides(position, puts[name]) for name, position in calls.items() if name in puts}


def _paired_by_order(headers: Sequence[str], *, puts_first: bool) -> dict[str, _Sides]:
    """Pair headers that occur twice."""
    if not headers_of(QUOTE_INPUTS, {}, ["option_type"]).isdisjoint(map(normalise_header, headers)):
        return {}
    positions: dict[str, list[int]] = {}
    for position, header in enumerate(headers):
        positions.setdefault(normalise_header(_REPEAT.sub("", header)), []).append(position)
    pairs = {}
    for name, found in positions.items():
        if name and len(found) == 2:
            left, right = found
            pairs[headers[left]] = _Sides(call=right, put=left) if puts_first else _Sides(call=left, put=right)
    return pairs


class _Stacked(View):
    """Each line of a chain gives its call and then its put. Both have the columns that are not paired."""

    rows_per_line = 2

    def __init__(self, chain: Source, pairs: Mapping[str, _Sides]) -> None:
        paired = {position for sides in pairs.values() for position in sides}
        shared = [(name, _Sides(at, at)) for at, name in enumerate(chain.schema.names) if at not in paired]
        super().__init__(chain)
        self._columns = [*shared, *pairs.items()]
        types = chain.schema.types
        fields = [
            pa.field(name, _common(types[sides.call], types[sides.put]), metadata=chain.schema[sides.call].metadata)
            for name, sides in self._columns
        ]
        self.schema = pa.schema([*fields, ("option_type", pa.string())])
        headers = chain.schema.names
        self.origins = {
            name: f"{headers[sides.call]} / {headers[sides.put]}"
            for name, sides in pairs.items()
            if name not in headers
        }

    def _first_batches(self) -> Generator[pa.RecordBatch, None, None]:
        self.keep()
        return super()._first_batches()

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        if names is not None:
            self.keep()
        for lines in self.inner.batches(max(chunk_rows // 2, 1)):
            self.progress = self.inner.progress
            line, side = np.divmod(np.arange(2 * len(lines)), 2)
            cells = self._stack(lines.cells, line, side)
            if names is not None:
                cells = cells.select([self.schema.names.index(name) for name in names])
            malformed = None if lines.malformed is None else arrow.take(lines.malformed, line)
            yield Batch(cells, malformed, None if lines.file_rows is None else 2 * lines.file_rows[line] + side)

    def _stack(self, cells: pa.RecordBatch, line: Indices, side: Indices) -> pa.RecordBatch:
        among_both = arrow.from_numpy(line + side * len(cells), pa.int64())
        columns = []
        for (_, sides), kind in zip(self._columns, self.schema.types, strict=False):
            calls_then_puts = [arrow.plain(cells.column(position)).cast(kind, safe=False) for position in sides]
            columns.append(pa.concat_arrays(calls_then_puts).take(among_both))
        return pa.RecordBatch.from_arrays([*columns, arrow.take(_TYPES, side)], self.schema.names)


def _common(first: pa.DataType, second: pa.DataType) -> pa.DataType:
    kinds = {arrow.value_type(kind) for kind in (first, second)} - {pa.null()} or {pa.null()}
    if any(map(arrow.is_string, kinds)):
        return pa.string()
    return kinds.pop() if len(kinds) == 1 else pa.float64()
