"""Operators, a limit on complexity, known constants and guesses, through `solve`."""

import numpy as np
import pytest
import scipy.special
import sympy

import feynfit

NAMES = ["x", "y", "z"]
X = np.random.default_rng(0).uniform(1, 4, (200, 3))
NOISE = np.random.default_rng(1).normal(size=200)
A, B, C = X.T
x, y, z = sympy.symbols(NAMES)


def solve(target, **options):
    return feynfit.solve(X, target, **{"names": NAMES, "jobs": 1, **options})


def test_sums_and_products_give_only_polynomials():
    result = solve(A * np.sin(B) / C, operators=["+", "*"], time_limit=1)
    assert result.status == "approximate"
    assert all(formula.expression.is_polynomial(x, y, z) for formula in result.front)


def test_operators_may_be_one_string():
    assert (
        solve(A * np.sqrt(B) + C, operators="+, *, sqrt").best.expression == x * sympy.sqrt(y) + z
    )


def test_a_sympy_function_is_an_operator_by_its_name():
    result = solve(A * scipy.special.erf(B / C), operators=["+", "*", "/", "erf"])
    assert result.status == "exact"
    assert result.best.expression == x * sympy.erf(y / z)


def test_a_lambda_is_an_operator():
    target = A * scipy.special.j0(B * C)
    result = solve(target, operators=["+", "*", sympy.Lambda(x, sympy.besselj(0, x))])
    assert result.best.expression == x * sympy.besselj(0, y * z)
    assert result.predict(X) == pytest.approx(target)


@pytest.mark.parametrize("limit", [20, 35])
def test_the_best_formula_within_a_complexity_limit(limit):
    target = A * B**2 * (1.03 + 0.1 * np.sin(C))
    result = solve(target, max_complexity=limit, time_limit=1)
    assert max(formula.complexity for formula in result.front) <= limit
    assert result.best.error <= 1.001 * np.sqrt(np.mean((target - A * B**2) ** 2))


@pytest.mark.parametrize("units", [{}, {"units": ["m", "kg", "K"], "target_units": "s"}])
def test_a_known_constant_stands_in_the_formula(units):
    target, g = 2 * np.pi * np.sqrt(A / 9.81), sympy.Symbol("g")
    result = solve(target, constants={"g": (9.81, "m/s**2")}, **units)
    assert result.best.expression == 2 * sympy.pi * sympy.sqrt(x / g)
    assert result.best.known == (("g", 9.81),)
    assert result.names == tuple(NAMES)
    assert result.predict(X) == pytest.approx(target)


def test_a_known_constant_inside_a_bracket():
    speed, c = B * 6e7, sympy.Symbol("c")
    target = A / np.sqrt(1 - (speed / 299792458) ** 2)
    result = feynfit.solve({"x": A, "y": speed}, target, constants={"c": 299792458}, jobs=1)
    assert result.best.expression == x / sympy.sqrt(1 - y**2 / c**2)


def test_a_guess_has_its_numbers_refitted():
    target = 1.7 * np.sin(3.3 * A * B + C) * np.exp(-0.3 * C / A) + B
    guess = "1.5*sin(3.28*x*y + z)*exp(-0.2*z/x) + y"
    result = solve(target, guesses=[guess])
    assert result.status == "exact"
    assert guess in result.steps[0]


def test_a_wrong_guess_does_no_harm():
    assert solve(A * B, guesses=["asin(x)/z", "exp(x*y*z)"]).best.expression == x * y


@pytest.mark.parametrize("name", ["flow rate", "lambda", 'it\'s \\ "odd"', "sqrt", "E"])
def test_a_result_can_be_the_next_guess(name):
    target, names = np.sqrt(A + B) * np.exp(-C), [name, "y", "z"]
    first = solve(target, names=names)
    second = solve(target, names=names, guesses=first.best.text)
    assert "guess" in second.steps[0]
    assert second.best.expression == first.best.expression


def test_a_fitted_constant_has_its_error_and_a_hint():
    result = solve(6.6743e-11 * A * B / C**2 * (1 + 0.01 * NOISE), time_limit=2)
    (constant,) = result.best.constants
    assert constant.standard_error == pytest.approx(6.6743e-13 / np.sqrt(200), rel=0.2, abs=0)
    assert abs(constant.value - 6.6743e-11) < 3 * constant.standard_error
    assert "gravitation" in constant.hint


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"operators": []}, "empty"),
        ({"operators": ["+", "sine"]}, "'sine' is not an operator"),
        ({"operators": [np.sin]}, "not an operator"),
        ({"operators": [sympy.Lambda(x, x + y)]}, "other symbols"),
        ({"max_complexity": 0}, "above 0"),
        ({"constants": {"x": 2}}, "name of a column"),
        ({"guesses": ["x*w"]}, "'w' is not a known name"),
        ({"guesses": ["erf(x)"]}, "not a known function"),
        ({"guesses": ["Symbol('w')"]}, "'w' is not a known name"),
    ],
)
def test_bad_knowledge_is_refused(options, cause):
    with pytest.raises(feynfit.InputError, match=cause):
        solve(A * B, **options)
