"""Turning Ctrl-C, SIGTERM and SIGHUP into KeyboardInterrupt, so that a job can clean up before it ends."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class _Stopper:
    """A signal handler that raises for the first signal only: a second must not cut the clean-up short."""

    def __init__(self) -> None:
        self.armed = True
        self.received: int | None = None

    def __call__(self, number: int, _: FrameType | None) -> None:
        self.received = self.received or number
        if self.armed:
            self.armed = False
            raise KeyboardInterrupt


@contextmanager
def stop_on_signals() -> Iterator[_Stopper]:
    """Raise KeyboardInterrupt for a signal, unless the program handles or ignores it already (as under nohup)."""
    stopper = _Stopper()
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    unclaimed = [number for number in SIGNALS if signal.getsignal(number) in defaults]
    with _handling(unclaimed, stopper):
        try:
            yield stopper
        except Exception:
            raise_if_stopped()  # an import that is interrupted may fail with an error of its own
            raise


@contextmanager
def clean_up_before_signals() -> Iterator[None]:
    """Let a library call unwind first, and then let a signal do what it would have done without us."""
    stopper = _Stopper()
    try:
        with stop_on_signals() as stopper:
            yield
    finally:
        if stopper.received and signal.getsignal(stopper.received) == signal.SIG_DFL:
            signal.raise_signal(stopper.received)
    if stopper.received:  # Ctrl-C came too late to stop the job, but the program should still hear of it
        raise KeyboardInterrupt


def too_late_to_stop() -> None:
    """Let the job finish whatever signal comes: once its output is in place, it must not report a failure."""
    raise_if_stopped()
    for stopper in _stoppers():
        stopper.armed = False


def stoppable_again() -> None:
    """Between two jobs of one program: stop now for a signal that came too late for the first, and heed any other."""
    raise_if_stopped()
    for stopper in _stoppers():
        stopper.armed = True


def raise_if_stopped() -> None:
    """Raise again for a signal whose exception was lost, as one raised in a finalizer is."""
    if any(stopper.received for stopper in _stoppers()):
        raise KeyboardInterrupt


def _stoppers() -> list[_Stopper]:
    if threading.current_thread() is not threading.main_thread():
        return []
    return [handler for handler in map(signal.getsignal, SIGNALS) if isinstance(handler, _Stopper)]


@contextmanager
def signals_held() -> Iterator[None]:
    """Put signals off until a short step that must not be left half done is over."""
    held: list[int] = []
    try:
        with _handling(SIGNALS, lambda number, _: held.append(number)):
            yield
    finally:
        for number in held:
            signal.raise_signal(number)


@contextmanager
def _handling(numbers: Iterable[int], handler: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():  # only it can set handlers, or run them
        numbers = ()
    handlers = {number: signal.getsignal(number) for number in numbers}
    # None is a handler that was not set from Python, which we could not put back.
    before = {number: old for number, old in handlers.items() if old is not None}
    try:
        for number in before:
            signal.signal(number, handler)
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)
