"""A formula flattened into arrays, so that the kernels can fit its numbers."""

from __future__ import annotations

import copy
import ctypes
import functools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from feynfit.core import operators
from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.expression import Expression, Factor, Term, add, call, power, product
from feynfit.core.operators import EXP, GROUP, LOG, VARIABLE, Operator
from feynfit.core.vectormath import SMALLEST
from feynfit.fitting import passes
from feynfit.fitting.descent import descend
from feynfit.fitting.length import is_simple_power
from feynfit.fitting.rounding import round_powers

_KINDS = {name: getattr(passes, name.upper(), None) for name in operators.BUILT_IN}
_SLACK = 1e-9
_KernelArguments = tuple[Integers, Floats, Floats, Flags, Floats, Floats, Floats]
_Hook = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 4)


@functools.cache
def _hook(operator: Operator) -> Any:
    """A C function through which the kernels reach an operator that they do not know."""

    def compute(arguments: int, values: int, slopes: int, size: int) -> None:
        x, value, slope = (
            np.ctypeslib.as_array((ctypes.c_double * size).from_address(address))
            for address in (arguments, values, slopes)
        )
        with np.errstate(all="ignore"):
            value[:], slope[:] = operator.evaluate(x), operator.derivative(x)

    return _Hook(compute)


def _kind(operator: Operator) -> int:
    return _KINDS.get(operator) or ctypes.cast(_hook(operator), ctypes.c_void_p).value or 0


class Rows:
    """A table in the form that the kernels read. Residuals are divided by `scale`.

    With a `knee`, values larger than it are compared by their logarithms, which changes nothing
    near a good fit and draws a bad one in from much further away.
    """

    def __init__(
        self, inputs: Floats, target: Floats, scale: Floats, knee: Floats | None = None
    ) -> None:
        self.inputs, self.target, self.scale = inputs, target, scale
        self.size, self.columns = inputs.shape
        magnitudes = np.abs(inputs.T)
        # Powers of two divide exactly, and keep the logarithms small and so accurate.
        doublings = np.frexp(magnitudes)[1].sum(axis=1) / np.maximum((magnitudes > 0).sum(1), 1)
        units = np.exp2(np.round(doublings - 0.5))
        self.log_units = np.log(units)
        # A power of a column with zeros cannot leave 0 smoothly; one of a constant means nothing.
        varied = (magnitudes != magnitudes[:, :1]).any(axis=1)
        self.smooth_columns: list[int] = np.flatnonzero(varied & magnitudes.all(axis=1)).tolist()
        self.positive: list[bool] = np.asarray((inputs >= 0).all(axis=0)).tolist()
        self.data = np.zeros((passes.FIRST_COLUMN + 2 * self.columns, self.size))
        with np.errstate(all="ignore"):
            logarithms = np.log(np.maximum(magnitudes / units[:, None], SMALLEST))
            self.data[passes.FIRST_COLUMN :: 2] = logarithms
            self.data[passes.FIRST_COLUMN + 1 :: 2] = np.where(inputs.T < 0, -1.0, 1.0)
            if knee is None:
                self.data[passes.TARGET], self.data[passes.WEIGHT] = target, 1 / scale
            else:
                self.data[passes.TARGET] = np.arcsinh(target / knee)
                self.data[passes.WEIGHT] = np.hypot(target, knee) / scale
                self.data[passes.INVERSE_KNEE] = 1 / knee

    def rescaled(self, scale: Floats) -> Rows:
        """The same rows with other weights, and no knee."""
        other = copy.copy(self)
        other.scale, other.data = scale, self.data.copy()
        other.data[passes.TARGET], other.data[passes.INVERSE_KNEE] = self.target, 0.0
        with np.errstate(all="ignore"):
            other.data[passes.WEIGHT] = 1 / scale
        return other


