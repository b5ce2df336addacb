"""Among the values of a template's unknowns that give one function, choose the plainest."""

import itertools
import math

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import scale
from feynfit.solver.templates.template import Filling, Template

_MOST_SIGNS = 6


def plainest(template: Template, filling: Filling, inputs: Floats) -> Filling:
    """Phases within half a turn, and as few minus signs as can be: a width is then positive."""
    wanted = template.values(filling, inputs)
    margin = 1e-12 * float(np.abs(wanted).max())

    def is_same(other: Filling) -> bool:
        return bool(np.abs(template.values(other, inputs) - wanted).max() <= margin)

    for k, value in enumerate(filling.constants):
        if abs(value) > math.pi:
            before, after = filling.constants[:k], filling.constants[k + 1 :]
            wrapped = Filling((*before, math.remainder(value, math.tau), *after), filling.formulas)
            filling = wrapped if is_same(wrapped) else filling
    count = len(filling.constants) + len(filling.formulas)
    if count > _MOST_SIGNS:
        return filling
    turned = [_turned(filling, signs) for signs in itertools.product((1.0, -1.0), repeat=count)]
    turned += [_half_turned(other, k) for other in turned for k in range(len(other.constants))]
    plainer = [other for other in turned if _minus_signs(other) < _minus_signs(filling)]
    return next(filter(is_same, sorted(plainer, key=_minus_signs)), filling)


def _turned(filling: Filling, signs: tuple[float, ...]) -> Filling:
    constants = [sign * value for sign, value in zip(signs, filling.constants, strict=False)]
    return Filling(tuple(constants), tuple(map(scale, filling.formulas, signs[len(constants) :])))


def _half_turned(filling: Filling, k: int) -> Filling:
    """A phase can take over a minus sign."""
    constants = list(filling.constants)
    constants[k] -= math.copysign(math.pi, constants[k])
    return Filling(tuple(constants), filling.formulas)


def _minus_signs(filling: Filling) -> int:
    negative = [f for f in filling.formulas if f and all(term.coefficient < 0 for term in f)]
    return len(negative) + sum(value < 0 for value in filling.constants)
