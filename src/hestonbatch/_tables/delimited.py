"""CSV and TSV files, as batches of text columns.

Arrow parses the blocks in which every line is one complete row. Any other block goes through the `csv`
module, which can say on which line each row starts.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hestonbatch._core.arrays import Mask
from hestonbatch._core.text import shortened
from hestonbatch._errors import InputError
from hestonbatch._tables import arrow
from hestonbatch._tables.batch import Batch
from hestonbatch._tables.content import Content
from hestonbatch._tables.headers import HeaderDetection
from hestonbatch._tables.other_tables import check_one_table, skipped_table, title_cells
from hestonbatch._tables.sources import SUPPORTED, Source
from hestonbatch._tables.table_spans import chosen_table, find_tables, lines_between
from hestonbatch._tables.text_file import MAX_LINE_BYTES, TextFile, count_lines
from hestonbatch._tables.text_layout import (
    MAX_TITLE_LINES,
    SAMPLE_ROWS,
    TextLayout,
    find_delimiter,
    find_layout,
    layout_below,
    split_lines,
)

_LONGEST_QUOTED_LINE = 300
_MARKUP = re.compile(r'\s*(?:(?P<JSON>\{\s*"|\[\s*[\[{\]])|(?P<XML>\<[?!]|\<html|\<table))', re.IGNORECASE)


class _Row(NamedTuple):
    cells: list[str]
    """There are as many as the header has."""
    fault: str = ""


class Delimited(Source):
    def __init__(self, content: Content, detection: HeaderDetection, encoding: str | None) -> None:
        self._file = TextFile(content, encoding)
        self.name = self._file.name
        self.warnings = self._file.warnings
        _allow_long_cells()
        head = b"".join(islice(self._file.blocks(), 2)).decode()
        if markup := _MARKUP.match(head):
            raise InputError(f"{self.name} is {'JSON' if markup['JSON'] else 'XML or HTML'}; {SUPPORTED}")
        try:
            lines = split_lines(head, MAX_TITLE_LINES + SAMPLE_ROWS)
            self._last_line: int | None = None
            if detection.table:
                self._layout = self._layout_of_the_chosen_table(lines, detection)
            else:
                self._layout = self._layout_of_the_only_table(lines, detection)
        except csv.Error as error:
            raise InputError(f"{self.name}: the first lines cannot be read as CSV ({error}); {SUPPORTED}") from None
        self.delimiter = self._layout.delimiter
        self.schema = pa.schema([(name, pa.string()) for name in self._layout.names])

    def _layout_of_the_only_table(self, head: list[str], detection: HeaderDetection) -> TextLayout:
        layout = find_layout(self.name, head, detection.known)
        check_one_table(self._file, layout, head, detection)
        self.titles = title_cells(head[: layout.header_line - 1], layout.delimiter)
        if doubt := skipped_table(self.name, layout, head, detection):
            self.doubts = (doubt,)
        return layout

    def _layout_of_the_chosen_table(self, head: list[str], detection: HeaderDetection) -> TextLayout:
        delimiter = find_delimiter(self.name, head, detection.known)
        tables = find_tables(self._file.blocks(), delimiter, detection)
        if len(tables) <= 1 and (detection.takes_a_lone_table or (detection.table == 1 and not tables)):
            return self._layout_of_the_only_table(head, detection)
        table = chosen_table(self.name, tables, detection)
        self._last_line = table.last_line
        extent = f"to line {table.last_line}" if table.last_line else "to the end"
        self.choices = (f"table {table.number} of {len(tables)} is read, from {table}, {extent}",)

        end_of_the_one_above = tables[table.number - 2].last_line if table.number > 1 else 0
        self.titles = title_cells(self._first_lines((end_of_the_one_above or 0) + 1, table.header_line - 1), delimiter)
        lines = self._first_lines(table.header_line, table.last_line)
        return layout_below(lines, table.header_line, delimiter, detection.known)

    def _first_lines(self, first: int, last: int | None) -> list[str]:
        blocks = islice(lines_between(self._file.blocks(), first, last), 2)
        return split_lines(b"".join(blocks).decode(), MAX_TITLE_LINES + SAMPLE_ROWS)

    def _read(self, chunk_rows: int, names: Sequence[str] | None) -> Iterator[Batch]:
        _allow_long_cells()
        for batch in self._parsed_blocks():
            is_row = ~self._is_blank_or_header(batch.cells)
            if names is not None:
                batch = Batch(batch.cells.select([self.schema.names.index(name) for name in names]), batch.malformed)
            yield batch if is_row.all() else batch.filter(is_row)

    def _parsed_blocks(self) -> Iterator[Batch]:
        line = 1 + self._layout.lines_before_rows
        unfinished = b""  # the lines of a row whose quote was still open at the end of the last block
        for block in lines_between(self._file.blocks(), line, self._last_line):
            block = unfinished + block
            batch = self._parse_regular(block)
            if batch is None:
                batch, unfinished = self._parse_irregular(block, line)
            else:
                unfinished = b""
            line += count_lines(block) - count_lines(unfinished)
            if len(unfinished) > MAX_LINE_BYTES:
                raise InputError(
                    f'{self.name}: a quote (") in line {line} is not closed within {MAX_LINE_BYTES:,} bytes, '
                    "the limit for a row"
                )
            yield batch
        if unfinished:
            raise self._open_quote(line)

    def _parse_regular(self, block: bytes) -> Batch | None:
        """Let Arrow parse a block. Return None unless each line is one complete row."""
        if self._layout.is_padded or not block.endswith((b"\n", b"\r")):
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
        return Batch(pa.RecordBatch.from_arrays(columns, schema=self.schema), pa.nulls(table.num_rows, pa.string()))

    def _parse_irregular(self, block: bytes, first_line: int) -> tuple[Batch, bytes]:
        """Return a block's rows, and the lines of a last row whose quote is still open."""
        width = len(self.schema)
        lines = split_lines(block.decode())
        # Only a row with an open quote runs on into the added line.
        reader = csv.reader([*lines, "\n"], delimiter=self._layout.delimiter, skipinitialspace=self._layout.is_padded)
        rows = []
        faults = []
        start = 0  # the index of the line in which the next row begins
        try:
            for cells in reader:
                if reader.line_num > len(lines):
                    break
                if reader.line_num > start + 1:
                    # A stray quote swallows rows until the next one, which seldom ends a cell.
                    list(csv.reader(lines[start : reader.line_num], reader.dialect, strict=True))
                if len(cells) == width:
                    rows.append(cells)
                    faults.append("")
                elif not _is_blank_or_comment(cells, lines[start]):
                    row = self._to_header_width(cells, lines[start], first_line + start)
                    rows.append(row.cells)
                    faults.append(row.fault)
                start = reader.line_num
        except csv.Error:
            raise self._open_quote(first_line + start) from None
        return Batch(self._cells_of(rows), arrow.from_texts(faults)), "".join(lines[start:]).encode()

    def _cells_of(self, rows: list[list[str]]) -> pa.RecordBatch:
        columns = zip(*rows, strict=True) if rows else [() for _ in self.schema]
        return pa.RecordBatch.from_arrays([arrow.from_texts(cells) for cells in columns], schema=self.schema)

    def _to_header_width(self, cells: list[str], line: str, line_number: int) -> _Row:
        """Cut or pad a row that has too many or too few cells. It gets a fault if values may have shifted."""
        width = len(self.schema)
        fault = (
            f"line {line_number} has {len(cells)} cells, but the header has {width}: "
            f"{shortened(line.strip(), _LONGEST_QUOTED_LINE)!r}"
        )
        if len(cells) < width:
            padded = cells + ["" for _ in range(width - len(cells))]
            is_cut_off = not line.endswith(("\n", "\r"))
            if is_cut_off or len(cells) < self._layout.fewest_cells:
                return _Row(padded, fault)
            return _Row(padded)

        trusted_widths = self._layout.trusted_widths
        surplus_is_blank = not "".join(cells[width:]).strip()
        if surplus_is_blank and (trusted_widths is None or len(cells) in trusted_widths):
            return _Row(cells[:width])
        last_cell = self._layout.delimiter.join(cells[width - 1 :])  # so that nothing of the line is lost
        return _Row([*cells[: width - 1], last_cell], fault)

    def _is_blank_or_header(self, rows: pa.RecordBatch) -> Mask:
        """Return the lines of empty cells, and those that repeat the header, as where files were joined."""
        blank = np.ones(len(rows), np.bool_)
        header = blank.copy()
        for name, column in zip(self._layout.names, rows.columns, strict=True):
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


def _is_blank_or_comment(cells: list[str], line: str) -> bool:
    if not "".join(cells).strip() or line.startswith(("# ", "```")):
        return True
    return len(cells) == 1 and line.startswith("#")


def _allow_long_cells() -> None:
    # The limit is the whole process's, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), 4 * MAX_LINE_BYTES))
