"""Symmetries that move several columns at once: dimensional analysis without units.

If scaling each x[j] by t**v[j] scales y by t**k, then sum(v[j] * x[j] * dy/dx[j]) = k*y on every
row. So (v, -k) is a null vector of the log-gradients and y, and the law is a power law times a
function of the products of powers that such scalings leave alone. Plain gradients give shifts,
linear combinations and an exponential factor in the same way.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, add, call, monomial, scale, variable
from feynfit.core.operators import EXP
from feynfit.reductions.chart import Chart, Kind, Step
from feynfit.reductions.evidence import LIMIT, doubt, typical

_MOST_SUBSETS = 500
_MOST_BASES = 60
_SHORTLIST = 2
_LARGEST_ENTRY = 8


class _Relation(NamedTuple):
    doubt: float
    vector: Floats


def invariance(chart: Chart, kind: Kind) -> Step | None:
    """All the scalings, or all the translations, that the chart's law respects, as one step."""
    sample = chart.sample
    lever = sample.inputs if kind is Kind.SCALING else np.ones(1)
    terms = np.column_stack([sample.slopes * lever, -sample.values])
    errors = np.column_stack([sample.slope_errors * np.abs(lever), sample.value_errors])
    errors = np.maximum(errors, 1e-3 * sample.value_errors[:, None])
    usable = np.isfinite(terms + errors).all(axis=1) & (errors > 0).all(axis=1)
    if usable.sum() < len(terms) / 2:
        return None
    unit = sample.value_errors[usable, None]
    relations = _relations(terms[usable] / unit, errors[usable] / unit)
    if not relations:
        return None
    vectors = np.array([relation.vector for relation in relations])
    moved = np.flatnonzero(vectors[:, :-1].any(axis=0))
    invariants, outside = _sparse_basis(vectors[:, moved], vectors[:, -1])
    old = tuple(chart.columns[k] for k in moved)
    total = sum(relation.doubt for relation in relations)
    if kind is Kind.SCALING:
        return Step(kind, old, tuple(map(monomial, invariants)), total, monomial(outside))
    return Step(kind, old, tuple(map(_linear, invariants)), total, call(EXP, _linear(outside)))


def _linear(coefficients: Floats) -> Expression:
    return add(*[scale(variable(k), c) for k, c in enumerate(coefficients)])


def _relations(terms: Floats, errors: Floats) -> list[_Relation]:
    """Independent null vectors with small whole entries, the sparsest first.

    Few columns at a time pin a vector down far better than one decomposition of them all, and
    need no guess at the number of null vectors.
    """
    sizes = typical(errors, 0.5)
    whitened = terms / sizes / np.sqrt(np.mean((errors / sizes) ** 2, axis=1, keepdims=True))
    # The steepest rows are the least accurate, and must not outvote the others.
    lengths = np.linalg.norm(whitened, axis=1, keepdims=True)
    whitened /= np.maximum(1.0, lengths / (float(typical(lengths[:, 0], 0.5)) or 1.0))
    gram = whitened.T @ whitened / len(terms)
    last = terms.shape[1] - 1
    free = [k for k in range(last) if gram[k, k] > LIMIT**2]
    found: list[_Relation] = []
    size = 1
    while size <= len(free):
        subsets = np.array([(*subset, last) for subset in _subsets(free, size)])
        spectra, axes = np.linalg.eigh(gram[subsets[:, :, None], subsets[:, None, :]])
        # An eigenvalue is only good to the rounding of the largest.
        lowest = spectra[:, 0] - 1e-14 * spectra[:, -1]
        relations = []
        for index in np.argsort(spectra[:, 0])[:_SHORTLIST]:
            if lowest[index] < (20 * LIMIT) ** 2:
                vector = np.zeros(last + 1)
                vector[subsets[index]] = axes[index, :, 0]
                relations += _rounded(vector / sizes, terms, errors)
        if relations:
            found.append(min(relations, key=lambda relation: relation.doubt))
            # Any other null vector can be cleared of this column, by subtracting this one.
            free.remove(int(np.argmax(np.abs(found[-1].vector[:-1]) * sizes[:-1])))
        else:
            size += 1
            while size < len(free) and math.comb(len(free), size) > _MOST_SUBSETS:
                size += 1
    return found


def _subsets(columns: list[int], size: int) -> Iterator[tuple[int, ...]]:
    return itertools.islice(itertools.combinations(columns, size), _MOST_SUBSETS)


def _rounded(vector: Floats, terms: Floats, errors: Floats) -> list[_Relation]:
    """The simplest rounding of the vector that the rows allow, if there is one."""
    direction = vector / np.abs(vector[:-1]).max()
    for largest in range(1, _LARGEST_ENTRY + 1):
        whole = np.round(direction * largest)
        whole[-1] = np.round(direction[-1] * largest * 2) / 2
        if not np.abs(whole - direction * largest).max() <= 0.2:
            continue
        spread = np.sqrt(errors**2 @ whole**2)
        violation = float(typical(terms @ whole / spread))
        weakest = typical(terms * whole / spread[:, None])[:-1][whole[:-1] != 0].min()
        bits = np.log2(np.maximum(np.abs(whole), 1)).sum() + np.count_nonzero(whole) - 2
        amount = doubt(violation, violation / weakest, max(bits, 0.0))
        if np.isfinite(amount):
            return [_Relation(amount, whole)]
    return []


def _sparse_basis(moves: Floats, degrees: Floats) -> tuple[list[Floats], Floats]:
    """The simplest vectors that span the null space of `moves`, and the simplest p with
    `moves @ p = degrees`."""
    count, size = moves.shape
    invariants, solutions = [], []
    choices = map(list, itertools.combinations(range(size), count))
    for pivots in (c for c in choices if abs(np.linalg.det(moves[:, c])) > 0.5):
        solved = np.zeros((size, size + 1))
        solved[pivots] = np.linalg.solve(moves[:, pivots], np.column_stack([moves, degrees]))
        solutions.append(np.round(solved[:, -1] * 5040) / 5040)
        invariants += [np.eye(size)[k] - solved[:, k] for k in range(size) if k not in pivots]
        if len(solutions) == _MOST_BASES:
            break
    distinct = {tuple(_whole(vector)) for vector in invariants}
    basis: list[Floats] = []
    for vector in sorted(map(np.array, sorted(distinct)), key=_cost):
        if len(basis) < size - count and np.linalg.matrix_rank([*basis, vector]) > len(basis):
            basis.append(vector)
    return basis, min(solutions, key=_cost)


def _whole(vector: Floats) -> Floats:
    """The smallest multiple with whole entries, of which the first is positive."""
    whole = np.round(vector * 5040).astype(np.int64)
    smallest: Floats = whole / np.gcd.reduce(whole) * np.sign(whole[np.flatnonzero(whole)[0]])
    return smallest


def _cost(powers: Floats) -> float:
    return float(2 * np.count_nonzero(powers) + np.abs(powers).sum() + 3 * (powers % 1 > 0).sum())
