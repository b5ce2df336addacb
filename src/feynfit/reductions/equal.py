"""The law with one input set equal to another, to 0 or to 1, which is often much shorter."""

import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    columns_of,
    constant,
    evaluate,
    substitute,
    variable,
)
from feynfit.core.problem import Problem
from feynfit.fitting.length import count_decimals
from feynfit.reductions.base import Reduction
from feynfit.reductions.evidence import LIMIT, typical
from feynfit.reductions.shapes import rounded, shape
from feynfit.reductions.slices import Slice, tabulate
from feynfit.reductions.substitution import Substitution
from feynfit.reductions.survey import Survey

_MOST_COLUMNS = 9
_MOST_SLICES = 2
_TRIAL_ROWS = 80
_HANDICAP = 4.0
# A slice is worth solving if it is this much nearer to a power law than the whole law is.
_SIMPLER = 0.8


@dataclass(frozen=True, eq=False)
class SpecialCase(Slice):
    """The law where `column` has the value `setting`: another column, or a number."""

    column: int
    setting: Expression

    def follow_up(self, problem: Problem, formula: Expression) -> list[Reduction]:
        answers = [self.lift(formula)]
        everything = tuple(variable(column) for column in range(problem.columns))
        # Where two columns were equal, the answer may belong to either.
        for twin in columns_of(self.setting) & columns_of(answers[0]):
            swapped = [variable(self.column if k == twin else k) for k in range(problem.columns)]
            answers.append(substitute(answers[0], swapped))
        removals = [("Divided by", shape(answer, self.table.noise), ZERO) for answer in answers]
        removals += [("Subtracted", ONE, rounded(answer, self.table.noise)) for answer in answers]
        return [
            Substitution(
                everything,
                prefactor,
                offset,
                f"{action} the special case {problem.spell(offset or prefactor)}.",
                self.module,
                handicap=2.0 if offset else 1.0,
            )
            for action, prefactor, offset in removals
            if columns_of(offset or prefactor) and not count_decimals(offset or prefactor)
        ]


class _Setting(NamedTuple):
    column: int
    value: Expression

    def applied(self, inputs: Floats) -> Floats:
        points = inputs.copy()
        points[:, self.column] = evaluate(self.value, inputs)
        return points


def special_cases(survey: Survey) -> list[Slice]:
    """The settings inside the data that bring the law nearest to a power law."""
    used = survey.used
    if not 2 <= len(used) <= _MOST_COLUMNS:
        return []
    settings = [_Setting(b, variable(a)) for a, b in itertools.combinations(used, 2)]
    settings += [_Setting(column, constant(value)) for column in used for value in (0, 1)]
    rows = survey.probes.inputs[:_TRIAL_ROWS]
    whole = _intricacy(survey, rows)
    if not LIMIT * survey.tolerance < whole < np.inf:
        return []
    shares = {setting: _intricacy(survey, setting.applied(rows)) / whole for setting in settings}
    best = sorted((s for s in settings if shares[s] < _SIMPLER), key=shares.__getitem__)
    cases = (_case(survey, s, _HANDICAP * (0.5 + shares[s])) for s in best[:_MOST_SLICES])
    return [case for case in cases if case]


def _intricacy(survey: Survey, points: Floats) -> float:
    """How far the law is from a power law on these points; infinite if they cannot tell."""
    points = points[survey.region.contains(points)]
    if len(points) < 2 * len(survey.used) + 6:
        return np.inf
    values = survey.network.predict(points)
    if not typical(values / survey.scale_at(points, values)) > 3 * LIMIT * survey.tolerance:
        return np.inf
    logs = np.log(np.abs(np.column_stack([points[:, survey.used], values])))
    logs = np.where(np.isfinite(logs), logs, 0.0)
    logs -= logs.mean(axis=0)
    powers, _, rank, _ = np.linalg.lstsq(logs[:, :-1], logs[:, -1], rcond=1e-9)
    misfit = float(typical(logs[:, -1] - logs[:, :-1] @ powers))
    return misfit * float(np.sqrt(len(points) / (len(points) - rank - 1)))


def _case(survey: Survey, setting: _Setting, handicap: float) -> SpecialCase | None:
    columns = tuple(column for column in survey.used if column != setting.column)
    table = tabulate(survey, setting.applied(survey.pool.inputs), columns)
    if table is None:
        return None
    names = survey.problem.names
    sentence = f"Set {names[setting.column]} equal to {survey.problem.spell(setting.value)}."
    return SpecialCase(table, columns, sentence, "equal", handicap, *setting)
