"""The small network as a function of the columns, and its residuals on a table."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.problem import Problem
from feynfit.network.coordinates import Coordinates, sign_product
from feynfit.network.perceptron import Perceptron

FIRST_DAMPING = 1e-2
_FLOOR = 0.5


@dataclass(frozen=True, eq=False)
class SmallSurface:
    """The function `signs(x) * unit * exp(spread * a(x)) * b(x)` of the perceptron's outputs.

    With one output, b is 1 and the fit is that of the target's logarithm. With two, the fit is
    linear in the target, which may cross zero or be noisy while exp(a) follows its magnitude.
    """

    coordinates: Coordinates
    perceptron: Perceptron
    signs: tuple[int, ...]
    unit: float
    spread: float
    # The logarithm of the best power law, by a row of ones and the features.
    envelope: Floats
    # Where training left off.
    damping: float = FIRST_DAMPING
    stalled: bool = False

    @property
    def logarithmic(self) -> bool:
        return self.perceptron.heads == 1

    def predict(self, inputs: Floats) -> Floats:
        outputs, _ = self.perceptron.forward(self.coordinates.values(inputs))
        return self.link(outputs)[0] * self.units(inputs)

    def gradient(self, inputs: Floats) -> Floats:
        outputs, activity = self.perceptron.forward(self.coordinates.values(inputs))
        by_outputs = self.link(outputs)[1] * self.units(inputs)
        by_features = self.perceptron.by_features(activity, by_outputs)
        return self.coordinates.by_columns(inputs, by_features)

    def units(self, inputs: Floats) -> Floats:
        return self.unit * sign_product(inputs, self.signs)

    def link(self, outputs: Floats) -> tuple[Floats, Floats]:
        """The value in `units`, and its derivatives by the outputs."""
        size = np.exp(self.spread * outputs[0])
        if self.logarithmic:
            return size, self.spread * size[None]
        value = size * outputs[1]
        return value, np.array([self.spread * value, size])

    def with_weights(self, weights: Floats) -> SmallSurface:
        return replace(self, perceptron=replace(self.perceptron, weights=weights))


def untrained(rows: Problem, coordinates: Coordinates, logarithmic: bool) -> SmallSurface | None:
    """The best power law, with no hidden units; None if the target has no logarithm to fit."""
    trust = np.minimum(np.abs(rows.target) / rows.scale, 1.0)
    signs = coordinates.deciding_signs(rows.inputs, rows.target, trust**2)
    target = rows.target * sign_product(rows.inputs, signs)
    if logarithmic and not (target.min() > 0 or target.max() < 0):
        return None
    logs = np.log(np.hypot(target, 0.0 if logarithmic else 0.1 * rows.scale))
    perceptron = Perceptron.empty(len(coordinates.features), 1 if logarithmic else 2)
    last = perceptron.layers()[2]
    design = perceptron.forward(coordinates.values(rows.inputs))[1]
    centre, spread = float(logs.mean()), max(float(logs.std()), 0.3)
    last[0] = _ridge(design, (logs - centre) / spread, trust + 0.1)
    unit = float(np.exp(centre) * (-1 if np.sign(target) @ trust < 0 else 1))
    if not logarithmic:
        size = unit * np.exp(spread * last[0] @ design)
        last[1] = _ridge(design, target / size, np.minimum(np.abs(size) / rows.scale, 3.0))
    return SmallSurface(coordinates, perceptron, signs, unit, spread, spread * last[0])


def _ridge(design: Floats, target: Floats, weights: Floats) -> Floats:
    weighted = design * weights
    gram = weighted @ weighted.T
    gram += (1e-3 * gram[0, 0] + 1e-300) * np.eye(len(gram))
    return np.asarray(np.linalg.solve(gram, weighted @ (target * weights)), np.float64)


class Residuals:
    """A surface's errors on some rows, in units of their scale, as a function of its weights."""

    def __init__(self, surface: SmallSurface, rows: Problem, softened: bool = False) -> None:
        self._surface = surface
        self._features = surface.coordinates.values(rows.inputs)
        target = rows.target / surface.units(rows.inputs)
        self._weights = abs(surface.unit) / rows.scale
        if surface.logarithmic:
            # A row of the other sign, which only a later rung can bring, carries no weight.
            self._weights = self._weights * np.maximum(target, 0.0)
            target = np.log(np.maximum(target, 1e-300))
        elif softened:
            # Where the law touches zero, relative errors would draw all the effort to those rows.
            usual = np.exp(surface.envelope[0] + surface.envelope[1:] @ self._features)
            self._weights = 1 / np.maximum(1 / self._weights, _FLOOR * usual)
        self._target = target

    def at(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, their derivatives by the outputs, and the perceptron's activity."""
        surface = self._surface
        outputs, activity = replace(surface.perceptron, weights=weights).forward(self._features)
        if surface.logarithmic:
            value, slopes = surface.spread * outputs[0], np.full_like(outputs, surface.spread)
        else:
            value, slopes = surface.link(outputs)
        return (value - self._target) * self._weights, slopes * self._weights, activity
