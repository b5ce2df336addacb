"""What a task may use besides its arguments. None of it changes the task's outcome."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

Value = TypeVar("Value")

# The shares of the memory limit for values kept in case, and for values that tasks are using.
_KEPT, _IN_USE = 0.5, 0.75


class Stopped(Exception):
    """The run is over, so the task's outcome is no longer wanted."""


@dataclass(eq=False)
class _Entry:
    size: int
    building: threading.Lock = field(default_factory=threading.Lock)
    is_built: bool = False
    value: Any = None


class Workspace:
    """One run's stop signal, and its cache of things that are slow to build."""

    def __init__(self, memory_limit: int = 2 * 10**9, budget: int | None = None) -> None:
        """Tasks choose their banks by `memory_limit`. This process's share of it is `budget`."""
        self.memory_limit, self._budget = memory_limit, budget or memory_limit
        self.stop = threading.Event()
        self._changed = threading.Condition()
        self._cache: OrderedDict[Hashable, _Entry] = OrderedDict()
        # The last value that each thread asked for.
        self._in_use: dict[int, _Entry] = {}

    def check(self) -> None:
        """Raise `Stopped` if the run is over. A task calls this every tenth of a second or so."""
        if self.stop.is_set():
            raise Stopped

    def cached(self, key: Hashable, size: int, build: Callable[[], Value]) -> Value:
        """Build a value of about `size` bytes once. Wait while other threads fill the memory."""
        self.release()
        with self._changed:
            self._changed.wait_for(lambda: self.stop.is_set() or self._fits(key, size))
            self.check()
            entry = self._in_use[threading.get_ident()] = self._cache.setdefault(key, _Entry(size))
            self._cache.move_to_end(key)
            self._evict()
        with entry.building:
            if not entry.is_built:
                entry.value, entry.is_built = build(), True
        self.check()
        return cast(Value, entry.value)

    def release(self) -> None:
        """Say that this thread is done with its last cached value."""
        with self._changed:
            self._in_use.pop(threading.get_ident(), None)
            self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self.stop.set()
            self._cache.clear()
            self._changed.notify_all()

    def _fits(self, key: Hashable, size: int) -> bool:
        used = sum(entry.size for entry in set(self._in_use.values()))
        return key in self._cache or not used or used + size <= _IN_USE * self._budget

    def _evict(self) -> None:
        excess = sum(entry.size for entry in self._cache.values()) - _KEPT * self._budget
        for key, entry in list(self._cache.items()) if excess > 0 else ():
            if excess > 0 and entry not in self._in_use.values():
                excess -= self._cache.pop(key).size
