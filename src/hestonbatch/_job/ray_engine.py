"""The Ray engine: the session that the program has, the cluster at RAY_ADDRESS, or a private local instance."""

import logging
import os
import pickle
import secrets
import signal
import site
import tempfile
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from hestonbatch._errors import InputError
from hestonbatch._job.engines import POLL_SECONDS, EngineError, Item, Result
from hestonbatch._version import __version__

_RETRIES = 3  # of a task whose worker or node died; an exception is never retried
_MOST_IN_FLIGHT = 4096
_SHUTDOWN_SECONDS = 0.7
_STORE_BYTES_PER_CORE = 1 << 28


class RayEngine:
    def __init__(self, ray: Any) -> None:
        self._ray = ray
        self._task = ray.remote(num_cpus=1, max_retries=_RETRIES)(_task())

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, workers: int = 1, ahead: int = 1
    ) -> Generator[Result, None, None]:
        ray = self._ray
        pending: deque[Any] = deque()
        try:
            shared = ray.put(pickle.dumps(function))  # the market data travels once to each node
            for item in items:
                pending.append(self._task.remote(__version__, shared, item))
                # One item more than the CPUs hold, read afresh, so that a cluster that can grow sees a queue.
                while len(pending) > min(max(ray.cluster_resources().get("CPU", 1), 1) * ahead, _MOST_IN_FLIGHT):
                    yield self._take(pending)
            while pending:
                yield self._take(pending)
        except ray.exceptions.RayError as error:
            raise EngineError(f"Ray could not finish the job: {error}") from error
        finally:
            for reference in pending:
                with suppress(ray.exceptions.RayError):
                    ray.cancel(reference)

    def _take(self, pending: deque[Any]) -> Any:
        while not self._ray.wait([pending[0]], timeout=POLL_SECONDS)[0]:
            pass
        failure, result = self._ray.get(pending.popleft())
        if failure is not None:
            raise failure
        return result


def _task() -> Callable[..., Any]:
    # Nested, so that Ray ships its code and a worker with another release can still say so.
    def hestonbatch_task(version: str, function: bytes, item: Any) -> tuple[Exception | None, Any]:
        import hestonbatch

        if hestonbatch.__version__ != version:
            return EngineError(f"a Ray worker has hestonbatch {hestonbatch.__version__}, not {version}"), None
        try:
            return None, pickle.loads(function)(item)
        except (InputError, OSError) as failure:  # as a value, since Ray would wrap it in a traceback
            return failure, None

    return hestonbatch_task


@contextmanager
def ray_engine(cores: int) -> Iterator[RayEngine]:
    try:
        import ray
    except ImportError:
        raise EngineError("the ray engine needs Ray: pip install 'hestonbatch[ray]'") from None

    with ExitStack() as stack:
        if not ray.is_initialized():
            address = os.environ.get("RAY_ADDRESS") or "local"
            settings = stack.enter_context(private_instance(cores)) if address == "local" else {}
            stack.push(lambda kind, *_: _shut_down(ray, hurry=kind is KeyboardInterrupt))
            _start(ray, address=address, log_to_driver=False, logging_level=logging.ERROR, **settings)
        yield RayEngine(ray)


@contextmanager
def private_instance(cores: int) -> Iterator[dict[str, Any]]:
    """Arguments and surroundings for a Ray that listens on loopback, contacts no other host and leaves no files."""
    import ray
    from ray._private import ray_constants

    # The name is short because Ray keeps sockets here, whose paths are limited to about 100 bytes.
    with tempfile.TemporaryDirectory(prefix="hb", ignore_cleanup_errors=True) as home:
        # Even with the dashboard and usage statistics off, Ray asks the cloud metadata addresses where it is
        # running, unless it finds this file in the home folder.
        Path(home, "ray_bootstrap_config.yaml").write_text("{}\n")
        variables = {
            "HOME": home,
            "PYTHONUSERBASE": site.getuserbase(),  # which would otherwise move with HOME
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            # On any system, this is what keeps Ray on loopback rather than probing a public address for its own.
            ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0",
        }
        clusters, ray_constants.ENABLE_RAY_CLUSTER = ray_constants.ENABLE_RAY_CLUSTER, False
        try:
            with _environment(variables):
                _forget_token(ray)
                yield {
                    "include_dashboard": False,
                    "num_cpus": cores,
                    "num_gpus": 0,
                    "resources": {"TPU": 0},  # a TPU would be described by asking the metadata server
                    "object_store_memory": _STORE_BYTES_PER_CORE * min(cores, 8),
                    "_temp_dir": home,
                }
        finally:
            ray_constants.ENABLE_RAY_CLUSTER = clusters
            _forget_token(ray)


def _start(ray: Any, **settings: Any) -> None:
    handler = signal.getsignal(signal.SIGTERM)
    try:
        ray.init(**settings)
    except Exception as error:
        raise EngineError(f"Ray could not start at {settings['address']!r}: {error}") from error
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)  # Ray puts its own in place of ours


def _shut_down(ray: Any, *, hurry: bool) -> None:
    """Ray takes over a second to end politely. A stop cannot wait for that, and Ray's processes die with ours."""
    thread = threading.Thread(target=ray.shutdown, daemon=True)
    thread.start()
    thread.join(_SHUTDOWN_SECONDS if hurry else None)


def _forget_token(ray: Any) -> None:
    """Ray reads its access token once for each process, but the next session may need another."""
    with suppress(AttributeError):  # a release without tokens
        ray._raylet.AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
