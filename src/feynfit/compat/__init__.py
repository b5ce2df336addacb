"""The two functions of the original `aifeynman` package, so that its scripts run unchanged."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from feynfit.api import solve_dataset
from feynfit.benchmark.catalogue import read_catalogue
from feynfit.benchmark.sampling import generator_for, sample
from feynfit.compat.operator_files import read_operators
from feynfit.compat.solution_file import solution_text
from feynfit.core.dataset import Dataset
from feynfit.core.errors import InputError
from feynfit.core.files import FilePath, write_atomically
from feynfit.tables.files import read_table
from feynfit.tables.selection import Choice, select
from feynfit.tables.unit_files import read_unit_file
from feynfit.tables.wording import counted, listed_names

__all__ = ["get_demos", "run_aifeynman"]

_DEMOS = ("I.8.14", "I.10.7", "I.50.26")
_DEMO_ROWS = 10_000
_UNIT_FILES = ("units.xlsx", "units.csv")


def run_aifeynman(
    pathdir: FilePath,
    filename: str,
    BF_try_time: float = 60,
    BF_ops_file_type: FilePath = "14ops.txt",
    polyfit_deg: int = 4,
    NN_epochs: int = 4000,
    vars_name: Sequence[str] = (),
    test_percentage: float = 20,
) -> None:
    """Solve the table `pathdir + filename`, and write `results/solution_<filename>`.

    `BF_try_time` limits the whole search, in seconds. `polyfit_deg` and `NN_epochs` have no
    effect, because the solver raises its own effort while time remains. `vars_name` names the
    inputs and then the target, and takes their units from ./units.xlsx or ./units.csv.
    """
    if not 0 <= test_percentage < 100:
        raise InputError(f"test_percentage is {test_percentage}. Give one from 0 to under 100.")
    operators = read_operators(BF_ops_file_type)
    names = [] if vars_name is None else list(vars_name)
    dataset = _read(pathdir, filename)
    if names:
        dataset = _with_units(dataset, names)
    solution = Path("results", f"solution_{filename}")
    solution.parent.mkdir(parents=True, exist_ok=True)

    table = np.column_stack([dataset.inputs, dataset.target])
    order = np.random.default_rng(0).permutation(len(table))
    test, training = map(np.sort, np.split(order, [int(len(table) * test_percentage / 100)]))
    numbers = training if dataset.row_numbers is None else dataset.row_numbers[training]
    seen = replace(
        dataset, inputs=table[training, :-1], target=table[training, -1], row_numbers=numbers
    )
    result = solve_dataset(seen, time_limit=BF_try_time, operators=operators)
    print(result)
    # The original leaves out the test error after dimensional analysis.
    test_rows = None if names else table[test] if len(test) else table
    write_atomically(solution, solution_text(result, table, test_rows))


def get_demos(path: FilePath = "example_data") -> None:
    """Fill the folder `path` with example1.txt to example3.txt, generated locally."""
    laws = {law.name: law for law in read_catalogue("feynman")}
    Path(path).mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(_DEMOS, 1):
        table = np.column_stack(sample(laws[name], _DEMO_ROWS, generator_for(name, seed=0)))
        text = "".join(" ".join(map(repr, row)) + "\n" for row in table.tolist())
        write_atomically(Path(path, f"example{number}.txt"), text)


def _read(pathdir: FilePath, filename: str) -> Dataset:
    joined = os.fspath(pathdir) + filename
    table = read_table(joined if os.path.exists(joined) else os.path.join(pathdir, filename))
    selection = select(table, Choice())
    dataset = selection.dataset(selection.targets[0])
    numbered = tuple(f"x{column}" for column in range(len(dataset.names)))
    return replace(dataset, names=numbered, target_name="y")


def _with_units(dataset: Dataset, names: list[str]) -> Dataset:
    columns = len(dataset.names) + 1
    if len(names) != columns or len(set(names[:-1])) != columns - 1:
        raise InputError(
            f"vars_name lists {counted(len(names), 'name')} for {counted(columns, 'column')}. "
            "Give each input its own name, and then name the target."
        )
    file = next(filter(os.path.exists, _UNIT_FILES), None)
    if file is None:
        raise InputError(
            "vars_name needs units.xlsx or units.csv in the working directory. "
            "Add one, or leave vars_name out to search without units."
        )
    units = read_unit_file(file)
    if missing := [name for name in names if name not in units]:
        raise InputError(f"{file} has no row for {listed_names(missing)}. Add the units there.")
    return replace(
        dataset,
        names=tuple(names[:-1]),
        target_name=names[-1],
        units=tuple(units[name] for name in names[:-1]),
        target_unit=units[names[-1]],
    )
