"""Whether a formula is consistent with the units of its columns."""

from collections.abc import Sequence

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, Term
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.core.problem import Dimension


def is_homogeneous(expression: Expression, units: Sequence[Dimension], target: Dimension) -> bool:
    """Whether the formula has the target's unit with all of its constants pure numbers."""
    found = _of_sum(expression, np.array(units, dtype=float))
    return bool(np.abs(found - np.array(target, dtype=float)).max() < 1e-9)


def _of_sum(expression: Expression, units: Floats) -> Floats:
    """The exponents of the sum's unit, or NaN if it has none."""
    found = np.array([_of_term(term, units) for term in expression or [Term(0.0, ())]])
    return np.where(np.abs(found - found[0]).max() < 1e-9, found[0], np.nan)


def _of_term(term: Term, units: Floats) -> Floats:
    total = np.zeros(units.shape[1])
    for factor in term.factors:
        if factor.operator is VARIABLE:
            total += factor.power * units[factor.column]
        elif factor.operator is GROUP:
            total += factor.power * _of_sum(factor.inner, units)
        elif not np.abs(_of_sum(factor.inner, units)).max() < 1e-9:
            total += np.nan
    return total
