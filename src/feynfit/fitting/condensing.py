"""Stand a few hundred rows in for many noisy ones, for formulas near one that is already fitted."""

import math

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import Expression
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.pruning import covariance

CONDENSED_ROWS = 320
_MOST_LOOSE_NUMBERS = 60


def even_sample(chances: Floats, count: int) -> Integers:
    """Draws by these chances. Steps of the golden ratio make every run of them an even sample."""
    order = np.argsort(chances)
    quantiles = (0.5 + np.arange(count) * (math.sqrt(5) - 1) / 2) % 1
    return order[np.minimum(np.searchsorted(np.cumsum(chances[order]), quantiles), len(order) - 1)]


def condense(formula: Expression, rows: Rows) -> tuple[Rows, float] | None:
    """Rows without the noise that no change of a number could explain, and that noise's loss.

    A nearby formula's loss on all rows is about its loss on these plus that of the noise.
    """
    model = Model(formula, rows.smooth_columns)
    if np.count_nonzero(model.free) > _MOST_LOOSE_NUMBERS:
        model = Model(formula)
    linear = model.linearise(rows)
    jacobian, residuals = linear.jacobian, linear.residuals
    if not (len(jacobian) and np.isfinite(jacobian).all()):
        return None
    jacobian = jacobian / (np.abs(jacobian).max(axis=1, keepdims=True) + 1e-300)
    dual = covariance(jacobian, ridge=1e-10) @ jacobian / rows.size
    noise = residuals - (dual @ residuals) @ jacobian
    leverage = np.abs(np.einsum("ij,ij->j", dual, jacobian))
    if not 0 < leverage.sum() < math.inf:
        return None
    chances = 0.2 / rows.size + 0.8 * leverage / leverage.sum()
    drawn = even_sample(chances, CONDENSED_ROWS)
    scale = rows.scale[drawn]
    target = rows.target[drawn] + np.where(np.isfinite(scale), noise[drawn] * scale, 0.0)
    few = Rows(rows.inputs[drawn], target, scale * np.sqrt(chances[drawn] * rows.size))
    few.smooth_columns, few.positive = rows.smooth_columns, rows.positive
    return few, float(noise @ noise) / rows.size
