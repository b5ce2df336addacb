"""First values for a template's unknowns, from random draws at the scales of the table."""

from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.problem import Problem
from feynfit.solver.templates.fit import Fit
from feynfit.solver.templates.parts import Series
from feynfit.solver.templates.template import Template

_DRAWS, _SCREENED_ROWS = 3000, 96
_FITTED_ROWS, _LONGEST_SERIES, _ROWS_A_TERM = 800, 130, 4


def rough_fits(
    template: Template,
    problem: Problem,
    count: int,
    random: np.random.Generator,
    seconds_left: Callable[[], float],
) -> list[Fit]:
    """Fits from up to `count` starts, with a series for each unknown function, best first."""
    rows, fits = problem.take(slice(_FITTED_ROWS)), []
    for start in _starts(template, problem.take(slice(_SCREENED_ROWS)), random)[:count]:
        fit = _with_series(template, start, rows, random)
        if fit is not None and np.isfinite(loss := fit.descend(60, seconds_left)):
            fits.append((loss, fit))
            if loss < 1e-16 or seconds_left() <= 0:
                break
    return [fit for _, fit in sorted(fits, key=lambda pair: pair[0])]


def _starts(template: Template, rows: Problem, random: np.random.Generator) -> Floats:
    """Values for the unknowns, with each function taken as a constant, best first."""
    linear = template.linear
    draws = _draws(len(template.slopes), rows, random)
    if len(linear) == len(template.slopes):
        draws = draws[:1]
    if linear:
        draws[:, linear] = 0.0
        unknowns = list(draws.T[:, :, None])
        slopes = [template.compute(template.slopes[k], rows.inputs, unknowns) for k in linear]
        design = np.nan_to_num(np.stack(slopes, axis=1) / rows.scale, posinf=0.0, neginf=0.0)
        sizes = np.abs(design).max(axis=2, keepdims=True) + 1e-300
        design /= sizes
        normal = design @ design.transpose(0, 2, 1) + 1e-10 * np.eye(len(linear))
        pulls = design @ _residuals(template, rows, draws)[:, :, None]
        draws[:, linear] = -(np.linalg.solve(normal, pulls) / sizes)[:, :, 0]
    losses = np.mean(_residuals(template, rows, draws) ** 2, axis=1)
    finite = np.flatnonzero(np.isfinite(losses))
    best: Floats = draws[finite[np.argsort(losses[finite], kind="stable")]]
    return best


def _residuals(template: Template, rows: Problem, draws: Floats) -> Floats:
    values = template.compute(template.body, rows.inputs, list(draws.T[:, :, None]))
    return np.atleast_2d((values - rows.target) / rows.scale)


def _draws(count: int, rows: Problem, random: np.random.Generator) -> Floats:
    """Plain numbers, values from a column, and powers of the columns' sizes and spreads."""
    shape, table = (_DRAWS, count), np.column_stack([rows.inputs, rows.target])
    sizes = np.concatenate([np.median(np.abs(table), axis=0), table.std(axis=0), [1.0]])
    sizes = sizes[sizes > 0]
    draws = random.choice((1.0, 1.0, -1.0), shape) * 10 ** random.uniform(-1.2, 1.8, shape)
    for powers in ((0, 0, 0, 1, 1, -1, -1, 2, -2), (0, 0, 0, 0, 0, 1, -1)):
        draws *= random.choice(sizes, shape) ** random.choice(powers, shape)
    draws = np.where(random.random(shape) < 0.15, random.choice(table.ravel(), shape), draws)
    draws[0] = 1.0
    return draws


def _with_series(
    template: Template, start: Floats, rows: Problem, random: np.random.Generator
) -> Fit | None:
    constants, levels = np.split(start, [len(template.constants)])
    size = min(_LONGEST_SERIES, rows.rows // (_ROWS_A_TERM * max(len(template.functions), 1)))
    parts = []
    for function in range(len(template.functions)):
        calls = [call for call in template.calls if call.function == function]
        arguments = np.vstack([template.arguments(c, rows.inputs, list(constants)) for c in calls])
        if not np.isfinite(arguments).all():
            return None
        # An argument that holds a free constant may change its sign during the fit.
        series = Series(arguments, size, logarithmic=not any(call.slopes for call in calls))
        level = levels[template.first_call(function)]
        # A flat function has no slope by the constants in its arguments.
        series.start[:] = 1e-3 * level * random.normal(size=len(series.start))
        series.start[0] = level
        parts.append(series)
    return Fit(template, list(constants), parts, rows)
