import contextlib

import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from feynfit.core.errors import InputError
from feynfit.core.parsing import parse_formula

x, y = sympy.symbols("x y")
quick = settings(derandomize=True, deadline=None, max_examples=100, database=None)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 3/2*y", -(x**2) + 3 * y / 2),
        ("x - y - 1", x - y - 1),
        ("x/y/2", x / (2 * y)),
        ("2^3^2", 512),
        ("1.5e-3*x", 0.0015 * x),
        ("arcsin(x) + ln(y)*pi", sympy.asin(x) + sympy.log(y) * sympy.pi),
        ("e**x\n + abs (y)", sympy.exp(x) + abs(y)),
        ("+".join(["x"] * 500), 500 * x),
    ],
)
def test_reads_arithmetic(text, expected):
    assert parse_formula(text, ["x", "y"]) == expected


@pytest.mark.parametrize(
    "name", ["I", "E", "N", "S", "pi", "gamma", "lambda", "θ", "µ", "flow rate", "2θ", "v (m/s)"]
)
def test_any_name_is_a_plain_symbol(name):
    assert parse_formula(f"2*{name} + sin(`{name}`)", [name]) == (
        2 * sympy.Symbol(name) + sympy.sin(sympy.Symbol(name))
    )


def test_the_longest_name_wins_unless_quoted():
    names = ["x", "y", "x-y"]
    assert parse_formula("x-y", names) == sympy.Symbol("x-y")
    assert parse_formula("`x`-y", names) == x - y


def test_a_name_may_also_be_a_function():
    gamma = sympy.Symbol("gamma")
    assert parse_formula("gamma(gamma)", ["gamma"], {"gamma": sympy.gamma}) == sympy.gamma(gamma)


def test_templates_have_free_names():
    expected = x * sympy.Function("f")(x, y) + sympy.Symbol("c")
    assert parse_formula("x*f(x, y) + c", ["x", "y"], free_symbols=True) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "missing"),
        ("2 x", "missing"),
        ("x // 2", "missing"),
        ("x, x", "missing"),
        ("z", "not a known name"),
        ("f(x)", "not a known function"),
        ("x(2)", "To multiply"),
        ("sin", "Give it an argument"),
        ("sin(x, x)", "2 arguments"),
        ("x.real", "no meaning"),
        ("__import__('os')", "no meaning"),
        ("x/0", "finite"),
        ("sqrt(-1)", "finite"),
        ("9**9**9", "too large"),
        ("((9*x)**999)**999", "too large"),
        ("exp(x + 10**99*log(9))", "too large"),
        ("exp(exp(exp(9.0)))", "too large"),
        ("1e999", "too large"),
        ("sin(" * 60 + "x" + ")" * 60, "nested"),
        ("(" * 3000 + "x" + ")" * 3000, "nested"),
        ("-" * 9000 + "x", "nested"),
        ("x+" * 6000, "limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refuses_with_the_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_formula(text, ["x"])


expressions = st.recursive(
    st.sampled_from([x, y, sympy.pi, sympy.Integer(2), sympy.Rational(1, 3)]),
    lambda inner: (
        st.builds(sympy.Add, inner, inner)
        | st.builds(sympy.Mul, inner, inner)
        | st.builds(lambda a: sympy.sin(-a), inner)
        | st.builds(lambda a: 1 / sympy.sqrt(a**2 + 1), inner)
    ),
    max_leaves=6,
)


@quick
@given(expressions)
def test_reads_what_sympy_prints(expression):
    point = {x: 0.3, y: 1.7}
    parsed = parse_formula(str(expression), ["x", "y"])
    assert float(parsed.subs(point)) == pytest.approx(float(expression.subs(point)))


@quick
@given(st.lists(st.sampled_from([*"x9.()+-*/^,` e", "**", "exp(", "log(", "0"]), max_size=12))
def test_any_text_gives_an_expression_or_an_input_error(pieces):
    with contextlib.suppress(InputError):
        assert isinstance(parse_formula("".join(pieces), ["x"]), sympy.Expr)


@quick
@given(st.text(st.characters(exclude_characters="`"), min_size=1, max_size=8))
def test_back_quotes_carry_any_name(name):
    assert parse_formula(f"`{name}`*2", [name]) == 2 * sympy.Symbol(name)
