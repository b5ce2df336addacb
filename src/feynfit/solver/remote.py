"""What a Dask worker runs.

Dask's scheduler imports this module too, so the solver is imported only inside the functions.
Arguments and outcomes travel as bytes: Dask would search tuples for tasks of its own, and would
hand over read-only arrays, for which every kernel compiles again.
"""

import pickle
import threading
from collections import OrderedDict
from dataclasses import dataclass, field
from typing import Any

import feynfit
from feynfit.core.workspace import Stopped, Workspace

# Later protocols keep an array read-only.
PROTOCOL = 4
_OPEN_RUNS, _ENDED_RUNS, _TABLES = 2, 64, 32


@dataclass
class _Run:
    workspace: Workspace
    tables: OrderedDict[str, Any] = field(default_factory=OrderedDict)

    def table(self, name: str, content: bytes) -> Any:
        """Tables are kept unpacked, since a judge works out much about its rows on first use."""
        with _lock:
            if name not in self.tables:
                self.tables[name] = pickle.loads(content)
            self.tables.move_to_end(name)
            if len(self.tables) > _TABLES:
                self.tables.popitem(last=False)
            return self.tables[name]


_lock = threading.Lock()
# A client that is killed never ends its run, so only the latest few are kept.
_open: OrderedDict[str, _Run] = OrderedDict()
_ended: list[str] = []


def prepare() -> str:
    """Compile or load the kernels, and return this worker's version."""
    from feynfit.solver.warming import warm_up

    warm_up()
    return feynfit.__version__


def table(content: bytes) -> bytes:
    return content


def task(run: str, memory_limit: int, call: bytes, *contents: bytes) -> bytes | None:
    """`call` holds a function, its arguments, and where among them each table belongs."""
    from feynfit.solver.packing import run_call
    from feynfit.solver.workers import single_threaded_blas

    prepare()
    with _lock:
        if run in _ended:
            return None
        own = _open.setdefault(run, _Run(Workspace(memory_limit)))
        _open.move_to_end(run)
        if len(_open) > _OPEN_RUNS:
            _open.popitem(last=False)
    try:
        with single_threaded_blas():
            return run_call(call, own.workspace, lambda names: map(own.table, names, contents))
    except Stopped:
        return None


async def end(run: str) -> None:
    """Stop the run's tasks on this worker, and free its banks."""
    with _lock:
        _ended[:] = [*_ended[-_ENDED_RUNS:], run]
        if (own := _open.pop(run, None)) is not None:
            own.workspace.close()
