"""Every formula of a grammar, cheapest first, each evaluated once on a few probe rows."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import Expression, constant, monomial
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce.grammars import ANY, KINDS, LEAF, Grammar, Kinds, Rule
from feynfit.searches.bruteforce.kernels import COPY, admit, batch_space
from feynfit.searches.bruteforce.steps import Binary, Unary

# Values that differ only in these last bits count as the same.
_DROPPED_BITS = 14
_CHUNK_VALUES = 2**15
_CHUNK_PAIRS = 2**19
_HIGHEST_COST = 40


def hash_table(entries: int) -> Integers:
    return np.zeros(1 << (entries * 3 // 2).bit_length(), np.int64)


def bank_bytes(entries: int, rows: int) -> int:
    return entries * (8 * rows + 32)


@functools.lru_cache(maxsize=64)
def signed_subsets(columns: int, longest: int, room: int) -> Integers:
    """Powers for each input alone, then for their products and quotients while there is room."""
    powers = list(np.eye(columns, dtype=np.int64))
    for count in range(1, longest + 1) if longest > 1 else ():
        if len(powers) + math.comb(columns, count) * 2**count > room:
            break
        signs = np.array(list(itertools.product((1, -1), repeat=count)))
        for subset in itertools.combinations(range(columns), count):
            block = np.zeros((len(signs), columns), np.int64)
            block[:, subset] = signs
            powers.extend(block)
    return np.array(powers)


class Bank:
    """Up to `capacity` distinct, finite entries: `values[k]` is entry k on the probe rows.

    The right operand of a binary step comes from `partner`, which by default is the bank itself.
    """

    def __init__(
        self,
        leaves: Floats,
        grammar: Grammar,
        capacity: int,
        workspace: Workspace,
        partner: Bank | None = None,
    ) -> None:
        rows = leaves.shape[1]
        self._constants = grammar.constants
        self._powers = signed_subsets(len(leaves), len(grammar.leaf_costs), capacity // 8)
        self._partner = partner
        self.values = np.empty((capacity, rows))
        self._origins = np.empty((capacity, 2), np.int32)
        self._seen = hash_table(capacity)
        self._space = batch_space()
        self._count = 0
        # A block is a run of entries made by one step, from operands counted from two offsets.
        self._block_starts: list[int] = []
        self._blocks: list[tuple[Unary | Binary | None, int, int]] = []
        # Entries of one cost and kind start at `_starts[cost * KINDS + kind]`.
        self._starts = [0]
        with np.errstate(all="ignore"):
            self._fill(leaves, grammar, workspace)
        self.values = self.values[: self._count]
        del self._seen, self._space

    def __len__(self) -> int:
        return self._count

    @property
    def highest_cost(self) -> int:
        return (len(self._starts) - 2) // KINDS

    def span(self, cost: int, kinds: Kinds = ANY) -> range:
        """The entries of this cost and these kinds."""
        first, last = cost * KINDS + kinds[0], cost * KINDS + kinds[1] + 1
        if cost < 0 or first >= len(self._starts):
            return range(0)
        return range(self._starts[first], self._starts[min(last, len(self._starts) - 1)])

    def costs(self, entries: Integers) -> Integers:
        return (np.searchsorted(self._starts, entries, side="right") - 1) // KINDS

    def formula(self, entry: int) -> Expression:
        step, left, right = self._recipe(entry)
        if step is None:
            if left < len(self._powers):
                return monomial(self._powers[left])
            return constant(self._constants[left - len(self._powers)])
        if isinstance(step, Unary):
            return step.build(self.formula(left))
        return step.build(self.formula(left), self.formula(right))

    def unwind(self, entry: int, formula: Expression) -> Expression:
        """In a bank of undone targets: the formula of the leaf, given that of an entry."""
        step, left, right = self._recipe(entry)
        if step is None:
            return formula
        if isinstance(step, Unary):
            return self.unwind(left, step.build(formula))
        return self.unwind(left, step.build(formula, (self._partner or self).formula(right)))

    def _recipe(self, entry: int) -> tuple[Unary | Binary | None, int, int]:
        step, left, right = self._blocks[bisect.bisect_right(self._block_starts, entry) - 1]
        return step, left + int(self._origins[entry, 0]), right + int(self._origins[entry, 1])

    def _fill(self, leaves: Floats, grammar: Grammar, workspace: Workspace) -> None:
        by_kind = [[rule for rule in grammar.rules if rule.kind == kind] for kind in range(KINDS)]
        for cost in range(_HIGHEST_COST):
            for kind, rules in enumerate(by_kind):
                if kind == LEAF and cost in grammar.leaf_costs:
                    self._admit_leaves(leaves, grammar, cost)
                for rule in rules if self._count else ():
                    self._apply(rule, cost - rule.cost, workspace.check)
                self._starts.append(self._count)
                if self._count == len(self.values):
                    return

    def _admit_leaves(self, inputs: Floats, grammar: Grammar, cost: int) -> None:
        costs = np.array(grammar.leaf_costs)[np.count_nonzero(self._powers, axis=1) - 1]
        chosen = np.flatnonzero(costs == cost)
        if len(chosen):
            values = np.ones((len(chosen), inputs.shape[1]))
            for column, powers in zip(inputs, self._powers[chosen].T, strict=True):
                values *= np.array([np.ones_like(column), column, 1 / column])[powers]
            self._admit(None, values, int(chosen[0]), values[:1], 0)
        if self._constants:
            values = np.outer(self._constants, np.ones(inputs.shape[1]))
            self._admit(None, values, len(self._powers), values[:1], 0)

    def _apply(self, rule: Rule, budget: int, check: Callable[[], None]) -> None:
        step = rule.step
        if isinstance(step, Unary):
            chunk = _CHUNK_VALUES // self.values.shape[1]
            for start, block in self._chunks(self.span(budget, rule.left), chunk):
                check()
                results = np.ascontiguousarray(step.evaluate(block), np.float64)
                self._admit(step, results, start, results[:1], 0)
            return
        partner = self._partner or self
        mirrored = step.symmetric and rule.left == rule.right and partner is self
        for cost in range(1, budget // 2 + 1 if mirrored else budget + 1):
            rights = partner.span(cost, rule.right)
            lefts = self.span(budget - cost, rule.left)
            if not rights or not lefts:
                continue
            right = partner.values[rights.start : rights.stop]
            triangle = mirrored and lefts == rights
            chunk = len(lefts) if triangle else _CHUNK_PAIRS // len(rights) + 1
            for start, block in self._chunks(lefts, chunk):
                check()
                self._admit(step, block, start, right, rights.start, triangle)

    def _chunks(self, entries: range, size: int) -> Sequence[tuple[int, Floats]]:
        starts = entries[::size] if self._count < len(self.values) else ()
        return [(start, self.values[start : min(start + size, entries.stop)]) for start in starts]

    def _admit(
        self,
        step: Unary | Binary | None,
        left: Floats,
        left_start: int,
        right: Floats,
        right_start: int,
        triangle: bool = False,
    ) -> None:
        operation = step.operation if isinstance(step, Binary) else COPY
        values, origins = self.values[self._count :], self._origins[self._count :]
        added = admit(
            operation,
            left,
            right,
            triangle,
            _DROPPED_BITS,
            self._seen,
            values,
            origins,
            *self._space,
        )
        if added:
            self._block_starts.append(self._count)
            self._blocks.append((step, left_start, right_start))
            self._count += added
