"""Most tests probe the law itself in place of a network, so that they test only the discovery."""

import pickle
from dataclasses import dataclass, replace

import numpy as np
import pytest
from numpy import cos, exp, sin, sqrt

from feynfit.core.expression import (
    ONE,
    add,
    call,
    constant,
    divide,
    evaluate,
    monomial,
    multiply,
    power,
    scale,
    variable,
)
from feynfit.core.operators import COS, SIN, Vocabulary
from feynfit.core.problem import exact_problem
from feynfit.core.workspace import Workspace
from feynfit.network.interpolator import Interpolator
from feynfit.network.training import train
from feynfit.reductions.discovery import discover

MODULES = frozenset({"symmetry", "separability", "equal", "unused"})
A, B, C = map(variable, range(3))


@dataclass
class Law:
    function: object

    def predict(self, inputs):
        return self.function(*inputs.T)

    def gradient(self, inputs):
        steps = 1e-30j * np.eye(inputs.shape[1])
        return np.column_stack([self.predict(inputs + step).imag * 1e30 for step in steps])


def table(function, low=1.0, high=3.0, rows=1000, inputs=None):
    names = function.__code__.co_varnames[: function.__code__.co_argcount]
    if inputs is None:
        inputs = np.random.default_rng(0).uniform(low, high, (rows, len(names)))
    return replace(exact_problem(inputs, function(*inputs.T)), names=names)


def found(function, modules=MODULES, problem=None):
    problem = problem or table(function)
    network = Interpolator(Law(function), 1e-7, 1e-7)
    return problem, discover(problem, network, 0, Workspace(), MODULES - set(modules))


def described(problem, reductions, words):
    return [reduction for reduction in reductions if words in reduction.describe(problem)]


def tangled(u, v):
    """A function of two variables with no symmetry and no separability."""
    return sin(u * v / 4 + u / 3) + sqrt(2 + u * u + v**4) / (3 + cos(v + u * u / 9))


def is_function_of_its_columns(problem, law):
    return np.allclose(problem.target, law(*problem.inputs.T), rtol=1e-9)


@pytest.mark.parametrize(
    ("function", "inner", "kind"),
    [
        (lambda a, b, z: tangled(a - b, z), {"a - b"}, "Translational"),
        (lambda a, b, z: tangled(a + b, z), {"a + b"}, "Translational"),
        (lambda a, b, z: tangled(a * b, z), {"a*b"}, "Scaling"),
        (lambda a, b, z: tangled(a / b, z), {"a/b", "b/a"}, "Scaling"),
        (lambda a, b, z: tangled(a * b**2 / 9, z), {"a*b**2"}, "Scaling"),
        (lambda a, b, z: tangled(a - 3 * b, z), {"a - 3*b"}, "Linear combination"),
        (lambda a, b, c, z: tangled(sqrt(a**2 + b**2 + c**2), z), {"a**2 + b**2 + c**2"}, "Rotat"),
        (lambda a, b, z: tangled(exp(a) * cos(b) / 9, z), {"cos(b)*exp(a)"}, "Inner function"),
        (lambda a, b, z: tangled((a * b + b**3) / 9, z), {"a*b + b**3"}, "Inner function"),
        (
            lambda a, b, c, z: tangled((a * a + b * b - 2 * a * b * cos(c)) / 9, z),
            {"a**2 + b**2 - 2*a*b*cos(c)"},
            "Inner function",
        ),
        (lambda a, b, z: tangled(a * b / (a + b), z), {"1/a + 1/b"}, "Inner function"),
    ],
)
def test_an_inner_function_becomes_one_column(function, inner, kind):
    problem, (best, *_) = found(function)
    smaller = best.apply(problem)
    assert smaller.names[0] == "z"
    assert smaller.names[1:] in [(name,) for name in inner]
    assert smaller.clean
    assert np.array_equal(smaller.target, problem.target)
    assert kind in best.describe(problem)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b: tangled(a, b),
        lambda a, b, c: tangled(tangled(a, b) + c / a, tangled(c, a) * b / 3),
        lambda a, b, z: tangled(a - b + 0.01 * a * z, z + 0.01 * b * b),
    ],
)
def test_a_law_without_structure_gives_nothing(function):
    assert found(function, MODULES - {"equal"})[1] == []


