"""Turn matched bank entries into a formula, by solving for factors, offsets and exponents."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.expression import (
    ONE,
    Expression,
    add,
    call,
    constant,
    evaluate,
    multiply,
    power,
    scale,
)
from feynfit.core.operators import EXP
from feynfit.core.problem import Problem
from feynfit.searches.shortlist import least_squares, rounded, rounded_coefficient, tolerance
from feynfit.searches.transformations import Target


def fitted_sum(problem: Problem, target: Target, terms: Sequence[Expression]) -> Expression | None:
    """The formula for which the transformed target is c + a*g1 + b*g2 + ..."""
    parts = [ONE, *terms]
    columns = np.column_stack([evaluate(part, problem.inputs) for part in parts])
    if not np.abs(columns).max() < 1e150:
        return None
    columns *= target.weights[:, None]
    wanted = target.values * target.weights
    kept = np.abs(columns * least_squares(columns, wanted)).mean(axis=0) > _negligible(problem)
    if not kept.any():
        return None
    sizes = least_squares(columns[:, kept], wanted)
    scaled = map(scale, itertools.compress(parts, kept), map(rounded_coefficient, sizes))
    return target.undo(add(*scaled))


def _negligible(problem: Problem) -> float:
    return 1e-12 if problem.clean else problem.noise / 4


def log_weights(problem: Problem, target: Target) -> Floats:
    """The weights of log|y|. Rows within a few noise widths of zero say nothing about it."""
    weights = np.abs(target.values) * target.weights
    return np.where(weights > 3 * problem.noise, weights, 0.0)


def fitted_product(
    problem: Problem, target: Target, bases: Sequence[Expression], exponents: Sequence[Expression]
) -> Expression | None:
    """The formula C * base1**a * base2**b * ... * exp(c*exponent1 + ...), with the right signs."""
    values = np.column_stack([evaluate(g, problem.inputs) for g in (ONE, *bases, *exponents)])
    factors = values[:, 1 : 1 + len(bases)].copy()
    weights = log_weights(problem, target) * (factors != 0).all(axis=1)
    rows = weights > 0
    if not np.abs(values).max() < 1e300 or rows.sum() <= values.shape[1]:
        return None
    values, factors, weights = values[rows], factors[rows], weights[rows]
    values[:, 1 : 1 + len(bases)] = np.log(np.abs(factors))
    columns = values * weights[:, None]
    wanted = np.log(np.abs(target.values[rows])) * weights
    solution = least_squares(columns, wanted)
    powers = np.array([rounded(p, min(100 * tolerance(problem), 0.02)) for p in solution])
    free = powers == solution
    free[0], free[1 + len(bases) :] = True, True
    powers[free] = least_squares(columns[:, free], wanted - columns[:, ~free] @ powers[~free])
    if abs(powers[0]) > 600 or np.abs(powers[1 : 1 + len(bases)]).max(initial=0) > 40:
        return None
    raised, rates = powers[1 : 1 + len(bases)], powers[1 + len(bases) :]
    sign, odd = matching_signs(factors < 0, raised % 2 == 1, target.values[rows] < 0, weights)
    exponent = add(*map(scale, exponents, map(rounded_coefficient, rates)))
    parts = [power(*each) for each in zip(bases, raised, odd, strict=True) if each[1] or each[2]]
    size = constant(sign * rounded_coefficient(math.exp(powers[0])))
    return target.undo(multiply(size, *parts, call(EXP, exponent)))


def matching_signs(
    negative: Flags, natural: Flags, wanted: Flags, weights: Floats
) -> tuple[float, list[bool]]:
    """The overall sign and the factors that keep theirs, with the fewest absolute values."""
    changing = np.flatnonzero(negative.any(axis=0) & ~negative.all(axis=0))[-12:]
    best = (-1.0, 1.0, natural)
    for count in range(4):
        for flipped in itertools.combinations(changing, count):
            odd = natural.copy()
            odd[list(flipped)] ^= True
            agrees = negative[:, odd].sum(axis=1) % 2 == wanted
            agreement = float(np.average(2.0 * agrees - 1, weights=weights))
            if abs(agreement) > best[0] + 1e-9:
                best = (abs(agreement), math.copysign(1.0, agreement), odd)
            if best[0] > 1 - 1e-9:
                return best[1], best[2].tolist()
    return best[1], best[2].tolist()
