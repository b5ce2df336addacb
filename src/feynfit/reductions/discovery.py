"""Ask a trained network which reductions a problem allows."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.network.interpolator import Interpolator
from feynfit.reductions.base import Reduction
from feynfit.reductions.equal import special_cases
from feynfit.reductions.groups import groups
from feynfit.reductions.separability import parts
from feynfit.reductions.slices import Slice
from feynfit.reductions.substitution import Substitution
from feynfit.reductions.survey import Survey
from feynfit.reductions.symmetry import symmetries
from feynfit.reductions.unused import unused_inputs


class _Test(NamedTuple):
    module: str
    run: Callable[[Survey], Sequence[Substitution | Slice]]
    # Whether to run it even after a convincing substitution, which may hide what it would find.
    always: bool = True


_TESTS = (
    _Test("symmetry", symmetries),
    _Test("unused", unused_inputs),
    _Test("separability", parts),
    _Test("symmetry", groups),
    _Test("equal", special_cases, always=False),
)
_MOST = 8
# Beside a substitution as good as this, the others can wait: its own network will find them again.
_CONVINCING = 0.6
_WAITING = 3.0
_MOST_WAITING = 3


def discover(
    problem: Problem,
    network: Interpolator,
    seed: int,
    workspace: Workspace,
    without: frozenset[str] = frozenset(),
) -> list[Reduction]:
    """The reductions that hold to within the network's error, most promising first."""
    if not np.isfinite(network.predict(problem.inputs[:100])).any():
        return []
    with np.errstate(all="ignore"):
        survey = Survey(problem, network, seed, workspace, without)
        found: list[Substitution | Slice] = []
        for test in _TESTS:
            convinced = any(reduction.handicap < _CONVINCING for reduction in found)
            if test.module not in without and (test.always or not convinced):
                found += test.run(survey)
    distinct: dict[Hashable, Substitution | Slice] = {}
    for reduction in sorted(found, key=lambda reduction: reduction.handicap):
        distinct.setdefault(reduction.key, reduction)
    ranked = list(distinct.values())
    if ranked and ranked[0].handicap < _CONVINCING:
        ranked = [ranked[0], *_postponed(ranked[0], ranked[1:])]
    return list(ranked[:_MOST])


def _postponed(
    best: Substitution | Slice, others: list[Substitution | Slice]
) -> list[Substitution | Slice]:
    """The first few others, made to wait unless they go further than the best."""
    later = [
        other
        if other.complete and len(other.columns) < len(best.columns)
        else replace(other, handicap=other.handicap * _WAITING)
        for other in others
    ]
    return sorted(later, key=lambda other: other.handicap)[:_MOST_WAITING]
