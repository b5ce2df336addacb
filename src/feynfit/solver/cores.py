"""Run tasks on this machine's cores.

Much of a search is Python, which the threads of one process take in turns. So a run that lasts
hands tasks to helper processes. Large banks stay here, where threads share them and the kernels
release the GIL.
"""

import threading
import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce.inversion import Inversion
from feynfit.searches.bruteforce.span_search import Span
from feynfit.solver.helper import Order
from feynfit.solver.helpers import HelperFailed, pool
from feynfit.solver.tasks import Outcome, search_task
from feynfit.solver.workers import run_task

# Most runs are over by then.
_SECONDS_ALONE = 0.3
# Bytes that a helper takes with no banks, with the fewest that it can work with, and at most.
_BARE, _LEAST, _MOST = 200 * 10**6, 350 * 10**6, 550 * 10**6
_SHARE_FOR_HELPERS = 0.7


class Cores:
    def __init__(self, jobs: int, memory_limit: int) -> None:
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="feynfit")
        spare = int(_SHARE_FOR_HELPERS * memory_limit)
        self._helpers = min(jobs, spare // _LEAST) if jobs > 1 else 0
        each = min(spare // max(self._helpers, 1), _MOST)
        self._workspace = Workspace(memory_limit, memory_limit - self._helpers * each)
        # A workspace keeps half of its budget, and a helper uses one bank at a time.
        self._blank = Order(uuid.uuid4().hex, memory_limit, 2 * (each - _BARE), b"", {})
        self._at_home: set[int] = set()
        self._started = time.monotonic()

    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Future[Any]:
        # Starting takes a core, so each further helper waits for a longer run.
        age = (time.monotonic() - self._started) / _SECONDS_ALONE
        if self._helpers and age > 1:
            pool.grow(self._helpers if age > 10 else self._helpers - 1 or 1)
        return self._threads.submit(self._perform, function, arguments)

    def _perform(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        self._workspace.check()
        if self._may_go_out(function, arguments) and (
            helper := pool.borrow(self._blank.run, self._helpers)
        ):
            try:
                return helper.perform(self._blank, function, arguments)
            except HelperFailed:
                self._helpers = 0
            finally:
                if self._workspace.stop.is_set():
                    helper.end(self._blank.run)
                helper.is_busy = False
        self._at_home.add(threading.get_ident())
        try:
            return run_task(function, self._workspace, *arguments)
        finally:
            self._at_home.discard(threading.get_ident())

    def _may_go_out(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> bool:
        """A search of a bank goes only if this process is busy, and the bank fits in a helper."""
        if function is not search_task:
            return True
        problem, _, _, search, rung, _ = arguments
        if not isinstance(search, (Span, Inversion)):
            return True
        return bool(self._at_home) and search.work(problem, rung, self._blank.budget) is not None

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._workspace.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        pool.end(self._blank.run)
