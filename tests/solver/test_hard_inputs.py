"""Tables of the kinds that defeat other tools. Warnings are errors here."""

import numpy as np
import pytest
import sympy

import feynfit

pytestmark = pytest.mark.filterwarnings("error")
x, m, v = sympy.symbols("x m v")


def uniform(low, high, rows=1000):
    return np.random.default_rng(0).uniform(low, high, (rows, len(low))).T


def assert_law(result, law):
    """The same tree, with numbers that agree to nine digits."""

    def rounded(expression):
        expression = sympy.N(expression)
        numbers = {n: sympy.Rational(f"{float(n):.9g}") for n in expression.atoms(sympy.Float)}
        return expression.xreplace(numbers)

    assert result.status == "exact"
    assert rounded(result.best.expression) == rounded(law)


@pytest.mark.parametrize("frequency", [62.8, 217.3])
def test_a_fast_wave(frequency):
    (xs,) = uniform([0], [1])
    result = feynfit.solve({"x": xs}, xs * np.sin(frequency * xs))
    assert_law(result, x * sympy.sin(frequency * x))


def test_a_large_constant_inside_a_root():
    ms, vs = uniform([1, 0], [5, 2.5e8])
    result = feynfit.solve({"m": ms, "v": vs}, ms / np.sqrt(1 - vs**2 / 8.98755e16))
    assert_law(result, m / sympy.sqrt(1 - v**2 / 8.98755e16))


@pytest.mark.parametrize("constant", [6.674e-11, 3.17e-40, 8.21e39])
def test_astronomical_sizes(constant):
    m1, m2, r = uniform([5e23, 5e23, 5e7], [2e24, 2e24, 2e8])
    result = feynfit.solve({"m": m1, "v": m2, "x": r}, constant * m1 * m2 / r**2)
    assert_law(result, constant * m * v / x**2)


def test_a_decimal_exponent_over_eight_decades():
    xs = 10 ** uniform([-4], [4])[0]
    result = feynfit.solve({"x": xs}, 3.2 * xs**1.37)
    assert_law(result, 3.2 * x**1.37)
    assert str(result.best) == "3.2*x**1.37"


def test_both_signs_and_zero(capsys):
    xs = np.linspace(-3, 3, 601).round(2)
    assert_law(feynfit.solve({"x": xs}, xs**2 * np.abs(xs)), x**2 * sympy.Abs(x))
    assert capsys.readouterr() == ("", "")


def test_three_useful_columns_among_twenty():
    columns = uniform([1] * 20, [5] * 20)
    result = feynfit.solve(columns.T, columns[3] * np.sin(columns[11]) + columns[17] ** 2)
    assert_law(result, sympy.sympify("x3*sin(x11) + x17**2"))
    assert len(result.unused) == 17


def test_identical_and_constant_columns():
    xs, ms = uniform([1, 1], [5, 5])
    inputs = {"x": xs, "copy": xs, "fixed": np.full(len(xs), 2.5), "m": ms}
    result = feynfit.solve(inputs, ms * np.exp(-xs))
    assert_law(result, m * sympy.exp(-x))
    assert result.unused == ("copy", "fixed")


@pytest.mark.parametrize("value", [0.0, 4.25, -7e-30])
def test_a_constant_target(value):
    assert_law(feynfit.solve(uniform([1, 1], [5, 5]).T, np.full(1000, value)), sympy.Float(value))


def test_an_exponential_near_overflow():
    (xs,) = uniform([0], [500])
    assert_law(feynfit.solve({"x": xs}, np.exp(xs)), sympy.exp(x))


@pytest.mark.parametrize("target", [[2, 4, 6], [2, 4.1, 6]])
def test_three_rows(target):
    result = feynfit.solve({"x": [1, 2, 3]}, target, time_limit=1)
    assert result.status == "approximate"
    assert any("too few" in note for note in result.notes)
    assert result.predict({"x": [1, 2, 3]}) == pytest.approx(target, rel=0.05)


def test_signs_that_change_together_are_left_out():
    ms, vs = uniform([1, -2], [5, 2])
    result = feynfit.solve({"m": ms, "v": vs}, ms * np.expm1(1.37 * vs * ms))
    assert not result.best.expression.has(sympy.Abs, sympy.sign)
    assert result.status == "exact"


def test_a_one_sided_trace_of_a_missing_term_is_not_rounding():
    ms, xs = uniform([1, 0], [5, 1])
    result = feynfit.solve({"m": ms, "x": xs}, ms * (1 - 1.5e-14 * xs**20), time_limit=1)
    assert result.best.expression != m or result.status != "exact"


def test_rounding_in_another_form_of_the_law_is_still_rounding():
    (xs,) = uniform([-1], [1], rows=5000)
    result = feynfit.solve({"x": xs}, xs**5 - 2 * xs**3 + xs)
    assert sympy.expand(result.best.expression) == x**5 - 2 * x**3 + x
    assert (result.status, result.outliers) == ("exact", ())
