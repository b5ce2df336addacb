"""Hand out tasks and take their outcomes back in an order that no clock can change.

The scheduler plays through a timetable with a fixed number of lanes, in which each task lasts as
long as its stated work. Outcomes are merged in the timetable's order, whichever worker ends first,
so the run is the same for any number of threads or machines.
"""

import contextlib
import heapq
import itertools
import time
from collections.abc import Callable
from enum import Enum, auto

from feynfit.searches.base import Search
from feynfit.solver.merging import merge
from feynfit.solver.options import Options
from feynfit.solver.planner import Planner, Task
from feynfit.solver.state import State
from feynfit.solver.stopping import is_finished
from feynfit.solver.tree import Tree
from feynfit.solver.workers import Pending, Workers

_POLL = 0.1
_MOST_LANES = 2048


class Ending(Enum):
    FINISHED = auto()
    DEADLINE = auto()
    INTERRUPTED = auto()


def lanes(work: float) -> int:
    """How many tasks may be under way after this many milliseconds of work.

    Each lane is a decision made without the latest results, so a young run has few.
    """
    return min(2 + (work > 20) + (work > 600) + int(work / 4000), _MOST_LANES)


def run(
    state: State,
    tree: Tree,
    searches: dict[str, Search],
    options: Options,
    workers: Workers,
    deadline: float,
    watch: Callable[[Task | None], None],
) -> Ending:
    """`watch` is called after each merge, and with None while the scheduler waits."""
    planner = Planner(state, tree, searches, options)
    timetable: list[tuple[float, int, Task, Pending]] = []
    now, tickets = 0.0, itertools.count()
    try:
        while not is_finished(state, tree.judge(0)):
            while len(timetable) < lanes(state.work) and (task := planner.next_task()):
                pending = workers.submit(task.function, task.arguments)
                heapq.heappush(timetable, (now + task.work, next(tickets), task, pending))
            if not timetable:
                break
            if not _wait(timetable[0][3], deadline, watch):
                for _, _, task, pending in sorted(timetable):
                    if pending.done():
                        merge(state, tree, options, task, pending.result())
                return Ending.DEADLINE
            now, _, task, pending = heapq.heappop(timetable)
            merge(state, tree, options, task, pending.result())
            watch(task)
    except KeyboardInterrupt:
        return Ending.INTERRUPTED
    finally:
        workers.close()
    return Ending.FINISHED


def _wait(pending: Pending, deadline: float, watch: Callable[[Task | None], None]) -> bool:
    while (left := deadline - time.monotonic()) > 0:
        with contextlib.suppress(TimeoutError):
            pending.result(min(left, _POLL))
            return True
        watch(None)
    return False
