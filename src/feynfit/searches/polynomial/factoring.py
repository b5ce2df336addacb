"""Write a sum of monomials as a textbook would: in factors, and with its squares completed.

A sum is its coefficients and, row by row, the powers of some atoms.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    Expression,
    add,
    base_of,
    call,
    constant,
    divide,
    multiply,
    power,
)
from feynfit.core.operators import COS, SIN
from feynfit.fitting.length import length
from feynfit.searches.shortlist import rounded_coefficient

_MOST_TERMS = 24


class Sum(NamedTuple):
    numbers: Floats
    powers: Floats


class Writer:
    """Knows the atoms, and the relative error `within` which two coefficients are equal."""

    def __init__(self, atoms: Sequence[Expression], within: float) -> None:
        self._atoms, self._within = atoms, within

    def written(self, polynomial: Sum) -> Expression:
        """The shortest form found."""
        numbers, powers = polynomial
        if not 1 < len(numbers) <= _MOST_TERMS:
            return add(*map(self._term, numbers, powers))
        common, size = powers.min(axis=0), numbers[np.argmin(np.abs(numbers))]
        inner = Sum(numbers / size, powers - common)
        forms = [
            self._with_squares(inner),
            *itertools.islice(self._factored(inner), len(numbers) > 2),
        ]
        return multiply(self._term(size, common), min(forms, key=length))

    def ratio(self, top: Sum, bottom: Sum) -> Expression:
        """The quotient, with the binomial factors that the two share cancelled."""
        for gap, root, lower in self._divisors(bottom):
            for other, upper in self._divided(top, gap):
                if self._equal(root, other):
                    return self.ratio(upper, lower)
        return divide(self.written(top), self.written(bottom))

    def _term(self, number: float, powers: Floats) -> Expression:
        factors = [power(self._atoms[k], powers[k]) for k in np.flatnonzero(powers).tolist()]
        return multiply(constant(rounded_coefficient(number)), *factors)

    def _with_squares(self, polynomial: Sum) -> Expression:
        """With a**2 + 2*a*b + b**2 and 1 - cos(a)**2 gathered from among the terms."""
        left = {tuple(row): float(number) for number, row in zip(*polynomial, strict=True)}
        parts = []
        for low, high in itertools.permutations(list(left), 2):
            if low not in left or high not in left:
                continue
            a, b, gap = left[low], left[high], np.subtract(high, low)
            middle, (atom, *others) = tuple(low + gap / 2), np.flatnonzero(gap).tolist()
            if middle in left and self._equal(left[middle] / (2 * a), 2 * b / left[middle]):
                below, ratio = np.maximum(-gap / 2, 0), left.pop(middle) / (2 * a)
                root = add(self._term(1.0, below), self._term(ratio, below + gap / 2))
                parts.append(multiply(self._term(a, low - 2 * below), power(root, 2.0)))
            elif not others and gap[atom] == 2 and self._equal(a, -b):
                function = self._atoms[atom][-1].factors[0]
                if function.operator not in (SIN, COS) or self._atoms[atom] != base_of(function):
                    continue
                other = call(SIN if function.operator is COS else COS, function.inner)
                parts.append(multiply(self._term(a, np.array(low)), power(other, 2.0)))
            else:
                continue
            del left[low], left[high]
        return add(*parts, *[self._term(number, np.array(row)) for row, number in left.items()])

    def _equal(self, one: float, other: float) -> bool:
        return abs(one - other) <= self._within * abs(one)

    def _factored(self, polynomial: Sum) -> Iterator[Expression]:
        """Products of a binomial and a shorter sum."""
        for gap, root, quotient in self._divisors(polynomial):
            binomial = Sum(np.array([1.0, -root]), np.array([gap, 0 * gap]))
            yield multiply(self.written(binomial), self.written(quotient))

    def _divisors(self, polynomial: Sum) -> Iterator[tuple[Floats, float, Sum]]:
        powers = polynomial.powers
        for gap in powers[1:_MOST_TERMS] - powers[0]:
            for root, quotient in self._divided(polynomial, gap):
                yield gap, root, quotient

    def _divided(self, polynomial: Sum, gap: Floats) -> Iterator[tuple[float, Sum]]:
        """Each root r and the quotient by m - r, where m is the monomial with the powers `gap`."""
        lead = int(np.argmax(np.abs(gap)))
        # Terms that differ by powers of m form a polynomial in m, and all of these share the root.
        lines: dict[tuple[float, ...], dict[int, float]] = {}
        for number, row in zip(*polynomial, strict=True):
            degree = math.floor(row[lead] / gap[lead])
            lines.setdefault(tuple(row - degree * gap), {})[degree] = number
        if min(map(len, lines.values())) < 2:
            return
        dense = [[t.get(k, 0.0) for k in range(max(t), min(t) - 1, -1)] for t in lines.values()]
        shortest = min(dense, key=len)
        # A double root is a simple root of the derivative, and only there is it precise.
        for root in np.concatenate([np.roots(np.polyder(shortest)), np.roots(shortest)]).real:
            misses = [abs(np.polyval(c, root)) / np.polyval(np.abs(c), abs(root)) for c in dense]
            if not max(misses) <= self._within:
                continue
            numbers, powers = [], []
            for (start, terms), line in zip(lines.items(), dense, strict=True):
                carried = 0.0
                for step, number in enumerate(line[:-1]):
                    carried = carried * root + number
                    if abs(carried) > self._within * abs(number):
                        numbers.append(carried)
                        powers.append(start + (max(terms) - 1 - step) * gap)
                    else:
                        carried = 0.0
            if 0 < len(numbers) < len(polynomial.numbers):
                yield float(root), Sum(np.array(numbers), np.array(powers))
