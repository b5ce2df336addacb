"""Fit a template's constants together with the numbers of its unknown functions.

The search's own kernels cannot do this: they would move the template's fixed numbers too, and let
the copies of a constant drift apart.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.problem import Problem
from feynfit.fitting.scatter import fit_scatter
from feynfit.solver.templates.parts import Part
from feynfit.solver.templates.template import Template

_ROUNDING_LOSS = 1e-32
_NEARLY_EXACT = 1e-10


class Fit:
    """`numbers` holds the constants, then each part's own. Residuals are divided by `scale`."""

    def __init__(
        self, template: Template, constants: Sequence[float], parts: Sequence[Part], rows: Problem
    ) -> None:
        self.template, self.parts, self.rows, self.scale = template, parts, rows, rows.scale
        self.numbers = np.concatenate([constants, *(part.start for part in parts)])
        self.free = np.ones(len(self.numbers), dtype=bool)
        ends = np.cumsum([len(constants), *(len(part.start) for part in parts)]).tolist()
        self.spans = [slice(*ends[k : k + 2]) for k in range(len(parts))]

    @property
    def constants(self) -> list[float]:
        constants: list[float] = self.numbers[: len(self.template.constants)].tolist()
        return constants

    def unknowns(self, inputs: Floats) -> list[Any]:
        """The constants, then the value of each call on each row."""
        template, constants = self.template, self.constants
        calls = [
            self._part_values(call.function, template.arguments(call, inputs, constants))
            for call in template.calls
        ]
        return [*constants, *calls]

    def _part_values(self, function: int, arguments: Floats) -> Floats:
        return self.parts[function].values(self.numbers[self.spans[function]], arguments)

    def values(self, inputs: Floats) -> Floats:
        return self.template.compute(self.template.body, inputs, self.unknowns(inputs))

    def residuals(self) -> Floats:
        return (self.values(self.rows.inputs) - self.rows.target) / self.scale

    def loss(self) -> float:
        loss = float(np.mean(self.residuals() ** 2))
        return loss if math.isfinite(loss) else math.inf

    def jacobian(self) -> Floats:
        """The derivatives of the residuals, with one row a free number."""
        template, inputs, constants = self.template, self.rows.inputs, self.constants
        unknowns = self.unknowns(inputs)
        slopes = [template.compute(slope, inputs, unknowns) for slope in template.slopes]
        jacobian = np.zeros((len(self.numbers), len(inputs)))
        for k in range(len(constants)):
            jacobian[k] = slopes[k]
        for call, slope in zip(template.calls, slopes[len(constants) :], strict=True):
            span, arguments = self.spans[call.function], template.arguments(call, inputs, constants)
            jacobian[span] += slope * self.parts[call.function].slopes(
                self.numbers[span], arguments
            )
            for k, moves in call.slopes.items():
                move = np.column_stack([template.compute(m, inputs, constants) for m in moves])
                step = 1e-6 * np.abs(arguments).mean() / (np.abs(move).mean() + 1e-300)
                ahead = self._part_values(call.function, arguments + step * move)
                behind = self._part_values(call.function, arguments - step * move)
                jacobian[k] += slope * (ahead - behind) / (2 * step)
        return np.nan_to_num(jacobian[self.free] / self.scale, posinf=0.0, neginf=0.0)

    def descend(self, steps: int, seconds_left: Callable[[], float] = lambda: math.inf) -> float:
        """Levenberg-Marquardt on the free numbers. Returns the mean square."""
        loss, damping = self.loss(), 1e-6
        for _ in range(steps if self.free.any() else 0):
            if not _ROUNDING_LOSS < loss < math.inf or seconds_left() <= 0:
                break
            jacobian, before = self.jacobian(), self.numbers
            sizes = np.abs(jacobian).max(axis=1) + 1e-300
            jacobian /= sizes[:, None]
            strengths, directions = np.linalg.eigh(jacobian @ jacobian.T)
            pulls = directions.T @ (jacobian @ self.residuals())
            while damping < 1e3:
                step = directions @ (pulls / (np.abs(strengths) + damping * strengths[-1]))
                self.numbers = before.copy()
                self.numbers[self.free] -= np.nan_to_num(step / sizes)
                if (reached := self.loss()) < loss:
                    break
                damping *= 10
            else:
                self.numbers = before
                break
            stalled = reached > loss * (1 - 0.01 / self.rows.rows) and damping < 1e-8
            loss, damping = reached, max(damping / 30, 1e-15)
            if stalled:
                break
        return loss

    def reweigh(self, sigma: Floats | None) -> None:
        """Weigh rows by the noise that the residuals show, and wild ones less."""
        target, values = self.rows.target, self.values(self.rows.inputs)
        misses = np.abs(values - target)
        if np.count_nonzero(misses <= _NEARLY_EXACT * self.rows.scale) > 0.7 * len(target):
            wild = misses > 1e3 * _NEARLY_EXACT * self.rows.scale
            self.scale = np.where(wild, np.inf, self.rows.scale)
        elif np.isfinite(values).all():
            sigma = None if sigma is None else sigma[: len(target)]
            widths = fit_scatter(target, values, sigma).deviations(values, sigma)
            self.scale = widths * np.maximum(1.0, misses / (4 * widths)) ** 2
