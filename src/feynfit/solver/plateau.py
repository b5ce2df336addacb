"""Notice that a reduction was only nearly true.

What such a reduction leaves out acts as noise on the smaller problem. Once its residuals no longer
vary smoothly with its columns, more work there cannot give an exact law.
"""

import math

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, evaluate
from feynfit.core.problem import Problem
from feynfit.fitting.smoothing import nearest_rows

_FEWEST_ROWS, _ROWS, _QUERIES = 300, 4000, 300
# Further off than this, a formula may have missed a fast wave, which also looks like noise.
_LARGEST_ERROR = 0.05
# The misfit of a close formula has about this many radians of waves across the table.
_RIPPLE = 12.0


def is_on_plateau(problem: Problem, formula: Expression) -> bool:
    if problem.rows < _FEWEST_ROWS or not problem.columns:
        return False
    table = problem.take(slice(_ROWS))
    residuals = (evaluate(formula, table.inputs) - table.target) / table.scale
    if not 1e-11 < float(np.median(np.abs(residuals))) < _LARGEST_ERROR:
        return False
    points = _ranks(table.inputs.T).astype(np.float32)
    nearest = nearest_rows(points, _QUERIES)
    gaps = ((points[:, :_QUERIES] - points[:, nearest]) ** 2).sum(axis=0)
    if_smooth = math.exp(-0.5 * _RIPPLE**2 * float(gaps.mean()) / table.columns)
    scores = _ranks(residuals[None])[0] - 0.5
    likeness = 12 * float(scores[:_QUERIES] @ scores[nearest]) / _QUERIES
    return likeness < 2 * if_smooth - 1.3


def _ranks(rows: Floats) -> Floats:
    ranks: Floats = np.argsort(np.argsort(rows, axis=1), axis=1) / rows.shape[1]
    return ranks
