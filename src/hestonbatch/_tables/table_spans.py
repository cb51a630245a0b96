"""Where each table of a text file begins and ends, as a person would count them for `--table`."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto

from hestonbatch._core.text import is_placeholder, quoted
from hestonbatch._errors import InputError
from hestonbatch._tables import date_text
from hestonbatch._tables.headers import HeaderDetection
from hestonbatch._tables.text_layout import cells_of, is_number, normalised_names

# Lines of two cells above a header are mostly labels with their values, such as "Account, 12".
FEWEST_COLUMNS_OF_A_TABLE = 3
_MOST_LISTED = 20


@dataclass(frozen=True, kw_only=True)
class TableSpan:
    """Lines count from 1."""

    number: int
    header_line: int
    last_line: int | None = None
    """The last table runs to the end of the file."""
    title: str
    names: tuple[str, ...]
    is_wanted: bool
    """Whether its header is that of the sort of table that is looked for."""

    def __str__(self) -> str:
        return f"line {self.header_line}, {quoted(self.title)}" if self.title else f"line {self.header_line}"


class _Line(Enum):
    BLANK = auto()
    TITLE = auto()
    """It has a single cell."""
    WORDS = auto()
    """It has neither a number nor a date, and so may be a header."""
    ROW = auto()


class _Finder:
    """A line of words heads a table if it has the wanted names, or if it is set apart and has a row below it."""

    def __init__(self, delimiter: str, detection: HeaderDetection) -> None:
        self.tables: list[TableSpan] = []
        self._delimiter = delimiter
        self._detection = detection
        between = re.escape(delimiter)
        self._plain_number = re.compile(rf"{between}-?\d+(?:\.\d*)?(?:{between}|\r?\n)")
        self._previous = _Line.BLANK
        self._title = ""
        self._last_line = 0
        """The table above would end here, if another began now."""
        self._last_line_if_titled = 0
        self._is_set_apart = True
        """Whether a blank line has come since the last row."""
        self._candidate: tuple[TableSpan, int] | None = None

    def add(self, number: int, line: str) -> None:
        cells = [] if self._plain_number.search(line) else [cell.strip() for cell in cells_of(line, self._delimiter)]
        kind = _kind_of(cells) if cells or not line.strip() else _Line.ROW
        if kind == _Line.ROW and self._candidate:
            self._begin(*self._candidate)
        if kind != _Line.BLANK:
            self._candidate = None
        if kind == _Line.WORDS:
            self._consider(number, cells)

        if kind == _Line.BLANK:
            self._is_set_apart = True
            if self._previous == _Line.TITLE and self._last_line_if_titled == number - 1:
                self._last_line = number - 1  # a lone cell that closes a table is its own, and not the next one's title
        elif kind == _Line.TITLE:
            self._title = next(filter(None, cells))
            if not self._is_set_apart:
                self._last_line, self._last_line_if_titled = number - 1, number
        else:
            self._title = ""
            self._last_line = number
            self._is_set_apart = False
        self._previous = kind

    def _consider(self, number: int, cells: list[str]) -> None:
        while not cells[-1]:
            cells.pop()
        names = tuple(normalised_names(cells))
        is_wanted = self._detection.is_header(set(names))
        table = TableSpan(
            number=len(self.tables) + 1, header_line=number, title=self._title, names=names, is_wanted=is_wanted
        )
        above = self.tables[-1] if self.tables else None
        follows_a_break = self._previous in (_Line.BLANK, _Line.TITLE)
        if above and names == above.names:  # where files were joined, or a page begins, the table goes on
            is_a_new_page = bool(table.title) and _letters(table.title) == _letters(above.title)
            if follows_a_break and not is_a_new_page:
                self._begin(table, self._last_line)
        elif is_wanted:
            self._begin(table, self._last_line)
        elif self._looks_like_a_header(cells) and (follows_a_break or not above or len(names) != len(above.names)):
            self._candidate = table, self._last_line

    def _looks_like_a_header(self, cells: list[str]) -> bool:
        """Only the first name may be blank. A row that has no number, unlike a header, mostly has blanks."""
        names = normalised_names(cells)
        is_wide = len(cells) >= FEWEST_COLUMNS_OF_A_TABLE or not self._detection.known.isdisjoint(names)
        return is_wide and not any(map(is_placeholder, cells[1:]))

    def _begin(self, table: TableSpan, last_line_above: int) -> None:
        if self.tables:
            self.tables[-1] = replace(self.tables[-1], last_line=last_line_above)
        self.tables.append(table)


def _kind_of(cells: list[str]) -> _Line:
    filled = list(filter(None, cells))
    if len(filled) < 2:
        return _Line.TITLE if filled else _Line.BLANK
    return _Line.ROW if any(is_number(cell) or date_text.readings(cell) for cell in filled) else _Line.WORDS


def _letters(title: str) -> str:
    return "".join(filter(str.isalpha, title))


def find_tables(blocks: Iterable[bytes], delimiter: str, detection: HeaderDetection) -> list[TableSpan]:
    finder = _Finder(delimiter, detection)
    lines = (line.decode() for block in blocks for line in block.splitlines(keepends=True))
    for number, line in enumerate(lines, 1):
        finder.add(number, line)
    return finder.tables


def chosen_table(name: str, tables: list[TableSpan], detection: HeaderDetection) -> TableSpan:
    """Return the table that `--table` names. Raises InputError if there are not so many."""
    assert detection.table
    if detection.table > len(tables):
        found = "; ".join(f"table {table.number} begins at {table}" for table in tables[:_MOST_LISTED])
        raise InputError(f"{name} has no table {detection.table}: {found or 'no header is found'}")
    return tables[detection.table - 1]


def describe_choices(tables: Iterable[TableSpan], detection: HeaderDetection) -> str:
    """Return the option that chooses each of some tables."""
    choices = [f"{detection.advise(table=table.number)} ({table})" for table in tables]
    return " or ".join(choices[:_MOST_LISTED])


def lines_between(blocks: Iterable[bytes], first: int, last: int | None) -> Iterator[bytes]:
    """Yield the lines from `first` to `last` of some blocks, as blocks."""
    line = 1
    for block in blocks:
        if last is None and line >= first:
            yield block
            continue
        lines = block.splitlines(keepends=True)
        if kept := lines[max(first - line, 0) : None if last is None else last - line + 1]:
            yield b"".join(kept)
        line += len(lines)
        if last is not None and line > last:
            return
