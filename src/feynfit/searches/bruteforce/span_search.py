"""Brute force by linear algebra: is the target in the span of a few bank entries?

Two forms cover the design's three: a transformed target as c + a*g1 + b*g2, and log|y| as a power
law plus multiples of entries or of their logarithms.
"""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from feynfit.core.arrays import Integers
from feynfit.core.expression import variable
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.searches.base import Proposal
from feynfit.searches.bruteforce.bank import Bank, bank_bytes
from feynfit.searches.bruteforce.beam import best_sets
from feynfit.searches.bruteforce.forms import fitted_product, fitted_sum, log_weights
from feynfit.searches.bruteforce.grammars import LAWS, LONG_PRODUCTS, SYMBOL_SETS, named_grammar
from feynfit.searches.bruteforce.library import Library, library_of
from feynfit.searches.bruteforce.screening import Screen
from feynfit.searches.bruteforce.steps import log_abs
from feynfit.searches.shortlist import CHECKED_ROWS, INDEPENDENT_ROWS, LOOKUP_NOISE, shortlist
from feynfit.searches.transformations import (
    IDENTITY,
    TRANSFORMATIONS,
    Transformation,
    transformed,
)

_NOISY_ROWS = 96
_MOST_ROWS = 160
_BITS_PER_COST = 2.0
_BITS_PER_ENTRY = 8.0


class _Form(NamedTuple):
    transformation: Transformation
    product: bool = False


class _Rung(NamedTuple):
    entries: int
    targets: tuple[_Form, ...]
    # Which of the simplest entries are tried as a third member.
    thirds: range = range(0)
    grammar: str = LAWS


@functools.cache
def _ladder(transformations: bool, noise: Literal["none", "slight", "strong"]) -> list[_Rung]:
    plain = (_Form(IDENTITY, product=True), _Form(IDENTITY))
    others = TRANSFORMATIONS if transformations else ()
    likely, unlikely = tuple(map(_Form, others[:4])), tuple(map(_Form, others[4:]))
    # A power of the target is a product whenever the target is.
    unlikely += tuple(_Form(each, product=True) for each in others if not each.is_power)
    if noise == "strong":
        rungs = [_Rung(1000, plain), _Rung(1000, likely), _Rung(6000, plain)]
        rungs += [_Rung(12_000, plain, grammar=LONG_PRODUCTS)]
        rungs += [_Rung(1000, unlikely), _Rung(6000, likely), _Rung(30_000, plain)]
        rungs += [_Rung(6000, unlikely), _Rung(30_000, likely), _Rung(120_000, plain[:1])]
        rungs += [_Rung(60_000, plain + likely[1:2], grammar=LONG_PRODUCTS)]
        rungs += [_Rung(120_000, (each,)) for each in (plain[1], *likely[:2])]
        return [rung for rung in rungs if rung.targets]
    rungs = [_Rung(1500, plain), _Rung(1500, likely + unlikely), _Rung(10_000, plain + likely)]
    rungs += [_Rung(12_000, plain + likely, grammar=LONG_PRODUCTS)]
    rungs += [_Rung(1500, plain, range(40)), _Rung(10_000, unlikely), _Rung(50_000, plain + likely)]
    rungs += [_Rung(10_000, plain, range(60)), _Rung(60_000, plain + likely, grammar=LONG_PRODUCTS)]
    rungs += [_Rung(15_000, plain + likely, grammar=symbols) for symbols in SYMBOL_SETS]
    rungs += [_Rung(50_000, unlikely), _Rung(250_000, plain + likely)]
    rungs += [_Rung(10_000, likely, range(60)), _Rung(50_000, plain, range(120))]
    rungs += [_Rung(250_000, unlikely), _Rung(300_000, plain + likely, grammar=LONG_PRODUCTS)]
    if noise == "none":
        rungs += [_Rung(250_000, plain + likely, grammar=symbols) for symbols in SYMBOL_SETS]
        rungs += [_Rung(1_000_000, plain), _Rung(1_000_000, likely + unlikely[:3])]
        rungs += [_Rung(50_000, plain, range(k, k + 240)) for k in range(120, 840, 240)]
        rungs += [_Rung(250_000, plain, range(k, k + 50)) for k in range(0, 200, 50)]
    return [rung for rung in rungs if rung.targets]


