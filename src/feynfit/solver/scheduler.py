"""Hand out tasks and take their outcomes back in an order that no clock can change.

The scheduler plays through a timetable with a fixed number of lanes, in which each task lasts as
long as its stated work. Outcomes are merged in the timetable's order, whichever worker ends first,
so the run is the same for any number of threads or machines.
"""

import heapq
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any

from feynfit.searches.base import Search
from feynfit.solver.merging import merge
from feynfit.solver.options import Options
from feynfit.solver.planner import Planner, Task
from feynfit.solver.state import State
from feynfit.solver.stopping import is_finished
from feynfit.solver.tasks import Outcome
from feynfit.solver.tree import Tree
from feynfit.solver.workers import Workers

_POLL = 0.05
_MOST_LANES = 4096
# In milliseconds. A longer task is awaited sooner, since the lanes multiply its delay.
_LONGEST_SLOT = 2500.0


def lanes(work: float) -> int:
    """How many tasks may be under way after this many milliseconds of work.

    Each lane is a decision made without the latest results, so a young run has few. A cluster does
    more work in the same time, and so earns the lanes that keep it busy.
    """
    return min(2 + (work > 20) + (work > 600) + int((max(work, 0.0) / 4000) ** 0.8), _MOST_LANES)


class Scheduler:
    def __init__(
        self,
        state: State,
        tree: Tree,
        searches: dict[str, Search],
        options: Options,
        workers: Workers,
    ) -> None:
        self._state, self._tree, self._options, self._workers = state, tree, options, workers
        self._planner = Planner(state, tree, searches, options)
        self._timetable: list[tuple[float, int, Task, Future[Any]]] = []
        self._now, self._tickets = 0.0, itertools.count()
        self.is_finished = False

    def run(self, seconds_left: Callable[[], float]) -> Iterator[Task | None]:
        """Yield each task once it is merged, and None now and then while waiting for one."""
        while not is_finished(self._state, self._tree.judge(0)):
            if not self._fill_lanes(seconds_left):
                return
            if not self._timetable:
                break
            future = self._timetable[0][3]
            # `future.result(timeout)` would mistake a signal handler's TimeoutError for its own.
            while not (future.done() or wait([future], min(max(seconds_left(), 0), _POLL)).done):
                if seconds_left() <= 0:
                    return
                yield None
            outcome = self._workers.outcome(future)
            self._now, _, task, _ = heapq.heappop(self._timetable)
            merge(self._state, self._tree, self._options, task, outcome)
            yield task
        self.is_finished = True

    def _fill_lanes(self, seconds_left: Callable[[], float]) -> bool:
        """False if time ran out first."""
        while seconds_left() > 0:
            is_full = len(self._timetable) >= lanes(self._state.work)
            if is_full or (task := self._planner.next_task()) is None:
                return True
            future = self._workers.submit(task.function, task.arguments)
            end = self._now + min(task.work, _LONGEST_SLOT)
            heapq.heappush(self._timetable, (end, next(self._tickets), task, future))
        return False

    def ended_early(self) -> list[tuple[Task, Outcome]]:
        """The tasks that are done and wait for their turn."""
        return [
            (task, self._workers.outcome(future))
            for _, _, task, future in sorted(self._timetable)
            if future.done() and not future.cancelled() and future.exception() is None
        ]
