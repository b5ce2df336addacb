import pickle
from dataclasses import replace

import numpy as np
import pytest
import sympy
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.special import erf

from feynfit.core.expression import all_factors
from feynfit.core.operators import GROUP, SIN, VARIABLE, Vocabulary, from_sympy
from feynfit.core.problem import exact_problem
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce import Inversion, Span
from feynfit.searches.polynomial import Polynomial

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SEARCHES = [Span(), Polynomial(), Inversion()]
MEMORY = 2 * 10**9


def table(law, low=1.0, high=3.0, rows=2000, seed=0, columns=None):
    used = law.__code__.co_argcount
    inputs = np.random.default_rng(seed).uniform(low, high, (rows, columns or used))
    return exact_problem(inputs, law(*inputs.T[:used]))


def proposals(search, problem, budget):
    """The formulas of the rungs that fit in this much estimated work."""
    workspace, rung = Workspace(), 0
    while (work := search.work(problem, rung, MEMORY)) is not None and (
        budget := budget - work
    ) > 0:
        yield from (each.expression for each in search.run(problem, rung, 0, workspace))
        rung += 1


def found(search, problem, truth, error=1e-9, budget=1000):
    return next((f for f in proposals(search, problem, budget) if truth.error(f) < error), None)


LAWS = [
    (Span(), lambda m, v, c: m * v / sqrt(1 + v * v / c / c), 1, 3),
    (Span(), lambda a, b: 2.5 + 0.3 * sin(a) - 7 * exp(-b), -3, 3),
    (Span(), lambda h, f, k, t: h * f / (exp(h * f / (2 * pi * k * t)) - 1), 1, 3),
    (Span(), lambda a, b: abs(a - b) * b, -3, 3),
    (Span(), lambda a, b: -sqrt(2 + 0.37 * a * a + 1.9 * cos(b)), -3, 3),
    (Span(), lambda a, b: pi - np.arcsin(0.3 * a * sin(b)), -3, 3),
    (Span(), lambda a, b: 3e40 * a**1.7 / (a + b), 1e-20, 1e-19),
    (Polynomial(), lambda x: x**7 - 0.3 * x**4 + 2 * x - 5, -2, 2),
    (Polynomial(), lambda a, b, c: (a * b - 1.3 * c) / (4.1 + a * a + b * b * c * c), -2, 2),
    (Polynomial(), lambda a, b, c, d, e, f: a * b**2 / c**3 - 2.2 * d * e / (f * a) + c * f, 1, 3),
    (Polynomial(), lambda a, b, c, d: sqrt(a * a + b * b - 2 * a * b * cos(c - d)), 1, 5),
    (Polynomial(), lambda a, b: a - sqrt(a * a + 1.7 * b), 1, 3),
    (Polynomial(), lambda a, b: 2 * sqrt(a * b) + 0.4 * a**1.5 - b, 1, 3),
    (Inversion(), lambda x, y, z: sin(exp(x) / log(y + z) + 1) - y, 1, 3),
    (Inversion(), lambda x, y, z: log(x + sqrt(cos(y * z) + 1)) / z, 1, 3),
]


@pytest.mark.parametrize(("search", "law", "low", "high"), LAWS)
def test_a_law_is_found_and_holds_on_fresh_rows(search, law, low, high):
    assert found(search, table(law, low, high), table(law, low, high, seed=1))


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("shape", [{"rows": 10}, {"columns": 50}])
def test_few_rows_and_many_columns(search, shape):
    def law(a, b):
        return 3 * a * b + 2

    assert found(search, table(law, **shape), table(law, seed=1, columns=shape.get("columns")))


@pytest.mark.parametrize("search", SEARCHES)
def test_whole_numbers_with_zeros(search):
    a, b = inputs = np.random.default_rng(0).integers(-3, 4, (2, 500)).astype(float)
    problem = exact_problem(inputs.T, a * a * b - b)
    assert found(search, problem, problem)


