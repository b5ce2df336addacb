"""Grow a sparse relation term by term, each new term a neighbour of one that is there.

No list of all monomials is ever made, so the degree and the number of inputs hardly matter.
Greedy steps alone get stuck on good approximations. So the walk also fits a hundred neighbours at
once and keeps the few that matter, which moves several terms in one go.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.searches.polynomial.relation import Relation, Table

_HIGHEST_POWER = 9
# A term that costs one more bit must shrink the error by this much more, as a logarithm.
_PRICE_OF_A_BIT = 0.005
_MOST_GROWN = 10
_MOST_RECORDED = 24
_WIDEST = 120


class Goal(NamedTuple):
    """A law's error is under `floor`, and grows `sharpness` times without any one of its terms.

    The second tells it from a series, whose terms matter less and less.
    """

    floor: float
    sharpness: float

    def law(self, relation: Relation) -> Relation | None:
        """The relation without its needless terms, if that is a law."""
        if not relation.error <= self.floor:
            return None
        pruned = relation.pruned(max(self.floor / 100, 4 * relation.error))
        return pruned if pruned.importance().min() > self.sharpness else None


class Walk:
    """One search among relations. `best` holds the best of each size so far."""

    def __init__(self, table: Table, moves: Floats, bits: Floats, degree: int, goal: Goal) -> None:
        """`moves` multiply a term, and `bits` are the prices of the last atoms, the functions."""
        self._table, self._degree, self._bits, self._goal = table, degree, bits, goal
        self._functions = slice(len(table.values) - len(bits), None)
        factors = table.monomials(moves)
        usable = np.abs(factors).max(axis=1) < 1e60
        self._moves, self._factors = moves[usable], factors[usable]
        self._uses = (self._moves[:, self._functions] != 0).astype(np.float64)
        self.best: dict[int, Relation] = {}

    def run(
        self, start: Floats, cycles: int, random: np.random.Generator, check: Callable[[], None]
    ) -> Relation | None:
        """Grow, widen and thin the relation this many times, or until it is a law."""
        relation = first = Relation(self._table, start)
        seen: set[float] = set()
        for cycle in range(cycles if first.error < math.inf else 0):
            check()
            size = int(random.integers(4, _MOST_GROWN + 1)) if cycle else 5
            relation = self._grown(relation, min(size, self._table.rows - 2))
            if (law := self._goal.law(relation)) is not None:
                return law
            for part in _thinned(self._widened(relation), int(random.integers(3, size))):
                relation = part
                if len(part) <= _MOST_RECORDED:
                    self._record(part)
                    if (law := self._goal.law(part)) is not None:
                        return law
            mark = float(f"{relation.error:.6g}")
            if mark in seen:
                relation = _shaken(relation, random)
            seen.add(mark)
            relation = relation if relation.error < math.inf else first
        return None

    def _record(self, relation: Relation) -> None:
        size = len(relation)
        if relation.error < (self.best[size].error if size in self.best else math.inf):
            self.best[size] = relation

    def _grown(self, relation: Relation, size: int) -> Relation:
        """Add the best term until there are this many, dropping any that has become a poor one."""
        records = {len(relation): relation.error}
        self._record(relation)
        for _ in range(2 * size):
            if len(relation) >= size or relation.error <= self._goal.floor:
                break
            options = (relation.extended(new[None]) for new in self._promising(relation, 3))
            larger = next((each for each in options if each.error < relation.error), None)
            if larger is None:
                break
            relation = larger
            while True:
                self._record(relation)
                records[len(relation)] = min(relation.error, records.get(len(relation), math.inf))
                growth, record = relation.importance(), 0.999 * records.get(len(relation) - 1, 0)
                if (
                    relation.error <= self._goal.floor
                    or relation.error * growth.min() > 1.2 * record
                ):
                    break
                smaller = relation.without(int(np.argmin(growth)))
                if not smaller.error < record:
                    break
                relation = smaller
        return relation

    def _widened(self, relation: Relation) -> Relation:
        """The relation with its nearest and its most promising neighbours, as the rows allow."""
        room = min(self._table.rows * 4 // 5, _WIDEST) - len(relation)
        if room < 4:
            return relation
        used = np.count_nonzero(relation.powers, axis=0) > 0
        used[: self._functions.start], used[0] = True, self._degree > 0
        unit = np.eye(len(used))[used]
        terms = relation.powers[np.argsort(-relation.importance(), kind="stable")]
        near = (terms[:, None] + np.vstack([unit, -unit])).reshape(-1, len(used))
        near = near[(near[:, 0] >= 0) & (near[:, 0] <= self._degree)]
        promising = self._promising(relation, room // 2)
        wide = relation.extended(_new_rows(relation.powers, np.vstack([promising, near]))[:room])
        return wide if wide.error < math.inf else relation

    def _promising(self, relation: Relation, count: int) -> Floats:
        """Up to this many new terms, in the order of what each would gain alone."""
        powers, monomials = relation.powers, relation.monomials
        # Products of sums have terms in parallelograms, so differences of terms are moves too.
        ratios = (monomials[:, None] / monomials).reshape(-1, self._table.rows)
        ratios[~(np.abs(ratios).max(axis=1) < 1e60)] = 0.0
        differences = (powers[:, None] - powers).reshape(len(ratios), -1)
        degrees = np.repeat(np.arange(self._degree + 1.0), len(relation))
        sources = np.tile(np.arange(len(relation)), self._degree + 1)
        merits = self._gains(
            relation, degrees, monomials[sources], np.vstack([self._factors, ratios])
        )
        present = powers[:, self._functions].any(axis=0)
        prices = self._uses @ (self._bits * ~present * (1 + present.sum()))
        merits[:, : len(prices)] -= _PRICE_OF_A_BIT * prices
        best = np.argpartition(-merits.ravel(), min(3 * count, merits.size - 1))[: 3 * count]
        best = best[np.argsort(-merits.ravel()[best], kind="stable")]
        choices, moves = np.divmod(best, merits.shape[1])
        fixed = moves < len(prices)
        new = powers[sources[choices]]
        new[fixed] += self._moves[moves[fixed]]
        new[~fixed] += differences[moves[~fixed] - len(prices)]
        new[:, 0] = degrees[choices]
        return _new_rows(powers, new)[:count]

    def _gains(
        self, relation: Relation, degrees: Floats, monomials: Floats, factors: Floats
    ) -> Floats:
        """For each term times each factor, the logarithm of how much it would shrink the error."""
        values, slopes = self._table.terms(degrees, monomials)
        basis = relation.inverse.T @ relation.values
        residual = relation.shares @ relation.values / relation.error
        slope = relation.shares @ relation.slopes * relation.error
        along = ((values * residual - slopes * slope) @ factors.T) ** 2
        whole = values**2 @ (factors**2).T
        inside = (values[:, None] * basis).reshape(-1, self._table.rows) @ factors.T
        inside = inside.reshape(len(values), len(basis), -1)
        outside = np.maximum(whole - np.einsum("ijk,ijk->ik", inside, inside), 1e-13 * whole)
        gains: Floats = 0.5 * np.log1p(along / outside)
        gains[~(gains < math.inf)] = 0.0
        return gains


def _thinned(relation: Relation, size: int) -> Iterator[Relation]:
    """Ever smaller parts of the relation, each without the weakest terms of the one before."""
    while relation.error < math.inf:
        yield relation
        if len(relation) <= size:
            return
        order = np.argsort(-relation.importance(), kind="stable")
        relation = relation.only(order[: len(order) - max(1, (len(order) - 6) // 4)])


def _new_rows(old: Floats, candidates: Floats) -> Floats:
    """The candidates in order, without repeats, rows of `old` or extreme powers."""
    candidates = candidates[np.abs(candidates).max(axis=1) <= _HIGHEST_POWER] + 0.0
    seen = {row.tobytes() for row in old + 0.0}
    first = {row.tobytes(): k for k, row in reversed(list(enumerate(candidates)))}
    new: Floats = candidates[sorted(k for key, k in first.items() if key not in seen)]
    return new


def _shaken(relation: Relation, random: np.random.Generator) -> Relation:
    """A few of the terms, for a fresh start from a dead end."""
    size = int(random.integers(2, max(3, len(relation))))
    while len(relation) > size and relation.error < math.inf:
        chances = (np.log(relation.importance()) + 1e-9) * random.uniform(
            0.1, 1, len(relation)
        ) ** 3
        relation = relation.without(int(np.argmin(chances)))
    return relation
