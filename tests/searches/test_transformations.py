import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feynfit.core.expression import evaluate, variable
from feynfit.core.operators import SIN, Vocabulary
from feynfit.core.problem import Problem, exact_problem
from feynfit.searches.transformations import TRANSFORMATIONS, transformed, transformed_inputs

BY_NAME = {each.name.format("y"): each for each in TRANSFORMATIONS}


def spanning(low, high):
    target = np.linspace(low, high, 41)
    return exact_problem(target[:, None], target)


def round_trip(problem, name):
    target = transformed(problem, BY_NAME[name])
    if target is None:
        return None
    used = target.weights > 0
    return evaluate(target.undo(variable(0)), target.values[used, None]) - problem.target[used]


@pytest.mark.parametrize("name", BY_NAME)
@settings(derandomize=True, max_examples=60, deadline=None)
@given(low=st.floats(-12, 12), width=st.floats(0.05, 4))
def test_a_transformation_is_undone_exactly_or_declined(name, low, width):
    misses = round_trip(spanning(low, low + width), name)
    assert misses is None or np.abs(misses).max() < 1e-6


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        *[(name, 0.1, 0.9) for name in BY_NAME],
        *[(name, -0.9, -0.1) for name in BY_NAME],
        ("sin(y)", 1.7, 4.6),
        ("sin(y)", -7.7, -4.8),
        ("cos(y)", 3.2, 6.2),
        ("cos(y)", 6.4, 9.3),
        ("tan(y)", 1.7, 4.6),
        ("1/y", -1.01, 2.0),
    ],
)
def test_a_target_on_one_branch_is_transformed(name, low, high):
    assert np.abs(round_trip(spanning(low, high), name)).max() < 1e-9


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("y**2", -1, 2),
        ("log(y)", -1, 2),
        ("sqrt(y)", -1, 2),
        ("sin(y)", 1, 2),
        ("cos(y)", -1, 1),
        ("tan(y)", 1, 2),
        ("asin(y)", 0, 3),
    ],
)
def test_a_target_on_several_branches_is_declined(name, low, high):
    assert transformed(spanning(low, high), BY_NAME[name]) is None


def test_weights_follow_the_noise_through_the_transformation():
    values = np.linspace(1, 9, 20)
    problem = Problem(values[:, None], values, np.full(20, 5.0), 1e-3, ("x",))
    assert np.allclose(transformed(problem, BY_NAME["log(y)"]).weights, values / 5, rtol=1e-2)


def test_transformations_keep_to_the_vocabulary():
    x = np.linspace(0.1, 0.9, 9)
    problem = Problem(x[:, None], x, x, 1e-15, ("x",), "y", Vocabulary((SIN,), frozenset("+*")))
    assert [name for name, each in BY_NAME.items() if transformed(problem, each)] == ["asin(y)"]
    values = [evaluate(each, problem.inputs) for each in transformed_inputs(problem, 0)]
    assert np.allclose(values, np.sin([x, 2 * x, x / 2]))
