from dataclasses import replace

import numpy as np
import pytest

from feynfit.core.expression import constant, divide, multiply, power, subtract, variable
from feynfit.core.problem import exact_problem
from feynfit.reductions.substitution import Substitution
from feynfit.reductions.unused import redundant_columns

A, B, C = map(variable, range(3))


@pytest.fixture
def problem():
    inputs = np.random.default_rng(0).uniform(1, 3, (50, 3))
    a, b, c = inputs.T
    return replace(exact_problem(inputs, 1e6 * a + c * (a - b) ** 2), names=("a", "b", "c"))


def test_the_smaller_problems_formula_lifts_to_the_law(problem):
    reduction = Substitution((subtract(A, B),), C, multiply(constant(1e6), A))
    smaller = reduction.apply(problem)
    assert (smaller.names, smaller.target_name) == (("a - b",), "(y - 1e+06*a)/c")
    # Subtracting the offset cancels six digits, which the scale must allow for.
    assert smaller.error(power(A, 2)) < smaller.noise
    assert problem.error(reduction.lift(power(A, 2))) < 1e-15


def test_rows_without_a_value_are_left_out(problem):
    problem.inputs[3, 1] = problem.inputs[7, 2] = 0.0
    assert Substitution((divide(A, B),), C).apply(problem).rows == 48


def test_no_columns_leave_a_constant(problem):
    reduction = Substitution((), C)
    assert reduction.apply(problem).inputs.shape == (50, 0)
    assert reduction.lift(constant(2)) == multiply(constant(2), C)
    assert reduction.describe(problem) == "y/c is a constant."


def test_inexact_constants_make_the_rows_noisy(problem):
    assert Substitution((A,)).apply(problem).clean
    assert Substitution((A,), blur=1e-4).apply(problem).noise == 1e-4


def test_constant_and_repeated_columns_are_dropped(problem):
    assert redundant_columns(problem) == []
    problem.inputs[:, 0], problem.inputs[:, 2] = 4.0, problem.inputs[:, 1]
    (reduction,) = redundant_columns(problem)
    assert reduction.apply(problem).names == ("b",)
    assert "a is constant; c repeats b" in reduction.describe(problem)
