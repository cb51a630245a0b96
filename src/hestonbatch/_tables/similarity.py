"""Whether the first cells of a column could be one of ours. Advice and doubts rest on this."""

from collections.abc import Callable
from datetime import date, datetime, time

import pyarrow as pa

from hestonbatch._core.text import is_placeholder
from hestonbatch._declarations.column import UNKNOWN_WORD, Column, Kind, Words
from hestonbatch._tables import arrow, date_text, number_text

_MOST_TEXTS = 200  # enough for a majority to mean something, and quick to parse in Python


def texts_of(cells: pa.Array) -> list[str]:
    """Return the first distinct values that are not blank, as text. A type that has no text gives none."""
    try:
        if pa.types.is_temporal(cells.type) and not pa.types.is_duration(cells.type):
            return [str(value) for value in cells.unique()[:_MOST_TEXTS].to_pylist() if value is not None]
        _, texts = arrow.distinct_texts(cells)
        return [text for text in texts if text][:_MOST_TEXTS]
    except (pa.ArrowException, ValueError, OverflowError):
        return []


def numbers_of(texts: list[str], kind: Kind = Kind.NUMBER) -> list[float]:
    """Return the values of the texts that are numbers. One like 1,250 is given its smaller meaning."""
    return [min(found.values(), key=abs) for text in texts if (found := number_text.readings(text, kind))]


def mostly(test: Callable[[str], object], texts: list[str]) -> bool:
    return 2 * sum(bool(test(text)) for text in texts) > len(texts)


def fits(column: Column, cells: pa.Array) -> bool:
    """Say whether most of the cells could be values of a column. A table without rows fits; a blank column does not."""
    if not len(cells):
        return True
    if column.kind == Kind.WORD:
        return _could_be_words(column.words, texts_of(cells))
    return mostly(lambda text: _could_be(column, text), texts_of(cells))


def _could_be_words(words: Words, texts: list[str]) -> bool:
    """A vague word counts only in a column that has a telling one, and none that is unknown."""
    codes = [words.code_of(text) for text in texts]
    telling = [code for code in codes if code != UNKNOWN_WORD and code not in words.vague]
    return 2 * len(telling) > len(codes) or (bool(telling) and UNKNOWN_WORD not in codes)


def _could_be(column: Column, text: str) -> bool:
    if column.kind == Kind.DATE:
        return bool(date_text.readings(text))
    if column.kind == Kind.YEARS and date_text.readings(text):
        return True
    values = numbers_of([text], column.kind)
    if not column.kind.is_number:  # a name may be a whole number
        return values[0].is_integer() if values else not is_placeholder(text)
    return bool(values) and (column.limits is None or column.limits.allow(values[0]))


def means_the_same(column: Column, first: str, second: str) -> bool:
    """Say whether two texts can be the same value of a column."""
    return not _meanings(column, first).isdisjoint(_meanings(column, second))


def _meanings(column: Column, text: str) -> set[object]:
    """Return all that a text might mean: as it stands, as a word, as a number and as a date."""
    meanings: set[object] = {text.strip().casefold()}
    if (code := column.words.code_of(text)) != UNKNOWN_WORD:
        meanings.add(code)
    for number in number_text.readings(text, column.kind).values():
        meanings.add(float(f"{number:.6g}"))  # the digits that a float32 keeps
    meanings.update(map(_midnight_as_date, date_text.readings(text).values()))
    return meanings


def _midnight_as_date(value: date) -> date:
    if isinstance(value, datetime) and value.time() == time() and not value.tzinfo:
        return value.date()
    return value
