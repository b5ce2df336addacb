"""The forward and backward passes over a formula that has been flattened into arrays.

`layout` has one row for each number of the formula, in the order of evaluation: the powers of a
term's factors, then its coefficient, and every inner sum before the sum that uses it. `rows` holds
the table: the target, its weights and its link, then the logarithm and sign of each column.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.core.vectormath import SMALLEST, exp_into, log_abs_into, sin_cos_into

# The columns of `layout`. SOURCE is a factor's column or inner sum, or a coefficient's term.
KIND, SOURCE, ODD, SUM = range(4)
# Kinds. Any larger one is the address of a function that computes an operator in Python.
COEFFICIENT, VARIABLE, GROUP, EXP, LOG, SIN, COS, TAN, TANH, ASIN, ACOS, ATAN = range(12)
# The rows of `rows`. Where INVERSE_KNEE is not zero, values are compared as asinh(value / knee).
TARGET, WEIGHT, INVERSE_KNEE, FIRST_COLUMN = range(4)
# The planes of the work array. UNIT has a row for each term, the next four one for each sum.
UNIT, VALUE, LOGARITHM, SLOPE, ADJOINT, SCRATCH = range(6)
PLANES, SCRATCH_ROWS = 6, 5


def _python_operator(context: Any, address: Any, pointer: Any, *rest: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * 4)
        builder.call(builder.inttoptr(arguments[0], shape.as_pointer()), arguments[1:])
        return context.get_dummy_value()

    return types.none(*[types.int64] * 5), generate


call_back = intrinsic(lambda context, f, x, value, slope, size: _python_operator(context, f, x))


@kernel
def _operate(kind: int, x: Floats, value: Floats, slope: Floats) -> None:
    size = x.size
    if kind == GROUP:
        for i in range(size):
            value[i], slope[i] = x[i], 1.0
    elif kind == LOG:
        log_abs_into(x, value)
        for i in range(size):
            slope[i] = 1.0 / x[i] if x[i] != 0.0 else 0.0
    elif kind == SIN:
        sin_cos_into(x, value, slope)
    elif kind == COS:
        sin_cos_into(x, slope, value)
        for i in range(size):
            slope[i] = -slope[i]
    elif kind == TAN:
        sin_cos_into(x, value, slope)
        for i in range(size):
            value[i] /= slope[i]
            slope[i] = 1.0 + value[i] * value[i]
    elif kind == TANH:
        for i in range(size):
            value[i] = np.tanh(x[i])
            slope[i] = 1.0 - value[i] * value[i]
    elif kind == ATAN:
        for i in range(size):
            value[i], slope[i] = np.arctan(x[i]), 1.0 / (1.0 + x[i] * x[i])
    elif kind < ATAN:
        sign, offset = (1.0, 0.0) if kind == ASIN else (-1.0, np.pi / 2)
        for i in range(size):
            # Continued in a straight line, so that a fit can find its way back into the domain.
            inside = min(max(x[i], -1.0), 1.0)
            value[i] = offset + sign * (np.arcsin(inside) + x[i] - inside)
            slope[i] = sign / np.sqrt(1.0 - inside * inside) if abs(x[i]) < 1.0 else sign
    else:
        call_back(kind, x.ctypes.data, value.ctypes.data, slope.ctypes.data, size)


@kernel
def forward(
    layout: Integers, numbers: Floats, shifts: Floats, rows: Floats, work: Floats, out: Floats
) -> float:
    """Write the weighted residuals to `out`, and return their mean square.

    A factor's logarithm has its `shifts` entry added before it is multiplied by the power.
    """
    size = out.size
    exponent, sign, first = work[SCRATCH, 0], work[SCRATCH, 1], work[SCRATCH, 2]
    second, third = work[SCRATCH, 3], work[SCRATCH, 4]
    current = -1
    for i in range(size):
        exponent[i], sign[i] = 0.0, 1.0
    for slot in range(numbers.size):
        kind, source, number = layout[slot, KIND], layout[slot, SOURCE], numbers[slot]
        shift = shifts[slot]
        if kind == VARIABLE:
            row = FIRST_COLUMN + 2 * source
            if number != 0.0:
                for i in range(size):
                    exponent[i] += number * (rows[row, i] + shift)
            if layout[slot, ODD]:
                for i in range(size):
                    sign[i] *= rows[row + 1, i]
        elif kind == COEFFICIENT:
            unit, total = work[UNIT, source], work[VALUE, layout[slot, SUM]]
            if layout[slot, SUM] != current:
                current = layout[slot, SUM]
                for i in range(size):
                    total[i] = 0.0
            exp_into(exponent, unit)
            for i in range(size):
                unit[i] *= sign[i]
                total[i] += number * unit[i]
            for i in range(size):
                exponent[i], sign[i] = 0.0, 1.0
        elif kind == EXP:
            for i in range(size):
                exponent[i] += work[VALUE, source, i]
        else:
            logarithm, slope = work[LOGARITHM, source], work[SLOPE, source]
            _operate(kind, work[VALUE, source], first, slope)
            log_abs_into(first, logarithm)
            flip = -1.0 if layout[slot, ODD] else 1.0
            for i in range(size):
                slope[i] /= first[i] if abs(first[i]) > SMALLEST else SMALLEST
                sign[i] *= flip if first[i] < 0.0 else 1.0
            for i in range(size):
                exponent[i] += number * (logarithm[i] + shift)
    total, adjoint = work[VALUE, current], work[ADJOINT, current]
    if rows[INVERSE_KNEE, 0] == 0.0:
        for i in range(size):
            out[i] = (total[i] - rows[TARGET, i]) * rows[WEIGHT, i]
            adjoint[i] = rows[WEIGHT, i]
    else:
        for i in range(size):
            ratio = abs(total[i] * rows[INVERSE_KNEE, i])
            first[i] = np.sqrt(1.0 + ratio * ratio)
            second[i] = ratio + first[i]
        log_abs_into(second, third)
        for i in range(size):
            linked = -third[i] if total[i] < 0.0 else third[i]
            out[i] = (linked - rows[TARGET, i]) * rows[WEIGHT, i]
        for i in range(size):
            adjoint[i] = rows[WEIGHT, i] * rows[INVERSE_KNEE, i] / first[i]
    loss = 0.0
    for i in range(size):
        loss += out[i] * out[i]
    return loss / size if loss < 1e290 else np.inf


@kernel
def backward(
    layout: Integers,
    numbers: Floats,
    shifts: Floats,
    free: Flags,
    rows: Floats,
    work: Floats,
    jacobian: Floats,
) -> None:
    """After `forward`, write the derivative of the residuals by each free number, in order."""
    size = rows.shape[1]
    pull = work[SCRATCH, 2]
    line = 0
    for slot in range(numbers.size):
        line += free[slot]
    for slot in range(numbers.size - 1, -1, -1):
        kind, source, number = layout[slot, KIND], layout[slot, SOURCE], numbers[slot]
        shift = shifts[slot]
        line -= free[slot]
        if kind == COEFFICIENT:
            owner = layout[slot, SUM]
            for i in range(size):
                pull[i] = work[ADJOINT, owner, i] * work[UNIT, source, i]
            if free[slot]:
                for i in range(size):
                    jacobian[line, i] = pull[i]
            for i in range(size):
                pull[i] *= number
        elif kind == VARIABLE:
            if free[slot]:
                row = FIRST_COLUMN + 2 * source
                for i in range(size):
                    jacobian[line, i] = pull[i] * (rows[row, i] + shift)
        elif kind == EXP:
            for i in range(size):
                work[ADJOINT, source, i] = pull[i]
        else:
            adjoint, slope = work[ADJOINT, source], work[SLOPE, source]
            for i in range(size):
                adjoint[i] = pull[i] * number * slope[i]
            if free[slot]:
                for i in range(size):
                    jacobian[line, i] = pull[i] * (work[LOGARITHM, source, i] + shift)


@kernel
def plain_shifts(layout: Integers, log_units: Floats, shifts: Floats) -> None:
    """Write the shifts under which the numbers mean what the formula says."""
    for slot in range(shifts.size):
        shifts[slot] = log_units[layout[slot, SOURCE]] if layout[slot, KIND] == VARIABLE else 0.0


@kernel
def move_origin(layout: Integers, numbers: Floats, old: Floats, new: Floats) -> None:
    """Rescale the coefficients so that the value stays the same under new shifts."""
    exponent = 0.0
    for slot in range(numbers.size):
        if layout[slot, KIND] == COEFFICIENT:
            numbers[slot] *= np.exp(exponent)
            exponent = 0.0
        else:
            exponent += numbers[slot] * (old[slot] - new[slot])


@kernel
def centre(
    layout: Integers, numbers: Floats, shifts: Floats, free: Flags, rows: Floats, work: Floats
) -> None:
    """Shift the logarithms in each term with a free coefficient to a mean of about zero."""
    size = rows.shape[1]
    old = np.empty(shifts.size)
    forward(layout, numbers, shifts, rows, work, np.empty(size))
    movable = False
    for slot in range(numbers.size - 1, -1, -1):
        old[slot], kind = shifts[slot], layout[slot, KIND]
        if kind == COEFFICIENT:
            movable = free[slot]
        elif movable and kind == VARIABLE:
            shifts[slot] = 0.0
        elif movable and free[slot]:
            total, count = 0.0, 1e-9
            for i in range(size):
                logarithm = work[LOGARITHM, layout[slot, SOURCE], i]
                total += logarithm if logarithm > -600.0 else 0.0
                count += logarithm > -600.0
            shifts[slot] = -total / count
    move_origin(layout, numbers, old, shifts)
