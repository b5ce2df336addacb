"""What a formula's waves cost beyond their length, given how far they turn on the rows."""

import math

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, all_factors, evaluate, variable
from feynfit.core.operators import COS, SIN, TAN
from feynfit.fitting.length import count_decimals, length

_MAKESHIFT_BITS = 8.0
_BITS_A_DOUBLING = 3.0
_ALIASED_BITS = 40.0
_BARE = length(variable(0))


def wave_bits(expression: Expression, inputs: Floats, rows: int) -> float:
    """`inputs` is a sample of a table with this many rows.

    A wave that hardly turns more likely stands in for some other curve. One whose fitted frequency
    turns it many times needs more digits, and past one turn for two rows it can fit anything.
    """
    bits = 0.0
    for inner in {f.inner for f in all_factors(expression) if f.operator in (SIN, COS, TAN)}:
        if length(inner) > _BARE:
            turns = float(np.ptp(evaluate(inner, inputs))) / (2 * math.pi)
            if turns < 0.25:
                bits += _MAKESHIFT_BITS
            elif turns > 0.5 and count_decimals(inner):
                bits += _BITS_A_DOUBLING * math.log2(min(2 * turns, 64.0))
                bits += _ALIASED_BITS * (turns > rows / 2.5)
    return bits
