"""Grow a sparse relation term by term, each new term a neighbour of one that is there.

No list of all monomials is ever made, so the degree and the number of inputs hardly matter.
Adding a neighbour and dropping the original moves a term one step towards its true powers.
"""

import math
from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.searches.polynomial.relation import Relation, Table

_HIGHEST_POWER = 9
# A term that costs one more bit must shrink the error by this much more, as a logarithm.
_PRICE_OF_A_BIT = 0.01


class Walk:
    """A floating search: it adds the best term, and drops terms while that sets records."""

    def __init__(
        self, table: Table, moves: Floats, bits: Floats, degree: int, functions_from: int
    ) -> None:
        """`moves` multiply a term, and `bits` is the price of each atom that is a function."""
        self._table, self._degree, self._bits = table, degree, bits
        self._functions = slice(functions_from, None)
        factors = table.monomials(moves)
        usable = np.abs(factors).max(axis=1) < 1e60
        self._moves, self._factors = moves[usable], factors[usable]
        self._uses = (self._moves[:, self._functions] != 0).astype(np.float64)
        self.best: dict[int, Relation] = {}

    def run(
        self,
        start: Floats,
        steps: int,
        most_terms: int,
        floor: float,
        random: np.random.Generator,
        check: Callable[[], None],
    ) -> None:
        """Fill `best` with the best relation of each size, stopping at an error of `floor`."""
        relation = Relation(self._table, start)
        records: dict[int, float] = {}
        while steps > 0 and relation.error < math.inf:
            check()
            self._record(relation, records)
            if relation.error <= floor:
                return
            larger = self._grown(relation) if len(relation) < most_terms else None
            steps -= 1
            if larger is None:
                relation, records = self._shaken(relation, random), {}
                continue
            relation = larger
            while len(relation) > 2 and relation.error > floor:
                self._record(relation, records)
                growth = relation.importance()
                weakest = int(np.argmin(growth))
                record = 0.999 * records.get(len(relation) - 1, math.inf)
                if relation.error * growth[weakest] > 1.2 * record:
                    break
                smaller = relation.without(weakest)
                if not smaller.error < record:
                    break
                relation = smaller
        if relation.error < math.inf:
            self._record(relation, records)

    def _record(self, relation: Relation, records: dict[int, float]) -> None:
        size = len(relation)
        records[size] = min(relation.error, records.get(size, math.inf))
        if size not in self.best or relation.error < self.best[size].error:
            self.best[size] = relation

    def _shaken(self, relation: Relation, random: np.random.Generator) -> Relation:
        """A few of the terms, for a fresh start from a dead end."""
        size = int(random.integers(2, max(3, len(relation) // 2 + 1)))
        while len(relation) > size and relation.error < math.inf:
            growth = np.log(relation.importance()) + 1e-9
            relation = relation.without(int(np.argmin(growth * random.random(len(relation)) ** 2)))
        return relation

    def _grown(self, relation: Relation) -> Relation | None:
        powers, monomials = relation.powers, relation.monomials
        count = len(relation)
        # Products of sums have terms in parallelograms, so differences of terms are moves too.
        ratios = (monomials[:, None] / monomials).reshape(count * count, -1)
        ratios[~(np.abs(ratios).max(axis=1) < 1e60)] = 0.0
        factors = np.vstack([self._factors, ratios])
        degrees = np.repeat(np.arange(self._degree + 1.0), count)
        sources = np.tile(np.arange(count), self._degree + 1)
        merits = self._gains(relation, degrees, monomials[sources], factors)
        present = powers[:, self._functions].any(axis=0)
        prices = np.where(present, 0.0, self._bits * (1 + present.sum()))
        merits[:, : len(self._moves)] -= _PRICE_OF_A_BIT * (self._uses @ prices)
        for _ in range(6):
            source, move = divmod(int(np.argmax(merits)), len(factors))
            merits[source, move] = -math.inf
            if move < len(self._moves):
                step = self._moves[move]
            else:
                top, bottom = divmod(move - len(self._moves), count)
                step = powers[top] - powers[bottom]
            new = powers[sources[source]] + step
            new[0] = degrees[source]
            if np.abs(new).max() > _HIGHEST_POWER or (powers == new).all(axis=1).any():
                continue
            values = np.vstack([monomials, monomials[sources[source]] * factors[move]])
            larger = Relation(self._table, np.vstack([powers, new]), values)
            if larger.error < relation.error:
                return larger
        return None

    def _gains(
        self, relation: Relation, degrees: Floats, monomials: Floats, factors: Floats
    ) -> Floats:
        """For each term times each factor, the logarithm of how much it would shrink the error."""
        values, slopes = self._table.terms(degrees, monomials)
        basis = np.linalg.qr(relation.values.T)[0].T
        residual = relation.shares @ relation.values / relation.error
        slope = relation.shares @ relation.slopes * relation.error
        along = ((values * residual - slopes * slope) @ factors.T) ** 2
        whole = values**2 @ (factors**2).T
        inside = (values[:, None] * basis).reshape(-1, self._table.rows) @ factors.T
        inside = inside.reshape(len(values), len(basis), -1)
        outside = np.maximum(whole - np.einsum("ijk,ijk->ik", inside, inside), 1e-14 * whole)
        gains: Floats = 0.5 * np.log1p(along / (outside + 1e-300))
        gains[~(gains < math.inf)] = 0.0
        return gains
