"""Run tasks on the workers of a Dask cluster."""

import contextlib
import pickle
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any
from weakref import WeakKeyDictionary

import feynfit
from feynfit.core.errors import InputError
from feynfit.core.problem import Problem
from feynfit.fitting.judge import Judge
from feynfit.solver import remote
from feynfit.solver.packing import pack_call, pack_table, tables_in
from feynfit.solver.tasks import Outcome
from feynfit.solver.workers import WorkersLost

# Seconds to wait for workers to compile, before saying so, and to hear that the run is over.
_COMPILING, _QUIETLY, _CLOSING = 60.0, 3.0, 0.2
_LOST = "The cluster was lost before the search ended; this is the best that it had found."
_KILLED = (
    "A task killed several workers in a row, so the search ended early. "
    "Give the workers more memory, or lower the memory limit."
)
# The addresses of each client's workers that have been asked to load the kernels.
_prepared: WeakKeyDictionary[Any, set[str]] = WeakKeyDictionary()


def prepare_workers(client: Any, on_compile: Callable[[], None]) -> None:
    """Have the workers compile before the clock starts, and check their version."""
    if getattr(client, "status", None) != "running" or client.asynchronous:
        raise InputError("The Dask client is closed or asynchronous. Give an open, ordinary one.")
    known = _prepared.setdefault(client, set())
    addresses = set(client.nthreads()) - known
    futures = [
        client.get_executor(pure=False, workers=[address], allow_other_workers=True).submit(
            remote.prepare
        )
        for address in addresses
    ]
    if wait(futures, _QUIETLY).not_done:
        on_compile()
    for future in wait(futures, _COMPILING).done:
        error = None if future.cancelled() else future.exception()
        if isinstance(error, ImportError) or _has_another_version(future):
            raise InputError(
                f"The Dask cluster does not have feynfit {feynfit.__version__} "
                f"({error or 'it has ' + future.result()}). "
                "Install the same version for the scheduler and every worker."
            )
    known |= addresses


def _has_another_version(future: Future[str]) -> bool:
    return not (future.cancelled() or future.exception() or future.result() == feynfit.__version__)


class Cluster:
    """Each table is itself a task, so it reaches a worker once and outlives a worker's death."""

    def __init__(self, client: Any, memory_limit: int) -> None:
        self._client, self._memory_limit = client, memory_limit
        self._executor = client.get_executor(pure=False)
        self._run = uuid.uuid4().hex
        # The cluster forgets a table when the search does.
        self._tables: WeakKeyDictionary[Problem | Judge, Any] = WeakKeyDictionary()

    def submit(self, function: Callable[..., Outcome], arguments: tuple[Any, ...]) -> Future[Any]:
        if self._client.status != "running":
            raise WorkersLost(_LOST)
        tables = {place: self._table(table) for place, table in tables_in(arguments).items()}
        call = pack_call(function, arguments, {place: t.key for place, t in tables.items()})
        future: Future[Any] = self._executor.submit(
            remote.task, self._run, self._memory_limit, call, *tables.values()
        )
        return future

    def _table(self, table: Problem | Judge) -> Any:
        if table not in self._tables:
            self._tables[table] = self._client.submit(remote.table, pack_table(table), pure=False)
        return self._tables[table]

    def outcome(self, future: Future[bytes]) -> Outcome:
        from distributed import KilledWorker

        if future.cancelled() or isinstance(future.exception(), (CancelledError, OSError)):
            raise WorkersLost(_LOST)
        if isinstance(future.exception(), KilledWorker):
            raise WorkersLost(_KILLED)
        outcome: Outcome = pickle.loads(future.result())
        return outcome

    def close(self) -> None:
        """A scheduler or a worker that does not answer must not hold up the result."""
        closing = threading.Thread(target=self._end_run, name="feynfit-closing", daemon=True)
        closing.start()
        closing.join(_CLOSING)

    def _end_run(self) -> None:
        # Dask raises these where the cluster has gone, and then nothing is left to stop.
        with contextlib.suppress(OSError, RuntimeError, CancelledError):
            if self._client.status == "running":
                self._executor.shutdown(wait=False)
                self._tables.clear()
                self._client.run(remote.end, self._run, on_error="ignore")