def test_scalings_of_several_columns_come_with_their_power_law():
    problem, (best, *_) = found(lambda a, b, c: a**2 / sqrt(c) * tangled(a / b, b / c))
    smaller = best.apply(problem)
    assert smaller.columns == 2
    stretched = replace(problem, inputs=2 * problem.inputs, target=2**1.5 * problem.target)
    np.testing.assert_allclose(best.apply(stretched).inputs, smaller.inputs)
    np.testing.assert_allclose(best.apply(stretched).target, smaller.target)


def test_a_shift_of_several_columns_is_found():
    problem, (best, *_) = found(lambda a, b, c: tangled(a - b, b - c))
    smaller = best.apply(problem)
    assert smaller.columns == 2
    shifted = best.apply(replace(problem, inputs=problem.inputs + 1))
    np.testing.assert_allclose(shifted.inputs, smaller.inputs, atol=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda a, b, c: c**-1.5 * tangled(a, b),
        lambda a, b, c: cos(c) * tangled(a, b),
        lambda a, b, c: c**2 / (4 * np.pi) + tangled(a, b),
    ],
)
def test_a_pure_factor_or_term_leaves_the_exact_rest(function):
    problem, (best, *_) = found(function)
    smaller = best.apply(problem)
    assert smaller.names == ("a", "b")
    assert smaller.clean
    assert is_function_of_its_columns(smaller, tangled)


def test_a_decimal_inside_a_symmetry_makes_the_rows_noisy():
    problem, (best, *_) = found(lambda a, b, z: tangled(a + 0.7316294 * b, z))
    smaller = best.apply(problem)
    assert smaller.names == ("z", "a + 0.731629*b")
    assert not smaller.clean


def test_a_barred_function_is_not_used():
    def function(a, b, c):
        return cos(c) * tangled(a, b)

    problem = replace(table(function), vocabulary=Vocabulary(functions=()))
    assert not described(*found(function, problem=problem), "cos")


def test_an_unused_input_is_dropped_and_a_weak_one_is_kept():
    problem, (only,) = found(lambda a, u, b, w: tangled(a, b) + 1e-4 * w + 0 * u, {"unused"})
    assert only.apply(problem).names == ("a", "b", "w")
    assert "does not depend on u." in only.describe(problem)


def test_a_switch_with_two_values_is_not_taken_for_unused():
    def function(a, b, on):
        return tangled(a, b) + cos(np.pi * on)

    inputs = table(function).inputs
    inputs[:, 2] = inputs[:, 2] > 2
    assert found(function, {"unused"}, table(function, inputs=inputs))[1] == []


def wavy(a, b):
    return a + sin(a * b)


WAVY = add(A, call(SIN, multiply(A, B)))


def solved_part(problem, reductions, words):
    """The part over a and b, and its formula with the constants that its slice brings."""
    (part,) = described(problem, reductions, words)
    smaller = pickle.loads(pickle.dumps(part)).apply(problem)
    assert not part.complete
    assert not smaller.clean
    design = np.column_stack([evaluate(WAVY, smaller.inputs), np.ones(smaller.rows)])
    size, offset = np.linalg.lstsq(design, smaller.target)[0]
    formula = add(scale(WAVY, size), constant(round(offset, 8)))
    assert smaller.error(formula) < smaller.noise
    return part, formula


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda a, b, c, d: wavy(a, b) + tangled(c, d), "= g(a, b) + h(c, d)"),
        (lambda a, b, c, d: wavy(a, b) * tangled(c, d), "= g(a, b)*h(c, d)"),
        (lambda a, b, c, d: 5 + wavy(a, b) * tangled(c, d), "= constant + g(a, b)*h(c, d)"),
    ],
)
def test_a_solved_part_comes_out_of_the_exact_rows(function, words):
    problem, reductions = found(function, {"separability"})
    part, formula = solved_part(problem, reductions, words)
    (removal,) = part.follow_up(problem, formula)
    rest = removal.apply(problem)
    assert rest.names == ("c", "d")
    assert rest.clean
    assert is_function_of_its_columns(rest, tangled)


def test_parts_may_share_an_input():
    problem, reductions = found(lambda a, z, b: sin(a * z / 4) * tangled(b, z), {"separability"})
    (part,) = described(problem, reductions, "g(a, z)*h(z, b)")
    # The slice also holds a function of the shared input, which no short formula gives exactly.
    stray = add(constant(0.8137291), B)
    formula = multiply(constant(1.371942), call(SIN, monomial([1, 1], 0.25)), stray)
    rest = part.follow_up(problem, formula)[0].apply(problem)
    assert rest.clean
    assert is_function_of_its_columns(rest, lambda z, b: tangled(b, z))


