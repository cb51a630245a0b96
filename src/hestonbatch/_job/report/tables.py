"""Fitting tables to a phone. There `style.css` stacks the cells of a wide table's row, each beside its heading."""

import re

_TABLE = re.compile(r"<table>(.*?)</table>", re.DOTALL)
_HEADING = re.compile(r"<th\b[^>]*>(.*?)</th>", re.DOTALL)
_ROW = re.compile(r"<tr>.*?</tr>", re.DOTALL)
_CELL_START = re.compile(r"<td\b")
_TAG = re.compile(r"<[^>]*>")
_MOST_COLUMNS_SIDE_BY_SIDE = 4


def with_labelled_cells(page: str) -> str:
    """Give each cell of a wide table its heading. Users' text is escaped by now, so every tag here is our own."""
    return _TABLE.sub(lambda match: _labelled(match[1]), page)


def _labelled(table: str) -> str:
    headings = [_TAG.sub("", heading).strip().replace('"', "&#34;") for heading in _HEADING.findall(table)]
    if len(headings) <= _MOST_COLUMNS_SIDE_BY_SIDE:
        return f"<table>{table}</table>"

    def labelled_row(row: re.Match[str]) -> str:
        remaining = iter(headings)
        return _CELL_START.sub(lambda _: f'<td data-heading="{next(remaining, "")}"', row[0])

    return f'<table class="wide">{_ROW.sub(labelled_row, table)}</table>'
