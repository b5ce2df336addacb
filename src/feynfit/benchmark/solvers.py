"""What a solver is shown, what it answers, and feynfit in that shape."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import sympy

from feynfit import api
from feynfit.benchmark.law import Exponents
from feynfit.benchmark.records import Settings
from feynfit.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Mystery:
    """A table that says nothing of where it came from."""

    inputs: Floats
    target: Floats
    units: Sequence[Exponents | None] | None = None
    target_units: Exponents | None = None

    @property
    def names(self) -> list[str]:
        return [f"x{column + 1}" for column in range(self.inputs.shape[1])]


@dataclass(frozen=True)
class Answer:
    best: sympy.Expr
    front: Sequence[sympy.Expr]
    status: str
    seconds: float
    steps: Sequence[str] = ()
    notes: Sequence[str] = ()


Solver = Callable[[Mystery, Settings], Answer]


@cache
def _warm_up() -> None:
    api.warm_up()


def run_feynfit(mystery: Mystery, settings: Settings) -> Answer:
    _warm_up()
    start = time.perf_counter()
    result = api.solve_without(
        frozenset(settings.without),
        mystery.inputs,
        mystery.target,
        names=mystery.names,
        units=mystery.units,
        target_units=mystery.target_units,
        time_limit=settings.time_limit,
        seed=settings.seed,
        jobs=settings.jobs,
    )
    seconds = time.perf_counter() - start
    front = [formula.expression for formula in result.front]
    status = str(result.status)
    return Answer(result.best.expression, front, status, seconds, list(result.steps), result.notes)
