"""The standardised features that a network sees in place of the raw columns."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats

# A column is wide if its larger values are this many times its smaller ones.
_WIDE = 20.0
_TOO_WIDE_FOR_LINEAR = 300.0
_MOST_SIGNS = 8


class Shape(Enum):
    LINEAR = auto()
    LOG = auto()
    ASINH = auto()
    SIGN = auto()


class Style(Enum):
    """Which features a column gets where there is a choice."""

    LINEAR = auto()
    LOG = auto()
    BOTH = auto()
    # One feature a column, which is linear unless the column spans decades.
    EVEN = auto()


class Feature(NamedTuple):
    column: int
    shape: Shape
    unit: float

    def values(self, inputs: Floats) -> Floats:
        x = inputs[:, self.column] / self.unit
        if self.shape is Shape.LOG:
            return np.log(np.maximum(np.abs(x), 1e-300))
        if self.shape is Shape.ASINH:
            return np.arcsinh(x)
        return np.sign(x) if self.shape is Shape.SIGN else x

    def slopes(self, inputs: Floats) -> Floats:
        x = inputs[:, self.column]
        if self.shape is Shape.LOG:
            return 1 / np.where(x == 0, np.inf, x)
        if self.shape is Shape.ASINH:
            return 1 / np.hypot(x, self.unit)
        return np.full(len(x), 0.0 if self.shape is Shape.SIGN else 1 / self.unit)


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Features with mean 0 and deviation 1, as arrays of shape (features, rows)."""

    features: tuple[Feature, ...]
    centres: Floats
    spreads: Floats

    @classmethod
    def of(cls, inputs: Floats, style: Style) -> Coordinates:
        features = tuple(
            feature
            for column in range(inputs.shape[1])
            for feature in _features(inputs[:, column], column, style)
        )
        values = _stack([feature.values(inputs) for feature in features], len(inputs))
        spreads = values.std(axis=1, keepdims=True)
        return cls(features, values.mean(axis=1, keepdims=True), np.where(spreads, spreads, 1.0))

    def values(self, inputs: Floats) -> Floats:
        values = _stack([feature.values(inputs) for feature in self.features], len(inputs))
        return (values - self.centres) / self.spreads

    def slopes(self, inputs: Floats) -> Floats:
        """The derivative of each feature by its own column."""
        slopes = _stack([feature.slopes(inputs) for feature in self.features], len(inputs))
        return slopes / self.spreads

    def by_columns(self, inputs: Floats, by_features: Floats) -> Floats:
        """A gradient by the features, as one by the columns in the shape of `inputs`."""
        gradient = np.zeros(inputs.shape)
        for feature, part in zip(self.features, by_features * self.slopes(inputs), strict=True):
            gradient[:, feature.column] += part
        return gradient

    def deciding_signs(self, inputs: Floats, target: Floats, trust: Floats) -> tuple[int, ...]:
        """The columns whose signs multiply to the target's, on the rows that are trusted."""
        signed = [f.column for f in self.features if f.shape is Shape.SIGN][:_MOST_SIGNS]
        votes = np.sign(target) * trust
        for count in range(len(signed) + 1):
            for columns in itertools.combinations(signed, count):
                if abs(votes @ sign_product(inputs, columns)) > 0.9 * np.abs(votes).sum():
                    return columns
        return ()


def sign_product(inputs: Floats, columns: tuple[int, ...]) -> Floats:
    signs: Floats = np.where(inputs[:, list(columns)] < 0, -1.0, 1.0).prod(axis=1)
    return signs


def _stack(rows: list[Floats], length: int) -> Floats:
    return np.array(rows).reshape(len(rows), length)


def _features(values: Floats, column: int, style: Style) -> list[Feature]:
    if values.min() == values.max():
        return []
    sizes = np.abs(values)
    least, small, middle, large = np.quantile(sizes[sizes > 0], [0.005, 0.1, 0.5, 0.9]).tolist()
    linear = [Feature(column, Shape.LINEAR, float(sizes.max()))]
    both_signs = values.min() < 0 < values.max()
    # Values of both signs have a logarithm only if they stay clear of zero.
    if sizes.all() and (not both_signs or (least > 0.3 * small and large > 2 * small)):
        curved = [Feature(column, Shape.LOG, middle)]
        curved += [Feature(column, Shape.SIGN, 1.0)] if both_signs else []
    elif large > _WIDE * small:
        curved = [Feature(column, Shape.ASINH, small)]
    else:
        return linear
    if style is Style.EVEN:
        wide = large > _WIDE * small
        return [Feature(column, Shape.ASINH, least)] if wide else linear
    if style is Style.LOG or large > _TOO_WIDE_FOR_LINEAR * small:
        return curved
    if style is Style.BOTH:
        return curved + linear
    return curved if large > _WIDE * small else linear
