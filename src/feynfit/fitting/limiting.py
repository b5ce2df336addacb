"""Cut a formula down to the user's limit on complexity, instead of discarding it."""

from collections.abc import Iterator
from dataclasses import dataclass

from feynfit.core.editing import places, replace_sum, replace_term, without_factor
from feynfit.core.expression import (
    ZERO,
    Expression,
    Term,
    add,
    call,
    constant,
    is_finite,
    multiply,
    power,
    product,
)
from feynfit.core.front import Candidate
from feynfit.core.operators import VARIABLE
from feynfit.fitting.closed_forms import nearest
from feynfit.fitting.judge import Bar, Judge
from feynfit.fitting.length import complexity, is_decimal, is_simple_power
from feynfit.fitting.model import Model, Rows

_ROWS = 100
_MOST_CUTS = 12
# A formula this many times too long says little about the short ones.
_HOPELESS = 4.0
# How far a coefficient may move to a closed form, as a share of its size.
_SLACKS = (0.01, 0.1)


@dataclass(frozen=True, eq=False)
class LimitedJudge(Judge):
    """Searches aim at the best fit, and under a tight limit may never propose what it allows."""

    def judge(
        self,
        expression: Expression,
        noisy: bool,
        bar: Bar = (),
        reshape: bool = True,
        prefitted: bool = False,
    ) -> list[Candidate]:
        found = super().judge(expression, noisy, bar, reshape, prefitted)
        if found or not (reshape and is_finite(expression)):
            return found
        head = self.problem.take(slice(_ROWS))
        rows = Rows(head.inputs, head.target, head.scale)
        for _ in range(_MOST_CUTS):
            if not 0 < complexity(expression) < _HOPELESS * self.max_bits + 40:
                break
            rounded = [_rounded(expression, slack) for slack in _SLACKS]
            allowed = [form for form in (expression, *rounded) if complexity(form) <= self.max_bits]
            found += filter(None, map(self.score, dict.fromkeys(allowed)))
            fits = [_fitted(smaller, rows) for smaller in _cuts(expression) if is_finite(smaller)]
            if expression in allowed or not (fits := [fit for fit in fits if is_finite(fit)]):
                break
            expression = min(fits, key=head.error)
        return found


def _cuts(expression: Expression) -> Iterator[Expression]:
    """The formula less one term or one factor."""
    for place in places(expression):
        for index, term in enumerate(place.terms):
            smaller = [without_factor(term, factor) for factor in term.factors]
            for rest in smaller + [ZERO] * (len(place.terms) > 1):
                yield replace_sum(expression, place.path, replace_term(place.terms, index, rest))


def _fitted(expression: Expression, rows: Rows) -> Expression:
    rounded = _rounded(expression, 0.0)
    model = Model(rounded if is_finite(rounded) else expression)
    model.fit(rows, 6)
    return model.expression()


def _rounded(expression: Expression, slack: float) -> Expression:
    """Decimal powers become halves, and coefficients closed forms that lie within the slack."""
    return add(*[_rounded_term(term, slack) for term in expression])


def _rounded_term(term: Term, slack: float) -> Expression:
    size = term.coefficient
    if slack and is_decimal(size) and (form := nearest(size, slack * abs(size), 3.0)):
        size = form.value
    parts = [constant(size)]
    for factor in term.factors:
        exponent, odd = factor.power, factor.odd
        if not is_simple_power(exponent):
            exponent = round(2 * exponent) / 2
            odd = exponent % 2 == 1
        if factor.operator is VARIABLE:
            parts.append(product(1.0, [factor._replace(power=exponent, odd=odd)]))
        else:
            parts.append(power(call(factor.operator, _rounded(factor.inner, slack)), exponent, odd))
    return multiply(*parts)
