"""No rewriting for looks changes a formula's values."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feynfit.core import expression as ex
from feynfit.core.operators import COS, EXP, SIN
from feynfit.fitting.length import count_decimals
from feynfit.fitting.tidying import Tidier
from feynfit.solver.arranging import arranged


@given(data=st.data())
def test_tidying_keeps_the_values(formulas, data):
    expression, inputs, values = data.draw(formulas)
    assert ex.evaluate(Tidier(inputs).tidy(expression), inputs) == pytest.approx(values, rel=1e-7)


@given(data=st.data())
def test_arranging_keeps_the_values_and_adds_no_fitted_number(formulas, data):
    expression, inputs, values = data.draw(formulas)
    shown = arranged(expression, Tidier(inputs))
    assert ex.evaluate(shown, inputs) == pytest.approx(values, rel=1e-7)
    assert count_decimals(shown) <= count_decimals(expression)


def test_an_absolute_value_goes_only_where_the_sign_is_fixed():
    tidier = Tidier(np.array([[1.0, -1.0, -2.0], [2.0, 1.0, -3.0]]))
    x, y, z = map(ex.variable, range(3))
    tidied = [tidier.tidy(ex.absolute(column)) for column in (x, y, z)]
    assert tidied == [x, ex.absolute(y), ex.scale(z, -1)]


def test_quarter_turns_leave_a_phase():
    shifted = ex.call(SIN, ex.add(ex.variable(0), ex.constant(np.pi / 2)))
    assert Tidier(np.ones((2, 1))).tidy(shifted) == ex.call(COS, ex.variable(0))


def test_a_column_with_zeros_never_moves_below_a_fraction_bar():
    inputs = np.column_stack([np.arange(200.0)[::-1] + 1, np.arange(200.0)[::-1]])
    x, y = ex.variable(0), ex.variable(1)
    formula = ex.divide(y, ex.add(x, ex.scale(y, 50)))
    assert np.isfinite(ex.evaluate(arranged(formula, Tidier(inputs)), inputs)).all()


def test_an_exponential_of_nothing_is_one_but_a_small_constant_may_matter():
    x = ex.variable(0)
    formula = ex.multiply(x, ex.call(EXP, ex.scale(x, -6.6e-18)))
    assert Tidier(np.array([[1.0], [5.0]])).tidy(formula) == x
    assert Tidier(np.array([[1e15], [5e17]])).tidy(formula) == formula
