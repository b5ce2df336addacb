"""Fit all monomials up to some degree at once, and keep the few that matter."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
import scipy.linalg

from feynfit.core.arrays import Floats
from feynfit.searches.polynomial.relation import Relation, Table

Family = Literal["polynomial", "negative powers", "half powers", "rational", "quadratic"]

_HIGHEST_DEGREE = 16
_MOST_TERMS = 130


def _of_degree(columns: int, degree: int, signed: bool) -> Iterator[list[int]]:
    for chosen in itertools.combinations_with_replacement(range(columns), degree):
        used = sorted(set(chosen))
        for signs in itertools.product((1, -1) if signed else (1,), repeat=len(used)):
            powers = [0] * columns
            for column, sign in zip(used, signs, strict=True):
                powers[column] = sign * chosen.count(column)
            yield powers


@functools.lru_cache(maxsize=128)
def dictionary(family: Family, columns: int, size: int) -> Floats:
    """Up to `size` monomials of the family in order of degree, the target's power first in each."""

    def monomials() -> Iterator[list[int]]:
        top = {"rational": 1, "quadratic": 2}.get(family, 0)
        for degree in range(_HIGHEST_DEGREE + 1):
            for own in range(min(top, degree) + 1):
                for powers in _of_degree(columns, degree - own, family == "negative powers"):
                    yield [own, *powers]

    powers = np.array(list(itertools.islice(monomials(), size)), np.float64)
    if family == "half powers":
        powers /= 2
    if not powers[:, 0].any():
        powers = np.vstack([powers[: size - 1], np.eye(1, columns + 1)])
    return powers


def lowest_relation(
    table: Table, powers: Floats, monomials: Floats, floor: float
) -> Relation | None:
    """The relation with the earliest last term, which has no needless factor and so is sparse."""
    values = table.terms(powers[:, 0], monomials)[0]
    # A heavy row would hide the others from the test of rank.
    values /= np.abs(values).max(axis=0) + 1e-300
    norms = np.sqrt(np.einsum("ij,ij->i", values, values))
    usable = (norms > 1e-140) & (norms < 1e140)
    if not usable.all():
        return None
    values /= norms[:, None]
    triangle = scipy.linalg.qr(values.T, mode="raw", check_finite=False)[1]
    gaps = np.abs(triangle.diagonal())
    # Inputs can be related among themselves, as whole numbers with few values are.
    independent = (gaps > 1e-13) | (powers[:, 0] > 0)
    explicit = np.count_nonzero(powers[:, 0]) == 1
    for last in np.flatnonzero(gaps < floor)[-1 if explicit else 0 :][:3]:
        earlier = np.flatnonzero(independent[:last])
        if not len(earlier) or (explicit and not powers[last, 0]):
            continue
        if len(earlier) == last:
            upper, wanted = triangle[:last, :last], triangle[:last, last]
        else:
            square = scipy.linalg.qr(values[[*earlier, last]].T, mode="raw", check_finite=False)[1]
            upper, wanted = square[:-1, :-1], square[:-1, -1]
        inverse = scipy.linalg.lapack.dtrtri(upper)[0]
        # How far each coefficient is from zero, in standard errors.
        doubts = (
            np.linalg.norm(inverse, axis=1) * max(gaps[last], 1e-15) / math.sqrt(table.rows - last)
        )
        kept = [*earlier[np.abs(inverse @ wanted) > 5 * doubts], last]
        if 1 < len(kept) <= _MOST_TERMS and powers[kept, 0].any() and not powers[kept, 0].all():
            relation = Relation(table, powers[kept], monomials[kept])
            if relation.error <= floor:
                return relation
    return None
