"""Other symbolic regression programs, run on the same tables and cores."""

import math
import multiprocessing
import os
import time
import warnings
from functools import partial
from importlib import import_module
from importlib.util import find_spec

import numpy as np
import sympy

from feynfit.benchmark import rils_rols_search
from feynfit.benchmark.measured import size
from feynfit.benchmark.negligible import without_negligible_parts
from feynfit.benchmark.records import Settings
from feynfit.benchmark.sampling import root_mean_square
from feynfit.benchmark.solvers import Answer, Mystery, Solver
from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError
from feynfit.core.parsing import parse_formula

# Both programs evaluate every candidate on every row that they get, so fewer rows reach further.
_CLEAN_ROWS, _NOISY_ROWS = 256, 1024
# Operon works in float32, and so even a clean table has some noise for it.
_LEAST_NOISE = 1e-4
_OPERON_SYMBOLS = "add,sub,mul,div,square,sqrt,exp,log,sin,cos,tanh,asin,constant,variable"


def require(solver: str) -> None:
    if find_spec(solver.replace("-", "_")) is None:
        raise InputError(
            f"{solver} is not installed. Run: pip install pybind11 setuptools wheel && "
            "pip install --no-build-isolation pyoperon rils-rols"
        )


def run_operon(mystery: Mystery, settings: Settings) -> Answer:
    regressor = import_module("pyoperon.sklearn").SymbolicRegressor(
        allowed_symbols=_OPERON_SYMBOLS,
        objectives=["r2", "length"],
        optimizer_iterations=5,
        population_size=500,
        max_length=30,
        uncertainty=[_deviation(mystery, settings)],
        generations=10**9,
        max_evaluations=10**15,
        max_time=math.ceil(settings.time_limit),
        n_threads=_cores(settings),
        random_state=settings.seed + 1,
    )
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        regressor.fit(*_some_rows(mystery, settings))
        seconds = time.perf_counter() - start
        text = regressor.get_model_string(regressor.model_, 12, mystery.names)
    return _answer(parse_formula(text, mystery.names), seconds, mystery, settings)


def run_rils_rols(mystery: Mystery, settings: Settings) -> Answer:
    """It has one thread, so each core runs it with a seed of its own, and the fittest run wins."""
    cores = _cores(settings)
    search = partial(rils_rols_search.search, *_some_rows(mystery, settings), settings.time_limit)
    seeds = range(settings.seed * cores, (settings.seed + 1) * cores)
    with multiprocessing.get_context("spawn").Pool(cores) as pool:
        try:
            runs = pool.map_async(search, seeds, chunksize=1).get(2 * settings.time_limit + 30)
        except multiprocessing.TimeoutError:
            raise RuntimeError("RILS-ROLS crashed or overran its limit") from None
    own = [f"x{column}" for column in range(len(mystery.names))]
    formulas = {run: parse_formula(run.formula, own, {"pow": sympy.Pow}) for run in runs}
    best = min(runs, key=lambda run: run.fitness(size(formulas[run])))
    renamed = dict(zip(sympy.symbols(own), sympy.symbols(mystery.names), strict=True))
    return _answer(formulas[best].xreplace(renamed), best.seconds, mystery, settings)


def _cores(settings: Settings) -> int:
    return settings.jobs or os.cpu_count() or 1


def _some_rows(mystery: Mystery, settings: Settings) -> tuple[Floats, Floats]:
    count = _NOISY_ROWS if settings.noisy else _CLEAN_ROWS
    rows = np.random.default_rng(settings.seed).permutation(len(mystery.target))[:count]
    return mystery.inputs[rows], mystery.target[rows]


def _deviation(mystery: Mystery, settings: Settings) -> float:
    return max(settings.noise, _LEAST_NOISE) * float(root_mean_square(mystery.target))


def _answer(formula: sympy.Expr, seconds: float, mystery: Mystery, settings: Settings) -> Answer:
    """The tidying is not on the peer's clock."""
    best = without_negligible_parts(formula, mystery, _deviation(mystery, settings))
    return Answer(best, [best], "approximate", seconds, notes=[f"As returned: {formula}"])


PEERS: dict[str, Solver] = {"pyoperon": run_operon, "rils-rols": run_rils_rols}
