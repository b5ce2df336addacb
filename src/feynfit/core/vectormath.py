"""Exponential, logarithm, sine and cosine of whole rows, in loops that vectorise.

Numba calls the C library once for each value, which is five to ten times slower. These are good
to a few units in the last place. Arrays are one-dimensional and contiguous. An output that is
also the input gives the right values for `exp_into` and `log_abs_into`, but not the speed.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from feynfit.core.arrays import Floats
from feynfit.core.compiled import ordered_kernel

# Adding this rounds to an integer, which is left in the lowest bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_HALF_PI = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_LARGEST_QUICK_ANGLE = 1e6
_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))

_EXP = tuple(1 / math.factorial(k) for k in range(13, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(10, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))

SMALLEST = 1e-300


def _reinterpret(source: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(result))

    return intrinsic(lambda context, value: (result(source), generate))


float_bits = _reinterpret(types.float64, types.int64)
bits_float = _reinterpret(types.int64, types.float64)


@ordered_kernel
def exp_into(values: Floats, out: Floats) -> None:
    """Write exp(value). The result saturates at exp(±708), and NaN stays NaN."""
    for i in range(values.size):
        x = values[i]
        x = 708.0 if x > 708.0 else x
        x = -708.0 if x < -708.0 else x
        shifted = x * (1 / math.log(2.0)) + _ROUNDER
        doublings = shifted - _ROUNDER
        rest = x - doublings * _LN2_HIGH - doublings * _LN2_LOW
        series = 0.0
        for k in range(14):
            series = series * rest + _EXP[k]
        out[i] = series * bits_float((float_bits(shifted) + 1023) << 52)


@ordered_kernel
def log_abs_into(values: Floats, out: Floats) -> None:
    """Write log|value|, taking zero as `SMALLEST`. Infinity and NaN give NaN."""
    for i in range(values.size):
        x = abs(values[i])
        x = SMALLEST if x < SMALLEST else x
        doublings = (float_bits(x) - _SQRT_HALF_BITS) >> 52
        mantissa = bits_float(float_bits(x) - (doublings << 52))
        ratio = (mantissa - 1.0) / (mantissa + 1.0)
        square = ratio * ratio
        series = 0.0
        for k in range(11):
            series = series * square + _ATANH[k]
        count = float(np.int32(doublings))
        out[i] = count * _LN2_HIGH + (series * ratio + count * _LN2_LOW) + (x - x)


@ordered_kernel
def sin_cos_into(values: Floats, sines: Floats, cosines: Floats) -> None:
    """Write the sine and cosine of each value."""
    large = 0
    for i in range(values.size):
        x = values[i]
        large += abs(x) > _LARGEST_QUICK_ANGLE
        shifted = x * (2 / math.pi) + _ROUNDER
        quarters = shifted - _ROUNDER
        rest = x - quarters * _HALF_PI[0] - quarters * _HALF_PI[1] - quarters * _HALF_PI[2]
        square = rest * rest
        sine = cosine = 0.0
        for k in range(9):
            sine = sine * square + _SIN[k]
            cosine = cosine * square + _COS[k]
        sine *= rest
        quadrant = float_bits(shifted)
        first = cosine if quadrant & 1 else sine
        second = sine if quadrant & 1 else cosine
        sines[i] = -first if quadrant & 2 else first
        cosines[i] = -second if (quadrant + 1) & 2 else second
    if large:
        for i in range(values.size):
            if abs(values[i]) > _LARGEST_QUICK_ANGLE:
                sines[i] = np.sin(values[i])
                cosines[i] = np.cos(values[i])
