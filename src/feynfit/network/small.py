"""The rungs of the small network: each is wider, sees more rows and trains for longer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network.coordinates import Coordinates, Style
from feynfit.network.interpolator import Interpolator, split
from feynfit.network.marquardt import descend
from feynfit.network.perceptron import weight_count
from feynfit.network.small_surface import SmallSurface, untrained


class _Rung(NamedTuple):
    milliseconds: float
    width: int
    rows: int
    noisy_width: int
    noisy_rows: int
    # The share of the work in which fresh networks try each choice of coordinates.
    trials: float = 0.0


_RUNGS = (
    _Rung(150, 7, 500, 6, 2000, trials=0.5),
    _Rung(400, 10, 900, 8, 9000),
    _Rung(1000, 14, 1700, 11, 12000, trials=0.3),
    _Rung(2500, 18, 2800, 14, 20000),
    _Rung(5000, 22, 4000, 17, 30000),
    _Rung(9000, 26, 6000, 20, 30000),
)
# Above this level, more rows help more than more units.
_NOISY = 1e-3
_MOST_STEPS = 600
_MOST_WEIGHTS = 1200
_MOST_COLUMNS_FOR_BOTH = 12


def work(problem: Problem, rung: int) -> float | None:
    if rung >= len(_RUNGS):
        return None
    # A small table cannot feed the wider networks.
    if rung > 1 and problem.rows < _RUNGS[rung].rows / 10:
        return None
    return _RUNGS[rung].milliseconds


def train(
    problem: Problem, rung: int, seed: int, workspace: Workspace, previous: Interpolator | None
) -> Interpolator:
    plan, random = _RUNGS[rung], np.random.default_rng([seed, rung])
    known = previous.surface if previous and isinstance(previous.surface, SmallSurface) else None
    noisy = problem.noise > _NOISY or bool(known and known.stalled)
    width, count = (plan.noisy_width, plan.noisy_rows) if noisy else (plan.width, plan.rows)
    available, held_out = split(problem)
    rows = available.take(slice(count))
    checks = held_out if noisy else held_out.take(slice(max(count // 3, 200)))

    def improve(
        surface: SmallSurface, width: int, rows: Problem, milliseconds: float
    ) -> tuple[SmallSurface, float]:
        perceptron = surface.perceptron
        while width > 3 and weight_count(perceptron.features, width, 2) > _MOST_WEIGHTS:
            width -= 1
        surface = replace(surface, perceptron=perceptron.widened(width, random))
        cost = _step_milliseconds(len(surface.perceptron.weights), rows.rows, noisy)
        steps = int(np.clip(milliseconds / cost, 6, _MOST_STEPS))
        return descend(surface, rows, checks, steps, noisy, workspace)

    share = plan.trials if known else _RUNGS[0].trials
    if known and previous and previous.typical_error < max(_NOISY, 1.2 * problem.noise):
        share = 0.0
    start = known
    if share:
        # Trials are narrow and short, so they only choose the coordinates.
        few = rows.take(slice(max(count // 3, 400)))
        fresh = _candidates(available.take(slice(4000)))
        each = plan.milliseconds * share / len(fresh)
        trials = [improve(surface, min(width, 5 + rung), few, each) for surface in fresh]
        if known:
            trials.append(descend(known, few, checks, 0, noisy, workspace))
        start = min(trials, key=lambda trial: trial[1])[0]
    assert start is not None
    surface, _ = improve(start, width, rows, plan.milliseconds * (1 - share))
    absorbed = min(1.0, float(np.sqrt(len(surface.perceptron.weights) / rows.rows)))
    network = Interpolator.validated(surface, held_out, absorbed)
    stalled = previous is not None and network.typical_error > max(
        0.75 * previous.typical_error, _NOISY
    )
    return replace(network, surface=replace(surface, stalled=stalled))


def _candidates(rows: Problem) -> list[SmallSurface]:
    """One untrained surface for each distinct choice of coordinates."""
    styles = [Style.LOG, Style.LINEAR]
    styles += [Style.BOTH] if rows.columns <= _MOST_COLUMNS_FOR_BOTH else []
    choices = [Coordinates.of(rows.inputs, style) for style in styles]
    distinct = {coordinates.features: coordinates for coordinates in choices}
    surfaces = [untrained(rows, c, log) for c in distinct.values() for log in (True, False)]
    return [surface for surface in surfaces if surface is not None]


def _step_milliseconds(weights: int, rows: int, single_precision: bool) -> float:
    products = weights * rows * (weights + 60) * (1.3e-8 if single_precision else 2.4e-8)
    return 0.25 + 2.4e-4 * rows + products + 1.4e-8 * weights**3
