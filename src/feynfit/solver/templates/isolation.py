"""The table of one unknown function: the value that it needs on each row, given all the rest."""

import itertools
from collections.abc import Callable

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.dataset import Dataset
from feynfit.fitting.scatter import fit_scatter
from feynfit.solver.templates.fit import Fit
from feynfit.solver.templates.judge import TemplateJudge

_NEWTON_STEPS = 60
_SOLVED = 1e-9
_DECADES = 30

# From the function's values to how far each row misses its target, and the slopes of that.
_Misses = Callable[[Floats], tuple[Floats, Floats]]


def isolate(judge: TemplateJudge, fit: Fit, function: int) -> Dataset | None:
    """None if no value of the function gives the target on most rows."""
    template, problem = judge.template, judge.problem
    call = template.first_call(function)
    slot, unknowns = len(template.constants) + call, fit.unknowns(problem.inputs)

    def at(values: Floats) -> tuple[Floats, Floats]:
        trial = [*unknowns[:slot], values, *unknowns[slot + 1 :]]
        misses = template.compute(template.body, problem.inputs, trial) - problem.target
        return misses, template.compute(template.slopes[slot], problem.inputs, trial)

    fitted = problem.target + np.nan_to_num(at(unknowns[slot])[0], posinf=0.0, neginf=0.0)
    widths = fit_scatter(problem.target, fitted, judge.sigma).deviations(fitted, judge.sigma)
    # Starting from the fitted values keeps to the branch that the fit chose.
    values = _newton(at, unknowns[slot], problem.scale)
    if (stuck := ~(np.abs(at(values)[0]) <= _SOLVED * problem.scale)).any():
        # Those rows may lie across a pole, as in 1/f(x).
        values = np.where(stuck, _newton(at, _closest_decade(at, values), problem.scale), values)
    misses, slopes = at(values)
    arguments = template.arguments(template.calls[call], problem.inputs, fit.constants)
    sigma = widths / np.abs(slopes)
    finite = np.isfinite(np.column_stack([arguments, values, sigma])).all(axis=1)
    usable = finite & (sigma > 0) & (np.abs(misses) <= _SOLVED * problem.scale)
    if 2 * usable.sum() < problem.rows:
        return None
    names = tuple(map(str, template.applied[call].args))
    known = {problem.names[column] for column in judge.known}
    return Dataset(
        arguments[usable],
        values[usable],
        names,
        template.functions[function],
        sigma=sigma[usable],
        known=tuple(k for k, name in enumerate(names) if name in known),
    )


def _newton(at: _Misses, values: Floats, scale: Floats) -> Floats:
    """Each row halves its own step until that helps."""
    reach = np.ones(len(values))
    for _ in range(_NEWTON_STEPS):
        misses, slopes = at(values)
        moved = values - reach * misses / slopes
        better = np.abs(at(moved)[0]) < np.abs(misses)
        if not better.any() and (np.abs(misses) <= _SOLVED * scale).all():
            break
        values, reach = np.where(better, moved, values), np.where(better, 1.0, reach / 2)
    return values


def _closest_decade(at: _Misses, values: Floats) -> Floats:
    lowest = np.full(len(values), np.inf)
    for exponent, sign in itertools.product(range(-_DECADES, _DECADES + 1), (1.0, -1.0)):
        trial = np.full(len(values), sign * 10.0**exponent)
        misses = np.abs(at(trial)[0])
        values, lowest = np.where(misses < lowest, trial, values), np.fmin(misses, lowest)
    return values
