"""What the best formula so far reveals about the noise, and the tables to search under it."""

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from feynfit.core.arrays import Flags, Floats
from feynfit.core.editing import without_factor
from feynfit.core.expression import Expression, evaluate
from feynfit.core.operators import GROUP, VARIABLE
from feynfit.core.problem import Problem
from feynfit.fitting.condensing import even_sample
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.scatter import Scatter, fit_scatter, root_mean_square
from feynfit.fitting.smoothing import Layout, curves, neighbour_correlation, smooth

# With fewer rows, searches can afford them all, and smoothing would gain nothing.
_ROWS_TO_SMOOTH = 500
_SMOOTHED_ROWS = 1024
# A smoothed table counts as this many independent rows.
SMOOTHED_EVIDENCE = 48.0
_MOST_CURVES = 4
_STRUCTURE_NATS, _STRUCTURE_SCORE = 9.0, 4.2


@dataclass(frozen=True, eq=False)
class Assessment:
    """`noisy`: the misfit is mostly noise. `white`: it shows no structure at all.

    `weighted` is the table with the noise's weights and without its wild rows. `smoothed` has the
    same law under less noise, and `floor` is the error below which it means nothing.
    """

    formula: Expression
    noisy: bool
    white: bool
    structure: float
    scatter: Scatter
    weighted: Problem
    smoothed: Problem
    floor: float

    @functools.cached_property
    def unexplained(self) -> float:
        """The noise as a share of the target's own spread."""
        table = self.weighted
        weights = (table.scale.min() / table.scale) ** 2
        spread = (table.target - np.average(table.target, weights=weights)) / table.scale
        return table.noise / (root_mean_square(spread) + 1e-300)


def assess(
    problem: Problem, sigma: Floats | None, formula: Expression, layout: Layout
) -> Assessment:
    target, values = problem.target, evaluate(formula, problem.inputs)
    scatter = fit_scatter(target, values, sigma)
    deviations = scatter.deviations(values, sigma)
    kept = ~_random_wild_rows(scatter.wild(target - values, values, sigma), values, layout)
    standardised = np.clip((target - values) / deviations, -1e6, 1e6)
    rows = Rows(problem.inputs, target, deviations)
    slopes = Model(formula, rows.smooth_columns[:12]).linearise(rows).jacobian[:60]
    own = [slopes, curves(values, values / deviations)]
    own += itertools.islice(_own_curves(formula, problem.inputs, deviations), _MOST_CURVES)
    own = [np.nan_to_num(block, posinf=0.0, neginf=0.0) for block in own]
    found = smooth(standardised, values / deviations, own, kept.astype(float), layout)
    score = neighbour_correlation(standardised * kept, layout)[1]
    white = found.evidence < _STRUCTURE_NATS and score < _STRUCTURE_SCORE
    # Even a faint trace of structure is what leads the search on from this formula.
    values = values + found.values * deviations
    if not white:
        scatter = fit_scatter(target, values, sigma)
        deviations = scatter.deviations(values, sigma)
    likeness = neighbour_correlation((target - values) / deviations * kept, layout)[0]
    noisy = white or likeness < 0.12 + 1.0 / math.sqrt(problem.rows)

    # Scales have the size of the target, so the level is the typical noise relative to it.
    level = min(1 / (root_mean_square(values / deviations) + 1e-300), 1.0)
    weighted = replace(problem, scale=deviations / level, noise=max(level, 1e-10))
    weighted = weighted.take(np.flatnonzero(kept))
    if not noisy or weighted.rows < _ROWS_TO_SMOOTH:
        return Assessment(formula, noisy, white, found.evidence, scatter, weighted, weighted, 0.0)
    smoothed = _by_importance(replace(weighted, target=values[kept]))
    return Assessment(
        formula, noisy, white, found.evidence, scatter, weighted, smoothed, smoothed.noise
    )


def _own_curves(formula: Expression, inputs: Floats, deviations: Floats) -> Iterator[Floats]:
    """What would change if each of the formula's functions had another shape."""
    for term in formula:
        for factor in term.factors:
            if factor.operator is not VARIABLE:
                argument = evaluate(factor.inner, inputs)
                envelope = evaluate(without_factor(term, factor), inputs) / deviations
                if factor.operator is GROUP:
                    leading = evaluate(factor.inner[:1], inputs)
                    argument, envelope = argument / leading, envelope * abs(leading) ** factor.power
                is_even = factor.operator.symmetry > 0 or not factor.odd
                yield curves(np.abs(argument) if is_even else argument, envelope)


def _random_wild_rows(wild: Flags, values: Floats, layout: Layout) -> Flags:
    """Wild rows that keep together, or at an extreme, show a fault of the formula instead."""
    if wild.sum() < 3:
        return wild
    ranks = np.argsort(np.argsort(np.abs(values)))[wild] / len(values)
    beside = wild[layout.neighbours][wild[: len(layout.neighbours)]]
    clustered = beside.sum() > 1 + 0.2 * len(beside)
    extreme = abs(float(np.median(ranks)) - 0.5) > 0.2 + 0.5 / math.sqrt(len(ranks))
    return np.zeros_like(wild) if clustered or extreme else wild


def _by_importance(problem: Problem) -> Problem:
    """A sample that favours rows with a strong signal, weighted so that it still stands for all."""
    strength = np.abs(problem.target) / problem.scale + 1e-30
    emphasis = (strength / strength.max()) ** 1.5
    chances = 0.35 / problem.rows + 0.65 * emphasis / emphasis.sum()
    drawn = even_sample(chances, _SMOOTHED_ROWS)
    sample = problem.take(drawn)
    return replace(
        sample,
        scale=sample.scale * np.sqrt(chances[drawn] * problem.rows),
        noise=max(problem.noise * math.sqrt(SMOOTHED_EVIDENCE / problem.rows), 1e-10),
    )
