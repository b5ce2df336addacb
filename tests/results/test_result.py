import json
import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sympy

from feynfit.core.errors import InputError
from feynfit.core.result import Constant, Formula, Noise, Status

pytestmark = pytest.mark.filterwarnings("error")

x, y = sympy.symbols("x y")
ROWS = np.array([[1.0, 2.0], [3.0, 0.5]])


def formula(expression, names=("x", "y")):
    return Formula(sympy.sympify(expression), 0.0, 1.0, names)


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        ROWS.tolist(),
        pd.DataFrame(ROWS),
        pd.DataFrame({"label": ["a", "b"], "y": ROWS[:, 1], "x": ROWS[:, 0]}),
        {"y": [2, 0.5], "x": [1, 3]},
        np.array([(2.0, 1.0), (0.5, 3.0)], dtype=[("y", float), ("x", float)]),
    ],
)
def test_arrays_are_read_by_position_and_labelled_tables_by_name(table):
    assert formula(x / y).predict(table).tolist() == [0.5, 6.0]


def test_one_row_or_one_column_may_be_flat():
    assert formula(x / y).predict([1, 2]).tolist() == [0.5]
    assert formula(x / y).predict(pd.Series({"y": 2, "x": 1})).tolist() == [0.5]
    assert formula(1 / x, ("x",)).predict([1, 2]).tolist() == [1.0, 0.5]


def test_a_constant_gives_one_value_a_row():
    assert formula(2).predict(ROWS).tolist() == [2.0, 2.0]
    assert formula(2).predict(pd.DataFrame({"other": [1, 2, 3]})).tolist() == [2.0] * 3


def test_a_prediction_is_not_a_view_of_the_table():
    assert not np.shares_memory(formula(x).predict(ROWS), ROWS)


def test_known_constants_need_no_column(result):
    expected = 1.2345678901234567 * 2 / math.sqrt(1 - 4 / 9)
    assert result.predict([[1, 2]]) == pytest.approx([expected], rel=1e-15)


def test_undefined_points_are_nan_without_a_warning():
    values = formula(sympy.sqrt(x) / y + sympy.LambertW(y)).predict([[-1, 1], [1, 0], [1, -1]])
    np.testing.assert_array_equal(values, [np.nan, np.inf, np.nan])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (np.ones((2, 3)), r"shape \(2, 3\).*2 columns"),
        (pd.DataFrame({"x": [1], "z": [2]}), "no column named 'y'"),
        (pd.DataFrame([[1, 2, 3]], columns=["x", "y", "y"]), "several columns named 'y'"),
        ([[1, "two"]], "column 'y'.*two"),
        (ROWS * 1j, "real number"),
        ([[1, 2], [3]], "differ in length"),
        ({"x": [1, 2], "y": [1, 2, 3]}, "different lengths"),
    ],
)
def test_a_table_that_does_not_fit_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        formula(x / y).predict(table)


def test_the_json_object_is_strict_json(result):
    unsure = replace(result.best, constants=(Constant(1.0, math.inf),))
    odd = replace(result, best=unsure, holdout_error=math.nan, rows=np.int64(5))
    data = json.loads(json.dumps(odd.to_dict(), allow_nan=False))
    assert data["status"] == "noise-floor"
    assert data["best"]["formula"] == "1.2345678901234567*m*v/sqrt(1 - v**2/c**2)"
    assert data["best"]["known"] == {"c": 3.0}
    assert data["best"]["constants"][0]["standard_error"] is None
    assert [entry["complexity"] for entry in data["front"]] == [14.0, 52.5]


def test_the_front_as_a_frame_marks_the_best(result):
    frame = result.to_frame()
    assert frame["best"].tolist() == [False, True]
    assert frame["formula"][0] == "pi*m*v/2"


def test_the_verdict_follows_the_evidence(result):
    assert "noise is about 0.013" in result.verdict
    assert "one other formula" in result.verdict
    assert "2% of the value" in replace(result, noise=Noise(0, 0.02)).verdict
    assert "is exact" in replace(result, status=Status.EXACT).verdict
    assert "is approximate" in replace(result, status=Status.APPROXIMATE).verdict
    flat = replace(result, best=replace(result.best, expression=sympy.Float(0.1)))
    assert flat.verdict.startswith("No law was found")
    assert "is exact" in replace(flat, status=Status.EXACT).verdict


@pytest.mark.parametrize(
    ("value", "error", "shown"),
    [
        (6.6741e-11, 1.2e-13, "(6.674 ± 0.012)e-11"),
        (-9.81234, 0.034, "-9.812 ± 0.034"),
        (12345.6, 230.0, "(1.235 ± 0.023)e4"),
        (3.2, 0.0, "3.2"),
        (3.2, math.inf, "3.2"),
    ],
)
def test_a_constant_is_printed_to_the_digit_of_its_error(result, value, error, shown):
    best = replace(result.best, constants=(Constant(value, error),))
    assert f"Fitted constant: {shown}\n" in str(replace(result, best=best))


def test_a_result_reads_well_in_a_terminal_and_a_notebook(result):
    assert repr(result) == "<Result noise-floor: p = 1.23457*m*v/sqrt(1 - v**2/c**2)>"
    assert result._repr_latex_().startswith(r"$\displaystyle p = \frac{1.23457\,m\,v}")
    assert str(formula(2.0000001 * x)) == "2.0*x"


def test_a_name_cannot_steer_the_terminal(make_result):
    assert "\x1b" not in repr(make_result(("\x1b[2J", "v"), "\x1b[31m"))


def test_a_result_pickles(result):
    assert pickle.loads(pickle.dumps(result)) == result


def test_a_formula_pickles_in_its_own_form():
    factored = formula(sympy.Mul(2, x + y, evaluate=False))
    assert pickle.loads(pickle.dumps(factored)).text == "2*(x + y)"


def test_the_plot_has_a_panel_for_each_input(make_result):
    from matplotlib import pyplot

    figure = make_result((r"$\oops$", "v")).plot()
    figure.canvas.draw()
    labels = [axes.get_xlabel() for axes in figure.axes]
    pyplot.close(figure)
    assert labels == ["measured p", "complexity (bits)", r"$\oops$", "v"]


def test_the_result_types_load_no_heavy_library():
    code = "import sys, feynfit.core.result; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"sympy", "pandas", "matplotlib"} & set(loaded.stdout.split())
