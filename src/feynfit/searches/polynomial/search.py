"""The ladder of polynomial fits: dense ones of low degree, and walks among sparse ones."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, evaluate, variable
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.length import length
from feynfit.searches.base import Proposal
from feynfit.searches.polynomial.atoms import functions, moves
from feynfit.searches.polynomial.dense import Family, dictionary, lowest_relation
from feynfit.searches.polynomial.relation import Relation, Table
from feynfit.searches.polynomial.walk import Goal, Walk
from feynfit.searches.shortlist import INDEPENDENT_ROWS, LOOKUP_NOISE, least_squares, shortlist
from feynfit.searches.transformations import (
    IDENTITY,
    INVERSE,
    INVERSE_SQUARE,
    LOGARITHM,
    SQUARE,
    TRANSFORMATIONS,
    Transformation,
    transformed,
)

_BITS_PER_TERM = 16.0
_SPARE_ROWS = 2


class _Dense(NamedTuple):
    families: tuple[Family, ...]
    size: int
    targets: tuple[Transformation, ...] = (IDENTITY,)


class Sparse(NamedTuple):
    target: Transformation
    # The highest power of the target, and how many functions of inputs are on offer.
    degree: int
    breadth: int
    cycles: int
    roots: bool = False


@functools.cache
def _ladder(transformations: bool, noisy: bool) -> list[_Dense | Sparse]:
    explicit: tuple[Family, ...] = ("polynomial", "negative powers", "half powers")
    rungs: list[_Dense | Sparse] = [
        _Dense(("polynomial", "rational"), 70),
        Sparse(IDENTITY, 0, 1, 2),
        Sparse(IDENTITY, 1, 1, 3),
        _Dense(("polynomial",), 70, TRANSFORMATIONS),
        Sparse(SQUARE, 1, 0, 3),
        _Dense(("negative powers", "half powers", "quadratic"), 130),
    ]
    for cycles in (4, 10, 25) if noisy else (4, 10, 25, 40, 40, 40, 40):
        rungs += [Sparse(IDENTITY, 0, 2, cycles, True), Sparse(IDENTITY, 1, 0, cycles)]
        rungs += [Sparse(each, 0, 2, cycles) for each in (SQUARE, INVERSE_SQUARE, INVERSE)]
        rungs += [Sparse(IDENTITY, 1, 2, cycles), Sparse(LOGARITHM, 1, 1, cycles)]
        rungs += [Sparse(IDENTITY, 2, 0, cycles), Sparse(IDENTITY, 1, 1, cycles)]
        rungs += [Sparse(IDENTITY, 0, 1, cycles, True)]
        rungs += [Sparse(SQUARE, 1, 1, cycles), Sparse(IDENTITY, 1, 3, cycles, True)]
        if cycles == 4:
            rungs += [_Dense(("rational",), 300), _Dense(("rational",), 130, TRANSFORMATIONS)]
        if cycles <= 25:
            rungs += [Sparse(each, 1, 1, cycles) for each in TRANSFORMATIONS[4:]]
        if cycles == 4:
            rungs += [_Dense(explicit, 500), _Dense(("rational",), 500, (SQUARE, LOGARITHM))]
        if cycles > 4:
            rungs += [Sparse(IDENTITY, 2, breadth, cycles) for breadth in (1, 2)]
            rungs += [Sparse(IDENTITY, 0, 3, cycles, True)]
        if cycles == 10:
            rungs += [_Dense(("rational", "quadratic"), 800)]
        if cycles == 25:
            rungs += [_Dense(explicit, 1100), _Dense(("polynomial",), 750, TRANSFORMATIONS[:5])]
            rungs += [_Dense((family,), 1700) for family in ("rational", "quadratic")]

    def wanted(rung: _Dense | Sparse) -> bool:
        if isinstance(rung, _Dense):
            return not noisy and (transformations or rung.targets == (IDENTITY,))
        return transformations or (rung.target is IDENTITY and rung.breadth < 3)

    return [rung for rung in rungs if wanted(rung)]


@dataclass(frozen=True)
class Polynomial:
    """Polynomials, rational functions and roots of quadratics, in inputs and small functions."""

    transformations: bool = True

    @property
    def name(self) -> str:
        return "polynomial"

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        ladder = _ladder(self.transformations, problem.noise > LOOKUP_NOISE)
        if rung >= len(ladder) or problem.columns == 0 or problem.rows < 2 + _SPARE_ROWS:
            return None
        plan = ladder[rung]
        if isinstance(plan, Sparse):
            if transformed(problem.take(slice(256)), plan.target) is None:
                return 0.3
            return walk_work(problem, plan)
        size = min(plan.size, problem.rows, 17**problem.columns)
        if 60 * size * size > memory_limit:
            return None
        return len(plan.families) * len(plan.targets) * (0.5 + 4e-5 * size**2 + 5e-8 * size**3)

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        plan = _ladder(self.transformations, problem.noise > LOOKUP_NOISE)[rung]
        random = np.random.default_rng([seed, rung])
        with np.errstate(all="ignore"):
            if isinstance(plan, _Dense):
                relations = _dense_relations(problem, plan, workspace)
            else:
                breadth = plan.breadth if self.transformations else 0
                relations = walk(problem, plan._replace(breadth=breadth), random, workspace)
            found = [
                Proposal(formula, _described(relation))
                for relation in relations
                for formula in relation.formulas()
            ]
        return shortlist(problem, found) if found else []


def _described(relation: Relation) -> str:
    name, degrees = relation.table.target.name, relation.powers[:, 0]
    if degrees.max() == 2:
        return f"A polynomial fit found a quadratic equation for {name}."
    shape = "a sum" if np.count_nonzero(degrees) == 1 else "a ratio of sums"
    return f"A polynomial fit matched {name} as {shape} of products."


def _goal(problem: Problem) -> Goal:
    if problem.clean:
        return Goal(max(1e-10, 100 * problem.noise), 3e3)
    # Under strong noise an approximation looks like a law, so only description length decides.
    return Goal(3 * problem.noise, 100.0) if problem.noise <= LOOKUP_NOISE else Goal(0.0, math.inf)


def walk_work(problem: Problem, plan: Sparse) -> float:
    choices = 40 + 3 * min(problem.columns, 14) ** 2 * (1, 1.5, 4, 7)[plan.breadth]
    per_row = 0.05 + choices * (plan.degree + 1) * 5e-5
    return 1.0 + plan.cycles * (3.0 + _walk_rows(problem) * per_row)


def _walk_rows(problem: Problem) -> int:
    return min(problem.rows, (104 if problem.clean else 224) + 4 * problem.columns)


def _dense_relations(problem: Problem, plan: _Dense, workspace: Workspace) -> Iterator[Relation]:
    size = min(plan.size, problem.rows - _SPARE_ROWS)
    sample = problem.take(slice(size + size // 8 + 30))
    atoms = [variable(column) for column in range(problem.columns)]
    goal = _goal(problem)
    for family in plan.families:
        powers, monomials = dictionary(family, problem.columns, size), None
        for transformation in plan.targets:
            workspace.check()
            target = transformed(sample, transformation)
            if target is None:
                continue
            table = Table(target, atoms, sample.inputs)
            monomials = table.monomials(powers) if monomials is None else monomials
            relation = lowest_relation(table, powers, monomials, goal.floor)
            if relation is not None and (law := goal.law(relation)) is not None:
                yield law


def walk(
    problem: Problem,
    plan: Sparse,
    random: np.random.Generator,
    workspace: Workspace,
    given: Sequence[Expression] = (),
) -> Iterator[Relation]:
    """`given` are atoms to offer besides the usual functions of the inputs."""
    sample = problem.take(random.choice(problem.rows, _walk_rows(problem), replace=False))
    target = transformed(sample, plan.target)
    if target is None:
        return
    values = {
        atom: evaluate(atom, sample.inputs) for atom in (*given, *functions(problem, plan.breadth))
    }
    extra = [a for a, v in values.items() if np.abs(v).max() < 1e30 and np.ptp(v) > 1e-6]
    atoms: list[Expression] = [*map(variable, range(problem.columns)), *extra]
    table = Table(target, atoms, np.column_stack([sample.inputs, *[values[a] for a in extra]]))
    rooted = plan.roots and "sqrt" in problem.vocabulary
    roots = [k for k in range(problem.columns) if rooted and problem.inputs[:, k].min() >= 0]
    bits = np.array([length(atom) * (0.5 if atom in given else 1.0) for atom in extra])
    steps = moves(problem.columns, len(atoms), roots)
    walker = Walk(table, steps, bits, plan.degree, _goal(problem))
    start = _power_law(table, problem.columns, max(plan.degree, 1))
    if (law := walker.run(start, plan.cycles, random, workspace.check)) is not None:
        yield law
    if law is not None or problem.clean:
        return

    def description(relation: Relation) -> float:
        error = max(relation.error, problem.noise / 2)
        return _BITS_PER_TERM * len(relation) + min(sample.rows, INDEPENDENT_ROWS) * math.log2(
            error
        )

    yield from sorted(walker.best.values(), key=description)[:3]


def _power_law(table: Table, columns: int, degree: int) -> Floats:
    """The two terms of the nearest power law with whole powers."""
    sizes = np.abs(table.values[: columns + 1])
    rows = (sizes[0] > 0) & (table.weights > 0)
    free = 1 + np.flatnonzero((sizes[1:, rows] > 0).all(axis=1))
    start = np.zeros((2, len(table.values)))
    start[0, 0] = degree
    if rows.sum() > len(free) + 1:
        logs = np.column_stack([np.ones(rows.sum()), np.log(sizes[free][:, rows]).T])
        powers = least_squares(logs, degree * np.log(sizes[0, rows]))[1:]
        start[1, free] = np.clip(np.round(powers), -6, 6)
    return start
