"""A formula is homogeneous just when a change of units changes it as it does the target."""

from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from feynfit.core.dataset import Unit
from feynfit.core.dimensions import is_homogeneous
from feynfit.core.expression import evaluate, variable
from feynfit.core.symbolic import from_symbolic
from feynfit.reductions.units import dimensional_reductions

DIMENSIONS = st.tuples(*[st.integers(-2, 2).map(Fraction)] * 3)
LENGTH, TIME, SPEED = (1, 0), (0, 1), (1, -1)


@pytest.mark.parametrize(
    ("text", "holds"),
    [
        ("x + v*t", True),
        ("sqrt(x**2 + (v*t)**2)*sin(v*t/x)", True),
        ("x + v", False),
        ("x*exp(t)", False),
        ("x/(1 + t)", False),
        ("v", False),
    ],
)
def test_formulas_for_a_length(text, holds):
    formula = from_symbolic(sympy.sympify(text), sympy.symbols("x t v"), ())
    assert is_homogeneous(formula, [LENGTH, TIME, SPEED], LENGTH) is holds


@given(st.lists(DIMENSIONS, min_size=1, max_size=6), DIMENSIONS)
def test_dimensional_analysis_follows_buckinghams_theorem(columns, target):
    matrix = np.array(columns, dtype=float)
    rank = np.linalg.matrix_rank(matrix)
    names = [f"x{k}" for k in range(len(columns))]
    reductions = dimensional_reductions([Unit(c) for c in columns], Unit(target), names, "y")
    if np.linalg.matrix_rank(np.vstack([matrix, np.array(target, dtype=float)])) > rank:
        assert reductions is None
        return
    assert bool(reductions) == bool(rank)
    inputs = np.random.default_rng(0).uniform(1, 2, (20, len(columns)))
    for reduction in reductions:
        assert is_homogeneous(reduction.prefactor, columns, target)
        assert len(reduction.columns) == len(columns) - rank
        if reduction.columns:
            assert is_homogeneous(reduction.lift(variable(0)), columns, target)
            logarithms = np.log([evaluate(group, inputs) for group in reduction.columns])
            assert np.linalg.matrix_rank(logarithms, tol=1e-9) == len(reduction.columns)
        assert all(is_homogeneous(group, columns, (0, 0, 0)) for group in reduction.columns)
