"""What every way of running tasks shares."""

import contextlib
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any, Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from feynfit.core.workspace import Workspace
from feynfit.solver.tasks import Outcome


class WorkersLost(Exception):
    """A task's outcome will never come. The message says why, to the user."""


class Workers(Protocol):
    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Future[Any]:
        """Start a task. Only `outcome` can read what the future holds."""

    def outcome(self, future: Future[Any]) -> Outcome:
        """The outcome of a task that is done."""

    def close(self) -> None:
        """Abandon the tasks that are left, without waiting for them."""


def run_task(function: Callable[..., Outcome], workspace: Workspace, *arguments: Any) -> Outcome:
    workspace.check()
    try:
        # Most formulas that a search tries overflow or divide by zero somewhere.
        with np.errstate(all="ignore"):
            return function(workspace, *arguments)
    except (ArithmeticError, ValueError) as error:
        # One formula at the edge of floating point must not cost the user the whole search.
        return Outcome(fault=f"{function.__name__}: {error!r}")
    finally:
        workspace.release()


class _BlasLimit:
    """BLAS has one thread count for the whole process, so runs side by side share one limit."""

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._restore = contextlib.ExitStack()
        self._found: tuple[int, ThreadpoolController] | None = None

    def _controller(self) -> ThreadpoolController:
        """Finding the libraries is slow, and only an import can bring another."""
        if self._found is None or self._found[0] != len(sys.modules):
            self._found = len(sys.modules), ThreadpoolController()
        return self._found[1]

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._restore.enter_context(self._controller().limit(limits=1, user_api="blas"))
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._restore.close()


single_threaded_blas = _BlasLimit()
