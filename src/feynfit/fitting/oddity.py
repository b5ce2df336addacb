"""How much less likely than its length suggests an inexact formula is to be the law.

A search tries millions of shapes, and the odd ones among them fit scatter by chance.
"""

import math

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.editing import shape
from feynfit.core.expression import Expression, Factor, all_factors, evaluate, variable
from feynfit.core.operators import COS, EXP, GROUP, LOG, SIN, TAN, VARIABLE
from feynfit.fitting.length import count_decimals, is_decimal, is_simple_power, length

_MAKESHIFT_BITS = 8.0
_BITS_A_DOUBLING = 3.0
_ALIASED_BITS = 40.0
_ODD_POWER_BITS, _INNER_POWER_BITS = 8.0, 4.0
_LIKE_TERM_BITS, _LUCKY_BITS = 8.0, 5.0
_BARE = length(variable(0))


def oddity_bits(expression: Expression, inputs: Floats, rows: int) -> float:
    """`inputs` is a sample of a table with this many rows."""
    powers = sum(map(_power_bits, set(all_factors(expression))))
    terms = _LUCKY_BITS * _lucky_terms(expression) - _LIKE_TERM_BITS * _like_terms(expression)
    return powers + terms + _wave_bits(expression, inputs, rows)


def _power_bits(factor: Factor) -> float:
    """Laws have fitted powers of variables, but seldom of functions or inside them."""
    if factor.operator is VARIABLE:
        return _ODD_POWER_BITS * (factor.odd and not factor.power.is_integer())
    inner = (f.power for term in factor.inner for f in term.factors if f.operator is VARIABLE)
    bits = _INNER_POWER_BITS * sum(not is_simple_power(power) for power in inner)
    if factor.operator not in (GROUP, EXP) and abs(factor.power) not in (0.5, 1, 2, 3, 4):
        bits += _ODD_POWER_BITS
    return bits


def _lucky_terms(expression: Expression) -> int:
    """Beside a term of fitted size, a round size is a coincidence, unless it is a logarithm's."""
    others = [t for t in expression if not any(factor.operator is LOG for factor in t.factors)]
    fitted = sum(is_decimal(term.coefficient) for term in others)
    return len(others) - fitted if fitted else 0


def _like_terms(expression: Expression) -> int:
    """How many peaks, decays or waves repeat an earlier one with other numbers."""
    curves = [t for t in expression if any(f.operator is not VARIABLE for f in t.factors)]
    return len(curves) - len({shape((term,)) for term in curves})


def _wave_bits(expression: Expression, inputs: Floats, rows: int) -> float:
    """A wave that hardly turns more likely stands in for some other curve.

    One whose fitted frequency turns it many times needs more digits, and past one turn for two
    rows it can fit anything.
    """
    # A few rows can be threaded by a wave much more easily than its digits suggest.
    bits, doubling = 0.0, float(np.interp(rows, (40, 120), (_BITS_A_DOUBLING, 1.0)))
    for inner in {f.inner for f in all_factors(expression) if f.operator in (SIN, COS, TAN)}:
        if length(inner) > _BARE:
            turns = float(np.ptp(evaluate(inner, inputs))) / (2 * math.pi)
            if turns < (0.75 if count_decimals(inner) else 0.25):
                bits += _MAKESHIFT_BITS
            elif turns > 0.5 and count_decimals(inner):
                bits += doubling * math.log2(min(2 * turns, 64.0))
                bits += _ALIASED_BITS * (turns > rows / 2.5)
    return bits
