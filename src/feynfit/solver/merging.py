"""Take a task's outcome into the state."""

from collections.abc import Sequence
from dataclasses import replace

from feynfit.core.editing import shape
from feynfit.core.expression import is_finite
from feynfit.core.front import Candidate
from feynfit.fitting.assessment import Assessment
from feynfit.reductions.remainder import Remainder, remainder
from feynfit.searches.refinement.population import Population, survivors
from feynfit.searches.refinement.search import Seed
from feynfit.solver.methods import NETWORK, REFINEMENT
from feynfit.solver.options import Options
from feynfit.solver.planner import Task, part_is_solved
from feynfit.solver.state import State, Stream, View
from feynfit.solver.tasks import Outcome
from feynfit.solver.tree import Tree

_WAITING_SEEDS, _CARRIED_MEMBERS = 5, 14
# An improvement smaller than this many bits does not renew the search's patience.
_NOTABLE_BITS = 6.0
_SKIPPED = "A step of the search failed and was skipped, which does not weaken the verdict"
_PLAIN_EVIDENCE, _MOST_REMAINDERS = 14.0, 4


def merge(state: State, tree: Tree, options: Options, task: Task, outcome: Outcome) -> None:
    stream = state.streams[task.stream]
    state.unfinished.remove((task.stream, task.rung))
    state.work += task.work + outcome.work
    stream.spent += outcome.work
    if outcome.fault and not any(note.startswith(_SKIPPED) for note in state.notes):
        state.notes.append(f"{_SKIPPED} ({outcome.fault}). Please report it.")
    if outcome.assessment is not None:
        _take_assessment(state, tree, options, outcome.assessment)
    if stream.method == REFINEMENT and task.epoch == stream.epoch:
        stream.population = survivors((*stream.population, *outcome.population))
        surveyed = (
            View.SMOOTHED if state.noisy and not state.nodes[stream.node].anchor else View.RAW
        )
        if stream.view is surveyed:
            closest = min(stream.population, key=lambda member: member.score(300.0), default=None)
            state.nodes[stream.node].closest = closest
    for other in tree.refinements(stream.node):
        if other is not stream or task.epoch != stream.epoch:
            _offer(other, outcome.seeds[:2])
    if outcome.network is not None and task.epoch == stream.epoch:
        state.nodes[stream.node].network = outcome.network
    if outcome.on_plateau:
        tree.refute(stream.node)
    if outcome.population and not state.noisy and "remainder" not in options.without:
        _peel(state, tree, stream.node, outcome.population)
    tree.branch(stream.node, outcome.reductions)
    admit(state, tree, stream.node, outcome.candidates)


def _peel(state: State, tree: Tree, index: int, population: Population) -> None:
    """Offer the remainder of the plainest good formula to the nearest problem that can be exact."""
    peeled = sum(isinstance(node.reduction, Remainder) for node in state.nodes)
    if peeled >= _MOST_REMAINDERS or state.nodes[index].anchor or not tree.judge(0).has_many_digits:
        return
    formula = min(population, key=lambda member: member.score(_PLAIN_EVIDENCE)).expression
    while (node := state.nodes[index]).refuted and node.reduction and is_finite(formula):
        formula, index = node.reduction.lift(formula), node.parent
    if is_finite(formula) and (found := remainder(tree.problem(index, View.RAW), formula)):
        tree.branch(index, [found])


def _offer(stream: Stream, seeds: Sequence[Seed]) -> None:
    if seeds and len(stream.seeds) < _CARRIED_MEMBERS:
        stream.seeds = [*stream.seeds, *seeds][-_WAITING_SEEDS:]


def admit(state: State, tree: Tree, index: int, candidates: Sequence[Candidate]) -> None:
    """Add formulas that were found at a node to the front of its anchor."""
    front, anchor = tree.front(index), state.nodes[index].anchor
    before = front.best if front.members else None
    for candidate in candidates:
        front.add(candidate)
    if not front.members or front.best is before:
        return
    best = front.best
    if index != anchor:
        for stream in tree.refinements(anchor):
            _offer(stream, [Seed(best.expression, best.steps)])
    if anchor:
        _follow_up(state, tree, anchor)
    elif before is None or _is_notable(best, before, front.evidence):
        state.improved_at = state.work


def _is_notable(best: Candidate, before: Candidate, evidence: float) -> bool:
    if before.settled:
        return best.charge < before.charge - _NOTABLE_BITS
    return best.settled or best.score(evidence) < before.score(evidence) - _NOTABLE_BITS


def _follow_up(state: State, tree: Tree, anchor: int) -> None:
    """Take a solved part out of its parent's own rows."""
    node, best = state.nodes[anchor], tree.front(anchor).best
    known = node.followed is not None and shape(node.followed) == shape(best.expression)
    if known or not part_is_solved(tree, anchor):
        return
    assert node.reduction is not None
    node.followed = best.expression
    for stream in tree.refinements(node.parent):
        _offer(stream, [Seed(node.reduction.lift(best.expression), best.steps)])
    parent = tree.problem(node.parent, View.RAW)
    tree.branch(node.parent, node.reduction.follow_up(parent, best.expression), after=best.steps)


def _take_assessment(state: State, tree: Tree, options: Options, assessment: Assessment) -> None:
    if "smoothing" in options.without:
        assessment = replace(assessment, smoothed=assessment.weighted, floor=0.0)
    old, state.assessment = state.views_from, assessment
    gain = old.scatter.row_bits - assessment.scatter.row_bits if old else 1.0
    turned = old is None or old.noisy != assessment.noisy
    # New views cost each population a refit, so they must be clearly better.
    if not (turned or gain > (30 / assessment.weighted.rows if assessment.floor else 1.0)):
        return
    state.views_from = assessment
    tree.forget_views()
    restarts = turned and assessment.noisy
    for stream in state.streams:
        node = state.nodes[stream.node]
        if stream.view is View.SMOOTHED and stream.method == REFINEMENT:
            ranked = sorted(stream.population, key=lambda member: member.score(40.0))
            carried = [Seed(member.expression, member.origin) for member in ranked]
            stream.seeds = [*stream.seeds, *carried][:_CARRIED_MEMBERS]
            stream.population, stream.epoch = (), stream.epoch + 1
        elif stream.view is View.SMOOTHED and (turned or gain > 0.3):
            stream.rung, stream.epoch = 0, stream.epoch + 1
        elif restarts and stream.method in (NETWORK, "periodic") and not node.anchor:
            node.network = None
            stream.rung, stream.epoch = 0, stream.epoch + 1
