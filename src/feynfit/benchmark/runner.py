"""Spreads problems over this process, a pool of processes or a Dask cluster."""

import math
import multiprocessing
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any

from feynfit.benchmark.law import Case, Law
from feynfit.benchmark.peers import PEERS, require
from feynfit.benchmark.records import Outcome, Settings
from feynfit.benchmark.solvers import run_feynfit
from feynfit.benchmark.studies import Study
from feynfit.benchmark.trials import run_trial, settings_for
from feynfit.core.errors import InputError
from feynfit.core.interrupts import watching_for_interrupt
from feynfit.solver.options import MODULES

SOLVERS = {"feynfit": run_feynfit, **PEERS}


@dataclass(frozen=True)
class Task:
    """One run on a problem, or its whole study. `earlier` outcomes are reused where they fit."""

    suite: str
    case: Case
    settings: Settings
    study: Study | None = None
    earlier: tuple[Outcome, ...] = ()

    def recall(self, settings: Settings) -> Outcome | None:
        key = self.suite, self.case.name, settings_for(self.case, settings)
        return next((each for each in reversed(self.earlier) if each.answers(*key)), None)

    def run(self, settings: Settings) -> Outcome:
        with watching_for_interrupt() as interrupt:
            outcome = run_trial(self.suite, self.case, settings, SOLVERS[settings.solver])
        # A solver answers Ctrl-C with its best so far, which must not be scored as a full run.
        if interrupt.is_set():
            raise KeyboardInterrupt
        return outcome


def plan(
    problems: Sequence[tuple[str, Case]],
    settings: Settings,
    seeds: Sequence[int],
    study: Study | None = None,
    earlier: Sequence[Outcome] = (),
    suite_rows: bool = False,
) -> list[Task]:
    _check(settings)
    tasks = []
    for seed, (suite, case) in product(seeds, problems):
        if study is not None and not isinstance(case, Law):
            raise InputError(
                f"A study draws its own rows, and {case.name} is a fixed table. Leave out --study."
            )
        own_rows = case.rows if suite_rows and isinstance(case, Law) else None
        own = replace(settings, seed=seed, rows=own_rows or settings.rows)
        known = tuple(outcome for outcome in earlier if outcome.name == case.name)
        tasks.append(Task(suite, case, own, study, known))
    return tasks


def _check(settings: Settings) -> None:
    if not math.isfinite(settings.noise + settings.input_noise + settings.time_limit):
        raise InputError("Noise levels and the time limit must be finite. Give ordinary numbers.")
    if settings.without and settings.solver != "feynfit":
        raise InputError(f"--without does not apply to {settings.solver}. Leave it out.")
    if settings.solver in PEERS:
        require(settings.solver)
    for module in settings.without:
        if module not in MODULES:
            raise InputError(f"There is no module {module!r}. Use one of {', '.join(MODULES)}.")


def perform(task: Task) -> list[Outcome]:
    if task.study is not None:
        return task.study.bisect(task.settings, task.recall, task.run)
    return [task.recall(task.settings) or task.run(task.settings)]


def run_tasks(tasks: Sequence[Task], workers: int = 1, client: Any = None) -> Iterator[Outcome]:
    """Yield outcomes as they arrive. `client` is a Dask client."""
    if client is not None:
        batches = _on_cluster(tasks, client)
    elif workers > 1:
        batches = _in_processes(tasks, workers)
    else:
        batches = map(perform, tasks)
    for batch in batches:
        yield from batch


def _in_processes(tasks: Sequence[Task], workers: int) -> Iterator[list[Outcome]]:
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, mp_context=multiprocessing.get_context("spawn"))
    try:
        for future in as_completed([pool.submit(perform, task) for task in tasks]):
            yield future.result()
    except BrokenProcessPool:
        raise InputError(
            "A worker process died, perhaps for lack of memory. "
            "Use fewer --workers, and --reuse the output so far."
        ) from None
    finally:
        # After Ctrl-C or a failed write, the workers would go on with problems already queued.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _on_cluster(tasks: Sequence[Task], client: Any) -> Iterator[list[Outcome]]:
    from distributed import as_completed as arriving

    # A partial is opaque to Dask, which would otherwise take the dataclasses apart.
    futures = [client.submit(partial(perform, task), pure=False) for task in tasks]
    for future in arriving(futures, loop=client.loop):  # type: ignore[no-untyped-call]
        yield future.result()
