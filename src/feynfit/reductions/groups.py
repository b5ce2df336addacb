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
from feynfit.reductions.base import Reduction
from feynfit.reductions.chart import Chart
from feynfit.reductions.evidence import SURE
from feynfit.reductions.inner_sums import LARGEST_GROUP, inner_sum
from feynfit.reductions.interactions import (
    against_slope,
    as_product,
    as_sum,
    independence,
    responses,
)
from feynfit.reductions.pairs import PairFinder
from feynfit.reductions.shapes import shape
from feynfit.reductions.slices import Slice, anchored, follow_up_terms, tabulate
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
        handicap, blur = follow_up_terms(self.table.noise, inner)
        return [
            Substitution(
                (*map(variable, self.others), inner),
                sentence=f"The inner function is {problem.spell(inner)}.",
                handicap=handicap,
                blur=blur,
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


def groups(survey: Survey) -> list[Substitution | Slice]:
    """For the likeliest groups, their inner function if it is a short sum, or else a slice."""
    finder = PairFinder(survey)

    def is_new(members: tuple[int, ...]) -> bool:
        """A group that holds a plainer symmetry is better taken after it."""
        steps = finder.steps(Chart.of(survey, list(members)))
        return not any(step.new and step.exact and step.doubt < SURE for step in steps)

    found: list[Substitution | Slice | None] = [
        inner_sum(survey, members) or _group(survey, members, others, handicap)
        for (members, others), handicap in _likeliest(survey)
        if is_new(members)
    ]
    if 1 < len(everything := tuple(survey.used)) <= LARGEST_GROUP and is_new(everything):
        found.append(inner_sum(survey, everything))
    return [reduction for reduction in found if reduction]


def _likeliest(survey: Survey) -> list[tuple[tuple[tuple[int, ...], tuple[int, ...]], float]]:
    """Small groups that are not simply a term or a factor, each with the rest and a handicap."""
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
    return sorted(found.items(), key=lambda entry: entry[1])[:_MOST_GROUPS]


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
