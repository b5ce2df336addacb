"""Inner functions that are short sums, such as a*b + b**3 or a**2 + b**2 - 2*a*b*cos(c).

If a group of columns enters only through u, the gradient of u is parallel to the law's. So the
parts of its terms' gradients that lie across the law's gradient cancel, which is a linear relation.
"""

import functools
import itertools
from typing import NamedTuple

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    Expression,
    add,
    call,
    columns_of,
    monomial,
    multiply,
    scale,
    substitute,
    variable,
)
from feynfit.core.operators import COS, SIN, Operator
from feynfit.reductions.chart import Kind, differentiate
from feynfit.reductions.evidence import doubt, simple_number, typical
from feynfit.reductions.substitution import Substitution, listing
from feynfit.reductions.survey import Survey

# For each size of group, the most that the sizes of a term's powers may add up to.
_DEGREES = {2: 4, 3: 3, 4: 2}
LARGEST_GROUP = max(_DEGREES)
_ROWS = 80
_SHORTLIST = 6
_PARALLEL = 1e-12
_HUGE = 1e150
_BITS_PER_TERM = 1.5
_HANDICAP = 0.3


class _Sum(NamedTuple):
    doubt: float
    inner: Expression


def inner_sum(survey: Survey, group: tuple[int, ...]) -> Substitution | None:
    """The group as one sum of two or three terms with simple coefficients, if it is one."""
    survey.workspace.check()
    best = _best_sum(survey, list(group)) if len(group) in _DEGREES else None
    if best is None:
        return None
    names = survey.problem.names
    inner = substitute(best.inner, [variable(column) for column in group])
    inputs = listing([names[column] for column in group])
    return Substitution(
        (*[variable(column) for column in survey.used if column not in group], inner),
        sentence=Kind.INNER.value.format(inputs=inputs, found=survey.problem.spell(inner)),
        handicap=_HANDICAP * (1 + 3 * best.doubt),
    )


@functools.cache
def _terms(size: int, waves: tuple[Operator, ...]) -> list[Expression]:
    """Products of small powers, alone or times the sine or cosine of one more column."""
    terms = []
    for powers in itertools.product(range(-2, 4), repeat=size):
        degree = sum(map(abs, powers))
        if 0 < degree <= _DEGREES[size]:
            terms.append(monomial(powers))
        if degree <= 2 and min(powers) >= 0:
            spare = [variable(k) for k, power in enumerate(powers) if not power]
            terms += [multiply(monomial(powers), call(wave, x)) for wave in waves for x in spare]
    return terms


def _best_sum(survey: Survey, group: list[int]) -> _Sum | None:
    probes = survey.probes.take(np.arange(min(_ROWS, len(survey.probes.values))))
    errors = probes.slope_errors[:, group]
    clarity = np.linalg.norm(probes.slopes[:, group] / errors, axis=1)
    along = probes.slopes[:, group] / errors / clarity[:, None]
    waves = tuple(wave for wave in (SIN, COS) if wave in survey.problem.vocabulary)
    terms = _terms(len(group), waves)
    metric = np.exp(np.log(errors).mean(axis=1, keepdims=True)) / errors
    metric *= np.minimum(clarity, typical(clarity, 0.5))[:, None]
    gradients = np.array([differentiate(term, probes.inputs[:, group])[1] for term in terms])
    gradients = gradients * metric
    # A term that overflows on these rows, or whose square would, takes no part.
    gradients[~(np.abs(gradients) < _HUGE).all(axis=(1, 2))] = 0.0
    across = gradients - (gradients * along).sum(axis=2, keepdims=True) * along
    lengths = np.linalg.norm(across, axis=(1, 2))
    units = np.nan_to_num(across.reshape(len(terms), -1) / lengths[:, None], posinf=0, neginf=0)
    gains = np.nan_to_num((gradients * along).sum(axis=(1, 2)) / lengths, posinf=0.0, neginf=0.0)

    def measure(chosen: list[int], coefficients: Floats) -> tuple[float, float]:
        """The angle to the law's gradient, in units of its error and in radians."""
        whole, off = (np.tensordot(coefficients, part[chosen], 1) for part in (gradients, across))
        angles = np.linalg.norm(off, axis=1) / np.linalg.norm(whole, axis=1)
        return float(typical(angles * clarity)) / (len(group) - 1) ** 0.5, float(typical(angles))

    sums = []
    for chosen in _best_aligned(units @ units.T, gains):
        fitted = np.linalg.eigh(units[chosen] @ units[chosen].T)[1][:, 0] / lengths[chosen]
        fitted /= fitted[np.argmin(np.abs(fitted))]
        leeway = min(10 * measure(chosen, fitted)[1], 0.05)
        rounded = [near for value in fitted if (near := simple_number(float(value), leeway))]
        if len(rounded) < len(chosen):
            continue
        inner = add(*[scale(terms[k], near.value) for k, near in zip(chosen, rounded, strict=True)])
        if len(columns_of(inner)) == len(group):
            bits = sum(_BITS_PER_TERM + near.bits for near in rounded)
            coefficients = np.array([near.value for near in rounded])
            sums.append(_Sum(doubt(*measure(chosen, coefficients), bits), inner))
    return min((found for found in sums if np.isfinite(found.doubt)), default=None)


def _best_aligned(cosines: Floats, gains: Floats) -> list[list[int]]:
    """The pairs and triples of terms that gain most along the gradient for a unit across it.

    For a set with Gram matrix C and gains g, the square of that is g @ inverse(C) @ g.
    """
    pairs, triples = [], []
    for first in range(len(cosines) - 2):
        later = slice(first + 1, None)
        lead = cosines[first, later]
        sines = np.sqrt(np.maximum(1 - lead**2, _PARALLEL))
        left = (gains[later] - lead * gains[first]) / sines
        pairs.append((gains[first] ** 2 + np.max(left**2), [first, int(np.argmax(left**2))]))
        partial = (cosines[later, later] - np.outer(lead, lead)) / np.outer(sines, sines)
        last = (left - partial * left[:, None]) ** 2 / np.maximum(1 - partial**2, _PARALLEL)
        both = np.triu(last + left[:, None] ** 2, 1)
        best = divmod(int(np.argmax(both)), len(both))
        triples.append((gains[first] ** 2 + both[best], [first, *best]))
    return [
        [first, *[first + 1 + k for k in rest]]
        for sets in (pairs, triples)
        for _, (first, *rest) in sorted(sets, reverse=True)[:_SHORTLIST]
    ]
