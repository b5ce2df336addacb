"""Rewrite a formula in its shortest form, without changing its value on the table's rows."""

import math
from collections.abc import Iterator

from feynfit.core.arrays import Floats
from feynfit.core.editing import without_factor
from feynfit.core.expression import (
    ONE,
    Expression,
    Factor,
    Term,
    add,
    as_term,
    call,
    constant,
    constant_part,
    distribute,
    divide,
    evaluate,
    multiply,
    power,
    product,
    scale,
    variable,
)
from feynfit.core.operators import COS, EXP, GROUP, LOG, SIN, VARIABLE
from feynfit.fitting.length import length, rough_coefficient_bits


class Tidier:
    """Knows the signs that each part of a formula takes on some rows."""

    def __init__(self, inputs: Floats) -> None:
        self.inputs = inputs
        self._column_signs = [_sign(column) for column in inputs.T]

    def tidy(self, expression: Expression) -> Expression:
        return self.natural_signs(_shortest(self.natural_signs(expression)))

    def sign(self, base: Expression) -> int:
        """1 or -1 where the base keeps that sign on every row, otherwise 0."""
        if all(self._surely_positive(term) for term in base):
            return 1
        return _sign(evaluate(base, self.inputs))

    def _surely_positive(self, term: Term) -> bool:
        return term.coefficient > 0 and all(
            not f.odd or (f.operator is VARIABLE and self._column_signs[f.column] > 0)
            for f in term.factors
        )

    def natural_signs(self, expression: Expression) -> Expression:
        """Drop each absolute value and sign whose argument never changes sign."""
        terms = []
        for coefficient, factors in expression:
            plain, parts = [], []
            for factor in factors:
                natural = factor.power % 2 == 1
                if factor.operator is VARIABLE and self._column_signs[factor.column] > 0:
                    plain.append(Factor(VARIABLE, factor.argument, factor.power, natural))
                else:
                    parts.append(self._natural_factor(factor, natural))
            term = (Term(coefficient, tuple([f for f in plain if f.power])),)
            terms.append(self._without_paired_signs(multiply(term, *parts)) if parts else term)
        return add(*terms)

    def _without_paired_signs(self, expression: Expression) -> Expression:
        """sign(x)*abs(exp(x) - 1) is exp(x) - 1, since the two change sign together."""
        if len(expression) != 1:
            return expression
        coefficient, factors = expression[0]
        signed = [f for f in factors if f.power.is_integer() and f.odd != (f.power % 2 == 1)]
        if len(signed) < 2:
            return expression
        signs = [factor._replace(power=0.0, odd=True) for factor in signed]
        sign = _sign(evaluate((Term(1.0, tuple(signs)),), self.inputs))
        return product(sign * coefficient, [*factors, *signs]) if sign else expression

    def _is_nothing(self, argument: Expression) -> bool:
        """Whether a fit has shrunk it below the rounding error of 1."""
        is_suspect = all(abs(term.coefficient) < 1e-12 for term in argument)
        return is_suspect and bool(abs(evaluate(argument, self.inputs)).max() < 1e-15)

    def _natural_factor(self, factor: Factor, natural: bool) -> Expression:
        if factor.operator is VARIABLE:
            base = variable(factor.column)
        elif factor.operator in (EXP, COS) and self._is_nothing(factor.inner):
            return ONE
        else:
            base = call(factor.operator, self.natural_signs(factor.inner))
        sign = self.sign(base) if factor.odd != natural else 0
        if sign == 0:
            return power(base, factor.power, factor.odd)
        raised = power(base, factor.power, natural)
        return scale(raised, sign)


def ready_to_snap(expression: Expression) -> Expression:
    """The form whose numbers lie nearest to plain ones: c + log(x - 1.01*y) for log(a*x - b*y)."""

    def rough(form: Expression) -> float:
        return length(form, rough_coefficient_bits)

    plainest = min(_rewritten_sums(expression), key=rough)
    return plainest if rough(plainest) < rough(expression) - 5 else expression


def _sign(values: Floats) -> int:
    return 1 if not (values < 0).any() else -1 if not (values > 0).any() else 0


def _shortest(expression: Expression) -> Expression:
    whole = add(*[_shortest_term(term) for term in expression])
    for _ in range(4):
        shorter = min(_rewritten_sums(whole), key=length)
        if shorter == whole:
            break
        whole = shorter
    return whole


def _rewritten_sums(expression: Expression) -> Iterator[Expression]:
    yield expression
    if len(expression) > 1:
        bracket = as_term(expression)
        yield _regauged(constant(bracket.coefficient), bracket.factors[0])
    yield from _shifted_logarithms(expression)
    for k, term in enumerate(expression):
        others = expression[:k] + expression[k + 1 :]
        for factor in term.factors:
            if factor.operator is GROUP and factor.power == 1 and factor.odd:
                yield add(others, distribute(without_factor(term, factor), factor.inner))
                yield from (add(others, parts) for parts in _divided_out(term, factor))
    # Terms that share a function can share a bracket too.
    shared = [f for term in expression for f in term.factors if f.operator is not VARIABLE]
    for factor in dict.fromkeys(f for f in shared if 1 < shared.count(f) < len(expression)):
        inside = as_term(
            add(*[without_factor(t, factor) for t in expression if factor in t.factors])
        )
        if len(inside.factors) == 1 and inside.factors[0].operator is GROUP:
            outside = tuple(term for term in expression if factor not in term.factors)
            yield add(outside, _regauged(product(inside.coefficient, [factor]), inside.factors[0]))


def _shifted_logarithms(expression: Expression) -> Iterator[Expression]:
    for k, term in enumerate(expression):
        if len(term.factors) == 1 and term.factors[0][::2] == (LOG, 1.0):
            yield from _shifted_logarithm(term, expression[:k] + expression[k + 1 :])


