"""Numbers and facts in words, the same on the terminal and in reports. Importing this costs nothing."""

import math
from collections.abc import Mapping

from hestonbatch._job.summary import Inputs, PricedSummary, Row

NOT_GIVEN = "(none)"
_MOST_KINDS = 5


def amount(number: float) -> str:
    """A sum of money."""
    if not math.isfinite(number):
        return "overflow"
    return f"{number:,.2f}" if number == 0 or 0.1 <= abs(number) < 1e15 else f"{number:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def group_name(group: Mapping[str, str | None]) -> str:
    return " / ".join(NOT_GIVEN if value is None else value for value in group.values())


def place(row: Row, parts: int) -> str:
    return f"row {row.row:,}" + (f" of {row.file}" if parts > 1 else "") + (f" ({row.label})" if row.label else "")


def describe_inputs(inputs: Inputs) -> list[tuple[str, str]]:
    """How a book was read, as headings with their text."""
    by_file: dict[str, list[str]] = {}
    for name, files in inputs.sources.items():
        by_file.setdefault(", or else ".join(files), []).append(name)
    facts = [
        ("Columns", ", ".join(f"{ours} from {theirs!r}" for ours, theirs in inputs.mapped.items())),
        *(("Market", f"{', '.join(names)} from {files}") for files, names in by_file.items()),
        ("Assumed", ", ".join(f"{name} = {value:g}" for name, value in inputs.defaults.items())),
        *(("Note", choice) for choice in inputs.choices),
    ]
    return [fact for fact in facts if fact[1]]


def describe_statuses(summary: PricedSummary) -> str:
    return ", ".join(f"{rows:,} {name}" for name, rows in summary.status_counts.items() if rows)


def describe_faults(summary: PricedSummary, fate: str, rest: str) -> list[str]:
    """The commonest reasons why rows are not ok. `fate` follows a count, and `rest` says where the others are."""
    kinds = summary.faults[:_MOST_KINDS]
    lines = [
        f"{kind.rows:,} {kind.status}{fate.format(s='s' * (kind.rows > 1))}, {'first ' * (kind.rows > 1)}at "
        f"{place(kind.examples[0], summary.parts)}: {kind.message}"
        for kind in kinds
    ]
    others = summary.faulty_rows - sum(kind.rows for kind in kinds)
    return [*lines, f"{others:,} more{rest}"] if others else lines


def printable(text: str) -> str:
    """The text with control characters spelled out."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
