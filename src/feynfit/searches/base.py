"""What the scheduler asks of a search."""

from typing import NamedTuple, Protocol

from feynfit.core.expression import Expression
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace


class Proposal(NamedTuple):
    """A formula over the problem's columns, and one sentence on how it was found."""

    expression: Expression
    method: str


class Search(Protocol):
    """A ladder of independent rungs, each a pure function of the problem and the seed."""

    @property
    def name(self) -> str: ...

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        """About how many milliseconds the rung takes on one core; None past the last rung."""

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        """The rung's best few formulas, best first. Their constants are refitted afterwards."""
