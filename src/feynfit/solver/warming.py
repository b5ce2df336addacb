"""Compile or load the kernels before the clock starts."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import event

from feynfit.core.expression import add, call, monomial
from feynfit.core.operators import SIN
from feynfit.fitting.closed_forms import closed_form
from feynfit.fitting.model import Model, Rows
from feynfit.searches import bruteforce
from feynfit.searches.refinement.ranking import round_fits

_lock = threading.Lock()
_warm = threading.Event()


class _Notice(event.Listener):  # type: ignore[misc]
    def __init__(self, tell: Callable[[], None]) -> None:
        self._tell, self._told = tell, False

    def on_start(self, _: Any) -> None:
        if not self._told:
            self._told = True
            self._tell()

    def on_end(self, _: Any) -> None:
        """Numba requires it."""


def warm_up(on_compile: Callable[[], None] = lambda: None) -> None:
    """`on_compile` is called if the kernels are not yet in Numba's cache."""
    with _lock:
        if not _warm.is_set():
            with event.install_listener("numba:compile", _Notice(on_compile)):
                _fit_something()
                bruteforce.warm_up()
            _warm.set()


def _fit_something() -> None:
    inputs = np.linspace(1.0, 2.0, 16).reshape(8, 2)
    rows = Rows(inputs, inputs.sum(axis=1), np.ones(8))
    model = Model(add(monomial([1.0, 0.0]), call(SIN, monomial([0.0, 1.0]))), loose=[0])
    model.fit(rows, 2)
    model.round_powers(rows, 8.0, 1e-20)
    model.linearise(rows)
    closed_form(0.5)
    round_fits(np.ones((1, 1, 1)), np.ones((1, 1)), np.ones((1, 1)), *np.ones((3, 1)))
