"""Where work runs. An engine maps a picklable function over items and gives the results in order."""

from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Protocol, TypeVar

from hestonbatch._storage.stopping import raise_if_stopped

Item = TypeVar("Item")
Result = TypeVar("Result")

# Python runs signal handlers in the main thread, between waits; a signal given to another thread ends no wait.
POLL_SECONDS = 0.1


class Engine(Protocol):
    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, workers: int = 1, ahead: int = 1
    ) -> Generator[Result, None, None]:
        """The results in order, with at most `ahead` items for each worker begun and not yet taken.

        `workers` is the number of local threads; a cluster has a worker for each CPU. Close the generator to abandon
        the rest.
        """


class LocalEngine:
    """Threads of this process. The kernels and Arrow release the GIL."""

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, workers: int = 1, ahead: int = 1
    ) -> Generator[Result, None, None]:
        pending: deque[Future[Result]] = deque()
        with _threads(workers) as pool:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > workers * ahead:
                    yield wait_for(pending.popleft())
            while pending:
                yield wait_for(pending.popleft())


def read_ahead(items: Iterable[Item]) -> Generator[Item, None, None]:
    """The same items, each fetched in another thread while the one before is in use."""
    iterator = iter(items)

    def fetch() -> list[Item]:
        for item in iterator:
            return [item]
        return []

    with _threads(1) as pool:
        coming = pool.submit(fetch)
        while fetched := wait_for(coming):
            coming = pool.submit(fetch)
            yield fetched.pop()


@contextmanager
def _threads(count: int) -> Iterator[ThreadPoolExecutor]:
    pool = ThreadPoolExecutor(count, "hestonbatch-job")
    try:
        yield pool
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # a chunk can take longer than a stop may


def wait_for(future: Future[Result]) -> Result:
    """The future's result, waited for in a way that a signal can end."""
    while not future.done():
        wait([future], POLL_SECONDS)
        raise_if_stopped()
    return future.result()
