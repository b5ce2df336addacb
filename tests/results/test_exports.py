import ctypes
import math
import pickle
import re
import runpy
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser
from openpyxl.formula import Tokenizer

from feynfit.core.errors import InputError
from feynfit.core.result import Formula

ROWS = np.array([[0.3, 1.7], [0.9, 0.2], [-0.4, 2.5]])
NAMES = [
    ("N", "S"),
    ("E", "I"),
    ("gamma", "lambda"),
    ("θ", "theta"),
    ("flow rate", "flow_rate"),
    ("pi", "e"),
    ("sin", "pow"),
    ("numpy", "double"),
    ("µ", "μ"),
    ("NAN", "1"),
    ("温度", "y0"),
    ("*/ exit(1); /* \\", "'\"\nraise SystemExit #"),
    ("=1+1", r"}\input{x}$%_^~&<b>"),
]
a, b = sympy.symbols("a b")
SHAPES = [
    -(a**2),
    -(2**a) + b ** (-a),
    (b**a) ** b - b ** (a**2),
    a / (4 * sympy.pi * b**2) - 1 / sympy.sqrt(b),
    sympy.Mul(-2, a + b, evaluate=False),
    a - sympy.Mul(sympy.Rational(1, 3), a - b, evaluate=False),
    sympy.sign(a) / 2 * sympy.Abs(a) ** 1.3700000000000003,
    10**30 * a + sympy.log(10**25) * 6.674e28 * b ** sympy.Rational(-2, 3),
    sympy.erf(a) * sympy.gamma(b) + sympy.asin(a) - sympy.acos(a) * sympy.atan(b),
    sympy.E * sympy.tanh(a) / sympy.tan(b) + sympy.exp(-(a**2) / 2) * sympy.cos(b) ** -2,
    sympy.Rational(-1, 3),
    sympy.Float(-2.5e-40),
    sympy.Integer(0),
]


def named(names):
    first, second = map(sympy.Symbol, names)
    law = sympy.E * sympy.sin(first) * second**3 - sympy.pi / second * sympy.Symbol("k")
    return Formula(law, 0.0, 1.0, names, known=(("k", 1.25),))


FORMULAS = [*(Formula(shape, 0.0, 1.0, ("a", "b")) for shape in SHAPES), *map(named, NAMES)]
each_formula = pytest.mark.parametrize("formula", FORMULAS, ids=range(len(FORMULAS)))


def assert_predicts(formula, values):
    np.testing.assert_allclose(values, formula.predict(ROWS), rtol=1e-12, strict=True)


def by_sympy(expression, formula):
    points = ({**dict(formula.known), **dict(zip(formula.names, row, strict=True))} for row in ROWS)
    numbers = ({sympy.Symbol(name): sympy.Float(v) for name, v in p.items()} for p in points)
    return np.array([float(expression.xreplace(point)) for point in numbers])


def by_spreadsheet(text):
    """Evaluate as Excel does: a sign binds before ^, and every operator groups from the left."""
    tokens = Tokenizer(text).items
    special = {"LN": math.log, "ABS": abs, "SIGN": np.sign, "PI": lambda: math.pi, "": float}
    levels = [{"+": np.add, "-": np.subtract}, {"*": np.multiply, "/": np.divide}, {"^": np.power}]

    def operand(rest, cells):
        token = rest.pop(0)
        if token.type == "OPERATOR-PREFIX":
            return -operand(rest, cells)
        if token.type == "OPERAND":
            return float(token.value) if token.subtype == "NUMBER" else cells[token.value]
        name = token.value.removesuffix("(")
        arguments = [] if rest[0].subtype == "CLOSE" else [chain(rest, cells)]
        assert rest.pop(0).subtype == "CLOSE"
        return (special.get(name) or getattr(math, name.lower()))(*arguments)

    def chain(rest, cells, level=0):
        if level == len(levels):
            return operand(rest, cells)
        value = chain(rest, cells, level + 1)
        while rest and rest[0].value in levels[level]:
            value = levels[level][rest.pop(0).value](value, chain(rest, cells, level + 1))
        return value

    return np.array([chain(list(tokens), {"A2": row[0], "B2": row[1]}) for row in ROWS], float)


def test_the_spreadsheet_in_these_tests_has_excels_precedence():
    assert by_spreadsheet("=-2^2+2^3^2")[0] == 4 + 64


@each_formula
def test_sympy_agrees_with_predict(formula):
    assert_predicts(formula, by_sympy(formula.to_sympy(), formula))
    assert {symbol.name for symbol in formula.to_sympy().free_symbols} <= set(formula.names)


@each_formula
def test_the_text_reads_back(formula):
    # A column that is called like one of the formula's functions is spelled Symbol('sin').
    symbols = {name: sympy.Symbol(name) for name in formula.names if name != "sin"}
    assert_predicts(formula, by_sympy(sympy.sympify(formula.text, locals=symbols), formula))


