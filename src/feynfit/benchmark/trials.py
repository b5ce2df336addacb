"""Runs one solver on one problem under the protocol, and judges its answer."""

import traceback
from dataclasses import replace

import numpy as np
import sympy

from feynfit.benchmark.checker import judge
from feynfit.benchmark.law import Case, Law, MeasuredTable
from feynfit.benchmark.measured import match_on_front, split_rows
from feynfit.benchmark.records import Outcome, Settings
from feynfit.benchmark.sampling import add_noise, generator_for, sample, with_dummies
from feynfit.benchmark.solvers import Answer, Mystery, Solver

# A fault of the solver on one problem is an outcome, and must not end a run of hours.
_FAULTS = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    MemoryError,
    NameError,
    RuntimeError,
    StopIteration,
    TypeError,
    ValueError,
    sympy.BasePolynomialError,
)


def settings_for(case: Case, settings: Settings) -> Settings:
    """The settings as they apply to this problem, so that a record tells the truth."""
    if isinstance(case, Law):
        return replace(settings, units=settings.units and case.has_units)
    return replace(
        settings, units=False, noise=0.0, input_noise=0.0, dummies=0, rows=len(case.target)
    )


def run_trial(suite: str, case: Case, settings: Settings, solver: Solver) -> Outcome:
    settings = settings_for(case, settings)
    blank = Outcome(suite, case.name, settings, case.formula, level=case.level)
    random = generator_for(case.name, settings.seed)
    try:
        if isinstance(case, Law):
            return _run_law(replace(blank, paper=case.paper), case, solver, random)
        return _run_table(blank, case, solver, random)
    except _FAULTS:
        return replace(blank, notes=[traceback.format_exc()])


def _run_law(blank: Outcome, law: Law, solver: Solver, random: np.random.Generator) -> Outcome:
    settings = blank.settings
    law = with_dummies(law, settings.dummies, random)
    order = random.permutation(len(law.variables))
    law = replace(law, variables=tuple(law.variables[column] for column in order))
    inputs, target = sample(law, settings.rows, random)
    target = add_noise(target, settings.noise, random)
    mystery = Mystery(add_noise(inputs, settings.input_noise, random), target)
    if settings.units:
        units = [variable.units for variable in law.variables]
        mystery = replace(mystery, units=units, target_units=law.target_units)
    outcome, answer = _ask(solver, mystery, dict(zip(mystery.names, law.names, strict=True)), blank)
    verdict = judge(answer.best, law, noisy=settings.noisy)
    lenient = settings.noisy or law.has_real_constants
    return replace(
        outcome,
        solved=verdict.recovered if lenient else verdict.exact,
        exact=verdict.exact,
        recovered=verdict.recovered,
        wrong_exact=answer.status == "exact" and not verdict.to_rounding,
    )


def _run_table(
    blank: Outcome, table: MeasuredTable, solver: Solver, random: np.random.Generator
) -> Outcome:
    seen, held = split_rows(len(table.target), random)
    order = random.permutation(len(table.names))
    mystery = Mystery(table.inputs[seen][:, order], table.target[seen])
    columns = {name: table.names[i] for name, i in zip(mystery.names, order, strict=True)}
    outcome, answer = _ask(solver, mystery, columns, blank)
    # Every such table has scatter, so no formula holds on it to rounding error.
    outcome = replace(outcome, wrong_exact=answer.status == "exact")
    match = match_on_front(answer.front, table, seen, held)
    if match is None:
        front = [f"On the front: {formula}" for formula in answer.front]
        return replace(outcome, notes=[*outcome.notes, *front])
    formula, reason = match
    notes = [*outcome.notes, f"On the front, {formula} is {reason}."]
    return replace(outcome, solved=True, recovered=True, notes=notes)


def _ask(
    solver: Solver, mystery: Mystery, columns: dict[str, str], blank: Outcome
) -> tuple[Outcome, Answer]:
    """Run the solver, and put the true names back into its answer."""
    answer = solver(mystery, blank.settings)
    symbols = {sympy.Symbol(shown): sympy.Symbol(true) for shown, true in columns.items()}
    best = answer.best.xreplace(symbols)
    outcome = replace(
        blank,
        found=str(best),
        status=answer.status,
        seconds=answer.seconds,
        steps=answer.steps,
        notes=answer.notes,
        columns=columns,
    )
    return outcome, replace(answer, best=best, front=[f.xreplace(symbols) for f in answer.front])
