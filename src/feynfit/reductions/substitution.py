"""The reduction that keeps the parent's own rows and only rewrites their columns."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    add,
    divide,
    evaluate,
    multiply,
    substitute,
    subtract,
    variable,
)
from feynfit.core.problem import ROUNDING, Problem
from feynfit.core.wording import spell
from feynfit.reductions.base import Reduction


@dataclass(frozen=True)
class Substitution(Reduction):
    """The law is `offset(x) + prefactor(x) * f(columns(x))`, and the smaller problem is f.

    `blur` is the noise level that inexact constants in these formulas bring to its rows.
    """

    columns: tuple[Expression, ...]
    prefactor: Expression = ONE
    offset: Expression = ZERO
    sentence: str = ""
    module: str = "symmetry"
    handicap: float = 1.0
    blur: float = 0.0

    @property
    def key(self) -> Hashable:
        return frozenset(self.columns), self.prefactor, self.offset

    def apply(self, problem: Problem) -> Problem:
        inputs = np.empty((problem.rows, len(self.columns)))
        for index, column in enumerate(self.columns):
            inputs[:, index] = evaluate(column, problem.inputs)
        prefactor = evaluate(self.prefactor, problem.inputs)
        offset = evaluate(self.offset, problem.inputs)
        with np.errstate(all="ignore"):
            target = (problem.target - offset) / prefactor
            # A large offset leaves its own rounding error in the difference.
            cancelled = np.abs(offset) * ROUNDING / max(problem.noise, ROUNDING)
            scale = np.maximum(problem.scale, cancelled) / np.abs(prefactor)
        usable = np.isfinite(np.column_stack([inputs, target, scale])).all(axis=1) & (scale > 0)
        origin = problem.traced(*self.columns, self._target(problem))
        *names, target_name = (spell(part, origin.names) for part in origin.parts)
        return replace(
            problem,
            inputs=inputs[usable],
            target=target[usable],
            scale=scale[usable],
            noise=max(problem.noise, self.blur),
            names=tuple(names),
            target_name=target_name,
            origin=origin,
            units=None,
            target_unit=None,
        )

    def lift(self, formula: Expression) -> Expression:
        return add(self.offset, multiply(self.prefactor, substitute(formula, self.columns)))

    def describe(self, problem: Problem) -> str:
        if self.sentence:
            return self.sentence
        target = problem.spell(self._target(problem))
        if not self.columns:
            return f"{target} is a constant."
        return f"{target} depends only on {listing([*map(problem.spell, self.columns)])}."

    def _target(self, problem: Problem) -> Expression:
        return divide(subtract(variable(problem.columns), self.offset), self.prefactor)


def listing(words: Sequence[str]) -> str:
    """The words as "a, b and c"."""
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)
