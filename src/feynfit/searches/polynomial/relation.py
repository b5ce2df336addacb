"""A sum of monomials that vanishes on the rows, and the formula that it gives for the target.

A monomial is a row of powers: first of the target t, then of each atom (an input or a function of
inputs). With powers 0 and 1 of t the relation is Q*t = P, and with 2 it is a quadratic.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.expression import ZERO, Expression, add, as_term, divide, power, product, scale
from feynfit.searches.polynomial.factoring import Sum, Writer
from feynfit.searches.transformations import Target

_RIDGE = 1e-16


@functools.lru_cache(maxsize=256)
def _upper(count: int) -> Flags:
    return ~np.tri(count, k=-1, dtype=np.bool_)


class Table:
    """The target and the atoms on some rows, each divided by a power of two near its size."""

    def __init__(self, target: Target, atoms: Sequence[Expression], values: Floats) -> None:
        self.target, self.atoms = target, atoms
        rows = len(values)
        columns = np.column_stack([target.values[:rows], values])
        self.sizes = 2.0 ** np.frexp(np.sort(np.abs(columns), axis=0)[rows * 2 // 3])[1]
        self.values = np.ascontiguousarray((columns / self.sizes).T)
        self.weights = target.weights[:rows] * self.sizes[0]
        self.rows = rows
        t, ones = self.values[0], np.ones(rows)
        self._target_powers = np.array([ones, t, t * t]) * self.weights
        self._target_slopes = np.array([0 * ones, ones, 2 * t]) * (self.weights > 0)
        self._raised: dict[tuple[int, float], Floats] = {}

    def monomials(self, powers: Floats) -> Floats:
        """The value of each monomial, as a row, leaving out its power of the target."""
        out = np.ones((len(powers), self.rows))
        monomials, atoms = np.nonzero(powers[:, 1:])
        exponents = powers[monomials, atoms + 1].tolist()
        for monomial, key in zip(
            monomials.tolist(), zip(atoms.tolist(), exponents, strict=True), strict=True
        ):
            if key not in self._raised:
                self._raised[key] = self.values[key[0] + 1] ** key[1]
            out[monomial] *= self._raised[key]
        return out

    def terms(self, degrees: Floats, monomials: Floats) -> tuple[Floats, Floats]:
        """Weighted monomials times these powers of the target, and their slopes in its noise."""
        which = degrees.astype(np.int64)
        return monomials * self._target_powers[which], monomials * self._target_slopes[which]


class Relation:
    """The best coefficients for some monomials.

    They minimise the size of the sum over the size of its slope in the target (Taubin's fit), so
    `error` is about the target's own error, and a sum cannot win by being small for any target.
    """

    def __init__(self, table: Table, powers: Floats, monomials: Floats | None = None) -> None:
        self.table, self.powers = table, powers
        self.monomials = table.monomials(powers) if monomials is None else monomials
        values, slopes = table.terms(powers[:, 0], self.monomials)
        norms = np.sqrt(np.einsum("ij,ij->i", values, values))[:, None]
        self.error = math.inf
        if not (norms.min() > 1e-140 and norms.max() < 1e140):
            return
        self.values, self.slopes = values / norms, slopes / norms
        count = len(powers)
        triangle = lapack.dgeqrf(self.values.T)[0][:count] * _upper(count)
        triangle.flat[:: count + 1] += np.copysign(_RIDGE, triangle.diagonal())
        # Its transpose turns the terms into an orthonormal basis.
        self.inverse: Floats = lapack.dtrtri(triangle)[0]
        steepness = self.inverse.T @ self.slopes
        gram = steepness @ steepness.T
        if not 0 < gram.trace() < math.inf:
            return
        squares, vectors = lapack.dsyevr(gram, range="I", il=count, iu=count)[:2]
        if not squares[0] > 0:
            return
        self.error = 1 / math.sqrt(squares[0])
        self.direction: Floats = vectors[:, 0]
        self.shares: Floats = self.inverse @ self.direction * self.error
        self.coefficients: Floats = self.shares / norms[:, 0]

    def __len__(self) -> int:
        return len(self.powers)

    def importance(self) -> Floats:
        """For each term, about how many times the error grows without it."""
        rest = self.inverse - (self.inverse @ self.direction)[:, None] * self.direction
        whole = np.einsum("ij,ij->i", self.inverse, self.inverse)
        growth: Floats = np.sqrt(whole / (np.einsum("ij,ij->i", rest, rest) + 1e-32 * whole))
        for side in (self.powers[:, 0] > 0, self.powers[:, 0] == 0):
            if side.sum() == 1:
                growth[side] = math.inf
        return growth

    def only(self, terms: Integers) -> Relation:
        return Relation(self.table, self.powers[terms], self.monomials[terms])

    def without(self, term: int) -> Relation:
        return self.only(np.flatnonzero(np.arange(len(self)) != term))

    def extended(self, powers: Floats) -> Relation:
        monomials = np.concatenate([self.monomials, self.table.monomials(powers)])
        return Relation(self.table, np.concatenate([self.powers, powers]), monomials)

    def pruned(self, floor: float) -> Relation:
        """The relation less every term that it can lose while its error stays under the floor."""
        relation = self
        while len(relation) > 2:
            smaller = relation.without(int(np.argmin(relation.importance())))
            if not smaller.error <= floor:
                break
            relation = smaller
        return relation

    def formulas(self) -> Iterator[Expression]:
        """The target as a formula; a quadratic gives one for each root."""
        table, degrees = self.table, self.powers[:, 0]
        highest = np.flatnonzero(degrees == degrees.max())
        lead = highest[np.argmin(np.abs(self.powers[highest]).sum(axis=1))]
        units = np.exp2((self.powers[lead] - self.powers) @ np.log2(table.sizes))
        numbers = self.coefficients / self.coefficients[lead] * units
        if not np.isfinite(numbers).all():
            return
        powers = self.powers[:, 1:] - self.powers[highest, 1:].min(axis=0)
        c, b, a = (Sum(numbers[degrees == k], powers[degrees == k]) for k in range(3))
        within = min(max(1e-9, 10 * self.error), 1e-2)
        writer = Writer(table.atoms, within)
        if not len(a.numbers):
            yield table.target.undo(scale(writer.ratio(c, b), -1.0))
            return
        if len(b.numbers):
            middle = scale(writer.ratio(b, a), -0.5)
            radical = writer.written(_discriminant(a, b, c, within))
            roots = [divide(root, writer.written(a)) for root in _square_roots(radical)]
        else:
            middle, roots = ZERO, _square_roots(writer.ratio(c, a))
        for root, sign in itertools.product(roots, (1.0, -1.0)):
            yield table.target.undo(add(middle, scale(root, sign)))


def _discriminant(a: Sum, b: Sum, c: Sum, within: float) -> Sum:
    """The sum b**2/4 - a*c, without the terms that cancel."""
    products = np.outer(b.numbers, b.numbers) / 4, -np.outer(a.numbers, c.numbers)
    numbers = np.concatenate([each.ravel() for each in products])
    rows = [one + other for x, y in ((b, b), (a, c)) for one in x.powers for other in y.powers]
    powers, which = np.unique(rows, axis=0, return_inverse=True)
    totals = np.bincount(which, numbers).astype(np.float64)
    kept = np.abs(totals) > 10 * within * np.bincount(which, np.abs(numbers))
    return Sum(totals[kept], powers[kept])


def _square_roots(square: Expression) -> list[Expression]:
    """The positive root, and the smooth one in which squared factors keep their signs."""
    size, factors = as_term(square)
    halves = [f._replace(power=f.power / 2, odd=f.power % 4 == 2) for f in factors]
    return list(dict.fromkeys([product(math.sqrt(abs(size)), halves), power(square, 0.5)]))
