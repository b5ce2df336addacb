import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pint
import pytest

from feynfit.core.errors import InputError
from feynfit.tables.prepare import prepare

X = np.array([[1.0, 2.0], [3.0, 4.0], [5.0, 7.0]])
Y = np.array([2.0, 12.0, 35.0])


def test_a_clean_array_is_not_copied():
    dataset = prepare(X, Y)
    assert dataset.names == ("x0", "x1")
    assert np.shares_memory(dataset.inputs, X)


def test_a_data_frame_gives_names_and_its_gaps_are_counted():
    frame = pd.DataFrame({"N": [1, None, 3], "flow rate": [4, 5, 6], "E": Y})
    dataset = prepare(frame[["N", "flow rate"]], frame["E"], sigma=0.5)
    assert (dataset.names, dataset.target_name) == (("N", "flow rate"), "E")
    assert dataset.row_numbers.tolist() == [0, 2]
    assert dataset.sigma.tolist() == [0.5, 0.5]
    assert "1 row of 3" in dataset.notes[0]


def test_pint_columns_carry_their_units():
    pytest.importorskip("pint_pandas")
    frame = pd.DataFrame({"d": pd.Series(Y, dtype="pint[km]")})
    dataset = prepare(frame, pint.Quantity(Y, "hour"))
    assert (dataset.units[0].scale, dataset.target_unit.scale) == (1000, 3600)
    with pytest.raises(InputError, match="its values carry"):
        prepare(frame, Y, units=["m"])


def test_a_known_constant_becomes_a_column_with_its_unit():
    dataset = prepare(
        X, Y, units=["kg", [1, 0, 0, 0, 0]], target_units="J", constants={"g": (9.81, "m/s**2")}
    )
    assert (dataset.names, dataset.known) == (("x0", "x1", "g"), (2,))
    assert dataset.inputs[:, 2].tolist() == [9.81] * 3
    assert [unit.exponents[:3] for unit in dataset.units] == [(0, 0, 1), (1, 0, 0), (1, -2, 0)]


@pytest.mark.parametrize(
    ("inputs", "target", "options", "message"),
    [
        (X, Y[:2], {}, "X has 3 rows, but y has 2"),
        (np.empty((0, 2)), [], {}, "X is empty"),
        ([[1, 2], [3]], [1, 2], {}, "row 1 has 1 value"),
        ([[1, "two"]], [1], {}, 'row 0, column 1: "two" is not a real number'),
        (X, [1, np.inf, 3], {}, "y, row 1: the value is infinite"),
        (X, Y, {"names": ["a", "a"]}, '2 columns are named "a"'),
        (X, Y, {"units": ["m"]}, "units lists 1 unit"),
        (X, Y, {"sigma": [1, -1, 1]}, "sigma, row 1"),
        (np.broadcast_to(1.0, (10**9, 2)), Y, {}, "more rows than the limit"),
    ],
)
def test_a_refusal_names_its_place(inputs, target, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        prepare(inputs, target, **options)


def test_arrays_small_files_and_common_units_need_no_slow_import(tmp_path):
    (tmp_path / "small.csv").write_text("v [km/h],T (K)\n1,2\n")
    script = """
import sys
from feynfit.tables.files import read_table
from feynfit.tables.prepare import prepare
prepare([[1.0]], [2.0], units=["J/(mol*K)"], target_units="1")
read_table("small.csv")
print(sorted({"pandas", "pint", "pyarrow"} & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert printed.strip() == "[]"
