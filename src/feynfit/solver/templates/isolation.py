"""The table of one unknown function: the value that it needs on each row, given all the rest."""

import numpy as np

from feynfit.core.arrays import Floats
from feynfit.core.dataset import Dataset
from feynfit.fitting.scatter import fit_scatter
from feynfit.solver.templates.fit import Fit
from feynfit.solver.templates.judge import TemplateJudge

_NEWTON_STEPS = 60
_SOLVED = 1e-9


def isolate(judge: TemplateJudge, fit: Fit, function: int) -> Dataset | None:
    """None if no value of the function gives the target on most rows."""
    template, problem = judge.template, judge.problem
    call = template.first_call(function)
    slot, unknowns = len(template.constants) + call, fit.unknowns(problem.inputs)

    def at(values: Floats) -> tuple[Floats, Floats]:
        trial = [*unknowns[:slot], values, *unknowns[slot + 1 :]]
        misses = template.compute(template.body, problem.inputs, trial) - problem.target
        return misses, template.compute(template.slopes[slot], problem.inputs, trial)

    # Newton's method from the fitted values stays on the branch that the fit chose.
    values, reach = unknowns[slot], np.ones(problem.rows)
    misses, slopes = at(values)
    fitted = problem.target + np.nan_to_num(misses, posinf=0.0, neginf=0.0)
    widths = fit_scatter(problem.target, fitted, judge.sigma).deviations(fitted, judge.sigma)
    for _ in range(_NEWTON_STEPS):
        moved = values - reach * misses / slopes
        better = np.abs(at(moved)[0]) < np.abs(misses)
        values, reach = np.where(better, moved, values), np.where(better, 1.0, reach / 2)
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
