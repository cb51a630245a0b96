"""Numbers and facts in words, the same on the terminal and in reports. Importing this costs nothing."""

import math
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from hestonbatch._job.summary import Inputs, Row


def amount(number: float) -> str:
    """A sum of money."""
    if not math.isfinite(number):
        return "overflow"
    return f"{number:,.2f}" if number == 0 or 0.1 <= abs(number) < 1e15 else f"{number:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def place(row: "Row", parts: int) -> str:
    return f"row {row.row:,}" + (f" of {row.file}" if parts > 1 else "") + (f" ({row.label})" if row.label else "")


def describe_inputs(inputs: "Inputs") -> list[tuple[str, str]]:
    """How a book was read, as headings with their text."""
    facts = [
        ("Columns", ", ".join(f"{ours} from {theirs!r}" for ours, theirs in inputs.mapped.items())),
        ("Market", ", ".join(inputs.joined)),
        ("Assumed", ", ".join(f"{name} = {value:g}" for name, value in inputs.defaults.items())),
        *(("Note", choice) for choice in inputs.choices),
    ]
    return [fact for fact in facts if fact[1]]
