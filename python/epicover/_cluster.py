"""Shares work among the workers of a Dask cluster. Dask itself runs a task again if its worker is lost."""

from __future__ import annotations

import threading
import uuid
from collections import deque
from collections.abc import Callable, Generator
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

from . import _native

if TYPE_CHECKING:
    from distributed import Client

T = TypeVar("T")

# Several tasks for each worker, so that none waits at the end and little is lost with a worker.
_TASKS_PER_WORKER = 8
_PATIENCE_SECONDS = 0.2


def _hold(payload: bytes) -> bytes:
    return payload


def _sweep_part(bundle: bytes, start: int, stop: int, plan: _native._Plan) -> str:
    return _native.Scenario.from_bundle(bundle).sweep_part(plan, start, stop)


def _blocks(task: bytes, start: int, stop: int) -> bytes:
    return _native.compute_blocks(task, start, stop)


class Workers:
    """The workers behind a `distributed` client."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._cancelled = threading.Event()

    def cancel(self) -> None:
        """Stop waiting for results; called from another thread after Ctrl-C."""
        self._cancelled.set()

    def ensemble(self, task: bytes, blocks: int) -> Generator[bytes, None, None]:
        """The blocks of an ensemble's runs, in order."""
        return self._in_ranges(_blocks, task, blocks)

    def sweep(self, scenario: _native.Scenario, plan: _native._Plan) -> _native.Answer:
        """A sweep, split by row."""
        parts = self._in_ranges(_sweep_part, scenario.to_bundle(), scenario.count_rows(plan), plan=plan)
        return scenario.join_sweep(plan, list(parts))

    def _in_ranges(self, job: Callable[..., T], payload: bytes, count: int, **rest: Any) -> Generator[T, None, None]:
        tasks = max(1, min(count, _TASKS_PER_WORKER * max(1, len(self._client.nthreads()))))
        bounds = [count * task // tasks for task in range(tasks + 1)]
        # A task, unlike scattered data, can be made again when the worker that held it is lost.
        held = self._client.submit(_hold, payload, key=f"epicover-input-{uuid.uuid4().hex}")
        waiting = deque(self._client.submit(job, held, *pair, pure=False, **rest) for pair in pairwise(bounds))
        try:
            while waiting and not self._cancelled.is_set():
                if waiting[0].done():
                    yield waiting.popleft().result()
                else:
                    finished = threading.Event()
                    waiting[0].add_done_callback(lambda _, finished=finished: finished.set())
                    while not (finished.wait(_PATIENCE_SECONDS) or self._cancelled.is_set()):
                        pass
        finally:
            self._client.cancel([held, *waiting])
