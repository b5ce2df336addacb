"""Look for a sparse polynomial relation among the inputs and what good formulas are made of.

Close approximations give away the law's inner arguments long before they give away the law.
"""

from collections.abc import Sequence

import numpy as np

from feynfit.core.expression import Expression, all_factors, call, power, scale
from feynfit.core.operators import COS, EXP, GROUP, LOG, SIN, TANH, VARIABLE
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.length import count_decimals
from feynfit.searches.polynomial.search import Sparse, walk, walk_work
from feynfit.searches.refinement.motifs import motifs
from feynfit.searches.transformations import IDENTITY, INVERSE, LOGARITHM, SQUARE

_PLANS = (
    *[Sparse(IDENTITY, 0, 0, 3)] * 3,
    *[Sparse(IDENTITY, 1, 0, 3)] * 4,
    Sparse(IDENTITY, 0, 1, 3),
    Sparse(IDENTITY, 1, 1, 3),
    Sparse(SQUARE, 1, 0, 3),
    Sparse(INVERSE, 0, 0, 3),
    Sparse(LOGARITHM, 1, 0, 3),
)
_MOST_MOTIFS = 5


def guided(
    problem: Problem,
    leaders: Sequence[Expression],
    random: np.random.Generator,
    workspace: Workspace,
) -> tuple[list[Expression], float]:
    """The formulas that one walk finds, and its work."""
    common = motifs(leaders)
    ranks = np.argsort(np.log1p(np.arange(len(common))) + random.gumbel(size=len(common)) * -0.7)
    atoms = [atom for k in ranks[:_MOST_MOTIFS] for atom in _made_of(common[k])]
    for factor in (factor for formula in leaders for factor in all_factors(formula)):
        if factor.operator not in (VARIABLE, GROUP) and not count_decimals(factor.inner):
            atoms.append(call(factor.operator, factor.inner))
    atoms = [atom for atom in dict.fromkeys(atoms) if _is_allowed(atom, problem)]
    if not atoms:
        return [], 0.5
    plan = _PLANS[random.integers(len(_PLANS))]
    relations = walk(problem, plan, random, workspace, atoms)
    found = [formula for relation in relations for formula in relation.formulas()]
    return found, walk_work(problem, plan._replace(breadth=max(plan.breadth, 1)))


def _made_of(motif: Expression) -> list[Expression]:
    if len(motif) == 1 and any(factor.operator is not VARIABLE for factor in motif[0].factors):
        return [motif]
    atoms = [call(function, motif) for function in (EXP, LOG, COS, SIN)]
    if len(motif) > 1:
        return [motif, power(motif, 0.5), *atoms]
    inverse = power(motif, -1.0)
    return [*atoms, call(EXP, inverse), call(EXP, scale(motif, 0.5)), call(TANH, motif)]


def _is_allowed(atom: Expression, problem: Problem) -> bool:
    used = {factor.operator for factor in all_factors(atom)} - {VARIABLE, GROUP}
    return all(operator in problem.vocabulary for operator in used)
