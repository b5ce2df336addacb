"""The protocol, with solvers whose answers are known in advance."""

from dataclasses import replace

import numpy as np
import pytest
import sympy

from feynfit.benchmark.law import Law, MeasuredTable, Variable
from feynfit.benchmark.records import Outcome, Settings
from feynfit.benchmark.solvers import Answer
from feynfit.benchmark.studies import STUDIES
from feynfit.benchmark.trials import run_trial
from feynfit.core.parsing import parse_formula

METRE = (1.0, 0.0, 0.0, 0.0, 0.0)
LAW = Law("ratio", "a/b", (Variable("a", 1, 2, METRE), Variable("b", 5, 6, METRE)), "y", (0,) * 5)
SETTINGS = Settings(rows=100)


def answering(formula, status="exact"):
    """A solver that tells the shuffled columns apart by their size."""

    def solver(mystery, settings):
        ordered = sympy.symbols([mystery.names[i] for i in np.argsort(mystery.inputs[0])])
        columns = dict(zip(sympy.symbols("a b"), ordered, strict=False))
        best = parse_formula(formula, "ab").xreplace(columns)
        return Answer(best, [best], status, 0.5)

    return solver


def test_columns_are_shuffled_and_renamed_and_then_named_back():
    outcomes = [
        run_trial("suite", LAW, replace(SETTINGS, seed=seed), answering("a/b")) for seed in range(6)
    ]
    assert {outcome.columns["x1"] for outcome in outcomes} == {"a", "b"}
    assert all(outcome.exact and outcome.found == "a/b" for outcome in outcomes)


@pytest.mark.parametrize(
    ("formula", "status", "noise", "solved", "wrong_exact"),
    [
        ("b/a", "exact", 0, False, True),
        ("b/a", "approximate", 0, False, False),
        ("1.0001*a/b", "exact", 0, False, True),
        ("1.02*a/b", "noise-floor", 0.01, True, False),
    ],
)
def test_scoring(formula, status, noise, solved, wrong_exact):
    outcome = run_trial("suite", LAW, replace(SETTINGS, noise=noise), answering(formula, status))
    assert (outcome.solved, outcome.wrong_exact) == (solved, wrong_exact)


def test_the_solver_sees_what_the_settings_say_and_its_fault_is_an_outcome():
    seen = []

    def failing(mystery, settings):
        seen.append(mystery)
        raise ZeroDivisionError("no luck")

    outcome = run_trial("suite", LAW, replace(SETTINGS, dummies=3), failing)
    run_trial("suite", LAW, replace(SETTINGS, units=False), failing)
    assert (seen[0].inputs.shape, seen[0].units, seen[1].units) == ((100, 5), [METRE] * 5, None)
    assert (outcome.status, outcome.solved) == ("error", False)
    assert "no luck" in outcome.notes[0]


@pytest.mark.parametrize(
    ("formula", "solved"), [("2.01*a**1.5", True), ("5.5*a-4.0", False), ("2.0*a**3", False)]
)
def test_a_measured_table_needs_its_law_on_the_front(formula, solved):
    a = np.linspace(1, 5, 40)
    target = 2 * a**1.5 + 0.02 * np.random.default_rng(0).standard_normal(40)
    table = MeasuredTable("orbits", "c0*a**(3/2)", (2.0,), ("a",), a[:, None], target)
    assert run_trial("suite", table, SETTINGS, answering(formula, "noise-floor")).solved is solved


@pytest.mark.parametrize("needed", [10, 100, 1000, 10_000, 1_000_000, None])
def test_a_study_finds_the_threshold_without_repeating_a_known_run(needed):
    def outcome(settings):
        return Outcome("suite", "law", settings, "x", solved=settings.rows >= (needed or np.inf))

    def run(settings):
        runs.append(settings.rows)
        return outcome(settings)

    runs, study = [], STUDIES["rows"]
    outcomes = study.bisect(SETTINGS, lambda s: outcome(s) if s.rows == 10_000 else None, run)
    assert [rung for _, rung in study.thresholds(outcomes)] == [needed]
    assert 10_000 not in runs
    assert len(runs) <= 3


@pytest.mark.parametrize(
    ("solved", "seconds", "limit", "reused"),
    [(True, 2, 5, True), (True, 2, 1, False), (False, 10, 5, True), (False, 10, 30, False)],
)
def test_an_outcome_is_reused_only_if_the_other_limit_could_not_change_it(
    solved, seconds, limit, reused
):
    settings = replace(SETTINGS, time_limit=10)
    saved = Outcome("suite", "law", settings, "x", status="exact", seconds=seconds, solved=solved)
    assert saved.answers("suite", "law", replace(settings, time_limit=limit)) is reused
    assert not saved.answers("suite", "law", replace(settings, noise=0.1))
