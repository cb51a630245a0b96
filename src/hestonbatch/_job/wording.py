"""Numbers and facts in words, the same on the terminal and in reports. Importing this costs nothing."""

import math
from collections.abc import Callable, Mapping

from hestonbatch._job.summary import Inputs, MessageCount, PricedSummary, Row, Summary

NOT_GIVEN = "(none)"
_MOST_KINDS = 5


def amount(number: float) -> str:
    """Return a sum of money as text."""
    if not math.isfinite(number):
        return "overflow"
    return f"{number:,.2f}" if number == 0 or 0.1 <= abs(number) < 1e15 else f"{number:.4g}"


def counted(count: int, noun: str) -> str:
    """Return the likes of "1 row", "2 days" and "1,000 currencies"."""
    if count == 1:
        return f"1 {noun}"
    ends_in_consonant_and_y = noun.endswith("y") and noun[-2] not in "aeiou"
    plural = f"{noun[:-1]}ies" if ends_in_consonant_and_y else f"{noun}s"
    return f"{count:,} {plural}"


def so_many_more(count: int, noun: str) -> str:
    return counted(count, f"more {noun}")


def group_name(group: Mapping[str, str | None]) -> str:
    return " / ".join(NOT_GIVEN if value is None else value for value in group.values())


def row_address(row: Row, parts: int) -> str:
    """Return where to find a row, in words."""
    text = f"row {row.row:,}"
    if parts > 1:
        text += f" of {row.file}"
    if row.label:
        text += f" ({row.label})"
    return text


def describe_inputs(inputs: Inputs) -> list[tuple[str, str]]:
    """Return how a book was read, as headings with their text."""
    by_file: dict[str, list[str]] = {}
    for name, files in inputs.sources.items():
        by_file.setdefault(", or else ".join(files), []).append(name)
    facts = [
        *(("Left out", str(count)) for count in inputs.filters),
        ("Columns", ", ".join(f"{ours} from {theirs!r}" for ours, theirs in inputs.mapped.items())),
        *(("Market", f"{', '.join(names)} from {files}") for files, names in by_file.items()),
        ("Assumed", ", ".join(f"{name} = {value:g}" for name, value in inputs.defaults.items())),
        *(("Note", choice) for choice in inputs.choices),
    ]
    return [fact for fact in facts if fact[1]]


def describe_accepted(summary: Summary) -> list[tuple[str, str]]:
    """Return a heading and its text for each doubt that was accepted."""
    return [("Accepted", f"{doubt.kind}: {doubt.evidence}") for doubt in summary.accepted_doubts]


def describe_statuses(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def describe_faults(summary: PricedSummary, describe_rows: Callable[[MessageCount], str], rest: str) -> list[str]:
    """Return a line for each of the commonest faults. `rest` follows the number of rows with other faults."""
    kinds = summary.faults[:_MOST_KINDS]
    lines = []
    for kind in kinds:
        at = "first at" if kind.rows > 1 else "at"
        lines.append(f"{describe_rows(kind)}, {at} {row_address(kind.examples[0], summary.parts)}: {kind.message}")
    others = summary.faulty_rows - sum(kind.rows for kind in kinds)
    if others:
        lines.append(f"{others:,} more{rest}")
    return lines