@pytest.mark.parametrize(
    ("search", "noise"), [*[(s, 1e-7) for s in SEARCHES], (Span(), 3e-3), (Polynomial(), 3e-3)]
)
def test_a_law_is_found_under_noise(search, noise):
    truth = table(lambda a, b, c: a / (1 + b * c))
    errors = noise * truth.scale * np.random.default_rng(1).standard_normal(truth.rows)
    noisy = replace(truth, target=truth.target + errors, noise=noise)
    assert found(search, noisy, truth, error=noise if noise > 1e-5 else 100 * noise)


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("rows", [5, 10, 500])
def test_nothing_is_proposed_for_random_numbers(search, rows):
    random = np.random.default_rng(rows)
    problem = exact_problem(random.uniform(1, 3, (rows, 3)), random.uniform(0.2, 0.9, rows))
    assert not list(proposals(search, problem, 300))


def test_a_series_is_not_proposed_as_a_law():
    assert not list(proposals(Polynomial(), table(lambda x: erf(0.37 * x), 1, 2), 500))


@pytest.mark.parametrize("search", SEARCHES)
@pytest.mark.parametrize("noise", [1e-15, 1e-7, 1e-2])
@pytest.mark.parametrize("rows", [3, 4, 9, 300])
def test_degenerate_tables_give_only_formulas_that_fit(search, noise, rows):
    random = np.random.default_rng(rows)
    x, wide = random.uniform(-1, 1, rows), 10 ** random.uniform(-40, 40, rows)
    tables = [
        ([x, x, 0 * x, 1 + 0 * x], np.maximum(x, 0)),
        ([x], 0 * x),
        ([0 * x], x),
        ([wide, x * 1e-40], wide**3),
        ([np.sign(x)], 2 + np.sign(x)),
    ]
    for columns, target in tables:
        problem = exact_problem(np.column_stack(columns), target, noise)
        for formula in proposals(search, problem, 50):
            assert problem.error(formula) < max(1e-6, 1e5 * noise)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_user_defined_operator_is_used(search):
    x = sympy.Symbol("x")
    vocabulary = Vocabulary((from_sympy(sympy.Lambda(x, sympy.erf(x))),))
    problem = replace(table(lambda a, b: a * erf(b) + b, 0.2, 2), vocabulary=vocabulary)
    assert found(search, problem, problem)


@pytest.mark.parametrize("search", SEARCHES)
def test_a_forbidden_operator_is_not_used(search):
    vocabulary = Vocabulary((SIN,), frozenset("+-*"))
    problem = replace(table(lambda a, b: b * cos(2 * a)), vocabulary=vocabulary)
    used = {f.operator for each in proposals(search, problem, 200) for f in all_factors(each)}
    assert used <= {SIN, GROUP, VARIABLE}
    assert found(search, replace(problem, vocabulary=Vocabulary()), problem)


def test_transformations_can_be_switched_off():
    problem = table(lambda a, b: np.arctan(0.37 * a + 1.21 * b))
    assert found(Polynomial(), problem, problem, budget=100)
    assert not found(Polynomial(transformations=False), problem, problem, budget=100)


def test_a_polynomial_comes_with_its_squares_completed():
    problem = table(lambda a, b, c, d: 1 / ((a - b) ** 2 + (c - d) ** 2))
    ((_, (bracket,)),) = found(Polynomial(), problem, problem)
    assert [[factor.power for factor in term.factors] for term in bracket.inner] == [[2], [2]]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_rung_depends_only_on_the_problem_and_the_seed(search):
    problem, shared = table(lambda a, b: a / (b + sin(a))), Workspace()
    in_order = [search.run(problem, rung, 7, shared) for rung in range(4)]
    copy = pickle.loads(pickle.dumps(search))
    alone = [copy.run(problem, rung, 7, Workspace()) for rung in reversed(range(4))]
    assert any(in_order)
    assert in_order == alone[::-1]


@pytest.mark.parametrize("search", SEARCHES)
def test_a_ladder_ends_sooner_with_less_memory(search):
    problem = table(lambda a, b, c: a + b + c)
    small, large = (
        next(rung for rung in range(100_000) if search.work(problem, rung, limit) is None)
        for limit in (5 * 10**7, MEMORY)
    )
    assert 0 < small < large
