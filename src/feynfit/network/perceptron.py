"""Two layers of tanh units, with every derivative that training and probing need.

Arrays hold one row of the table in each column. The outputs read the features and both layers
directly, so that a power law or a plane costs no hidden unit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Perceptron:
    features: int
    width: int
    heads: int
    weights: Floats

    @classmethod
    def empty(cls, features: int, heads: int) -> Perceptron:
        return cls(features, 0, heads, np.zeros(weight_count(features, 0, heads)))

    def layers(self) -> tuple[Floats, Floats, Floats]:
        """Views of the weights. Each layer's bias is its first column."""
        first = self.width * (1 + self.features)
        second = first + self.width * (1 + self.width)
        return (
            self.weights[:first].reshape(self.width, 1 + self.features),
            self.weights[first:second].reshape(self.width, 1 + self.width),
            self.weights[second:].reshape(self.heads, -1),
        )

    def widened(self, width: int, random: np.random.Generator) -> Perceptron:
        """The same function, with new units that nothing listens to yet."""
        old, fixed = self.width, 1 + self.features
        if width <= old:
            return self
        weights = np.zeros(weight_count(self.features, width, self.heads))
        wider = replace(self, width=width, weights=weights)
        first, second, last = wider.layers()
        first[:old], second[:old, : 1 + old], old_last = self.layers()
        first[old:] = random.normal(0, 0.8 / np.sqrt(fixed), first[old:].shape)
        second[old:] = random.normal(0, 0.8 / np.sqrt(width), second[old:].shape)
        first[old:, 0] = random.normal(0, 0.6, width - old)
        last[:, : fixed + old] = old_last[:, : fixed + old]
        last[:, fixed + width : fixed + width + old] = old_last[:, fixed + old :]
        return wider

    def forward(self, features: Floats) -> tuple[Floats, Floats]:
        """The outputs, and the activity: a row of ones, the features and both layers."""
        first, second, last = self.layers()
        activity = np.empty((last.shape[1], features.shape[1]), features.dtype)
        fixed, lower, upper = self._parts(activity)
        fixed[0], fixed[1:] = 1.0, features
        np.tanh(first @ fixed, out=lower)
        np.tanh(second[:, 1:] @ lower + second[:, :1], out=upper)
        return last @ activity, activity

    def by_features(self, activity: Floats, by_outputs: Floats) -> Floats:
        """The gradient by the features of a function of the outputs."""
        direct, by_lower, _ = self._backward(activity, by_outputs)
        return direct[1:] + self.layers()[0][:, 1:].T @ by_lower

    def by_weights(self, activity: Floats, by_outputs: Floats, out: Floats) -> None:
        """Write the gradient by the weights to `out`, of shape (weights, rows)."""
        _, by_lower, by_upper = self._backward(activity, by_outputs)
        fixed, lower, _ = self._parts(activity)
        start = 0
        for after, before in (
            (by_lower, fixed),
            (by_upper, np.vstack([fixed[:1], lower])),
            (by_outputs, activity),
        ):
            end = start + len(after) * len(before)
            block = out[start:end].reshape(len(after), len(before), -1)
            np.multiply(after.astype(out.dtype)[:, None], before.astype(out.dtype), out=block)
            start = end

    def _parts(self, activity: Floats) -> tuple[Floats, Floats, Floats]:
        lower = 1 + self.features
        upper = lower + self.width
        return activity[:lower], activity[lower:upper], activity[upper:]

    def _backward(self, activity: Floats, by_outputs: Floats) -> tuple[Floats, Floats, Floats]:
        _, second, last = self.layers()
        _, lower, upper = self._parts(activity)
        direct, by_lower, by_upper = self._parts(np.dot(last.T, by_outputs))
        by_upper *= 1 - upper * upper
        by_lower += second[:, 1:].T @ by_upper
        by_lower *= 1 - lower * lower
        return direct, by_lower, by_upper


def weight_count(features: int, width: int, heads: int) -> int:
    return width * (2 + features + width) + heads * (1 + features + 2 * width)
