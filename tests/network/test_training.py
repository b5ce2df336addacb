import importlib.util
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from feynfit.core.errors import InputError
from feynfit.core.problem import exact_problem
from feynfit.core.workspace import Stopped, Workspace
from feynfit.network.training import require, train, training_work

COLUMNS = {
    "plain": lambda random, rows: random.uniform(1, 3, rows),
    "both signs": lambda random, rows: random.uniform(-2, 2, rows),
    "decades": lambda random, rows: 10 ** random.uniform(-12, -6, rows),
    "signed decades": lambda random, rows: (
        random.choice([-1, 1], rows) * 10 ** random.uniform(20, 23, rows)
    ),
    "decades and zeros": lambda random, rows: (
        (random.random(rows) > 0.1) * 10 ** random.uniform(0, 4, rows)
    ),
    "integers": lambda random, rows: random.integers(0, 6, rows).astype(float),
    "constant": lambda random, rows: np.full(rows, 3.0),
}


def bump(rows=2000):
    inputs = np.random.default_rng(0).uniform(1, 3, (rows, 3))
    a, b, c = inputs.T
    return exact_problem(inputs, np.exp(-(((a - b) / c) ** 2)) / c)


def assert_gradient_matches_differences(network, inputs):
    gradient = network.gradient(inputs)
    size = np.abs(network.predict(inputs)).max()
    for column in range(inputs.shape[1]):
        step = np.zeros(inputs.shape)
        step[:, column] = 1e-6 * inputs[:, column]
        change = (network.predict(inputs + step) - network.predict(inputs - step)) / 2
        expected = gradient[:, column] * step[:, column]
        np.testing.assert_allclose(change, expected, rtol=1e-4, atol=1e-11 * size)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(sorted(COLUMNS)), min_size=1, max_size=4), st.booleans())
def test_the_gradient_is_that_of_the_prediction(kinds, positive):
    random = np.random.default_rng(1)
    inputs = np.column_stack([COLUMNS[kind](random, 300) for kind in kinds])
    total = np.tanh(inputs / np.abs(inputs).mean(axis=0)).sum(axis=1)
    problem = exact_problem(inputs, np.exp(total) if positive else np.sin(total) - 0.5)
    network = train(problem, 0, 0, Workspace())
    assert network.typical_error < 0.05
    assert_gradient_matches_differences(network, inputs[:30])


def test_each_rung_improves_on_the_last_and_reports_its_error():
    problem = bump()
    first = train(problem, 0, 0, Workspace())
    second = train(problem, 1, 0, Workspace(), first)
    assert second.typical_error < first.typical_error / 2 < 1e-3
    unseen = bump(4000).take(slice(2000, None))
    errors = np.abs(second.predict(unseen.inputs) - unseen.target) / unseen.scale
    assert np.median(errors) / 0.6745 == pytest.approx(second.typical_error, rel=0.4)


def test_the_seed_decides_the_network_and_pickling_keeps_it():
    problem = bump()
    first, again, other = (train(problem, 0, seed, Workspace()) for seed in (1, 1, 2))
    values = first.predict(problem.inputs)
    assert np.array_equal(values, pickle.loads(pickle.dumps(again)).predict(problem.inputs))
    assert not np.array_equal(values, other.predict(problem.inputs))


def test_it_smooths_noise_instead_of_fitting_it():
    clean = bump(10_000)
    size = np.sqrt(np.mean(clean.target**2))
    noise = 0.1 * size * np.random.default_rng(1).normal(size=clean.rows)
    noisy = replace(clean, target=clean.target + noise, scale=np.full(clean.rows, size), noise=0.1)
    network = train(noisy, 1, 0, Workspace(), train(noisy, 0, 0, Workspace()))
    distance = np.sqrt(np.mean((network.predict(clean.inputs) - clean.target) ** 2)) / size
    assert network.error == pytest.approx(0.1, rel=0.1)
    assert distance < 0.015
    assert distance / 3 < network.distance_from_law(0.1) < distance * 3


def test_it_follows_signs_and_many_decades():
    random = np.random.default_rng(0)
    inputs = np.column_stack([COLUMNS[k](random, 2000) for k in ("signed decades", "decades")])
    charge, distance = inputs.T
    problem = exact_problem(inputs, 1e-90 * charge / distance**2 / (1 + distance * 1e9))
    assert train(problem, 0, 0, Workspace()).error < 1e-3


def test_it_copes_with_fifty_columns():
    inputs = np.random.default_rng(0).uniform(1, 3, (3000, 50))
    problem = exact_problem(inputs, inputs[:, 7] / (inputs[:, 20] + inputs[:, 41]))
    assert train(problem, 0, 0, Workspace()).error < 0.02


@pytest.mark.parametrize("value", [0.0, -2.5])
def test_it_copes_with_a_constant_target(value):
    problem = exact_problem(bump().inputs, np.full(2000, value))
    network = train(problem, 0, 0, Workspace())
    np.testing.assert_allclose(network.predict(problem.inputs), value, atol=1e-6)


@pytest.mark.parametrize("kind", ["small", "paper"])
def test_the_rungs_grow_and_end(kind):
    work = [training_work(bump(10_000), rung, kind) for rung in range(12)]
    rungs = work[: work.index(None)]
    assert len(rungs) > 2
    assert rungs == sorted(rungs)
    assert training_work(bump(15), 0, kind) is None


def test_a_stopped_run_ends_the_training():
    workspace = Workspace()
    workspace.stop.set()
    with pytest.raises(Stopped):
        train(bump(), 0, 0, workspace)


def test_an_unknown_network_is_refused():
    with pytest.raises(InputError, match='"small" or "paper"'):
        require("large")


def test_the_papers_network_says_how_to_get_pytorch(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    require("small")
    with pytest.raises(InputError, match=r"feynfit\[torch\]"):
        require("paper")


def test_the_papers_network_has_the_same_interface():
    pytest.importorskip("torch")
    problem = bump(100)
    first = train(problem, 0, 0, Workspace(), kind="paper")
    second = train(problem, 1, 0, Workspace(), pickle.loads(pickle.dumps(first)), kind="paper")
    assert second.error < 0.15
    assert not np.array_equal(first.predict(problem.inputs), second.predict(problem.inputs))
    assert_gradient_matches_differences(second, problem.inputs[:30])
