"""Write a formula in SymPy as a textbook would."""

from collections.abc import Sequence
from fractions import Fraction

import sympy

from feynfit.core.editing import places
from feynfit.core.expression import (
    Expression,
    Factor,
    Term,
    base_of,
    constant_part,
    product,
    scale,
)
from feynfit.core.operators import BUILT_IN, EXP, GROUP, LOG, VARIABLE
from feynfit.fitting.closed_forms import closed_form
from feynfit.fitting.length import DECIMAL_BITS, count_decimals
from feynfit.fitting.tidying import Tidier


def to_sympy(
    expression: Expression, names: Sequence[str], tidier: Tidier, exact: bool = True
) -> sympy.Expr:
    """`tidier` knows which parts keep their sign, and so need no absolute value."""
    symbols = [sympy.Symbol(name) for name in names]
    return Writer(symbols, tidier, expression, exact).sum(expression)


def times(number: sympy.Expr, rest: sympy.Expr) -> sympy.Expr:
    """SymPy would multiply a decimal into a bracket, and so make several fitted numbers of one."""
    if number.is_Float and rest.is_Add:
        return sympy.Mul(number, rest, evaluate=False)
    return number * rest


def _reads_as_decimal(fraction: Fraction, longest: int) -> bool:
    """1.37 is better known than 137/100, but 32/5 than 6.4."""
    ends = 10**12 % fraction.denominator == 0 and abs(fraction.numerator) > 1
    return ends and fraction.denominator > longest and fraction.denominator % 5 == 0


def _is_difference(terms: Expression) -> bool:
    return len({term.coefficient > 0 for term in terms}) == 2


class Writer:
    """Writes parts of the formula `whole`, which is `exact` if it holds to rounding error."""

    def __init__(
        self, columns: Sequence[sympy.Expr], tidier: Tidier, whole: Expression, exact: bool
    ) -> None:
        self._symbols, self._tidier, self._exact = columns, tidier, exact
        # Beside one decimal, 11/5 reads better as another.
        forms = (closed_form(term.coefficient) for place in places(whole) for term in place.terms)
        plain = (form.fraction for form in forms if form and form.irrational.bits == 0)
        mixed = count_decimals(whole) > 0 or any(_reads_as_decimal(f, 8) for f in plain)
        self._longest_denominator = 4 if mixed else 8

    def number(self, value: float) -> sympy.Expr:
        form = closed_form(value)
        # A fit to rounded rows, such as their mean, is often a long fraction by mere arithmetic.
        if form is None or (not self._exact and form.bits >= DECIMAL_BITS - 1):
            return sympy.Float(value) if value else sympy.Integer(0)
        fraction, irrational = form.fraction, form.irrational
        if irrational.bits == 0 and _reads_as_decimal(fraction, self._longest_denominator):
            return sympy.Float(float(fraction))
        return (
            sympy.Rational(fraction.numerator, fraction.denominator)
            * sympy.sqrt(irrational.root)
            * sympy.pi ** sympy.Rational(round(2 * irrational.pi), 2)
            * sympy.E**irrational.e
            * sympy.log(irrational.log_of) ** irrational.log_power
        )

    def sum(self, expression: Expression) -> sympy.Expr:
        alone = len(expression) == 1
        if not alone and len(sizes := {abs(term.coefficient) for term in expression}) == 1:
            size = sizes.pop()
            if not (shared := self.number(size)).is_Number:
                return shared * self.sum(
                    tuple(Term(c / size, factors) for c, factors in expression)
                )
        return sympy.Add(*[self._term(self._oriented(term, alone)) for term in expression])

    def _oriented(self, term: Term, alone: bool) -> Term:
        """Turn brackets so that they are positive on the rows, and no minus stands first."""
        coefficient, factors = term.coefficient, list(term.factors)
        signs = {
            k: self._tidier.sign(f.inner)
            for k, f in enumerate(factors)
            if f.operator is GROUP and f.power.is_integer() and _is_difference(f.inner)
        }

        def turn(k: int) -> float:
            factors[k] = factors[k]._replace(argument=scale(factors[k].inner, -1.0))
            return -1.0 if factors[k].odd else 1.0

        for k, sign in signs.items():
            # (x - 3)**2 reads better than (3 - x)**2, but (1 - x)**2 is usual.
            shifted = not factors[k].odd and 0 < constant_part(factors[k].inner) != 1
            if shifted or sign < 0:
                coefficient *= turn(k)
        spare = [k for k, sign in signs.items() if factors[k].odd and (alone or sign == 0)]
        if coefficient < 0 and spare:
            coefficient *= turn(min(spare, key=lambda k: (abs(signs[k]), -factors[k].power)))
        return Term(coefficient, tuple(factors))

    def _term(self, term: Term) -> sympy.Expr:
        roots = [f for f in term.factors if abs(f.power) == 0.5 and not f.odd]
        if len(roots) < 2:
            roots = []
        parts = [self._factor(factor) for factor in term.factors if factor not in roots]
        if roots:
            # Several square roots read better as one.
            side = -1 if all(f.power < 0 for f in roots) else 1
            under = [Factor(f.operator, f.argument, 2 * side * f.power, True) for f in roots]
            parts.append(self._magnitude(product(1.0, under)) ** sympy.Rational(side, 2))
        return times(self.number(term.coefficient), sympy.Mul(*parts))

    def _magnitude(self, base: Expression) -> sympy.Expr:
        sign = self._tidier.sign(base)
        return self.sum(scale(base, sign)) if sign else sympy.Abs(self.sum(base), evaluate=False)

    def _factor(self, factor: Factor) -> sympy.Expr:
        exponent = self.number(factor.power)
        whole = factor.power.is_integer()
        if whole and factor.odd == (factor.power % 2 == 1):
            return self._base(factor) ** exponent
        size = self._magnitude(base_of(factor))
        if whole and factor.power > 1:
            return self._base(factor) ** (exponent - 1) * size
        return size**exponent * (sympy.sign(self._base(factor)) if factor.odd else 1)

    def _base(self, factor: Factor) -> sympy.Expr:
        operator = factor.operator
        if operator is VARIABLE:
            return self._symbols[factor.column]
        if operator is GROUP:
            return self.sum(factor.inner)
        if operator is LOG:
            return sympy.log(self._magnitude(factor.inner))
        if operator is EXP:
            return self._exponential(factor.inner)
        function = getattr(sympy, operator) if operator in BUILT_IN else operator.symbolic
        return function(self.sum(factor.inner))

    def _exponential(self, argument: Expression) -> sympy.Expr:
        """exp(y*log(x)) is written x**y."""
        powers, rest = [], []
        for term in argument:
            logs = [f for f in term.factors if f.operator is LOG and f.power == 1 and f.odd]
            if len(logs) == 1:
                exponent = product(term.coefficient, [f for f in term.factors if f not in logs])
                powers.append(self._magnitude(logs[0].inner) ** self.sum(exponent))
            else:
                rest.append(term)
        return sympy.Mul(*powers) * sympy.exp(self.sum(tuple(rest)))
