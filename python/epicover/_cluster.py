"""Shares work among the workers of a Dask cluster. Dask itself runs a task again if its worker is lost."""

from __future__ import annotations

import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from itertools import pairwise
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import ComputationError, EpicoverError

if TYPE_CHECKING:
    from distributed import Client, Future

# Several tasks for each worker, so that none waits at the end and little is lost with a worker.
_TASKS_PER_WORKER = 8


def _worker_function() -> Callable[..., Any]:
    """What a worker runs. A nested function travels by value, so it also runs where epicover is another version."""

    def epicover_task(payload: bytes, start: int, stop: int, version: str, job: str, *rest: Any) -> Any:
        from distributed import Reschedule, get_worker

        import epicover

        worker = get_worker()
        if epicover.__version__ != version:
            raise RuntimeError(
                f"the worker {worker.address} has epicover {epicover.__version__}, but the client has {version}; "
                f"install epicover {version} on every worker"
            )
        key = worker.get_current_task()

        def check_wanted() -> None:
            # Dask cannot stop a running task, and only marks it. Should it want the task after all, it runs it again.
            task = worker.state.tasks.get(key)
            if task is None or task.state == "cancelled":
                raise Reschedule

        return getattr(epicover._native, job)(payload, start, stop, check_wanted, *rest)

    return epicover_task


class Workers:
    """The workers behind a `distributed` client, for one call."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._lock = threading.Lock()
        self._is_cancelled = False
        self._unfinished: set[Future[Any]] = set()

    def cancel(self) -> None:
        """Stop all tasks, and with them every wait for a result. After Ctrl-C, another thread calls this."""
        with self._lock:
            self._is_cancelled = True
            futures = list(self._unfinished)
        self._client.cancel(futures)

    def blocks(self, task: bytes, count: int) -> Generator[bytes, None, None]:
        """The replies for an ensemble's blocks of runs, or for other independent tasks, in order."""
        return self._in_ranges("compute_blocks", task, count)

    def sweep(self, scenario: _native.Scenario, plan: _native._Plan) -> _native.Answer:
        """A sweep, split by row."""
        with closing(self._in_ranges("sweep_part", scenario.to_bundle(), scenario.count_rows(plan), plan)) as replies:
            try:
                parts = list(replies)
            except EpicoverError:
                raise
            except Exception as cause:
                message = f"the cluster failed: {cause}\n  help: check its workers, and ask again"
                raise ComputationError(message) from cause
        return scenario.join_sweep(plan, parts)

    def _in_ranges(self, job: str, payload: bytes, count: int, *rest: Any) -> Generator[Any, None, None]:
        tasks = max(1, min(count, _TASKS_PER_WORKER * max(1, len(self._client.nthreads()))))
        bounds = [count * task // tasks for task in range(tasks + 1)]
        function, arguments = _worker_function(), (_native.VERSION, job, *rest)
        # A task, unlike scattered data, can be made again when the worker that held it is lost.
        held = self._client.submit(bytes, payload, key=f"epicover-input-{uuid.uuid4().hex}")
        waiting: deque[Future[Any]] = deque()
        try:
            waiting.extend(
                self._client.submit(function, held, *pair, *arguments, pure=False) for pair in pairwise(bounds)
            )
            with self._lock:
                self._unfinished.update(waiting)
            while waiting and not self._is_cancelled:
                reply = waiting[0].result()
                with self._lock:
                    self._unfinished.discard(waiting.popleft())
                yield reply
        finally:
            with self._lock:
                self._unfinished.difference_update(waiting)
            self._client.cancel([held, *waiting])
