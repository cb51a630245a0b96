"""The Ray engine. Scheduling is Ray's. Retrying is not, since Ray would retry a task killed for its memory for ever."""

import pickle
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from hestonbatch._errors import EngineError, InputError
from hestonbatch._job.engines import POLL_SECONDS, Item, Result
from hestonbatch._job.ray_session import ray_session
from hestonbatch._storage.stopping import raise_if_stopped
from hestonbatch._version import __version__

_RETRIES = 3  # of a task whose worker or node died; an exception is never retried
_MOST_CPUS = 256  # bounds what waits in the object store for its turn


class RayEngine:
    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._task = ray.remote(num_cpus=1, max_retries=0)(_task())

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, workers: int = 1, ahead: int = 1
    ) -> Generator[Result, None, None]:
        """Tasks are never cancelled, since `ray.cancel` can abort the driver. Few are queued at a time instead."""
        ray = self._ray
        pending: deque[tuple[Any, Item]] = deque()
        running: list[Any] = []
        try:
            shared = ray.put(pickle.dumps(function))  # the market data travels once to each node
            for item in items:
                running.append(self._task.remote(__version__, shared, item))
                pending.append((running[-1], item))
                # Read afresh, and overfilled, so that a cluster that can grow sees a queue and gets more work.
                cpus = min(max(ray.cluster_resources().get("CPU", 1), 1), _MOST_CPUS)
                while len(running) > 2 * cpus:
                    running = self._wait_for_one(running)
                while pending and (len(pending) > cpus * ahead or pending[0][0] not in running):
                    yield self._take(shared, *pending.popleft())
            while pending:
                yield self._take(shared, *pending.popleft())
        except ray.exceptions.RayError as error:
            raise EngineError(f"Ray could not finish the job: {error}") from error

    def _wait_for_one(self, tasks: list[Any]) -> list[Any]:
        """The others."""
        while True:
            done, others = self._ray.wait(tasks, timeout=POLL_SECONDS, fetch_local=False)
            if done:
                return list(others)
            raise_if_stopped()

    def _take(self, shared: Any, task: Any, item: Any, retries: int = 0) -> Any:
        self._wait_for_one([task])
        try:
            failure, result = self._ray.get(task)
        except self._ray.exceptions.RayError as error:
            if retries == _RETRIES or isinstance(error, self._ray.exceptions.RayTaskError):
                raise
            return self._take(shared, self._task.remote(__version__, shared, item), item, retries + 1)
        if failure is not None:
            raise failure
        return result


def _task() -> Callable[..., Any]:
    # Nested, so that Ray ships its code and a worker with another release can still say so.
    def hestonbatch_task(version: str, function: bytes, item: Any) -> tuple[Exception | None, Any]:
        from hestonbatch._version import __version__ as installed

        if installed != version:
            return EngineError(f"a Ray worker has hestonbatch {installed}, not {version}"), None
        try:
            return None, pickle.loads(function)(item)
        except (InputError, OSError) as failure:  # as a value, since Ray would wrap it in a traceback
            return failure, None

    return hestonbatch_task


@contextmanager
def ray_engine(cores: int) -> Iterator[RayEngine]:
    """An engine on the session that the program has open, or else on one of its own."""
    try:
        import ray
    except ImportError:
        raise EngineError("the ray engine needs Ray: in hestonbatch's checkout, run pip install '.[ray]'") from None
    with nullcontext() if ray.is_initialized() else ray_session(ray, cores):
        yield RayEngine(ray)
