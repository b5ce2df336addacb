"""Units through `solve`: the formula is right for the numbers as they stand in the table."""

import numpy as np
import pytest
import sympy

import feynfit

X = np.random.default_rng(0).uniform(10, 80, (100, 3))
a, b, c = sympy.symbols("a b c")
MISSING = "a dimensional constant is probably missing"


def solve(law, units, target_units, **options):
    inputs = X[:, : len(units)]
    target = sympy.lambdify([a, b, c], law)(*X.T)
    names = list("abc"[: len(units)])
    result = feynfit.solve(
        inputs, target, names=names, units=units, target_units=target_units, jobs=1, **options
    )
    assert result.status == "exact"
    assert result.predict(inputs) == pytest.approx(target, rel=1e-12, abs=0)
    return result


@pytest.mark.parametrize(
    ("law", "units", "target_units"),
    [
        (50 * a * b / 3, ["km/h", "min"], "m"),
        (a / (1000 * b), ["m", "km"], "1"),
        (a + b / 100, ["m", "cm"], "m"),
        (a * sympy.sin(sympy.pi * b / 180), ["kN", "deg"], "kN"),
        (180 * sympy.atan(a / b) / sympy.pi, ["m", "m"], "deg"),
        (a / b + c, ["J", "J/K", "degC"], "degC"),
        (a * b / c - 273.15, ["kPa", "L", "J/K"], "degC"),
        (9 * a / 5 + 32, ["degC"], "degF"),
    ],
)
def test_prefixes_degrees_and_offsets(law, units, target_units):
    result = solve(law, units, target_units)
    assert result.best.expression == law
    assert not result.notes


def test_celsius_in_the_gas_law():
    constants = {"R": (8.314462618, "J/(mol*K)")}
    law = 8.314462618 * a * (b + 273.15) / c
    result = solve(law, ["mol", "degC", "L"], "kPa", constants=constants)
    assert str(result.best) == "R*a*(b + 273.15)/c"


def test_without_the_gas_constant_it_is_fitted_and_recognised():
    result = solve(8.314462618 * a * (b + 273.15) / c, ["mol", "degC", "L"], "kPa")
    assert str(result.best) == "8.31446*a*(b + 273.15)/c"
    assert any("molar gas constant" in (k.hint or "") for k in result.best.constants)


def test_dimensional_analysis_can_leave_no_variable():
    result = solve(2 * sympy.pi * sympy.sqrt(a / b), ["m", "m/s**2"], "s")
    assert result.best.expression == 2 * sympy.pi * sympy.sqrt(a / b)
    assert "times a pure number" in result.steps[0]


def test_exponent_vectors_are_units_too():
    result = solve(a * b**2 / 2, [[0, 0, 1, 0, 0], [1, -1, 0, 0, 0]], [2, -2, 1, 0, 0])
    assert result.steps[0].startswith("Dimensional analysis")


@pytest.mark.parametrize(
    ("law", "units", "target_units"),
    [
        # No product of the inputs has the target's unit.
        (6.6743e-11 * a * b / c**2, ["kg", "kg", "m"], "N"),
        # One has, but the law is not that product.
        (a / sympy.sqrt(1 - b**2 / 8987.55), ["kg", "m/s"], "kg"),
    ],
)
def test_a_missing_dimensional_constant_is_noted_once(law, units, target_units):
    result = solve(law, units, target_units)
    assert sum(MISSING in note for note in result.notes) == 1
