"""The tree of problems that reductions have made from the user's table."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from feynfit.core.expression import ZERO
from feynfit.core.front import Front
from feynfit.core.problem import Problem
from feynfit.fitting.judge import MISFIT_EVIDENCE, Judge
from feynfit.fitting.scatter import root_mean_square
from feynfit.reductions.base import Reduction
from feynfit.solver.methods import NETWORK, PRICES, REFINEMENT, SURVEY
from feynfit.solver.state import Node, State, Stream, View
from feynfit.solver.tasks import INDENT, Route

_DEEPEST = 8
_BOUND_TO_BASIS = ("bruteforce", "polynomial", "inversion")
# A column's name may hold a line break too.
_FINDING = re.compile(r"(?<=\.)\n")
_FEWEST_ROWS, _FEW_ROWS = 3, 400


class Tree:
    """Derives each node's tables and judge from the state, and adds nodes to it."""

    def __init__(self, state: State, judge: Judge, methods: Sequence[str]) -> None:
        self._state, self._methods = state, methods
        self._judges = {0: judge}
        self._views: dict[tuple[int, View], Problem] = {(0, View.RAW): judge.problem}

    def problem(self, index: int, view: View) -> Problem:
        node, assessment = self._state.nodes[index], self._state.views_from
        if node.anchor or assessment is None:
            view = View.RAW
        if (index, view) not in self._views:
            if node.reduction is not None:
                parent = self.problem(node.parent, view)
                self._views[index, view] = node.reduction.apply(parent)
            elif assessment is not None and view is View.LEVEL:
                table = assessment.weighted
                scale = np.full(table.rows, root_mean_square(table.target) or 1.0)
                self._views[index, view] = replace(table, scale=scale)
            elif assessment is not None:
                smoothed = view is View.SMOOTHED
                self._views[index, view] = assessment.smoothed if smoothed else assessment.weighted
        return self._views[index, view]

    def forget_views(self) -> None:
        self._views = {key: table for key, table in self._views.items() if key[1] is View.RAW}

    def judge(self, index: int) -> Judge:
        anchor = self._state.nodes[index].anchor
        if anchor not in self._judges:
            part = self.problem(anchor, View.RAW)
            self._judges[anchor] = Judge(part, part.take(slice(0)), floor=max(part.noise, 1e-13))
        return self._judges[anchor]

    def front(self, index: int) -> Front:
        front = self._state.nodes[self._state.nodes[index].anchor].front
        assert front is not None
        return front

    def route(self, index: int) -> Route:
        nodes = self._state.nodes
        start, reductions = nodes[index], []
        while index != start.anchor:
            reduction = nodes[index].reduction
            assert reduction is not None
            reductions.append(reduction)
            index = nodes[index].parent
        noisy = self._state.noisy and not start.anchor
        return Route(tuple(reductions), start.steps, _level(start), noisy, self.front(index).bar())

    def branch(
        self, index: int, reductions: Iterable[Reduction], after: tuple[str, ...] | None = None
    ) -> None:
        """Add a child for each new reduction. `after` replaces the steps that lead to them."""
        nodes = self._state.nodes
        parent, problem = nodes[index], self.problem(index, View.RAW)
        for reduction in reductions if parent.depth < _DEEPEST else ():
            siblings = [n.reduction for n in nodes if n.parent == index and n.reduction]
            if any(sibling.key == reduction.key for sibling in siblings):
                continue
            smaller = reduction.apply(problem)
            if smaller.rows < min(problem.rows, max(_FEWEST_ROWS, problem.rows // 2)) and (
                reduction.complete or smaller.rows < _FEWEST_ROWS
            ):
                continue
            # Later children share the time of one, so that many cannot starve their parent.
            crowding = 1.0 + 0.5 * sum(sibling.module != "units" for sibling in siblings)
            handicap = parent.handicap * reduction.handicap * crowding
            if reduction.complete and (twin := self._twin(parent.anchor, smaller)):
                twin.handicap = min(twin.handicap, handicap)
                continue
            findings = enumerate(_FINDING.split(reduction.describe(problem)), _level(parent))
            sentences = [INDENT * level + finding for level, finding in findings]
            nodes.append(
                Node(
                    parent=index,
                    reduction=reduction,
                    anchor=parent.anchor if reduction.complete else len(nodes),
                    depth=parent.depth + 1,
                    handicap=handicap,
                    refuted=parent.refuted,
                    steps=(*(parent.steps if after is None else after), *sentences),
                    front=None if reduction.complete else Front(MISFIT_EVIDENCE / 2),
                )
            )
            self._views[len(nodes) - 1, View.RAW] = smaller
            self.open(len(nodes) - 1)

    def refute(self, index: int) -> None:
        nodes = self._state.nodes
        nodes[index].refuted = True
        for node in nodes[index + 1 :]:
            node.refuted |= nodes[node.parent].refuted

    def _twin(self, anchor: int, problem: Problem) -> Node | None:
        """The node that another path has already made for this problem."""
        wanted = _identity(problem)
        for index, node in enumerate(self._state.nodes):
            is_peer = index != anchor and node.anchor == anchor
            if is_peer and _identity(self.problem(index, View.RAW)) == wanted:
                return node
        return None

    def open(self, index: int) -> None:
        """Start every method on a node."""
        node, columns = self._state.nodes[index], self.problem(index, View.RAW).columns
        for method in self._methods if columns else self._methods[:1]:
            if node.reduction and node.reduction.restates and method not in _BOUND_TO_BASIS:
                continue
            if method in (NETWORK, SURVEY) and columns < 2:
                continue
            self._state.streams.append(Stream(index, method, View.RAW))
            if not node.anchor and PRICES[method].smoothed is not None:
                self._state.streams.append(Stream(index, method, View.SMOOTHED))
            if not node.anchor and method == REFINEMENT and self.judge(0).problem.rows < _FEW_ROWS:
                self._state.streams.append(Stream(index, method, View.LEVEL))

    def refinements(self, index: int) -> list[Stream]:
        return [s for s in self._state.streams if s.node == index and s.method == REFINEMENT]


def _identity(problem: Problem) -> Hashable:
    *columns, target = problem.origin.parts if problem.origin else (ZERO,)
    return frozenset(columns), target


def _level(node: Node) -> int:
    """How far the steps below this node are indented."""
    last = node.steps[-1] if node.steps else ""
    return (len(last) - len(last.lstrip(" "))) // len(INDENT) + bool(last)
