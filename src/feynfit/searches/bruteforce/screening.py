"""Find the one, two or three bank entries whose span, with a base, holds a target.

The target is in the span of the base and two entries exactly when the entries are parallel once
the base and the target are projected out. So each entry is reduced to a few numbers, its sketch,
and pairs meet in a hash table of directions.
"""

import threading
from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats, Integers
from feynfit.searches.bruteforce.bank import hash_table
from feynfit.searches.bruteforce.kernels import (
    COPY,
    admit,
    aligned_singles,
    batch_space,
    parallel_pairs,
    shared_directions,
)

_MATCHES = 512
# A block this large and its sketch stay in the cache.
_BLOCK = 2048
_SMALL_PRODUCT = 800_000
_per_thread = threading.local()


def orthonormal(columns: Floats) -> Floats:
    """An orthonormal basis of the columns' span, whatever their sizes and rank."""
    sizes = np.abs(columns).max(axis=0)
    basis, singular, _ = np.linalg.svd(columns[:, sizes > 0] / sizes[sizes > 0], False)
    kept: Floats = basis[:, singular > 1e-12 * singular.max(initial=0.0)]
    return kept


def without(basis: Floats, vectors: Floats) -> Floats:
    """Row vectors less their part in the span of an orthonormal basis."""
    for _ in range(2):  # the second pass removes the rounding error of the first
        vectors = vectors - (vectors @ basis) @ basis.T
    return vectors


def _scratch(size: int) -> Floats:
    """Faulting in fresh pages would take half as long as reading the bank."""
    if len(getattr(_per_thread, "space", ())) < size:
        _per_thread.space = np.empty(size)
    space: Floats = _per_thread.space[:size]
    return space


def _directions(basis: Floats, count: int) -> Floats:
    return without(basis, np.random.default_rng(0).standard_normal((count, len(basis))))


def copy_distinct(
    values: Floats,
    feature: Callable[[Floats], Floats],
    base: Floats,
    out: Floats,
    check: Callable[[], None] = lambda: None,
) -> Integers:
    """Write the features of rows of `values` to `out`, and return the rows used.

    Of features that are parallel modulo the base only the first is kept, and none in its span.
    """
    basis = orthonormal(base)
    directions = np.column_stack([*_directions(basis, 3), basis[:, 0]])
    seen = hash_table(len(values))
    origins, scratch = np.empty((_BLOCK, 2), np.int32), np.empty((_BLOCK, 2))
    kept, count = [np.empty(0, np.int64)], 0
    for start in range(0, len(values), _BLOCK):
        check()
        block = feature(values[start : start + _BLOCK])
        views = (block @ directions).T
        in_span = np.abs(views[0]) + np.abs(views[2]) < 1e-10 * np.abs(views[3]) + 1e-300
        ratios = np.ascontiguousarray((views[:2] / np.where(in_span, np.nan, views[2])).T)
        added = admit(COPY, ratios, ratios[:1], False, 24, seen, scratch, origins, *batch_space())
        new = origins[:added, 0]
        np.take(block, new, axis=0, out=out[count : count + len(new)], mode="clip")
        kept.append(start + new.astype(np.int64))
        count += len(new)
    return np.concatenate(kept)


class Screen:
    """One weighted target and base, against features that are rows of an array."""

    def __init__(self, features: Floats, base: Floats, target: Floats, weights: Floats) -> None:
        self.features, self.weights = features, weights
        self.basis = orthonormal(base * weights[:, None])
        residual = without(self.basis, target * weights)
        # What the base leaves unexplained, in units of the noise of a row.
        self.spread = float(np.linalg.norm(residual)) + 1e-300
        self.target = residual / self.spread
        self.freedom = int(np.count_nonzero(weights)) - self.basis.shape[1]

    def sketch(self, within: float, count: int = 3) -> tuple[Floats, Integers]:
        """Each feature along random directions across the base and target, then along the target.

        This is the one pass over the bank's memory. It also finds the features that seem to fit
        alone, to the fraction `within` of the spread. The thread's next sketch overwrites this one.
        """
        across = _directions(np.column_stack([self.basis, self.target]), count)
        directions = np.column_stack([*across, self.target]) * self.weights[:, None]
        views = _scratch(len(self.features) * (count + 1)).reshape(-1, count + 1)
        singles, found = np.empty(_MATCHES, np.int64), 0
        # For products this small, BLAS reads its operands in place instead of copying them.
        size = _SMALL_PRODUCT // directions.size
        for start in range(0, len(self.features), size):
            block = views[start : start + size]
            np.matmul(self.features[start : start + size], directions, out=block)
            found += aligned_singles(block, start, within, singles[found:])
        return views, singles[:found, None]

    def matches(self, within: float) -> list[Integers]:
        """Single features, then pairs, that seem to fit."""
        views, singles = self.sketch(within)
        return [singles, _pairs(views, within)] if self.freedom > 2 else [singles]

    def triples(self, within: float, thirds: Integers, check: Callable[[], None]) -> Integers:
        """Triples that seem to fit, with one member among `thirds`."""
        found = [np.empty((0, 3), np.int64)]
        views = self.sketch(within, 4)[0]
        for third in thirds if self.freedom > 4 else ():
            check()
            own = views[third]
            pivot = int(np.argmax(np.abs(own[:4])))
            if not abs(own[pivot]) > within * abs(own[4]):
                continue
            eliminate = np.eye(5) - np.outer(own / own[pivot], np.eye(5)[pivot])
            pairs = _pairs(views @ np.delete(eliminate, pivot, axis=0).T.copy(), within)[:32]
            found.append(np.column_stack([np.full(len(pairs), third), pairs]))
        return np.vstack(found)

    def projected(self, entries: Integers | slice) -> Floats:
        """Features as unit vectors, weighted and with the base projected out."""
        vectors = self.features[entries] * self.weights
        vectors /= np.abs(vectors).max(axis=1, keepdims=True) + 1e-300
        vectors = without(self.basis, vectors)
        norms = np.sqrt(np.einsum("ij,ij->i", vectors, vectors))
        vectors /= np.where(norms > 1e-11, norms, np.inf)[:, None]
        return vectors

    def misses(self, sets: Integers) -> Floats:
        """The fraction of the spread that each set of features leaves, on all probe rows."""
        residuals = np.tile(self.target, (len(sets), 1))
        done: list[Floats] = []
        for entries in sets.T:
            vectors = self.projected(entries)
            for earlier in done + done:
                vectors -= earlier * np.einsum("ij,ij->i", earlier, vectors)[:, None]
            norms = np.linalg.norm(vectors, axis=1, keepdims=True)
            vectors /= np.where(norms > 1e-8, norms, np.inf)
            residuals -= vectors * np.einsum("ij,ij->i", vectors, residuals)[:, None]
            done.append(vectors)
        left: Floats = np.linalg.norm(residuals, axis=1)
        return left


def _pairs(views: Floats, within: float) -> Integers:
    keys, sieve = np.empty(len(views), np.int64), hash_table(len(views) // 3 + 2)
    keys = keys[: shared_directions(views, within, sieve, keys)]
    table = hash_table(2 * len(keys) + 16)
    pairs = np.empty((_MATCHES, 2), np.int32)
    found = pairs[: parallel_pairs(views, within, keys, table, pairs)].astype(np.int64)
    return found[np.argsort(found.sum(axis=1), kind="stable")]
