import pickle
import signal

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

from feynfit.core.errors import InputError
from feynfit.estimator import FeynmanRegressor, model

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 5, (120, 2)), columns=["N", "gamma"])
Y = (X["N"] / X["gamma"] ** 2).rename("force")


# These look at what a fit found. The others need only some formula, however poor.
CHECKS_OF_VALUES = ("check_regressors_train", "check_regressor_data_not_an_array")


class Alarm(TimeoutError):
    pass


@parametrize_with_checks([FeynmanRegressor(max_time=0.05)])
def test_scikit_learns_checks(estimator, check):
    judged = check.func.__name__ in CHECKS_OF_VALUES
    check(FeynmanRegressor(max_time=0.7) if judged else estimator)


def test_a_frame_names_the_formula_and_survives_pickling():
    fitted = pickle.loads(pickle.dumps(FeynmanRegressor(random_state=None, n_jobs=-1).fit(X, Y)))
    assert model(fitted, X) == "N/gamma**2"
    assert (fitted.result_.status, fitted.result_.target_name) == ("exact", "force")
    assert fitted.predict(X) == pytest.approx(Y.to_numpy())


def test_a_pipeline_cross_validates():
    pipeline = make_pipeline(FunctionTransformer(np.sqrt), FeynmanRegressor())
    assert cross_val_score(pipeline, X, Y, cv=2) == pytest.approx([1, 1])


def test_several_targets_each_get_a_formula():
    targets = pd.DataFrame({"area": X["N"] * X["gamma"], "ratio": X["N"] / X["gamma"]})
    fitted = FeynmanRegressor(units=["m", "m"], target_units=["m^2", "1"]).fit(X, targets)
    assert [formula.text for formula in fitted.formula_] == ["N*gamma", "N/gamma"]
    assert [result.target_name for result in fitted.result_] == ["area", "ratio"]
    assert fitted.predict(X) == pytest.approx(targets.to_numpy())


def test_error_bars_weight_the_rows():
    sigma = np.where(np.arange(len(Y)) % 2, 1e-4, 10.0)
    noisy = 3.217 * Y + sigma * np.random.default_rng(1).normal(size=len(Y))
    fitted = FeynmanRegressor(max_time=1).fit(X, noisy, sigma=sigma)
    assert fitted.score(X, 3.217 * Y) > 0.9999


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="there are no alarm signals")
def test_the_best_formula_so_far_survives_an_alarm():
    # No short formula fits the zigzag, so the search would go on for all of max_time.
    target = Y + 0.02 * np.abs(X["N"] * 1.3 % 1 - 0.5) * np.floor(X["gamma"])
    regressor = FeynmanRegressor(max_time=20)

    def interrupt(*_):
        if hasattr(regressor, "formula_") and regressor.formula_.error < 0.1:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise Alarm

    previous = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.02, 0.02)
    try:
        with pytest.raises(Alarm):
            regressor.fit(X, target)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
    assert regressor.score(X, target) > 0.95
    assert regressor.result_ is None


def test_there_is_no_formula_before_a_fit():
    with pytest.raises(NotFittedError):
        model(FeynmanRegressor())


@pytest.mark.parametrize(
    ("settings", "message"),
    [({"max_time": 0}, "max_time"), ({"target_units": ["m"]}, "target_units lists 1")],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(InputError, match=message):
        FeynmanRegressor(**settings).fit(X, np.column_stack([Y, Y]))
