"""The paper's transformations of the target and of the inputs, and how to undo them."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, add, call, constant, power, scale, variable
from feynfit.core.operators import ACOS, ASIN, ATAN, COS, EXP, LOG, SIN, TAN, TANH, Operator
from feynfit.core.problem import ROUNDING, Problem
from feynfit.core.wording import bracketed

Rewrite = Callable[[Expression], Expression]


@dataclass(frozen=True)
class Transformation:
    """A function of the target. `undoing(y)` is its inverse on the branch that holds all of y."""

    name: str
    evaluate: Callable[[Floats], Floats]
    derivative: Callable[[Floats], Floats]
    undoing: Callable[[Floats], Rewrite | None]
    # The operator that undoing it puts in the formula.
    needs: str
    is_power: bool = False


class Target(NamedTuple):
    """A transformed target, where row i is off by about `problem.noise / weights[i]`."""

    name: str
    values: Floats
    weights: Floats
    undo: Rewrite


def _everywhere(undo: Rewrite) -> Callable[[Floats], Rewrite]:
    return lambda target: undo


def _with_sign(undo: Rewrite) -> Callable[[Floats], Rewrite | None]:
    """For a function that forgets the sign, which therefore has to be the same on all rows."""

    def undoing(target: Floats) -> Rewrite | None:
        if target.min() < 0 < target.max():
            return None
        sign = -1.0 if target.min() < 0 else 1.0
        return lambda formula: scale(undo(formula), sign)

    return undoing


def _on_half_turn(inverse: Operator) -> Callable[[Floats], Rewrite | None]:
    """For sine, cosine and tangent, which can be undone within one half turn only."""
    start = 0.0 if inverse is ACOS else -0.5

    def undoing(target: Floats) -> Rewrite | None:
        low, high = target.min() / math.pi - start, target.max() / math.pi - start
        turn = math.floor((low + high) / 2)
        if low < turn - 1e-12 or high > turn + 1 + 1e-12 or abs(turn) > 100:
            return None
        falling = turn % 2 == 1 and inverse is not ATAN
        offset = constant(math.pi * (turn + (falling and inverse is ACOS)))
        return lambda formula: add(offset, scale(call(inverse, formula), -1 if falling else 1))

    return undoing


def _of(operator: Operator, undoing: Callable[[Floats], Rewrite | None]) -> Transformation:
    needs = str(operator.inverse)
    return Transformation(
        f"{operator}({{}})", operator.evaluate, operator.derivative, undoing, needs
    )


def _to_the(exponent: float, name: str, needs: str) -> Transformation:
    undo = partial(power, exponent=1 / exponent)
    odd = exponent % 2 == 1
    return Transformation(
        name,
        lambda y: (y if odd else np.abs(y)) ** exponent,
        lambda y: exponent * np.abs(y) ** (exponent - 1),
        _everywhere(undo) if odd else _with_sign(undo),
        needs,
        is_power=True,
    )


IDENTITY = Transformation("{}", np.positive, np.ones_like, _everywhere(lambda f: f), "+")
INVERSE = _to_the(-1.0, "1/{}", "/")
SQUARE = _to_the(2.0, "{}**2", "sqrt")
INVERSE_SQUARE = _to_the(-2.0, "1/{}**2", "sqrt")
ROOT = _to_the(0.5, "sqrt({})", "square")
LOGARITHM = _of(LOG, _with_sign(partial(call, EXP)))

# The paper's eleven and two more, the likeliest first.
TRANSFORMATIONS = (
    SQUARE,
    INVERSE,
    LOGARITHM,
    INVERSE_SQUARE,
    ROOT,
    _of(COS, _on_half_turn(ACOS)),
    _of(SIN, _on_half_turn(ASIN)),
    _of(EXP, _everywhere(partial(call, LOG))),
    _of(TAN, _on_half_turn(ATAN)),
    _of(ASIN, _everywhere(partial(call, SIN))),
    _of(ACOS, _everywhere(partial(call, COS))),
    _of(ATAN, _everywhere(partial(call, TAN))),
    Transformation(
        "atanh({})", np.arctanh, lambda y: 1 / (1 - y * y), _everywhere(partial(call, TANH)), TANH
    ),
)


def transformed(problem: Problem, transformation: Transformation) -> Target | None:
    """The transformed target; None where it has no value or cannot be undone.

    Rows that the transformation sends to infinity, or makes infinitely precise, get no weight.
    """
    if transformation is not IDENTITY and transformation.needs not in problem.vocabulary:
        return None
    # Noise can carry a few rows off the branch that the law keeps to.
    bulk = problem.target if problem.noise < 1e-5 else np.quantile(problem.target, (0.02, 0.98))
    undo = transformation.undoing(bulk)
    if undo is None:
        return None
    with np.errstate(all="ignore"):
        values = transformation.evaluate(problem.target)
        spread = np.abs(transformation.derivative(problem.target)) * problem.scale
        # Where the slope vanishes, curvature and the rounding of the new value set the error.
        blur = np.abs(
            transformation.evaluate(problem.target + problem.noise * problem.scale) - values
        )
        floor = ROUNDING * np.abs(values) + (0.0 if problem.clean else np.nan_to_num(blur))
        weights = 1 / np.maximum(spread, floor / max(problem.noise, ROUNDING))
    usable = (np.abs(values) < 1e150) & (weights > 1e-150) & (weights < 1e150)
    if usable.mean() < 0.8 or np.ptp(values[usable]) <= 1e-9 * np.abs(values[usable]).max():
        return None
    name = problem.target_name
    needs_brackets = transformation.is_power and transformation is not ROOT
    name = transformation.name.format(bracketed(name) if needs_brackets else name)
    return Target(name, np.where(usable, values, 0.0), np.where(usable, weights, 0.0), undo)


def transformed_inputs(problem: Problem, column: int) -> Iterator[Expression]:
    """Each allowed function of one input, of its double and of its half.

    The paper's square and inverse are left out: every search takes whole powers by itself.
    """
    x = variable(column)
    if "sqrt" in problem.vocabulary and problem.inputs[:, column].min() >= 0:
        yield power(x, 0.5)
    for function in problem.vocabulary.functions:
        for multiple in (1.0,) if function is LOG else (1.0, 2.0, 0.5):
            yield call(function, scale(x, multiple))
