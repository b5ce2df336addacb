"""Notices a Ctrl-C even if the code that it stops catches it, as a search does."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def watching_for_interrupt() -> Iterator[threading.Event]:
    """Ctrl-C raises KeyboardInterrupt as ever, and sets the event too."""
    pressed = threading.Event()
    is_main = threading.current_thread() is threading.main_thread()
    # A shell starts a background job with the signal ignored, and it must stay so.
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield pressed
        return

    def interrupt(number: int, frame: FrameType | None) -> None:
        pressed.set()
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield pressed
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
