"""The formulas that refinement works from."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import shape
from feynfit.core.expression import Expression

# The length that halving the error pays for, in a short formula and in a long one.
_CHEAP, _DEAR = 120.0, 12.0
_RANKS_A_VISIT = 1.2
_LAYERS = 3
_LARGEST = 70


class Member(NamedTuple):
    """`misfit` is log2 of the error. `origin` holds the steps that led to its first ancestor."""

    expression: Expression
    bits: float
    misfit: float
    visits: int = 0
    origin: tuple[str, ...] = ()
    parings: int = 0

    def score(self, evidence: float) -> float:
        return self.bits + evidence * self.misfit


Population = tuple[Member, ...]


def survivors(members: Iterable[Member]) -> Population:
    """The first few Pareto layers, with one member for each shape and each function."""
    by_shape: dict[object, Member] = {}
    for member in members:
        twin = by_shape.setdefault(key := shape(member.expression), member)
        better = member if member.score(48) < twin.score(48) else twin
        by_shape[key] = better._replace(
            visits=max(member.visits, twin.visits), parings=max(member.parings, twin.parings)
        )
    left = sorted(by_shape.values(), key=lambda member: (member.bits, member.misfit))
    left = list({round(m.misfit, 4): m for m in reversed(left)}.values())
    left.sort(key=lambda member: (member.bits, member.misfit))
    kept: list[Member] = []
    for _ in range(_LAYERS):
        lowest, rest = math.inf, []
        for member in left:
            if member.misfit < lowest and len(kept) < _LARGEST:
                kept.append(member)
                lowest = member.misfit - 0.002
            else:
                rest.append(member)
        left = rest
    return tuple(kept)


def standing(member: Member, longest: float) -> float:
    """Lower is better. Up to `longest` bits, length is cheap; beyond that it is dear."""
    return member.misfit + member.bits / _CHEAP + max(member.bits - longest, 0.0) / _DEAR


def choose(population: Population, longest: float, random: np.random.Generator) -> int:
    """The index of a promising member that has not been worked on too often."""
    order = sorted(range(len(population)), key=lambda k: standing(population[k], longest))
    luck = random.gumbel(size=len(order)).tolist()
    costs = [
        rank + _RANKS_A_VISIT * population[k].visits - 0.7 * luck[rank]
        for rank, k in enumerate(order)
    ]
    return order[costs.index(min(costs))]
