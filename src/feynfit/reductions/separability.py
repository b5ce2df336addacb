"""Laws that are a sum or a product of two parts, which may share some inputs."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from feynfit.core.arrays import Floats
from feynfit.core.expression import (
    ONE,
    Expression,
    Term,
    add,
    columns_of,
    constant,
    product,
    variable,
)
from feynfit.core.problem import Problem
from feynfit.reductions.base import Reduction
from feynfit.reductions.evidence import LIMIT, simple_number, typical
from feynfit.reductions.interactions import as_product, as_sum, independence
from feynfit.reductions.shapes import rounded, shape
from feynfit.reductions.slices import Slice, anchored, follow_up_terms, tabulate
from feynfit.reductions.substitution import Substitution, listing
from feynfit.reductions.survey import Survey

_MOST_PARTS = 4
_HANDICAP = 0.8


@dataclass(frozen=True, eq=False)
class Part(Slice):
    """One of two parts, up to a function of the columns that it shares with the other."""

    # The other part's columns, shared ones included.
    others: tuple[int, ...]
    # The constant that is added to a product. A sum has None.
    offset: float | None

    def lift(self, formula: Expression) -> Expression:
        return add(super().lift(formula), constant(self.offset or 0.0))

    def follow_up(self, problem: Problem, formula: Expression) -> list[Reduction]:
        lifted, noise = super().lift(formula), self.table.noise
        prefactor, offset = ONE, constant(self.offset or 0.0)
        # Whatever depends only on the other part's columns is left for that part to find.
        if self.offset is None:
            part = offset = rounded(tuple(t for t in lifted if self._is_own((t,))), noise)
        else:
            if len(lifted) == 1:
                own = [f for f in lifted[0].factors if self._is_own((Term(1.0, (f,)),))]
                lifted = product(1.0, own)
            part = prefactor = shape(lifted, noise)
        if not self._is_own(part):
            return []
        action = "Subtracted" if self.offset is None else "Divided out"
        rest = listing([problem.names[column] for column in self.others])
        return [
            Substitution(
                tuple(variable(column) for column in self.others),
                prefactor,
                offset,
                f"{action} {problem.spell(part)}, which leaves a function of {rest}.",
                self.module,
                *follow_up_terms(noise, prefactor, offset),
            )
        ]

    def _is_own(self, expression: Expression) -> bool:
        return not columns_of(expression) <= set(self.others)


class _Split(NamedTuple):
    handicap: float
    own: tuple[int, ...]
    shared: tuple[int, ...]
    rest: tuple[int, ...]
    offset: float | None


def parts(survey: Survey) -> list[Slice]:
    """The most promising parts of all the ways in which the law separates."""
    added = independence(survey, as_sum)
    multiplied = independence(survey, as_product(0.0))
    splits = _splits(survey, added, None) + _splits(survey, multiplied, 0.0)
    offset = _offset(survey, np.isinf(added) & np.isinf(multiplied))
    if offset is not None:
        splits += _splits(survey, independence(survey, as_product(offset)), offset)
    splits.sort(key=lambda split: split.handicap)
    return [part for split in splits[:_MOST_PARTS] if (part := _part(survey, split))]


def _splits(survey: Survey, doubts: Floats, offset: float | None) -> list[_Split]:
    """Both sides of each smallest set of shared columns that cuts the interactions apart."""
    used = np.array(survey.used, dtype=int)
    doubts = doubts[np.ix_(used, used)]
    linked = np.isinf(doubts) | np.eye(len(used), dtype=bool)
    sides = set()
    for neighbours in np.unique(linked, axis=0):
        far = np.flatnonzero(~neighbours)
        count, labels = connected_components(linked[np.ix_(far, far)]) if len(far) else (0, far)
        for label in range(count):
            own = far[labels == label]
            rest = np.flatnonzero(~linked[own].any(axis=0))
            sides |= {(tuple(own), tuple(rest)), (tuple(rest), tuple(own))}
    splits = []
    for one, other in sorted(sides):
        shared = np.delete(used, one + other)
        # Small parts are easily solved, and each shared column leaves both parts larger.
        difficulty = (1 + 0.15 * len(one)) * (1 + 0.5 * len(shared)) * (1.5 if offset else 1.0)
        handicap = _HANDICAP * difficulty * (1 + 2 * float(doubts[np.ix_(one, other)].max()))
        groups = (used[list(one)], shared, used[list(other)])
        first, second, third = (tuple(group.tolist()) for group in groups)
        splits.append(_Split(handicap, first, second, third, offset))
    return splits


def _offset(survey: Survey, undecided: np.typing.NDArray[np.bool_]) -> float | None:
    """The constant that turns the law into a product, according to the best pair of columns."""
    best = LIMIT, 0.0, 0.0
    for moved in set(survey.used) & set(survey.moves):
        move = survey.moves[moved]
        left, right, _ = as_product(0.0)(move)
        old, new, errors = as_sum(move)
        lever = (old - new) / move.before.value_errors[:, None]
        estimates = (left - right) / lever
        for column in survey.used:
            if column == moved or not (undecided[column, moved] and survey.smooth[column]):
                continue
            clarity = np.abs((old - new) / errors)[:, column]
            clear = estimates[clarity >= typical(clarity, 0.5), column]
            offset = float(np.median(clear)) if len(clear) else np.nan
            scatter = float(typical(clear - offset)) if len(clear) else np.nan
            if scatter < abs(offset) / LIMIT:
                one, other, error = as_product(offset)(move)
                violation = float(typical(((one - other) / error)[:, column] / move.reach))
                best = min(best, (violation, offset, scatter))
    _, offset, scatter = best
    if not offset:
        return None
    near = simple_number(offset, scatter / abs(offset))
    return near.value if near else offset


def _part(survey: Survey, split: _Split) -> Part | None:
    survey.workspace.check()
    columns, others = (tuple(sorted(side + split.shared)) for side in (split.own, split.rest))
    table = tabulate(survey, anchored(survey, columns, split.own), columns, split.offset or 0.0)
    if table is None:
        return None
    problem = survey.problem
    g, h = (", ".join(problem.names[k] for k in side) for side in (columns, others))
    if split.offset is None:
        kind, law = "Additive", f"g({g}) + h({h})"
    else:
        kind, law = "Multiplicative", f"{'constant + ' if split.offset else ''}g({g})*h({h})"
    sentence = f"{kind} separability: {problem.target_name} = {law}. Solved for g first."
    return Part(table, columns, sentence, "separability", split.handicap, others, split.offset)
