"""Columns that enter only through one inner function, whatever that function is.

The ratios of such columns' slopes ignore every other column. On a slice along them the law is a
function of the inner function, so the slice's formula shows it.
"""

import itertools
from dataclasses import dataclass

import numpy as np

from feynfit.core.expression import Expression, columns_of, variable
from feynfit.core.operators import VARIABLE
from feynfit.core.problem import Problem
from feynfit.core.wording import spell
from feynfit.reductions.base import Reduction
from feynfit.reductions.interactions import (
    against_slope,
    as_product,
    as_sum,
    independence,
    responses,
)
from feynfit.reductions.shapes import is_exact, shape
from feynfit.reductions.slices import FOLLOW_UP_HANDICAP, Slice, anchored, tabulate
from feynfit.reductions.substitution import Substitution, listing
from feynfit.reductions.survey import Survey

_MOST_COLUMNS = 10
_MOST_GROUPS = 2
_HANDICAP = 1.2


@dataclass(frozen=True, eq=False)
class Group(Slice):
    others: tuple[int, ...]

    def follow_up(self, problem: Problem, formula: Expression) -> list[Reduction]:
        inner = shape(_core(self.lift(formula)), self.table.noise)
        if columns_of(inner) != set(self.columns):
            return []
        return [
            Substitution(
                (*map(variable, self.others), inner),
                sentence=f"The inner function is {spell(inner, problem.names)}.",
                handicap=FOLLOW_UP_HANDICAP,
                blur=0.0 if is_exact(inner) else self.table.noise,
            )
        ]


def _core(expression: Expression) -> Expression:
    """The expression without the constants and the functions of one argument around it."""
    terms = tuple(term for term in expression if term.factors)
    factors = {factor._replace(power=1.0, odd=True) for term in terms for factor in term.factors}
    arguments = {factor.argument for factor in factors if factor.operator is not VARIABLE}
    if len(arguments) == 1 and all(factor.operator is not VARIABLE for factor in factors):
        return _core(factors.pop().inner)
    return terms


def groups(survey: Survey) -> list[Slice]:
    """The smallest groups that are not simply a term or a factor of the law."""
    used = survey.used
    if not 2 < len(used) <= _MOST_COLUMNS:
        return []
    doubts = {column: responses(survey, against_slope(column)) for column in used}
    separations = [independence(survey, test) for test in (as_sum, as_product(0.0))]
    found = {}
    for first, second in itertools.combinations(used, 2):
        members, others = {first, second}, sorted(set(used) - {first, second})
        while intruders := {k for k in others if np.isinf(doubts[first][list(members), k]).any()}:
            members, others = members | intruders, sorted(set(others) - intruders)
        across = np.ix_(np.array(sorted(members)), np.array(others, dtype=int))
        if others and all(np.isinf(apart[across]).any() for apart in separations):
            handicap = _HANDICAP * (1 + 0.15 * len(members)) * (1 + 2 * doubts[first][across].max())
            found[tuple(sorted(members)), tuple(others)] = float(handicap)
    best = sorted(found.items(), key=lambda entry: entry[1])[:_MOST_GROUPS]
    return [group for sides, handicap in best if (group := _group(survey, *sides, handicap))]


def _group(
    survey: Survey, members: tuple[int, ...], others: tuple[int, ...], handicap: float
) -> Group | None:
    table = tabulate(survey, anchored(survey, members, members), members)
    if table is None:
        return None
    sentence = (
        f"Inner function: {listing(table.names)} enter only through one function of them. "
        "Held the other inputs fixed to find it."
    )
    return Group(table, members, sentence, "symmetry", handicap, others)