def test_a_part_with_a_decimal_left_in_it_makes_the_rows_noisy():
    problem, reductions = found(lambda a, b, c: (a + 0.7316294) * tangled(b, c), {"separability"})
    (part,) = described(problem, reductions, "g(a)*")
    assert not part.follow_up(problem, add(A, constant(0.7316294)))[0].apply(problem).clean
    assert part.follow_up(problem, constant(2.0)) == []


def test_any_inner_function_is_read_from_its_slice():
    problem, reductions = found(lambda a, b, z: tangled(wavy(a, b), z))
    (group,) = described(problem, reductions, "a and b enter only through one function")
    formula = scale(call(COS, add(scale(WAVY, 0.4173), constant(0.2981))), 1.7713)
    rest = group.follow_up(problem, formula)[0].apply(problem)
    assert rest.clean
    assert is_function_of_its_columns(rest, lambda z, u: tangled(u, z))


def special(a, b):
    return exp(-((a - b) ** 2) * (a + b)) / a


def test_the_answer_for_equal_inputs_is_divided_out():
    problem, reductions = found(special, {"equal"})
    (case,) = described(problem, reductions, "Set b equal to a")
    assert case.apply(problem).error(divide(ONE, A)) < 1e-12
    rests = [removal.apply(problem) for removal in case.follow_up(problem, power(A, -1))]
    assert any(is_function_of_its_columns(rest, lambda a, b: a * special(a, b)) for rest in rests)


@pytest.mark.parametrize(("value", "low"), [(0, -1.0), (1, 0.5)])
def test_an_input_is_set_to_a_number_only_within_its_range(value, low):
    def function(a, b):
        return a**2 * (2 + sin((b - value) * a))

    words = f"Set b equal to {value}"
    inside = table(function, low=[1.0, low], high=[3.0, 2.0])
    assert described(*found(function, {"equal"}, inside), words)
    assert not described(*found(function, {"equal"}, table(function, low=1.2)), words)


def test_inputs_that_are_never_equal_are_not_set_equal():
    problem = table(special, low=[1.0, 2.5], high=[2.0, 3.0])
    assert not described(*found(special, {"equal"}, problem), "Set b equal to a")


def test_correlated_inputs_are_probed_only_along_their_band():
    probed = []

    def function(a, b, c):
        probed.append(np.abs(a - b).max(initial=0.0))
        return wavy(a, b) * (2 + sin(3 * c))

    inputs = table(function).inputs
    inputs[:, 1] = inputs[:, 0] + 0.1 * (inputs[:, 1] - 2)
    probed.clear()
    problem, reductions = found(function, problem=table(function, inputs=inputs))
    assert described(problem, reductions, "g(c)*h(a, b)")
    assert max(probed) < 0.25


def gravity(G, m1, m2, x1, x2, y1, y2, z1, z2):
    return G * m1 * m2 / ((x1 - x2) ** 2 + (y1 - y2) ** 2 + (z1 - z2) ** 2)


def gravity_table(rows):
    low = np.array([1, 1, 1, 3, 1, 3, 1, 3, 1])
    return table(gravity, low, low + 1, rows)


def test_a_real_network_takes_gravitation_apart():
    problem = gravity_table(2000)
    best, *_ = discover(problem, train(problem, 0, 0, Workspace()), 0, Workspace())
    assert problem.error(best.lift(ONE)) < 1e-14
    kinds = [sentence.split(":")[0] for sentence in best.describe(problem).splitlines()]
    assert kinds == ["Translational symmetry", "Rotational symmetry", "Multiplicative separability"]


def test_a_real_network_does_so_through_noise():
    clean = gravity_table(10_000)
    size = np.sqrt(np.mean(clean.target**2))
    noise = 0.01 * size * np.random.default_rng(1).normal(size=clean.rows)
    noisy = replace(clean, target=clean.target + noise, scale=np.full(clean.rows, size), noise=0.01)
    network = train(noisy, 1, 0, Workspace(), train(noisy, 0, 0, Workspace()))
    reductions = discover(noisy, network, 0, Workspace())
    assert any(clean.error(reduction.lift(ONE)) < 1e-14 for reduction in reductions)


def test_a_real_network_finds_no_structure_where_there_is_none():
    problem = table(tangled)
    network = train(problem, 0, 0, Workspace())
    assert discover(problem, network, 0, Workspace(), frozenset({"equal"})) == []
