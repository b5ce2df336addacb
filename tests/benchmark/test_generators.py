import re

import numpy as np
import pytest
import sympy

from feynfit.benchmark.law import Law, Variable
from feynfit.benchmark.sampling import add_noise, generator_for, sample
from feynfit.benchmark.suites import load_suite
from feynfit.core.errors import InputError


def gradients(law, inputs):
    symbols = sympy.symbols(law.names)
    slopes = sympy.lambdify(symbols, [law.expression.diff(symbol) for symbol in symbols])
    return np.array([slopes(*row) for row in inputs])


@pytest.mark.parametrize("length", [11, 13, 15])
def test_strings_have_the_stated_number_of_symbols(length):
    for law in load_suite(f"strings-{length}", 8):
        # Adding one, taking one away and inverting are one symbol each.
        symbols = re.findall(r"[+-]1(?!/)|1/|[a-z]+|[-+*/]", law.formula)
        assert len(symbols) == length, law.formula
        assert law.expression.free_symbols == set(sympy.symbols("x y z"))


@pytest.mark.parametrize("suite", ["strings-11", "compositions"])
def test_a_generated_problem_does_not_depend_on_the_count(suite):
    laws = load_suite(suite, 5)
    assert laws[:2] == load_suite(suite, 2)
    assert len({law.formula for law in laws}) == 5


@pytest.mark.parametrize("law", load_suite("compositions", 8), ids=lambda law: law.name)
def test_compositions_are_symmetric_and_separable(law):
    inputs, _ = sample(law, 6, generator_for(law.name, 0))
    assert 3 <= inputs.shape[1] <= 8

    # The first two inputs enter through one inner function if no other moves their slopes' ratio.
    inputs[:, :2] = inputs[0, :2]
    slopes = gradients(law, inputs)
    np.testing.assert_allclose(slopes[:, 0] / slopes[:, 1], slopes[0, 0] / slopes[0, 1], rtol=1e-7)

    first, *_, last = symbols = sympy.symbols(law.names)
    point = dict(zip(symbols, inputs[0], strict=True))
    mixed = [f.diff(first, last).subs(point) for f in (law.expression, sympy.log(law.expression))]
    assert min(map(abs, mixed)) < 1e-10


def test_each_way_of_sampling_keeps_to_its_range():
    variables = (
        Variable("n", 1, 3, sampling="integer"),
        Variable("q", 1e-6, 1.0, sampling="log", sign="negative"),
        Variable("x", -1.0, 1.0),
    )
    inputs, target = sample(Law("law", "n*q*sqrt(x)", variables), 2000, generator_for("law", 0))
    n, q, x = inputs.T
    assert set(n) == {1, 2, 3}
    assert np.median(np.log10(-q)) == pytest.approx(-3, abs=0.3)
    assert x.min() > 0
    np.testing.assert_allclose(target, n * q * np.sqrt(x))


def test_a_law_that_is_nowhere_real_is_refused():
    with pytest.raises(InputError, match="Change the ranges"):
        sample(Law("law", "sqrt(x)", (Variable("x", -2, -1),)), 10, generator_for("law", 0))


def test_noise_is_a_share_of_the_root_mean_square():
    values = np.tile([1.0, 7.0], 5000)
    noise = add_noise(values, 0.01, generator_for("noise", 0)) - values
    assert noise.std() == pytest.approx(0.05, rel=0.03)
