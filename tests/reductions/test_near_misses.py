"""Reductions that are only nearly true, and what is left of the target after them."""

import numpy as np

from feynfit.core.expression import add, call, monomial, scale, variable
from feynfit.core.operators import SIN
from feynfit.core.problem import exact_problem
from feynfit.reductions.remainder import remainder
from feynfit.solver.plateau import is_on_plateau

INPUTS = np.random.default_rng(0).uniform(1, 3, (2000, 3))
A, B, C = INPUTS.T
LEADING = add(monomial([2, 0, 0]), call(SIN, variable(1)))


def test_the_remainder_of_a_close_formula_is_the_weak_term():
    problem = exact_problem(INPUTS, A**2 + np.sin(B) + 1e-3 * C**2)
    reduction = remainder(problem, scale(LEADING, 1.0008))
    weak = monomial([0, 0, 2], 1e-3)
    assert reduction.apply(problem).error(weak) < 1e-11
    assert problem.error(reduction.lift(weak)) < 1e-15


def test_a_crude_formula_or_one_with_decimals_leaves_no_remainder():
    assert remainder(exact_problem(INPUTS, A**2 + np.sin(B) + C), LEADING) is None
    target = 1.2371 * (A**2 + np.sin(B)) + 1e-6 * C
    assert remainder(exact_problem(INPUTS, target), scale(LEADING, 1.2371)) is None


def test_a_missing_column_makes_a_plateau_and_a_missing_term_does_not():
    without_c = exact_problem(INPUTS[:, :2], A**2 + np.sin(B) + 1e-3 * (C - 2))
    assert is_on_plateau(without_c, LEADING)
    complete = exact_problem(INPUTS[:, :2], A**2 + np.sin(B) + 1e-3 * np.sin(3 * A * B))
    assert not is_on_plateau(complete, LEADING)