@each_formula
def test_numpy_agrees_with_predict(formula, tmp_path):
    source = tmp_path / "law.py"
    source.write_text(formula.to_python("law"), "utf-8")
    assert_predicts(formula, runpy.run_path(source)["law"](*ROWS.T.tolist()))
    assert_predicts(formula, pickle.loads(pickle.dumps(formula.to_numpy()))(*ROWS.T))


@each_formula
def test_the_spreadsheet_agrees_with_predict(formula):
    assert_predicts(formula, by_spreadsheet(formula.to_spreadsheet()))


@pytest.mark.skipif(shutil.which("cc") is None, reason="there is no C compiler")
def test_c_agrees_with_predict(tmp_path):
    source = "".join(formula.to_c(f"law{at}") for at, formula in enumerate(FORMULAS))
    (tmp_path / "laws.c").write_text(source, "utf-8")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    command = ["cc", *strict, "-shared", "-fPIC", "laws.c", "-o", "laws.so", "-lm"]
    subprocess.run(command, cwd=tmp_path, check=True)
    library = ctypes.CDLL(str(tmp_path / "laws.so"))
    for at, formula in enumerate(FORMULAS):
        law = ctypes.CFUNCTYPE(*[ctypes.c_double] * 3)((f"law{at}", library))
        assert_predicts(formula, np.array([law(*row) for row in ROWS]))


@each_formula
@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_latex_typesets_and_holds_no_command_from_a_name(formula):
    latex = formula.to_latex()
    # Matplotlib stands in for LaTeX, although it lacks the ampersand.
    assert MathTextParser("path").parse("$" + latex.replace(r"\&", "") + "$").width > 0
    assert not re.search(r"\\input|(?<!\\)[$%&#]|<b>|\n", latex)


@pytest.mark.parametrize(
    ("names", "latex"),
    [
        (("m1", "θ"), r"\frac{m_{1}}{\theta}"),
        (("lambda", "flow rate"), r"\frac{\lambda}{\mathrm{flow\ rate}}"),
        (("x1", "x_1"), r"\frac{\mathrm{x1}}{\mathrm{x\_1}}"),
        (("pi", "v_max"), r"\frac{\mathrm{pi}}{v_{\mathrm{max}}}"),
    ],
)
def test_names_are_typeset_so_that_they_can_be_told_apart(names, latex):
    ratio = sympy.Symbol(names[0]) / sympy.Symbol(names[1])
    assert Formula(ratio, 0.0, 1.0, names).to_latex() == latex


def grown(parts):
    return st.one_of(
        st.builds(sympy.Add, parts, parts),
        st.builds(lambda p, q: p - q, parts, parts),
        st.builds(sympy.Mul, parts, parts),
        st.builds(lambda p, q: p / (1 + q**2), parts, parts),
        st.builds(lambda p, q: (2 + sympy.sin(p)) ** sympy.cos(q), parts, parts),
        st.builds(lambda p: -(p**2), parts),
    )


LEAVES = st.sampled_from([a, b, -a, sympy.pi, *map(sympy.sympify, (-2, "-2/3", 0.1, -1.5e-7))])


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.recursive(LEAVES, grown, max_leaves=8))
def test_random_formulas_keep_their_value(expression):
    formula = Formula(expression, 0.0, 1.0, ("a", "b"))
    expected = pytest.approx(by_sympy(expression, formula), rel=1e-9, abs=1e-12)
    assert formula.predict(ROWS) == expected
    assert by_spreadsheet(formula.to_spreadsheet()) == expected
    assert by_sympy(sympy.sympify(formula.text), formula) == expected


def test_cells_can_be_chosen():
    formula = Formula(a / b, 0.0, 1.0, ("a", "b"))
    assert formula.to_spreadsheet({"b": "Data!$F$1"}) == "=A2/Data!$F$1"
    with pytest.raises(InputError, match="not a cell"):
        formula.to_spreadsheet({"b": "1+1"})
    with pytest.raises(InputError, match="the columns are"):
        formula.to_spreadsheet({"c": "A1"})


@pytest.mark.parametrize("export", [Formula.to_c, Formula.to_spreadsheet])
def test_a_function_that_the_language_lacks_is_named(export):
    with pytest.raises(InputError, match="LambertW"):
        export(Formula(sympy.LambertW(a), 0.0, 1.0, ("a",)))


@pytest.mark.parametrize("export", [Formula.to_c, Formula.to_python])
def test_a_bad_function_name_is_refused(export):
    with pytest.raises(InputError, match="cannot name a function"):
        export(FORMULAS[0], "my law")


def test_pytorch_differentiates_a_formula_through_sympy():
    torch = pytest.importorskip("torch")
    formula = named(("flow rate", "lambda"))
    symbols = [sympy.Symbol(name) for name in formula.names]
    inputs = torch.tensor(ROWS, requires_grad=True)
    values = sympy.lambdify(symbols, formula.to_sympy(), "torch", dummify=True)(*inputs.T)
    values.sum().backward()
    assert_predicts(formula, values.detach().numpy())
    assert inputs.grad[:, 0].numpy() == pytest.approx(math.e * np.cos(ROWS[:, 0]) * ROWS[:, 1] ** 3)
