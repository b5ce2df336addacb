"""Inputs that the law does not need."""

from collections.abc import Collection

import numpy as np

from feynfit.core.expression import variable
from feynfit.core.problem import Problem
from feynfit.reductions.base import Reduction
from feynfit.reductions.substitution import Substitution, listing
from feynfit.reductions.survey import Survey

_SURE = 0.3


def redundant_columns(problem: Problem) -> list[Reduction]:
    """Drop the columns that are constant or that repeat an earlier one. This needs no network."""
    reasons: dict[int, str] = {}
    first_with: dict[bytes, int] = {}
    for column, name in enumerate(problem.names):
        values = problem.inputs[:, column]
        twin = first_with.setdefault((values + 0.0).tobytes(), column)
        if np.all(values == values[:1]):
            reasons[column] = f"{name} is constant"
        elif twin != column:
            reasons[column] = f"{name} repeats {problem.names[twin]}"
    if not reasons:
        return []
    sentence = f"Left out, because they tell nothing new: {'; '.join(reasons.values())}."
    return [_dropping(problem, reasons, sentence, _SURE)]


def unused_inputs(survey: Survey) -> list[Substitution]:
    """Drop the columns whose values can be swapped between rows without moving the network."""
    if not survey.unused:
        return []
    problem = survey.problem
    names = listing([problem.names[column] for column in survey.unused])
    sentence = f"Unused inputs: {problem.target_name} does not depend on {names}."
    handicap = _SURE * (1 + max(survey.unused.values()))
    return [_dropping(problem, survey.unused, sentence, handicap)]


def _dropping(
    problem: Problem, dropped: Collection[int], sentence: str, handicap: float
) -> Substitution:
    kept = tuple(variable(k) for k in range(problem.columns) if k not in dropped)
    return Substitution(kept, sentence=sentence, module="unused", handicap=handicap)