class Linearisation(NamedTuple):
    """Weighted residuals, and their derivatives by each free number and by each sum's value."""

    residuals: Floats
    jacobian: Floats
    by_sum: Floats
    by_log_term: Floats


class Model:
    """The numbers of a formula, and which of them a fit may move.

    Coefficients and decimal powers are free. So is every power if `loose` lists columns, and then
    each term also gains a power of each of those columns, starting at zero.
    """

    def __init__(self, expression: Expression, loose: Sequence[int] | None = None) -> None:
        self._layout: list[int] = []
        self._numbers: list[float] = []
        self._free: list[bool] = []
        self._operators: list[Operator] = []
        self._loose = loose
        # The rows of the last fit, and the value of each sum there.
        self._seen: tuple[Rows, Floats] | None = None
        self.sums = self.terms = 0
        self._encode(expression, anchored=False)
        self.layout = np.array(self._layout, dtype=np.int64).reshape(-1, 4)
        self.numbers = np.array(self._numbers)
        self.free = np.array(self._free)

    def _encode(self, expression: Expression, anchored: bool) -> int:
        """Append a sum after its inner sums, and return its index."""
        inner = [
            self._encode(factor.inner, factor.operator is GROUP or _is_level_log(term, expression))
            for term in expression
            for factor in term.factors
            if factor.operator is not VARIABLE
        ]
        inner.reverse()
        index, layout, numbers, free = self.sums, self._layout, self._numbers, self._free
        # A bracket's scale can be traded against what stands outside, so one term is held still.
        anchor = min(expression, key=_looseness) if anchored else None
        for term in expression or [(0.0, ())]:
            loose = self._loose is not None and term is not anchor
            missing = dict.fromkeys(self._loose or ()) if loose else {}
            for operator, argument, exponent, odd in term[1]:
                if operator is VARIABLE:
                    assert isinstance(argument, int)
                    missing.pop(argument, None)
                    layout += (passes.VARIABLE, argument, odd, index)
                else:
                    layout += (_kind(operator), inner.pop(), odd, index)
                    self._operators.append(operator)
                numbers.append(exponent)
                free.append(operator is not EXP and (loose or not is_simple_power(exponent)))
            for column in missing:
                layout += (passes.VARIABLE, column, 0, index)
            numbers += [0.0] * len(missing)
            free += [True] * len(missing)
            layout += (passes.COEFFICIENT, self.terms, 0, index)
            numbers.append(term[0])
            free.append(term is not anchor)
            self.terms += 1
        self.sums += 1
        return index

    @property
    def is_coefficient(self) -> np.typing.NDArray[np.bool_]:
        mask: np.typing.NDArray[np.bool_] = self.layout[:, passes.KIND] == passes.COEFFICIENT
        return mask

    def expression(self) -> Expression:
        """The formula with the numbers as they now stand."""
        sums: list[list[Expression]] = [[] for _ in range(self.sums)]
        functions = iter(self._operators)
        factors: list[Factor] = []
        coefficient = 1.0
        for (kind, source, odd, index), number in self._slots():
            if kind == passes.COEFFICIENT:
                sums[index].append(product(coefficient * number, factors))
                factors, coefficient = [], 1.0
            elif kind == passes.VARIABLE:
                if self._seen and self._seen[0].positive[source]:
                    odd = number % 2 == 1
                if number or odd:
                    factors.append(Factor(VARIABLE, source, number, bool(odd)))
            else:
                operator = next(functions)
                if odd != (number % 2 == 1) and (sign := self._sign(operator, source)):
                    coefficient, odd = coefficient * sign, not odd
                raised = power(call(operator, add(*sums[source])), number, bool(odd))
                if len(raised) == 1:
                    coefficient *= raised[0].coefficient
                    factors += raised[0].factors
                elif raised:
                    factors.append(Factor(GROUP, raised, 1.0, True))
                else:
                    coefficient = 0.0
        return add(*sums[-1])

    def _sign(self, operator: Operator, source: int) -> int:
        """1 or -1 where a function kept that sign in the last fit, so that it needs no `abs`."""
        if self._seen is None:
            return 0
        with np.errstate(all="ignore"):
            values = operator.evaluate(self._seen[1][source])
        return 1 if values.min() > 0 else -1 if values.max() < 0 else 0

    def _slots(self) -> Iterator[tuple[list[int], float]]:
        return zip(self.layout.tolist(), self.numbers.tolist(), strict=True)

    def _work(self, rows: Rows) -> Floats:
        return np.empty((passes.PLANES, max(self.terms, passes.SCRATCH_ROWS), rows.size))

    def _shifts(self, rows: Rows) -> Floats:
        shifts = np.empty(len(self.numbers))
        passes.plain_shifts(self.layout, rows.log_units, shifts)
        return shifts

    def loss(self, rows: Rows) -> float:
        """The mean square of the weighted residuals."""
        out = np.empty(rows.size)
        shifts = self._shifts(rows)
        return passes.forward(self.layout, self.numbers, shifts, rows.data, self._work(rows), out)

    def _centred(self, rows: Rows) -> _KernelArguments:
        """The kernels' arguments, with each free coefficient taken at the middle of the data.

        Otherwise a change of a power would need a huge change of its coefficient.
        """
        shifts, work = self._shifts(rows), self._work(rows)
        passes.centre(self.layout, self.numbers, shifts, self.free, rows.data, work)
        jacobian = np.empty((len(self.numbers), rows.size))
        self._seen = rows, work[passes.VALUE]
        return self.layout, self.numbers, shifts, self.free, rows.data, work, jacobian

    def fit(self, rows: Rows, steps: int, stall: float = 1e-3, damping: float = 1e-3) -> float:
        """Fit the free numbers by least squares, and return the loss."""
        arguments = self._centred(rows)
        loss = descend(*arguments, steps, stall, damping)
        passes.move_origin(self.layout, self.numbers, arguments[2], self._shifts(rows))
        return loss

    def round_powers(self, rows: Rows, evidence: float, floor: float) -> float:
        """Fix the powers that `evidence` independent rows cannot tell from simple fractions."""
        arguments = self._centred(rows)
        loss = round_powers(*arguments, float(evidence), floor, 0.0)
        if loss < _SLACK and (self.free & ~self.is_coefficient).any():
            # Near a perfect fit, powers that only trade against each other look well determined.
            loss = round_powers(*arguments, float(evidence), floor, _SLACK)
        passes.move_origin(self.layout, self.numbers, arguments[2], self._shifts(rows))
        return loss

    def linearise(self, rows: Rows) -> Linearisation:
        shifts, work, residuals = self._shifts(rows), self._work(rows), np.empty(rows.size)
        jacobian = np.empty((np.count_nonzero(self.free), rows.size))
        passes.forward(self.layout, self.numbers, shifts, rows.data, work, residuals)
        passes.backward(self.layout, self.numbers, shifts, self.free, rows.data, work, jacobian)
        by_sum = work[passes.ADJOINT, : self.sums]
        terms = self.is_coefficient
        with np.errstate(all="ignore"):
            values = work[passes.UNIT, : self.terms] * self.numbers[terms, None]
            by_log_term = by_sum[self.layout[terms, passes.SUM]] * values
        return Linearisation(residuals, jacobian, by_sum, by_log_term)


def _is_level_log(term: Term, within: Expression) -> bool:
    """Beside a constant, the scale inside a logarithm is the same number once more."""
    return [f[::2] for f in term.factors] == [(LOG, 1.0)] and not within[0].factors


def _looseness(term: tuple[float, tuple[Factor, ...]]) -> tuple[bool, bool, int]:
    decimal_powers = not all(is_simple_power(factor.power) for factor in term[1])
    return decimal_powers, abs(term[0]) != 1, len(term[1])
