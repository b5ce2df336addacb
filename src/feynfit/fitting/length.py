"""The length of a formula in bits: roughly, log2 of how many formulas are as simple."""

import functools
import math
from collections.abc import Callable

from feynfit.core.expression import Expression, Term, all_factors
from feynfit.core.operators import EXP, GROUP, VARIABLE
from feynfit.fitting.closed_forms import named_bits

DECIMAL_BITS = 18.0
VARIABLE_BITS = 4.0
_WRITTEN_NUMBER_BITS = 10.0
_TERM_BITS = 2.0
_ABSOLUTE_BITS = 6.0
_REPEAT_BITS = 3.0
# Laws seldom put one function inside another.
_NESTING_BITS = 3.0
# A sum mostly stands under a fraction bar or a root, or is squared.
_BRACKET_POWERS = {1.0: 0.0, -1.0: 0.0, 0.5: 1.0, -0.5: 1.0, 2.0: 1.5, -2.0: 3.0}
PLAIN_NUMBERS = (
    (1.0, 0.0),
    *((size, 3.0) for size in (2.0, 1 / 2)),
    *((size, 5.5) for size in (3.0, 1 / 3, 4.0, 1 / 4, math.pi, 1 / math.pi, 2 * math.pi)),
)

NumberBits = Callable[[float], float]


def fraction_bits(numerator: float, denominator: int) -> float:
    """The length of a power with a denominator of at most 4, by how common it is in laws."""
    steps = abs(numerator) - 1.0
    sign = 0.5 if numerator < 0 else 0.0
    if denominator == 1:
        return sign + min(1.8 * steps, 3.3 * math.log2(1.0 + steps))
    if denominator == 2:
        return sign + 3.0 + 1.5 * steps
    return sign + 8.5 + 1.3 * steps


def is_simple_power(power: float) -> bool:
    return power % 0.25 == 0 or abs(3 * power - round(3 * power, 0)) < 1e-13


def is_decimal(number: float) -> bool:
    """Whether a coefficient is a fitted value, with no short name."""
    return named_bits(number) is None


def count_decimals(expression: Expression, powers_only: bool = False) -> int:
    """How many numbers of the formula were fitted."""
    count = 0
    for coefficient, factors in expression:
        count += not powers_only and is_decimal(coefficient)
        for factor in factors:
            count += not is_simple_power(factor.power)
            if factor.operator is not VARIABLE:
                count += count_decimals(factor.inner, powers_only)
    return count


def _decimal_bits(number: float) -> float:
    for digits in (2, 3, 4):
        if float(f"{number:.{digits}g}") == number:
            return DECIMAL_BITS - 2.0 * (5 - digits)
    return DECIMAL_BITS


@functools.lru_cache(maxsize=4096)
def power_bits(power: float) -> float:
    if power == 0:
        return 0.0
    if not (abs(power) < 1e3 and is_simple_power(power)):
        return _decimal_bits(power)
    below = next(q for q in (1, 2, 3, 4) if abs(power * q - round(power * q)) < 1e-12)
    return min(fraction_bits(round(power * below) or 1, below), DECIMAL_BITS)


@functools.lru_cache(maxsize=4096)
def coefficient_bits(coefficient: float) -> float:
    named = named_bits(coefficient)
    return _decimal_bits(coefficient) if named is None else min(named, DECIMAL_BITS - 1)


def rough_coefficient_bits(size: float) -> float:
    """For a number that is not yet well fitted: the nearer to a plain one, the shorter."""
    if not 0.1 < size < 14:
        return DECIMAL_BITS
    nearness = (
        bits + 1.8 * math.log2(1 + 500 * abs(size / plain - 1)) for plain, bits in PLAIN_NUMBERS
    )
    return min(DECIMAL_BITS, *nearness)


def length(expression: Expression, number_bits: NumberBits = coefficient_bits) -> float:
    return _sum_bits(expression, set(), number_bits)


def decimal_bits(rows: int, clarity: float = math.inf) -> float:
    """Few or noisy rows fix few digits of a number, so that it is shorter to state.

    `clarity` is the spread of the target over the formula's error.
    """
    by_rows = max(8.0 + math.log2(max(rows, 1)), _WRITTEN_NUMBER_BITS)
    by_noise = 3.0 + 1.6 * math.log2(2 + math.sqrt(max(rows, 1) * max(clarity * clarity - 1, 0)))
    return min(by_rows, by_noise, DECIMAL_BITS)


def capped_length(
    expression: Expression, most: float, number_bits: NumberBits = coefficient_bits
) -> float:
    """The length where no number takes more than `most` bits."""
    if most >= DECIMAL_BITS:
        return length(expression, number_bits)
    powers = (power_bits(factor.power) for factor in all_factors(expression))
    saved = sum(bits - most for bits in powers if bits > most)
    return max(length(expression, lambda size: min(number_bits(size), most)) - saved, _TERM_BITS)


def complexity(expression: Expression) -> float:
    """The length as a reader meets it, for whom one number is much like another."""
    return capped_length(expression, _WRITTEN_NUMBER_BITS) if expression else 0.0


def _sum_bits(expression: Expression, seen: set[object], number_bits: NumberBits) -> float:
    return sum([_term_bits(term, seen, number_bits) for term in expression])


def _term_bits(term: Term, seen: set[object], number_bits: NumberBits) -> float:
    bits = _TERM_BITS + number_bits(abs(term.coefficient))
    if len(term.factors) > 1:
        if term.factors in seen:
            return bits + _REPEAT_BITS + 1
        seen.add(term.factors)
    for operator, argument, power, odd in term.factors:
        bits += (
            _BRACKET_POWERS.get(power, power_bits(power) + 2)
            if operator is GROUP
            else power_bits(power)
        )
        if odd != (power % 2 == 1) and operator is not EXP:
            bits += _ABSOLUTE_BITS
        if operator is VARIABLE:
            bits += VARIABLE_BITS
        elif argument in seen:
            bits += operator.bits + _REPEAT_BITS
        else:
            assert isinstance(argument, tuple)
            seen.add(argument)
            # A function's first term needs no plus sign.
            bits += operator.bits + _sum_bits(argument, seen, number_bits) - _TERM_BITS
            if operator is not GROUP:
                inner = (f.operator for t in argument for f in t.factors)
                bits += _NESTING_BITS * sum(f is not VARIABLE and f is not GROUP for f in inner)
    return bits
