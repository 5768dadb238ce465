"""Running tasks on Ray or Dask.

A task changes nothing and only returns its result, and results are taken once each, in the order of
their tasks. So an engine may run a task again after a worker's death, and sums still come out as they
do on one machine.
"""

import collections
import functools
import os
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeAlias

from . import _arguments as arguments
from . import _native
from ._errors import muted, warn

Backend: TypeAlias = Any
"""`None` or ``"multiprocessing"`` for this machine's threads, ``"ray"``, or a Dask client."""

# How often Ray runs a task again. One that kills every worker must not do so for ever.
_MOST_RETRIES = 5
# Enough tasks wait for each core to keep it busy, and few enough to bound the memory of results.
_TASKS_PER_CORE = 4
# How long a call waits in silence on a cluster without workers.
_PATIENCE_SECONDS = 60.0


def is_remote(backend: Backend) -> bool:
    """Whether work goes to a cluster; an error if this is no backend at all."""
    if backend is None or (isinstance(backend, str) and backend == "multiprocessing"):
        return False
    if isinstance(backend, str) and backend == "ray":
        return True
    if any(
        kind.__module__ == "distributed.client" and kind.__name__ == "Client"
        for kind in type(backend).__mro__
    ):
        if backend.asynchronous:
            raise ValueError("parallel_backend is an asynchronous Dask client; give a blocking one")
        return True
    kind = ValueError if isinstance(backend, str) else TypeError
    raise kind(f"parallel_backend is {backend!r}; give None, 'multiprocessing', 'ray' or a Dask client")


def results(
    backend: Backend,
    n_jobs: int | None,
    work: Callable[[Any, Any], Any],
    shared: Any,
    tasks: Iterable[Any],
) -> Iterator[Any]:
    """``work(shared, task)`` for each task in their order, from a cluster.

    `work` is a function of this package. `shared` is sent once, and each worker unpickles it once.
    """
    n_jobs = None if n_jobs is None else arguments.whole(n_jobs, "n_jobs", 1)
    engine: _Engine = _Ray() if isinstance(backend, str) else _Dask(backend)
    job = (_native.VERSION, uuid.uuid4().hex, work.__module__, work.__name__)
    stored = engine.share(pickle.dumps(shared, pickle.HIGHEST_PROTOCOL))

    waiting: collections.deque[Any] = collections.deque()

    def oldest() -> Any:
        has_failed, outcome = pickle.loads(engine.result(waiting[0]))
        waiting.popleft()
        if has_failed:
            raise outcome
        return outcome

    try:
        room = 0
        for task in tasks:
            # A cluster may grow, as a queue's jobs start.
            room = room if len(waiting) < room else n_jobs or _TASKS_PER_CORE * max(engine.n_cores(), 2)
            while len(waiting) >= room:
                yield oldest()
            waiting.append(
                engine.submit(pickle.dumps(job), stored, pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
            )
        while waiting:
            yield oldest()
    finally:
        engine.cancel(list(waiting))


_unpickled: dict[str, Any] = {}


def _run_task(job: bytes, shared: bytes, task: bytes) -> bytes:
    """Runs on a worker. The caller raises the warnings, and any exception as it was raised here."""
    version, token, module, function = pickle.loads(job)
    try:
        if version != _native.VERSION:
            raise RuntimeError(
                f"a worker has gammakit {_native.VERSION}, and its caller {version}; install one on all"
            )
        # The engine gives each task one core.
        with muted(), arguments.threads(1):
            known = _unpickled.get(token)
            if known is None:
                known = pickle.loads(shared)
                _unpickled.clear()
                _unpickled[token] = known
            work = getattr(__import__(module, fromlist=[function]), function)
            return pickle.dumps((False, work(known, pickle.loads(task))), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return pickle.dumps((True, error))


def _unchanged(content: bytes) -> bytes:
    return content


class _Engine(Protocol):
    def n_cores(self) -> int: ...
    def share(self, content: bytes) -> Any: ...
    def submit(self, job: bytes, shared: Any, task: bytes) -> Any: ...
    def result(self, future: Any) -> bytes: ...
    def cancel(self, futures: list[Any]) -> None: ...


@functools.cache
def _ray_task() -> Any:
    import ray

    return ray.remote(num_cpus=1, max_retries=_MOST_RETRIES)(_run_task)


class _Ray:
    """The cluster that this process has joined or that ``RAY_ADDRESS`` names, or else a local one."""

    def __init__(self) -> None:
        try:
            import ray
        except ImportError:
            raise ImportError("parallel_backend='ray' needs Ray: pip install 'gammakit[ray]'") from None
        if not ray.is_initialized():
            os.environ.setdefault("RAY_USAGE_STATS_ENABLED", "0")
            # Without an address Ray would join whatever `ray start` has left on this machine. The
            # cluster serves later calls too, so it takes all cores, and `n_jobs` limits only the tasks.
            local = {"address": "local", "include_dashboard": False}
            ray.init(**({} if os.environ.get("RAY_ADDRESS") else local))
        self._ray = ray

    def n_cores(self) -> int:
        return int(self._ray.cluster_resources().get("CPU", 1))

    def share(self, content: bytes) -> Any:
        return self._ray.put(content)

    def submit(self, job: bytes, shared: Any, task: bytes) -> Any:
        return _ray_task().remote(job, shared, task)

    def result(self, future: Any) -> bytes:
        return bytes(self._ray.get(future))

    def cancel(self, futures: list[Any]) -> None:
        for future in futures:
            self._ray.cancel(future)


class _Dask:
    def __init__(self, client: Any) -> None:
        self._client, self._has_warned = client, False

    def _submit(self, function: Callable[..., bytes], *given: Any) -> Any:
        with warnings.catch_warnings():
            # Its advice is to scatter, but scattered data die with their worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *given, pure=False)

    def n_cores(self) -> int:
        return sum(self._client.nthreads().values())

    def share(self, content: bytes) -> Any:
        return self._submit(_unchanged, content)

    def submit(self, job: bytes, shared: Any, task: bytes) -> Any:
        return self._submit(_run_task, job, shared, task)

    def result(self, future: Any) -> bytes:
        # Tasks return their exceptions, so a timeout is this one.
        while not self._has_warned:
            try:
                return bytes(future.result(_PATIENCE_SECONDS))
            except TimeoutError:
                if self.n_cores() == 0:
                    self._has_warned = True
                    warn("the Dask cluster has no worker, and the call waits for one; Ctrl-C stops it")
        return bytes(future.result())

    def cancel(self, futures: list[Any]) -> None:
        if futures and self._client.status == "running":
            self._client.cancel(futures)
