"""Write a formula in SymPy as a textbook would."""

from collections.abc import Sequence
from fractions import Fraction

import sympy

from feynfit.core.expression import (
    Expression,
    Factor,
    Term,
    base_of,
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


class Writer:
    """Writes parts of the formula `whole`, which is `exact` if it holds to rounding error."""

    def __init__(
        self, columns: Sequence[sympy.Expr], tidier: Tidier, whole: Expression, exact: bool
    ) -> None:
        self._symbols, self._tidier, self._exact = columns, tidier, exact
        self._has_decimals = count_decimals(whole) > 0

    def number(self, value: float) -> sympy.Expr:
        form = closed_form(value)
        # A fit to rounded rows, such as their mean, is often a long fraction by mere arithmetic.
        if form is None or (not self._exact and form.bits >= DECIMAL_BITS - 1):
            return sympy.Float(value) if value else sympy.Integer(0)
        fraction, irrational = form.fraction, form.irrational
        if irrational.bits == 0 and self._reads_as_decimal(fraction):
            return sympy.Float(float(fraction))
        return (
            sympy.Rational(fraction.numerator, fraction.denominator)
            * sympy.sqrt(irrational.root)
            * sympy.pi ** sympy.Rational(round(2 * irrational.pi), 2)
            * sympy.E**irrational.e
            * sympy.log(irrational.log_of) ** irrational.log_power
        )

    def _reads_as_decimal(self, fraction: Fraction) -> bool:
        """1.37 is better known than 137/100, but 32/5 than 6.4."""
        ends = 10**12 % fraction.denominator == 0 and abs(fraction.numerator) > 1
        longest = 4 if self._has_decimals else 8
        return ends and fraction.denominator > longest and fraction.denominator % 5 == 0

    def sum(self, expression: Expression) -> sympy.Expr:
        return sympy.Add(*[self._term(term) for term in expression])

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
        return self.number(term.coefficient) * sympy.Mul(*parts)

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