def _shifted_logarithm(term: Term, others: Expression) -> Iterator[Expression]:
    """A factor inside a logarithm and a constant beside it are one number."""
    logarithm, offset = term.factors[0], constant_part(others)
    if not logarithm.odd:
        return
    shifts = [-math.log(abs(inner.coefficient)) for inner in logarithm.inner[:2]]
    for shift in shifts + [offset / term.coefficient] * bool(offset):
        if 0 < abs(shift) < 200:
            inner = [(Term(_near_one(c * math.exp(shift)), f),) for c, f in logarithm.inner]
            left = offset - term.coefficient * shift
            left = left if abs(left) > 1e-14 * abs(offset) else 0.0
            moved = scale(call(LOG, add(*inner)), term.coefficient)
            yield add(others, constant(-offset), constant(left), moved)


def _near_one(number: float) -> float:
    return math.copysign(1.0, number) if abs(abs(number) - 1) < 1e-13 else number


def _divided_out(term: Term, numerator: Factor) -> Iterator[Expression]:
    """(a + b*d)/d as a/d + b, where the sum d is a denominator of the term."""
    outside = without_factor(term, numerator)
    present = {factors: coefficient for coefficient, factors in numerator.inner}
    for below in term.factors:
        if below.operator is not GROUP or below.power >= 0 or len(below.inner) >= len(present):
            continue
        for first in numerator.inner:
            quotient = divide((first,), below.inner[:1])
            multiple = {factors: size for size, factors in distribute(quotient, below.inner)}
            if all(math.isclose(present.get(f, 0), c, rel_tol=1e-14) for f, c in multiple.items()):
                rest = tuple(t for t in numerator.inner if t.factors not in multiple)
                yield add(multiply(outside, quotient, below.inner), multiply(outside, rest))


def _shortest_term(term: Term) -> Expression:
    if all(factor.operator is VARIABLE for factor in term.factors):
        return (term,)
    parts = [product(term.coefficient, [f for f in term.factors if f.operator is VARIABLE])]
    for factor in term.factors:
        if factor.operator is GROUP:
            inner = add(*[_shortest_term(inner_term) for inner_term in factor.inner])
            inner = min([inner, *_shifted_logarithms(inner)], key=length)
            parts.append(power(inner, factor.power, factor.odd))
        elif factor.operator is not VARIABLE:
            parts.append(_shortest_call(factor))
    result = multiply(*parts)
    if len(result) == 1:
        for factor in result[0].factors:
            if factor.operator is GROUP and len(result) == 1 and factor in result[0].factors:
                result = _regauged(without_factor(result[0], factor), factor)
    return result


def _shortest_call(factor: Factor) -> Expression:
    inner = _shortest(factor.inner)
    base = call(factor.operator, inner)
    phase = constant_part(inner)
    if factor.operator in (SIN, COS) and abs(phase) > 0.5 * math.pi - 0.2 and math.isfinite(phase):
        # Whole quarter turns come out of the phase, if what is left is shorter or nearly nothing.
        turns = round(phase / (math.pi / 2))
        left = phase - turns * math.pi / 2
        quadrant = (turns + (factor.operator is COS)) % 4
        turned = add(inner[1:], constant(left if abs(left) > 1e-14 * abs(phase) else 0.0))
        other = scale(call(COS if quadrant % 2 else SIN, turned), -1.0 if quadrant > 1 else 1.0)
        if abs(left) < 0.2 or length(other) <= length(base):
            base = other
    elif factor.operator is LOG and len(inner) == 1 and inner[0].factors:
        # log(x**2 / y**2) is 2*log(x / y).
        first = abs(inner[0].factors[0].power)
        if first not in (0, 1) and abs(math.log(abs(inner[0].coefficient) or 1)) < 100 * first:
            base = min(base, scale(call(LOG, power(inner, 1 / first)), first), key=length)
    return power(base, factor.power, factor.odd)


def _regauged(outside: Expression, bracket: Factor) -> Expression:
    """The shortest way to share factors between a bracket and the term around it."""
    inner = bracket.inner
    divisors = [(Term(1.0, term.factors),) for term in inner] + [common_factor(inner), ONE]

    def moved(divisor: Expression) -> Expression:
        inside = distribute(power(divisor, -1.0), inner)
        parts = (power(part, bracket.power, bracket.odd) for part in (divisor, inside))
        return multiply(outside, *parts)

    common = min(dict.fromkeys(divisors), key=lambda divisor: _signless_length(moved(divisor)))
    sizes = dict.fromkeys([*(abs(term.coefficient) for term in inner), 1.0])
    options = (moved(scale(common, size)) for size in sizes if 0 < size < math.inf)
    return min(options, key=length, default=moved(ONE))


def _signless_length(expression: Expression) -> float:
    """Moving a variable through a root leaves its sign behind, which mostly drops out later."""

    def plain(factor: Factor) -> Factor:
        return factor._replace(odd=factor.power % 2 == 1) if factor.operator is VARIABLE else factor

    signless = add(*[product(c, map(plain, factors)) for c, factors in expression])
    return 0.8 * length(signless) + 0.2 * length(expression)


def common_factor(expression: Expression) -> Expression:
    """Each base at its lowest power over the terms, which clears fractions and shared factors."""
    powers = [{f[:2]: f for f in term.factors} for term in expression]
    lowest = []
    for key in dict.fromkeys(key for term in powers for key in term):
        absent = Factor(*key, 0.0, False)
        lowest.append(min((term.get(key, absent) for term in powers), key=lambda f: f.power))
    return (as_term(product(1.0, lowest)),)
