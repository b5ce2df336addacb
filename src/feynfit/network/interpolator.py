"""A trained network, with how far it can be trusted."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.problem import ROUNDING, Problem

# The median size of a normal deviate.
NORMAL_MEDIAN = 0.6745
_MOST_HELD_OUT = 1000


class Surface(Protocol):
    """A smooth function of a problem's columns."""

    def predict(self, inputs: Floats) -> Floats: ...

    def gradient(self, inputs: Floats) -> Floats: ...


@dataclass(frozen=True, eq=False)
class Interpolator:
    """Errors are measured on rows held out of training, in units of the problem's `scale`.

    `error` is their root mean square. `typical_error` comes from their median, and so ignores
    the few rows at an edge or a pole. `absorbed` is the share of the rows' noise that the fit
    itself has taken up.
    """

    surface: Surface
    error: float
    typical_error: float
    absorbed: float = 1.0

    @classmethod
    def validated(cls, surface: Surface, held_out: Problem, absorbed: float) -> Interpolator:
        sizes = residual_sizes(surface, held_out)
        error, typical = np.sqrt(np.mean(sizes**2)), np.median(sizes) / NORMAL_MEDIAN
        return cls(surface, max(float(error), ROUNDING), max(float(typical), ROUNDING), absorbed)

    def predict(self, inputs: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self.surface.predict(inputs)

    def gradient(self, inputs: Floats) -> Floats:
        """The derivative by each column on each row, in the shape of `inputs`."""
        with np.errstate(all="ignore"):
            return self.surface.gradient(inputs)

    def distance_from_law(self, noise: float) -> float:
        """The typical error that is the network's own, on rows with this much noise."""
        # A median of a thousand rows cannot tell a tenth more than the noise from the noise.
        excess = 1 - (1.1 * noise / self.typical_error) ** 2
        return self.typical_error * float(np.sqrt(max(excess, self.absorbed**2)))


def residual_sizes(surface: Surface, rows: Problem) -> Floats:
    with np.errstate(all="ignore"):
        sizes = np.abs(surface.predict(rows.inputs) - rows.target) / rows.scale
    return np.fmin(sizes, 1e100)


def split(problem: Problem) -> tuple[Problem, Problem]:
    """The rows to train on, and the rows to validate on."""
    held_out = min(max(problem.rows // 10, min(problem.rows // 5, 200)), _MOST_HELD_OUT)
    return problem.take(slice(held_out, None)), problem.take(slice(held_out))
