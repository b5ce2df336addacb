"""Run tasks on this machine's threads."""

import contextlib
import functools
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from feynfit.core.workspace import Workspace
from feynfit.solver.tasks import Outcome


class Pending(Protocol):
    def done(self) -> bool: ...

    def result(self, timeout: float | None = None) -> Outcome:
        """Raises TimeoutError if the task has not ended by then."""


class Workers(Protocol):
    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Pending: ...

    def close(self) -> None:
        """Abandon the tasks that are left, without waiting for them."""


def run_task(function: Callable[..., Outcome], workspace: Workspace, *arguments: Any) -> Outcome:
    workspace.check()
    # Most formulas that a search tries overflow or divide by zero somewhere.
    with np.errstate(all="ignore"):
        return function(workspace, *arguments)


class Threads:
    def __init__(self, jobs: int, memory_limit: int) -> None:
        self._pool = ThreadPoolExecutor(jobs, thread_name_prefix="feynfit")
        self._workspace = Workspace(memory_limit)

    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Pending:
        return self._pool.submit(run_task, function, self._workspace, *arguments)

    def close(self) -> None:
        self._workspace.stop.set()
        self._pool.shutdown(wait=False, cancel_futures=True)


class _BlasLimit:
    """BLAS has one thread count for the whole process, so runs side by side share one limit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._restore = contextlib.ExitStack()

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._restore.enter_context(self._controller.limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


single_threaded_blas = _BlasLimit()
