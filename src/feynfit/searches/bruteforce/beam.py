"""Rank bank entries against a noisy target, where no lookup can work."""

from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.searches.bruteforce.screening import Screen

_PER_COST = 3
_SIMPLEST = 16
_BLOCK = 2048


def best_sets(screen: Screen, costs: Integers, check: Callable[[], None]) -> list[Integers]:
    """Good single features of each cost, and good pairs of those with any other feature."""
    blocks = [slice(start, start + _BLOCK) for start in range(0, len(costs), _BLOCK)]
    vectors = np.empty(screen.features.shape)
    for block in blocks:
        check()
        vectors[block] = screen.projected(block)
    along = vectors @ screen.target
    singles = _best_of_each_cost(along**2, costs)
    beam = np.union1d(singles, np.argsort(costs, kind="stable")[:_SIMPLEST])
    # For each feature, the member of the beam that it does best with, and how well.
    explained, partners = np.empty(len(costs)), np.empty(len(costs), np.int64)
    for block in blocks:
        check()
        overlaps = vectors[block] @ vectors[beam].T
        gains = (along[block, None] - overlaps * along[beam]) ** 2
        gains /= np.maximum(1 - overlaps**2, 1e-9)
        gains += along[beam] ** 2
        explained[block], partners[block] = gains.max(axis=1), beam[gains.argmax(axis=1)]
    seconds = _best_of_each_cost(explained, costs + costs[partners])
    return [singles[:, None], np.column_stack([partners[seconds], seconds])]


def _best_of_each_cost(merits: Floats, costs: Integers) -> Integers:
    """Large entries are so many that in one list they would crowd out a small true one."""
    best = []
    for cost in np.flatnonzero(np.bincount(costs)):
        members = np.flatnonzero(costs == cost)
        if len(members) > _PER_COST:
            members = members[np.argpartition(-merits[members], _PER_COST)[:_PER_COST]]
        best.append(members)
    return np.concatenate(best)
