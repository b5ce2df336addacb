"""The immutable table that every search and reduction works on."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import Expression, evaluate, substitute, variable
from feynfit.core.operators import Vocabulary
from feynfit.core.wording import spell

Dimension = tuple[Fraction, ...]

ROUNDING = 1e-15
# Up to this noise level, a search may look its answer up instead of ranking approximations.
CLEAN = 1e-11


class Origin(NamedTuple):
    """A problem's columns and then its target, as formulas over the user's own names."""

    names: tuple[str, ...]
    parts: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """Find f with `target = f(inputs)`, where row i is off by about `noise * scale[i]`.

    `scale` is positive and of the size of the target: its magnitude where errors are relative,
    its root mean square where they are additive. Rows are in random order, so any slice is a fair
    sample. `names` and `target_name` serve only to describe steps. So does `origin`, which also
    tells when two paths have led to one problem.
    """

    inputs: Floats
    target: Floats
    scale: Floats
    noise: float
    names: tuple[str, ...]
    target_name: str = "y"
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    units: tuple[Dimension, ...] | None = None
    target_unit: Dimension | None = None
    origin: Origin | None = None

    @property
    def rows(self) -> int:
        return len(self.target)

    @property
    def columns(self) -> int:
        return len(self.names)

    @property
    def clean(self) -> bool:
        """Whether the rows may be exact. It holds until there is evidence of noise."""
        return self.noise <= CLEAN

    def traced(self, *formulas: Expression) -> Origin:
        """Formulas over the columns, with the target as one more, in the user's own names."""
        own = Origin((*self.names, self.target_name), tuple(map(variable, range(self.columns + 1))))
        names, parts = self.origin or own
        return Origin(names, tuple(substitute(formula, parts) for formula in formulas))

    def spell(self, formula: Expression) -> str:
        names, (traced,) = self.traced(formula)
        return spell(traced, names)

    def take(self, rows: Integers | slice) -> Problem:
        return replace(
            self, inputs=self.inputs[rows], target=self.target[rows], scale=self.scale[rows]
        )

    def error(self, expression: Expression) -> float:
        """The root-mean-square error in units of `scale`, to be compared with `noise`."""
        with np.errstate(all="ignore"):
            residuals = (evaluate(expression, self.inputs) - self.target) / self.scale
            error = float(np.sqrt(np.mean(residuals**2)))
        return error if np.isfinite(error) else np.inf


def natural_scale(target: Floats) -> Floats:
    """The magnitude of each value, kept away from zero where the target reaches or crosses it."""
    size = np.abs(target)
    if not size.any():
        return np.ones_like(size)
    if target.min() > 0 or target.max() < 0:
        return size
    scale: Floats = np.hypot(size, np.quantile(size[size > 0], 0.3))
    return scale


def exact_problem(inputs: Floats, target: Floats, noise: float = ROUNDING) -> Problem:
    """A problem with relative errors and the names x0, x1, ..."""
    names = tuple(f"x{k}" for k in range(inputs.shape[1]))
    return Problem(inputs, target, natural_scale(target), noise, names)
