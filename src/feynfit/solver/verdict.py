"""Say how far the chosen formula can be trusted, and assemble the result."""

import time

import numpy as np

from feynfit.core.dataset import Dataset
from feynfit.core.dimensions import is_homogeneous
from feynfit.core.expression import Expression, columns_of, evaluate
from feynfit.core.problem import Problem
from feynfit.core.result import Noise, Result, Sample, Status, Steps
from feynfit.fitting.length import length
from feynfit.fitting.precision import significant_digits
from feynfit.fitting.scatter import Scatter, fit_scatter, root_mean_square
from feynfit.solver.audit import Audit, audit
from feynfit.solver.choosing import Choice, choose
from feynfit.solver.formulas import Publisher
from feynfit.solver.opening import MISSING_CONSTANT
from feynfit.solver.state import State
from feynfit.solver.table import Table

_SAMPLE_ROWS = 2000
_FEWEST_ROWS = 5
# The digits that an exact formula explains must exceed its own length by this many bits.
_BEYOND_CHANCE = 20.0
# Seconds past the deadline by which refitting, and then checking all rows, must end.
_REFIT_GRACE, _AUDIT_GRACE = 0.3, 0.55


def conclude(state: State, table: Table, started: float, deadline: float) -> Result:
    dataset = table.dataset
    choice = choose(state, table, deadline + _REFIT_GRACE)
    best, problem = choice.best, choice.judge.problem
    values = evaluate(best.expression, problem.inputs)
    scatter = fit_scatter(problem.target, values, choice.judge.sigma)
    checked = audit(table, best, scatter, deadline + _AUDIT_GRACE)
    enough_rows = _has_enough_rows(table, choice)
    status = _status(choice, checked, enough_rows)
    wild = checked.wild if status is not Status.APPROXIMATE or best.settled else []
    publisher = Publisher(choice.judge)
    # Past the deadline, only the best formula gets the standard errors of its constants.
    late = deadline + _AUDIT_GRACE
    front = [publisher.formula(m, m is best or time.monotonic() < late) for m in choice.front]
    used = columns_of(best.expression)
    own = len(publisher.names)
    return Result(
        best=front[choice.front.index(best)],
        front=tuple(front),
        status=status,
        steps=Steps(best.steps),
        names=publisher.names,
        target_name=dataset.target_name,
        rows=len(dataset.target),
        ranges=tuple((float(x.min()), float(x.max())) for x in dataset.inputs.T[:own]),
        noise=Noise(0.0, 0.0) if best.settled else _noise(choice, scatter),
        holdout_error=choice.holdout_error,
        seconds=time.monotonic() - started,
        _sample=_sample(table, wild, own),
        rivals=tuple(publisher.formula(rival, time.monotonic() < late) for rival in choice.rivals),
        outliers=_row_numbers(dataset, wild),
        unused=tuple(name for k, name in enumerate(publisher.names) if k not in used),
        notes=(
            *dataset.notes,
            *state.notes,
            *publisher.remarks(best),
            *_notes(table, choice, status, checked, enough_rows),
        ),
    )


def _has_enough_rows(table: Table, choice: Choice) -> bool:
    best, problem = choice.best, table.judge.problem
    if len(table.rows) < _FEWEST_ROWS:
        return False
    if not best.settled:
        return problem.rows >= best.decimals + 3
    inputs = table.dataset.inputs[table.rows[:200]]
    distinct = len({row.tobytes() for row in inputs})
    bits_a_row = min(3.3 * significant_digits(problem.target), 45.0)
    spare = distinct - best.decimals
    return (
        spare > 1
        and spare * bits_a_row
        > min(length(best.expression) - 18.0 * best.decimals, 400) + _BEYOND_CHANCE
    )


def _status(choice: Choice, checked: Audit, enough_rows: bool) -> Status:
    if not enough_rows:
        return Status.APPROXIMATE
    if choice.assessment is not None:
        return Status.NOISE_FLOOR if choice.assessment.white else Status.APPROXIMATE
    if choice.best.exact and not checked.wild:
        return Status.EXACT
    return Status.NOISE_FLOOR if len(checked.wild) <= 0.05 * checked.checked else Status.APPROXIMATE


def _noise(choice: Choice, scatter: Scatter) -> Noise:
    """Where the formula leaves structure, the noise is what smoothing cannot explain."""
    if choice.assessment is not None and not choice.assessment.white:
        scatter = choice.assessment.scatter
    if choice.judge.sigma is not None:
        return Noise(scatter.additive * root_mean_square(choice.judge.sigma), 0.0)
    return Noise(scatter.additive, scatter.relative)


def _row_numbers(dataset: Dataset, rows: list[int]) -> tuple[int, ...]:
    return tuple(rows if dataset.row_numbers is None else dataset.row_numbers[rows].tolist())


def _sample(table: Table, wild: list[int], columns: int) -> Sample:
    dataset = table.dataset
    rows = np.union1d(table.rows[:_SAMPLE_ROWS], np.array(wild[:200], dtype=int)).tolist()
    return Sample(dataset.inputs[rows, :columns], dataset.target[rows], _row_numbers(dataset, rows))


def _breaks_units(formula: Expression, problem: Problem) -> bool:
    if not (formula and problem.units and problem.target_unit):
        return False
    return not is_homogeneous(formula, problem.units, problem.target_unit)


def _notes(
    table: Table, choice: Choice, status: Status, checked: Audit, enough_rows: bool
) -> list[str]:
    best, problem, total = choice.best, table.judge.problem, len(table.dataset.target)
    notes = []
    if not enough_rows:
        notes.append(
            f"The rows are too few ({total}) to tell a law from chance. Measure more of them."
        )
    if not best.settled and not columns_of(best.expression):
        notes.append("No law was found: no formula explains the target better than a constant.")
    elif status is not Status.APPROXIMATE and _breaks_units(best.expression, problem):
        notes.append(
            "The units allow no such formula with pure numbers for constants, so "
            f"{MISSING_CONSTANT}. The search went on without units."
        )
    if total > len(table.rows):
        extent = "all" if checked.checked == total else f"the first {checked.checked:,}"
        notes.append(
            f"The formula was found on {len(table.rows):,} rows drawn at random, "
            f"and checked on {extent} of the {total:,}."
        )
    return notes
