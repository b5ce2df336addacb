"""Numbers that have a name: a fraction, times a root, a power of pi, e or a logarithm."""

import bisect
import functools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats

_SAME = 1e-15
_LONGEST = 30.0


class Irrational(NamedTuple):
    """sqrt(root) * pi**pi * e**e * log(log_of)**log_power, and the bits that it takes to name."""

    bits: float = 0.0
    root: int = 1
    pi: float = 0.0
    e: int = 0
    log_of: int = 2
    log_power: int = 0

    @property
    def value(self) -> float:
        logarithm = math.log(self.log_of) ** self.log_power
        return float(math.sqrt(self.root) * math.pi**self.pi * math.e**self.e * logarithm)


class ClosedForm(NamedTuple):
    value: float
    bits: float
    fraction: Fraction
    irrational: Irrational


_IRRATIONALS = (
    Irrational(),
    *(Irrational(0.5 + 3 * abs(k), pi=k) for k in (1, -1, 2, -2, 3, -3, 4, -4, 5, -5)),
    *(Irrational(4.0 + 3 * math.log2(n), root=n) for n in (2, 3, 5, 6, 7, 10, 11, 13, 14, 15)),
    *(Irrational(8.0 + 1.5 * abs(n - 2), root=n, pi=k) for n in (1, 2, 3, 6) for k in (0.5, -0.5)),
    *(Irrational(12.0 + n, root=n, pi=k) for n in (1, 2) for k in (1.5, -1.5)),
    *(Irrational(10.0 + n, root=n, pi=k) for n in (2, 3, 5) for k in (1, -1)),
    *(Irrational(9.0 + 2 * abs(k), e=k) for k in (1, -1, 2, -2)),
    *(Irrational(11.0, log_of=n, log_power=k) for n in (2, 10) for k in (1, -1)),
)


def _integer_bits(n: int) -> float:
    # Laws favour twos, then threes.
    odd = n // (n & -n)
    plain = 0.0 if n == 1 else 1.7 + 1.5 * math.log2(n) + (0.0, 0.6, 2.0)[(odd > 1) + (odd > 3)]
    if n % 10:
        return plain
    stem = str(n).rstrip("0")
    return min(plain, _integer_bits(int(stem)) + 4.5 + 0.5 * (len(str(n)) - len(stem)))


class _Table(NamedTuple):
    values: Floats
    bits: Floats
    parts: np.typing.NDArray[np.int64]


@functools.cache
def _table() -> _Table:
    round_numbers = {stem * 10**k for stem in (1, 2, 3, 4, 5, 6, 18, 36) for k in range(7)}
    whole = np.array(sorted({*range(1, 130), 144, 192, 256, 384, 512, 1024, *round_numbers}))
    cost = np.array([_integer_bits(int(n)) for n in whole])
    above, below = np.nonzero(np.gcd.outer(whole, whole) == 1)
    plain = cost[above] + cost[below] + ((whole[above] > 1) & (whole[below] > 1))
    bits = plain[:, None] + np.array([irrational.bits for irrational in _IRRATIONALS])
    pair, kind = np.nonzero(bits <= _LONGEST)
    parts = np.column_stack([whole[above[pair]], whole[below[pair]], kind])
    values = parts[:, 0] / parts[:, 1] * np.array([i.value for i in _IRRATIONALS])[kind]
    order = np.argsort(values)
    return _Table(values[order], bits[pair, kind][order], parts[order])


@functools.cache
def _sorted_values() -> list[float]:
    values: list[float] = _table().values.tolist()
    return values


def _entry(index: int, sign: float) -> ClosedForm:
    table = _table()
    above, below, kind = table.parts[index].tolist()
    value, bits = math.copysign(table.values[index], sign), float(table.bits[index])
    return ClosedForm(
        value, bits, Fraction(above if sign > 0 else -above, below), _IRRATIONALS[kind]
    )


def named_bits(value: float) -> float | None:
    """The length of the short closed form that the value is, to rounding, if there is one."""
    values, size = _sorted_values(), abs(value)
    index = bisect.bisect_left(values, size * (1 - _SAME))
    if index < len(values) and values[index] <= size * (1 + _SAME):
        return float(_table().bits[index])
    return None


def nearest(value: float, deviation: float, reach: float) -> ClosedForm | None:
    """The likeliest closed form within `reach` standard deviations of the value."""
    table, size = _table(), abs(value)
    deviation = max(deviation, _SAME * size / reach)
    first, last = np.searchsorted(
        table.values, [size - reach * deviation, size + reach * deviation]
    )
    if first == last:
        return _long_form(value, reach * deviation)
    cost = table.bits[first:last] + 0.72 * ((table.values[first:last] - size) / deviation) ** 2
    return _entry(first + int(np.argmin(cost)), value)


def _long_form(value: float, tolerance: float) -> ClosedForm | None:
    """A fraction too long for the table, which only very precise data can vouch for."""
    if not (1e-7 < abs(value) < 1e9 and tolerance < 1e-11 * abs(value)):
        return None
    for irrational in _IRRATIONALS[:5]:
        fraction = Fraction(value / irrational.value).limit_denominator(10**6)
        named = float(fraction) * irrational.value
        size = abs(fraction.numerator) * fraction.denominator
        if abs(named - value) <= tolerance and size * tolerance < 1e-6 * abs(value):
            return ClosedForm(named, irrational.bits + 2 + math.log2(size), fraction, irrational)
    return None


def closed_form(value: float) -> ClosedForm | None:
    """The closed form that the value is, to rounding, if there is one."""
    return nearest(value, 0.0, 1.0) if value and math.isfinite(value) else None
