"""The library's entry point."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from feynfit.core.dataset import Dataset
from feynfit.core.result import Progress, Result
from feynfit.solver.options import checked_options
from feynfit.tables.prepare import prepare

_TABLE_ARGUMENTS = ("names", "units", "target_units", "sigma", "constants")


def solve(
    X: Any,
    y: Any,
    *,
    names: Iterable[str] | None = None,
    units: Any = None,
    target_units: Any = None,
    time_limit: float = 60,
    seed: int = 0,
    jobs: int | None = None,
    sigma: Any = None,
    operators: Iterable[Any] | None = None,
    max_complexity: float | None = None,
    constants: Mapping[str, Any] | None = None,
    guesses: Iterable[str] | str | None = None,
    template: str | None = None,
    network: str = "small",
    memory_limit: float = 2.0,
    checkpoint: str | os.PathLike[str] | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
) -> Result:
    """Find the formula that gives `y` from the columns of `X`.

    The search ends at an exact fit, at the noise floor, or after `time_limit` seconds. Ctrl-C ends
    it early and returns the best so far. Bad input raises `InputError`.

    Args:
        X: An array or a DataFrame, with one column for each input.
        y: The target, one value a row.
        names: The inputs' names. By default a DataFrame's own, or x0, x1, ...
        units: One unit a column, as text ("J/(mol*K)", "1") or as exponents of metre, second,
            kilogram, kelvin and volt.
        target_units: The unit of `y`, in the same form.
        time_limit: Seconds, not counting the first run's compilation.
        seed: A run that ends before its deadline repeats exactly, for any number of jobs.
        jobs: Cores to use; by default, all.
        sigma: The standard deviation of `y`, as one number or one a row.
        operators: The operators to allow, such as ["+", "*", "/", "sqrt", "erf"]. A `sympy.Lambda`
            of one argument defines a new one.
        max_complexity: The length in bits that no formula may exceed.
        constants: Named numbers that formulas may use: {"g": 9.81}, or {"g": (9.81, "m/s**2")}.
        guesses: Formulas to start from, as text. Their numbers are refitted.
        template: The form of the law, with unknown functions and constants: "x*f(y, z) + c".
        network: "small", or "paper" for the network of the AI Feynman paper (needs PyTorch).
        memory_limit: Gigabytes for the search, apart from the table itself.
        checkpoint: A file that the search is saved to as it goes, and resumed from.
        client: A `dask.distributed.Client` to spread the search over.
        progress: Called now and then with an object that has `seconds`, `activity` and `best`.

    Example:
        >>> result = solve([[1, 2], [2, 3], [3, 5], [4, 7], [5, 8]], [2, 6, 15, 28, 40])
        >>> result.best.expression
        x0*x1
    """
    started = time.monotonic()
    dataset = prepare(
        X, y, names=names, units=units, target_units=target_units, sigma=sigma, constants=constants
    )
    return solve_dataset(
        dataset,
        started,
        time_limit=time_limit,
        seed=seed,
        jobs=jobs,
        operators=operators,
        max_complexity=max_complexity,
        guesses=guesses,
        template=template,
        network=network,
        memory_limit=memory_limit,
        checkpoint=checkpoint,
        client=client,
        progress=progress,
    )


def solve_dataset(dataset: Dataset, started: float | None = None, **settings: Any) -> Result:
    """`solve`, for a table that has already been checked. The time limit counts from `started`."""
    started = time.monotonic() if started is None else started
    options = checked_options(**settings)
    from feynfit.solver.run import run

    return run(dataset, options, started)


def solve_without(modules: frozenset[str], X: Any, y: Any, **arguments: Any) -> Result:
    """`solve` with some modules switched off, to measure what each adds."""
    table = {name: arguments.pop(name) for name in _TABLE_ARGUMENTS if name in arguments}
    return solve_dataset(prepare(X, y, **table), without=modules, **arguments)


def warm_up() -> None:
    """Do now the importing and compiling that the first search would otherwise do."""
    solve([[1.0], [2.0], [3.0], [4.0], [5.0]], [1.1, 2.3, 2.9, 4.2, 5.0], time_limit=0.05)
