"""Noise, error bars, outliers and the verdict."""

import numpy as np
import pytest
import sympy

import feynfit

a, b, c = sympy.symbols("a b c")
LAW = a * b / (1 + c)
ROWS = 2000
COLUMNS = dict(zip("abc", np.random.default_rng(0).uniform(1, 5, (3, ROWS)), strict=True))
CLEAN = COLUMNS["a"] * COLUMNS["b"] / (1 + COLUMNS["c"])
SCATTER = np.random.default_rng(1).normal(size=ROWS)


def test_additive_noise_is_measured_and_ends_the_run():
    result = feynfit.solve(COLUMNS, CLEAN + 0.05 * SCATTER, time_limit=600)
    assert (result.best.expression, result.status) == (LAW, "noise-floor")
    assert result.noise.kind == "additive"
    assert result.noise.additive == pytest.approx(0.05, rel=0.1)
    assert result.holdout_error == pytest.approx(0.05, rel=0.2)


def test_relative_noise_is_measured():
    result = feynfit.solve(COLUMNS, CLEAN * (1 + 0.02 * SCATTER))
    assert (result.best.expression, result.status) == (LAW, "noise-floor")
    assert result.noise.kind == "relative"
    assert result.noise.relative == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("stored", [CLEAN.round(2), CLEAN.astype(np.float32)], ids=["2", "float32"])
def test_rounding_is_noise(stored):
    result = feynfit.solve(COLUMNS, stored)
    assert result.best.expression == LAW
    assert result.status != "approximate"


def test_a_constant_is_snapped_only_where_the_rows_allow():
    product = COLUMNS["a"] * COLUMNS["b"]
    blurred = feynfit.solve(COLUMNS, 2.0004 * product * (1 + 0.05 * SCATTER))
    assert blurred.best.expression == 2 * a * b
    sharp = feynfit.solve(COLUMNS, 2.000437 * product * (1 + 1e-5 * SCATTER))
    assert float(sharp.best.expression / (a * b)) == pytest.approx(2.000437, abs=3e-6)


def test_a_fitted_constant_has_its_standard_error():
    target = 1.7319e-7 * COLUMNS["a"] ** 2 * (1 + 0.001 * SCATTER)
    (constant,) = feynfit.solve(COLUMNS, target).best.constants
    assert constant.standard_error == pytest.approx(1.7319e-10 / np.sqrt(ROWS), rel=0.2)
    assert abs(constant.value - 1.7319e-7) < 4 * constant.standard_error


def test_error_bars_weight_the_rows():
    sigma = np.where(np.arange(ROWS) % 5 == 0, 0.001, 5.0)
    result = feynfit.solve(COLUMNS, CLEAN + sigma * SCATTER, sigma=sigma)
    assert (result.best.expression, result.status) == (LAW, "noise-floor")
    assert result.outliers == ()


@pytest.mark.parametrize("noise", [0.0, 0.02])
def test_wild_rows_are_listed_and_leave_the_law_alone(noise):
    wild = np.arange(7, ROWS, 50)
    target = CLEAN + noise * SCATTER
    target[wild] += np.resize([3.0, -8.0, 40.0], len(wild))
    result = feynfit.solve(COLUMNS, target)
    assert (result.best.expression, result.status) == (LAW, "noise-floor")
    assert result.outliers == tuple(wild)


def test_pure_noise_gets_a_constant():
    result = feynfit.solve(COLUMNS, 3 + SCATTER, time_limit=3)
    assert float(result.best.expression) == pytest.approx(3, abs=0.1)
    assert result.status != "exact"
    assert result.verdict.startswith("No law was found")


def test_structure_that_is_left_makes_the_answer_approximate():
    target = CLEAN + 0.01 * SCATTER
    result = feynfit.solve(COLUMNS, target, operators=["+", "*"], max_complexity=30, time_limit=2)
    assert result.status == "approximate"


def test_a_term_above_rounding_error_is_never_left_out_of_an_exact_answer():
    result = feynfit.solve(COLUMNS, CLEAN * (1 + 1e-9 * SCATTER), time_limit=5)
    assert (result.best.expression, result.status) == (LAW, "noise-floor")


def test_six_planets_give_keplers_law():
    axis = [0.387, 0.723, 1.0, 1.524, 5.203, 9.537]
    period = [87.97, 224.7, 365.26, 686.98, 4332.6, 10759.2]
    result = feynfit.solve({"a": axis}, period, time_limit=3)
    assert result.status != "exact"
    assert any((f.expression / a ** sympy.Rational(3, 2)).is_number for f in result.front)
