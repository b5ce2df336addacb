"""Meet in the middle: undo outer operations on the target, and look the result up in a bank.

The probe rows lie close together. So every sine inside the law stays on one branch and every
part keeps its sign, and an inverse needs one guess in all instead of one for each row.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import Expression, add, constant, scale
from feynfit.core.problem import ROUNDING, Problem
from feynfit.core.workspace import Workspace
from feynfit.searches.base import Proposal
from feynfit.searches.bruteforce import undoing
from feynfit.searches.bruteforce.bank import Bank, bank_bytes
from feynfit.searches.bruteforce.grammars import LAWS, SYMBOL_SETS, named_grammar
from feynfit.searches.bruteforce.lookup import ROWS, Index, Matches
from feynfit.searches.bruteforce.steps import Binary
from feynfit.searches.shortlist import least_squares, rounded, shortlist

_NUDGE = 1e-7
_HIGHEST_NOISE = 3e-6
_TRIED = 24
_MOST_OPERANDS = 400_000
# Starting on a target takes as long as this many of its operands.
_PAIRS_PER_TARGET = 20
_PAIRS_PER_PIECE = 10**6
_WORK_PER_SHARD = 400.0
_LAST_STEPS = (
    undoing.UNDO_SUM,
    undoing.UNDO_DIFFERENCE,
    undoing.UNDO_PRODUCT,
    undoing.UNDO_QUOTIENT,
    undoing.UNDO_DIVISOR,
)


class _Rung(NamedTuple):
    grammar: str
    entries: int
    targets: int
    # Undone target i is combined with the first `reach / (i + 1)` entries.
    reach: int
    # Rungs of one site share their probe rows, and so their banks.
    site: int
    shard: int = 0
    shards: int = 1

    @property
    def lookup_work(self) -> float:
        """Milliseconds for all shards. A lookup slows down as the index outgrows the cache."""
        operands = min(self.entries, _MOST_OPERANDS)
        pairs = self.reach * (1 + math.log(self.targets * operands / self.reach))
        lookups = len(_LAST_STEPS) * (pairs + _PAIRS_PER_TARGET * self.targets)
        return lookups * (4e-6 + 2e-12 * self.entries)


@functools.cache
def _ladder(clean: bool) -> list[_Rung]:
    first, second, third = SYMBOL_SETS
    plans = [(first, 4000, 2000, 8000), (LAWS, 10_000, 2000, 20_000)]
    plans += [(first, 40_000, 20_000, 80_000), (LAWS, 80_000, 10_000, 200_000)]
    plans += [(third, 50_000, 20_000, 80_000), (second, 50_000, 20_000, 80_000)]
    if clean:
        plans += [(first, 400_000, 200_000, 600_000), (first, 100_000, 100_000, 600_000)]
        plans += [(LAWS, 600_000, 100_000, 1_000_000), (third, 500_000, 200_000, 600_000)]
        plans += [(first, 400_000, 400_000, 2_000_000), (first, 3_500_000, 2_000_000, 6_000_000)]
        plans += [(second, 1_000_000, 400_000, 1_500_000), (LAWS, 3_000_000, 400_000, 5_000_000)]
        plans += [(first, 3_500_000, 2_000_000, 30_000_000)]
        plans += [(third, 3_500_000, 2_000_000, 6_000_000)]
        # Hours of lookups in the largest banks, which only a cluster or a long run gets to.
        plans += [(*plan[:3], 3 * 10**digits) for digits in (8, 9, 10) for plan in plans[-3:]]
    rungs = []
    for site, plan in enumerate(plans):
        whole = _Rung(*plan, site)
        shards = math.ceil(min(whole.lookup_work / _WORK_PER_SHARD, whole.lookup_work**0.5 / 3))
        rungs += [whole._replace(shard=shard, shards=shards) for shard in range(shards)]
    return rungs


class _Halves(NamedTuple):
    bank: Bank
    lookup: Index
    targets: Bank
    # The values of the first entries, one probe row after another.
    planes: Floats


@dataclass(frozen=True)
class Inversion:
    """The search from both ends. It is the deepest, and needs nearly exact rows."""

    transformations: bool = True

    @property
    def name(self) -> str:
        return "inversion"

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        ladder = _ladder(problem.clean)
        if rung >= len(ladder) or problem.noise > _HIGHEST_NOISE:
            return None
        plan = ladder[rung]
        if problem.columns == 0 or problem.rows < ROWS + 2 or _bytes(plan) > memory_limit // 2:
            return None
        building = 0.0 if plan.shard else 4.0 + 3.5e-4 * (plan.entries + plan.targets)
        return building + plan.lookup_work / plan.shards

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        plan = _ladder(problem.clean)[rung]
        probes = _neighbours(
            problem, round(plan.entries**0.25), np.random.default_rng([seed, plan.site])
        )
        if len(probes) < ROWS:
            return []
        sample = problem.take(probes[[*range(ROWS), ROWS - 1]])
        contents = np.column_stack([sample.inputs, sample.target, sample.scale]).tobytes()
        key = (self, plan[:3], problem.vocabulary, problem.noise, contents)
        halves = workspace.cached(key, _bytes(plan), lambda: self._halves(sample, plan, workspace))
        with np.errstate(all="ignore"):
            found = _ranked(halves, _matches(problem, halves, plan, workspace))
            method = f"Undoing operations on {problem.target_name} left a short formula."
            proposals = [Proposal(_formula(halves, *match), method) for match in found]
        return shortlist(problem, proposals, 2, slack=100.0) if proposals else []

    def _halves(self, sample: Problem, plan: _Rung, workspace: Workspace) -> _Halves:
        grammar = named_grammar(plan.grammar, sample.vocabulary, self.transformations)
        bank = Bank(np.ascontiguousarray(sample.inputs.T), grammar, plan.entries, workspace)
        nudged = sample.target.copy()
        nudged[-1] += _NUDGE * sample.scale[-1]
        rare = plan.grammar not in SYMBOL_SETS[:2]
        outer = undoing.undoing(sample.vocabulary, grammar.leaf_costs[0], rare)
        if not self.transformations:
            outer = outer._replace(
                rules=tuple(r for r in outer.rules if isinstance(r.step, Binary))
            )
        targets = Bank(nudged[None], outer, plan.targets, workspace, partner=bank)
        cells = min(2.0**24, 3e-3 / max(sample.noise, ROUNDING))
        planes = np.ascontiguousarray(bank.values[:_MOST_OPERANDS].T)
        return _Halves(bank, Index(bank.values, cells, workspace.check), targets, planes)


def _bytes(plan: _Rung) -> int:
    return bank_bytes(plan.entries * 3 // 2 + plan.targets, ROWS + 1)


def _neighbours(problem: Problem, centres: int, random: np.random.Generator) -> Integers:
    """Distinct rows that are close together, but far enough apart to show curvature."""
    inputs = problem.inputs[: 10_000 if problem.columns < 6 else 2000]
    # A column that spans decades is measured by its logarithm.
    places = np.ascontiguousarray(inputs.T)
    wide = (places.min(axis=1) > 0) & (places.max(axis=1) > 30 * places.min(axis=1))
    places = np.array([np.log(x) if w else x for x, w in zip(places, wide, strict=True)])
    places -= places[:, :1]
    places = (places / (np.ptp(places, axis=1, keepdims=True) + 1e-300)).astype(np.float32)
    pool = max(3 * ROWS, int(len(inputs) * 0.04**problem.columns))
    best, lowest = np.empty(0, np.int64), math.inf
    for centre in random.integers(len(inputs), size=centres):
        distances = np.square(places - places[:, centre, None]).sum(axis=0)
        near = np.argpartition(distances, min(pool, len(inputs) - 1))[:pool]
        near = near[np.argsort(distances[near], kind="stable")][:: max(1, pool // (3 * ROWS))]
        rows = near[np.sort(np.unique(problem.target[near], return_index=True)[1])][:ROWS]
        if len(rows) < ROWS:
            continue
        risk = math.sqrt(distances[rows[-1]]) * (0.03 + _roughness(problem.take(near)))
        if risk < lowest:
            best, lowest = rows, risk
    if len(best) < ROWS:
        return np.sort(np.unique(problem.target, return_index=True)[1])[:ROWS]
    return best


def _roughness(patch: Problem) -> float:
    """How far the target is from a plane; near 1 where it turns within the patch."""
    changes = patch.target - patch.target.mean()
    changes /= np.abs(changes).max()
    offsets = patch.inputs - patch.inputs.mean(axis=0)
    return float(np.std(changes - offsets @ least_squares(offsets, changes)) / np.std(changes))


def _matches(
    problem: Problem, halves: _Halves, plan: _Rung, workspace: Workspace
) -> Iterator[tuple[Binary | None, Matches]]:
    """Look up each undone target of the shard, alone and with one more operation undone."""
    index, planes = halves.lookup, halves.planes
    within = max(1e-10, 100 * problem.noise) / _NUDGE
    limits = np.minimum(plan.reach // np.arange(1, len(halves.targets) + 1), planes.shape[1])
    totals = np.cumsum(limits + _PAIRS_PER_TARGET)
    if not len(totals):
        return
    pieces = plan.shards * math.ceil(totals[-1] / plan.shards / _PAIRS_PER_PIECE)
    cuts = np.searchsorted(totals, np.linspace(0, totals[-1] + 1, pieces + 1))
    for piece in np.array_split(np.arange(pieces), plan.shards)[plan.shard]:
        start, stop = cuts[piece], cuts[piece + 1]
        if start == stop:
            continue
        t, reach = halves.targets.values[start:stop], limits[start:stop]
        ones, zeros = np.ones(t.shape), np.zeros(t.shape)
        queries = [
            (t, zeros, np.ones((ROWS + 1, 1))),
            (-ones, t, planes),
            (ones, t, planes),
            (t, zeros, 1 / planes[:, : max(reach[0], 1)]),
            (t, zeros, planes),
            (1 / t, zeros, planes),
        ]
        for step, query in zip((None, *_LAST_STEPS), queries, strict=True):
            workspace.check()
            if step is None or step.needs in problem.vocabulary:
                matches = index.find(*query, reach + (step is None), within)
                yield step, matches._replace(queries=matches.queries + start)


def _ranked(
    halves: _Halves, found: Iterator[tuple[Binary | None, Matches]]
) -> list[tuple[Binary | None, int, int, int]]:
    """The closest and cheapest matches, as (last step, undone target, operand, entry)."""
    scored = []
    for step, (misses, targets, operands, entries) in found:
        costs = halves.targets.costs(targets) + halves.bank.costs(entries)
        costs += 0 if step is None else 1 + halves.bank.costs(operands)
        bits = 3.0 * costs + np.log2(np.maximum(misses * _NUDGE, 1e-13))
        for k in np.argsort(bits, kind="stable")[:_TRIED]:
            scored.append((bits[k], (step, int(targets[k]), int(operands[k]), int(entries[k]))))
    scored.sort(key=lambda pair: pair[0])
    return [match for _, match in scored[:_TRIED]]


def _formula(
    halves: _Halves, step: Binary | None, target: int, operand: int, entry: int
) -> Expression:
    values: Floats = halves.targets.values[target, :ROWS]
    if step is not None:
        values = step.evaluate(values, halves.bank.values[operand, :ROWS])
    known = halves.bank.values[entry, :ROWS]
    offset, factor = least_squares(np.column_stack([np.ones(ROWS), known]), values)
    factor = _snapped(factor, abs(factor))
    offset = _snapped(float(np.mean(values - factor * known)), float(np.abs(values).max()))
    inner = add(constant(offset), scale(halves.bank.formula(entry), factor))
    if step is not None:
        inner = step.build(inner, halves.bank.formula(operand))
    return halves.targets.unwind(target, inner)


def _snapped(value: float, size: float) -> float:
    """Neighbouring rows fix a number only roughly, so a simple one nearby is the better guess."""
    for unit in (1.0, math.pi):
        if (simple := rounded(value / unit, 1e-8 * size)) != value / unit or not value:
            return simple * unit
    return value
