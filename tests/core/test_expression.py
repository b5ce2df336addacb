"""The normal form keeps a formula's values, and goes to SymPy and back."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from feynfit.core import expression as ex
from feynfit.core.editing import places, replace_sum, shape
from feynfit.core.evaluation import evaluate as evaluate_sympy
from feynfit.core.exports.text import full_text, short_text
from feynfit.core.operators import FUNCTIONS, from_sympy
from feynfit.core.parsing import parse_formula
from feynfit.core.symbolic import from_symbolic
from feynfit.fitting.tidying import Tidier
from feynfit.solver.typesetting import to_sympy

NAMES = ("x", "flow rate", "E")
T = sympy.Symbol("t")


def assert_values(expression, sample):
    assert ex.evaluate(expression, sample.inputs) == pytest.approx(sample.values, rel=1e-7)


def written(sample):
    return to_sympy(sample.expression, NAMES, Tidier(sample.inputs))


def sympy_values(formula, sample):
    columns = dict(zip(NAMES, sample.inputs.T, strict=True))
    return evaluate_sympy(formula, columns, len(sample.values))


@given(data=st.data())
def test_building_a_formula_keeps_its_values(formulas, data):
    sample = data.draw(formulas)
    assert_values(sample.expression, sample)


@given(data=st.data())
def test_the_order_of_terms_and_factors_does_not_matter(formulas, data):
    left, right = data.draw(formulas).expression, data.draw(formulas).expression
    assert ex.add(left, right) == ex.add(right, left)
    assert ex.multiply(left, right) == ex.multiply(right, left)
    assert ex.subtract(left, left) == ex.ZERO


@given(data=st.data(), order=st.permutations(range(3)))
def test_substitution_is_a_change_of_columns(formulas, data, order):
    sample = data.draw(formulas)
    moved = np.empty_like(sample.inputs)
    moved[:, order] = -sample.inputs / 2
    changed = ex.substitute(sample.expression, [ex.scale(ex.variable(k), -2) for k in order])
    assert_values(changed, sample._replace(inputs=moved))


@given(data=st.data())
def test_putting_a_sum_back_changes_nothing(formulas, data):
    sample = data.draw(formulas)
    for place in places(sample.expression):
        assert_values(replace_sum(sample.expression, place.path, place.terms), sample)


def test_a_shape_ignores_only_fitted_numbers():
    assert shape(ex.monomial([1.37, 2], 5)) == shape(ex.monomial([1.41, 2], -3))
    assert shape(ex.monomial([-1])) != shape(ex.monomial([-2]))


@given(data=st.data())
def test_sympy_gives_the_same_values_and_its_text_reads_back(formulas, data):
    sample = data.draw(formulas)
    formula = written(sample)
    assert sympy_values(formula, sample) == pytest.approx(sample.values, rel=1e-7)
    read = parse_formula(full_text(formula, NAMES), NAMES)
    assert_values(from_symbolic(read, [sympy.Symbol(name) for name in NAMES], ()), sample)


@given(
    number=st.sampled_from([1, -3, sympy.Rational(1, 2), sympy.Rational(-5, 6), 1.5]),
    bases=st.lists(st.sampled_from([2, 3, sympy.pi, T, T + 1, T / (T + 2)]), max_size=4),
    sides=st.lists(st.sampled_from([1, -1]), min_size=4, max_size=4),
)
def test_joining_roots_for_display_keeps_the_value(number, bases, sides):
    roots = [sympy.sqrt(base) ** side for base, side in zip(bases, sides, strict=False)]
    formula = T + sympy.sin(number * sympy.Mul(*roots))
    shown = parse_formula(short_text(formula, ["t"]), ["t"])
    assert float(shown.subs(T, 0.7)) == pytest.approx(float(formula.subs(T, 0.7)), abs=1e-4)


@pytest.mark.parametrize(
    "operator", [*FUNCTIONS, from_sympy(sympy.Lambda(T, sympy.erf(T)))], ids=str
)
def test_an_operator_knows_its_derivative_symmetry_and_inverse(operator):
    x, step = np.linspace(0.1, 0.9, 9), 1e-6
    values = operator.evaluate(x)
    differences = (operator.evaluate(x + step) - operator.evaluate(x - step)) / (2 * step)
    assert operator.derivative(x) == pytest.approx(differences, rel=1e-7)
    mirrors = [sign for sign in (1, -1) if np.allclose(operator.evaluate(-x), sign * values)]
    assert [operator.symmetry] == (mirrors or [0])
    if operator.inverse is not None:
        inverse = FUNCTIONS[FUNCTIONS.index(operator.inverse)]
        assert inverse.evaluate(values) == pytest.approx(x)
