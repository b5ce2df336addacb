"""Draws tables from a law."""

import zlib
from dataclasses import replace

import numpy as np

from feynfit.benchmark.law import Law, Variable
from feynfit.benchmark.tape import Tape
from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError

SMALLEST_TARGET, LARGEST_TARGET = 1e-150, 1e150
_MOST_DRAWS = 200


def generator_for(name: str, seed: int) -> np.random.Generator:
    """A problem's rows do not depend on which other problems are run."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def sample(law: Law, rows: int, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Inputs and target, drawn again wherever the target is not an ordinary real number."""
    tape = Tape(law.expression, law.names)
    inputs, target = np.empty((rows, len(law.variables))), np.empty(rows)
    filled = 0
    for _ in range(_MOST_DRAWS):
        drawn = draw_inputs(law, max(min(rows, 100_000), rows - filled, 256), random)
        values = tape.floats(drawn)
        usable = (np.abs(values) >= SMALLEST_TARGET) & (np.abs(values) <= LARGEST_TARGET)
        kept = np.flatnonzero(usable)[: rows - filled]
        inputs[filled : filled + len(kept)] = drawn[kept]
        target[filled : filled + len(kept)] = values[kept]
        filled += len(kept)
        if filled == rows:
            return inputs, target
    raise InputError(
        f"{law.name}: the formula is finite, real and non-zero in too little of its ranges. "
        "Change the ranges."
    )


def draw_inputs(law: Law, rows: int, random: np.random.Generator) -> Floats:
    return np.column_stack([_draw(variable, rows, random) for variable in law.variables])


def _draw(variable: Variable, rows: int, random: np.random.Generator) -> Floats:
    low, high = variable.low, variable.high
    if variable.sampling == "uniform":
        return random.uniform(low, high, rows)
    if variable.sampling == "integer":
        return random.integers(int(low), int(high), rows, endpoint=True).astype(np.float64)
    sizes = np.exp(random.uniform(np.log(low), np.log(high), rows))
    if variable.sign == "both":
        return np.asarray(sizes * random.choice([-1.0, 1.0], rows))
    return -sizes if variable.sign == "negative" else sizes


def with_dummies(law: Law, count: int, random: np.random.Generator) -> Law:
    """Add unused inputs. Each has the range and unit of a real one, so nothing gives it away."""
    free = (name for n in range(count + len(law.names)) if (name := f"dummy{n}") not in law.names)
    models = random.integers(len(law.variables), size=count)
    dummies = tuple(replace(law.variables[model], name=next(free)) for model in models)
    return replace(law, variables=law.variables + dummies)


def root_mean_square(values: Floats) -> Floats:
    """Of each column."""
    return np.asarray(np.hypot.reduce(values, axis=0, initial=0.0) / np.sqrt(len(values)))


def add_noise(values: Floats, level: float, random: np.random.Generator) -> Floats:
    """Gaussian noise whose deviation is `level` times the root mean square of each column."""
    if not level:
        return values
    return values + level * root_mean_square(values) * random.standard_normal(values.shape)
