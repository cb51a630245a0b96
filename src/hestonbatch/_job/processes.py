"""An engine of worker processes, for work that is mostly Python and so would hold the GIL: many small files.

`multiprocessing` would either fork a process that has threads, or import the user's main program again. These
workers are fresh interpreters that import only this package, and end when their input does.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from hestonbatch._errors import EngineError
from hestonbatch._job.engines import Engine, Item, LocalEngine, Result


@contextmanager
def process_engine(workers: int, preload: str) -> Iterator[Engine]:
    """The workers start at once and import the module `preload`, while the caller gets their work ready."""
    with ExitStack() as stack:
        yield _ProcessEngine([stack.enter_context(closing(_Worker(preload))) for _ in range(workers)])


class _ProcessEngine:
    def __init__(self, workers: list["_Worker"]) -> None:
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in workers:
            self._idle.put(worker)

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, workers: int = 1, ahead: int = 1
    ) -> Generator[Result, None, None]:
        def delegate(item: Item) -> Result:
            worker = self._idle.get()
            try:
                result: Result = worker.call(function, item)
                return result
            finally:
                self._idle.put(worker)

        return LocalEngine().map(delegate, items, workers=workers, ahead=ahead)


class _Worker:
    def __init__(self, preload: str) -> None:
        self._function: object = None
        # Replies have a pipe of their own, since anything may print as Python starts.
        ours, theirs = os.pipe()
        self._replies = open(ours, "rb")  # noqa: SIM115 - `close` closes it
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, preload, str(theirs)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            start_new_session=True,  # Ctrl-C is the job's to handle
        )
        os.close(theirs)

    def call(self, function: Callable[[Any], Any], item: Any) -> Any:
        requests, replies = self._process.stdin, self._replies
        assert requests
        try:
            requests.write(pickle.dumps((None if function is self._function else function, item)))
            requests.flush()
            self._function = function  # it may hold the market data, so it travels once
            failure, result = pickle.load(replies)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise EngineError(f"a worker process ended early, with status {self._process.wait()}") from None
        if failure is not None:
            raise failure
        return result

    def close(self) -> None:
        # Whatever it was writing is unfinished and out of sight, and it must be gone before that is cleared away.
        self._process.kill()
        with suppress(OSError), self._replies, self._process:  # closes the pipes, and waits
            pass


def _serve() -> None:
    requests, replies = sys.stdin.buffer, int(sys.argv[2])
    reply: tuple[Exception | None, Any]
    with suppress(EOFError, BrokenPipeError, pickle.UnpicklingError), open(replies, "wb") as file:  # the job has ended
        function, item = pickle.load(requests)
        while True:
            try:
                reply = None, function(item)
            except Exception as failure:
                reply = failure, None
            pickle.dump(reply, file)
            file.flush()
            another, item = pickle.load(requests)
            function = another or function


if __name__ == "__main__":
    import_module(sys.argv[1])
    _serve()
