"""The grammar of a target with its outer operations undone.

A step here evaluates the inverse of an operation, and builds the operation itself.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import add, divide, multiply, subtract
from feynfit.core.operators import (
    ACOS,
    ASIN,
    ATAN,
    COS,
    EXP,
    LOG,
    SIN,
    TAN,
    TANH,
    Operator,
    Vocabulary,
)
from feynfit.searches.bruteforce import kernels, steps
from feynfit.searches.bruteforce.grammars import Grammar, Rule, allowed
from feynfit.searches.bruteforce.steps import Binary, Unary, function, plus, times

_ANGLE, _TURNED, _OTHER = 1, 2, 3

UNDO_SUM = Binary(kernels.SUBTRACT, add, "+")
UNDO_DIFFERENCE = Binary(kernels.ADD, subtract, "-")
UNDO_PRODUCT = Binary(kernels.DIVIDE, multiply, "*")
UNDO_QUOTIENT = Binary(kernels.MULTIPLY, divide, "/")
UNDO_SUBTRAHEND = Binary(kernels.SUBTRACT_FROM, lambda g, h: subtract(h, g), "-")
UNDO_DIVISOR = Binary(kernels.DIVIDE_INTO, lambda g, h: divide(h, g), "/")


def _undo(step: Unary, inverse: Callable[[Floats], Floats]) -> Unary:
    return step._replace(evaluate=inverse)


def _undo_on(operator: Operator, inverse: Operator, low: float) -> Unary:
    """For an inverse circular function, whose values fill the half turn from `low`."""
    evaluate = function(inverse).evaluate

    def undone(values: Floats) -> Floats:
        return evaluate(np.where((values >= low) & (values <= low + math.pi), values, np.nan))

    return _undo(function(operator), undone)


def _turn(turns: int) -> Unary:
    """Another branch of an inverse sine or cosine. The formula needs no change."""
    return Unary(partial(np.add, 2 * math.pi * turns), lambda g: g, "+")


def undoing(vocabulary: Vocabulary, cost: int, rare: bool) -> Grammar:
    """Each operation undone at this cost; with `rare`, also those beyond the paper's first set."""
    angles = [
        _undo(function(SIN), np.arcsin),
        _undo(function(SIN), lambda v: math.pi - np.arcsin(v)),
        _undo(function(COS), np.arccos),
        _undo(function(COS), lambda v: -np.arccos(v)),
    ]
    others: list[Unary | Binary] = [
        steps.RECIPROCAL,
        _undo(steps.ROOT, lambda v: np.where(v >= 0, v * v, np.nan)),
        _undo(function(EXP), np.log),
        _undo(function(LOG), steps.exponential),
        _undo(plus(1.0), plus(-1.0).evaluate),
        _undo(plus(-1.0), plus(1.0).evaluate),
        times(-1.0),
        *(UNDO_SUM, UNDO_PRODUCT, UNDO_DIFFERENCE, UNDO_QUOTIENT, UNDO_SUBTRAHEND, UNDO_DIVISOR),
    ]
    if rare:
        others += [
            _undo(steps.SQUARE, np.sqrt),
            _undo(function(TANH), np.arctanh),
            _undo_on(ASIN, SIN, -math.pi / 2),
            _undo_on(ATAN, TAN, -math.pi / 2),
            _undo_on(ACOS, COS, 0.0),
        ]
    rules = [Rule(_ANGLE, step, cost) for step in angles]
    rules += [Rule(_TURNED, _turn(1), cost - 1, (_ANGLE, _ANGLE))]
    rules += [Rule(_TURNED, _turn(turns), cost, (_ANGLE, _TURNED)) for turns in (1, -1)]
    rules += [Rule(_OTHER, step, cost if isinstance(step, Unary) else 1) for step in others]
    return Grammar(allowed(rules, vocabulary))
