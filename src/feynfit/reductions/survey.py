"""What a network says at and between a problem's rows, and how much of that to believe."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network.coordinates import Coordinates, Shape, Style
from feynfit.network.interpolator import Interpolator
from feynfit.reductions.evidence import doubt, typical
from feynfit.reductions.region import Region

_POOL = 2000
_PROBES = 200
_FINEST = 1e-9
# A slope times its column's deviation is off by this many times the network's error.
# The error that noise leaves in a fit is smoother than that of a fit that is merely too small.
_ROUGHNESS, _NOISE_ROUGHNESS = 2.5, 1.5
# Between fewer distinct values than this, a slope means nothing.
_FEWEST_LEVELS = 5
_WIDEST_BEND = 0.8
_REACHES = (1.0, 0.3, 0.1)


@dataclass(frozen=True, eq=False)
class Sample:
    """Points, with the law's values and slopes there and their expected errors."""

    inputs: Floats
    values: Floats
    value_errors: Floats
    slopes: Floats
    slope_errors: Floats

    def take(self, rows: Integers) -> Sample:
        return Sample(*(array[rows] for array in vars(self).values()))


class Move(NamedTuple):
    """Probes before and after one column changed. `reach` is 1 for a swap with any other row."""

    before: Sample
    after: Sample
    reach: Floats


class Survey:
    """The probes that all the tests on one network share."""

    def __init__(
        self,
        problem: Problem,
        network: Interpolator,
        seed: int,
        workspace: Workspace,
        without: frozenset[str],
    ) -> None:
        self.problem, self.network = problem, network
        self.workspace, self.without = workspace, without
        self.random = np.random.default_rng(seed)
        self.tolerance = max(network.distance_from_law(problem.noise), _FINEST)
        self.pool = problem.take(slice(_POOL))
        self.coordinates = Coordinates.of(problem.inputs, Style.EVEN)
        self.region = Region(problem.inputs, self.coordinates)
        self._ordered = np.sort(self.pool.inputs, axis=0)
        self.smooth = (np.diff(self._ordered, axis=0) > 0).sum(axis=0) + 1 >= _FEWEST_LEVELS
        values = network.predict(self.pool.inputs)
        self._floor = float(typical(values, 0.3)) or float(np.median(problem.scale))
        self._scale_law = np.linalg.lstsq(
            self._scale_terms(self.pool.inputs, values), np.log(self.pool.scale), rcond=1e-8
        )[0]
        self.probes = self._choose_probes()

    def scale_at(self, inputs: Floats, values: Floats) -> Floats:
        """The problem's `scale`, carried over to points that are not its rows."""
        scale: Floats = np.exp(self._scale_terms(inputs, values) @ self._scale_law)
        return scale

    def sample(self, inputs: Floats) -> Sample:
        values, slopes = self.network.predict(inputs), self.network.gradient(inputs)
        scale = self.scale_at(inputs, values)
        rates = self._rates(inputs)
        # Where the law is steep for its scale, the network is off by more.
        steepness = np.abs(slopes / rates).max(axis=1) / scale
        errors = self.tolerance * scale * np.hypot(0.8, 0.6 * steepness / self._usual_steepness)
        roughness = _NOISE_ROUGHNESS if self.tolerance < self.problem.noise / 2 else _ROUGHNESS
        slope_errors = roughness * errors[:, None] * rates * np.where(self.smooth, 1.0, 1e12)
        return Sample(inputs, values, errors, slopes, slope_errors)

    @cached_property
    def moves(self) -> dict[int, Move]:
        """For each column that can change alone inside the region, the probes with it changed."""
        moves = {column: self._move(column) for column in range(self.problem.columns)}
        return {column: move for column, move in moves.items() if move is not None}

    @cached_property
    def unused(self) -> dict[int, float]:
        """The columns that do nothing, each with the doubt about that."""
        if "unused" in self.without:
            return {}
        effects = {
            column: float(
                typical((after.values - before.values) / before.value_errors / reach, 0.9)
            )
            for column, (before, after, reach) in self.moves.items()
        }
        values = self.probes.values
        variation = typical((values - np.median(values)) / self.probes.value_errors, 0.9)
        doubts = {k: doubt(effect, float(effect / variation)) for k, effect in effects.items()}
        return {column: amount for column, amount in doubts.items() if np.isfinite(amount)}

    @cached_property
    def used(self) -> list[int]:
        """The columns that vary and matter."""
        varying = {feature.column for feature in self.coordinates.features}
        return sorted(varying - set(self.unused))

    @cached_property
    def _usual_steepness(self) -> float:
        return float(typical(self._steepness)) or 1.0

    @cached_property
    def _steepness(self) -> Floats:
        rows = self.pool.take(slice(4 * _PROBES))
        slopes = self.network.gradient(rows.inputs) / self._rates(rows.inputs)
        steepness: Floats = np.abs(slopes).max(axis=1) / rows.scale
        return steepness

    def _choose_probes(self) -> Sample:
        """Rows of the table, preferring those where the slopes stand out from the errors."""
        clarity = np.minimum(np.nan_to_num(self._steepness) / self.tolerance, 100.0)
        return self.sample(self.pool.inputs[np.argsort(-clarity, kind="stable")[:_PROBES]])

    def _rates(self, inputs: Floats) -> Floats:
        """The inverse of the distance over which a law may bend, along each column.

        That is the column's deviation, or in a column that spans decades, about a doubling.
        """
        coordinates = self.coordinates
        wide = np.array([feature.shape is Shape.ASINH for feature in coordinates.features], bool)
        bends = np.where(wide[:, None], np.maximum(coordinates.spreads / _WIDEST_BEND, 1.0), 1.0)
        rates = coordinates.by_columns(inputs, bends)
        return np.where(rates > 0, rates, 1.0)

    def _scale_terms(self, inputs: Floats, values: Floats) -> Floats:
        sizes = np.nan_to_num(np.abs(values) / self._floor)
        terms = [np.ones(len(sizes)), np.log(sizes + 1e-300), np.log(np.hypot(sizes, 1.0))]
        return np.vstack([terms, self.coordinates.values(inputs)]).T

    def _move(self, column: int) -> Move | None:
        self.workspace.check()
        start, ordered = self.probes.inputs, self._ordered[:, column]
        ranks = np.minimum(np.searchsorted(ordered, start[:, column]), len(ordered) - 1)
        jumps = self.random.integers(len(ordered), size=len(start)) - ranks
        points, reached = start.copy(), np.zeros(len(start))
        for reach in _REACHES:
            waiting = np.flatnonzero(reached == 0)
            points[waiting, column] = ordered[(ranks + reach * jumps).astype(int)[waiting]]
            reached[waiting[self.region.contains(points[waiting])]] = reach
        rows = np.flatnonzero((reached > 0) & (points[:, column] != start[:, column]))
        if len(rows) < len(start) / 4:
            return None
        return Move(self.probes.take(rows), self.sample(points[rows]), reached[rows])
