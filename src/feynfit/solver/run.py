"""One run, from a checked table to a result."""

import time

import numpy as np

from feynfit.core.dataset import Dataset
from feynfit.core.front import Candidate
from feynfit.core.result import Formula, Progress, Result
from feynfit.network.training import require
from feynfit.solver import scheduler
from feynfit.solver.checkpoint import Checkpoint
from feynfit.solver.cluster import Cluster
from feynfit.solver.formulas import Publisher
from feynfit.solver.knowledge import read_knowledge
from feynfit.solver.methods import NETWORK, REFINEMENT, SURVEY, searches
from feynfit.solver.opening import admit_guesses, empty_state, open_run
from feynfit.solver.options import Options
from feynfit.solver.planner import Task
from feynfit.solver.state import State
from feynfit.solver.table import Table, split
from feynfit.solver.tree import Tree
from feynfit.solver.verdict import conclude
from feynfit.solver.warming import warm_up
from feynfit.solver.workers import Threads, Workers, single_threaded_blas

_INTERRUPTED = "The search was interrupted; this is the best that it had found."
_ACTIVITY_INTERVAL = 0.25


def run(dataset: Dataset, options: Options) -> Result:
    require(options.network)
    knowledge = read_knowledge(dataset.names, options)
    if (progress := options.progress) is not None:
        warm_up(lambda: progress(Progress(0.0, "compiling", None)))
    warm_up()
    started = time.monotonic()
    deadline = started + options.time_limit
    with single_threaded_blas(), np.errstate(all="ignore"):
        table = split(dataset, options)
        checkpoint = Checkpoint(options.checkpoint, table, options) if options.checkpoint else None
        saved = checkpoint.load() if checkpoint else None
        state = saved or empty_state(table)
        chosen = searches(options.without)
        others = [
            method for method in (REFINEMENT, NETWORK, SURVEY) if method not in options.without
        ]
        tree = Tree(state, table.judge, [*chosen, *others])
        if saved is None:
            open_run(state, tree, table, options, knowledge)
        admit_guesses(state, tree, knowledge)
        watch = _Watch(state, table, options, checkpoint, started)
        ending = scheduler.run(state, tree, chosen, options, _workers(options), deadline, watch)
        if checkpoint:
            checkpoint.save(state)
            state.notes += [checkpoint.failure] if checkpoint.failure else []
        if ending is scheduler.Ending.INTERRUPTED:
            state.notes.append(_INTERRUPTED)
            deadline = time.monotonic() - 0.2
        return conclude(state, table, started, deadline)


def _workers(options: Options) -> Workers:
    if options.client is None:
        return Threads(options.jobs, options.memory_limit)
    return Cluster(options.client, options.memory_limit)


class _Watch:
    """Reports progress and saves the checkpoint while the scheduler runs."""

    def __init__(
        self,
        state: State,
        table: Table,
        options: Options,
        checkpoint: Checkpoint | None,
        started: float,
    ) -> None:
        self._state, self._options, self._checkpoint = state, options, checkpoint
        self._publisher, self._started = Publisher(table.judge), started
        self._shown: tuple[Candidate, Formula] | None = None
        self._reported = started

    def __call__(self, task: Task | None) -> None:
        if self._checkpoint is not None:
            self._checkpoint.save_if_due(self._state)
        if task is None or self._options.progress is None:
            return
        best, now = self._state.front.best, time.monotonic()
        if self._shown is None or self._shown[0] is not best:
            self._shown = best, self._publisher.formula(best, with_errors=False)
        elif now < self._reported + _ACTIVITY_INTERVAL:
            return
        self._reported = now
        self._options.progress(Progress(now - self._started, self._activity(task), self._shown[1]))

    def _activity(self, task: Task) -> str:
        stream = self._state.streams[task.stream]
        depth = self._state.nodes[stream.node].depth
        where = f", {depth} reduction{'s' * (depth > 1)} deep" if depth else ""
        return f"{stream.method}, round {task.rung + 1}{where}"
