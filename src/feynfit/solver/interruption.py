"""Turn Ctrl-C into a request to stop, so that it never lands in the middle of a change of state."""

import signal
import threading
from types import TracebackType
from typing import Self


class Interruption:
    """The first Ctrl-C sets `requested`, and a second raises KeyboardInterrupt as usual.

    A handler that the program has installed itself is left in place.
    """

    def __init__(self) -> None:
        self.requested = self._listening = False

    def __enter__(self) -> Self:
        self._listening = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._listening:
            signal.signal(signal.SIGINT, self._request)
        return self

    def _request(self, *_: object) -> None:
        if self.requested:
            raise KeyboardInterrupt
        self.requested = True

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        if self._listening:
            signal.signal(signal.SIGINT, signal.default_int_handler)
