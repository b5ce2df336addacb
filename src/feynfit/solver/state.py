"""Everything that a run has learnt so far, as plain data."""

from dataclasses import dataclass, field
from enum import StrEnum

from feynfit.core.expression import Expression
from feynfit.core.front import Front
from feynfit.fitting.assessment import Assessment
from feynfit.network.training import Interpolator
from feynfit.reductions.base import Reduction
from feynfit.searches.refinement.population import Member, Population
from feynfit.searches.refinement.search import Seed


class View(StrEnum):
    """The table as given, or as the latest assessment of its noise has rewritten it."""

    RAW = "raw"
    WEIGHTED = "weighted"
    SMOOTHED = "smoothed"
    # With all rows weighed alike, for a small table whose kind of noise is in doubt.
    LEVEL = "level"


@dataclass
class Node:
    """A problem in the tree. Its formulas are lifted to node `anchor` and judged there.

    The anchors, which have a front, are the root and each part that a network tabulated.
    """

    parent: int
    reduction: Reduction | None
    anchor: int
    depth: int
    handicap: float
    steps: tuple[str, ...] = ()
    front: Front | None = None
    network: Interpolator | None = None
    # The most accurate formula that refinement has for this problem, and the last one surveyed.
    closest: Member | None = None
    surveyed: Member | None = None
    # The formula of a part that its follow-ups were last made from.
    followed: Expression | None = None
    # Whether this reduction, or one above it, has turned out to be only nearly true.
    refuted: bool = False


@dataclass
class Stream:
    """One method's ladder of rungs on one view of one node."""

    node: int
    method: str
    view: View
    rung: int = 0
    spent: float = 0.0
    # Raised when the view changes, so that outcomes from the old one can be told apart.
    epoch: int = 0
    population: Population = ()
    seeds: list[Seed] = field(default_factory=list)


@dataclass
class State:
    nodes: list[Node]
    streams: list[Stream] = field(default_factory=list)
    # The assessment that the views come from, and the latest one.
    views_from: Assessment | None = None
    assessment: Assessment | None = None
    work: float = 0.0
    # The work at which the best formula last improved by more than a little.
    improved_at: float = 0.0
    # Rungs that were handed out and have not come back, as (stream, rung).
    unfinished: list[tuple[int, int]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def front(self) -> Front:
        front = self.nodes[0].front
        assert front is not None
        return front

    @property
    def noisy(self) -> bool:
        return self.views_from is not None and self.views_from.noisy
