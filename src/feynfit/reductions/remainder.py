"""Take a short, close formula out of the target, as perturbation theory does.

A weak term hides behind the error of any fit to the whole law. On its own it is easy to see.
"""

from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.expression import ONE, Expression, columns_of, variable
from feynfit.core.problem import Problem, natural_scale
from feynfit.fitting.length import count_decimals
from feynfit.fitting.pruning import with_nearest_powers
from feynfit.reductions.shapes import rounded
from feynfit.reductions.substitution import Substitution

_ROWS, _FEWEST_ROWS = 256, 50
_LARGEST_ERROR, _SMALLEST_ERROR = 0.05, 1e-9
# A fit bends its constants towards the missing term, so the true ones fit a little worse.
_WORSE = 4.0


@dataclass(frozen=True)
class Remainder(Substitution):
    """What is left of the target, with errors measured against its own small size."""

    def apply(self, problem: Problem) -> Problem:
        left = super().apply(problem)
        if not left.rows:
            return left
        size = natural_scale(left.target)
        share = min(float(np.quantile(size / left.scale, 0.2)), 1.0)
        return replace(left, scale=np.hypot(size, share * left.scale), noise=left.noise / share)


def remainder(problem: Problem, formula: Expression) -> Remainder | None:
    """None unless the formula is close to the target, and close to one with no decimals."""
    head = problem.take(slice(_ROWS))
    error = head.error(formula)
    if head.rows < _FEWEST_ROWS or not _SMALLEST_ERROR < error < _LARGEST_ERROR:
        return None
    leading = rounded(with_nearest_powers(formula), error)
    if count_decimals(leading) or not columns_of(leading) or head.error(leading) > _WORSE * error:
        return None
    return Remainder(
        tuple(map(variable, range(problem.columns))),
        prefactor=leading if len(leading) == 1 else ONE,
        offset=leading,
        sentence=f"Took out the leading part {problem.spell(leading)}, to look at what is left.",
        module="remainder",
    )
