"""Check the chosen formula against every row of the user's table."""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feynfit.core.expression import Expression, evaluate
from feynfit.core.front import Candidate
from feynfit.fitting.assessment import Assessment, assess
from feynfit.fitting.exactness import misses
from feynfit.fitting.judge import Judge
from feynfit.fitting.scatter import WILD, Scatter
from feynfit.fitting.smoothing import lay_out
from feynfit.solver.clock import in_time, seconds_to_assess
from feynfit.solver.table import Table

_CHUNK = 32_768
# An assessment that takes longer than these seconds may be replaced by one on these rows.
_QUICK, _HURRIED_ROWS = 0.3, 2000


class Audit(NamedTuple):
    """The dataset's rows that the formula does not explain, among the first `checked`."""

    wild: list[int]
    checked: int


def audit(table: Table, best: Candidate, scatter: Scatter, deadline: float) -> Audit:
    dataset = table.dataset
    total = len(dataset.target)
    if best.exact and total == len(table.rows):
        return Audit([], total)
    wild: list[int] = []
    # Among very many rows, chance alone puts a few beyond the usual limit.
    limit = max(WILD, np.sqrt(2 * np.log(total)) + 0.8)
    for start in range(0, total, _CHUNK):
        if start and time.monotonic() > deadline:
            return Audit(wild, start)
        rows = slice(start, start + _CHUNK)
        inputs, target = dataset.inputs[rows], dataset.target[rows]
        values = evaluate(best.expression, inputs)
        off = np.abs(values - target)
        if best.settled:
            doubtful = np.flatnonzero(~(off <= table.judge.tolerance * np.abs(target)))
            tolerance = 4 * table.judge.tolerance
            missed = misses(best.expression, inputs[doubtful], target[doubtful], tolerance, False)
            found = doubtful[missed]
        else:
            sigma = None if dataset.sigma is None else dataset.sigma[rows]
            found = np.flatnonzero(~(off <= limit * scatter.deviations(values, sigma)))
        wild += (start + found).tolist()
    return Audit(wild, total)


def assess_in_time(judge: Judge, formula: Expression, deadline: float) -> Assessment:
    """If time is short, only some rows are used, and they do not vouch for the noise floor."""

    def on_first(rows: int) -> Assessment:
        problem = judge.problem.take(slice(rows))
        sigma = None if judge.sigma is None else judge.sigma[:rows]
        return assess(problem, sigma, formula, lay_out(problem.inputs))

    rows, seconds = judge.problem.rows, seconds_to_assess(judge.problem)
    if seconds < _QUICK or rows <= _HURRIED_ROWS:
        return on_first(rows)
    deadline -= _QUICK
    if time.monotonic() + 1.5 * seconds < deadline and (
        found := in_time(deadline, lambda: [on_first(rows)])
    ):
        return found[0]
    return replace(on_first(_HURRIED_ROWS), white=False)
