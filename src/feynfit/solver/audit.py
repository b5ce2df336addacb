"""Check the chosen formula against every row of the user's table."""

import time
from typing import NamedTuple

import numpy as np

from feynfit.core.expression import evaluate
from feynfit.core.front import Candidate
from feynfit.fitting.exactness import misses
from feynfit.fitting.scatter import WILD, Scatter
from feynfit.solver.table import Table

_CHUNK = 32_768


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
