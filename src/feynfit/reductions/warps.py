"""The short functions of one variable from which inner functions are put together."""

from typing import NamedTuple

from feynfit.core.expression import (
    ONE,
    Expression,
    add,
    all_factors,
    call,
    power,
    scale,
    subtract,
    variable,
)
from feynfit.core.operators import COS, EXP, FUNCTIONS, LOG, SIN, TAN, TANH, Vocabulary


class Warp(NamedTuple):
    """The function `base`, or its logarithm: a term of a sum, or a factor of a product."""

    base: Expression
    logarithmic: bool
    bits: float


_X = variable(0)
_SQUARE, _SINE, _COSINE = power(_X, 2), call(SIN, _X), call(COS, _X)

PLAIN = (Warp(_X, False, 0.0), Warp(_X, True, 0.0))

_TERMS = (
    (_SQUARE, 1.0),
    (power(_X, -1), 2.0),
    (power(_X, -2), 3.0),
    (power(_X, 0.5), 4.0),
    (power(_X, 3), 4.0),
    (power(_X, 4), 5.0),
    (_COSINE, 3.0),
    (_SINE, 3.0),
    (power(_SINE, 2), 5.0),
    (call(EXP, _X), 5.0),
    (call(EXP, scale(_X, -1)), 5.0),
)
_FACTORS = (
    (_COSINE, 3.0),
    (_SINE, 3.0),
    (call(TAN, _X), 5.0),
    (call(TANH, _X), 6.0),
    (call(LOG, _X), 4.0),
    (call(SIN, scale(_X, 0.5)), 5.0),
    (call(COS, scale(_X, 0.5)), 5.0),
    (call(SIN, scale(_X, 2)), 6.0),
    (add(ONE, _X), 4.0),
    (subtract(ONE, _X), 4.0),
    (add(ONE, _SQUARE), 5.0),
    (subtract(ONE, _SQUARE), 5.0),
    (subtract(call(EXP, _X), ONE), 6.0),
    (subtract(ONE, call(EXP, scale(_X, -1))), 6.0),
)


def warps(vocabulary: Vocabulary) -> tuple[Warp, ...]:
    """The warps that need no function outside the vocabulary."""
    barred = set(FUNCTIONS) - set(vocabulary.functions)
    others = [Warp(base, False, bits) for base, bits in _TERMS]
    others += [Warp(base, True, bits) for base, bits in _FACTORS]
    return (*PLAIN, *[w for w in others if not barred & {f.operator for f in all_factors(w.base)}])
