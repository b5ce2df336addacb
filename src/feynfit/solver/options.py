"""The settings of one run, checked."""

import math
import numbers
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from feynfit.core.errors import InputError
from feynfit.core.operators import ARITHMETIC, FUNCTIONS, Operator, Vocabulary, from_sympy
from feynfit.core.result import Progress

# What an ablation can switch off.
MODULES = (
    "units",
    "polynomial",
    "bruteforce",
    "inversion",
    "transformations",
    "refinement",
    "periodic",
    "curves",
    "network",
    "survey",
    "symmetry",
    "separability",
    "equal",
    "unused",
    "remainder",
    "smoothing",
)
_NETWORKS = ("small", "paper")
_SYNONYMS = {
    "**": "pow",
    "^": "pow",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "ln": "log",
}
_LEAST_MEMORY = 0.05


@dataclass(frozen=True)
class Options:
    time_limit: float = 60.0
    seed: int = 0
    jobs: int = 1
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    max_bits: float = math.inf
    guesses: tuple[str, ...] = ()
    template: str | None = None
    network: str = "small"
    memory_limit: int = 2 * 10**9
    checkpoint: Path | None = None
    client: Any = None
    progress: Callable[[Progress], None] | None = None
    without: frozenset[str] = frozenset()


def checked_options(
    *,
    time_limit: float = 60,
    seed: int = 0,
    jobs: int | None = None,
    operators: Iterable[Any] | None = None,
    max_complexity: float | None = None,
    guesses: Iterable[str] | str | None = None,
    template: str | None = None,
    network: str = "small",
    memory_limit: float = 2.0,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
    without: frozenset[str] = frozenset(),
) -> Options:
    if network not in _NETWORKS:
        raise InputError(f'The network is {network!r}. Choose "small" or "paper".')
    if unknown := sorted(without.difference(MODULES)):
        raise InputError(f"There is no module {unknown[0]!r}. Choose from {', '.join(MODULES)}.")
    if _positive("The memory limit in GB", memory_limit) < _LEAST_MEMORY:
        raise InputError(f"The memory limit is {memory_limit} GB. Allow at least {_LEAST_MEMORY}.")
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of one argument, or None.")
    if client is not None and not hasattr(client, "submit"):
        raise InputError("client must be a dask.distributed.Client, or None.")
    limit = math.inf if max_complexity is None else max_complexity
    return Options(
        time_limit=_positive("The time limit in seconds", time_limit),
        seed=_whole("The seed", seed, least=0),
        jobs=_cores()
        if jobs is None or jobs == -1
        else _whole("The number of jobs", jobs, least=1),
        vocabulary=Vocabulary() if operators is None else _vocabulary(operators),
        max_bits=_positive("The largest complexity in bits", limit),
        guesses=tuple(map(str, [guesses] if isinstance(guesses, str) else guesses or ())),
        template=None if template is None else str(template),
        network=network,
        memory_limit=int(min(memory_limit, 1e6) * 10**9),
        checkpoint=None if checkpoint is None else Path(checkpoint),
        client=client,
        progress=progress,
        without=without,
    )


def _positive(what: str, value: Any) -> float:
    if not (isinstance(value, numbers.Real) and float(value) > 0):
        raise InputError(f"{what} is {value!r}. Give a number above 0.")
    return float(value)


def _whole(what: str, value: Any, least: int) -> int:
    if not (isinstance(value, numbers.Integral) and int(value) >= least):
        raise InputError(f"{what} is {value!r}. Give a whole number from {least} up.")
    return int(value)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _vocabulary(operators: Iterable[Any]) -> Vocabulary:
    entries = operators.replace(",", " ").split() if isinstance(operators, str) else list(operators)
    if not entries:
        raise InputError("The list of operators is empty. Name some, or leave it out for all.")
    entries = [_SYNONYMS.get(e, e) if isinstance(e, str) else e for e in entries]
    names = {entry for entry in entries if isinstance(entry, str)}
    known = {*ARITHMETIC, *FUNCTIONS}
    own = [_own_operator(e) for e in entries if not (isinstance(e, str) and e in known)]
    functions = [function for function in FUNCTIONS if function in names]
    return Vocabulary((*functions, *dict.fromkeys(own)), frozenset(names & ARITHMETIC))


def _own_operator(entry: Any) -> Operator:
    import sympy

    function = getattr(sympy.functions, entry, None) if isinstance(entry, str) else entry
    if isinstance(function, sympy.FunctionClass) and 1 in function.nargs:
        x = sympy.Symbol("x")
        function = sympy.Lambda(x, function(x))
    if not (isinstance(function, sympy.Lambda) and len(function.variables) == 1):
        raise InputError(
            f"{entry!r} is not an operator. Use {' '.join([*sorted(ARITHMETIC), *FUNCTIONS])}, "
            "the name of a SymPy function of one argument such as erf, or a sympy.Lambda."
        )
    if function.free_symbols:
        raise InputError(f"The operator {function} has other symbols. Give numbers in their place.")
    return from_sympy(function)
