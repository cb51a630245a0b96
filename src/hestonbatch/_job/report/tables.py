"""Fitting tables to a phone. There `style.css` stacks the cells of a wide table's row, each beside its heading."""

import html
import re

_TABLE = re.compile(r"<table>(.*?)</table>", re.DOTALL)
_HEADING = re.compile(r"<th\b[^>]*>(.*?)</th>", re.DOTALL)
_FIGURE = re.compile(r'<td class="number">(.*?)</td>', re.DOTALL)
_TAG = re.compile(r"<[^>]*>")
# So much fits side by side in 400 pixels. Figures do not wrap.
_MOST_COLUMNS = 4
_MOST_DIGITS = 36
_DIGITS_OF_A_TEXT = 8
_DIGITS_OF_A_HEADING = 7


def with_wide_tables_marked(page: str) -> str:
    """Give each wide table its headings as CSS variables. Users' text is escaped by now, so every tag is our own."""
    return _TABLE.sub(_marked, page)


def _marked(table: re.Match[str]) -> str:
    headings = list(map(_text_of, _HEADING.findall(table[1])))
    digits = max(map(_digits_in, table[1].split("</tr>")))
    if len(headings) <= _MOST_COLUMNS and digits <= _MOST_DIGITS:
        return table[0]
    variables = ";".join(f"--heading-{number}:'{_css_text(text)}'" for number, text in enumerate(headings, 1))
    return f'<table class="wide" style="{variables}">{table[1]}</table>'


def _digits_in(row: str) -> int:
    figures = sum(max(len(_text_of(figure)), _DIGITS_OF_A_HEADING) for figure in _FIGURE.findall(row))
    return figures + _DIGITS_OF_A_TEXT * row.count("<td>")


def _text_of(markup: str) -> str:
    return html.unescape(_TAG.sub("", markup)).strip()


def _css_text(text: str) -> str:
    """A heading may be a user's, so all but letters, digits and spaces are written by their codes."""
    return re.sub(r"[^A-Za-z0-9 ]", lambda match: f"\\{ord(match[0]):x} ", text)
