"""Checks where results are to go before any work is done, and delivers as many as it can."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import typer

from feynfit.core.errors import InputError


def paths_for(path: str | None, targets: Sequence[str]) -> list[Path | None]:
    """One path a target. With several targets, out.json becomes out.NAME.json."""
    if path is None:
        return [None] * len(targets)
    given = Path(os.path.expanduser(path))
    if path == "-" or path.endswith(("/", os.sep)) or os.path.isdir(given):
        raise InputError(f'Cannot write to "{path}": it is not a file. Give the name of one.')
    if len(targets) == 1:
        return [given]
    labels = [re.sub(r"\W+", "_", target)[:60] for target in targets]
    # Some file systems cannot tell T from t.
    if len({label.casefold() for label in labels}) < len(labels):
        labels = [f"{number}.{label}" for number, label in enumerate(labels, start=1)]
    return [given.with_name(f"{given.stem}.{label}{given.suffix}") for label in labels]


def check_writable(paths: Iterable[Path | None], sources: Iterable[str]) -> None:
    """Refuse a path that cannot be written, or whose file the command needs for something else."""
    taken = dict.fromkeys(map(os.path.realpath, sources), "the command reads that file")
    for path in filter(None, paths):
        real = os.path.realpath(path)
        reason = taken.get(real) or _obstacle(path, os.path.dirname(real))
        if reason:
            raise InputError(f"Cannot write {path}: {reason}. Choose another path.")
        taken[real] = "another output goes there"


def _obstacle(path: Path, folder: str) -> str | None:
    try:
        path.stat()
    except FileNotFoundError:
        if not os.path.isdir(folder):
            return f"the folder {folder} does not exist"
    except OSError as error:
        return str(error.strerror).lower()
    else:
        if path.is_dir():
            return "it is a folder"
        if not os.access(path, os.W_OK):
            return "it is read-only"
        if not path.is_file():
            return None  # A pipe or a device needs no temporary file beside it.
    return None if os.access(folder, os.W_OK | os.X_OK) else f"the folder {folder} is read-only"


@dataclass
class Delivery:
    """Holds back failed writes, so that one of them does not cost the other outputs."""

    failures: list[str] = field(default_factory=list)

    @contextmanager
    def to(self, place: object) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            pass  # The reader, such as head, has all that it wants.
        except OSError as error:
            self.failures.append(f"Cannot write {place}: {error.strerror or error}.")

    def print(self, text: str) -> None:
        with self.to("standard output"):
            typer.echo(text)

    def finish(self) -> None:
        if self.failures:
            raise InputError(" ".join(dict.fromkeys(self.failures)))
