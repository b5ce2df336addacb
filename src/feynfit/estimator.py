"""feynfit as a scikit-learn regressor."""

import os
import time
from functools import partial
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
import sympy
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from feynfit.api import solve
from feynfit.core.arrays import Floats
from feynfit.core.errors import InputError
from feynfit.core.result import Formula, Progress, Result

# A target whose predecessors overran the deadline still gets this part of an even share.
_LEAST_SHARE = 0.1


class FeynmanRegressor(MultiOutputMixin, RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """Finds the formula behind the training data, and predicts with it.

    Parameters
    ----------
    max_time : float
        Seconds for one call of `fit`. Several targets are solved one after another and share them.
    random_state : int, RandomState or None
        The seed. A fit that ends before `max_time` repeats exactly.
    n_jobs : int or None
        Cores to use. None and -1 mean all.
    target_units : optional
        The unit of y, or a list with one unit a column if y has several columns.
    units, operators, max_complexity, constants, guesses, template, network, memory_limit
        As in `feynfit.solve`.

    Attributes
    ----------
    formula_ : Formula, or a list of them if y has several columns
        What `predict` evaluates. If an exception interrupts `fit`, it is the best formula so far.
    result_ : Result, or a list of them if y has several columns
        The front, the verdict and the steps. None for a target whose search was interrupted.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(1, 5, (100, 2))
    >>> FeynmanRegressor().fit(X, X[:, 0] / X[:, 1] ** 2).formula_.text
    'x0/x1**2'
    """

    _target_shape: tuple[int, ...]
    _formulas: list[Formula]
    _results: list[Result | None]

    def __init__(
        self,
        *,
        max_time: float = 60,
        random_state: Any = 0,
        n_jobs: int | None = None,
        units: Any = None,
        target_units: Any = None,
        operators: Any = None,
        max_complexity: float | None = None,
        constants: Any = None,
        guesses: Any = None,
        template: str | None = None,
        network: str = "small",
        memory_limit: float = 2.0,
    ) -> None:
        self.max_time = max_time
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.units = units
        self.target_units = target_units
        self.operators = operators
        self.max_complexity = max_complexity
        self.constants = constants
        self.guesses = guesses
        self.template = template
        self.network = network
        self.memory_limit = memory_limit

    def fit(self, X: Any, y: Any, sigma: Any = None) -> Self:
        """Search for a formula for each column of `y`. `sigma` holds error bars, shaped like y."""
        started = time.monotonic()
        if not isinstance(self.max_time, Real) or not float(self.max_time) > 0:
            raise InputError(f"max_time must be a positive number of seconds: {self.max_time!r}.")
        labels = getattr(y, "columns", [getattr(y, "name", None)])
        X, y = validate_data(self, X, y, dtype=np.float64, multi_output=True, y_numeric=True)
        if hasattr(y, "toarray"):
            raise InputError("y is a sparse matrix. Pass y.toarray() instead.")
        targets = np.asarray(y, dtype=np.float64).reshape(len(y), -1).T
        count = len(targets)
        numbered = (f"x{column}" for column in range(X.shape[1]))
        names = tuple(map(str, getattr(self, "feature_names_in_", numbered)))
        units, sigmas = self._target_units(count), _error_bars(sigma, count)

        self._target_shape = y.shape[1:]
        self._formulas = [_mean(target, names) for target in targets]
        self._results = [None] * count
        for at, target in enumerate(targets):
            label = labels[at] if len(labels) == count else None
            left = self.max_time - (time.monotonic() - started)
            result = solve(
                X,
                {label: target} if isinstance(label, str) else target,
                names=names,
                target_units=units[at],
                sigma=sigmas[at],
                time_limit=max(left / (count - at), _LEAST_SHARE * self.max_time / count),
                progress=partial(self._remember, at),
                **self._options(),
            )
            self._formulas[at], self._results[at] = result.best, result
        return self

    def predict(self, X: Any) -> Floats:
        """Evaluate the formulas. The answer is NaN where one is undefined."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        columns = [formula.predict(X) for formula in self._formulas]
        return np.column_stack(columns).reshape(len(X), *self._target_shape)

    @property
    def formula_(self) -> Any:
        check_is_fitted(self)
        return self._formulas[0] if len(self._formulas) == 1 else list(self._formulas)

    @property
    def result_(self) -> Any:
        check_is_fitted(self)
        return self._results[0] if len(self._results) == 1 else list(self._results)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_results")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # A search that the deadline cuts short gets further on one run than on another.
        tags.non_deterministic = True
        return tags

    def _remember(self, target: int, progress: Progress) -> None:
        if progress.best is not None:
            self._formulas[target] = progress.best

    def _options(self) -> dict[str, Any]:
        seed = self.random_state
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31)
        return {
            "seed": int(seed),
            "jobs": _jobs(self.n_jobs),
            "units": self.units,
            "operators": self.operators,
            "max_complexity": self.max_complexity,
            "constants": self.constants,
            "guesses": self.guesses,
            "template": self.template,
            "network": self.network,
            "memory_limit": self.memory_limit,
        }

    def _target_units(self, count: int) -> list[Any]:
        units = self.target_units
        if count == 1 or not isinstance(units, list | tuple):
            return [units] * count
        if len(units) != count:
            raise InputError(
                f"y has {count} columns, but target_units lists {len(units)}. Give one a column."
            )
        return list(units)


def model(estimator: FeynmanRegressor, X: Any = None) -> str:
    """The fitted formula over the column names, in the form that SRBench asks for."""
    return str(estimator.formula_.text)


def _error_bars(sigma: Any, count: int) -> list[Any]:
    """One column of error bars a target. A single column or number serves all."""
    if count == 1 or np.ndim(sigma) < 2:
        return [sigma] * count
    columns = np.asarray(sigma).T
    if len(columns) != count:
        raise InputError(f"y has {count} columns, but sigma has {len(columns)}. They must match.")
    return list(columns)


def _mean(target: Floats, names: tuple[str, ...]) -> Formula:
    """What stands in until the search has found anything."""
    with np.errstate(over="ignore", invalid="ignore"):
        return Formula(sympy.Float(float(target.mean())), float(target.std()), 0.0, names)


def _jobs(n_jobs: int | None) -> int | None:
    """In scikit-learn, -1 means all cores, -2 all but one, and so on."""
    if n_jobs is None or n_jobs == -1:
        return None
    return max((os.cpu_count() or 1) + 1 + n_jobs, 1) if n_jobs < 0 else n_jobs
