"""Find fast oscillations with periodograms, since no fit can reach a frequency from afar."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    Expression,
    add,
    call,
    constant,
    divide,
    evaluate,
    is_finite,
    multiply,
    power,
    scale,
    subtract,
    variable,
)
from feynfit.core.operators import COS, LOG, SIN
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.model import Model, Rows
from feynfit.searches.base import Proposal
from feynfit.searches.power_law import fit_power_law

_ROWS, _FEWEST_ROWS = 6000, 24
_MOST_CYCLES, _FEWEST_CYCLES = 1024, 2.0
_ARGUMENTS_A_RUNG = 60
_METHOD = "Found a frequency in the periodogram, and fitted a wave with it."


class _Wave(NamedTuple):
    """cos(frequency * argument + phase), seen on the rows where |argument| is within `reach`."""

    strength: float
    argument: Expression
    frequency: float
    phase: float
    reach: float

    def cosine(self, multiple: float = 1.0) -> Expression:
        angle = add(scale(self.argument, self.frequency), constant(self.phase))
        return call(COS, scale(angle, multiple))


@dataclass(frozen=True)
class Periodic:
    name: str = "periodic"

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        has_waves = SIN in problem.vocabulary or COS in problem.vocabulary
        if problem.rows < _FEWEST_ROWS or not has_waves or rung > 12:
            return None
        return 15.0 + 1.2 * count if (count := len(_arguments(problem.columns, rung))) else None

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        problem = problem.take(slice(_ROWS))
        arguments = _arguments(problem.columns, rung)
        # A wave in one variable may multiply a wave in something more involved.
        arguments = list(dict.fromkeys([*_arguments(problem.columns, 0)[:8], *arguments]))
        formulas = [*_sums_of_waves(problem, arguments), *_products_of_waves(problem, arguments)]
        return [Proposal(formula, _METHOD) for formula in sorted(formulas, key=problem.error)[:3]]


def _arguments(columns: int, rung: int) -> list[Expression]:
    if rung == 0:
        return [variable(column) for column in range(columns)]
    first = (rung - 1) * _ARGUMENTS_A_RUNG
    return list(itertools.islice(_compound_arguments(columns), first, first + _ARGUMENTS_A_RUNG))


def _compound_arguments(columns: int) -> Iterator[Expression]:
    variables = [variable(column) for column in range(columns)]
    for x in variables:
        yield from (power(x, 2), power(x, 3), power(x, -1), power(x, 0.5), call(LOG, x))
    for x, y in itertools.combinations(variables, 2):
        yield from (multiply(x, y), divide(x, y), divide(y, x), subtract(x, y), add(x, y))
    for x, y in itertools.combinations(variables, 2):
        for z in (z for z in variables if z not in (x, y)):
            yield from (multiply(subtract(x, y), z), divide(multiply(x, y), z))
            if z > y:
                yield multiply(x, y, z)


def _envelope(problem: Problem, values: Floats) -> tuple[Expression, Floats]:
    """The power law that the size of the values follows, and the values divided by it."""
    law = fit_power_law(problem.inputs[:600], values[:600], np.abs(values[:600]) + 1e-300)
    return law, np.nan_to_num(values / evaluate(law, problem.inputs), posinf=0.0, neginf=0.0)


def _sums_of_waves(problem: Problem, arguments: list[Expression]) -> Iterator[Expression]:
    formula = constant(float(np.median(problem.target)))
    for _ in range(3):
        residuals = problem.target - evaluate(formula, problem.inputs)
        size, level = _envelope(problem, np.abs(residuals))
        level *= np.sign(residuals)
        waves = _waves(problem, arguments, np.clip(level, -3, 3))
        if not waves:
            return
        heights = (size, constant(float(np.median(np.abs(residuals)))))
        options = [add(formula, multiply(height, waves[0].cosine())) for height in heights]
        formula = min((_zoomed_out(o, problem, waves[:1]) for o in options), key=problem.error)
        yield formula


def _products_of_waves(problem: Problem, arguments: list[Expression]) -> Iterator[Expression]:
    """The size of a product of waves repeats at twice the frequency of each."""
    one_signed = problem.target.min() >= 0 or problem.target.max() <= 0
    for offset in dict.fromkeys([0.0, float(np.median(problem.target))]):
        size, level = _envelope(problem, problem.target - offset)
        waves = _waves(problem, arguments, np.clip(np.log(np.abs(level) + 1e-9), -3, 3))[:3]
        for count in range(1, len(waves) + 1):
            exponent = 2 if one_signed and not offset else 1
            factors = multiply(*[power(wave.cosine(0.5), exponent) for wave in waves[:count]])
            agreement = np.median(np.sign(level * evaluate(factors, problem.inputs)))
            formula = add(constant(offset), scale(multiply(size, factors), 2 * agreement or 2))
            yield _zoomed_out(formula, problem, waves[:count])


def _waves(problem: Problem, arguments: list[Expression], signal: Floats) -> list[_Wave]:
    """The clear peak of each argument that has one, strongest first."""
    found = (_strongest(argument, problem, signal) for argument in arguments)
    return sorted((wave for wave in found if wave is not None), reverse=True)


def _strongest(argument: Expression, problem: Problem, signal: Floats) -> _Wave | None:
    """Where the argument is small, even a very fast wave turns only a few times."""
    values = evaluate(argument, problem.inputs)
    order = np.argsort(np.abs(values))
    order = order[np.isfinite(values[order])]
    best, count = None, len(order)
    while count >= (_FEWEST_ROWS if count == len(order) else 100):
        peak = _peak(values[order[:count]], signal[order[:count]])
        if peak is not None and (best is None or peak[0] > best.strength):
            best = _Wave(peak[0], argument, peak[1], peak[2], abs(float(values[order[count - 1]])))
        count //= 4
    return best


def _peak(positions: Floats, signal: Floats) -> tuple[float, float, float] | None:
    """The strength, frequency and phase of the periodogram's peak, if it stands out."""
    low, span = float(positions.min()), float(np.ptp(positions))
    signal = signal - signal.mean()
    if not (1e-200 < span < 1e200 and signal.any()):
        return None
    cycles = min(_MOST_CYCLES, 2 * len(positions))
    cells = 1 << math.ceil(math.log2(16 * cycles))
    # The rows fill a quarter of the grid, so that a peak falls near a frequency of the transform.
    indices = np.rint((positions - low) * (cells / 4 / span)).astype(np.int64)
    occupied = np.flatnonzero(np.bincount(indices))
    if np.diff(occupied).min() > 2:
        cycles = min(cycles, len(occupied) // 2)  # evenly spaced rows alias anything faster
    spectrum = np.fft.rfft(np.bincount(indices, signal, cells))[: 4 * cycles]
    powers = np.abs(spectrum) ** 2 / float(signal @ signal)
    first = int(4 * _FEWEST_CYCLES)
    if len(powers) <= first:
        return None
    top = first + int(np.argmax(powers[first:]))
    around = powers[max(top - 8, 0) : top + 8]
    if powers[top] < math.log(cycles) + 6 or powers[top] < around.max():
        return None
    frequency = 2 * math.pi * top / (4 * span)
    phase = float(np.angle(spectrum[top])) - frequency * low
    return float(powers[top]), frequency, math.remainder(phase, 2 * math.pi)


def _zoomed_out(formula: Expression, problem: Problem, waves: list[_Wave]) -> Expression:
    """Fit on ever more rows, so that the phase is never lost."""
    reaches = np.max(
        [np.abs(evaluate(w.argument, problem.inputs)) / w.reach for w in waves], axis=0
    )
    limit = 1.0
    for _ in range(12):
        inside = np.flatnonzero(reaches <= limit)
        if len(inside) >= _FEWEST_ROWS and is_finite(formula):
            near = problem.take(inside[:300])
            model = Model(formula)
            model.fit(Rows(near.inputs, near.target, near.scale, knee=near.scale), 20)
            formula = model.expression()
        if len(inside) > 0.98 * problem.rows:
            break
        limit *= 5.0
    return formula
