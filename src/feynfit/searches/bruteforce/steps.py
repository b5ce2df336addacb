"""The operations that make a bank entry from earlier ones, on values and on formulas."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from feynfit.core import expression as formulas
from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, add, call, constant, power, scale
from feynfit.core.operators import COS, EXP, SIN, TAN, Operator
from feynfit.core.vectormath import exp_into, log_abs_into, sin_cos_into
from feynfit.searches.bruteforce import kernels

# The sine of a larger angle has too few digits left to be matched.
_LARGEST_ANGLE = 1e5


class Unary(NamedTuple):
    evaluate: Callable[[Floats], Floats]
    build: Callable[[Expression], Expression]
    needs: str


class Binary(NamedTuple):
    operation: int
    build: Callable[[Expression, Expression], Expression]
    needs: str
    # Whether swapping the operands gives nothing new.
    symmetric: bool = False

    def evaluate(self, left: Floats, right: Floats) -> Floats:
        sums = left + right, left - right
        results = left, *sums, left * right, left / right, -sums[1], right / left
        return results[self.operation]


def log_abs(values: Floats) -> Floats:
    out = np.empty(values.shape)
    log_abs_into(values.ravel(), out.ravel())
    return out


def exponential(values: Floats) -> Floats:
    out = np.empty(values.shape)
    exp_into(values.ravel(), out.ravel())
    return out


def _circular(operator: Operator, values: Floats) -> Floats:
    size = np.abs(values)
    sines, cosines = np.empty(values.shape), np.empty(values.shape)
    angles = np.where(size < _LARGEST_ANGLE, values, np.nan)
    sin_cos_into(angles.ravel(), sines.ravel(), cosines.ravel())
    out = sines if operator is SIN else cosines if operator is COS else sines / cosines
    out[np.abs(out) < 1e-15 * size] = 0.0
    return out


def function(operator: Operator) -> Unary:
    evaluate = operator.evaluate
    if operator in (SIN, COS, TAN):
        evaluate = partial(_circular, operator)
    elif operator is EXP:
        evaluate = exponential
    return Unary(evaluate, partial(call, operator), operator)


def times(factor: float) -> Unary:
    return Unary(lambda v: factor * v, partial(scale, by=factor), "*" if factor > 0 else "-")


def plus(offset: float, sign: float = 1.0) -> Unary:
    """The step from g to offset + sign * g."""
    return Unary(
        lambda v: offset + v if sign > 0 else offset - v,
        lambda g: add(constant(offset), scale(g, sign)),
        "+" if min(offset, sign) > 0 else "-",
    )


SQUARE = Unary(np.square, partial(power, exponent=2.0), "square")
CUBE = Unary(lambda v: v * v * v, partial(power, exponent=3.0), "pow")
ROOT = Unary(np.sqrt, partial(power, exponent=0.5), "sqrt")
ROOT_OF_SIZE = ROOT._replace(evaluate=lambda v: np.sqrt(v * np.sign(v[:, :1] + v[:, 1:2])))
RECIPROCAL = Unary(np.reciprocal, partial(power, exponent=-1.0), "/")
ABSOLUTE = Unary(np.abs, formulas.absolute, "abs")
DECAY = Unary(lambda v: exponential(-v), lambda g: call(EXP, scale(g, -1.0)), EXP)
COSH = Unary(
    lambda v: exponential(v) + exponential(-v), lambda g: add(call(EXP, g), DECAY.build(g)), EXP
)

SUM = Binary(kernels.ADD, add, "+", symmetric=True)
DIFFERENCE = Binary(kernels.SUBTRACT, formulas.subtract, "-")
PRODUCT = Binary(kernels.MULTIPLY, formulas.multiply, "*", symmetric=True)
QUOTIENT = Binary(kernels.DIVIDE, formulas.divide, "/")
