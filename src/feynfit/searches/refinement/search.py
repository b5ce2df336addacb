"""One round of refinement: a pure function from a population to a better one."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import shape
from feynfit.core.expression import Expression
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.searches.power_law import starting_points
from feynfit.searches.refinement.breeding import Breeder
from feynfit.searches.refinement.population import Member, Population, choose, survivors

# Below this error, only rounding is left.
_SOLVED = math.log2(1e-12)
_MOST_PROPOSALS = 3


class Seed(NamedTuple):
    """A formula that another search found, and the steps that led to it."""

    expression: Expression
    origin: tuple[str, ...] = ()


def round_work(rung: int) -> float:
    """About how many milliseconds a round takes."""
    return min(25.0 + 20.0 * rung, 160.0)


def refine(
    problem: Problem,
    floor: float,
    population: Population,
    seeds: Sequence[Seed],
    rung: int,
    seed: int,
    workspace: Workspace,
) -> tuple[Population, list[Member]]:
    """The new population, and the newcomers in it that deserve judging.

    `floor` is the error, in units of the problem's scale, below which the rows mean nothing.
    """
    random = np.random.default_rng([seed, rung])
    breeder = Breeder(problem, floor, random)
    adopted = [member for start in seeds for member in breeder.adopted(*start)]
    # Every third round starts afresh, so that an early mistake cannot hold the search for ever.
    afresh = rung % 3 == 2 or not population
    island = survivors(() if afresh and population else (*population, *adopted))
    if afresh:
        starts = starting_points(problem)
        start = starts[random.integers(len(starts)) if rung else 0]
        island = survivors((*island, *breeder.adopted(start, ())))
    budget, solved = breeder.work + round_work(rung), _solved(island)
    while island and breeder.work < budget:
        workspace.check()
        index = choose(island, random)
        parent = island[index]._replace(visits=island[index].visits + 1)
        children = breeder.children(parent, island[random.integers(len(island))])
        breeder.work += 0.3
        island = survivors((*island, parent, *children))
        if not solved and _solved(island):
            break
    merged = survivors((*population, *adopted, *island))
    return merged, _newcomers(population, merged, problem.rows)


def _solved(population: Population) -> bool:
    return any(member.misfit < _SOLVED for member in population)


def _newcomers(old: Population, new: Population, rows: int) -> list[Member]:
    """The new members that are best, or nearly so, at some weight of accuracy against length."""
    known = {shape(member.expression) for member in old}
    fresh = [member for member in new if shape(member.expression) not in known]
    chosen: list[Member] = []
    for evidence in (min(64.0, rows), min(20.0, rows / 2), 200.0, 6.0):
        if fresh and len(chosen) < _MOST_PROPOSALS:
            best = min(fresh, key=lambda member: member.score(evidence))
            lowest = min(member.score(evidence) for member in new)
            if best.score(evidence) < lowest + 25.0 and best not in chosen:
                chosen.append(best)
    return chosen
