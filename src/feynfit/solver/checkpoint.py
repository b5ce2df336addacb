"""Save a run's state as it goes, and resume from it."""

import hashlib
import json
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from feynfit.core.errors import InputError
from feynfit.core.files import write_atomically
from feynfit.core.operators import BUILT_IN
from feynfit.fitting.assessment import assess
from feynfit.fitting.smoothing import lay_out
from feynfit.solver.codec import decode, encode
from feynfit.solver.options import Options
from feynfit.solver.state import State
from feynfit.solver.table import Table

_FORMAT, _VERSION = "feynfit-checkpoint", 1
_INTERVAL = 1.0
# Saving takes at most about this share of the time.
_SHARE = 0.04


class Checkpoint:
    def __init__(self, path: Path, table: Table, options: Options) -> None:
        self._path, self._table, self._options = path, table, options
        self._fingerprint = _fingerprint(table)
        self._due = time.monotonic() + _INTERVAL
        self.failure: str | None = None

    def _settings(self) -> dict[str, Any]:
        options = self._options
        return {
            "seed": options.seed,
            "operators": sorted([*options.vocabulary.arithmetic, *options.vocabulary.functions]),
            "complexity limit": repr(options.max_bits),
            "template": options.template,
            "network": options.network,
            "modules": sorted(options.without),
        }

    def _refusal(self, reason: str) -> InputError:
        return InputError(
            f"The checkpoint {self._path} {reason}. It was left untouched; name another file, "
            "or delete it to start afresh."
        )

    def load(self) -> State | None:
        """The saved state, or None if there is no file yet."""
        if not self._path.exists():
            if not self._path.parent.is_dir():
                raise InputError(f"The checkpoint's folder {self._path.parent} does not exist.")
            return None
        try:
            saved = json.loads(self._path.read_bytes())
            self._check(saved)
            operators = {**BUILT_IN, **{str(f): f for f in self._options.vocabulary.functions}}
            state, formula = decode(saved["state"], operators)
            if not isinstance(state, State):
                raise TypeError("not a state")
        except InputError:
            raise
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror})") from error
        except (ValueError, TypeError, LookupError, RecursionError) as error:
            raise self._refusal("is damaged, or is not a checkpoint") from error
        if formula is not None:
            judge = self._table.judge
            layout = lay_out(judge.problem.inputs)
            state.views_from = state.assessment = assess(
                judge.problem, judge.sigma, formula, layout
            )
        return state

    def _check(self, saved: Any) -> None:
        if saved["format"] != _FORMAT:
            raise ValueError("another format")
        if saved["version"] > _VERSION:
            raise self._refusal("was written by a newer feynfit, which is needed to resume it")
        if saved["checksum"] != _checksum(saved["state"]):
            raise ValueError("wrong checksum")
        if saved["table"] != self._fingerprint:
            raise self._refusal("belongs to another table, or to other names, units or error bars")
        for name, value in self._settings().items():
            if saved["settings"][name] != value:
                raise self._refusal(f"was made with another {name}: {saved['settings'][name]}")

    def save_if_due(self, state: State) -> None:
        if time.monotonic() >= self._due:
            self.save(state)

    def save(self, state: State) -> None:
        """A failure is remembered and not raised, since the search must not be lost to it."""
        started = time.monotonic()
        # Assessments hold whole tables, which their formula is enough to make again.
        formula = state.views_from.formula if state.views_from else None
        encoded = encode((replace(state, views_from=None, assessment=None), formula))
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "table": self._fingerprint,
            "settings": self._settings(),
            "checksum": _checksum(encoded),
            "state": encoded,
        }
        try:
            write_atomically(self._path, json.dumps(document, separators=(",", ":")))
            self.failure = None
        except OSError as error:
            self.failure = f"The checkpoint {self._path} could not be saved: {error.strerror}."
        now = time.monotonic()
        self._due = now + max(_INTERVAL, (now - started) / _SHARE)


def _checksum(encoded: Any) -> str:
    return hashlib.sha256(json.dumps(encoded).encode()).hexdigest()


def _fingerprint(table: Table) -> str:
    dataset = table.dataset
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
