"""Pare a formula down to the shortest one that does as well, one part at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from feynfit.core.editing import places, shape
from feynfit.core.expression import Expression, columns_of, is_finite, scale, variable
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.model import Model
from feynfit.searches.bruteforce.bank import bank_bytes
from feynfit.searches.bruteforce.grammars import LAWS, LONG_PRODUCTS
from feynfit.searches.refinement.breeding import Breeder, linked_rows
from feynfit.searches.refinement.exchange import Site, Spares, exchanged, sites
from feynfit.searches.refinement.motifs import motifs
from feynfit.searches.refinement.mutation import recast, without_limits
from feynfit.searches.refinement.population import Member

_ROWS = 80
# The first round in which each bank may be drawn, its grammar and its size.
_BANKS = (
    (0, LAWS, 2000),
    (1, LONG_PRODUCTS, 5000),
    (3, LAWS, 8000),
    (20, LONG_PRODUCTS, 25_000),
    (30, LAWS, 40_000),
)
_OWN_ENTRIES = 1500
_SITES_A_VISIT, _MATCHES_A_SITE = 5, 5
_OWN_CHANCE = 0.35


class Parer:
    def __init__(
        self,
        problem: Problem,
        breeder: Breeder,
        rung: int,
        random: np.random.Generator,
        workspace: Workspace,
    ) -> None:
        self._problem, self._breeder = problem, breeder
        self._rows = linked_rows(problem.take(slice(_ROWS)))
        self._random, self._workspace = random, workspace
        self._banks = [
            (grammar, entries)
            for first, grammar, entries in _BANKS
            if first <= rung and _bytes(entries) < workspace.memory_limit // 4
        ]
        self._seen: set[object] = set()
        self.work = 0.0

    def descend(self, start: Member, evidence: float, longest: float) -> list[Member]:
        """The formulas met while moving to better neighbours for as long as there are any."""
        end, met, parent = self.work + longest, [], start
        while self.work < end:
            for batch in self._neighbours(parent.expression, evidence):
                self._workspace.check()
                fresh = [f for f in batch if f and is_finite(f) and self._is_new(f)]
                children = self._breeder.polished(fresh, parent, evidence)
                self.work += 0.45 * len(fresh) + 1.2 * len(children)
                met += children
                best = min([parent, *children], key=lambda member: member.score(evidence))
                if best.score(evidence) < parent.score(evidence) - 1.5:
                    parent = best
                    break
            else:
                break
        return met

    def _is_new(self, formula: Expression) -> bool:
        size = len(self._seen)
        self._seen.add(shape(formula))
        return len(self._seen) > size

    def _neighbours(self, formula: Expression, evidence: float) -> Iterator[Sequence[Expression]]:
        random = self._random
        linear = Model(formula).linearise(self._rows)
        if not np.isfinite(linear.residuals).all():
            return
        options = list(sites(formula))
        appeal = np.array([_appeal(site) for site in options])
        order = np.argsort(random.exponential(1 / appeal))[:_SITES_A_VISIT]
        own = self._own_spares(formula) if random.random() < _OWN_CHANCE else None
        recast_turn = random.integers(len(order))
        for turn, index in enumerate(order):
            if turn == recast_turn:
                setting = self._breeder.setting
                yield [*recast(formula, setting), without_limits(formula, setting)]
            spares, floor = own or self._common_spares(), self._breeder.floor
            self.work += 2.5 + 4e-4 * len(spares.factors.bits) / (2 - options[index].as_product)
            yield exchanged(
                formula, linear, options[index], spares, evidence, floor, _MATCHES_A_SITE
            )

    def _common_spares(self) -> Spares:
        grammar, entries = self._breeder.setting.pick(self._banks)
        inputs, vocabulary = self._rows.inputs, self._problem.vocabulary
        leaves = [variable(column) for column in range(inputs.shape[1])]
        return self._workspace.cached(
            ("spares", grammar, entries, vocabulary, inputs.shape, inputs.tobytes()),
            _bytes(entries),
            lambda: Spares(inputs, leaves, grammar, entries, vocabulary, self._workspace),
        )

    def _own_spares(self, formula: Expression) -> Spares | None:
        """A bank over the formula's own arguments, which carry the constants that it has fitted."""
        inner = [place.terms for place in places(formula) if place.path and place.terms]
        parts = [*inner, *[(term,) for terms in inner for term in terms if term.factors]]
        bare = [scale(part, 1 / part[-1].coefficient) for part in parts]
        parts = list(dict.fromkeys([*parts, *bare, *motifs([formula])]))
        if not parts:
            return None
        random, inputs = self._random, self._rows.inputs
        leaves = [parts[k] for k in random.permutation(len(parts))[: random.integers(1, 4)]]
        columns = random.permutation(sorted(columns_of(formula)))[: random.integers(3)]
        leaves += map(variable, columns.tolist())
        self.work += 8.0
        return Spares(inputs, leaves, LAWS, _OWN_ENTRIES, self._problem.vocabulary, self._workspace)


def _appeal(site: Site) -> float:
    """A long part is the likeliest makeshift, up to the length that two entries can replace."""
    bits = max(site.bits, 0.0)
    return (8.0 + min(bits, 60.0)) / (1 + max(bits - 120.0, 0.0) / 60) * (1 + 1.5 * site.as_product)


def _bytes(entries: int) -> int:
    return 5 * bank_bytes(entries, _ROWS)
