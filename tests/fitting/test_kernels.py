"""The compiled fitting kernels agree with NumPy."""

import numpy as np
import pytest
import scipy.special
import sympy
from hypothesis import given
from hypothesis import strategies as st

from feynfit.core import expression as ex
from feynfit.core.operators import EXP, from_sympy
from feynfit.fitting.model import Model, Rows
from feynfit.fitting.snapping import snap

INPUTS = np.random.default_rng(0).uniform(0.5, 3, (200, 2))
X, Y = ex.variable(0), ex.variable(1)


def unweighted(inputs, target):
    return Rows(inputs, target, np.ones(len(target)))


@given(data=st.data())
def test_residuals_and_loss(formulas, data):
    expression, inputs, values = data.draw(formulas)
    target, scale = np.cos(inputs[:, 0]), 1 + inputs[:, 1] ** 2
    model, rows = Model(expression), Rows(inputs, target, scale)
    wanted = (values - target) / scale
    assert model.linearise(rows).residuals == pytest.approx(wanted, rel=1e-7, abs=1e-9)
    assert model.loss(rows) == pytest.approx(np.mean(wanted**2), rel=1e-7, abs=1e-12)


@given(data=st.data())
def test_derivatives_against_finite_differences(formulas, data):
    expression, inputs, values = data.draw(formulas)
    model, step = Model(expression), 1e-7
    jacobian = model.linearise(unweighted(inputs, values)).jacobian
    start = model.numbers.copy()

    def moved(slot, by):
        model.numbers[:] = start
        model.numbers[slot] += by
        return ex.evaluate(model.expression(), inputs)

    for slot, slopes in zip(np.flatnonzero(model.free), jacobian, strict=True):
        differences = (moved(slot, step) - moved(slot, -step)) / (2 * step)
        # At the very edge of asin's domain there is a value, but no derivative.
        smooth = np.isfinite(differences)
        assert slopes[smooth] == pytest.approx(differences[smooth], rel=1e-3, abs=1e-5)


def test_a_linear_fit_is_least_squares():
    target = 2 * INPUTS[:, 0] - INPUTS[:, 1] + np.random.default_rng(1).normal(size=200)
    model = Model(ex.add(X, Y))
    model.fit(unweighted(INPUTS, target), 20, stall=1e-12, damping=1e-9)
    fitted = [term.coefficient for term in model.expression()]
    assert fitted == pytest.approx(np.linalg.lstsq(INPUTS, target)[0], rel=1e-6)


@given(st.floats(0.2, 5), st.floats(0.2, 2), st.floats(1.1, 2.4), st.integers(-30, 30))
def test_a_fit_recovers_scale_rate_and_power_at_any_magnitude(size, rate, power, decades):
    size *= 10.0**decades
    target = size * INPUTS[:, 0] ** power * np.exp(-rate * INPUTS[:, 1])
    decay = ex.call(EXP, ex.scale(Y, -0.9 * rate))
    model = Model(ex.multiply(ex.constant(1.2 * size), ex.power(X, 1.7123), decay))
    model.fit(Rows(INPUTS, target, target), 40)
    assert ex.evaluate(model.expression(), INPUTS) == pytest.approx(target, rel=1e-9, abs=0)


def test_the_kernels_call_back_a_users_operator():
    t = sympy.Symbol("t")
    model = Model(ex.call(from_sympy(sympy.Lambda(t, sympy.erf(t))), X))
    target = 3 * scipy.special.erf(0.6 * INPUTS[:, 0])
    assert model.fit(unweighted(INPUTS, target), 40) < 1e-20


@pytest.mark.parametrize(("size", "snaps"), [(np.pi / 2, True), (1.57321, False)])
def test_a_number_snaps_only_where_the_rows_cannot_tell(size, snaps):
    target = size * INPUTS[:, 0] + 1e-3 * np.random.default_rng(1).normal(size=200)
    ((found, _),) = snap(X, unweighted(INPUTS, target), 200.0, 0.0)
    assert (found == np.pi / 2) is snaps
    assert found == pytest.approx(size, abs=2e-4)
