"""The formulas that refinement works from."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import shape
from feynfit.core.expression import Expression

_LAYERS = 3
_LARGEST = 70


class Member(NamedTuple):
    """`misfit` is log2 of the error. `origin` holds the steps that led to its first ancestor."""

    expression: Expression
    bits: float
    misfit: float
    visits: int = 0
    origin: tuple[str, ...] = ()

    def score(self, evidence: float) -> float:
        return self.bits + evidence * self.misfit


Population = tuple[Member, ...]


def survivors(members: Iterable[Member]) -> Population:
    """The first few Pareto layers, with one member for each shape and each function."""
    by_shape: dict[object, Member] = {}
    for member in members:
        twin = by_shape.setdefault(key := shape(member.expression), member)
        better = member if member.score(48) < twin.score(48) else twin
        by_shape[key] = better._replace(visits=max(member.visits, twin.visits))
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


def choose(population: Population, random: np.random.Generator) -> int:
    """The index of a promising member that has not been worked on too often."""
    evidence = 10.0 * 8.0 ** random.random()
    luck = random.gumbel(size=len(population)).tolist()
    costs = [
        member.score(evidence) + 10.0 * math.sqrt(member.visits) + 2.0 * member.visits - 4.0 * lucky
        for member, lucky in zip(population, luck, strict=True)
    ]
    return costs.index(min(costs))
