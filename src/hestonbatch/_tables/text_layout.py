"""Where the table is in a text file: its delimiter, its header, and the widths that its rows may have."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from statistics import mode
from typing import NamedTuple

from hestonbatch._core.text import is_placeholder
from hestonbatch._declarations.column import Kind
from hestonbatch._errors import InputError
from hestonbatch._tables import number_text
from hestonbatch._tables.headers import normalise_header
from hestonbatch._tables.likeness import LONGEST_NAME
from hestonbatch._tables.sources import SUPPORTED, check_width

MAX_TITLE_LINES = 100
SAMPLE_ROWS = 100
DELIMITERS = (",", ";", "\t", "|")

# A title may mention one input by chance, but a line with three is a header.
_FEWEST_NAMES_OF_A_LIKELY_HEADER = 2
_FEWEST_NAMES_OF_A_SURE_HEADER = 3


@dataclass(frozen=True, kw_only=True)
class TextLayout:
    delimiter: str
    is_padded: bool
    """This is true if a space follows each delimiter."""
    header_line: int
    """The header begins in this line. Lines count from 1."""
    lines_before_rows: int
    names: list[str]
    fewest_cells: int
    """A row must have this many cells. Some programs leave out empty remarks at the end of a line."""
    trusted_widths: frozenset[int] | None
    """A row may reach these widths with empty cells at its end. None allows any width."""


class _Candidate(NamedTuple):
    """This is a line that, cut at a delimiter, might be the header."""

    line_index: int
    delimiter: str
    width: int
    known_names: int


def split_lines(text: str, most: int | None = None) -> list[str]:
    return list(islice(io.StringIO(text, newline=""), most))


def normalised_names(cells: list[str]) -> list[str]:
    """Return a name for each cell, so that their number is the line's width."""
    return [normalise_header(cell) if len(cell) <= LONGEST_NAME else "" for cell in cells]


def cells_of(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([" ".join(line.splitlines())], delimiter=delimiter, skipinitialspace=True), [])


def is_number(text: str) -> bool:
    return bool(number_text.readings(text, Kind.MONEY))


def find_layout(name: str, lines: list[str], known: frozenset[str]) -> TextLayout:
    """Return the layout of a file that begins with these lines. `known` holds the normalised names of inputs."""
    candidates = _candidates(name, lines, known)
    if max(candidate.known_names for candidate in candidates) < _FEWEST_NAMES_OF_A_LIKELY_HEADER:
        _refuse_late_header(name, lines, known)
    header = _likeliest_header(candidates, lines)
    return layout_below(lines[header.line_index :], header.line_index + 1, header.delimiter, known)


def find_delimiter(name: str, lines: list[str], known: frozenset[str]) -> str:
    return _likeliest_header(_candidates(name, lines, known), lines).delimiter


def layout_below(table_lines: list[str], header_line: int, delimiter: str, known: frozenset[str]) -> TextLayout:
    """Return the layout of a table that begins with these lines, of which the first is its header."""
    header_cells = next(csv.reader(table_lines, delimiter=delimiter))
    is_padded = all(cell.startswith(" ") for cell in header_cells[1:] if cell)

    reader = csv.reader(table_lines, delimiter=delimiter, skipinitialspace=is_padded)
    all_names = [cell.strip().lstrip("\ufeff") for cell in next(reader)]
    lines_of_header = reader.line_num
    sample = list(reader)

    names = _without_empty_last_columns(all_names, sample)
    fewest_cells = _fewest_cells(names, sample, known)
    # Where the last cell is often empty, so is the one that an unquoted 6,200 pushes over the end.
    trusted_widths = None
    if _last_cell_may_be_empty(sample, len(names), fewest_cells):
        trusted_widths = _usual_widths(len(all_names), sample)
    return TextLayout(
        delimiter=delimiter,
        is_padded=is_padded,
        header_line=header_line,
        lines_before_rows=header_line - 1 + lines_of_header,
        names=names,
        fewest_cells=fewest_cells,
        trusted_widths=trusted_widths,
    )


