"""Names that are nearly alike, for advice and for doubts. Nothing is ever read on the strength of a likeness."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from hestonbatch._core.text import tidy

# Dropping a letter from a shorter name leaves too little to tell by, and a longer one is no ticker.
_SHORTEST_WITH_SLIPS = 3
_LONGEST_WITH_SLIPS = 29


def similar_names(name: str, candidates: Iterable[str], least_similarity: float = 0.65) -> list[str]:
    """Return up to three candidates that resemble a name, the most alike first. Similarity runs from 0 to 1."""
    from difflib import get_close_matches

    return get_close_matches(name, list(candidates), 3, least_similarity)


def one_slip_apart(suspects: Iterable[str], others: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Yield each suspect with each other name that equals it once at most one letter is dropped from both."""
    suspects_by_variant: defaultdict[str, set[str]] = defaultdict(set)
    for suspect in suspects:
        for variant in _with_a_letter_dropped(suspect):
            suspects_by_variant[variant].add(suspect)
    if not suspects_by_variant:
        return
    for other in others:
        alike: set[str] = set()
        for variant in _with_a_letter_dropped(other):
            alike |= suspects_by_variant.get(variant, set())
        for suspect in sorted(alike - {other}):
            yield suspect, other


def without_venue(ticker: str) -> str:
    """Return a vendor's ticker without its exchange: ACME for "ACME US" and for "ACME.N"."""
    return re.split("[ .]", ticker)[0]


def ticker_likenesses(ticker: str) -> set[str]:
    """Return texts of which two tickers share one if they differ by a slip, or only in how they give their exchange.

    Numbered tickers, such as 7201 and 7203, are too close together for a slip to be told from another company.
    """
    stem = without_venue(tidy(ticker).rpartition(":")[2]).lstrip("0").casefold()
    return {f"stem {stem}"} | (set() if stem.isdigit() else _with_a_letter_dropped(ticker))


def _with_a_letter_dropped(name: str) -> set[str]:
    name = tidy(name).casefold()
    if not _SHORTEST_WITH_SLIPS <= len(name) <= _LONGEST_WITH_SLIPS:
        return {name}
    return {name, *(name[:at] + name[at + 1 :] for at in range(len(name)))}
