"""Formulas fitted to a network's table, freed of the constants that its slice brought in."""

import numpy as np

from feynfit.core.expression import (
    Expression,
    Factor,
    Term,
    add,
    product,
    raised,
    scale,
)
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.fitting.length import is_decimal, length
from feynfit.reductions.evidence import simple_number

# A constant may be off by this many times the table's noise, and by this share at most.
_LEEWAY = 10.0
_MOST_LEEWAY = 0.03


def rounded(expression: Expression, noise: float) -> Expression:
    """The expression with each constant that is near a short closed form set to it."""
    return add(*[_with_rounded_coefficient(_inside(term, noise), noise) for term in expression])


def shape(expression: Expression, noise: float) -> Expression:
    """The shortest multiple of the expression, rounded."""
    return _size_and_shape(expression, noise)[1]


def _size_and_shape(expression: Expression, noise: float) -> tuple[float, Expression]:
    terms = [_inside(term, noise) for term in expression]
    choices = [
        (size, add(*[_with_rounded_coefficient(t, noise) for t in scale(tuple(terms), 1 / size)]))
        for size, _ in terms
        if size
    ]
    return min(choices, key=lambda choice: length(choice[1]), default=(1.0, expression))


def _inside(term: Term, noise: float) -> Term:
    """The term with its factors rounded, and the size of each bracket moved to the front."""
    coefficient, factors = term.coefficient, []
    for factor in term.factors:
        if factor.operator is GROUP:
            size, inner = _size_and_shape(factor.inner, noise)
            coefficient *= float(raised(np.array([size]), factor.power, factor.odd)[0])
            factors.append(Factor(GROUP, inner, factor.power, factor.odd))
        elif factor.operator is VARIABLE:
            factors.append(factor)
        else:
            factors.append(factor._replace(argument=rounded(factor.inner, noise)))
    return Term(coefficient, tuple(factors))


def _with_rounded_coefficient(term: Term, noise: float) -> Expression:
    near = simple_number(term.coefficient, min(_LEEWAY * noise, _MOST_LEEWAY))
    decimal = is_decimal(term.coefficient)
    return product(near.value if near and decimal else term.coefficient, term.factors)
