"""Formulas in one normal form: a sum of terms, each a number times powers of factors.

A factor is a variable, a bracketed sum or a function of a sum. With base b, its value is
|b|**power, times the sign of b if it is `odd`. So any power of any base is real, an exponent can
be fitted smoothly, and `abs` needs no node of its own. Build formulas with the functions here,
which keep them flat, merged and sorted, so that equal formulas mostly compare equal.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.operators import EXP, GROUP, LOG, VARIABLE, Operator


class Factor(NamedTuple):
    operator: Operator
    argument: int | Expression
    power: float
    odd: bool

    @property
    def inner(self) -> Expression:
        """The argument of a factor that is not a variable."""
        return cast("Expression", self.argument)

    @property
    def column(self) -> int:
        """The argument of a factor that is a variable."""
        return cast(int, self.argument)


class Term(NamedTuple):
    coefficient: float
    factors: tuple[Factor, ...]


Expression = tuple[Term, ...]

ZERO: Expression = ()
ONE: Expression = (Term(1.0, ()),)


def constant(value: float) -> Expression:
    return (Term(float(value), ()),) if value else ZERO


def variable(column: int) -> Expression:
    return (Term(1.0, (Factor(VARIABLE, column, 1.0, True),)),)


def monomial(powers: Iterable[float], coefficient: float = 1.0) -> Expression:
    """The product of the variables to these powers; odd whole powers keep their sign."""
    factors = (Factor(VARIABLE, k, float(p), bool(p % 2 == 1)) for k, p in enumerate(powers) if p)
    return (Term(float(coefficient), tuple(factors)),)


def add(*parts: Expression) -> Expression:
    totals: dict[tuple[Factor, ...], float] = {}
    for part in parts:
        for coefficient, factors in part:
            totals[factors] = totals.get(factors, 0.0) + coefficient
    return tuple([Term(total, factors) for factors, total in sorted(totals.items()) if total])


def scale(expression: Expression, by: float) -> Expression:
    by = float(by)
    return tuple([Term(c * by, factors) for c, factors in expression if c * by])


def subtract(left: Expression, right: Expression) -> Expression:
    return add(left, scale(right, -1.0))


def product(coefficient: float, factors: Iterable[Factor]) -> Expression:
    """One term with like factors merged; a sum if all that is left is one plain bracket."""
    merged: dict[tuple[Operator, int | Expression], Factor] = {}
    exponent = ZERO
    for factor in factors:
        if not abs(factor.power) < math.inf:
            return (Term(math.nan, ()),)
        if factor.operator is EXP:
            exponent = add(exponent, scale(factor.inner, factor.power))
            continue
        key = factor.operator, factor.argument
        if (twin := merged.get(key)) is not None:
            factor = Factor(*key, twin.power + factor.power, twin.odd != factor.odd)
        if factor.power % 0.5 and 0 < abs(math.remainder(factor.power, 1 / 12)) < 1e-13:
            factor = Factor(*key, round(12 * factor.power) / 12, factor.odd)
        merged[key] = factor
    kept = [factor for factor in merged.values() if factor.power or factor.odd]
    if exponent:
        kept.append(Factor(EXP, exponent, 1.0, True))
    if len(kept) == 1 and kept[0].operator is GROUP and kept[0].power == 1 and kept[0].odd:
        return scale(kept[0].inner, coefficient)
    return (Term(coefficient, tuple(sorted(kept))),) if coefficient else ZERO


def as_term(expression: Expression) -> Term:
    """The expression as a single term, in brackets if it is a sum."""
    if len(expression) == 1:
        return expression[0]
    if not expression:
        return Term(0.0, ())
    if expression[0].coefficient < 0:
        return Term(-1.0, (Factor(GROUP, scale(expression, -1.0), 1.0, True),))
    return Term(1.0, (Factor(GROUP, expression, 1.0, True),))


def multiply(*parts: Expression) -> Expression:
    """The product, with sums left in brackets."""
    coefficient = 1.0
    factors: list[Factor] = []
    for part in parts:
        term = as_term(part)
        coefficient *= term.coefficient
        factors += term.factors
    return product(coefficient, factors)


def distribute(expression: Expression, over: Expression) -> Expression:
    """The product, multiplied into each term of `over`."""
    return add(*[multiply(expression, (term,)) for term in over])


def power(base: Expression, exponent: float, odd: bool | None = None) -> Expression:
    """|base|**exponent, with the sign of the base if `odd` (by default, for odd whole powers)."""
    exponent = float(exponent)
    odd = exponent % 2 == 1 if odd is None else bool(odd)
    coefficient, factors = as_term(base)
    try:
        size = abs(coefficient) ** exponent
    except (OverflowError, ZeroDivisionError):
        size = math.inf
    raised = [Factor(f.operator, f.argument, f.power * exponent, f.odd and odd) for f in factors]
    return product(-size if odd and coefficient < 0 else size, raised)


def divide(numerator: Expression, denominator: Expression) -> Expression:
    return multiply(numerator, power(denominator, -1.0))


def absolute(expression: Expression) -> Expression:
    return power(expression, 1.0, odd=False)


def call(operator: Operator, argument: Expression) -> Expression:
    """The function of the argument. The logarithm is that of the absolute value."""
    if operator is GROUP:
        return argument
    if not argument or not argument[-1].factors:
        with np.errstate(all="ignore"):
            return constant(operator.evaluate(np.array([constant_part(argument)]))[0])
    if operator is EXP:
        return _exponential(argument)
    if operator is LOG and len(argument) == 1:
        size, factors = argument[0]
        for factor in factors:
            if factor.operator is EXP:
                rest = product(size, [other for other in factors if other != factor])
                return add(scale(factor.inner, factor.power), call(LOG, rest))
    sign = 1.0
    if operator.symmetry and argument[0].coefficient < 0:
        argument, sign = scale(argument, -1.0), float(operator.symmetry)
    return (Term(sign, (Factor(operator, argument, 1.0, True),)),)


def _exponential(argument: Expression) -> Expression:
    outside, inside = [], []
    for term in argument:
        only = term.factors[0] if len(term.factors) == 1 else None
        if not term.factors and abs(term.coefficient) < 300:
            outside.append(constant(math.exp(term.coefficient)))
        elif only and only.operator is LOG and only.power == 1 and only.odd:
            outside.append(power(only.inner, term.coefficient, odd=False))
        else:
            inside.append(term)
    return multiply(*outside, product(1.0, [Factor(EXP, tuple(inside), 1.0, True)]))


def constant_part(expression: Expression) -> float:
    return expression[0].coefficient if expression and not expression[0].factors else 0.0


def base_of(factor: Factor) -> Expression:
    """What the factor raises to its power."""
    if factor.operator is GROUP:
        return factor.inner
    return (Term(1.0, (Factor(factor.operator, factor.argument, 1.0, True),)),)


def rebuild(expression: Expression, base: Callable[[Factor], Expression]) -> Expression:
    """The expression with the base of each of its outermost factors replaced."""
    return add(
        *[
            multiply(constant(coefficient), *[power(base(f), f.power, f.odd) for f in factors])
            for coefficient, factors in expression
        ]
    )


def substitute(expression: Expression, replacements: Sequence[Expression]) -> Expression:
    """The expression with variable k replaced by `replacements[k]`."""

    def base(factor: Factor) -> Expression:
        if factor.operator is VARIABLE:
            return replacements[factor.column]
        return call(factor.operator, substitute(factor.inner, replacements))

    return rebuild(expression, base)


def all_factors(expression: Expression) -> Iterator[Factor]:
    """Every factor at every depth."""
    for term in expression:
        for factor in term.factors:
            yield factor
            if factor.operator is not VARIABLE:
                yield from all_factors(factor.inner)


def columns_of(expression: Expression) -> set[int]:
    return {factor.column for factor in all_factors(expression) if factor.operator is VARIABLE}


def is_finite(expression: Expression) -> bool:
    """Whether every coefficient is a number, and every power a reasonable one."""
    return all(
        math.isfinite(term.coefficient)
        and all(
            abs(factor.power) < 1e3 and (factor.operator is VARIABLE or is_finite(factor.inner))
            for factor in term.factors
        )
        for term in expression
    )


def evaluate(expression: Expression, inputs: Floats) -> Floats:
    """The value on each row of `inputs`; NaN or infinite where there is none, with no warning."""
    total = np.zeros(len(inputs))
    with np.errstate(all="ignore"):
        for coefficient, factors in expression:
            values = np.full(len(inputs), coefficient)
            for factor in factors:
                values *= raised(base_values(factor, inputs), factor.power, factor.odd)
            total += values
    return total


def base_values(factor: Factor, inputs: Floats) -> Floats:
    if factor.operator is VARIABLE:
        return inputs[:, factor.column]
    with np.errstate(all="ignore"):
        return factor.operator.evaluate(evaluate(factor.inner, inputs))


def raised(base: Floats, exponent: float, odd: bool) -> Floats:
    if exponent == 1 and odd:
        return base
    size: Floats = np.abs(base) ** exponent
    return np.copysign(size, base) if odd else size
