"""Time the screening of a bank against a plain read of the same bytes, on one core.

    python benchmarks/screening.py [--entries N] [--rows R]

It also checks that the kernels compile to vector instructions on this machine.
"""

import argparse
import re
import time
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from threadpoolctl import threadpool_limits

from feynfit.core import vectormath
from feynfit.core.operators import Vocabulary
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce import kernels, lookup, warm_up
from feynfit.searches.bruteforce.bank import Bank
from feynfit.searches.bruteforce.grammars import laws
from feynfit.searches.bruteforce.screening import Screen, copy_distinct

KERNELS = (kernels.admit, kernels.shared_directions, lookup.look_up, vectormath.log_abs_into)
# The main loop of each of these kernels divides: packed on x86, and on 64-bit ARM.
VECTOR_DIVISION = re.compile(r"divpd|fdiv(\.2d|\s+v\d+\.2d)")


@numba.njit(fastmath=True)
def read(values: Any) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


def best_seconds(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The jobs take turns, so that a busy moment of the machine hits them alike."""
    best = dict.fromkeys(jobs, float("inf"))
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.perf_counter()
            job()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def is_vectorised(kernel: Any) -> bool:
    # Code loaded from the cache cannot be inspected, so it is compiled again.
    fresh = numba.jit(kernel.signatures, **kernel.targetoptions)(kernel.py_func)
    return bool(VECTOR_DIVISION.search(fresh.inspect_asm(fresh.signatures[0])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--entries", type=int, default=1_500_000)
    parser.add_argument("--rows", type=int, default=24)
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    warm_up()
    random = np.random.default_rng(0)
    inputs, ones = random.uniform(1, 5, (4, arguments.rows)), np.ones((arguments.rows, 1))
    start = time.perf_counter()
    bank = Bank(inputs, laws(Vocabulary(), True), arguments.entries, Workspace())
    print(f"built {len(bank):,} entries in {time.perf_counter() - start:.2f} s")
    features = np.empty_like(bank.values)
    with np.errstate(all="ignore"):
        features = features[: len(copy_distinct(bank.values, np.asarray, ones, features))]
    screen = Screen(features, ones, random.standard_normal(arguments.rows), ones[:, 0])
    jobs: dict[str, Callable[[], object]] = {
        "streaming read": lambda: read(features.ravel()),
        "screening every entry": lambda: screen.sketch(1e-8),
        "screening every entry and pair": lambda: screen.matches(1e-8),
    }
    seconds = best_seconds(jobs, arguments.repeats)
    print(f"{len(features):,} distinct entries, {features.nbytes / 1e6:.0f} MB")
    for name, taken in seconds.items():
        rate, ratio = features.nbytes / taken / 1e9, taken / seconds["streaming read"]
        print(f"{name:32}{1e3 * taken:7.1f} ms{rate:7.1f} GB/s{ratio:6.2f} x the read")
    for kernel in KERNELS:
        print(f"{kernel.__name__:32}{'vectorised' if is_vectorised(kernel) else 'NOT vectorised'}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
