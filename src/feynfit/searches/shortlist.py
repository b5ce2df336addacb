"""Decide which of a search's formulas are worth proposing."""

import math
from collections.abc import Iterable

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, all_factors, evaluate
from feynfit.core.operators import VARIABLE
from feynfit.core.problem import Problem
from feynfit.fitting.length import is_decimal, is_simple_power, length
from feynfit.fitting.vocabulary import uses_only
from feynfit.searches.base import Proposal

CHECKED_ROWS = 256
# Above this noise level a lookup cannot tell a match from its neighbours.
LOOKUP_NOISE = 3e-5
# Errors of smoothed rows are correlated, so more rows than this add little evidence.
INDEPENDENT_ROWS = 64
_CHANCE_BITS = 10.0
_ROUGH_BITS = 12.0


def tolerance(problem: Problem) -> float:
    """The error of a true law, whose target may have lost digits and whose numbers are rough."""
    return max(1e-9, 10 * problem.noise)


def rounded(value: float, within: float = 1e-9) -> float:
    """The nearest multiple of 1/12 if it is this close, and otherwise the value."""
    nearest = round(value * 12) / 12 if abs(value) < 1e6 else value
    return nearest if abs(value - nearest) <= within else float(value)


def rounded_coefficient(value: float) -> float:
    return rounded(value, 1e-9 * abs(value))


def least_squares(columns: Floats, target: Floats) -> Floats:
    """The best coefficients, for columns of any magnitudes."""
    sizes = np.abs(columns).max(axis=0)
    sizes[sizes == 0] = 1.0
    solution: Floats = np.linalg.lstsq(columns / sizes, target, rcond=1e-14)[0] / sizes
    return solution


def shortlist(
    problem: Problem, proposals: Iterable[Proposal], count: int = 3, slack: float = 1.0
) -> list[Proposal]:
    """The best few by description length. Of clean rows, only formulas that fit them.

    `slack` widens the tolerance, for formulas whose numbers come from very few rows.
    """
    sample = problem.take(slice(CHECKED_ROWS))
    evidence = min(sample.rows, INDEPENDENT_ROWS)
    spread = _typical((sample.target - np.median(sample.target)) / sample.scale, sample)
    scored = []
    for expression, proposal in {p.expression: p for p in proposals}.items():
        with np.errstate(all="ignore"):
            residuals = (evaluate(expression, sample.inputs) - sample.target) / sample.scale
        error = _typical(residuals, sample)
        limit = min(tolerance(problem) * (slack if problem.clean else 30 * slack), 0.7 * spread)
        if not error <= limit or not uses_only(expression, problem.vocabulary):
            continue
        bits = length(expression)
        floor = 1e-13 if problem.clean else problem.noise / 2
        saved = math.log2(max(spread, floor) / max(error, floor))
        # Each fitted number can match one row to any precision, so that row is no evidence.
        fitted = _fitted_numbers(expression)
        if (sample.rows - 1 - fitted) * saved > bits - fitted * _ROUGH_BITS + _CHANCE_BITS:
            scored.append((bits - (4 if problem.clean else evidence) * saved, proposal))
    scored.sort(key=lambda pair: pair[0])
    margin = 12.0 if problem.clean else 60.0
    return [proposal for bits, proposal in scored[:count] if bits <= scored[0][0] + margin]


def _fitted_numbers(expression: Expression) -> int:
    factors = list(all_factors(expression))
    sums = {expression, *(f.inner for f in factors if f.operator is not VARIABLE)}
    decimals = sum(is_decimal(abs(term.coefficient)) for terms in sums for term in terms)
    return decimals + sum(not is_simple_power(factor.power) for factor in factors)


def _typical(residuals: Floats, problem: Problem) -> float:
    """The size of the residuals, forgiving a few rows that lost their digits."""
    sizes = np.sort(np.abs(residuals))
    if not sizes[-1] < 1e100:
        return math.inf
    if problem.clean:
        return max(float(sizes[len(sizes) * 9 // 10]), 1e-6 * float(sizes[-1]))
    return float(np.sqrt(np.mean(sizes**2)))
