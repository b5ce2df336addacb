"""A sum of monomials that vanishes on the rows, and the formula that it gives for the target.

A monomial is a row of powers: first of the target t, then of each atom (an input or a function of
inputs). With powers 0 and 1 of t the relation is Q*t = P, and with 2 it is a quadratic.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import lapack

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.expression import Expression, add, constant, divide, multiply, power, scale
from feynfit.searches.shortlist import rounded_coefficient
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
        c, b, a = ((numbers[degrees == k], powers[degrees == k]) for k in range(3))
        if not len(a[0]):
            yield table.target.undo(scale(divide(self._sum(*c), self._sum(*b)), -1.0))
            return
        for sign in (1.0, -1.0):
            root = scale(self._discriminant_root(a, b, c), sign)
            if not len(b[0]):
                root = scale(power(divide(self._sum(*c), self._sum(*a)), 0.5), sign)
                yield table.target.undo(root)
            else:
                top = add(scale(self._sum(*b), -0.5), root)
                yield table.target.undo(divide(top, self._sum(*a)))

    def _sum(self, numbers: Floats, powers: Floats) -> Expression:
        atoms = self.table.atoms
        terms = (
            multiply(
                constant(rounded_coefficient(number)),
                *[power(atoms[k], row[k]) for k in np.flatnonzero(row)],
            )
            for number, row in zip(numbers, powers, strict=True)
        )
        return add(*terms)

    def _discriminant_root(self, *sums: tuple[Floats, Floats]) -> Expression:
        """The root of b**2/4 - a*c. Squares come out from under it with their signs."""
        a, b, c = sums
        numbers = np.concatenate([np.outer(b[0], b[0]).ravel() / 4, -np.outer(a[0], c[0]).ravel()])
        width = a[1].shape[1]
        products = [(one[1][:, None] + two[1]).reshape(-1, width) for one, two in ((b, b), (a, c))]
        powers, which = np.unique(np.vstack(products), axis=0, return_inverse=True)
        totals = np.bincount(which, numbers)
        kept = np.abs(totals) > max(1e-8, 30 * self.error) * np.bincount(which, np.abs(numbers))
        if not kept.any():
            return ()
        outside = np.floor(powers[kept].min(axis=0) / 2)
        inside = self._sum(totals[kept], powers[kept] - 2 * outside)
        return multiply(self._sum(np.ones(1), outside[None]), power(inside, 0.5))
