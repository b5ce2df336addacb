"""Run tasks on the workers of a Dask cluster."""

import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.judge import Judge
from feynfit.solver.tasks import Outcome
from feynfit.solver.workers import Pending, run_task, single_threaded_blas

# A worker keeps the banks of this many runs.
_KEPT_RUNS = 2
_workspaces: OrderedDict[str, Workspace] = OrderedDict()
_lock = threading.Lock()


class _Parcel:
    """Keeps Dask from looking inside tuples and dataclasses for tasks of its own."""

    def __init__(self, content: Any) -> None:
        self.content = content


def _kept(parcel: _Parcel) -> _Parcel:
    return parcel


def _on_worker(run: str, memory_limit: int, call: _Parcel, *tables: _Parcel) -> _Parcel:
    with _lock:
        workspace = _workspaces.setdefault(run, Workspace(memory_limit))
        _workspaces.move_to_end(run)
        while len(_workspaces) > _KEPT_RUNS:
            _workspaces.popitem(last=False)
    function, rest = call.content
    with single_threaded_blas():
        return _Parcel(run_task(function, workspace, *(t.content for t in tables), *rest))


class _Remote:
    def __init__(self, future: Any) -> None:
        self.future = future
        self._outcome: Outcome | None = None

    def done(self) -> bool:
        return self._outcome is not None or self.future.status == "finished"

    def result(self, timeout: float | None = None) -> Outcome:
        if self._outcome is None:
            self._outcome = self.future.result(timeout).content
        return self._outcome


class Cluster:
    """Each table is itself a task, so it reaches a worker once and outlives a worker's death."""

    def __init__(self, client: Any, memory_limit: int) -> None:
        self._client, self._memory_limit = client, memory_limit
        self._run = uuid.uuid4().hex
        self._tables: dict[Problem | Judge, Any] = {}
        self._running: list[_Remote] = []

    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Pending:
        """The tables are the first of a task's arguments."""
        tables = [self._table(a) for a in arguments if isinstance(a, (Problem, Judge))]
        call = _Parcel((function, arguments[len(tables) :]))
        future = self._client.submit(
            _on_worker, self._run, self._memory_limit, call, *tables, pure=False
        )
        self._running = [
            *(remote for remote in self._running if not remote.done()),
            _Remote(future),
        ]
        return self._running[-1]

    def _table(self, table: Problem | Judge) -> Any:
        if table not in self._tables:
            self._tables[table] = self._client.submit(_kept, _Parcel(table), pure=False)
        return self._tables[table]

    def close(self) -> None:
        self._client.cancel([*(remote.future for remote in self._running), *self._tables.values()])
        self._tables, self._running = {}, []
