"""Choose the next task: the one that keeps priced work most level across the tree."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from feynfit.core.expression import ZERO
from feynfit.core.problem import Problem
from feynfit.network.training import training_work
from feynfit.searches.base import Search
from feynfit.searches.refinement.search import round_work
from feynfit.solver import tasks
from feynfit.solver.methods import ASSESSMENT, NETWORK, PRICES, REFINEMENT, SURVEY
from feynfit.solver.options import Options
from feynfit.solver.state import State, Stream, View
from feynfit.solver.stopping import MOSTLY_NOISE, may_be_exact
from feynfit.solver.tree import Tree

# Work on a part that is already as good as its table allows counts this many times over.
_SOLVED_PART = 20.0
# A refuted reduction still leads to good approximations, but only slowly.
_REFUTED = 6.0
_FEW_INPUTS = 3.0
# A second population pays even where no noise is evident, since its weights differ.
_QUIET_SMOOTHED_PRICE = 4.0
# Once only noise is left, what remains is to shorten the formula, on the smoothed rows.
_AT_NOISE_FLOOR = 3.0
# Where what looks like noise may be a law, exact searches go ahead of these.
_FITTED, _DOUBTFUL_NOISE = (REFINEMENT, NETWORK, SURVEY), 2.0
_MEMBERS_TO_REFIT = 3
# A formula is surveyed once log2 of its error is this low, and again each time it gains this much.
_SURVEY_MISFIT, _SURVEY_GAIN = -7.0, 3.0
_SURVEY_ROWS = 60


class Task(NamedTuple):
    function: Callable[..., tasks.Outcome]
    arguments: tuple[Any, ...]
    stream: int
    rung: int
    epoch: int
    work: float


class Planner:
    def __init__(self, state: State, tree: Tree, searches: dict[str, Search], options: Options):
        self._state, self._tree, self._searches, self._options = state, tree, searches, options
        self._works: dict[int, tuple[tuple[int, int], float | None]] = {}
        # A resumed run first repeats what was under way when it was saved.
        self._repeats = list(state.unfinished)

    def next_task(self) -> Task | None:
        state = self._state
        while self._repeats:
            index, rung = self._repeats.pop(0)
            if (work := self._work(state.streams[index], rung)) is not None:
                return self._task(index, rung, work)
            state.unfinished.remove((index, rung))
        busy = {index for index, _ in state.unfinished}
        cheapest, chosen = math.inf, None
        for index, stream in enumerate(state.streams):
            price = self._price(stream)
            if price * stream.spent >= cheapest or not self._is_ready(stream, index in busy):
                continue
            key = stream.rung, stream.epoch
            if index not in self._works or self._works[index][0] != key:
                self._works[index] = key, self._work(stream, stream.rung)
            work = self._works[index][1]
            if work is not None and price * (stream.spent + work) < cheapest:
                cheapest, chosen = price * (stream.spent + work), (index, work)
        if chosen is None:
            return None
        index, work = chosen
        stream = state.streams[index]
        task = self._task(index, stream.rung, work)
        state.unfinished.append((index, stream.rung))
        stream.rung += 1
        stream.spent += work
        return task

    def _price(self, stream: Stream) -> float:
        state, price = self._state, PRICES[stream.method]
        node = state.nodes[stream.node]
        handicap = node.handicap
        if node.refuted and not state.noisy:
            handicap = _REFUTED * (0.1 + handicap)
        if stream.method == "curves":
            handicap *= self._problem(stream).columns
        if stream.method == NETWORK:
            # The more inputs, the less the searches can do without a reduction.
            handicap *= min(1.0, _FEW_INPUTS / max(self._problem(stream).columns, 1)) ** 1.5
        if stream.method == ASSESSMENT:
            # The first look is cheap, since every other choice depends on whether there is noise.
            is_urgent = state.noisy or not self._problem(stream).clean or stream.rung == 0
            return price.raw_noisy if is_urgent else price.raw
        if node.anchor:
            solved = part_is_solved(self._tree, node.anchor)
            return handicap * price.raw * (_SOLVED_PART if solved else 1.0)
        if stream.view is View.RAW:
            if state.noisy and may_be_exact(state, self._tree.judge(0)):
                return handicap * price.raw * (_DOUBTFUL_NOISE if stream.method in _FITTED else 0.5)
            if state.views_from and not self._tree.judge(0).has_many_digits and not state.noisy:
                return handicap * math.sqrt(price.raw * price.raw_noisy)
            weary = _AT_NOISE_FLOOR if _is_explained(state) else 1.0
            return handicap * (weary * price.raw_noisy if state.noisy else price.raw)
        assert price.smoothed is not None
        if stream.view is View.LEVEL:
            doubt = _DOUBTFUL_NOISE**2 if may_be_exact(state, self._tree.judge(0)) else 1.0
            return handicap * price.smoothed * doubt
        is_rounded = not self._tree.judge(0).has_many_digits
        return handicap * (price.smoothed if state.noisy or is_rounded else _QUIET_SMOOTHED_PRICE)

    def _is_ready(self, stream: Stream, busy: bool) -> bool:
        state = self._state
        if stream.method == ASSESSMENT:
            assessed = state.assessment.formula if state.assessment else None
            best = state.front.best
            return not (busy or best.settled) and best.expression != assessed
        if stream.method == SURVEY:
            node = state.nodes[stream.node]
            to_beat = node.surveyed.misfit - _SURVEY_GAIN if node.surveyed else _SURVEY_MISFIT
            return node.closest is not None and node.closest.misfit < to_beat
        if stream.view is View.LEVEL:
            return state.views_from is not None and state.views_from.scatter.relative > 0
        if stream.view is View.SMOOTHED:
            return state.noisy or (state.views_from is not None and stream.method == REFINEMENT)
        return not (busy and stream.method == NETWORK)

    def _problem(self, stream: Stream) -> Problem:
        is_measured = self._state.noisy or not self._tree.judge(0).has_many_digits
        weighted = stream.method in (NETWORK, SURVEY, "periodic", "curves") and is_measured
        return self._tree.problem(stream.node, View.WEIGHTED if weighted else stream.view)

    def _work(self, stream: Stream, rung: int) -> float | None:
        problem = self._problem(stream)
        if problem.rows < 2 and rung + problem.rows != 1:
            return None
        if stream.method == ASSESSMENT:
            return 10.0 + problem.rows / 200
        if stream.method == REFINEMENT:
            return round_work(rung) if problem.rows > 3 else None
        if stream.method == SURVEY:
            return 30.0 + 10.0 * problem.columns if problem.rows >= _SURVEY_ROWS else None
        if stream.method == NETWORK:
            return training_work(problem, rung, self._options.network)
        return self._searches[stream.method].work(problem, rung, self._options.memory_limit)

    def _task(self, index: int, rung: int, work: float) -> Task:
        state, options = self._state, self._options
        stream = state.streams[index]
        node, problem = state.nodes[stream.node], self._problem(stream)
        judge, route = self._tree.judge(stream.node), self._tree.route(stream.node)
        route = route._replace(prefitted=stream.view is View.SMOOTHED)
        function: Callable[..., tasks.Outcome]
        arguments: tuple[Any, ...]
        if stream.method == ASSESSMENT:
            function = tasks.assessment_task
            arguments = judge, state.front.members[:_MEMBERS_TO_REFIT], route
        elif stream.method == NETWORK:
            function = tasks.network_task
            arguments = problem, node.network, options.network, options.without, rung, options.seed
        elif stream.method == SURVEY:
            node.surveyed = node.closest
            formula = node.closest.expression if node.closest else ZERO
            function, arguments = (
                tasks.survey_task,
                (problem, formula, options.without, options.seed),
            )
        elif stream.method == REFINEMENT:
            smoothed = state.views_from if stream.view is View.SMOOTHED else None
            floor = smoothed.floor if smoothed else judge.floor
            seeds, stream.seeds = stream.seeds, []
            function, seed = tasks.refinement_task, options.seed * 10_007 + index
            arguments = problem, judge, route, floor, stream.population, seeds, rung, seed
        else:
            function = tasks.search_task
            arguments = problem, judge, route, self._searches[stream.method], rung, options.seed
        return Task(function, arguments, index, rung, stream.epoch, work)


def _is_explained(state: State) -> bool:
    latest = state.assessment
    return latest is not None and latest.white and latest.unexplained < MOSTLY_NOISE


def part_is_solved(tree: Tree, anchor: int) -> bool:
    """Whether a part's best formula is about as accurate as the network that made its table."""
    front = tree.front(anchor)
    return bool(front.members) and 2**front.best.row_bits < 1.8 * tree.judge(anchor).floor
