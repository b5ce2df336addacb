"""Live progress on a terminal: the clock, what the search is doing, and its best formula."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.text import Text

    from feynfit.core.result import Progress

_COMPILING = "Compiling the kernels. This happens once, and does not count against the time limit."


@dataclass
class _View:
    """Plain Text throughout, so that no name is read as markup."""

    title: str
    target: str
    activity: str = ""
    best: str = ""
    start: float = field(default_factory=time.monotonic)

    def update(self, progress: "Progress") -> None:
        from feynfit.core.exports.text import rounded, shown_name

        self.start = time.monotonic() - progress.seconds
        is_compiling = progress.activity == "compiling"
        self.activity = _COMPILING if is_compiling else shown_name(progress.activity)
        if progress.best is not None:
            error = rounded(progress.best.error, 3)
            self.best = f"Best so far (error {error}): {shown_name(self.target)} = {progress.best}"

    def __rich__(self) -> "Text":
        from rich.text import Text

        text = Text.assemble((f"{time.monotonic() - self.start:5.1f} s  ", "cyan"), self.title)
        for line, style in ((self.activity, "dim"), (self.best, "bold")):
            if line:
                text.append(f"\n{line}", style)
        return text


@contextmanager
def live_progress(title: str, target: str = "") -> Iterator[Callable[["Progress"], None] | None]:
    """The callback that feeds the display, or None if standard error is not a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live

    view = _View(title, target)
    with Live(view, console=Console(stderr=True), transient=True, redirect_stdout=False):
        yield view.update
