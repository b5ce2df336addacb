import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.integrate import solve_ivp

from feynfit.core.errors import InputError
from feynfit.dynamics import derivative_datasets, solve_dynamics
from feynfit.tables.prepare import prepare

x, y = sympy.symbols("x y")
PENDULUM = ([y, -0.2 * y - 9.81 * sympy.sin(x)], [2, 0])
PREDATORS = ([1.5 * x - x * y, x * y - 3 * y], [1, 1])
TIMES = np.linspace(0, 20, 1000)


def trajectory(system, times=TIMES, noise=0.0):
    rates = sympy.lambdify((x, y), system[0])
    states = solve_ivp(
        lambda _, state: rates(*state), (0, 20), system[1], "DOP853", times, rtol=1e-11, atol=1e-12
    ).y.T
    size = noise * np.sqrt(np.mean(states**2, axis=0))
    return states + size * np.random.default_rng(0).normal(size=states.shape)


def datasets(states, times, **options):
    return derivative_datasets(prepare(states, pd.Series(times, name="t"), **options))


def misses(dataset):
    return dataset.target - sympy.lambdify((x, y), PENDULUM[0][1])(*dataset.inputs.T)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("system", [PENDULUM, PREDATORS], ids=["pendulum", "predators"])
def test_the_equations_are_recovered(system, noise):
    states = trajectory(system, noise=noise)
    results = solve_dynamics(states, TIMES, names=["x", "y"], time_limit=1.5)
    assert [result.target_name for result in results.values()] == ["dx/dt", "dy/dt"]
    for result, law in zip(results.values(), system[0], strict=True):
        found = result.best.expression.expand().as_coefficients_dict()
        wanted = {term: float(size) for term, size in law.as_coefficients_dict().items()}
        assert {term: float(size) for term, size in found.items()} == pytest.approx(
            wanted, rel=0.1 if noise else 1e-4
        )


@pytest.mark.parametrize("times", [TIMES, np.sort(np.random.default_rng(1).uniform(0, 20, 1000))])
def test_clean_derivatives_are_good_to_five_digits(times):
    dataset = datasets(trajectory(PENDULUM, times), times)["x1"]
    assert np.abs(misses(dataset)).max() < 1e-5 * dataset.target.std()


def test_noisy_derivatives_have_honest_error_bars_and_name_the_rows_left_out():
    dataset = datasets(trajectory(PENDULUM, noise=0.01), TIMES)["x1"]
    assert misses(dataset).std() < 0.02 * dataset.target.std()
    assert 0.7 < np.std(misses(dataset) / dataset.sigma) < 1.4
    first, last = dataset.row_numbers[[0, -1]]
    assert f"{first} rows at the start and {999 - last} at the end" in dataset.notes[-1]


def test_no_derivative_is_taken_across_a_restart_or_a_gap():
    broken = np.delete(TIMES, slice(300, 500))
    states = [trajectory(PENDULUM, broken), trajectory((PENDULUM[0], [-1, 3]))]
    dataset = datasets(np.vstack(states), np.concatenate([broken, TIMES]))["x1"]
    assert np.abs(misses(dataset)).max() < 1e-5 * dataset.target.std()
    assert "2 trajectories" in dataset.notes[0]
    assert "1 long gap" in dataset.notes[1]


def test_shuffled_rows_are_sorted_and_keep_their_numbers():
    order = np.random.default_rng(0).permutation(len(TIMES))
    dataset = datasets(np.sin(TIMES[order]), TIMES[order])["x0"]
    assert dataset.target == pytest.approx(np.cos(TIMES[order][dataset.row_numbers]), abs=1e-5)


def test_a_rate_has_the_unit_of_its_state_over_the_time():
    dataset = datasets(TIMES**2, TIMES, units=["km"], target_units="h")["x0"]
    assert dataset.target_unit.exponents[:2] == (1, -1)
    assert dataset.target_unit.scale == pytest.approx(1 / 3.6)


def test_the_time_can_be_an_input_and_a_known_constant_is_no_state():
    table = prepare(
        {"x": np.sin(TIMES), "fixed": 0 * TIMES + 7}, {"t": TIMES}, constants={"g": 9.8}
    )
    found = derivative_datasets(table, with_time=True)
    assert list(found) == ["x", "fixed"]
    assert (found["x"].names, found["x"].known) == (("x", "fixed", "t", "g"), (3,))
    assert found["x"].target == pytest.approx(np.cos(found["x"].inputs[:, 2]), abs=1e-5)
    assert not found["fixed"].target.any()


@pytest.mark.parametrize(
    ("times", "message"),
    [(np.arange(5.0), "at least 12 rows"), (np.arange(40.0) // 2, "is 0 in more than one row")],
)
def test_times_that_allow_no_derivative_are_refused(times, message):
    with pytest.raises(InputError, match=message):
        solve_dynamics(np.sin(times), times)
