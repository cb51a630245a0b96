"""Shared by the scripts that write Cython source."""

import textwrap
from collections.abc import Iterable, Sequence
from pathlib import Path

KERNELS = Path(__file__).parents[1] / "src" / "hestonbatch" / "_kernels"


def horner(coefficients: Sequence[float], variable: str) -> str:
    """The polynomial with these coefficients, lowest power first, as a nested expression."""
    head, *tail = coefficients
    if len(tail) == 1:
        return f"{head!r} + {variable} * {tail[0]!r}"
    return f"{head!r} + {variable} * ({horner(tail, variable)})"


def statement(start: str, expression: str, depth: int = 1) -> str:
    """`start` and then the expression, on one line if it fits and otherwise wrapped in parentheses."""
    indent = "    " * depth
    if len(line := f"{indent}{start} {expression}") <= 120:
        return line
    body = textwrap.fill(expression, 120, initial_indent=indent + "    ", subsequent_indent=indent + "    ")
    return f"{indent}{start} (\n{body}\n{indent})"


def source(script: str, imports: str, functions: Iterable[str]) -> str:
    head = f"# Written by tools/{script}.py, which explains the contents. Change the script, not this file.\n\n"
    return head + "\n\n\n".join([imports, *functions]) + "\n"
