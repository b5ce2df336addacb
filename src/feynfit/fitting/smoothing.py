"""Find what structure a formula has left in its residuals, by Bayesian ridge regression."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats, Integers

_QUERIES = 1200
_CURVES = 14
_WAVES = (1.0, 2.0, 4.0)


class Layout(NamedTuple):
    """What depends only on where the rows lie: smooth functions of them, and who is near whom."""

    features: np.typing.NDArray[np.float32]
    groups: Integers
    neighbours: Integers
    orders: Integers


def lay_out(inputs: Floats) -> Layout:
    """Columns are replaced by their ranks, so that neither range nor skew matters."""
    rows = len(inputs)
    varied = [column for column in inputs.T if (column != column[0]).any()] or [np.zeros(rows)]
    orders = np.argsort(varied, axis=1, kind="stable")
    ranks = np.empty(orders.shape, dtype=np.float32)
    for rank, column, order in zip(ranks, varied, orders, strict=True):
        ordered = column[order]
        rank[order] = np.searchsorted(ordered, ordered) + np.searchsorted(ordered, ordered, "right")
    ranks = ranks / np.float32(rows) - np.float32(1)
    blocks = _feature_blocks(ranks)
    groups = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    return Layout(
        np.vstack(blocks).astype(np.float32), groups, nearest_rows(ranks, _QUERIES), orders
    )


def _feature_blocks(ranks: np.typing.NDArray[np.float32]) -> list[np.typing.NDArray[np.float32]]:
    columns, rows = ranks.shape
    random = np.random.default_rng(0)
    turns = (ranks + 1) * np.float32(math.pi / 2)
    degree = max(2, min(16, 32 // columns))
    first, second = np.triu_indices(min(columns, 9), 1)
    blocks = [
        np.vstack([np.ones((1, rows), np.float32), ranks, ranks**2, ranks[first] * ranks[second]]),
        np.vstack([np.cos(k * turns) for k in range(3, 2 + degree)] or [ranks**3]),
    ]
    for frequency in _WAVES if columns > 1 else ():
        directions = random.normal(size=(24, columns)) * frequency * 1.5 / math.sqrt(columns)
        phases = random.uniform(0, 2 * math.pi, (24, 1))
        blocks.append(np.cos(directions.astype(np.float32) @ ranks + phases.astype(np.float32)))
    return blocks


def curves(argument: Floats, envelope: Floats) -> Floats:
    """Features that span the smooth functions of `argument`, times the envelope."""
    turns = np.empty(len(argument), np.float32)
    turns[np.argsort(argument)] = np.linspace(0, math.pi, len(argument))
    waves: Floats = np.cos(np.arange(_CURVES, dtype=np.float32)[:, None] * turns) * envelope
    return waves


def nearest_rows(ranks: np.typing.NDArray[np.float32], count: int) -> Integers:
    """The nearest other row to each of the first `count` rows, rounded up to 50."""
    halves = 0.5 * (ranks * ranks).sum(axis=0)
    found = []
    for start in range(0, min(count, ranks.shape[1]), 50):
        closeness = ranks[:, start : start + 50].T @ ranks - halves
        own = np.arange(len(closeness))
        closeness[own, start + own] = -np.inf
        found.append(closeness.argmax(axis=1))
    return np.concatenate(found)


class Smoothed(NamedTuple):
    """The smooth part of the residuals, and the evidence in nats that there is any."""

    values: Floats
    evidence: float


def smooth(
    residuals: Floats, signal: Floats, own: Sequence[Floats], kept: Floats, layout: Layout
) -> Smoothed:
    """Explain standardised residuals by added features, features times `signal`, and `own` ones.

    Each group of features has its own prior variance, set by MacKay's evidence updates. Rows where
    `kept` is 0 play no part.
    """
    rows, groups = len(residuals), layout.groups
    relative = (signal / (np.abs(signal).max() + 1e-300)).astype(np.float32)
    own = [block / (np.abs(block).max(axis=1, keepdims=True) + 1e-300) for block in own]
    design = np.vstack([layout.features, layout.features * relative, *own], dtype=np.float32)
    count = groups[-1] + 1
    own_groups = np.repeat(2 * count + np.arange(len(own)), [len(block) for block in own])
    groups = np.concatenate([groups, groups + count, own_groups])
    design *= kept.astype(np.float32)
    wanted = residuals * kept
    gram = (design @ design.T).astype(np.float64)
    norms = np.sqrt(gram.diagonal()) + 1e-20
    gram /= norms * norms[:, None]
    projections = design @ wanted.astype(np.float32) / norms
    total = float(wanted @ wanted) + 1e-300
    ridges, identity = np.full(2 * count + len(own), 0.3), np.eye(len(gram))
    for _ in range(7):
        system = gram + identity * ridges[groups]
        inverse = np.linalg.inv(system)
        weights = inverse @ projections
        left = max(total - float(weights @ projections), 1e-4 * total)
        determined = np.bincount(groups, 1 - ridges[groups] * inverse.diagonal(), len(ridges))
        sizes = np.bincount(groups, weights**2, len(ridges))
        used, ridges = ridges, np.clip(determined * left / rows / (sizes + 1e-300), 1e-4, 1e4)
    occam = np.linalg.slogdet(system)[1] - np.log(used[groups]).sum()
    values = (weights / norms).astype(np.float32) @ design
    return Smoothed(values.astype(np.float64), 0.5 * (rows * math.log(total / left) - float(occam)))


def neighbour_correlation(residuals: Floats, layout: Layout) -> tuple[float, float]:
    """How alike the residuals of nearby rows are: the correlation, and its largest z-score."""
    scores = np.clip(residuals / (np.median(np.abs(residuals)) + 1e-300), -2.5, 2.5)
    scores -= scores.mean()
    scores /= math.sqrt(float(scores @ scores) / len(scores)) + 1e-300
    count = len(layout.neighbours)
    near = float(scores[:count] @ scores[layout.neighbours]) / count
    ordered = scores[layout.orders]
    along = float(np.einsum("ij,ij->i", ordered[:, 1:], ordered[:, :-1]).max()) / len(scores)
    # Two rows can be each other's nearest, which counts their product twice.
    return max(near, along), max(near * math.sqrt(count / 1.6), along * math.sqrt(len(scores)))
