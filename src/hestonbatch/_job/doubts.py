"""The one place where doubts are accepted or told: in the log, as Python warnings, and with `strict` as an error."""

import logging
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hestonbatch._book.advice import where_flag
from hestonbatch._core.doubts import Doubt
from hestonbatch._core.text import printable
from hestonbatch._errors import DoubtWarning, StoppedByDoubtsError
from hestonbatch._job.options import DoubtOptions
from hestonbatch._market.options import InputOptions


def _spell_out_control_characters(record: logging.LogRecord) -> bool:
    """Messages quote users' cells, which must not steer a terminal or forge a line of a log."""
    message = record.getMessage()
    if not message.isprintable():
        record.msg, record.args = printable(message), ()
    return True


log = logging.getLogger("hestonbatch")
log.addFilter(_spell_out_control_characters)


class DoubtTeller:
    def __init__(self, options: DoubtOptions) -> None:
        self._options = options
        self._scales = options.scales if isinstance(options, InputOptions) else {}
        self.told: list[Doubt] = []
        self.accepted: list[Doubt] = []

    def tell(self, doubts: Iterable[Doubt]) -> None:
        """Tell the user of those doubts that are not accepted. With `strict`, any such doubt raises InputError."""
        still_open: list[Doubt] = []
        for doubt in doubts:
            if self._is_accepted(doubt):
                self.accepted.append(doubt)
                log.info("accepted %s: %s", doubt.acceptance, doubt.evidence)
            else:
                still_open.append(self._keeping_the_configs_condition(doubt))
        self.told += still_open
        if still_open and self._options.strict:
            raise _stop(still_open)
        for doubt in still_open:
            if log.hasHandlers():  # without any, logging would print it beside the warning
                log.warning("%s", doubt.message, extra={"label": "doubt"})
            warnings.warn(DoubtWarning(doubt.message, doubt.kind.value, doubt.column), stacklevel=_depth_of_caller())

    def has_seen(self, doubt: Doubt) -> bool:
        """Say whether a doubt of this kind and column has been told or accepted."""
        return any(doubt.acceptance == known.acceptance for known in (*self.told, *self.accepted))

    def _keeping_the_configs_condition(self, doubt: Doubt) -> Doubt:
        """A `--where` that is pasted replaces that of a config file, so the advice must repeat it."""
        given = vars(self._options)
        if not (doubt.where_flags and given.get("config") and given.get("where")):
            return doubt
        return replace(doubt, where_flags=(where_flag(given["where"]), *doubt.where_flags))

    def _is_accepted(self, doubt: Doubt) -> bool:
        is_named = any(acceptance.covers(doubt) for acceptance in self._options.accept)
        return is_named or doubt.is_settled_by(self._scales)


def _stop(doubts: Sequence[Doubt]) -> StoppedByDoubtsError:
    heading = f"stopped by {'a doubt' if len(doubts) == 1 else 'doubts'}, as strict was asked for:"
    return StoppedByDoubtsError("\n  ".join([heading, *(printable(doubt.message) for doubt in doubts)]))


def _depth_of_caller() -> int:
    """Return the `stacklevel` at which a warning points to the user's own line."""
    frame = sys._getframe(1)
    depth = 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("hestonbatch.", "contextlib")):
        frame = frame.f_back
        depth += 1
    return depth
