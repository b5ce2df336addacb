"""One run, from a checked table to a result."""

import time
from contextlib import closing
from dataclasses import replace

import numpy as np

from feynfit.core.dataset import Dataset
from feynfit.core.front import Candidate
from feynfit.core.result import Formula, Progress, Result
from feynfit.network.training import require
from feynfit.solver.checkpoint import Checkpoint, Snapshot
from feynfit.solver.clock import Clock
from feynfit.solver.cluster import Cluster, prepare_workers
from feynfit.solver.cores import Cores
from feynfit.solver.formulas import Publisher
from feynfit.solver.interruption import deferring_interrupt
from feynfit.solver.knowledge import Knowledge, read_knowledge
from feynfit.solver.merging import admit, merge
from feynfit.solver.methods import NETWORK, REFINEMENT, SURVEY, searches
from feynfit.solver.opening import admit_guesses, empty_state, open_run
from feynfit.solver.options import Options
from feynfit.solver.planner import Task
from feynfit.solver.scheduler import Scheduler
from feynfit.solver.state import State
from feynfit.solver.table import Table, split
from feynfit.solver.templates.exploring import Explorer
from feynfit.solver.templates.judge import TemplateJudge
from feynfit.solver.templates.search import TemplateSearch
from feynfit.solver.templates.template import Template
from feynfit.solver.tree import Tree
from feynfit.solver.verdict import conclude
from feynfit.solver.warming import warm_up
from feynfit.solver.workers import Workers, WorkersLost, single_threaded_blas

_INTERRUPTED = "The search was interrupted; this is the best that it had found."
_NO_WORK = (
    "No worker of the cluster finished a task in the time allowed. "
    "Wait for the workers to start, as client.wait_for_workers does."
)
_ACTIVITY_INTERVAL = 0.25


def run(dataset: Dataset, options: Options, started: float) -> Result:
    """The time limit counts from `started`, on the scale of `time.monotonic`."""
    require(options.network)
    knowledge = read_knowledge(dataset.names, options)
    started += _seconds_compiling(options)
    with single_threaded_blas(), np.errstate(all="ignore"), deferring_interrupt() as interruption:
        table = split(dataset, options)
        clock = Clock(started, options.time_limit, interruption)
        if knowledge.template is not None:
            return _run_template(table, knowledge.template, options, clock)
        return _run_search(table, knowledge, options, clock)


def _run_search(table: Table, knowledge: Knowledge, options: Options, clock: Clock) -> Result:
    checkpoint = Checkpoint(options.checkpoint, table, options) if options.checkpoint else None
    saved = checkpoint.load() if checkpoint else None
    state = saved.state if saved else empty_state(table)
    chosen = searches(options.without)
    others = [method for method in (REFINEMENT, NETWORK, SURVEY) if method not in options.without]
    tree = Tree(state, table.judge, [*chosen, *others])
    if saved is None:
        open_run(state, tree, table, options, knowledge)
    for task, outcome in saved.ended if saved else ():
        merge(state, tree, options, task, outcome)
    admit_guesses(state, tree, knowledge)
    reporter = _Reporter(state, table, options, clock.started)
    notes, work_before = [], state.work
    with closing(_workers(options)) as workers:
        scheduler = Scheduler(state, tree, chosen, options, workers)
        try:
            for merged in scheduler.run(clock.seconds_left):
                reporter.report(merged)
                if checkpoint and checkpoint.is_due:
                    checkpoint.save(Snapshot(state, scheduler.ended_early()))
                clock.reserve(state.front, table, checkpoint.seconds_to_save if checkpoint else 0.0)
        except KeyboardInterrupt:
            clock.interruption.requested = True
        except WorkersLost as loss:
            notes.append(str(loss))
        # A finished run's answer must not depend on which other tasks happen to be done.
        ended = [] if scheduler.is_finished else scheduler.ended_early()
    if clock.interruption.requested:
        notes.append(_INTERRUPTED)
    elif options.client and state.work == work_before and not (scheduler.is_finished or notes):
        notes.append(_NO_WORK)
    if checkpoint:
        checkpoint.save(Snapshot(state, ended))
        notes += [checkpoint.failure] if checkpoint.failure else []
    for task, outcome in ended:
        admit(state, tree, state.streams[task.stream].node, outcome.candidates)
    state.notes += notes
    return conclude(state, table, clock.started, clock.deadline)


def _run_template(table: Table, template: Template, options: Options, clock: Clock) -> Result:
    judge = TemplateJudge.like(table.judge, template, clock.seconds_left)
    table = replace(table, judge=judge)
    state = empty_state(table)
    explorer = Explorer(options, lambda: _workers(options), clock.seconds_left)
    report = _Reporter(state, table, options, clock.started).announce
    try:
        TemplateSearch(state, table.dataset, judge, explorer, report).run(options.seed)
    except KeyboardInterrupt:
        if not state.front.members:
            raise
        clock.interruption.requested = True
    except WorkersLost as loss:
        if not state.front.members:
            raise
        state.notes.append(str(loss))
    if clock.interruption.requested:
        state.notes.append(_INTERRUPTED)
    return conclude(state, table, clock.started, clock.deadline)


def _seconds_compiling(options: Options) -> float:
    """Get the kernels ready. Only if they have to be compiled is that outside the time limit."""
    started, is_compiling = time.monotonic(), False

    def say_so() -> None:
        nonlocal is_compiling
        is_compiling = True
        if options.progress is not None:
            options.progress(Progress(0.0, "compiling", None))

    warm_up(say_so)
    if options.client is not None:
        prepare_workers(options.client, say_so)
    return time.monotonic() - started if is_compiling else 0.0


def _workers(options: Options) -> Workers:
    if options.client is None:
        return Cores(options.jobs, options.memory_limit)
    return Cluster(options.client, options.memory_limit)


class _Reporter:
    """Tells the user's `progress` function of each better formula, and of what is being done."""

    def __init__(self, state: State, table: Table, options: Options, started: float) -> None:
        self._state, self._options = state, options
        self._publisher, self._started = Publisher(table.judge), started
        self._shown: tuple[Candidate, Formula] | None = None
        self._reported = started

    def report(self, task: Task | None) -> None:
        if task is not None:
            self.announce(self._activity(task))

    def announce(self, activity: str) -> None:
        if self._options.progress is None or not self._state.front.members:
            return
        best, now = self._state.front.best, time.monotonic()
        if self._shown is None or self._shown[0] is not best:
            self._shown = best, self._publisher.formula(best, with_errors=False)
        elif now < self._reported + _ACTIVITY_INTERVAL:
            return
        self._reported = now
        self._options.progress(Progress(now - self._started, activity, self._shown[1]))

    def _activity(self, task: Task) -> str:
        stream = self._state.streams[task.stream]
        depth = self._state.nodes[stream.node].depth
        where = f", {depth} reduction{'s' * (depth > 1)} deep" if depth else ""
        return f"{stream.method}, round {task.rung + 1}{where}"
