"""Telling the user of doubts: in the log, as Python warnings, and with `strict` as an error."""

import logging
import sys
import warnings
from collections.abc import Sequence

from hestonbatch._errors import DoubtWarning, InputError
from hestonbatch._job.wording import printable
from hestonbatch._tables.notes import Doubt

STOPPED = "stopped by"
"""How the one error of several lines begins."""

log = logging.getLogger("hestonbatch")


def tell_doubts(doubts: Sequence[Doubt], *, strict: bool) -> None:
    if doubts and strict:
        listed = "".join(f"\n  {printable(doubt.message)}" for doubt in doubts)
        raise InputError(f"{STOPPED} {'a doubt' if len(doubts) == 1 else 'doubts'}, as strict was asked for:{listed}")
    for doubt in doubts:
        if log.hasHandlers():  # without any, logging would print it beside the warning
            log.warning("%s", doubt.message, extra={"label": "doubt"})
        warnings.warn(DoubtWarning(doubt.message, doubt.kind, doubt.column), stacklevel=_depth_of_caller())


def _depth_of_caller() -> int:
    """So that a warning points to the user's own line."""
    frame, depth = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("hestonbatch.", "contextlib")):
        frame, depth = frame.f_back, depth + 1
    return depth
