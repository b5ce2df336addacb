"""Turn Ctrl-C into a request to stop, so that it never lands in the middle of a change of state."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType


@dataclass
class Interruption:
    requested: bool = False


@contextmanager
def deferring_interrupt() -> Iterator[Interruption]:
    """The program's own handler still runs. Only its first KeyboardInterrupt is held back."""
    interruption, usual = Interruption(), signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(usual):
        yield interruption
        return

    def defer(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except KeyboardInterrupt:
            if interruption.requested:
                raise
            interruption.requested = True

    signal.signal(signal.SIGINT, defer)
    try:
        yield interruption
    finally:
        signal.signal(signal.SIGINT, usual)
