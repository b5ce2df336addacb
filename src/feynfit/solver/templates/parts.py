"""What can stand for an unknown function during a fit: a formula, or a flexible series."""

import itertools
import math
from typing import Protocol

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from feynfit.core.arrays import Floats
from feynfit.core.expression import Expression, evaluate
from feynfit.fitting.model import Model, Rows

_HIGHEST_DEGREE = 24


class Part(Protocol):
    start: Floats

    def values(self, numbers: Floats, arguments: Floats) -> Floats: ...

    def slopes(self, numbers: Floats, arguments: Floats) -> Floats:
        """The derivatives by each number, with one row a number."""


class FormulaPart:
    """A formula whose coefficients and decimal powers may move."""

    def __init__(self, formula: Expression) -> None:
        self._model = Model(formula)
        self.start: Floats = self._model.numbers[self._model.free]

    def formula(self, numbers: Floats) -> Expression:
        self._model.numbers[self._model.free] = numbers
        return self._model.expression()

    def values(self, numbers: Floats, arguments: Floats) -> Floats:
        return evaluate(self.formula(numbers), arguments)

    def slopes(self, numbers: Floats, arguments: Floats) -> Floats:
        self._model.numbers[self._model.free] = numbers
        ones = np.ones(len(arguments))
        return self._model.linearise(Rows(arguments, 0 * ones, ones)).jacobian


class Series:
    """A Chebyshev series of at most `size` terms in the `arguments`, or in their logarithms."""

    def __init__(self, arguments: Floats, size: int, logarithmic: bool) -> None:
        self._logged = (arguments > 0).all(axis=0) & logarithmic
        warped = self._warped(arguments)
        self._low, span = warped.min(axis=0), np.ptp(warped, axis=0)
        self._span = np.where(span > 0, span, 1.0)
        varied = np.flatnonzero(span > 0).tolist()
        degrees = range(_HIGHEST_DEGREE + 1)
        self._degree = max(d for d in degrees if math.comb(d + len(varied), d) <= max(size, 1))
        self._orders = np.array(
            [
                [chosen.count(column) for column in range(len(span))]
                for degree in range(self._degree + 1)
                for chosen in itertools.combinations_with_replacement(varied, degree)
            ]
        )
        self.start: Floats = np.zeros(len(self._orders))
        self._last = arguments, self._basis(arguments)

    def _warped(self, arguments: Floats) -> Floats:
        return np.where(self._logged, np.log(np.abs(arguments)), arguments)

    def _basis(self, arguments: Floats) -> Floats:
        unit = 2 * (self._warped(arguments) - self._low) / self._span - 1
        basis = np.ones((len(self._orders), len(arguments)))
        for column, orders in zip(unit.T, self._orders.T, strict=True):
            basis *= chebvander(column, self._degree).T[orders]
        return basis

    def values(self, numbers: Floats, arguments: Floats) -> Floats:
        return numbers @ self.slopes(numbers, arguments)

    def slopes(self, numbers: Floats, arguments: Floats) -> Floats:
        if not np.array_equal(arguments, self._last[0]):
            self._last = arguments, self._basis(arguments)
        return self._last[1]
