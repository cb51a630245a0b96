"""Shared by the scripts that write Cython source."""

from collections.abc import Iterable, Sequence
from pathlib import Path

KERNELS = Path(__file__).parents[1] / "src" / "hestonbatch" / "_kernels"


def horner(name: str, coefficients: Sequence[float], variable: str, indent: str = "    ") -> list[str]:
    """Statements that leave in `name` the polynomial with these coefficients, lowest power first."""
    highest, second, *others = reversed(coefficients)
    first = f"{indent}{name} = {second!r} + {variable} * {highest!r}"
    return [first, *(f"{indent}{name} = {c!r} + {variable} * {name}" for c in others)]


def source(script: str, imports: str, functions: Iterable[str]) -> str:
    head = f"# Written by tools/{script}.py, which explains the contents. Change the script, not this file.\n\n"
    return head + "\n\n\n".join([imports, *functions]) + "\n"
