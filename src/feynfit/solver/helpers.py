"""The helper processes of this process. They outlive a run, since they take a second to start."""

import atexit
import contextlib
import itertools
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from feynfit.core.problem import Problem
from feynfit.core.workspace import Stopped
from feynfit.fitting.judge import Judge
from feynfit.solver.helper import Order, receive, send
from feynfit.solver.packing import pack_call, pack_table, tables_in
from feynfit.solver.remote import PROTOCOL
from feynfit.solver.tasks import Outcome

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Otherwise glibc hands each large array back to the system, and faults the next one in.
_KEEP_PAGES = {"MALLOC_MMAP_THRESHOLD_": "33554432", "MALLOC_TRIM_THRESHOLD_": "67108864"}
_MOST_FAILED_STARTS = 2


class HelperFailed(Exception):
    """The task must be run somewhere else."""


class Helper:
    def __init__(self) -> None:
        # Unlike multiprocessing, this never imports the user's script a second time.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "feynfit.solver.helper"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ
            | _ONE_THREAD
            | _KEEP_PAGES
            | {"PYTHONPATH": os.pathsep.join(_import_path())},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self._replies = self._process.stdin, self._process.stdout
        self._sending, self._names = threading.Lock(), itertools.count()
        self._sent: WeakKeyDictionary[Problem | Judge, int] = WeakKeyDictionary()
        self.run, self.is_ready, self.is_busy = "", False, False
        threading.Thread(target=self._await_start, daemon=True).start()

    def _await_start(self) -> None:
        with contextlib.suppress(EOFError, OSError, ValueError):
            receive(self._replies)
            self.is_ready = True

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def perform(
        self, blank: Order, function: Callable[..., Outcome], arguments: tuple[Any, ...]
    ) -> Outcome:
        try:
            with self._sending:
                send(self._orders, self._order(blank, function, arguments))
            reply = receive(self._replies)
        except (EOFError, OSError, ValueError, pickle.PicklingError, AttributeError) as error:
            self.kill()
            raise HelperFailed from error
        if not reply:
            raise Stopped
        outcome: Outcome = pickle.loads(reply)
        return outcome

    def _order(
        self, blank: Order, function: Callable[..., Outcome], arguments: tuple[Any, ...]
    ) -> bytes:
        if self.run != blank.run:
            self.run, self._sent = blank.run, WeakKeyDictionary()
        tables: dict[int, bytes | None] = dict.fromkeys(self._sent.values())
        used = tables_in(arguments)
        for table in used.values():
            if table not in self._sent:
                self._sent[table] = next(self._names)
                tables[self._sent[table]] = pack_table(table)
        call = pack_call(function, arguments, {place: self._sent[t] for place, t in used.items()})
        return pickle.dumps(tuple(blank._replace(call=call, tables=tables)), PROTOCOL)

    def end(self, run: str) -> None:
        """Stop the run's task, and free its tables and banks."""
        with self._sending, contextlib.suppress(OSError, ValueError):
            if self.run == run:
                self.run = ""
                send(self._orders, b"")

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        for stream in (self._orders, self._replies):
            with contextlib.suppress(OSError):
                stream.close()


def _import_path() -> list[str]:
    return [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]


class _Pool:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock, self._helpers = threading.Lock(), list[Helper]()
        # In a frozen or embedded program, the executable is the program itself.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        self._failed_starts = 0 if is_python else _MOST_FAILED_STARTS

    def grow(self, size: int) -> None:
        with self._lock:
            for dead in [h for h in self._helpers if not (h.is_busy or h.is_alive)]:
                dead.kill()
                self._helpers.remove(dead)
                self._failed_starts += not dead.is_ready
            while len(self._helpers) < size and self._failed_starts < _MOST_FAILED_STARTS:
                try:
                    self._helpers.append(Helper())
                except OSError:
                    self._failed_starts += 1

    def borrow(self, run: str, most: int) -> Helper | None:
        """One of the first `most` helpers, if any is free. Clear `is_busy` to give it back."""
        with self._lock:
            free = [h for h in self._helpers[:most] if h.is_ready and not h.is_busy and h.is_alive]
            helper = min(free, key=lambda each: each.run != run, default=None)
            if helper is not None:
                helper.is_busy = True
            return helper

    def end(self, run: str) -> None:
        for helper in list(self._helpers):
            if helper.run == run:
                helper.end(run)

    def kill(self) -> None:
        for helper in list(self._helpers):
            helper.kill()


pool = _Pool()
atexit.register(pool.kill)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.forget)