@dataclass(frozen=True)
class Span:
    """The bank and span search."""

    transformations: bool = True

    @property
    def name(self) -> str:
        return "bruteforce"

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        ladder = self._ladder(problem)
        if rung >= len(ladder) or problem.columns == 0 or problem.rows < 3:
            return None
        entries, targets, thirds, grammar = ladder[rung]
        rows = _probe_count(problem)
        if _bytes(entries, rows) > memory_limit // 2:
            return None
        is_new = all((entries, grammar) != (r.entries, r.grammar) for r in ladder[:rung])
        building = is_new * (2.5 + entries * min(rows, 48) * 3e-5)
        if problem.noise > LOOKUP_NOISE:
            return building + len(targets) * (2.5 + entries * 8e-4)
        return building + len(targets) * (
            0.2 + entries * 1.2e-5 + len(thirds) * (0.04 + entries * 1e-5)
        )

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        plan = self._ladder(problem)[rung]
        sample = problem.take(slice(CHECKED_ROWS))
        probes = _probe_rows(sample, seed + plan.entries)
        inputs = np.ascontiguousarray(sample.inputs[probes].T)
        vocabulary = problem.vocabulary

        def build() -> Library:
            grammar = named_grammar(plan.grammar, vocabulary, self.transformations)
            return library_of(Bank(inputs, grammar, plan.entries, workspace), inputs, workspace)

        key = (self, plan.entries, plan.grammar, vocabulary, inputs.shape, inputs.tobytes())
        library = workspace.cached(key, _bytes(plan.entries, len(probes)), build)
        found: list[Proposal] = []
        with np.errstate(all="ignore"):
            for form in plan.targets if library.plain else ():
                workspace.check()
                found += _proposals(sample, probes, library, form, plan.thirds, workspace)
                if problem.clean and found and (best := shortlist(sample, found)):
                    return best
        return [] if problem.clean else shortlist(sample, found, 4)

    def _ladder(self, problem: Problem) -> list[_Rung]:
        if problem.noise > LOOKUP_NOISE:
            return _ladder(self.transformations, "strong")
        return _ladder(self.transformations, "none" if problem.clean else "slight")


def _bytes(entries: int, rows: int) -> int:
    return 3 * bank_bytes(entries, rows)


def _probe_count(problem: Problem) -> int:
    wanted = min(8 * ((problem.columns + 21) // 8), _MOST_ROWS)
    return min(problem.rows, wanted + (_NOISY_ROWS - 16 if problem.noise > LOOKUP_NOISE else 0))


def _probe_rows(problem: Problem, seed: int) -> Integers:
    """Random rows, if possible distinct and without the zeros that have no logarithm."""
    order = np.random.default_rng(seed).permutation(problem.rows)
    awkward = (problem.inputs == 0).any(axis=1) | (
        np.abs(problem.target) <= 3 * problem.noise * problem.scale
    )
    repeated = np.ones(problem.rows, bool)
    repeated[np.unique(problem.target, return_index=True)[1]] = False
    return order[np.argsort((awkward + 2 * repeated)[order], kind="stable")][
        : _probe_count(problem)
    ]


def _proposals(
    problem: Problem,
    probes: Integers,
    library: Library,
    form: _Form,
    thirds: range,
    workspace: Workspace,
) -> Iterator[Proposal]:
    target = transformed(problem, form.transformation)
    if target is None:
        return
    if form.product:
        logs, weights = log_abs(target.values[probes]), log_weights(problem, target)[probes]
        screen = Screen(library.features, library.log_base, logs, weights)
        # An entry in the exponent is wrapped in one more function.
        costs = library.costs + 2 * (np.arange(len(library.costs)) < library.plain)
    else:
        features, costs = library.features[: library.plain], library.costs[: library.plain]
        ones = np.ones((len(probes), 1))
        screen = Screen(features, ones, target.values[probes], target.weights[probes])
    for members in _best_sets(problem, screen, costs, thirds, workspace):
        parts = [(k < library.plain, library.bank.formula(library.entries[k])) for k in members]
        plain = [part for is_plain, part in parts if is_plain]
        if form.product:
            bases = [variable(int(column)) for column in library.free_columns]
            bases += [part for is_plain, part in parts if not is_plain]
            formula = fitted_product(problem, target, bases, plain)
            shape = f"{target.name} as a product of powers"
        else:
            formula, shape = fitted_sum(problem, target, plain), f"{target.name} as a sum"
        if formula is not None:
            yield Proposal(formula, f"Brute force matched {shape} of short formulas.")


def _best_sets(
    problem: Problem, screen: Screen, costs: Integers, thirds: range, workspace: Workspace
) -> list[Integers]:
    """The few sets of features with the shortest description of the probe rows."""
    if screen.freedom < 1:
        return []
    floor = max(problem.noise, 1e-13) * np.sqrt(screen.freedom) / screen.spread
    if floor > 1:
        return [np.empty(0, np.int64)]
    within = float(np.clip(30 * floor, 1e-8, 1e-2))
    if problem.noise > LOOKUP_NOISE:
        groups, within = best_sets(screen, costs, workspace.check), 1.0
    elif thirds:
        simplest = np.argsort(costs, kind="stable")[thirds.start : thirds.stop]
        groups = [screen.triples(within, simplest, workspace.check)]
    else:
        groups = screen.matches(within)
    evidence = 2 if problem.clean else min(screen.freedom, INDEPENDENT_ROWS)
    scored: dict[tuple[int, ...], float] = {}
    for sets in groups:
        if len(sets):
            misses = screen.misses(sets)
            bits = _BITS_PER_COST * costs[sets].sum(axis=1) + _BITS_PER_ENTRY * sets.shape[1]
            bits = bits + evidence * np.log2(np.maximum(misses, floor / 2))
            best = [k for k in np.argsort(bits, kind="stable")[:12] if misses[k] < within]
            scored |= {tuple(sorted(sets[k])): bits[k] for k in best[:3]}
    return [np.array(members) for members in sorted(scored, key=scored.__getitem__)[:5]]
