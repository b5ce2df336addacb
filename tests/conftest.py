"""Random formulas for the property tests, each with values that NumPy computed on its own."""

from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

from feynfit.core import expression as ex
from feynfit.core.operators import BUILT_IN

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=80,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

# One positive column, one of both signs and one negative.
_INPUTS = np.random.default_rng(0).uniform([0.3, -2, -3], [3, 2, -0.5], (40, 3))
_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("exp", "sin", "cos", "tan", "tanh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "log": lambda values: np.log(np.abs(values)),
}
_BINARY = [
    (ex.add, np.add),
    (ex.subtract, np.subtract),
    (ex.multiply, np.multiply),
    (ex.divide, np.divide),
]


class Sample(NamedTuple):
    """A formula, and the rows on which no step of it came near a zero or a pole."""

    expression: ex.Expression
    inputs: np.ndarray
    values: np.ndarray


def _step(expression, function, *arguments):
    with np.errstate(all="ignore"):
        values = function(*arguments)
    return expression, np.where((np.abs(values) > 0.02) & (np.abs(values) < 50), values, np.nan)


def _combined(pair, left, right):
    return _step(pair[0](left[0], right[0]), pair[1], left[1], right[1])


def _called(name, inner):
    return _step(ex.call(BUILT_IN[name], inner[0]), _FUNCTIONS[name], inner[1])


def _raised(exponent, base):
    values = base[1] if exponent % 1 == 0 else np.abs(base[1])
    return _step(ex.power(base[0], exponent), np.power, values, exponent)


def _grown(smaller):
    binary = st.builds(_combined, st.sampled_from(_BINARY), smaller, smaller)
    called = st.builds(_called, st.sampled_from(sorted(_FUNCTIONS)), smaller)
    raised = st.builds(_raised, st.sampled_from([2.0, -1.0, 3.0, 0.5, -1.5, 1.37]), smaller)
    absolute = smaller.map(lambda inner: (ex.absolute(inner[0]), np.abs(inner[1])))
    return st.one_of(binary, called, raised, absolute)


def _sample(pair):
    tame = np.isfinite(pair[1])
    return Sample(pair[0], _INPUTS[tame], pair[1][tame])


@pytest.fixture(scope="session")
def formulas():
    """A Hypothesis strategy for Samples over three columns."""
    variables = [(ex.variable(k), _INPUTS[:, k]) for k in range(3)]
    numbers = [(ex.constant(n), np.full(len(_INPUTS), n)) for n in (1.0, -2.0, 0.7312345, np.pi)]
    leaves = st.sampled_from([*variables, *variables, *numbers])
    parts = st.recursive(leaves, _grown, max_leaves=4)
    halves = st.builds(_combined, st.sampled_from(_BINARY), parts, parts)
    wholes = st.builds(_combined, st.sampled_from(_BINARY), halves, st.one_of(halves, parts))
    return wholes.map(_sample).filter(lambda sample: len(sample.values) >= 8)
