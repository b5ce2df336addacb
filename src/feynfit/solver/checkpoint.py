"""Save a run's state as it goes, and resume from it.

The file is two lines of JSON. The first names the format and holds the checksum of the second.
"""

import functools
import hashlib
import json
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from feynfit.core.dataset import Dataset
from feynfit.core.errors import InputError
from feynfit.core.expression import Expression
from feynfit.core.files import write_atomically
from feynfit.core.operators import BUILT_IN
from feynfit.fitting.assessment import Assessment, assess
from feynfit.fitting.smoothing import lay_out
from feynfit.network.paper import PaperSurface
from feynfit.network.small_surface import SmallSurface
from feynfit.solver.codec import Decoder, Encoder, field_names, reachable_records
from feynfit.solver.options import Options
from feynfit.solver.planner import Task
from feynfit.solver.state import State
from feynfit.solver.table import Table
from feynfit.solver.tasks import Outcome

_FORMAT, _VERSION = "feynfit-checkpoint", 1
_LONGEST_HEADER = 1000
_INTERVAL = 1.0
# Saving takes at most about this share of the time.
_SHARE = 0.04
_DAMAGED = "is damaged"
# Assessments and tasks hold whole tables, which can be made again.
_ABRIDGED: dict[type, list[str]] = {
    Assessment: ["formula"],
    Task: [name for name in field_names(Task) if name not in ("function", "arguments")],
}


class Snapshot(NamedTuple):
    """`ended` holds the tasks that were over, but whose turn to be merged had not come."""

    state: State
    ended: list[tuple[Task, Outcome]]


class Checkpoint:
    def __init__(self, path: Path, table: Table, options: Options) -> None:
        self._path, self._table, self._options = path.expanduser(), table, options
        self._fingerprint = _fingerprint(table.dataset)
        # No annotation leads to the surfaces, since they only follow a protocol.
        self._records = reachable_records([Snapshot, SmallSurface, PaperSurface])
        self._due = time.monotonic() + _INTERVAL
        self.seconds_to_save = 0.0
        self.failure: str | None = None

    def _settings(self) -> dict[str, Any]:
        options = self._options
        functions = map(str, options.vocabulary.functions)
        return {
            "seed": options.seed,
            "list of operators": " ".join(sorted([*options.vocabulary.arithmetic, *functions])),
            "complexity limit": repr(options.max_bits),
            "template": options.template,
            "network": options.network,
            "list of modules left out": sorted(options.without),
        }

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The checkpoint {self._path} {reason}. It was left untouched; name another file, "
            "or delete it to start afresh."
        )

    def load(self) -> Snapshot | None:
        """What was saved, or None if there is no file yet."""
        try:
            if not self._exists():
                return None
            saved = json.loads(self._checked_body())
            self._check_run(saved)
            snapshot = self._decoder(saved["fields"]).decode(saved["snapshot"])
        except InputError:
            raise
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from error
        except (ValueError, TypeError, LookupError, RecursionError) as error:
            raise self._refusal(_DAMAGED) from error
        if not (isinstance(snapshot, Snapshot) and isinstance(snapshot.state, State)):
            raise self._refusal(_DAMAGED)
        return snapshot

    def _exists(self) -> bool:
        path, folder = self._path, self._path.parent
        if path.is_file():
            return True
        # A device such as /dev/null can be written to, but holds nothing to resume.
        if path.is_char_device():
            return False
        if path.exists():
            raise InputError(f"The checkpoint {path} is not a file. Name a file to save to.")
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            fault = "cannot be written to" if folder.is_dir() else "does not exist"
            raise InputError(f"The checkpoint's folder {folder} {fault}. Name another place.")
        return False

    def _checked_body(self) -> bytes:
        with self._path.open("rb") as file:
            line = file.readline(_LONGEST_HEADER)
            if _FORMAT.encode() not in line:
                raise self._refusal(f"{_DAMAGED}, or is not a checkpoint of feynfit")
            header = json.loads(line)
            if header["version"] > _VERSION:
                raise self._refusal("was written by a newer feynfit, which is needed to resume it")
            body = file.read()
        if hashlib.sha256(body).hexdigest() != header["sha256"]:
            raise self._refusal(f"{_DAMAGED}: its content does not match its checksum")
        return body

    def _check_run(self, saved: Any) -> None:
        if saved["table"] != self._fingerprint:
            raise self._refusal("belongs to another table, or to other names, units or error bars")
        for name, value in self._settings().items():
            if (before := dict(saved["settings"]).get(name, value)) != value:
                raise self._refusal(f"was made with another {name} ({before}, not {value})")

    def _decoder(self, fields: Any) -> Decoder:
        judge = self._table.judge
        layout = functools.cache(lambda: lay_out(judge.problem.inputs))

        @functools.cache
        def assessment(formula: Expression) -> Assessment:
            return assess(judge.problem, judge.sigma, formula, layout())

        task: Callable[..., Task] = Task
        builders: dict[type, Callable[..., Any]] = {
            Assessment: assessment,
            Task: functools.partial(task, function=None, arguments=()),
        }
        operators = {**BUILT_IN, **{str(f): f for f in self._options.vocabulary.functions}}
        return Decoder(self._records, builders, operators, fields)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self, snapshot: Snapshot) -> None:
        """A failure to write is remembered and not raised, so that the search is not lost to it."""
        started = time.monotonic()
        encoder = Encoder(self._records, _ABRIDGED)
        encoded = encoder.encode(snapshot)
        document = {
            "table": self._fingerprint,
            "settings": self._settings(),
            "fields": encoder.fields,
            "snapshot": encoded,
        }
        body = json.dumps(document, separators=(",", ":")) + "\n"
        checksum = hashlib.sha256(body.encode()).hexdigest()
        header = json.dumps({"format": _FORMAT, "version": _VERSION, "sha256": checksum})
        try:
            write_atomically(self._path, f"{header}\n{body}")
            self.failure = None
        except OSError as error:
            self.failure = f"The checkpoint {self._path} could not be saved: {error.strerror}."
        self.seconds_to_save = time.monotonic() - started
        self._due = time.monotonic() + max(_INTERVAL, self.seconds_to_save / _SHARE)


def _fingerprint(dataset: Dataset) -> str:
    units = [
        [list(map(str, unit.exponents)), unit.scale, unit.offset]
        for unit in (*(dataset.units or ()), dataset.target_unit)
        if unit is not None
    ]
    digest = hashlib.sha256(json.dumps([dataset.names, dataset.target_name, units]).encode())
    sigma = () if dataset.sigma is None else (dataset.sigma,)
    for column in (*dataset.inputs.T, dataset.target, *sigma):
        digest.update(np.ascontiguousarray(column, dtype="<f8").data)
    return digest.hexdigest()
