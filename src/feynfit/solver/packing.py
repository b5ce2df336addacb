"""A task as bytes, with its tables left out so that each travels to a worker only once."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.judge import Judge
from feynfit.solver.remote import PROTOCOL
from feynfit.solver.tasks import Outcome
from feynfit.solver.workers import run_task


def tables_in(arguments: tuple[Any, ...]) -> dict[int, Problem | Judge]:
    return {k: value for k, value in enumerate(arguments) if isinstance(value, (Problem, Judge))}


def pack_table(table: Problem | Judge) -> bytes:
    # A copy leaves behind what the table has cached.
    return pickle.dumps(replace(table), PROTOCOL)


def pack_call(
    function: Callable[..., Outcome], arguments: tuple[Any, ...], names: dict[int, Any]
) -> bytes:
    """`names` gives, for the place of each table, the name under which the worker has it."""
    rest = [None if place in names else value for place, value in enumerate(arguments)]
    return pickle.dumps((function, rest, names), PROTOCOL)


def run_call(
    call: bytes, workspace: Workspace, look_up: Callable[[Iterable[Any]], Iterable[Any]]
) -> bytes:
    """The packed outcome. `look_up` gives the tables that have these names, in order."""
    function, arguments, names = pickle.loads(call)
    for place, table in zip(names, look_up(names.values()), strict=True):
        arguments[place] = table
    return pickle.dumps(run_task(function, workspace, *arguments), PROTOCOL)
