"""What a search returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING

from feynfit.core.arrays import Floats

if TYPE_CHECKING:
    import sympy


class Status(StrEnum):
    """How far the best formula can be trusted."""

    EXACT = "exact"
    NOISE_FLOOR = "noise-floor"
    APPROXIMATE = "approximate"


@dataclass(frozen=True)
class Constant:
    """A fitted number in a formula. `hint` names a physical constant that it matches."""

    value: float
    standard_error: float
    hint: str | None = None


@dataclass(frozen=True)
class Formula:
    """A formula with its root-mean-square error in the target's unit and its length in bits."""

    expression: sympy.Expr
    error: float
    complexity: float
    names: tuple[str, ...]
    constants: tuple[Constant, ...] = ()


@dataclass(frozen=True)
class Noise:
    """The target scatters by `hypot(additive, relative * value)` about the law."""

    additive: float
    relative: float

    @property
    def kind(self) -> str:
        if self.additive and self.relative:
            return "mixed"
        return "relative" if self.relative else "additive" if self.additive else "none"


class Steps(tuple[str, ...]):
    """The path to the answer, one sentence a step, indented by two spaces a level of the tree."""

    __slots__ = ()

    def __str__(self) -> str:
        return "\n".join(self)


@dataclass(frozen=True, eq=False)
class Sample:
    """Some rows of the table, kept for plots."""

    inputs: Floats
    target: Floats
    rows: tuple[int, ...]


@dataclass(frozen=True)
class Result:
    """The best formula, the front that it was chosen from, and the evidence for it."""

    best: Formula
    front: tuple[Formula, ...]
    status: Status
    steps: Steps
    names: tuple[str, ...]
    target_name: str
    rows: int
    ranges: tuple[tuple[float, float], ...]
    noise: Noise
    holdout_error: float | None
    seconds: float
    _sample: Sample = field(compare=False, repr=False)
    rivals: tuple[Formula, ...] = ()
    outliers: tuple[int, ...] = ()
    unused: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Progress:
    """What a running search passes to its `progress` callback."""

    seconds: float
    activity: str
    best: Formula | None
