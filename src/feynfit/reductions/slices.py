"""Reductions whose table is made by the network, on a slice through the inputs."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.expression import Expression, substitute, variable
from feynfit.core.problem import Origin, Problem
from feynfit.core.wording import bracketed
from feynfit.fitting.length import count_decimals
from feynfit.reductions.base import Reduction
from feynfit.reductions.evidence import typical
from feynfit.reductions.survey import Survey

_ANCHORS = 12
_TRIAL_ROWS = 40
_FEWEST_ROWS = 20
_MARGIN = 0.02
# The network's error is smooth, so a formula could fit it. The table's noise must lie above it.
_CAUTION = 1.7
# A solved slice is divided out of exact rows, so what follows from it goes first.
_FOLLOW_UP_HANDICAP = 0.3


@dataclass(frozen=True, eq=False)
class Slice(Reduction):
    """The law as a function of `columns` alone. `follow_up` says what its formula is good for."""

    table: Problem
    columns: tuple[int, ...]
    sentence: str
    module: str
    # `field` hides the default of the base class, so that subclasses can add fields without one.
    handicap: float = field()

    complete = False

    @property
    def key(self) -> Hashable:
        # The same slice of a much better network is a new problem.
        return self.sentence, self.columns, round(math.log(self.table.noise, 8))

    def apply(self, problem: Problem) -> Problem:
        return self.table

    def lift(self, formula: Expression) -> Expression:
        return substitute(formula, [variable(column) for column in self.columns])

    def describe(self, problem: Problem) -> str:
        return self.sentence


def tabulate(
    survey: Survey, points: Floats, columns: Sequence[int], offset: float = 0.0
) -> Problem | None:
    """The network's table on those of the points that the data cover, if they are enough."""
    problem, network = survey.problem, survey.network
    # A network is at its worst near the edges, and a formula would be bent to follow it there.
    own = points[:, list(columns)]
    low, high = np.quantile(own, [_MARGIN, 1 - _MARGIN], axis=0, method="nearest")
    inside = points[((own >= low) & (own <= high)).all(axis=1) & survey.region.contains(points)]
    values = network.predict(inside)
    scale = survey.scale_at(inside, values)
    usable = np.isfinite(values + scale) & (scale > 0)
    if usable.sum() < max(_FEWEST_ROWS, len(points) / 20):
        return None
    # The root mean square, less the few rows at a pole or an edge that can dominate it.
    tails = float(np.clip(network.error / network.typical_error, 1.0, 3.0))
    part_name = f"{bracketed(problem.target_name)}'"
    names, parts = problem.traced(*map(variable, columns))
    return replace(
        problem,
        inputs=inside[usable][:, list(columns)],
        target=values[usable] - offset,
        scale=scale[usable],
        noise=_CAUTION * survey.tolerance * tails,
        names=tuple(problem.names[column] for column in columns),
        target_name=part_name,
        origin=Origin((*names, part_name), (*parts, variable(len(names)))),
        units=None,
        target_unit=None,
    )


def anchored(survey: Survey, columns: Sequence[int], telling: Sequence[int]) -> Floats:
    """The rows, with all but `columns` held at the values of one central row.

    That row is the one whose slice lies most within the data, and on which the slopes by the
    `telling` columns stand out most from their errors.
    """
    rows = survey.pool.inputs
    held = np.ones(survey.problem.columns, bool)
    held[list(columns)] = False
    features = [bool(held[feature.column]) for feature in survey.coordinates.features]
    offside = (survey.coordinates.values(survey.probes.inputs)[features] ** 2).sum(axis=0)
    central = np.argsort(offside, kind="stable")[: 5 * _ANCHORS : 5]
    anchors = _round_values(survey.probes.inputs[central], rows, survey.smooth)
    trials = np.where(held, anchors, rows[:_TRIAL_ROWS, None])
    points = trials.reshape(-1, len(held))
    sample = survey.sample(points)
    clarity = np.abs(sample.slopes / sample.slope_errors)[:, list(telling)].max(axis=1)
    coverage = survey.region.contains(points).reshape(trials.shape[:2]).mean(axis=0)
    merit = np.nan_to_num(typical(clarity.reshape(trials.shape[:2]), 0.5) * coverage**2, posinf=0)
    return np.where(held, anchors[np.argmax(merit)], rows)


def _round_values(points: Floats, rows: Floats, smooth: Flags) -> Floats:
    """The points with as few digits as keep them central, which keeps a slice's constants short."""
    low, high = np.quantile(rows, [0.15, 0.85], axis=0)
    result = points
    for digits in (2, 1):
        short = np.array([[float(f"{value:.{digits}g}") for value in point] for point in points])
        result = np.where(smooth & (low <= short) & (short <= high), short, result)
    return result


def follow_up_terms(noise: float, *formulas: Expression) -> tuple[float, float]:
    """The handicap and the blur of a substitution that is made of these solved slices."""
    decimals = sum(map(count_decimals, formulas))
    # A formula with many decimals is more likely an approximation than the part itself.
    return _FOLLOW_UP_HANDICAP * (1 + decimals**2 / 2), noise if decimals else 0.0
