"""One round of refinement: a pure function from a population to a better one.

A round is a series of episodes. Each climbs from its own start until it stops improving, since a
wrong early choice is cheaper to abandon than to mend.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import shape
from feynfit.core.expression import Expression
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.assessment import SMOOTHED_EVIDENCE
from feynfit.fitting.length import complexity
from feynfit.searches.power_law import starting_points
from feynfit.searches.refinement.breeding import Breeder
from feynfit.searches.refinement.guiding import guided
from feynfit.searches.refinement.motifs import motifs
from feynfit.searches.refinement.paring import Parer
from feynfit.searches.refinement.population import Member, Population, choose, standing, survivors
from feynfit.searches.transformations import TRANSFORMATIONS, transformed

# The chances that an episode starts from the population, from a ruined member or on a function of
# the target. The rest start afresh.
_ONWARD, _RUINED, _TRANSFORMED = 0.3, 0.25, 0.25
# The chance that an episode pares a member instead, above the noise floor and at it.
_PARING = 0.4, 0.75
_GUIDED, _GUIDED_ROWS = 0.3, 30
_NEAR_FLOOR = 1.6
_LONGEST_EPISODE = 260.0
_FAILURES_ALLOWED = 3
_CHEAP_BITS = 70.0, 220.0
# Below this error, only rounding is left.
_SOLVED = math.log2(1e-12)
_MOST_PROPOSALS = 3
_SMALL_TABLE = 500
_TRANSFORMED_ROWS = 1024


class Seed(NamedTuple):
    """A formula that another search found, and the steps that led to it."""

    expression: Expression
    origin: tuple[str, ...] = ()


class Round(NamedTuple):
    """`newcomers` are the members that deserve judging, and `work` is in milliseconds."""

    population: Population
    newcomers: list[Member]
    work: float


def round_work(rung: int) -> float:
    """About how many milliseconds a round takes. Late ones are long, to keep a cluster busy."""
    return min(40.0 + 30.0 * rung, max(180.0, rung), 10_000.0)


def refine(
    problem: Problem,
    floor: float,
    population: Population,
    seeds: Sequence[Seed],
    rung: int,
    seed: int,
    workspace: Workspace,
) -> Round:
    """`floor` is the error, in units of the problem's scale, below which the rows mean nothing."""
    random = np.random.default_rng([seed, rung])
    episodes = _Episodes(problem, floor, population, rung, random, workspace)
    members = episodes.adopt(population, seeds)
    longest = min(2.0 * round_work(rung), _LONGEST_EPISODE)
    if not population and not episodes.is_at_floor(members):
        members = episodes.adopt(members, [Seed(starting_points(problem)[0])])
        members = episodes.climb(episodes.breeder, members, longest)
    while (
        members
        and episodes.work < 0.65 * round_work(rung)
        and not _newly_solved(population, members)
    ):
        members = survivors((*members, *episodes.run(members, longest)))
    return Round(members, _newcomers(population, members, problem.rows), episodes.work)


