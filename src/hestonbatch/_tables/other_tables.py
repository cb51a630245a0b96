"""Noticing that a text file holds more tables than one, as a report that was saved as CSV often does."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

from hestonbatch._core.doubts import Doubt, DoubtKind
from hestonbatch._errors import InputError
from hestonbatch._tables.headers import HeaderDetection, normalise_header
from hestonbatch._tables.table_spans import FEWEST_COLUMNS_OF_A_TABLE, describe_choices, find_tables
from hestonbatch._tables.text_file import TextFile, count_lines
from hestonbatch._tables.text_layout import TextLayout, cells_of, is_number, normalised_names

_LINE_WITHOUT_DIGITS = re.compile(rb"\n([^1-9\n]{3,4000})(?=\n)")
# A file with more such lines is a table without numbers, and the search would cost too much.
_MOST_LINES_WITHOUT_DIGITS = 100_000
_MOST_LISTED_LINES = 20


def check_one_table(file: TextFile, layout: TextLayout, head: list[str], detection: HeaderDetection) -> None:
    """Raise InputError if a line other than the header, or a repeat of it where files were joined, heads a table."""
    lines = dict(enumerate(head, 1)) | dict(_lines_without_digits(file.blocks()))
    starts = [layout.header_line]
    for number, line in lines.items():
        if layout.header_line <= number <= layout.lines_before_rows:
            continue
        cells = cells_of(line, layout.delimiter)
        names = normalised_names(cells)
        is_header = detection.is_header(set(names)) and not any(map(is_number, cells))
        if is_header and not _repeats_the_header(layout, lines, number, names):
            starts.append(number)
    if len(starts) > 1:
        shown = ", ".join(f"line {number}" for number in sorted(starts)[:_MOST_LISTED_LINES])
        tables = find_tables(file.blocks(), layout.delimiter, detection)
        choices = describe_choices((x for x in tables if x.is_wanted or x.header_line in starts), detection)
        raise InputError(f"{file.name} holds {len(starts)} tables, which begin at {shown}; choose one with {choices}")


def skipped_table(name: str, layout: TextLayout, head: list[str], detection: HeaderDetection) -> Doubt | None:
    """Return a doubt if a table stands above the header. It names no inputs, and so is skipped like a title."""
    rows = [_filled_cells(line, layout.delimiter) for line in head[: layout.header_line - 1]]
    for number, (names, values) in enumerate(pairwise(rows), 1):
        is_wide_enough = len(names) >= len(values) >= FEWEST_COLUMNS_OF_A_TABLE
        if is_wide_enough and not any(map(is_number, names)) and any(map(is_number, values)):
            evidence = (
                f"{name} has another table at line {number}, which is left out; line {layout.header_line} is the header"
            )
            tables = find_tables(["".join(head).encode()], layout.delimiter, detection)
            choices = describe_choices(tables, detection)
            return Doubt(DoubtKind.OTHER_TABLE, None, evidence, f"Say which is meant, with {choices}")
    return None


def title_cells(lines: list[str], delimiter: str) -> tuple[str, ...]:
    """Return the filled cells of the lines above a header."""
    return tuple(cell for line in lines for cell in _filled_cells(line, delimiter))


def _repeats_the_header(layout: TextLayout, lines: Mapping[int, str], number: int, names: list[str]) -> bool:
    """Say whether a line has the header's names and no others, under the same title or none."""
    header_names = list(map(normalise_header, layout.names))
    if names[: len(header_names)] != header_names or any(names[len(header_names) :]):
        return False
    title = _title_above(lines, number, layout.delimiter)
    return not title or title == _title_above(lines, layout.header_line, layout.delimiter)


def _lines_without_digits(blocks: Iterable[bytes]) -> Iterator[tuple[int, str]]:
    """Yield the number and the text of the few lines that may be headers.

    Nearly every row has a digit and nearly no header does, so one quick search of each block finds them.
    """
    line_number = 0
    found = 0
    for block in blocks:
        text = b"\n" + block
        counted_up_to = 0
        for match in _LINE_WITHOUT_DIGITS.finditer(text):
            found += 1
            if found > _MOST_LINES_WITHOUT_DIGITS:
                return
            line_number += count_lines(text[counted_up_to : match.start(1)])
            counted_up_to = match.start(1)
            yield line_number, match[1].decode()
        line_number += count_lines(text[counted_up_to:]) - 1  # less the line end that was put in front


def _title_above(lines: Mapping[int, str], header_line: int, delimiter: str) -> str:
    """Return the letters of a lone cell in the line above a header. A comment is no title."""
    cells = _filled_cells(lines.get(header_line - 1, ""), delimiter)
    if len(cells) != 1 or cells[0].startswith(("#", "`")):
        return ""
    return "".join(filter(str.isalpha, cells[0]))


def _filled_cells(line: str, delimiter: str) -> list[str]:
    return [cell for cell in cells_of(line, delimiter) if cell.strip()]
