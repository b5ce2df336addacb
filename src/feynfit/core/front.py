"""The formulas that are worth keeping, as judged on one table."""

import math
from dataclasses import dataclass, field, replace

from feynfit.core.editing import shape
from feynfit.core.expression import Expression

_RUNNERS_UP = 8


@dataclass(frozen=True)
class Candidate:
    """A fitted formula. `bits` is its length, and `row_bits` the mean length of a residual.

    `charge` is its length given the units. It is `settled` if it holds to rounding error on all
    rows but a few wild ones, and `exact` if there are none of those either.
    """

    expression: Expression
    bits: float
    charge: float
    row_bits: float
    error: float
    decimals: int
    settled: bool = False
    exact: bool = False
    steps: tuple[str, ...] = ()

    def after(self, steps: tuple[str, ...]) -> "Candidate":
        return replace(self, steps=steps)

    def score(self, evidence: float) -> float:
        """The length of the formula and of the residuals on `evidence` independent rows."""
        return self.charge + evidence * self.row_bits


@dataclass
class Front:
    """Those that nothing shorter beats in likelihood or in error, and the best of the rest."""

    evidence: float
    members: list[Candidate] = field(default_factory=list)

    def add(self, candidate: Candidate) -> None:
        ranked = sorted([*self.members, candidate], key=self._rank)
        distinct = list({shape(c.expression): c for c in reversed(ranked)}.values())
        distinct.sort(key=self._rank)
        kept = {id(member) for member in distinct[:_RUNNERS_UP]}
        kept |= {id(member) for member in staircase(distinct, "charge", "row_bits")}
        kept |= {id(member) for member in staircase(ranked, "bits", "error")}
        self.members = [member for member in ranked if id(member) in kept]

    def _rank(self, candidate: Candidate) -> tuple[bool, float]:
        if candidate.exact:
            return False, candidate.charge
        return True, candidate.score(self.evidence)

    @property
    def best(self) -> Candidate:
        return self.members[0]

    def bar(self) -> tuple[tuple[float, float], ...]:
        """The charge and row bits of each step of the front, for tasks to measure against."""
        return tuple((c.charge, c.row_bits) for c in staircase(self.members, "charge", "row_bits"))


def staircase(candidates: list[Candidate], size: str, misfit: str) -> list[Candidate]:
    """The candidates whose `misfit` is below that of all with a smaller `size`, smallest first."""
    steps, lowest = [], math.inf
    for candidate in sorted(candidates, key=lambda c: (getattr(c, size), getattr(c, misfit))):
        if getattr(candidate, misfit) < lowest:
            steps.append(candidate)
            lowest = getattr(candidate, misfit)
    return steps
