import numpy as np
import pytest

from feynfit.core.expression import evaluate
from feynfit.core.problem import exact_problem
from feynfit.core.workspace import Workspace
from feynfit.searches.curves import Curves

X = np.random.default_rng(0).uniform(0, 50, 200)
LAWS = {
    "two peaks on a decay": 5 * np.exp(-X / 20)
    + 7 * np.exp(-((X - 13) ** 2) / 9)
    + 4 * np.exp(-((X - 37) ** 2) / 21),
    "two decays": 0.4 + 2 * np.exp(-0.09 * X) - 1.5 * np.exp(-0.7 * X),
    "two waves": 10 + 3 * np.sin(1.9 * X + 1) + np.sin(0.41 * X - 0.3),
    "a damped wave": 2.5 * np.exp(-X / 30) * np.sin(0.83 * X + 0.4),
    "a step": 72 / (1 + np.exp(2.6 - 0.17 * X)),
}


@pytest.mark.parametrize("law", LAWS)
def test_a_sum_of_common_curves_is_fitted_without_starting_values(law):
    problem, search = exact_problem(X[:, None], LAWS[law]), Curves()
    errors = (
        np.abs(evaluate(formula, problem.inputs) - problem.target).max()
        for rung in range(6)
        for formula, _ in search.run(problem, rung, 0, Workspace())
    )
    assert any(error < 1e-6 for error in errors)
