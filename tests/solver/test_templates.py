"""`template=`: every formula keeps the form that the user gave."""

import pickle

import numpy as np
import pytest
import sympy

import feynfit

NAMES = ["x", "y", "z"]
x, y, z = sympy.symbols(NAMES)
X = np.random.default_rng(0).uniform(1, 4, (200, 3))
NOISE = np.random.default_rng(1).normal(size=200)


def values(law):
    return sympy.lambdify([x, y, z], law)(*X.T)


def solve(target, template, **options):
    return feynfit.solve(X, target, names=NAMES, template=template, **{"jobs": 1, **options})


@pytest.mark.parametrize(
    ("template", "law"),
    [
        ("x*f(y, z) + c", x * y**2 / (z + 1) + 3),
        ("f(x) + g(y, z)", sympy.sin(2 * x) + y / z),
        ("f(x)*g(y) + c", sympy.cos(x) * y**2 + 2),
        ("f(x, y)*g(y, z)", (x + y) * sympy.sin(y * z)),
        ("f(x) + f(y)", x * sympy.exp(-x) + y * sympy.exp(-y)),
        ("sqrt(x**2 + f(y, z))", sympy.sqrt(x**2 + y * z**3)),
        ("x**2/(1 + exp(f(y, z)))", x**2 / (1 + sympy.exp(y - z))),
        ("z*f(x - v*y)", z / (1 + (x - y / 2) ** 2)),
        ("1/f(x, y) + z", 1 / (x - y) + z),
        ("a*exp(-E/x)", 3 * sympy.exp(-2 / x)),
        ("a*x**n + b", 3 * x**2 - 5),
        ("x*y", x * y),
    ],
)
def test_the_law_is_found_in_the_form_given(template, law):
    result = solve(values(law), template)
    assert result.status == "exact"
    assert sympy.simplify(result.best.expression - law) == 0
    assert template in result.steps[0]


def test_a_note_says_what_the_unknowns_are():
    result = solve(values(x * y / z + 3), "x*f(y, z) + c")
    assert result.notes == ("In the template, f(y, z) = y/z and c = 3.",)


def test_the_whole_front_keeps_a_form_that_the_law_does_not_have():
    result = solve(values(x**2 * y + z), "x*f(y) + c", time_limit=1.5)
    assert result.status == "approximate"
    for formula in (*result.front, *result.rivals):
        assert formula.expression.free_symbols <= {x, y}
        assert formula.expression.diff(x, 2) == 0
        assert formula.expression.subs(x, 0).is_number


def test_fixed_numbers_stay_and_copies_of_a_constant_agree():
    result = solve(values(1.7 * x + 2.5 * y + 1.2 * z), "a*x + a**2*y + z")
    slope = result.best.expression.coeff
    assert slope(z) == 1
    assert float(slope(y)) == pytest.approx(float(slope(x)) ** 2)
    assert result.status == "approximate"


def test_constants_need_no_starting_values():
    result = solve(values(2.2137 * sympy.sin(17.312 * x + 0.4137)) + 0.02 * NOISE, "a*sin(w*x + p)")
    assert result.status == "noise-floor"
    found = sorted(constant.value for constant in result.best.constants)
    assert found == pytest.approx([0.4137, 2.2137, 17.312], abs=0.01)


def test_a_width_comes_out_positive():
    peak = 5.1234 * sympy.exp(-((x - 2.3456) ** 2) / (2 * 0.31234**2))
    result = solve(values(peak), "a*exp(-(x - m)**2/(2*s**2))")
    assert result.notes == ("In the template, a = 5.1234, m = 2.3456 and s = 0.31234.",)


def test_constants_and_errors_are_those_of_weighted_least_squares():
    sigma = 0.01 * X[:, 2]
    target = values(1.23456 * x + 0.654321 * y) + sigma * NOISE
    result = solve(target, "a*x + b*y", sigma=sigma)
    design = X[:, :2] / sigma[:, None]
    fitted, (squares,), *_ = np.linalg.lstsq(design, target / sigma)
    errors = np.sqrt(np.linalg.inv(design.T @ design).diagonal() * squares / 198)
    assert [c.value for c in result.best.constants] == pytest.approx(fitted, rel=1e-6)
    assert [c.standard_error for c in result.best.constants] == pytest.approx(errors, rel=0.02)


def test_a_function_is_found_under_noise():
    result = solve(values(x * y**2 / z + 3) * (1 + 0.01 * NOISE), "x*f(y, z) + c", time_limit=4)
    assert result.best.expression == x * y**2 / z + 3


def test_a_fitted_factor_stays_outside_its_bracket(tmp_path):
    result = solve(values(1.234567 * (x + y)), "a*(x + y)")
    assert str(result.best) == "1.23457*(x + y)"
    result.save(tmp_path / "result.json")
    assert feynfit.load(tmp_path / "result.json") == result == pickle.loads(pickle.dumps(result))


def test_the_template_may_use_what_the_operators_forbid_its_functions():
    result = solve(values(sympy.sin(x) * y * z), "sin(x)*f(y, z)", operators=["*"])
    assert result.best.expression == y * z * sympy.sin(x)


def test_a_known_constant_is_not_fitted():
    result = solve(values(9.81 * x * y**2), "g*x*f(y)", constants={"g": 9.81})
    assert result.best.expression == sympy.Symbol("g") * x * y**2


def test_the_answer_does_not_depend_on_the_threads():
    target = values(x * sympy.sin(y * z) + 2.71828)
    one, two = (solve(target, "x*f(y, z) + c", jobs=jobs) for jobs in (1, 2))
    assert [f.text for f in one.front] == [f.text for f in two.front]


def test_the_shortest_time_limit_still_gives_a_formula():
    seen = []
    result = solve(values(x * y + z), "f(x, y) + c*z", time_limit=1e-6, progress=seen.append)
    assert np.isfinite(result.predict(X)).all()
    assert seen[-1].best is not None


@pytest.mark.parametrize(
    ("template", "options", "cause"),
    [
        ("f(g(x))", {}, "inside another"),
        ("f(x) + f(y, z)", {}, "as many arguments"),
        ("f*f(x)", {}, "as a number and as a function"),
        ("f(X)", {}, "holds no column"),
        ("a + b", {}, "uses no column"),
        ("x*f(y", {}, "bracket is missing"),
        ("asinh(a*x)", {}, 'Add "asinh" to the operators'),
        ("a*sqrt(-x)", {}, "finite on every row"),
        ("a*x*y*z", {"max_complexity": 5}, "complexity limit"),
        ("a*x", {"guesses": ["x"]}, "one or the other"),
        ("a*x", {"checkpoint": "unused.json"}, "cannot be checkpointed"),
        ("+".join(f"a{k}*x**{k}" for k in range(21)), {}, "over 20 unknowns"),
    ],
)
def test_what_cannot_be_done_is_refused(template, options, cause):
    with pytest.raises(feynfit.InputError, match=cause):
        solve(values(x * y), template, **options)
