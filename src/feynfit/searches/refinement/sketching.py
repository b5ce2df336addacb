"""Draw small formulas in which every number is free, for curves with measured constants.

Growth adds one part at a time, and each must pay at once. A sketch is whole from the start, so it
reaches laws whose parts mean nothing alone, such as a peak on a decaying background.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from feynfit.core.expression import (
    ONE,
    Expression,
    add,
    call,
    constant,
    evaluate,
    is_finite,
    multiply,
    power,
    scale,
)
from feynfit.core.operators import EXP, LOG
from feynfit.fitting.model import Rows
from feynfit.searches.refinement.mutation import Setting
from feynfit.searches.shortlist import least_squares


class Sketcher:
    """`leaves` are the formulas, mostly single inputs, that the curves are functions of."""

    def __init__(self, rows: Rows, leaves: Sequence[Expression], setting: Setting) -> None:
        self._rows, self._setting, self._random = rows, setting, setting.random
        self._leaves = [(leaf, evaluate(leaf, rows.inputs)) for leaf in leaves]
        self._shapes: list[Callable[[], Expression]] = [self._power, self._bracket] * 2
        self._shapes += [self._quadratic]
        if EXP in setting.vocabulary:
            self._shapes += [self._exponential, self._peak, self._step] * 2 + [self._nested]
        if LOG in setting.vocabulary:
            self._shapes += [self._logarithm] * 2
        if setting.vocabulary.functions:
            self._shapes += [self._function]

    def sketch(self, start: Expression = ()) -> tuple[float, Expression]:
        """A sum of one to three new terms and those of `start`, with its linear fit's error."""
        pick, rows = self._setting.pick, self._rows
        count = 1 if start else pick((1, 1, 1, 2, 2, 3))
        sizes = (1, 1, 2) if count > 1 or start else (1, 2)
        terms = [
            multiply(*[pick(self._shapes)() for _ in range(pick(sizes))]) for _ in range(count)
        ]
        terms += [(term,) for term in start if term.factors]
        terms += [ONE] * (self._random.random() < 0.4)
        columns = np.column_stack([evaluate(term, rows.inputs) for term in terms])
        columns /= rows.scale[:, None]
        if not (np.abs(columns).max() < 1e150 and all(map(is_finite, terms))):
            return math.inf, ONE
        numbers = least_squares(columns, rows.target / rows.scale)
        error = float(np.linalg.norm(columns @ numbers - rows.target / rows.scale))
        return error, add(*map(scale, terms, numbers.tolist()))

    def _scaled(self, spread: float = 1.2) -> Expression:
        """A leaf times a number that makes it change by about 1."""
        leaf, values = self._setting.pick(self._leaves)
        size = float(np.ptp(values) if self._random.random() < 0.6 else np.abs(values).max())
        sign = self._setting.pick((1.0, -1.0))
        return scale(leaf, sign * math.exp(self._random.normal(0.5, spread)) / (size + 1e-300))

    def _centred(self) -> Expression:
        """A leaf less one of its own values, in units of a part of its range."""
        leaf, values = self._setting.pick(self._leaves)
        steepness = math.exp(self._random.uniform(0.3, 3.0)) / (float(np.ptp(values)) + 1e-300)
        return scale(add(leaf, constant(-self._setting.pick(values.tolist()))), steepness)

    def _positive(self, part: Expression) -> Expression:
        """1 + part, shrunk or turned round if it would reach zero."""
        values = evaluate(part, self._rows.inputs)
        if values.max() <= 0 and self._random.random() < 0.7:
            return add(ONE, scale(part, -1.0))
        return add(ONE, scale(part, 0.9 / max(0.9, -float(values.min()))))

    def _power(self) -> Expression:
        exponent = self._setting.pick((1.0, 1.0, 1.0, -1.0, 2.0, self._random.normal(0.0, 1.5)))
        return power(self._setting.pick(self._leaves)[0], exponent)

    def _bracket(self) -> Expression:
        exponent = self._setting.pick((-1.0, -1.0, 1.0, self._random.normal(0.0, 1.5)))
        inner = self._scaled(2.0)
        if self._random.random() < 0.25:
            inner = power(inner, self._setting.pick((2.0, 2.0, -2.0, self._random.uniform(1, 4))))
        return power(self._positive(inner), exponent)

    def _quadratic(self) -> Expression:
        return power(add(ONE, power(self._centred(), 2.0)), self._setting.pick((-1.0, -1.0, -0.5)))

    def _exponential(self) -> Expression:
        return call(EXP, self._scaled())

    def _peak(self) -> Expression:
        return call(EXP, scale(power(self._centred(), 2.0), -1.0))

    def _step(self) -> Expression:
        pick = self._setting.pick
        if self._random.random() < 0.3:
            return add(ONE, scale(self._exponential(), -1.0))
        other = ONE if self._random.random() < 0.6 else self._exponential()
        rising = call(EXP, scale(self._centred(), pick((1.0, -1.0))))
        return power(add(other, rising), pick((-1.0, -1.0, -1.0, -self._random.uniform(0.3, 2))))

    def _nested(self) -> Expression:
        inner = self._setting.pick((self._power, self._bracket, self._exponential))()
        size = float(np.ptp(evaluate(inner, self._rows.inputs))) + 1e-300
        return call(EXP, scale(inner, self._random.normal(0.0, 2.5) / size))

    def _logarithm(self) -> Expression:
        if self._random.random() < 0.5:
            return call(LOG, self._setting.pick(self._leaves)[0])
        if EXP in self._setting.vocabulary and self._random.random() < 0.5:
            return call(LOG, add(constant(self._random.uniform(0.0, 1.0)), self._exponential()))
        return call(LOG, self._positive(self._scaled(2.0)))

    def _function(self) -> Expression:
        inner = self._scaled() if self._random.random() < 0.5 else self._centred()
        return call(self._setting.pick(self._setting.vocabulary.functions), inner)