class _Episodes:
    def __init__(
        self,
        problem: Problem,
        floor: float,
        population: Population,
        rung: int,
        random: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        self._problem, self._floor, self._random, self._workspace = (
            problem,
            floor,
            random,
            workspace,
        )
        common = motifs(_leaders(population))[:8]
        self._motifs = [motif for motif in common if random.random() < 0.6][:4]
        self.breeder = Breeder(problem, floor, self._motifs, random)
        self._parer = Parer(problem, self.breeder, rung, random, workspace)
        self._other_work = 0.0
        self._sketching = (0.8 if problem.rows < _SMALL_TABLE else 0.3) / max(
            problem.columns, 1
        ) ** 1.5

    @property
    def work(self) -> float:
        return self.breeder.work + self._parer.work + self._other_work

    def adopt(self, members: Population, seeds: Sequence[Seed]) -> Population:
        return survivors((*members, *(m for seed in seeds for m in self.breeder.adopted(*seed))))

    def run(self, members: Population, longest: float) -> Population:
        random, kind = self._random, self._random.random()
        self._other_work += 1.0
        at_floor = self.is_at_floor(members)
        if random.random() < self._sketching:
            elder = members[choose(members, random.uniform(30, 120), random)]
            return tuple(self.breeder.sketched(elder.expression if random.random() < 0.3 else ()))
        if random.random() < _PARING[at_floor]:
            return self._pared(members, at_floor, longest)
        if random.random() < _GUIDED and self._problem.rows >= _GUIDED_ROWS:
            found, work = guided(self._problem, _leaders(members), random, self._workspace)
            self._other_work += work
            return self.adopt((), [Seed(formula) for formula in found])
        if kind < _ONWARD:
            return self.climb(self.breeder, members, longest)
        if kind < _ONWARD + _RUINED:
            elder = members[choose(members, random.uniform(80, 260), random)]
            start = Seed(self.breeder.ruined(elder.expression), elder.origin)
        elif kind < _ONWARD + _RUINED + _TRANSFORMED:
            return self._transformed(longest)
        else:
            starts = starting_points(self._problem)
            start = Seed(starts[random.integers(len(starts)) if random.random() < 0.4 else 0])
        return self.climb(self.breeder, self.adopt((), [start]), longest)

    def is_at_floor(self, members: Population) -> bool:
        return any(2**member.misfit < _NEAR_FLOOR * self._floor for member in members)

    def _pared(self, members: Population, at_floor: bool, longest: float) -> Population:
        evidence = SMOOTHED_EVIDENCE if at_floor else self._random.choice((12.0, 24.0, 40.0))
        evidence = min(evidence, self._problem.rows - 1.0)
        # Well-worn members give way to others, even to much worse ones.
        costs = [m.score(evidence) + 3.0 * m.parings**2 for m in members]
        ranks = np.argsort(np.argsort(costs)) + 1.0 * np.array([m.parings for m in members])
        start = members[int(np.argmin(ranks - 0.8 * self._random.gumbel(size=len(members))))]
        visited = start._replace(parings=start.parings + 1)
        return (visited, *self._parer.descend(start, evidence, longest))

    def _transformed(self, longest: float) -> Population:
        """Climb on a function of the target, in which the law may be a plain sum."""
        head = self._problem.take(slice(_TRANSFORMED_ROWS))
        likelihoods = np.array([8.0, 6.0, 1.5, 2.0, 1.0, *[4.0] * (len(TRANSFORMATIONS) - 5)])
        likelihoods[-5:] = 0.5
        order = np.argsort(self._random.exponential(1 / likelihoods))
        target = next(filter(None, (transformed(head, TRANSFORMATIONS[k]) for k in order)), None)
        if target is None:
            return ()
        kept = np.flatnonzero(target.weights)
        problem = replace(
            head.take(kept), target=target.values[kept], scale=1 / target.weights[kept]
        )
        breeder = Breeder(problem, self._floor, self._motifs, self._random)
        island = survivors(breeder.adopted(starting_points(problem)[0], ()))
        island = self.climb(breeder, island, longest)
        self._other_work += breeder.work
        best = {min(island, key=lambda m: m.score(e)) for e in (12, 40, 200)} if island else set()
        return self.adopt((), [Seed(target.undo(member.expression)) for member in sorted(best)])

    def climb(self, breeder: Breeder, island: Population, longest: float) -> Population:
        random, end = self._random, breeder.work + longest
        bits = random.uniform(*_CHEAP_BITS)
        lowest, failures, before = math.inf, 0, island
        while island and breeder.work < end and failures <= _FAILURES_ALLOWED:
            self._workspace.check()
            index = choose(island, bits, random)
            parent = island[index]._replace(visits=island[index].visits + 1)
            children = breeder.children(parent, island[random.integers(len(island))])
            island = survivors((*island, parent, *children))
            if _newly_solved(before, island):
                break
            reached = min(standing(member, bits) for member in island)
            lowest, failures = (reached, 0) if reached < lowest - 0.05 else (lowest, failures + 1)
        return island


def _leaders(members: Population) -> list[Expression]:
    best = (sorted(members, key=lambda member: member.score(e))[:5] for e in (15, 80))
    return [member.expression for group in best for member in group]


def _newly_solved(old: Population, new: Population) -> bool:
    def shortest(members: Population) -> float:
        return min((m.bits for m in members if m.misfit < _SOLVED), default=math.inf)

    return shortest(new) < shortest(old) - 1


def _newcomers(old: Population, new: Population, rows: int) -> list[Member]:
    """The new members that are best, or nearly so, at some weight of accuracy against length."""
    known = {shape(member.expression) for member in old}
    fresh = [member for member in new if shape(member.expression) not in known]
    chosen: list[Member] = []
    for evidence in (min(48.0, rows), min(20.0, rows / 2), min(48.0, rows), 200.0, 6.0):
        if fresh and len(chosen) < _MOST_PROPOSALS:
            best = min(fresh, key=lambda member: member.score(evidence))
            lowest = min(member.score(evidence) for member in new)
            if best.score(evidence) < lowest + 15.0:
                chosen.append(best)
                fresh.remove(best)
    if rows < _SMALL_TABLE:
        # Few rows cannot single out one formula, so the whole front matters.
        lowest = math.inf
        for member in sorted(new, key=lambda member: complexity(member.expression)):
            is_step, lowest = member.misfit < lowest - 0.02, min(lowest, member.misfit)
            if is_step and member in fresh and len(chosen) < 3 * _MOST_PROPOSALS:
                chosen.append(member)
    return chosen
