"""Which columns' slopes respond when another column moves."""

from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.reductions.evidence import doubt, typical
from feynfit.reductions.survey import Move, Survey

# From a move: two arrays of shape (rows, columns) that should agree, and the error of that.
Comparison = Callable[[Move], tuple[Floats, Floats, Floats]]


def as_sum(move: Move) -> tuple[Floats, Floats, Floats]:
    """In a sum, one part's slopes do not feel the other part."""
    before, after, _ = move
    return before.slopes, after.slopes, np.hypot(before.slope_errors, after.slope_errors)


def as_product(offset: float) -> Comparison:
    """In `offset` plus a product, they change in proportion to the product."""

    def compare(move: Move) -> tuple[Floats, Floats, Floats]:
        before, after, _ = move
        unit = before.value_errors[:, None]
        old, new = ((side.values[:, None] - offset) / unit for side in (before, after))
        from_slopes = np.hypot(before.slope_errors * new, after.slope_errors * old)
        from_values = np.hypot(before.slopes * (after.value_errors[:, None] / unit), after.slopes)
        return before.slopes * new, after.slopes * old, np.hypot(from_slopes, from_values)

    return compare


def against_slope(column: int) -> Comparison:
    """Inside one inner function, they change in proportion to each other."""

    def compare(move: Move) -> tuple[Floats, Floats, Floats]:
        before, after, _ = move
        unit = before.slope_errors[:, [column]]
        old, new = before.slopes[:, [column]] / unit, after.slopes[:, [column]] / unit
        own = np.hypot(before.slope_errors * new, after.slope_errors * old)
        other = np.hypot(before.slopes * (after.slope_errors[:, [column]] / unit), after.slopes)
        return before.slopes * new, after.slopes * old, np.hypot(own, other)

    return compare


def responses(survey: Survey, compare: Comparison) -> Floats:
    """Entry [j, k] is the doubt that the slope by j ignores a move of column k."""
    doubts = np.full((survey.problem.columns,) * 2, np.inf)
    for moved in set(survey.used) & set(survey.moves):
        move = survey.moves[moved]
        left, right, errors = compare(move)
        violations = typical((left - right) / errors / move.reach[:, None])
        shares = violations / typical(np.hypot(left, right) / errors)
        doubts[:, moved] = list(map(doubt, violations.tolist(), shares.tolist()))
    return doubts


def independence(survey: Survey, compare: Comparison) -> Floats:
    """The doubt that two columns are in separate parts, from the moves of both."""
    # A column with too few values has no slope to give, so the other one speaks for both.
    doubts = np.where(survey.smooth[:, None], responses(survey, compare), np.nan)
    return np.fmin(np.fmax(doubts, doubts.T), np.inf)
