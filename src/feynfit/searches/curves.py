"""Sums of the usual curves: decays, peaks, steps, powers and waves, with all constants free.

Each step tries every curve against what the sum so far cannot explain, even by moving its own
constants, and then refits the whole.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from feynfit.core.editing import replace_term, shape
from feynfit.core.expression import (
    ONE,
    ZERO,
    Expression,
    add,
    call,
    columns_of,
    evaluate,
    is_finite,
    multiply,
    power,
    scale,
    variable,
)
from feynfit.core.operators import EXP, LOG
from feynfit.core.problem import Problem
from feynfit.core.workspace import Workspace
from feynfit.fitting.length import complexity
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.scatter import root_mean_square
from feynfit.searches.base import Proposal
from feynfit.searches.bruteforce.screening import orthonormal, without
from feynfit.searches.curve_shapes import Kind, Shapes, shapes_of
from feynfit.searches.transformations import (
    IDENTITY,
    INVERSE,
    LOGARITHM,
    SQUARE,
    Transformation,
    transformed,
)

_ROWS, _MOST_COLUMNS = 300, 5
_BEAM, _TRIED, _MOST_CURVES = 4, 7, 4
# A curve must shrink the mean square to this share for another to be tried after it.
_WORTH_MORE = 0.93
_PLAIN_BITS = 45.0


def _exponential(sign: float, name: str) -> Transformation:
    return Transformation(
        name,
        lambda y: np.exp(sign * y),
        lambda y: np.exp(sign * y),
        lambda _: lambda formula: scale(call(LOG, formula), sign),
        LOG,
    )


_ANY = ~Kind(0)
_BASELINE = Kind.LINE | Kind.DECAY
# Among all kinds, a greedy choice goes astray. Nature mostly adds curves of one kind.
_PLANS = (
    (IDENTITY, _ANY),
    (IDENTITY, Kind.DECAY),
    (IDENTITY, Kind.LINE | Kind.POWER),
    (IDENTITY, Kind.WAVE),
    (IDENTITY, _BASELINE | Kind.GAUSSIAN),
    (IDENTITY, _BASELINE | Kind.LORENTZIAN),
    (IDENTITY, Kind.SHIFTED),
    (INVERSE, _BASELINE | Kind.POWER),
    (LOGARITHM, _BASELINE | Kind.POWER | Kind.SHIFTED),
    (_exponential(-1.0, "exp(-({}))"), _BASELINE | Kind.POWER),
    (_exponential(1.0, "exp({})"), _BASELINE | Kind.POWER),
    (SQUARE, _BASELINE | Kind.POWER),
)


class _Sum(NamedTuple):
    loss: float
    formula: Expression


@dataclass(frozen=True)
class Curves:
    """Rungs go through the plans with all rows weighed alike, and then as the problem has it."""

    transformations: bool = True
    name: str = "curves"

    @property
    def _plans(self) -> list[tuple[Transformation, Kind]]:
        return [plan for plan in _PLANS if self.transformations or plan[0] is IDENTITY]

    def work(self, problem: Problem, rung: int, memory_limit: int) -> float | None:
        if rung >= 2 * len(self._plans) or problem.rows < 5:
            return None
        if not 0 < problem.columns <= _MOST_COLUMNS:
            return None
        return 25.0 + 0.05 * min(problem.rows, _ROWS) * (1 + problem.columns)

    def run(self, problem: Problem, rung: int, seed: int, workspace: Workspace) -> list[Proposal]:
        weighted, index = divmod(rung, len(self._plans))
        transformation, kinds = self._plans[index]
        head = problem.take(slice(_ROWS))
        if not weighted:
            head = replace(head, scale=np.full(head.rows, root_mean_square(head.target) or 1.0))
        target = transformed(head, transformation)
        if target is None:
            return []
        kept = np.flatnonzero(target.weights)
        rows = Rows(head.inputs[kept], target.values[kept], 1 / target.weights[kept])
        tilts = _tilts(problem) if kinds == _ANY else []
        with np.errstate(all="ignore"):
            found = _sums(rows, _families(rows, kinds, problem), tilts, workspace)
        method = f"Fitted {target.name} as a sum of common curves."
        return [Proposal(target.undo(formula), method) for formula in found]


def _families(rows: Rows, kinds: Kind, problem: Problem) -> list[Shapes]:
    """With values weighted as the residuals are, and of length 1."""
    families = []
    for column, x in enumerate(rows.inputs.T):
        for shapes in shapes_of(column, x, kinds, problem.vocabulary):
            values = shapes.values / rows.scale
            values /= np.abs(values).max(axis=1, keepdims=True)
            values /= np.linalg.norm(values, axis=1, keepdims=True)
            if (usable := np.isfinite(values).all(axis=1)).any():
                families.append(Shapes(values[usable], shapes.numbers[usable], shapes.build))
    return families


def _sums(
    rows: Rows, families: list[Shapes], tilts: list[Expression], workspace: Workspace
) -> list[Expression]:
    """For each number of curves, the closest sum and the one with the shortest description."""

    def description(each: _Sum) -> float:
        return complexity(each.formula) + 0.5 * min(rows.size, 60) * math.log2(each.loss + 1e-30)

    beam = [_fitted(ONE, rows), _Sum(float(np.mean((rows.target / rows.scale) ** 2)), ZERO)]
    found: list[Expression] = []
    for count in range(_MOST_CURVES):
        workspace.check()
        grown = [child for parent in beam for child in _grown(parent, rows, families, tilts)]
        grown.sort(key=lambda each: -each.loss)
        grown = sorted({shape(each.formula): each for each in grown}.values(), key=description)
        if not grown:
            break
        closest, before = min(grown), min(beam).loss
        found += [grown[0].formula, closest.formula, *(each.formula for each in grown[1:2])]
        if count == 0:
            # A straight line and its like belong on the front, even where a rival is better.
            found += [each.formula for each in grown if complexity(each.formula) < _PLAIN_BITS]
        if closest.loss > _WORTH_MORE * before or closest.loss < 1e-24:
            break
        beam = list(dict.fromkeys([closest, *grown]))[: max(_BEAM, 40 // len(families))]
    return list(dict.fromkeys(found))


def _grown(parent: _Sum, rows: Rows, families: list[Shapes], tilts: list[Expression]) -> list[_Sum]:
    residuals = (rows.target - evaluate(parent.formula, rows.inputs)) / rows.scale
    slopes = np.zeros((0, rows.size))
    if parent.formula:
        slopes = np.nan_to_num(Model(parent.formula).linearise(rows).jacobian, posinf=0, neginf=0)
    basis = orthonormal(slopes.T) if len(slopes) else slopes.T
    if basis.shape[1] > rows.size - 4:
        return []
    residuals = without(basis, residuals)
    options: list[tuple[float, int, Expression]] = []
    for values, numbers, build in families:
        left = np.maximum(1 - ((values @ basis) ** 2).sum(axis=1), 1e-10)
        misses = np.abs(residuals @ residuals - (values @ residuals) ** 2 / left)
        best = int(np.argmin(misses))
        options.append((float(misses[best]), len(options), build(*numbers[best].tolist())))
    children = []
    for _, _, curve in sorted(options)[: _TRIED * (1 if columns_of(parent.formula) else 2)]:
        terms = [(term,) for term in parent.formula] + [curve]
        design = np.array([evaluate(term, rows.inputs) for term in terms]).T / rows.scale[:, None]
        sizes = np.abs(design).max(axis=0)
        if np.isfinite(design).all() and sizes.all():
            factors = np.linalg.lstsq(design / sizes, rows.target / rows.scale)[0] / sizes
            children.append(_fitted(add(*map(scale, terms, factors.tolist())), rows))
    bare = [parent] if parent.formula else children
    children += [_fitted(f, rows) for each in bare for f in _with_envelopes(each.formula, tilts)]
    return [child for child in children if child.loss < parent.loss]


def _tilts(problem: Problem) -> list[Expression]:
    """Exponentials and powers that start out nearly flat."""
    tilts = []
    for column, x in enumerate(problem.inputs.T):
        if EXP in problem.vocabulary and np.ptp(x):
            tilts.append(call(EXP, scale(variable(column), -0.1 / float(np.ptp(x)))))
        if "pow" in problem.vocabulary and x.min() > 0:
            tilts.append(power(variable(column), 0.1))
    return tilts


def _with_envelopes(formula: Expression, tilts: list[Expression]) -> Iterator[Expression]:
    """One of the first curves times a tilt, which makes a damped wave or a lopsided peak."""
    curves = [k for k, term in enumerate(formula) if term.factors]
    for k in curves if len(curves) <= 2 else ():
        for tilt in tilts:
            yield replace_term(formula, k, multiply(formula[k : k + 1], tilt))


def _fitted(formula: Expression, rows: Rows) -> _Sum:
    if not (formula and is_finite(formula)):
        return _Sum(math.inf, ONE)
    model = Model(formula)
    loss = model.fit(rows, 60, stall=0.002)
    fitted = model.expression()
    return _Sum(loss, fitted) if fitted and is_finite(fitted) else _Sum(math.inf, ONE)
