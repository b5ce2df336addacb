"""Run tasks on this machine's cores.

Much of a search is Python, which the threads of one process take in turns. So a run that lasts
hands tasks to helper processes. The brute force stays here, where threads share its banks and
its kernels release the GIL.
"""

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
from feynfit.solver.tasks import Outcome
from feynfit.solver.workers import run_task

# Most runs are over by then.
_SECONDS_ALONE = 0.3
# Bytes of the memory limit for each helper, and of those for its banks.
_HELPER, _HELPER_BANKS = 350 * 10**6, 150 * 10**6


class Cores:
    def __init__(self, jobs: int, memory_limit: int) -> None:
        self._threads = ThreadPoolExecutor(jobs, thread_name_prefix="feynfit")
        self._helpers = min(jobs, int(0.7 * memory_limit) // _HELPER) if jobs > 1 else 0
        self._workspace = Workspace(memory_limit, memory_limit - self._helpers * _HELPER)
        self._blank = Order(uuid.uuid4().hex, memory_limit, _HELPER_BANKS, b"", {})
        self._started = time.monotonic()

    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Future[Any]:
        # Starting takes a core, so each further helper waits for a longer run.
        age = (time.monotonic() - self._started) / _SECONDS_ALONE
        if self._helpers and age > 1:
            pool.grow(self._helpers if age > 10 else self._helpers - 1 or 1)
        return self._threads.submit(self._perform, function, arguments)

    def _perform(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Outcome:
        self._workspace.check()
        needs_bank = any(isinstance(argument, (Span, Inversion)) for argument in arguments)
        if not needs_bank and (helper := pool.borrow(self._blank.run, self._helpers)):
            try:
                return helper.perform(self._blank, function, arguments)
            except HelperFailed:
                self._helpers = 0
            finally:
                if self._workspace.stop.is_set():
                    helper.end(self._blank.run)
                helper.is_busy = False
        return run_task(function, self._workspace, *arguments)

    def outcome(self, future: Future[Outcome]) -> Outcome:
        return future.result()

    def close(self) -> None:
        self._workspace.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        pool.end(self._blank.run)
