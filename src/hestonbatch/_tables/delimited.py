"""CSV and TSV files, as batches of text columns.

Arrow parses the blocks in which every line is one complete row. Any other block goes through the `csv`
module, which can say on which line each row starts.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from statistics import multimode

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._pricing.rows import Mask
from hestonbatch._storage.location import Location
from hestonbatch._tables import arrow, number_text
from hestonbatch._tables.headers import key
from hestonbatch._tables.sources import SUPPORTED, Source, check_width
from hestonbatch._tables.text_file import MAX_LINE_BYTES, TextFile, count_lines

MAX_TITLE_LINES = 100
DELIMITERS = (",", ";", "\t", "|")

_SAMPLE_ROWS = 100
_LONGEST_HEADER = 200
_MARKUP = re.compile(r'\s*(?:(?P<JSON>\{\s*"|\[\s*[\[{\]])|(?P<XML>\<[?!]|\<html|\<table))', re.IGNORECASE)


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    padded: bool
    """Whether a space follows each delimiter."""
    skip: int
    """The lines up to the first row."""
    names: list[str]
    fewest: int
    """The cells that a row must have. Some programs leave out empty remarks at the end of a line."""
    longer: frozenset[int] | None
    """The widths that a row may reach with empty cells at its end, or None for any."""


class Delimited(Source):
    def __init__(self, path: Location, packed: bool, known: frozenset[str], encoding: str | None) -> None:
        self._file = TextFile(path, packed, encoding)
        self.name, self.warnings = self._file.name, self._file.warnings
        _allow_long_cells()
        head = b"".join(islice(self._file.blocks(), 2)).decode()
        if markup := _MARKUP.match(head):
            raise InputError(f"{self.name} is {'JSON' if markup['JSON'] else 'XML or HTML'}; {SUPPORTED}")
        try:
            self._layout = _find_layout(self.name, _split(head, MAX_TITLE_LINES + _SAMPLE_ROWS), known)
        except csv.Error as error:
            raise InputError(f"{self.name}: the first lines cannot be read as CSV ({error}); {SUPPORTED}") from None
        self.delimiter = self._layout.delimiter
        self.schema = pa.schema([(name, pa.string()) for name in self._layout.names])

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[pa.RecordBatch]:
        _allow_long_cells()
        schema = self.schema.append(pa.field("fault", pa.string()))
        for columns in self._parsed_blocks():
            batch = pa.RecordBatch.from_arrays(columns, schema=schema)
            if (dropped := self._not_rows(columns[:-1])).any():
                batch = batch.filter(arrow.from_mask(~dropped))
            if names is None:
                yield batch
                continue
            # The cells of a faulty line may be in the wrong columns, so they must not settle anything.
            faults = batch.column(len(self.schema))
            picked = [arrow.blanked(batch.column(self.schema.names.index(name)), faults) for name in names]
            yield pa.RecordBatch.from_arrays(picked, list(names))

    def _parsed_blocks(self) -> Iterator[list[pa.Array]]:
        """The columns of each block, and then its faults."""
        line, skip, rest = 1, self._layout.skip, b""
        for block in self._file.blocks():
            if skip:
                title = block.splitlines(keepends=True)[:skip]
                line, skip, block = line + len(title), skip - len(title), block[sum(map(len, title)) :]
            if not (block := rest + block):
                continue
            columns, rest = self._parse_regular(block), b""
            if columns is None:
                columns, rest = self._parse_irregular(block, line)
            line += count_lines(block) - count_lines(rest)
            if len(rest) > MAX_LINE_BYTES:
                break
            yield columns
        if rest:
            raise self._open_quote(line)

    def _parse_regular(self, block: bytes) -> list[pa.Array] | None:
        if self._layout.padded or not block.endswith((b"\n", b"\r")):
            return None
        names = [str(position) for position in range(len(self.schema))]
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(block),
                pyarrow.csv.ReadOptions(use_threads=False, block_size=len(block) + 1, column_names=names),
                pyarrow.csv.ParseOptions(delimiter=self.delimiter, newlines_in_values=True),
                pyarrow.csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()), null_values=[""], strings_can_be_null=True
                ),
            )
        except pa.ArrowInvalid:
            return None
        if not table.num_rows:
            return None
        columns = [pa.concat_arrays(column.chunks) for column in table.columns]
        if b'"' in block:
            ends_in_quote = (columns[-1][-1].as_py() or "").endswith(("\n", "\r"))
            if ends_in_quote or table.num_rows != count_lines(block):
                return None
        return [*columns, pa.nulls(table.num_rows, pa.string())]

    def _parse_irregular(self, block: bytes, first_line: int) -> tuple[list[pa.Array], bytes]:
        """The columns, and the lines of a last row whose quote is still open."""
        layout, width = self._layout, len(self.schema)
        lines = _split(block.decode())
        # Only a row with an open quote runs on into the added line.
        reader = csv.reader([*lines, "\n"], delimiter=layout.delimiter, skipinitialspace=layout.padded)
        rows, start = [], 0
        try:
            for cells in reader:
                if reader.line_num > len(lines):
                    break
                if reader.line_num > start + 1:
                    # A stray quote swallows rows until the next one, which seldom ends a cell.
                    list(csv.reader(lines[start : reader.line_num], reader.dialect, strict=True))
                if len(cells) == width:
                    rows.append([*cells, ""])
                elif row := self._fitted(cells, lines[start], first_line + start):
                    rows.append(row)
                start = reader.line_num
        except csv.Error:
            raise self._open_quote(first_line + start) from None
        columns = zip(*rows, strict=True) if rows else [()] * (width + 1)
        return [arrow.from_texts(cells) for cells in columns], "".join(lines[start:]).encode()

    def _fitted(self, cells: list[str], line: str, number: int) -> list[str] | None:
        """A row with too few or too many cells as a full one and its fault, or None if it is no row."""
        width, count = len(self.schema), len(cells)
        if not "".join(cells).strip() or line.startswith(("# ", "```")) or (count == 1 and line.startswith("#")):
            return None
        if count > width:
            longer = self._layout.longer
            sound = not "".join(cells[width:]).strip() and (longer is None or count in longer)
            cells = cells[:width] if sound else [*cells[: width - 1], self._layout.delimiter.join(cells[width - 1 :])]
        else:
            sound = count >= self._layout.fewest and line.endswith(("\n", "\r"))
            cells = cells + [""] * (width - count)
        shown = arrow.shortened(line.strip(), 300)
        return [*cells, "" if sound else f"line {number} has {count} cells, but the header has {width}: {shown!r}"]

    def _not_rows(self, columns: list[pa.Array]) -> Mask:
        """Lines of empty cells, and the header again, as where files were joined."""
        blank = np.ones(len(columns[0]), np.bool_)
        header = blank.copy()
        for name, column in zip(self._layout.names, columns, strict=True):
            cells = pc.utf8_trim(column, " \t\xa0\ufeff")
            lengths = np.nan_to_num(arrow.to_floats(pc.binary_length(cells)))
            blank &= lengths == 0
            header &= lengths == len(name.encode())
            if name and header.any():
                header &= arrow.to_mask(pc.starts_with(cells, name))
            if not (blank.any() or header.any()):
                break
        return blank | header

    def _open_quote(self, line: int) -> InputError:
        return InputError(f'{self.name}: a quote (") in line {line} is not closed at the end of its cell')


def _allow_long_cells() -> None:
    # The limit is the whole process's, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))


def _split(text: str, most: int | None = None) -> list[str]:
    return list(islice(io.StringIO(text, newline=""), most))


def _find_layout(name: str, lines: list[str], known: frozenset[str]) -> _Layout:
    """The header is the line that, cut at some delimiter, has the most names of inputs."""
    filled = [at for at, line in enumerate(lines[: MAX_TITLE_LINES + 1]) if line.strip()]
    if not filled:
        raise InputError(f"{name} has no header in its first {MAX_TITLE_LINES + 1} lines: they are blank")
    shapes = {}
    for at in filled:
        for delimiter in filter(lines[at].__contains__, DELIMITERS):
            cells = next(csv.reader(lines[at:], delimiter=delimiter, skipinitialspace=True))
            check_width(name, len(cells))
            keys = {key(cell) for cell in cells if len(cell) <= _LONGEST_HEADER}
            shapes[at, delimiter] = len(keys & known), len(cells)
    if not shapes and key(lines[filled[0]]) in known:  # one column, such as the names of scenarios
        shapes[filled[0], DELIMITERS[0]] = 1, 1
    if not shapes:
        raise InputError(
            f"{name} has no header: none of its first {MAX_TITLE_LINES + 1} lines is divided by commas, "
            f"semicolons, tabs or bars; {SUPPORTED}"
        )
    # Where no name is known, the first line of the usual width is shown to the user as the header.
    usual = Counter((delimiter, width) for (_, delimiter), (_, width) in shapes.items())
    at, delimiter = max(shapes, key=lambda line: (shapes[line][0], usual[line[1], shapes[line][1]], -line[0]))

    cells = next(csv.reader(lines[at:], delimiter=delimiter))
    padded = all(cell.startswith(" ") for cell in cells[1:] if cell)
    reader = csv.reader(lines[at:], delimiter=delimiter, skipinitialspace=padded)
    names = [cell.strip().lstrip("\ufeff") for cell in next(reader)]
    skip = at + reader.line_num
    sample = list(reader)

    def values(position: int) -> list[str]:
        return [row[position] for row in sample if len(row) > position and row[position].strip()]

    widths = frozenset([len(names), *multimode(len(row) for row in sample if len(row) > 1)[:1]])
    while len(names) > 1 and not names[-1] and not values(len(names) - 1):
        names.pop()
    # A short row is trusted only if it lacks nothing but remarks: had it lost a number, the rest would have shifted.
    fewest = len(names)
    while fewest and key(names[fewest - 1]) not in known:
        if any(number_text.readings(text, Kind.NUMBER) for text in values(fewest - 1)):
            break
        fewest -= 1
    # Where the last cell is often empty, so is the one that an unquoted 6,200 pushes over the end.
    often_empty = any(len(row) >= fewest and not "".join(row[len(names) - 1 :]).strip() for row in sample if any(row))
    return _Layout(delimiter, padded, skip, names, fewest, widths if often_empty else None)
