"""The part of the input space that a table covers. Outside it, a network is only guessing."""

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.network.coordinates import Coordinates

_LANDMARKS = 600
_OWN_ROWS_INSIDE = 0.98


class Region:
    """Points within each column's range, and as near to a row as the rows are to each other.

    Distances are whitened, so a step across a narrow band of correlated inputs is a long one.
    """

    def __init__(self, inputs: Floats, coordinates: Coordinates) -> None:
        self._low, self._high = inputs.min(axis=0), inputs.max(axis=0)
        self._coordinates = coordinates
        features = coordinates.values(inputs[: 4 * _LANDMARKS])
        variances, axes = np.linalg.eigh(features @ features.T / features.shape[1])
        self._whitening = axes / np.sqrt(np.maximum(variances, 1e-4))
        count = min(_LANDMARKS, len(inputs) // 2)
        self._landmarks = self._whitened(inputs[:count])
        self._halves = 0.5 * (self._landmarks**2).sum(axis=1)
        own = self._squared_distances(inputs[count : 2 * count])
        self._reach = 1.2 * float(np.quantile(own, _OWN_ROWS_INSIDE)) + 1e-3

    def contains(self, points: Floats) -> Flags:
        inside = np.asarray(((points >= self._low) & (points <= self._high)).all(axis=1))
        inside[inside] = self._squared_distances(points[inside]) <= self._reach
        return inside

    def _whitened(self, points: Floats) -> Floats:
        whitened: Floats = self._coordinates.values(points).T @ self._whitening
        return whitened

    def _squared_distances(self, points: Floats) -> Floats:
        whitened = self._whitened(points)
        closeness = whitened @ self._landmarks.T
        closeness -= self._halves
        distances: Floats = (whitened**2).sum(axis=1) - 2 * closeness.max(axis=1)
        return distances
