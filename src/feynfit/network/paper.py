"""The network of Udrescu and Tegmark (2020): six softplus layers, Adam and one cycle.

PyTorch only trains it. The result is NumPy data, so it pickles and is probed like any other.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network.coordinates import Coordinates, Style
from feynfit.network.interpolator import Interpolator, split

_WIDTHS = (128, 128, 128, 64, 64, 64)
_BATCH = 2048
_PEAK_RATE = 0.005
_RATE_RATIO = 20
_LAST_PART = 0.1
_MOMENTA = (0.95, 0.85)
_SQUARES_MOMENTUM = 0.99
_WEIGHT_DECAY = 1e-2
# The paper's 100 epochs over 80,000 rows. A smaller table gets as many steps, in more epochs.
_STEPS = 4000
_RUNG_ENDS = (250, 750, 1800, _STEPS)
_MILLISECONDS_PER_ROW = 0.007


@dataclass(frozen=True, eq=False)
class PaperSurface:
    coordinates: Coordinates
    centre: float
    spread: float
    # Each layer's matrix and then its bias.
    parameters: tuple[Floats, ...]
    # Where training left off: Adam's two running means for each parameter.
    moments: tuple[tuple[Floats, Floats], ...] = ()
    steps: int = 0

    def predict(self, inputs: Floats) -> Floats:
        return self.centre + self.spread * self._sums(inputs)[-1][:, 0]

    def gradient(self, inputs: Floats) -> Floats:
        matrices = self.parameters[::2]
        slopes = self.spread * matrices[-1].T.astype(np.float64)
        for matrix, sums in zip(matrices[-2::-1], self._sums(inputs)[-2::-1], strict=True):
            slopes = (slopes * (1 + np.tanh(sums / 2)) / 2) @ matrix.T
        return self.coordinates.by_columns(inputs, slopes.T)

    def _sums(self, inputs: Floats) -> list[Floats]:
        values, sums = self.coordinates.values(inputs).T, []
        for matrix, bias in zip(self.parameters[::2], self.parameters[1::2], strict=True):
            sums.append(values @ matrix + bias)
            values = np.logaddexp(0.0, sums[-1])
        return sums


def work(problem: Problem, rung: int) -> float | None:
    if rung >= len(_RUNG_ENDS):
        return None
    steps = _RUNG_ENDS[rung] - (_RUNG_ENDS[rung - 1] if rung else 0)
    return steps * (1 + _MILLISECONDS_PER_ROW * min(problem.rows, _BATCH))


def train(
    problem: Problem, rung: int, seed: int, workspace: Workspace, previous: Interpolator | None
) -> Interpolator:
    random = np.random.default_rng([seed, rung])
    rows, held_out = split(problem)
    surface = previous.surface if previous else None
    if not isinstance(surface, PaperSurface):
        surface = _untrained(rows, random)
    surface = _follow_schedule(surface, rows, _RUNG_ENDS[rung], random, workspace)
    # Adam uses only a few hundred of the network's degrees of freedom.
    return Interpolator.validated(surface, held_out, min(1.0, math.sqrt(500 / rows.rows)))


def _untrained(rows: Problem, random: np.random.Generator) -> PaperSurface:
    coordinates = Coordinates.of(rows.inputs, Style.EVEN)
    parameters: list[Floats] = []
    for before, after in itertools.pairwise((len(coordinates.features), *_WIDTHS, 1)):
        matrix = random.normal(0, math.sqrt(2 / max(before, 1)), (before, after))
        # Softplus is positive, so this bias centres the sums of every layer but the first.
        parameters += [matrix, -0.8 * matrix.sum(axis=0) * bool(parameters)]
    largest = float(np.abs(rows.target).max()) or 1.0
    spread = largest * float((rows.target / largest).std()) or largest
    return PaperSurface(coordinates, float(rows.target.mean()), spread, tuple(parameters))


def _one_cycle(step: int) -> tuple[float, float]:
    """The learning rate and the momentum: up and down again, then the rate fades away."""
    progress, low = step / _STEPS, _PEAK_RATE / _RATE_RATIO
    knots = (0.0, (1 - _LAST_PART) / 2, 1 - _LAST_PART, 1.0)
    rate = np.interp(progress, knots, (low, _PEAK_RATE, low, low / 100))
    return float(rate), float(np.interp(progress, knots, (*_MOMENTA, _MOMENTA[0], _MOMENTA[0])))


def _follow_schedule(
    surface: PaperSurface,
    rows: Problem,
    last_step: int,
    random: np.random.Generator,
    workspace: Workspace,
) -> PaperSurface:
    import torch

    def tensor(values: Floats) -> Any:
        return torch.tensor(values, dtype=torch.float32)

    features = tensor(surface.coordinates.values(rows.inputs).T)
    target = tensor((rows.target - surface.centre) / surface.spread)
    weights = tensor(np.minimum(np.median(rows.scale) / rows.scale, 10.0))
    parameters = [tensor(values).requires_grad_() for values in surface.parameters]
    moments = [(tensor(mean), tensor(square)) for mean, square in surface.moments] or [
        (torch.zeros_like(parameter), torch.zeros_like(parameter)) for parameter in parameters
    ]
    for step in range(surface.steps, last_step):
        workspace.check()
        batch = torch.from_numpy(random.choice(rows.rows, min(rows.rows, _BATCH), replace=False))
        values = features[batch]
        for matrix, bias in zip(parameters[:-2:2], parameters[1:-2:2], strict=True):
            values = torch.nn.functional.softplus(torch.addmm(bias, values, matrix))
        errors = ((values @ parameters[-2] + parameters[-1])[:, 0] - target[batch]) * weights[batch]
        slopes = torch.autograd.grad((errors.square().mean() + 1e-30).sqrt(), parameters)
        for parameter, slope, (mean, square) in zip(parameters, slopes, moments, strict=True):
            _adam(parameter.data, slope, mean, square, step)
    return replace(
        surface,
        parameters=tuple(parameter.detach().numpy() for parameter in parameters),
        moments=tuple((mean.numpy(), square.numpy()) for mean, square in moments),
        steps=max(last_step, surface.steps),
    )


def _adam(values: Any, slope: Any, mean: Any, square: Any, step: int) -> None:
    """One step in place. `torch.optim` would first load its compiler, which takes seconds."""
    rate, momentum = _one_cycle(step)
    mean.lerp_(slope, 1 - momentum)
    square.lerp_(slope.square(), 1 - _SQUARES_MOMENTUM)
    size = (square / (1 - _SQUARES_MOMENTUM ** (step + 1))).sqrt_().add_(1e-8)
    values.mul_(1 - rate * _WEIGHT_DECAY)
    values.addcdiv_(mean, size, value=-rate / (1 - momentum ** (step + 1)))
