"""Closed forms and physical constants are recognised, and chance numbers are not."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from feynfit.fitting.closed_forms import closed_form, nearest
from feynfit.fitting.physical import physical_hint

IRRATIONALS = [1.0, math.pi, 1 / math.pi, math.pi**2, math.sqrt(2), math.sqrt(math.pi), math.e]


@given(st.integers(-9, 9).filter(bool), st.integers(1, 6), st.sampled_from(IRRATIONALS))
def test_a_small_multiple_of_a_famous_number_is_named(above, below, irrational):
    form = closed_form(above / below * irrational)
    assert form.fraction == Fraction(above, below)
    assert form.irrational.value == pytest.approx(irrational, rel=1e-15)


@given(st.floats(1e-3, 1e3), st.floats(1e-9, 0.1), st.sampled_from([1, -1]))
def test_the_nearest_form_lies_within_reach(size, share, sign):
    form = nearest(sign * size, share * size, 3.0)
    assert form is None or abs(form.value - sign * size) <= 3.0001 * share * size
    assert form is None or form.value == pytest.approx(form.fraction * form.irrational.value)


def test_the_shorter_of_two_near_forms_wins():
    assert nearest(3.1425, 0.001, 3.0).value == math.pi  # 22/7 is nearer


def test_random_numbers_have_no_closed_form():
    numbers = 10 ** np.random.default_rng(0).uniform(-3, 3, 300)
    assert not any(map(closed_form, numbers.tolist()))


@pytest.mark.parametrize(
    ("value", "error", "words"),
    [
        (6.67e-11, 1e-13, "gravitation"),
        (-1.1127e-17, 1e-21, "1 over the square of the speed of light"),
        (8.988e9, 1e6, "permittivity"),
        (8.3145, 1e-4, "gas constant"),
    ],
)
def test_a_physical_constant_is_recognised(value, error, words):
    assert words in physical_hint(value, error)


@pytest.mark.parametrize(("value", "error"), [(6.67e-11, 1e-11), (6.6e-11, 1e-14), (9.8, 0.1)])
def test_a_vague_or_distant_number_gets_no_hint(value, error):
    assert physical_hint(value, error) is None
