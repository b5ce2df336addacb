"""When the search must stop, so that the result is ready by the deadline."""

import contextvars
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from feynfit.core.expression import all_factors
from feynfit.core.front import Front
from feynfit.core.problem import Problem
from feynfit.solver.interruption import Interruption
from feynfit.solver.table import Table

Value = TypeVar("Value")

# However slow the start was, the search gets this many seconds, or half of a shorter limit.
_LEAST_SEARCH = 1.0
# The last steps may take this long past the deadline, and at most this share of the time before it.
_OVERRUN, _MOST_RESERVED = 0.25, 0.25
# After Ctrl-C, the last steps get this many seconds less than after a deadline.
_HASTE = 0.3
# Rough seconds to publish one factor of a formula, and to fit or to check it on one row.
_PER_FACTOR, _PER_FITTED_ROW, _PER_CHECKED_ROW = 1e-3, 1.2e-7, 2e-8


class Clock:
    """`started` is on the scale of `time.monotonic`."""

    def __init__(self, started: float, time_limit: float, interruption: Interruption) -> None:
        self.started, self._limit, self.interruption = started, time_limit, interruption
        least = min(_LEAST_SEARCH, time_limit / 2)
        self._deadline = max(started + time_limit, time.monotonic() + least)
        self._reserved = 0.0
        self._reserved_for: object = None

    @property
    def deadline(self) -> float:
        return time.monotonic() - _HASTE if self.interruption.requested else self._deadline

    def seconds_left(self) -> float:
        return self.deadline - self._reserved - time.monotonic()

    def reserve(self, front: Front, table: Table, saving: float) -> None:
        """Set time aside to save a checkpoint, to publish this front and to check every row."""
        most = _MOST_RESERVED * self._limit
        key = front.members, saving
        if self._deadline - time.monotonic() < 2 * most and key != self._reserved_for:
            self._reserved_for = key
            sizes = [sum(1 for _ in all_factors(member.expression)) for member in front.members]
            publishing = sum(sizes) * (_PER_FACTOR + _PER_FITTED_ROW * len(table.rows))
            checking = _PER_CHECKED_ROW * len(table.dataset.target) * sizes[0] if sizes else 0.0
            needed = saving + 2 * seconds_to_assess(table.judge.problem) + publishing + checking
            self._reserved = min(max(needed - _OVERRUN, 0.0), most)


def seconds_to_assess(problem: Problem) -> float:
    return 7.5e-7 * problem.rows * (problem.columns + 10)


def in_time(deadline: float, work: Callable[[], list[Value]]) -> list[Value]:
    """What `work` returns, or nothing if it is not over by the deadline. It may then run on."""
    pool = ThreadPoolExecutor(1, thread_name_prefix="feynfit")
    future = pool.submit(contextvars.copy_context().run, work)
    pool.shutdown(wait=False)
    seconds = min(max(deadline - time.monotonic(), 0.0), 3600.0)
    return future.result() if wait([future], seconds).done else []
