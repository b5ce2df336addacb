"""Levenberg-Marquardt with geodesic acceleration (Transtrum and Sethna 2012)."""

import numpy as np

from feynfit.core.arrays import Flags, Floats, Integers
from feynfit.core.compiled import kernel
from feynfit.fitting.passes import COEFFICIENT, KIND, backward, forward

_PROBE_STEP = 0.1
_SOLVED = 1e-31


@kernel
def gram(jacobian: Floats, count: int, out: Floats) -> None:
    """Write the mean products of the first `count` rows to the lower triangle of `out`."""
    size = jacobian.shape[1]
    last = count - 1
    for a in range(0, count, 2):
        b = min(a + 1, last)
        for p in range(0, b + 1, 3):
            q, r = min(p + 1, last), min(p + 2, last)
            ap = aq = ar = bp = bq = br = 0.0
            for i in range(size):
                ap += jacobian[a, i] * jacobian[p, i]
                aq += jacobian[a, i] * jacobian[q, i]
                ar += jacobian[a, i] * jacobian[r, i]
                bp += jacobian[b, i] * jacobian[p, i]
                bq += jacobian[b, i] * jacobian[q, i]
                br += jacobian[b, i] * jacobian[r, i]
            out[a, p], out[a, q], out[a, r] = ap / size, aq / size, ar / size
            out[b, p], out[b, q], out[b, r] = bp / size, bq / size, br / size


@kernel
def factorise(matrix: Floats, extra: Floats, times: float, count: int, lower: Floats) -> bool:
    """Cholesky factor of `matrix + diag(times * extra)`, with its diagonal inverted."""
    for a in range(count):
        for b in range(a + 1):
            total = matrix[a, b]
            for k in range(b):
                total -= lower[a, k] * lower[b, k]
            if b < a:
                lower[a, b] = total * lower[b, b]
            else:
                total += times * extra[a]
                if not 0.0 < total < np.inf:
                    return False
                lower[a, a] = 1.0 / np.sqrt(total)
    return True


@kernel
def solve_factorised(lower: Floats, count: int, vector: Floats) -> None:
    for a in range(count):
        total = vector[a]
        for k in range(a):
            total -= lower[a, k] * vector[k]
        vector[a] = total * lower[a, a]
    for a in range(count - 1, -1, -1):
        vector[a] *= lower[a, a]
        for k in range(a):
            vector[k] -= lower[a, k] * vector[a]


@kernel
def _step(jacobian: Floats, lower: Floats, count: int, residuals: Floats, out: Floats) -> None:
    for a in range(count):
        total = 0.0
        for i in range(residuals.size):
            total -= jacobian[a, i] * residuals[i]
        out[a] = total / residuals.size
    solve_factorised(lower, count, out)


@kernel
def free_slots(free: Flags, out: Integers) -> int:
    count = 0
    for slot in range(free.size):
        if free[slot]:
            out[count] = slot
            count += 1
    return count


@kernel
def descend(
    layout: Integers,
    numbers: Floats,
    shifts: Floats,
    free: Flags,
    rows: Floats,
    work: Floats,
    jacobian: Floats,
    steps: int,
    stall: float,
    damping: float,
) -> float:
    """Move the free numbers towards least squares, and return the mean square residual.

    It ends after `steps` tries, or once two in a row gain less than the fraction `stall`.
    """
    size, total = rows.shape[1], numbers.size
    slots = np.empty(total, np.int64)
    count = free_slots(free, slots)
    squares = np.empty((2, count, count))
    matrix, lower = squares[0], squares[1]
    short, long = np.empty((4, total)), np.empty((2, size))
    metric, velocity, bend, trial = short[0], short[1], short[2], short[3]
    residuals, moved = long[0], long[1]
    loss = forward(layout, numbers, shifts, rows, work, residuals)
    stale, stalls = True, 0
    for _ in range(steps):
        if count == 0 or not _SOLVED < loss < np.inf or stalls == 2 or damping > 1e6:
            break
        if stale:
            backward(layout, numbers, shifts, free, rows, work, jacobian)
            gram(jacobian, count, matrix)
            for a in range(count):
                # The powers of a faint term must not run wild because they matter little.
                is_power = layout[slots[a], KIND] != COEFFICIENT
                metric[a] = matrix[a, a] + (loss if is_power else 1e-300)
            stale = False
        if not factorise(matrix, metric, damping, count, lower):
            damping *= 30.0
            continue
        _step(jacobian, lower, count, residuals, velocity)
        for slot in range(total):
            trial[slot] = numbers[slot]
        if loss > 1e-16:
            for a in range(count):
                trial[slots[a]] += _PROBE_STEP * velocity[a]
            forward(layout, trial, shifts, rows, work, moved)
            for i in range(size):
                moved[i] = (moved[i] - residuals[i]) / _PROBE_STEP**2
            for a in range(count):
                along = velocity[a] / _PROBE_STEP
                for i in range(size):
                    moved[i] -= along * jacobian[a, i]
            _step(jacobian, lower, count, moved, bend)
            straight = curved = 0.0
            for a in range(count):
                straight += metric[a] * velocity[a] ** 2
                curved += metric[a] * bend[a] ** 2
            if curved < 0.5 * straight:
                for a in range(count):
                    velocity[a] += bend[a]
        for a in range(count):
            trial[slots[a]] = numbers[slots[a]] + velocity[a]
        reached = forward(layout, trial, shifts, rows, work, moved)
        if reached < loss:
            stalls = stalls + 1 if reached > loss * (1.0 - stall) else 0
            for slot in range(total):
                numbers[slot] = trial[slot]
            for i in range(size):
                residuals[i] = moved[i]
            loss, stale, damping = reached, True, max(damping * 0.12, 1e-15)
        else:
            stalls = stalls + 1 if reached < loss * (1.0 + stall) or loss < 1e-28 else stalls
            damping = max(damping * 6.0, 1e-10)
    return loss
