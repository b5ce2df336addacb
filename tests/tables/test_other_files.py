import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from feynfit.core.errors import InputError
from feynfit.tables.files import read_table

FRAME = pd.DataFrame(
    {
        "when": pd.date_range("2024-01-01", periods=3),
        "planet": ["Mercury", "Venus", "Earth"],
        "a": [0.387, 0.723, 1.0],
        "P": [88.0, 224.7, 365.25],
    },
    index=[7, 3, 5],
)


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_saved_data_frame_loses_only_its_index_labels_and_dates(read, tmp_path, suffix):
    path = tmp_path / f"planets.{suffix}"
    getattr(FRAME, "to_" + suffix.replace("xlsx", "excel"))(path)
    dataset = read(path)
    assert (dataset.names, dataset.target_name) == (("a",), "P")
    assert dataset.inputs[:, 0].tolist() == FRAME["a"].tolist()
    assert dataset.target.tolist() == FRAME["P"].tolist()
    notes = " ".join(dataset.notes)
    assert all(word in notes for word in ('"when"', '"planet"', "row numbers"))


@pytest.mark.parametrize("suffix", ["xlsx", "parquet", "npy"])
def test_a_file_that_was_cut_short_is_called_damaged(read, suffix):
    buffer = io.BytesIO()
    if suffix == "npy":
        np.save(buffer, np.ones((50, 2)))
    else:
        getattr(FRAME, "to_" + suffix.replace("xlsx", "excel"))(buffer)
    with pytest.raises(InputError, match="damaged"):
        read(buffer.getvalue()[:-100])


def test_the_first_sheet_with_numbers_is_read_unless_another_is_named(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the runs"])
    for title, scale in (("first", 1), ("second", 10)):
        sheet = book.create_sheet(title)
        for row in (["Pendulum"], [], ["x", "y"], [1, 2 * scale], [3, 4 * scale]):
            sheet.append(row)
    book.save(path := tmp_path / "runs.xlsx")
    assert read(path).target.tolist() == [2, 4]
    assert "--sheet" in read(path).notes[0]
    assert read(path, sheet="second").target.tolist() == [20, 40]
    with pytest.raises(InputError, match='no sheet "third"'):
        read(path, sheet="third")


def test_npy_holds_numbers_and_is_never_unpickled(read, tmp_path):
    np.save(path := tmp_path / "table.npy", np.array([[1, 2], [3, np.nan], [5, 6]]))
    assert read(path).row_numbers.tolist() == [1, 3]
    np.save(path, np.array([[1, None]], dtype=object))
    with pytest.raises(InputError, match="pickled"):
        read(path)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(b"x;y\n1,5;2\n")))
    assert [column.values.tolist() for column in read_table("-").columns] == [[1.5], [2]]


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(InputError, match=f"Cannot read .*{path.name}"):
            read_table(path)