def _likeliest_header(candidates: list[_Candidate], lines: list[str]) -> _Candidate:
    """Return the line that, cut at some delimiter, has the most names of inputs."""
    # Where no name is known, the first line of the usual width is shown to the user as the header.
    lines_by_shape = Counter((candidate.delimiter, candidate.width) for candidate in candidates)

    def rank(candidate: _Candidate) -> tuple[int, int, int]:
        return candidate.known_names, lines_by_shape[candidate.delimiter, candidate.width], -candidate.line_index

    best = max(candidates, key=rank)
    return best if best.known_names else _below_the_titles(best, candidates, lines)


def _below_the_titles(first: _Candidate, candidates: list[_Candidate], lines: list[str]) -> _Candidate:
    """A title may be as wide as the table. Without a known name, the header is the last full line above any number."""
    header = first
    for candidate in candidates:
        if (candidate.delimiter, candidate.width) == (first.delimiter, first.width):
            cells = cells_of(lines[candidate.line_index], first.delimiter)
            if any(number_text.readings(cell, Kind.FRACTION) for cell in cells):
                return header
            if not any(map(is_placeholder, cells[1:])):
                header = candidate
    return first


def _candidates(name: str, lines: list[str], known: frozenset[str]) -> list[_Candidate]:
    """Return every way to cut one of the first lines. Raises InputError if there is none."""
    filled = [index for index, line in enumerate(lines[: MAX_TITLE_LINES + 1]) if line.strip()]
    if not filled:
        raise InputError(f"{name} has no header in its first {MAX_TITLE_LINES + 1} lines: they are blank")
    candidates = []
    for index in filled:
        for delimiter in DELIMITERS:
            if delimiter in lines[index]:
                cells = next(csv.reader(lines[index:], delimiter=delimiter, skipinitialspace=True))
                check_width(name, len(cells))
                known_names = len(known.intersection(normalised_names(cells)))
                candidates.append(_Candidate(index, delimiter, len(cells), known_names))
    if candidates:
        return candidates
    has_numbers = len(filled) > 1 and number_text.readings(lines[filled[1]].strip(), Kind.FRACTION)
    if normalise_header(lines[filled[0]]) in known or has_numbers:  # a table of one column
        return [_Candidate(filled[0], DELIMITERS[0], width=1, known_names=1)]
    raise InputError(
        f"{name} has no header: none of its first {MAX_TITLE_LINES + 1} lines is divided by commas, "
        f"semicolons, tabs or bars; {SUPPORTED}"
    )


def _refuse_late_header(name: str, lines: list[str], known: frozenset[str]) -> None:
    """Raise InputError if the header stands below the lines in which it is looked for."""
    for index in range(MAX_TITLE_LINES + 1, len(lines)):
        names = map(normalise_header, re.split("[,;|\t]", lines[index]))
        if len(known.intersection(names)) >= _FEWEST_NAMES_OF_A_SURE_HEADER:
            raise InputError(
                f"{name} has its header in line {index + 1}, but at most {MAX_TITLE_LINES} lines may stand above it"
            )


def _filled_cells(sample: list[list[str]], position: int) -> list[str]:
    return [row[position] for row in sample if len(row) > position and row[position].strip()]


def _without_empty_last_columns(names: list[str], sample: list[list[str]]) -> list[str]:
    width = len(names)
    while width > 1 and not names[width - 1] and not _filled_cells(sample, width - 1):
        width -= 1
    return names[:width]


def _fewest_cells(names: list[str], sample: list[list[str]], known: frozenset[str]) -> int:
    """Return the width up to the last column that is an input or holds numbers.

    A short row is trusted only if it lacks nothing but remarks: had it lost a number, the rest would have shifted.
    """
    for position in reversed(range(len(names))):
        if normalise_header(names[position]) in known:
            return position + 1
        if any(number_text.readings(text, Kind.NUMBER) for text in _filled_cells(sample, position)):
            return position + 1
    return 0


def _last_cell_may_be_empty(sample: list[list[str]], width: int, fewest_cells: int) -> bool:
    complete_rows = [row for row in sample if any(row) and len(row) >= fewest_cells]
    return any(not "".join(row[width - 1 :]).strip() for row in complete_rows)


def _usual_widths(header_width: int, sample: list[list[str]]) -> frozenset[int]:
    """Return the header's width, and the commonest width of a row."""
    row_widths = [len(row) for row in sample if len(row) > 1]
    return frozenset([header_width, mode(row_widths or [header_width])])
