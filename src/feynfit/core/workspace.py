"""What a task may use besides its arguments. None of it changes the task's outcome."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Value = TypeVar("Value")


class Stopped(Exception):
    """The run is over, so the task's outcome is no longer wanted."""


class Workspace:
    """One run's stop signal, and its cache of things that are slow to build."""

    def __init__(self, memory_limit: int = 2 * 10**9) -> None:
        self.memory_limit = memory_limit
        self.stop = threading.Event()
        self._lock = threading.Lock()
        self._building: dict[Hashable, threading.Lock] = {}
        self._cache: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()

    def check(self) -> None:
        """Raise `Stopped` if the run is over. A task calls this every tenth of a second or so."""
        if self.stop.is_set():
            raise Stopped

    def cached(self, key: Hashable, size: int, build: Callable[[], Value]) -> Value:
        """Build a value of about `size` bytes once, keeping at most half the memory limit."""
        with self._lock:
            building = self._building.setdefault(key, threading.Lock())
        with building:
            with self._lock:
                if key in self._cache:
                    self._cache.move_to_end(key)
                    return cast(Value, self._cache[key][0])
                room = self.memory_limit // 2 - size
                while self._cache and sum(held for _, held in self._cache.values()) > room:
                    self._cache.popitem(last=False)
            value = build()
            with self._lock:
                self._cache[key] = value, size
            return value
