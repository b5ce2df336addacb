"""What the scheduler asks of a reduction."""

from abc import ABC, abstractmethod
from collections.abc import Hashable

from feynfit.core.expression import Expression
from feynfit.core.problem import Problem


class Reduction(ABC):
    """Plain, picklable data that maps a problem to a smaller one."""

    # The name under which an ablation switches this reduction off.
    module: str
    # False where a lifted formula is only a part of the law, or the law on a slice of the inputs.
    complete: bool = True
    # How many times less promising the smaller problem is than its parent; below 1, it goes first.
    handicap: float = 1.0
    # True where a sibling gives the same problem in other products of powers, so that searches
    # which fit their powers have nothing to gain from this one.
    restates: bool = False

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for two reductions of one problem that give the same smaller problem."""

    @abstractmethod
    def apply(self, problem: Problem) -> Problem:
        """The smaller problem. A later call may bring other scales, or fewer rows."""

    @abstractmethod
    def lift(self, formula: Expression) -> Expression:
        """A formula for the smaller problem, rewritten over the parent's columns."""

    @abstractmethod
    def describe(self, problem: Problem) -> str:
        """One sentence for a physicist, or a line for each of a chain of findings."""

    def follow_up(self, problem: Problem, formula: Expression) -> "list[Reduction]":
        """Further reductions of the parent, now that `formula` solves the smaller problem."""
        return []
