"""A long formula that fits closely, standing in for a network.

Such a formula is seldom the law, but it can be far more accurate than a network that has trained
as long, and so it shows the law's symmetries sooner.
"""

import math
from dataclasses import dataclass

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, evaluate
from feynfit.core.problem import Problem
from feynfit.network.interpolator import Interpolator, split

# About how many rows' noise a fitted formula takes up.
_FITTED_NUMBERS = 40


@dataclass(frozen=True, eq=False)
class FormulaSurface:
    formula: Expression
    # The smallest step of a difference quotient, for each column.
    least_steps: Floats

    def predict(self, inputs: Floats) -> Floats:
        return evaluate(self.formula, inputs)

    def gradient(self, inputs: Floats) -> Floats:
        steps = np.maximum(1e-6 * np.abs(inputs), self.least_steps)
        rows, columns = inputs.shape
        moves = steps * np.eye(columns)[:, None, :]
        stacked = np.concatenate([inputs + moves, inputs - moves]).reshape(-1, columns)
        above, below = self.predict(stacked).reshape(2, columns, rows)
        slopes: Floats = (above - below).T / (2 * steps)
        return slopes


def stand_in(formula: Expression, problem: Problem) -> Interpolator:
    surface = FormulaSurface(formula, 1e-10 * np.abs(problem.inputs[:200]).mean(axis=0) + 1e-300)
    absorbed = min(math.sqrt(_FITTED_NUMBERS / problem.rows), 1.0)
    return Interpolator.validated(surface, split(problem)[1], absorbed)
