"""Share factors between a bracket and the term around it as a textbook would.

The search wants the shortest form. A reader prefers `1/(1 - v/c)` to `c/(v*(c/v - 1))` even where
the two are as long, so this runs once, on the formulas that are shown.
"""

import itertools
import math

import numpy as np

from feynfit.core.editing import places
from feynfit.core.expression import (
    ONE,
    Expression,
    Factor,
    Term,
    add,
    call,
    constant_part,
    distribute,
    evaluate,
    is_finite,
    multiply,
    power,
    product,
    scale,
)
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.fitting.closed_forms import closed_form
from feynfit.fitting.length import count_decimals, is_decimal, length
from feynfit.fitting.tidying import Tidier, common_factor

_MOST_FORMS, _LONGEST = 100, 300.0
_SAMPLED_ROWS = 64
# In bits: a bracket's number that is not whole, and a fraction in it that outweighs that number.
_BROKEN_NUMBER, _LARGE_FRACTION = 4.0, 6.0
_NESTED_FRACTION = 1.0
# The centre of (x - 2.37)**2 has a meaning that the slope of (1 - 0.422*x)**2 lacks.
_SHIFT = 1.0


def arranged(expression: Expression, tidier: Tidier) -> Expression:
    """The same function, with no more fitted numbers than before."""
    if length(expression) > _LONGEST:
        return expression
    with np.errstate(all="ignore"):
        result = _Arranger(tidier).sum(expression)
        if result == expression or _unnamed(result) > _unnamed(expression):
            return expression
        # A factor that moved below a fraction bar may be zero on some row.
        before, after = evaluate(expression, tidier.inputs), evaluate(result, tidier.inputs)
        margin = 1e-13 * float(np.median(np.abs(before)))
        return result if np.allclose(after, before, rtol=1e-11, atol=margin) else expression


class _Arranger:
    def __init__(self, tidier: Tidier) -> None:
        self._tidier, self._sample = tidier, tidier.inputs[:_SAMPLED_ROWS]

    def sum(self, expression: Expression) -> Expression:
        return add(*map(self._term, expression))

    def _term(self, term: Term) -> Expression:
        plain = product(term.coefficient, [f for f in term.factors if f.operator is VARIABLE])
        choices = [self._forms(f) for f in term.factors if f.operator is not VARIABLE]
        if not choices:
            return (term,)
        combinations = itertools.islice(itertools.product(*choices), _MOST_FORMS)
        forms = [multiply(plain, *itertools.chain(*parts)) for parts in combinations]
        others = (self._tidier.natural_signs(form) for form in forms[1:] if is_finite(form))
        most = count_decimals(forms[0])
        return min([forms[0], *(f for f in others if count_decimals(f) <= most)], key=self._cost)

    def _forms(self, factor: Factor) -> list[list[Expression]]:
        """The factor as it is, and then as each divisor times what that leaves of its bracket."""
        inner = self.sum(factor.inner)
        forms = [[power(call(factor.operator, inner), factor.power, factor.odd)]]
        if factor.operator is GROUP and len(inner) > 1:
            divisors = [common_factor(inner), *((Term(1.0, t.factors),) for t in inner)]
            divisors += [(Term(abs(t.coefficient), t.factors),) for t in inner]
            divisors += [scale(divisors[0], abs(t.coefficient)) for t in inner]
            for divisor in dict.fromkeys(d for d in divisors if d != ONE):
                inside = distribute(power(divisor, -1.0), inner)
                parts = divisor, tuple(Term(_shortened(c), factors) for c, factors in inside)
                forms.append([power(part, factor.power, factor.odd) for part in parts])
        return forms

    def _cost(self, form: Expression) -> float:
        brackets = [f for term in form for f in term.factors if f.operator is GROUP]
        return round(length(form) + sum(map(self._awkwardness, brackets)), 6)

    def _awkwardness(self, factor: Factor) -> float:
        bracket, number = factor.inner, abs(constant_part(factor.inner))
        meaningful = factor.power != 1 or number == float(f"{number:.6g}")
        if meaningful and is_decimal(number) and _is_shift(bracket):
            return -_SHIFT
        fractions = [t for t in bracket if any(factor.power < 0 for factor in t.factors)]
        bits = _NESTED_FRACTION * len(fractions) + _BROKEN_NUMBER * (not number.is_integer())
        for term in fractions:
            size = float(np.abs(evaluate((term,), self._sample)).max())
            if not math.isfinite(size) or 0 < number < size or all(f.power < 0 for f in term[1]):
                bits += _LARGE_FRACTION
        return bits


def _unnamed(expression: Expression) -> int:
    """Rounding in a division can cost even a long fraction its exact form."""
    terms = (term for place in places(expression) for term in place.terms)
    return sum(closed_form(term.coefficient) is None for term in terms)


def _shortened(number: float) -> float:
    """Undo the rounding that makes 273.15000000000003 of 273.15."""
    short = float(f"{number:.8g}")
    return short if math.isclose(short, number, rel_tol=1e-15) else number


def _is_shift(bracket: Expression) -> bool:
    size, factors = bracket[-1]
    return len(bracket) == 2 and abs(size) == 1 and [f.power for f in factors] == [1]
