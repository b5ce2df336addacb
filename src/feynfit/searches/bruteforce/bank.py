"""Every formula of a grammar, cheapest first, each evaluated once on a few probe rows."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Sequence

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.expression import Expression, constant, variable
from feynfit.core.workspace import Workspace
from feynfit.searches.bruteforce.grammars import ANY, KINDS, LEAF, Grammar, Kinds, Rule
from feynfit.searches.bruteforce.kernels import COPY, admit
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
        self._leaves = [variable(k) for k in range(len(leaves))]
        self._leaves += [constant(value) for value in grammar.constants]
        self._partner = partner
        self.values = np.empty((capacity, rows))
        self._origins = np.empty((capacity, 2), np.int32)
        self._seen = hash_table(capacity)
        self._count = 0
        # A block is a run of entries made by one step, from operands counted from two offsets.
        self._block_starts: list[int] = []
        self._blocks: list[tuple[Unary | Binary | None, int, int]] = []
        # Entries of one cost and kind start at `_starts[cost * KINDS + kind]`.
        self._starts = [0]
        constants = np.outer(grammar.constants, np.ones(rows))
        with np.errstate(all="ignore"):
            self._fill(np.vstack([leaves, constants]), grammar, workspace)
        self.values = self.values[: self._count]
        del self._seen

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
            return self._leaves[left]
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
                if (cost, kind) == (grammar.leaf_cost, LEAF):
                    self._admit(None, leaves, 0, leaves[:1], 0)
                for rule in rules if self._count else ():
                    self._apply(rule, cost - rule.cost, workspace.check)
                self._starts.append(self._count)
                if self._count == len(self.values):
                    return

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
        added = admit(operation, left, right, triangle, _DROPPED_BITS, self._seen, values, origins)
        if added:
            self._block_starts.append(self._count)
            self._blocks.append((step, left_start, right_start))
            self._count += added
