"""Which headers resemble an input's, for advice. No advice is better than wrong advice.

A header is split into its measure, a word such as "date" that many headers share, and its subject. Only the
subjects are compared, so "Value Date" is not like "End Date" for the sake of four letters.
"""

import re
from collections.abc import Iterable
from difflib import SequenceMatcher
from typing import NamedTuple

from hestonbatch._declarations.column import MEASURES, Column

LONGEST_NAME = 200  # a longer cell is no column's name, and is not worth taking apart

_LEAST_LIKENESS = 0.72
_SHORTEST_COMPARED = 3  # an alias of one or two letters resembles too many headers


def words_in_order(header: str) -> list[str]:
    """Return the words of a header such as netQty, Net_Qty or "net qty 2"."""
    return [word.casefold() for word in re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", header)]


class _Name(NamedTuple):
    subject: str
    measure: str | None

    @staticmethod
    def of(header: str) -> "_Name":
        letters = "".join(filter(str.isalnum, header.casefold()))
        last_word = next(reversed(words_in_order(header)), "")
        for measure, abbreviations in MEASURES.items():
            ending = last_word if last_word in abbreviations else measure
            if letters.endswith(ending):
                return _Name(letters.removesuffix(ending), measure)
        return _Name(letters, None)


def likeness(header: str, column: Column) -> float:
    """Return how like a column's names a header is: from 0, where it is no candidate, to 1."""
    if len(header) > LONGEST_NAME:
        return 0.0
    theirs = _Name.of(header)
    ours = [_Name.of(name) for name in (column.name, *column.aliases)]
    if theirs.measure and all(name.measure != theirs.measure for name in ours):
        return 0.0
    if column.name.replace("_", "") in theirs.subject + (theirs.measure or ""):
        return 1.0
    # A subject without its measure is another thing, unless it is the column's very name.
    comparable = [name for name in ours if name.measure == theirs.measure or name.subject == column.name]
    return _best(theirs.subject, (name.subject for name in comparable))


def _best(subject: str, candidates: Iterable[str]) -> float:
    best = 0.0
    for candidate in candidates:
        if min(len(subject), len(candidate)) >= _SHORTEST_COMPARED:
            ratio = SequenceMatcher(None, subject, candidate).ratio()
            best = max(best, ratio, _LEAST_LIKENESS if candidate.startswith(subject) else 0.0)
    return best if best >= _LEAST_LIKENESS else 0.0
