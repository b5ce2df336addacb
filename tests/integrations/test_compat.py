import math
from pathlib import Path

import numpy as np
import pytest
import sympy

from feynfit.compat import get_demos, run_aifeynman
from feynfit.compat.solution_file import complexity
from feynfit.core.errors import InputError

X = np.random.default_rng(0).uniform(1, 5, (200, 2))
UNITS = "Variable,Units,m,s,kg,T,V\nm,,0,0,1,0,0\nv,,1,-1,0,0,0\nE,,2,-2,1,0,0\n"


@pytest.fixture(autouse=True)
def in_a_folder_with_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    np.savetxt("data/law.txt", np.column_stack([X, X[:, 0] * X[:, 1] ** 2 / 2]))


def solution(fields):
    assert [path.name for path in Path("results").iterdir()] == ["solution_law.txt"]
    lines = Path("results/solution_law.txt").read_text().splitlines()
    rows = [line.split(" ", fields - 1) for line in lines]
    return np.array([row[:-1] for row in rows], dtype=float), [row[-1] for row in rows]


@pytest.mark.parametrize("test_percentage", [0, 20])
def test_the_solution_file_has_the_originals_fields(test_percentage):
    assert run_aifeynman("data/", "law.txt", 30, "7ops", test_percentage=test_percentage) is None
    numbers, formulas = solution(6)
    assert formulas[-1] == "x0*x1**2/2"
    assert np.all(np.diff(numbers[:, 3]) > 0)
    for (tested, logarithm, total, _, error), text in zip(numbers, formulas, strict=True):
        predicted = sympy.lambdify(sympy.symbols("x0 x1"), sympy.sympify(text))(*X.T)
        bits = np.log2(1 + np.abs(predicted - X[:, 0] * X[:, 1] ** 2 / 2) * 2**30).mean()
        assert error == pytest.approx(bits, abs=1e-4)
        assert tested == pytest.approx(bits, abs=1)
        assert (2**logarithm, total) == pytest.approx((error, 200 * logarithm))


def test_names_bring_units_and_drop_the_first_field():
    Path("units.csv").write_text(UNITS)
    run_aifeynman(Path("data"), "law.txt", 30, "14ops.txt", vars_name=["m", "v", "E"])
    assert solution(5)[1][-1] == "m*v**2/2"


def test_an_operator_file_of_ones_own_limits_the_functions():
    np.savetxt("data/law.txt", np.column_stack([X, X[:, 0] * np.sin(X[:, 1])]))
    Path("with.txt").write_text("+*S\n")
    Path("without.txt").write_text("+*R\n")
    run_aifeynman("data/", "law.txt", 30, "with")
    assert solution(6)[1][-1] == "x0*sin(x1)"
    run_aifeynman("data/", "law.txt", 0.5, "without.txt")
    assert "sin" not in "".join(solution(6)[1])


@pytest.mark.parametrize(
    ("text", "bits"),
    [("1.5", 3.0), ("x0*x1 + x0 - x1 + 1", 13.609640), ("pi", 2), ("0.123456789", 43.48907)],
)
def test_complexity_is_the_originals(text, bits):
    assert math.isclose(complexity(sympy.sympify(text)), bits, rel_tol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"BF_ops_file_type": "15ops.txt"}, "no operator file"),
        ({"BF_ops_file_type": "units.csv"}, '"V" is not an operator'),
        ({"vars_name": ["m", "v"]}, "2 names for 3 columns"),
        ({"vars_name": ["m", "w", "E"]}, 'no row for "w"'),
        ({"test_percentage": 100}, "test_percentage"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_written(options, message):
    Path("units.csv").write_text(UNITS)
    with pytest.raises(InputError, match=message):
        run_aifeynman("data/", "law.txt", **options)
    assert not Path("results").exists()


def test_the_demos_hold_their_laws():
    get_demos("demos")
    first, second, third = (np.loadtxt(f"demos/example{number}.txt").T for number in (1, 2, 3))
    assert first[4] == pytest.approx(np.hypot(first[1] - first[0], first[3] - first[2]))
    assert second[3] == pytest.approx(second[0] / np.sqrt(1 - (second[1] / second[2]) ** 2))
    wave = np.cos(third[1] * third[2])
    assert third[4] == pytest.approx(third[0] * (wave + third[3] * wave**2))
