"""How far a job has come: a bar on a terminal, and the place where workers learn that it has ended."""

import os
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from types import TracebackType
from typing import Any, Self, TextIO

_REDRAW_SECONDS = 0.1
_BAR_CELLS = 28


class AbandonedError(Exception):
    """The job has ended, so nobody wants the rest of this work."""


class Progress:
    """Progress over parts of the given weights. Any thread may update it; a copy in another process is mute."""

    def __init__(self, weights: Sequence[int] = ()) -> None:
        self._weights = [max(weight, 1) for weight in weights]
        self._total = sum(self._weights)
        self._parts: dict[int, tuple[float, int]] = {}
        self._done = 0.0
        self._rows = 0
        self._started = time.monotonic()
        self._next_draw = 0.0
        self._width = 0
        self._ended = False
        self._terminal: TextIO | None = None
        self._mutex = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Progress, ()

    def __enter__(self) -> Self:
        with suppress(AttributeError, ValueError):  # standard error is absent or closed
            self._terminal = sys.stderr if sys.stderr.isatty() else None
        self._draw()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        with self._mutex:
            self._ended = True
            self._show("")

    def update(self, part: int, fraction: float, rows: int) -> None:
        """Say that `rows` rows, this fraction of a part, are done. Raises AbandonedError once the job has ended."""
        with self._mutex:
            if self._ended:
                raise AbandonedError
            if self._terminal is None:
                return
            last_fraction, last_rows = self._parts.get(part, (0.0, 0))
            self._parts[part] = fraction, rows
            self._done += (fraction - last_fraction) * self._weights[part]
            self._rows += rows - last_rows
            if time.monotonic() >= self._next_draw:
                self._next_draw = time.monotonic() + _REDRAW_SECONDS
                self._draw()

    def _draw(self) -> None:
        share = min(self._done / max(self._total, 1), 1.0)
        elapsed = time.monotonic() - self._started
        line = f"{share:4.0%} [{'#' * round(share * _BAR_CELLS):-<{_BAR_CELLS}}] {self._rows:,} rows"
        if share > 0 and elapsed > 1:
            minutes, seconds = divmod(round(elapsed * (1 - share) / share), 60)
            line += f", {self._rows / elapsed:,.0f} a second, {minutes}:{seconds:02} left"
        self._show(line)

    def _show(self, line: str) -> None:
        if self._terminal is None:
            return
        with suppress(OSError, ValueError):  # a terminal that has gone is no reason to fail
            line = line[: (os.get_terminal_size(self._terminal.fileno()).columns or 80) - 1]
            self._terminal.write(f"\r{line:<{self._width}}" + ("" if line else "\r"))
            self._terminal.flush()
            self._width = len(line)
