import os
import subprocess
import sys

import numpy as np
import pytest

from feynfit.core.errors import InputError
from feynfit.tables import clean_text, text_files
from feynfit.tables.limits import MAX_COLUMNS, MAX_LINE_LENGTH, MAX_ROWS

VALUES = np.random.default_rng(0).normal(size=(1500, 3)).tolist()
CSV = "a,b,y\n" + "".join(f"{a!r},{b!r},{y!r}\n" for a, b, y in VALUES)
LABELLED = "run,a,b,y\n" + "".join(f"first,{line}\n" for line in CSV.splitlines()[1:])
PLAIN = {
    "csv": CSV,
    "windows": CSV.replace("\n", "\r\n"),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "aligned": "".join(f"{a:12.6f}\t{b:12.6f}{y:12.6f} \n" for a, b, y in VALUES),
    "trailing commas": CSV.replace("\n", ",\n"),
    "gaps and empty lines": CSV + "\n1,NA,3\n,,\nnan,nan,nan\n4,5,6",
    "labels": LABELLED,
}
UNUSUAL = {
    "comment": LABELLED + "#first,1,2,3\n",
    "totals": LABELLED + "Total,1,2,3\n",
    "label of two lines": LABELLED + '"a\nb",1,2,3\nc,4,5,6\n',
    "fortran": CSV + "1D3,2,3\n",
    "old mac": CSV.replace("\n", "\r"),
}


@pytest.fixture
def treat_as_large(monkeypatch):
    def switch():
        monkeypatch.setattr(text_files, "_LARGE_FILE", 0)
        monkeypatch.setattr(clean_text, "_BLOCK_BYTES", 10_000)

    return switch


def contents(dataset):
    arrays = (dataset.inputs, dataset.target, dataset.row_numbers)
    return dataset.names, dataset.notes, [array.tolist() for array in arrays]


@pytest.mark.parametrize("form", [*PLAIN, *UNUSUAL])
def test_a_large_file_is_read_like_a_small_one(read, treat_as_large, monkeypatch, form):
    text = (PLAIN | UNUSUAL)[form]
    expected = contents(read(text))
    treat_as_large()
    if form in PLAIN:
        monkeypatch.delattr(text_files, "read_cells")  # These must not need the slow reader.
    assert contents(read(text)) == expected


@pytest.mark.parametrize("row", ["1,oops,3", "1,inf,3", "1,2", "1,2,3,4"])
def test_a_fault_deep_in_a_large_file_is_placed(read, treat_as_large, row):
    treat_as_large()
    with pytest.raises(InputError, match="line 1502"):
        read(f"{CSV}{row}\n4,5,6\n")


UNDER_A_CAP = """
import resource, sys
from feynfit.core.errors import InputError
from feynfit.tables.files import read_table
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 100_000_000,) * 2)
for path in sys.argv[1:]:
    try:
        read_table(path)
    except InputError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_tables_past_the_limits_are_refused_within_100_megabytes(tmp_path):
    (tmp_path / "wide.csv").write_text(("1," * 100_000 + "1\n") * 30)
    (tmp_path / "long.csv").write_bytes(b"1\n" * (MAX_ROWS + 2000))
    with open(tmp_path / "one-line.csv", "wb") as file:
        file.truncate(10**10)
    with open(tmp_path / "long.npy", "wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**10, 3)}
        np.lib.format.write_array_header_1_0(file, header)
    names = ["wide.csv", "long.csv", "one-line.csv", "long.npy"]
    printed = subprocess.check_output(
        [sys.executable, "-c", UNDER_A_CAP, *names],
        cwd=tmp_path,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
    )
    limits = [MAX_COLUMNS, MAX_ROWS, MAX_LINE_LENGTH, MAX_ROWS]
    for name, limit, message in zip(names, limits, printed.splitlines(), strict=True):
        assert message.startswith(name)
        assert f"{limit:,}" in message
        (tmp_path / name).unlink()
