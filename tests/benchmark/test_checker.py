import pytest
import sympy

from feynfit.benchmark.checker import judge
from feynfit.benchmark.law import Law, Variable
from feynfit.core.parsing import parse_formula

NAMES = ("x", "y", "z")


def verdict(truth, found, noisy=False):
    law = Law("law", truth, tuple(Variable(name, 1.0, 3.0) for name in NAMES))
    if isinstance(found, str):
        found = parse_formula(found, NAMES)
    return judge(found, law, noisy=noisy)


@pytest.mark.parametrize(
    ("truth", "found"),
    [
        ("x*y/(4*pi*z**2)", "y*x*z**-2/pi/4"),
        ("(x+y)**2", "x**2+2*x*y+y**2"),
        ("sin(2*x)*y", "2*y*sin(x)*cos(x)"),
        ("tanh(x)", "1-2/(exp(2*x)+1)"),
        ("x/sqrt(1-y**2/(4*z)**2)", "4*x*z/sqrt(16*z**2-y**2)"),
        ("log(x*y)", "log(x)+log(y)"),
        ("acos(x/4)", "pi/2-asin(x/4)"),
        ("x*y/2", "0.5*x*y"),
        ("x**1.5", "x*sqrt(x)"),
        ("sqrt(x-y)", "exp(log(x-y)/2)"),
    ],
)
def test_another_spelling_is_exact(truth, found):
    result = verdict(truth, found)
    assert (result.exact, result.recovered, result.to_rounding) == (True, True, True)


@pytest.mark.parametrize(
    ("truth", "found"),
    [
        ("x*y/(4*pi)", "0.0795775*x*y"),
        ("x*y", "1.0009*x*y"),
        ("x*sin(2*pi*y)", "x*sin(6.2832*y)"),
        ("x**(3/2)*y", "x**1.5004*y"),
        ("x/(1+y/3)", "3.001*x/(2.999+y)"),
        ("exp(-x**2/2)/sqrt(2*pi)", "0.39894*exp(-0.50001*x**2)"),
        ("x*y/z", "(0.5*x)*(4.0004*y)/(2.0*z)"),
        ("x*cos(y)", "x*sin(y+1.5708)"),
        ("x*(y+z)", "1.00001*x*y+0.99998*x*z"),
    ],
)
def test_close_decimals_are_recovered_but_not_exact(truth, found):
    result = verdict(truth, found)
    assert (result.exact, result.recovered, result.to_rounding) == (False, True, False)


def test_a_decimal_at_full_precision_may_be_called_exact_but_does_not_score():
    result = verdict("x/(4*pi)", "0.07957747154594767*x")
    assert (result.exact, result.recovered, result.to_rounding) == (False, True, True)


WRONG = {
    "sign": ("x*y", "-x*y"),
    "inner sign": ("x+y/1000", "x-0.001*y"),
    "sign in a corner": ("x+y-2.1", "abs(x+y-2.1)"),
    "exponent": ("x**2*y", "x**3*y"),
    "decimal exponent": ("x**2*y", "x**2.01*y"),
    "variable": ("x*y", "x*z"),
    "surplus term": ("x*y", "x*y+0.001*x"),
    "tiny surplus term": ("x*y", "x*y+1e-30*x**2"),
    "term beyond sixty digits": ("x*y", "x*y+exp(-300*x)"),
    "surplus offset": ("x*y", "x*y+1e-9"),
    "surplus factor": ("x*y", "x*y*z**1e-8"),
    "missing term": ("x*y+z/10**6", "x*y"),
    "series": ("sin(x/100)", "x/100-(x/100)**3/6+(x/100)**5/120"),
    "fitted series": ("1/sqrt(1-x**2/10**6)", "1.0+5.0e-7*x**2+3.75e-13*x**4"),
    "whole number": ("sin(100*x)", "sin(101*x)"),
    "far scale": ("x*y", "1.3*x*y"),
    "constant": ("x*y", "4.0"),
    "zero": ("x*y", "0"),
    "not real": ("x*y", "sqrt(x-2)*y"),
    "overflow": ("x*y", "exp(exp(exp(exp(x+1))))"),
    "tower": ("x*y", "(x+9)**((y+9)**((z+9)**(x+9)))"),
    "huge angle": ("x*y", "sin(exp(exp(9*x)))"),
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("fault", WRONG)
def test_wrong_answers_fail(fault, noisy):
    result = verdict(*WRONG[fault], noisy=noisy)
    assert (result.exact, result.recovered) == (False, False)


@pytest.mark.parametrize("found", ["1.05*x*exp(-y/2)", "x*exp(-0.53*y)", "0.93*x*exp(-0.47*y)"])
def test_noise_widens_the_tolerance(found):
    assert not verdict("x*exp(-y/2)", found).recovered
    assert verdict("x*exp(-y/2)", found, noisy=True).recovered


@pytest.mark.parametrize(
    "found", [sympy.nan, sympy.zoo, sympy.I * sympy.Symbol("x"), sympy.floor(sympy.Symbol("x"))]
)
def test_what_cannot_be_evaluated_fails(found):
    assert not verdict("x*y", found).recovered


def test_a_long_fitted_polynomial_fails():
    terms = (f"{0.1 + i + j / 7}*x**{i}*y**{j}" for i in range(5) for j in range(5))
    assert not verdict("exp(x*y)", "+".join(terms), noisy=True).recovered
