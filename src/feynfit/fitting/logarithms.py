"""Read a power that a fit has pushed towards zero as the logarithm that it stands for."""

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    Expression,
    Term,
    add,
    base_of,
    call,
    constant,
    distribute,
    evaluate,
    product,
    scale,
)
from feynfit.core.operators import LOG

_TINY = 0.07


def with_logarithms(expression: Expression, inputs: Floats) -> Expression:
    """Each outermost term to first order in its tiny powers, about the middle of the rows."""
    return add(*[_expanded(term, inputs) for term in expression])


def _expanded(term: Term, inputs: Floats) -> Expression:
    tiny = [factor for factor in term.factors if 0 < abs(factor.power) < _TINY and not factor.odd]
    if not tiny:
        return (term,)
    exponent = add(*[scale(call(LOG, base_of(factor)), factor.power) for factor in tiny])
    middle = float(np.median(evaluate(exponent, inputs)))
    rest = [factor for factor in term.factors if factor not in tiny]
    size = term.coefficient * float(np.exp(middle))
    return distribute(product(size, rest), add(constant(1 - middle), exponent))
