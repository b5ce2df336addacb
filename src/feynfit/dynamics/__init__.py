"""Finds the differential equations behind a trajectory."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from feynfit.api import solve_dataset
from feynfit.core.result import Result
from feynfit.dynamics.datasets import derivative_datasets
from feynfit.tables.prepare import prepare

__all__ = ["derivative_datasets", "solve_dynamics"]


def solve_dynamics(
    X: Any,
    t: Any,
    *,
    names: Iterable[str] | None = None,
    units: Any = None,
    time_units: Any = None,
    with_time: bool = False,
    constants: Mapping[str, Any] | None = None,
    time_limit: float = 60,
    seed: int = 0,
    jobs: int | None = None,
    operators: Any = None,
    max_complexity: float | None = None,
) -> dict[str, Result]:
    """Find dx/dt = f(states) for each column x of `X`, sampled at the times `t`.

    Returns one Result a state, by name. `time_limit` holds for each state. `with_time` lets the
    equations depend on the time. Where `t` starts again, a new trajectory begins. The other
    arguments are those of `solve`.
    """
    trajectory = prepare(
        X, t, names=names, units=units, target_units=time_units, constants=constants
    )
    if getattr(t, "name", None) != trajectory.target_name:
        free = "t"
        while free in trajectory.names:
            free += "_"
        trajectory = replace(trajectory, target_name=free)
    return {
        name: solve_dataset(
            dataset,
            time_limit=time_limit,
            seed=seed,
            jobs=jobs,
            operators=operators,
            max_complexity=max_complexity,
        )
        for name, dataset in derivative_datasets(trajectory, with_time=with_time).items()
    }
