"""What a target is, and what the targets share."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from random import Random
from typing import NamedTuple, TypeVar

from hestonbatch import InputError

Choice = TypeVar("Choice")

TODAY = "2026-12-18"


class Target(NamedTuple):
    check: Callable[[bytes], None]
    """It raises if the input shows a fault."""
    seeds: Callable[[], Sequence[bytes]]
    words: Sequence[str] = ()
    """The fuzzer inserts these. It cannot learn them from a regular expression, or from a library in C or Rust."""


def texts(*seeds: str) -> Callable[[], list[bytes]]:
    return lambda: [seed.encode() for seed in seeds]


@contextmanager
def file_that_may_be_refused(data: bytes, name: str = "table.csv") -> Iterator[str]:
    """Give the path of a file with this content. An InputError is a proper end."""
    with tempfile.TemporaryDirectory() as folder, suppress(InputError):
        path = Path(folder, name)
        path.write_bytes(data)
        yield str(path)


class Choices:
    """The fuzzer's bytes as a series of decisions, from which a target builds a valid input. Zeros follow the last."""

    def __init__(self, data: bytes) -> None:
        self._bytes = iter(data)

    def below(self, limit: int) -> int:
        size = max(1, ((limit - 1).bit_length() + 7) // 8)
        return int.from_bytes(bytes(next(self._bytes, 0) for _ in range(size))) % limit

    def among(self, choices: Sequence[Choice]) -> Choice:
        return choices[self.below(len(choices))]

    def text(self, letters: Sequence[str], longest: int) -> str:
        return "".join(self.among(letters) for _ in range(self.below(longest + 1)))


def some_choices() -> list[bytes]:
    """Return the seeds of a target that reads its input as Choices."""
    return [Random(seed).randbytes(120) for seed in range(12)]
