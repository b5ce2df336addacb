"""Time and memory against the rows and the columns of a table.

    python benchmarks/scale.py [--rows N ...] [--columns N ...] [--noise LEVEL]

Each table is written as CSV, and then read and solved in a new process. The law has three inputs,
or two in a table of two; the other columns are unused. Memory is the peak beyond that of the
process once its libraries and kernels are loaded.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.csv

from feynfit import api
from feynfit.benchmark.checker import judge
from feynfit.benchmark.law import Law, Variable
from feynfit.benchmark.sampling import add_noise, sample
from feynfit.tables.files import read_table
from feynfit.tables.selection import Choice, select

USUAL_ROWS, USUAL_COLUMNS = 10_000, 3
HEADING = "      rows columns    table  reading  solving   memory  answer"


def law_with(columns: int) -> Law:
    formula = "x1*exp(-x2/x1)" if columns == 2 else "x3*exp(-x2/x1)/sqrt(1+x1**2)"
    return Law("scale", formula, tuple(Variable(f"x{i + 1}", 1, 5) for i in range(columns)))


def write_table(path: Path, rows: int, columns: int, noise: float) -> None:
    law, random = law_with(columns), np.random.default_rng(0)
    inputs, target = sample(law, rows, random)
    cells = [*inputs.T, add_noise(target, noise, random)]
    pyarrow.csv.write_csv(pyarrow.table(cells, names=[*law.names, "y"]), path)


def peak_megabytes() -> float:
    per_megabyte = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_megabyte


def measure(path: Path, rows: int, columns: int, noise: float, time_limit: float) -> str:
    api.warm_up()
    loaded, start = peak_megabytes(), time.perf_counter()
    selection = select(read_table(str(path)), Choice())
    dataset = selection.dataset(selection.targets[0])
    read = time.perf_counter()
    result = api.solve_dataset(dataset, time_limit=time_limit)
    solved, memory = time.perf_counter(), peak_megabytes() - loaded
    verdict = judge(result.best.expression, law_with(columns), noisy=noise > 0)
    answer = "exact" if verdict.exact else "recovered" if verdict.recovered else "FAILED"
    return (
        f"{rows:10,}{columns:8}{8e-6 * rows * (columns + 1):6.0f} MB"
        f"{read - start:7.2f} s{solved - read:7.2f} s{memory:6.0f} MB  {answer}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=float, nargs="*", default=[1e3, 1e4, 1e5, 1e6, 1e7])
    parser.add_argument("--columns", type=int, nargs="*", default=[2, 5, 10, 20, 50])
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--time-limit", type=float, default=15.0)
    arguments = parser.parse_args()
    if min(arguments.columns, default=2) < 2:
        parser.error("a table needs at least 2 columns of inputs")
    shapes = [(int(rows), USUAL_COLUMNS) for rows in arguments.rows]
    shapes += [(USUAL_ROWS, columns) for columns in arguments.columns]
    print(HEADING)
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for shape in shapes:
            # A process inherits its parent's peak of memory, so the parent must stay small.
            with ProcessPoolExecutor(1, spawn) as pool:
                pool.submit(write_table, path, *shape, arguments.noise).result()
            with ProcessPoolExecutor(1, spawn) as pool:
                line = pool.submit(measure, path, *shape, arguments.noise, arguments.time_limit)
                print(line.result(), flush=True)


if __name__ == "__main__":
    main()
