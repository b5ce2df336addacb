"""Answers read as a textbook would print them."""

import numpy as np
import pytest
import sympy

import feynfit

NAMES = ["x", "y", "z"]
RANDOM = np.random.default_rng(0)
X = np.column_stack([RANDOM.uniform(*span, 100) for span in [(1, 4), (1, 2), (3, 9)]])


def answer(law):
    """The guess spares a search, so that only the way of writing is tested."""
    target = sympy.lambdify(sympy.symbols(NAMES), sympy.sympify(law))(*X.T)
    result = feynfit.solve(X, target, names=NAMES, guesses=law, jobs=1)
    assert result.predict(X) == pytest.approx(target, rel=1e-11)
    return result.best


@pytest.mark.parametrize(
    ("law", "printed"),
    [
        ("-y*(3 - x)", "y*(x - 3)"),
        ("-x/(1 - exp(y/z))", "x/(exp(y/z) - 1)"),
        ("x*(1 - exp(-y/z))", "x*(1 - exp(-y/z))"),
        ("x*z/sqrt(z**2 - y**2)", "x/sqrt(1 - y**2/z**2)"),
        ("x/(1 + x/y)", "x*y/(x + y)"),
        ("z*x*sqrt(1 + y**2/x**2)", "z*sqrt(x**2 + y**2)"),
        ("-z/(1/3 - 1/y)", "y*z/(1 - y/3)"),
        ("(x*y**2 + 3*z + 3)/(z + 1)", "x*y**2/(z + 1) + 3"),
        ("5*(x + 0.548*y*z)/(2*y)", "5*x/(2*y) + 1.37*z"),
        ("3.1*x - 2.2*y", "3.1*x - 2.2*y"),
        ("0.07957747154594767*x*y/z**2", "x*y/(4*pi*z**2)"),
        ("exp(-x**2/2)/sqrt(2*pi)", "exp(-x**2/2)/sqrt(2*pi)"),
        ("sqrt(2)*sqrt(x)*sqrt(y)", "sqrt(2*x*y)"),
        ("exp(-7.654321*(1 - x/2.345678)**2)", "exp(-1.39114*(x - 2.34568)**2)"),
    ],
)
def test_printed_form(law, printed):
    assert str(answer(law)) == printed


def test_roots_are_joined_only_for_display():
    formula = answer("x/sqrt(2*pi)")
    assert formula.to_latex() == r"\frac{x}{\sqrt{2\,\pi}}"
    assert sympy.sympify(formula.text) == formula.expression


def test_a_fitted_decimal_is_not_multiplied_out():
    formula = answer("1.2345678*z*(x + y)**2")
    assert formula.text.count("1.2345678") == 1


def test_the_mean_of_rounded_numbers_stays_a_decimal():
    target = [87.77, 224.7, 365.25, 686.95, 4332.62, 10759.2]
    distances = [[0.389], [0.724], [1.0], [1.524], [5.2], [9.51]]
    simplest = feynfit.solve(distances, target, jobs=1, time_limit=0.3).front[0]
    assert simplest.expression.is_Float
