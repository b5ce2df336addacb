"""The solution file of the original AI Feynman, with its measures of error and complexity."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
import sympy

from feynfit.core.arrays import Floats
from feynfit.core.result import Formula, Result

_LARGEST_TERM = 10_000
_DECIMAL_PRECISION = 1e-14
_ERROR_PRECISION = 2.0**-30


def solution_text(result: Result, table: Floats, test_rows: Floats | None) -> str:
    """One line a formula by rising complexity. Scripts take the last, so that is the best."""
    measured = [(complexity(f.expression), error_bits(f, table), f) for f in result.front]
    best = (complexity(result.best.expression), error_bits(result.best, table), result.best)
    front: list[tuple[float, float, Formula]] = []
    for bits, error, formula in sorted(measured, key=lambda point: point[:2]):
        if bits < best[0] and best[1] < error < (front[-1][1] if front else math.inf):
            front.append((bits, error, formula))
    lines = []
    for bits, error, formula in (*front, best):
        logarithm = math.log2(error) if error else -math.inf
        tested = [] if test_rows is None else [error_bits(formula, test_rows)]
        fields = [*tested, logarithm, len(table) * logarithm, bits, error]
        lines.append(" ".join([*map(repr, fields), formula.text]) + "\n")
    return "".join(lines)


def error_bits(formula: Formula, table: Floats) -> float:
    """The mean number of bits that it takes to correct a prediction."""
    with np.errstate(over="ignore"):
        misses = np.abs(formula.predict(table[:, :-1]) - table[:, -1]) / _ERROR_PRECISION
    return float(np.mean(np.where(np.isnan(misses), np.inf, np.log2(1 + misses))))


def complexity(expression: sympy.Expr) -> float:
    operations = sympy.count_ops(expression, visual=True).free_symbols
    kinds = len(expression.free_symbols) + len(operations)
    numbers = (n for n in sympy.preorder_traversal(expression) if n.is_Atom and n.is_number)
    return kinds * math.log2(kinds or 1) + sum(map(_number_bits, numbers))


def _number_bits(number: Any) -> float:
    if number == sympy.pi:
        return 2.0
    value = float(number)
    fraction = Fraction(value).limit_denominator(_LARGEST_TERM)
    is_short = abs(fraction.numerator) <= _LARGEST_TERM or fraction.denominator == 1
    if is_short and math.isclose(fraction, value, rel_tol=1e-14):
        return math.log2((1 + abs(fraction.numerator)) * fraction.denominator)
    return math.log2(math.hypot(1, value / _DECIMAL_PRECISION))
