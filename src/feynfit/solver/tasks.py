"""The pure functions that threads and cluster workers run."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from feynfit.core.expression import Expression, is_finite
from feynfit.core.front import Candidate
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.assessment import Assessment, assess
from feynfit.fitting.judge import Bar, Judge
from feynfit.fitting.smoothing import lay_out
from feynfit.network.stand_in import stand_in
from feynfit.network.training import Interpolator, train
from feynfit.reductions.base import Reduction
from feynfit.reductions.discovery import discover
from feynfit.searches.base import Search
from feynfit.searches.refinement.population import Population
from feynfit.searches.refinement.search import Seed, refine, round_work
from feynfit.solver.plateau import is_on_plateau

INDENT = "  "
_GREW = "Grew a formula part by part, fitting its powers and constants."
_REFINED = "Refined that formula, changing parts and refitting its powers and constants."


class Route(NamedTuple):
    """The way from a problem up to the table that judges its formulas."""

    reductions: tuple[Reduction, ...]
    steps: tuple[str, ...]
    depth: int
    noisy: bool
    bar: Bar
    # Whether the formulas come from smoothed rows, whose best constants are nearly the table's.
    prefitted: bool = False


class Outcome(NamedTuple):
    """`work` is what the task took beyond the milliseconds that it stated beforehand."""

    candidates: Sequence[Candidate] = ()
    seeds: Sequence[Seed] = ()
    work: float = 0.0
    population: Population = ()
    network: Interpolator | None = None
    reductions: Sequence[Reduction] = ()
    assessment: Assessment | None = None
    on_plateau: bool = False
    fault: str = ""


def _judged(seeds: Sequence[Seed], judge: Judge, route: Route, workspace: Workspace) -> Outcome:
    candidates: list[Candidate] = []
    work = 0.0
    for expression, steps in seeds:
        workspace.check()
        lifted = _lifted(expression, route.reductions)
        found = judge.judge(lifted, route.noisy, route.bar, prefitted=route.prefitted)
        candidates += [candidate.after(steps) for candidate in found]
        work += (1 + 3 * len(found)) * (1.5 + route.noisy * judge.problem.rows / 4000)
        if any(candidate.exact for candidate in found):
            break
    return Outcome(candidates, seeds, work)


def _lifted(expression: Expression, reductions: Iterable[Reduction]) -> Expression:
    for reduction in reductions:
        if is_finite(expression):
            expression = reduction.lift(expression)
    return expression


def search_task(
    workspace: Workspace,
    problem: Problem,
    judge: Judge,
    route: Route,
    search: Search,
    rung: int,
    seed: int,
) -> Outcome:
    proposals = search.run(problem, rung, seed, workspace)
    indent = INDENT * route.depth
    seeds = [Seed(formula, (*route.steps, indent + method)) for formula, method in proposals]
    return _judged(seeds, judge, route, workspace)


def refinement_task(
    workspace: Workspace,
    problem: Problem,
    judge: Judge,
    route: Route,
    floor: float,
    population: Population,
    seeds: Sequence[Seed],
    rung: int,
    seed: int,
) -> Outcome:
    population, newcomers, work = refine(problem, floor, population, seeds, rung, seed, workspace)
    indent = INDENT * route.depth

    def steps(origin: tuple[str, ...]) -> tuple[str, ...]:
        if not origin:
            return (*route.steps, indent + _GREW)
        return origin if origin[-1].lstrip() in (_GREW, _REFINED) else (*origin, indent + _REFINED)

    found = [Seed(member.expression, steps(member.origin)) for member in newcomers]
    outcome = _judged(found, judge, route, workspace)
    outcome = outcome._replace(population=population, work=outcome.work + work - round_work(rung))
    if route.reductions and population and not (route.noisy or judge.floor):
        closest = min(population, key=lambda member: member.misfit)
        return outcome._replace(on_plateau=is_on_plateau(problem, closest.expression))
    return outcome


def network_task(
    workspace: Workspace,
    problem: Problem,
    previous: Interpolator | None,
    kind: str,
    without: frozenset[str],
    rung: int,
    seed: int,
) -> Outcome:
    network = train(problem, rung, seed, workspace, previous, kind)
    reductions = discover(problem, network, seed, workspace, without)
    return Outcome(work=30.0 + 10.0 * problem.columns, network=network, reductions=reductions)


def survey_task(
    workspace: Workspace, problem: Problem, formula: Expression, without: frozenset[str], seed: int
) -> Outcome:
    return Outcome(
        reductions=discover(problem, stand_in(formula, problem), seed, workspace, without)
    )


def assessment_task(
    workspace: Workspace, judge: Judge, members: Sequence[Candidate], route: Route
) -> Outcome:
    """Assess the first member. If that reveals noise, refit them all on every row."""
    problem = judge.problem
    layout = workspace.cached("layout", 700 * problem.rows, lambda: lay_out(problem.inputs))
    assessment = assess(problem, judge.sigma, members[0].expression, layout)
    if route.noisy or not assessment.noisy:
        return Outcome(assessment=assessment)
    seeds = [Seed(member.expression, member.steps) for member in members]
    outcome = _judged(seeds, judge, route._replace(noisy=True, bar=()), workspace)
    return outcome._replace(seeds=(), work=0.0, assessment=assessment)
