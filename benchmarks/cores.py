"""Time searches that run to their end, on several cores and then on one.

    python benchmarks/cores.py [--cores N] [--suite NAME]

A search that ends before its deadline does the same work on any number of cores. One table here is
pure noise, on which the solver gives up after a fixed amount of work. The others are the laws of a
suite, without units, that are solved neither at once nor too late.
"""

import argparse
import os
import time
from collections.abc import Iterator

import numpy as np

from feynfit import Result, api
from feynfit.benchmark.catalogue import read_catalogue
from feynfit.benchmark.sampling import generator_for, sample
from feynfit.benchmark.suites import CATALOGUES
from feynfit.core.arrays import Floats

ROWS = 10_000
SHORTEST, NOISE_LIMIT = 0.3, 40.0


def tables(arguments: argparse.Namespace) -> Iterator[tuple[str, Floats, Floats, float]]:
    random = np.random.default_rng(0)
    if arguments.noise:
        yield "pure noise", random.uniform(1, 5, (ROWS, 3)), random.normal(size=ROWS), NOISE_LIMIT
    for law in read_catalogue(arguments.suite)[: arguments.count]:
        yield law.name, *sample(law, ROWS, generator_for(law.name, 0)), arguments.time_limit


def timed(inputs: Floats, target: Floats, cores: list[int], limit: float) -> tuple[float, Result]:
    # With jobs=1 the scheduler's own thread would otherwise have a second core to itself.
    # Helper processes that are already up keep all cores, but a run with one job uses none.
    os.sched_setaffinity(0, cores)
    start = time.perf_counter()
    result = api.solve(inputs, target, jobs=len(cores), time_limit=limit)
    return time.perf_counter() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--suite", choices=CATALOGUES, default="bonus")
    parser.add_argument("--count", type=int, default=20, help="laws to try")
    parser.add_argument("--time-limit", type=float, default=4, help="seconds a law, on all cores")
    parser.add_argument("--noise", action=argparse.BooleanOptionalAction, default=True)
    arguments = parser.parse_args()
    cores = sorted(os.sched_getaffinity(0))[: arguments.cores]
    if not 2 <= len(cores) == arguments.cores:
        parser.error("--cores must be at least 2, and no more than this machine has")
    # A first run that lasts starts the helper processes, which later runs find ready.
    random = np.random.default_rng(1)
    timed(random.uniform(1, 5, (ROWS, 3)), random.normal(size=ROWS), cores, 6.0)
    print(f"{'':34}{'1 core':>10}{f'{len(cores)} cores':>10}{'speed-up':>10}  same answer")
    total_one = total_many = 0.0
    for name, inputs, target, limit in tables(arguments):
        many, result = timed(inputs, target, cores, limit)
        if not SHORTEST < many < limit:
            continue
        one, alone = timed(inputs, target, cores[:1], 3 * len(cores) * limit)
        same = "yes" if alone.best.text == result.best.text else "NO"
        print(f"{name[:33]:34}{one:8.2f} s{many:8.2f} s{one / many:10.2f}  {same}", flush=True)
        total_one, total_many = total_one + one, total_many + many
    if not total_many:
        raise SystemExit("No search ended in time and took long enough. Raise --time-limit.")
    print(f"{'total':34}{total_one:8.2f} s{total_many:8.2f} s{total_one / total_many:10.2f}")


if __name__ == "__main__":
    main()
